"""Counts the votes of controllers at an actuator."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from grid.actions import Action, Switch
from grid.names import Names


def motion_of(action: Action, names: Names) -> Action:
    """What a resolved command asks for, whatever its id and whichever end names its branch."""
    if isinstance(action, Switch) and action.branch:
        branch = names.branch(action.branch)
        lowest_bus = min(end.bus for end in branch.ends)
        return replace(action, id=None, branch=branch.seen_from(lowest_bus))
    return replace(action, id=None)


def in_words(action: Action) -> str:
    """An action as in `trip gen.2/1 75%`."""
    return f"{action.do} {action.target} {action.detail}".strip()


@dataclass(eq=False)
class Poll:
    """The votes for one operation."""

    ballots: dict[str, str] = field(default_factory=dict)  # each controller's id for its command
    carried_as: str = ""  # the operation's id, once it has enough votes
    carried_ns: int = 0
    false: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each vote's, for the record


class Polls:
    """An actuator's polls. A controller has one vote in each, so its second command opens another.

    A poll that is carried stays for one more window, so that the late votes do not carry it again.
    """

    def __init__(self, needed: int, window_ns: int) -> None:
        self._needed = needed
        self._window_ns = window_ns
        self._polls: dict[Action, list[Poll]] = defaultdict(list)
        self._times_carried: Counter[Action] = Counter()

    def cast(
        self, motion: Action, controller: str, command_id: str | None, now_ns: int
    ) -> tuple[Poll, bool]:
        """Add a vote. The result is its poll, and whether this vote has carried that."""
        polls = [poll for poll in self._polls[motion] if self._is_open(poll, now_ns)]
        poll = next((poll for poll in polls if controller not in poll.ballots), None)
        if poll is None:
            poll = Poll()
            polls.append(poll)
        self._polls[motion] = polls
        poll.ballots[controller] = command_id or ""
        decides = len(poll.ballots) == self._needed
        if decides:
            poll.carried_as = self._id_of(motion, poll)
            poll.carried_ns = now_ns
        return poll, decides

    def forget_votes(self) -> None:
        """Lose the votes, as a failure does."""
        self._polls.clear()

    def _is_open(self, poll: Poll, now_ns: int) -> bool:
        if poll.carried_as:
            return now_ns - poll.carried_ns <= self._window_ns
        return bool(poll.ballots)

    def _id_of(self, motion: Action, poll: Poll) -> str:
        """The voters' id if they share one, or else one that a redundant actuator will find too."""
        self._times_carried[motion] += 1
        first, *others = poll.ballots.values()
        if first and all(other.casefold() == first.casefold() for other in others):
            return first
        return f"vote {self._times_carried[motion]} to {in_words(motion)}"

"""The only agent that touches the grid."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from agents.causes import Cause, Envelope
from agents.commands import (
    ECHO_BYTES,
    Acknowledgement,
    Command,
    Echo,
    SetPoint,
    size_bytes,
)
from agents.errors import SettingError, setting
from agents.participant import Participant
from agents.runtime.switchyard import Stream
from agents.spending import Spendable
from agents.voting import Poll, Polls, in_words, motion_of
from comms.clock import nanoseconds
from comms.packets import Message
from grid.actions import Action, Open
from grid.errors import listed
from grid.names import ALL
from grid.settings import (
    BranchName,
    BusName,
    GeneratorName,
    LinkName,
    LoadName,
    NotNegative,
    Positive,
    PositiveCount,
)

# The kind of element that each key lists.
_KINDS = {"generators": "gen", "loads": "load", "hvdc": "hvdc", "branches": "branch"}
_NOTHING_HELD = (0, 0.0)  # a stream's number and value before its first set point


@dataclass(kw_only=True, eq=False)
class Actuator(Participant, Spendable):
    """Carries out commands on what it owns.

    It acknowledges each command as it arrives, and carries it out `operate` later, once.
    """

    generators: tuple[GeneratorName, ...] = ()
    """The ones that it can operate, or `all`."""
    loads: tuple[LoadName, ...] = ()
    """The ones that it can operate, or `all`."""
    branches: tuple[BranchName, ...] = ()
    """The ones that it can operate, or `all`."""
    hvdc: tuple[LinkName, ...] = ()
    """The links that it owns, or `all`."""
    buses: tuple[BusName, ...] = ()
    """The buses that it may open whole, whose shunts it may switch, and on which it may put a
    fault."""
    bus: BusName | None = None
    """If given, it moves only the breakers at this bus."""
    operate_s: NotNegative = 0.0
    """The time from a command's arrival to its effect."""
    votes: PositiveCount = 1
    """How many controllers must send the same command before it acts."""
    window_s: Positive = 1.0
    """How long a vote counts after it arrives."""

    def accept(self, controller: str, action: Action) -> None:
        """Start on a resolved action, unless it is a repeat or lacks other controllers' votes."""
        if self.bus is not None:
            action = action.confined_to(self.bus)
        identity = (action.id or "").casefold()
        voter = controller if self.votes > 1 else ""
        key = (voter, identity, action.do, action.target, action.breaker_bus)
        if key in self._accepted:
            self._counts["repeats_ignored"] += 1
            return
        self._accepted.add(key)
        self._counts["commands"] += 1
        self.log("receive", action.target, f"{action.do} from {controller}")
        agreed = self._vote(controller, action) if self.votes > 1 else action
        if agreed:
            self._under_way += 1
            self.after(self.operate_s, self._operate, controller, agreed)

    def check_votes(self) -> None:
        """Warn of the declared commands that too few controllers can send to carry a vote."""
        if self.votes == 1:
            return
        host = self._host
        senders: dict[Action, set[str]] = defaultdict(set)
        for controller, _, declared in host.planned_actions:
            action = declared.resolved(host.names)
            if self.name in host.switchyard.owners(action, controller):
                if self.bus is not None:
                    action = action.confined_to(self.bus)
                senders[motion_of(action, host.names)].add(controller)
        for motion, controllers in senders.items():
            if len(controllers) < self.votes:
                host.warnings.append(
                    f'Agent "{self.name}": it needs {self.votes} votes, but the command to '
                    f"{in_words(motion)} can come only from {listed(sorted(controllers))}. Have "
                    "more controllers send just that command, or lower votes."
                )

    def _vote(self, controller: str, action: Action) -> Action | None:
        """Count a command as a vote. The result is the action to carry out, if it decides."""
        host = self._host
        motion = motion_of(action, host.names)
        poll, decides = self._polls.cast(motion, controller, action.id, host.clock.now_ns)
        self._counts["votes"] += 1
        tally = f"{len(poll.ballots)} of the {self.votes} needed"
        self.log("vote", action.target, f"{controller} votes to {action.do}: {tally}")
        cause = host.turn.cause()
        poll.false[controller] = cause.false
        if decides:
            events = [event for voter in poll.ballots for event in poll.false[voter]]
            host.turn.handling = cause.resting_on(events)
            return replace(action, id=poll.carried_as)
        if not poll.carried_as:
            # A vote that comes at the window's very end is read before this timer rings.
            self.after(self.window_s, self._lapse, poll, controller, action)
        return None

    def _lapse(self, poll: Poll, controller: str, action: Action) -> None:
        if not poll.carried_as:
            del poll.ballots[controller]
            self._counts["votes_lapsed"] += 1
            detail = f"too few joined the vote of {controller} to {action.do}"
            self.log("vote-lapsed", action.target, detail)

    def operate_falsely(self, action: Action) -> None:
        """Start on a resolved action that no controller has asked for, whatever the votes."""
        if self.bus is not None:
            action = action.confined_to(self.bus)
        self._counts["false_operations"] += 1
        identity = f"{self.name}#{self._counts['false_operations']}"
        self._under_way += 1
        self.after(self.operate_s, self._operate, self.name, replace(action, id=identity))

    def on_recovery(self) -> None:
        """Forget the commands that were under way and are lost, so that a repeat starts anew."""
        self._accepted.clear()
        self._polls.forget_votes()
        self._under_way = 0

    def is_spent(self) -> bool:
        """Whether each command that it has accepted is done."""
        return not self._under_way

    def _configure(self) -> None:
        self.stuck = 0  # how many incidents hold it
        self._accepted: set[object] = set()
        self._under_way = 0  # how many of those are still to be done
        self._polls: Polls = Polls(self.votes, nanoseconds(self.window_s))
        self._logged_streams: set[Stream] = set()
        self._false_in: dict[Stream, tuple[str, ...]] = {}  # the last set point's events
        owned: list[object] = [f"bus.{bus}" for bus in self.buses]
        for key, kind in _KINDS.items():
            for position, written in enumerate(getattr(self, key)):
                with setting(key, position):
                    owned += self._places_named(kind, written)
        if not owned:
            raise SettingError(
                "this actuator owns nothing. Give it generators, loads, branches or hvdc."
            )
        for place in dict.fromkeys(owned):
            self._host.switchyard.owned[place].append(self.name)

    def _places_named(self, kind: str, written: str) -> Iterator[object]:
        """The elements that a name or `all` stands for. A branch stands for its breakers."""
        names = self._host.names
        is_all = str(written).casefold() == ALL
        elements = names.all(kind, self.bus) if is_all else [names.full(kind, written)]
        for element in elements:
            if kind == "branch":
                opening = Open(element, self.bus).resolved(names)
                yield from opening.places(names)
            else:
                yield f"{kind}.{element}"

    def _take(self, sender: str, content: object) -> None:
        if isinstance(content, Command):
            self._acknowledge(sender, content.number)
            self.accept(sender, content.action)
        elif isinstance(content, Echo):
            done_ns = self._host.clock.now_ns + nanoseconds(self.operate_s)
            self.send(sender, Echo(content.sent_ns, done_ns), ECHO_BYTES)
        elif isinstance(content, SetPoint):
            self.after(self.operate_s, self._follow, sender, content)

    def _acknowledge(self, controller: str, number: int) -> None:
        receipt = Acknowledgement(number)
        envelope = Envelope(receipt, Cause(self._host.clock.now_ns))
        size = size_bytes(receipt)
        message = Message(self.name, controller, envelope, size, topic=str(number))
        self._host.outbox.post(message)

    def _operate(self, controller: str, action: Action) -> None:
        self._under_way -= 1
        if self.stuck:
            self.log("stuck", action.target, f"failed to {action.do}")
        else:
            self._note_false_data(action.target, f"this {action.do} rests on")
            self._host.switchyard.carry_out(self.name, controller, action)

    def _note_false_data(self, target: str, phrase: str) -> None:
        events = self._host.turn.cause().false
        if events:
            self.log("false", target, f"{phrase} false data, from {', '.join(events)}")

    def _follow(self, controller: str, point: SetPoint) -> None:
        """Move a reference to a set point, if that is the newest of its stream.

        Redundant actuators take each only once, since they share what is held.
        """
        switchyard = self._host.switchyard
        stream = (controller, point.generator, point.reference)
        held_number, held_value = switchyard.held.get(stream, _NOTHING_HELD)
        if self.stuck or point.number <= held_number:
            return
        self._counts["set_points"] += 1
        switchyard.held[stream] = (point.number, point.value)
        if point.value != held_value:
            step = point.step(point.value - held_value)
            is_first = stream not in self._logged_streams
            false = self._host.turn.cause().false
            if false and false != self._false_in.get(stream):
                self._note_false_data(step.target, "set points rest on")
                is_first = True  # so that the record has the first false one too
            self._false_in[stream] = false
            switchyard.move(self.name, controller, step, logged=is_first)
            self._logged_streams.add(stream)
        if point.valid_for_s is not None:
            self.after(point.valid_for_s, self._expire, stream, point)

    def _expire(self, stream: Stream, point: SetPoint) -> None:
        """Take back a set point that no newer one has replaced."""
        switchyard = self._host.switchyard
        held_number, _ = switchyard.held[stream]
        if self.stuck or not point.value or held_number != point.number:
            return
        controller = stream[0]
        detail = f"no set point has come from {controller}; the last is dropped"
        self.log("stale", f"gen.{point.generator}", detail)
        switchyard.held[stream] = (point.number, 0.0)
        step_back = point.step(-point.value)
        switchyard.move(self.name, controller, step_back, logged=False)

"""Follows `any`, `all` and `at_least`: conditions that count how many others hold."""

from collections.abc import Iterator, Sequence

from agents.causes import Cause
from agents.conditions import Condition
from agents.errors import setting
from agents.frames import Frame
from agents.readings import Catalogue, Feeders
from agents.watchers import (
    GAP_PERIODS,
    SPELLS_KEPT,
    STAMP_ROUNDING_NS,
    Comparator,
    Spell,
    Watcher,
    covering,
)
from comms.clock import nanoseconds


def watcher_of(
    condition: Condition, catalogue: Catalogue, feeders: Feeders, bridged_s: float, latched: bool
) -> Watcher:
    """What follows a condition of any kind."""
    if not condition.members:
        return Comparator(condition, catalogue, feeders, bridged_s, latched=latched)
    members = []
    for position, member in enumerate(condition.members):
        with setting(condition.list_key, position):
            members.append(watcher_of(member, catalogue, feeders, bridged_s, latched))
    if condition.for_s or condition.dropout_s:
        return TimedGroup(condition, members)
    return Group(condition, members)


def all_of(watchers: Sequence[Watcher]) -> Watcher:
    """What follows a list of conditions that must all hold."""
    if len(watchers) == 1:
        return watchers[0]
    return Group(Condition(all=tuple(each.condition for each in watchers)), watchers)


def slack_of(watcher: Watcher) -> int:
    """How far apart the stamps of a condition's signals lie, if their rates differ."""
    periods_ns = [each.period_ns for each in watcher.comparators()]
    return max(periods_ns) - min(periods_ns) + STAMP_ROUNDING_NS


class Group(Watcher):
    """Holds when enough of its members hold for one time stamp. One with no reading does not."""

    def __init__(self, condition: Condition, members: Sequence[Watcher]) -> None:
        self.condition = condition
        self._members = members
        self._needs = condition.needs
        self._decisive = members[0]  # the last to be met, of those that carried the last count
        self.period_ns = max(member.period_ns for member in members)
        slowest_ns = max(member.period_ns + max(member.needed_ns, 0) for member in members)
        self.needed_ns = slowest_ns - self.period_ns + nanoseconds(condition.for_s)
        self._slack_ns = slack_of(self)

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell, if it shows a member and enough are met."""
        shows_one = False
        for member in self._members:  # each must see every frame
            if member.judge(frame):
                shows_one = True
        return self._count(frame.stamp_ns, self._slack_ns) if shows_one else None

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """The spell of the member that completed the count at a time stamp, if one did."""
        return self._count(stamp_ns, slack_ns)

    def cause(self, frame: Frame) -> Cause:
        """The way by which a frame brought the signal that completed the count."""
        return self._decisive.cause(frame)

    def is_picked_up(self) -> bool:
        """Whether enough members hold by their last readings."""
        return sum(member.is_picked_up() for member in self._members) >= self._needs

    def is_met(self) -> bool:
        """Whether enough members are met by their last readings."""
        return sum(member.is_met() for member in self._members) >= self._needs

    def comparators(self) -> Iterator[Comparator]:
        """Those of all its members."""
        for member in self._members:
            yield from member.comparators()

    def _count(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        met = []
        may_fail = len(self._members) - self._needs
        for member in self._members:
            spell = member.met_at(stamp_ns, slack_ns)
            if spell:
                met.append((spell, member))
            elif may_fail:
                may_fail -= 1
            else:
                return None
        earliest = sorted(met, key=_met_ns)[: self._needs]
        last, self._decisive = max(earliest, key=_met_ns)
        return Spell(
            first_ns=last.first_ns,
            last_ns=stamp_ns,
            stale=any(spell.stale for spell, _ in earliest),
            missed_ns=last.missed_ns,
            met_ns=last.met_ns,
        )


def _met_ns(met: tuple[Spell, Watcher]) -> int:
    return met[0].met_ns


class TimedGroup(Group):
    """A group with timers of its own, which run on while its members take turns."""

    def __init__(self, condition: Condition, members: Sequence[Watcher]) -> None:
        super().__init__(condition, members)
        self._pickup_ns = nanoseconds(condition.for_s) - STAMP_ROUNDING_NS
        self._dropout_ns = nanoseconds(condition.dropout_s) + STAMP_ROUNDING_NS
        self._step_ns = min(each.period_ns for each in self.comparators())
        self._spells: list[Spell] = []
        self._counted_ns = -1  # the last stamp at which enough members were met
        self._newest_ns = -1

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell that it prolongs, if that is long enough."""
        stamp_ns = frame.stamp_ns
        self._newest_ns = max(self._newest_ns, stamp_ns)
        counted = super().judge(frame)
        if counted and stamp_ns > self._counted_ns:
            self._extend(counted, stamp_ns)
        elif self._lingers(stamp_ns):
            self._spells[-1].last_ns = max(self._spells[-1].last_ns, stamp_ns)
        return covering(self._spells[-1:], stamp_ns, 0)

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """Find a spell that is long enough and covers a time stamp."""
        return covering(self._spells, stamp_ns, slack_ns)

    def is_picked_up(self) -> bool:
        """Whether enough members hold, or its drop-out timer is running."""
        return super().is_picked_up() or self._lingers(self._newest_ns)

    def is_met(self) -> bool:
        """Whether enough members have been met for long enough, or it has yet to drop out."""
        return (super().is_met() and self._has_timed_out()) or self._lingers(self._newest_ns)

    def _extend(self, counted: Spell, stamp_ns: int) -> None:
        if not self._lingers(stamp_ns) and not self._is_unbroken(stamp_ns):
            is_from_the_start = counted.first_ns < 0
            began_ns = counted.first_ns if is_from_the_start else stamp_ns
            counted.met_ns = began_ns + self._pickup_ns
            self._spells = [*self._spells[-SPELLS_KEPT:], counted]
        spell = self._spells[-1]
        spell.stale |= counted.stale
        spell.last_ns = max(spell.last_ns, stamp_ns)
        self._counted_ns = stamp_ns

    def _is_unbroken(self, stamp_ns: int) -> bool:
        """Whether enough members were met at each stamp since the last count, by bridging."""
        if not self._spells:
            return False
        if stamp_ns - self._counted_ns <= GAP_PERIODS * self._step_ns:
            return True
        between = range(self._counted_ns + self._step_ns, stamp_ns, self._step_ns)
        return all(self._count(each_ns, self._slack_ns) for each_ns in between)

    def _has_timed_out(self) -> bool:
        return bool(self._spells) and self._spells[-1].met_ns <= self._counted_ns

    def _lingers(self, stamp_ns: int) -> bool:
        """Whether it had been met, no longer ago than its drop-out time."""
        return self._has_timed_out() and stamp_ns - self._counted_ns <= self._dropout_ns

"""What a set that was aligned in bulk holds. A reading becomes an object only when it is read."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from agents.bulk.layout import Core
from agents.bulk.tables import Feed
from agents.readings import Reading
from comms.packets import Journey
from grid.arrays import Floats, Indices


def journey_of(feed: Feed, entered_ns: list[int]) -> Journey:
    """The links that a frame has crossed, given when it entered each stage so far."""
    crossed = zip(feed.route, entered_ns[1:], strict=False)
    return tuple(("link", hop.wire.link, end_ns) for hop, end_ns in crossed)


class _Member(NamedTuple):
    """A feed, and where it lies in its set's own arrays."""

    feed: Feed
    place: int
    stages: slice
    numbers: slice


class SetLayout:
    """Where one PDC's feeds lie in the rings."""

    def __init__(self, feeds: list[Feed]) -> None:
        first = feeds[0]
        self.pdc = first.pdc
        self._stamps = first.pmu.stamps
        columns = [feed.pmu.instrument.reading_columns for feed in feeds]
        end = max(each.stop for each in columns)
        self._numbers = slice(min(each.start for each in columns), end)
        self._places = slice(first.position, feeds[-1].position + 1)
        self._stages = slice(first.first_stage, feeds[-1].stages.stop)
        self._members = {}
        for place, (feed, own_columns) in enumerate(zip(feeds, columns, strict=True)):
            stages = _within(feed.stages, self._stages)
            numbers = _within(own_columns, self._numbers)
            self._members[feed.pmu.name] = _Member(feed, place, stages, numbers)

    def copy_out(self, core: Core, readings: Floats, report: int) -> tuple["Readings", "Origins"]:
        """A set as it stands, apart from the rings, which will be used again."""
        slot = report % len(readings)
        places = core.places[slot, self._places].tolist()
        numbers = readings[slot, self._numbers].copy()
        entered_ns = core.entered_ns[slot, self._stages].copy()
        return (
            Readings(self._members, places, self._stamps.sample_ns(report), numbers),
            Origins(self._members, places, entered_ns),
        )


def _within(part: slice, whole: slice) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


class Readings(Mapping[str, Reading | None]):
    """The reading of each PMU in a set, or None if it is missing."""

    __slots__ = ("_made", "_members", "_numbers", "_places", "stamp_ns")

    def __init__(
        self, members: dict[str, _Member], places: list[int], stamp_ns: int, numbers: Floats
    ) -> None:
        self._members = members
        self._places = places
        self.stamp_ns = stamp_ns
        self._numbers = numbers
        self._made: dict[str, Reading] = {}

    def get(self, pmu: str, default: Any = None) -> Any:
        """A PMU's reading, or `default` if the set has no place for one."""
        if pmu in self._made:
            return self._made[pmu]
        if pmu not in self._members:
            return default
        feed, place, _, columns = self._members[pmu]
        if not self._places[place]:
            return None
        reading = feed.pmu.reading_of(self.stamp_ns, self._numbers[columns].tolist())
        self._made[pmu] = reading
        return reading

    def __getitem__(self, pmu: str) -> Reading | None:
        if pmu not in self._members:
            raise KeyError(pmu)
        reading: Reading | None = self.get(pmu)
        return reading

    def __contains__(self, pmu: object) -> bool:
        return pmu in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._places)


class Origins(Mapping[str, Journey]):
    """The way of each reading that came into a set, in the order in which they came."""

    __slots__ = ("_entered_ns", "_members", "_places")

    def __init__(self, members: dict[str, _Member], places: list[int], entered_ns: Indices) -> None:
        self._members = members
        self._places = places
        self._entered_ns = entered_ns

    def __getitem__(self, pmu: str) -> Journey:
        feed, place, stages, _ = self._members[pmu]
        if not self._places[place]:
            raise KeyError(pmu)
        entered_ns = self._entered_ns[stages].tolist()
        journey = (("PMU", pmu, entered_ns[0]), *journey_of(feed, entered_ns))
        if feed.flow.added_delay_ns:
            journey += (("added delay", "", entered_ns[-1] + feed.flow.added_delay_ns),)
        return journey

    def __iter__(self) -> Iterator[str]:
        with_places = zip(self._places, self._members, strict=True)
        return iter([pmu for place, pmu in sorted(with_places) if place])

    def __len__(self) -> int:
        return len(self._places) - self._places.count(0)

"""What a set that was aligned in bulk holds. A reading becomes an object only when it is read."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from agents.bulk.layout import Core
from agents.bulk.tables import Feed
from agents.readings import Reading
from comms.packets import Journey
from grid.arrays import Floats, Indices


def journey_of(feed: Feed, entered_ns: list[int]) -> Journey:
    """The links that a frame has crossed, given when it entered each stage so far."""
    crossed = zip(feed.route, entered_ns[1:], strict=False)
    return tuple(("link", hop.wire.link, end_ns) for hop, end_ns in crossed)


class SetLayout:
    """Where one PDC's feeds lie in the rings."""

    def __init__(self, feeds: list[Feed]) -> None:
        first = feeds[0]
        last = feeds[-1]
        self.pdc = first.pdc
        self.stamps = first.pmu.stamps
        self.feeds = {feed.pmu.name: feed for feed in feeds}
        self.places = slice(first.position, last.position + 1)
        self.stages = slice(first.first_stage, last.first_stage + len(last.route) + 1)
        columns = [feed.pmu.instrument.reading_columns for feed in feeds]
        self.numbers = slice(
            min(each.start for each in columns), max(each.stop for each in columns)
        )

    def copy_out(self, core: Core, readings: Floats, report: int) -> tuple["Readings", "Origins"]:
        """A set as it stands, apart from the rings, which will be used again."""
        slot = report % len(readings)
        places = core.places[slot, self.places].copy()
        numbers = readings[slot, self.numbers].copy()
        entered_ns = core.entered_ns[slot, self.stages].copy()
        stamp_ns = self.stamps.sample_ns(report)
        return Readings(self, places, stamp_ns, numbers), Origins(self, places, entered_ns)


class Readings(Mapping[str, Reading | None]):
    """The reading of each PMU in a set, or None if it is missing."""

    __slots__ = ("_layout", "_made", "_numbers", "_places", "stamp_ns")

    def __init__(self, layout: SetLayout, places: Indices, stamp_ns: int, numbers: Floats) -> None:
        self._layout = layout
        self._places = places
        self.stamp_ns = stamp_ns
        self._numbers = numbers
        self._made: dict[str, Reading | None] = {}

    def get(self, pmu: str, default: Any = None) -> Any:
        """A PMU's reading, or `default` if the set has no place for one."""
        made = self._made
        if pmu in made:
            return made[pmu]
        layout = self._layout
        feed = layout.feeds.get(pmu)
        if feed is None:
            return default
        reading = None
        if self._places[feed.position - layout.places.start]:
            columns = feed.pmu.instrument.reading_columns
            first = layout.numbers.start
            numbers = self._numbers[columns.start - first : columns.stop - first]
            reading = feed.pmu.reading_of(self.stamp_ns, numbers.tolist())
        made[pmu] = reading
        return reading

    def __getitem__(self, pmu: str) -> Reading | None:
        if pmu not in self._layout.feeds:
            raise KeyError(pmu)
        reading: Reading | None = self.get(pmu)
        return reading

    def __contains__(self, pmu: object) -> bool:
        return pmu in self._layout.feeds

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.feeds)

    def __len__(self) -> int:
        return len(self._places)


class Origins(Mapping[str, Journey]):
    """The way of each reading that came into a set, in the order in which they came."""

    __slots__ = ("_entered_ns", "_layout", "_places")

    def __init__(self, layout: SetLayout, places: Indices, entered_ns: Indices) -> None:
        self._layout = layout
        self._places = places
        self._entered_ns = entered_ns

    def __getitem__(self, pmu: str) -> Journey:
        layout = self._layout
        feed = layout.feeds[pmu]
        if not self._places[feed.position - layout.places.start]:
            raise KeyError(pmu)
        first = feed.first_stage - layout.stages.start
        entered_ns = self._entered_ns[first : first + len(feed.route) + 1].tolist()
        journey = (("PMU", pmu, entered_ns[0]), *journey_of(feed, entered_ns))
        if feed.flow.added_delay_ns:
            journey += (("added delay", "", entered_ns[-1] + feed.flow.added_delay_ns),)
        return journey

    def __iter__(self) -> Iterator[str]:
        with_places = zip(self._places.tolist(), self._layout.feeds, strict=True)
        return iter([pmu for place, pmu in sorted(with_places) if place])

    def __len__(self) -> int:
        return int(np.count_nonzero(self._places))

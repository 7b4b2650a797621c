"""The true data that a frozen or replayed stream sends again."""

from bisect import bisect_right
from collections import defaultdict
from operator import itemgetter
from typing import Generic, TypeVar

from agents.corruption.event import Corrupt
from comms.clock import nanoseconds

Item = TypeVar("Item")

ROUNDING_NS = 2  # two stamps are each rounded to a nanosecond
_TIME = itemgetter(0)


class Memory(Generic[Item]):
    """What each stream has carried, in order of time."""

    def __init__(self, event: Corrupt) -> None:
        self._event = event
        self._streams: dict[object, list[tuple[int, Item]]] = defaultdict(list)

    def past_of(self, stream: object, time_ns: int, item: Item, has_begun: bool) -> Item:
        """Note an item, and give the one that would be sent in its place.

        If the memory does not reach back far enough, that is the oldest.
        """
        event = self._event
        if not event.needs_the_past:
            return item
        items = self._streams[stream]
        if event.replay_s is None:
            is_newer = not items or (not has_begun and time_ns > items[0][0])
            if is_newer:
                items[:] = [(time_ns, item)]
            return items[0][1]
        items.insert(bisect_right(items, time_ns, key=_TIME), (time_ns, item))
        wanted_ns = time_ns - nanoseconds(event.replay_s) + ROUNDING_NS
        position = bisect_right(items, wanted_ns, key=_TIME)
        return items[max(position - 1, 0)][1]

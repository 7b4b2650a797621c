"""Holds Python's garbage collector back while many objects are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between collections. With Python's 700, packets in flight set off one after another.
COLLECT_AFTER = 50_000
# A large scenario makes millions as it is set up, and keeps nearly all of them.
COLLECT_AFTER_IN_A_LONE_RUN = 500_000


@contextmanager
def collecting_seldom(after: int = COLLECT_AFTER) -> Iterator[None]:
    """Raise the collector's threshold, and put it back afterwards."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], after), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

"""Holds Python's garbage collector back while many objects are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between collections. With Python's 700, packets in flight set off one after another,
# and a large scenario spends a quarter of its set-up on searching itself.
COLLECT_AFTER = 50_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Raise the collector's threshold, and put it back afterwards."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], COLLECT_AFTER), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

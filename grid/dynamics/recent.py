"""Keeps the last few things that were costly to make."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Recent:
    """Holds up to `capacity` values, and forgets first the one that was used longest ago."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._values: dict[Hashable, Any] = {}  # the one used last comes last

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what is kept under a key, or else make it and keep it."""
        value: T | None = self._values.pop(key, None)
        if value is None:
            value = make()
        self._values[key] = value
        if len(self._values) > self._capacity:
            del self._values[next(iter(self._values))]
        return value

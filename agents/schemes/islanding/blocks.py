"""What an island can take off: the units of its plants, and the steps of its loads."""

from dataclasses import dataclass


@dataclass(kw_only=True)
class Blocks:
    """A load in equal steps, or a generator of the case in equal units."""

    name: str
    count: int
    total_mw: float  # before the fault
    gone: int = 0

    @property
    def each_mw(self) -> float:
        """The power of one block."""
        return self.total_mw / self.count

    @property
    def left(self) -> int:
        """How many blocks are still on."""
        return self.count - self.gone


@dataclass(kw_only=True)
class Generator(Blocks):
    """A generator's units, with the range of its set point."""

    rating_mw: float
    headroom_mw: float

    @property
    def running(self) -> float:
        """The share of it that is still on."""
        return self.left / self.count

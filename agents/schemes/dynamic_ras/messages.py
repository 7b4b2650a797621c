"""What the analysis and its logic controllers tell each other."""

from typing import NamedTuple

TABLE_BYTES = 24
ENTRY_BYTES = 4  # for each controller in a table, and for each of its units
READINESS_BYTES = 32


class ArmingTable(NamedTuple):
    """The units that each logic controller is to trip. A higher number replaces a lower one."""

    number: int
    units: dict[str, tuple[str, ...]]  # by logic controller

    @property
    def size_bytes(self) -> int:
        """The size of the message that carries it."""
        entries = len(self.units)
        for units in self.units.values():
            entries += len(units)
        return TABLE_BYTES + ENTRY_BYTES * entries


class Readiness(NamedTuple):
    """What a logic controller can trip, and how long after a switching at worst."""

    generators: tuple[str, ...]
    action_s: float
    sent_ns: int
    has_acted: bool = False  # it acts only once, so it then needs no more tables

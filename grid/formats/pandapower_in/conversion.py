"""The state of one conversion from pandapower, which the readers of its tables share."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from grid.case import Bus, Case


class Conversion:
    """A network, which may be changed, and the case that is being filled from its tables."""

    def __init__(self, net: Any, source: str) -> None:
        self.net = net
        self.base_mva = float(net.sn_mva)
        self.case = Case(source, self.base_mva, float(net.f_hz), has_voltages=False)
        self.buses: dict[int, Bus] = {}
        self.isolated: set[int] = set()  # the buses that are out of service
        self._ids_given: Counter[object] = Counter()

    def rows(self, table: str) -> Iterator[tuple[Any, str]]:
        """Yield each row of a table, if the network has it, with its place for messages."""
        if table not in self.net:
            return
        for row in self.net[table].itertuples():
            yield row, f"{self.case.source} ({table} {row.Index})"

    def next_id(self, kind: str, *buses: int) -> str:
        """Number the elements of one kind on a bus, or between buses, from 1."""
        key = (kind, frozenset(buses))
        self._ids_given[key] += 1
        return str(self._ids_given[key])

    def read_buses(self) -> None:
        """Read the buses, which must be known before any other element."""
        for row, place in self.rows("bus"):
            bus = Bus(
                number=int(row.Index),
                name=str(row.name or ""),
                base_kv=float(row.vn_kv),
                v_min_pu=number(row, "min_vm_pu", 0.9),
                v_max_pu=number(row, "max_vm_pu", 1.1),
                place=place,
            )
            self.buses[bus.number] = bus
            if not row.in_service:
                self.isolated.add(bus.number)

    def add_hidden_bus(self, place: str) -> int:
        """Add a bus inside an element, such as a star point, and return its negative number."""
        bus = Bus(-len(self.buses), hidden=True, place=place)
        self.buses[bus.number] = bus
        return bus.number

    def finish(self) -> Case:
        """Return the case, once every table has been read."""
        self.case.buses = list(self.buses.values())
        return self.case.finish(self.isolated)


def number(row: Any, column: str, default: float) -> float:
    """Return a cell as a number, or the default if it is empty or the table has no such column."""
    value = getattr(row, column, None)
    if isinstance(value, int | float | np.number | np.bool_) and not math.isnan(value):
        return float(value)
    return default


def flag(row: Any, column: str, default: bool = False) -> bool:
    """Return a cell as true or false, or the default if it is empty or there is no such column."""
    return bool(number(row, column, default))

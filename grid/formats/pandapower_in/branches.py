"""The lines, transformers and switches of a pandapower network.

Impedances come from pandapower's own conversion to per unit, so that its many options for tap
changers mean here what they mean there.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from grid.case import Branch, Generator
from grid.errors import CaseError
from grid.formats.pandapower_in.conversion import Conversion, number

PerUnitRow = list[float]  # a row of pandapower's internal table of branches

_SWITCH_R_OVER_X = 2  # pandapower's default
# What the `et` of a switch calls the element at whose end it stands. An impedance has no switches.
_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_BETWEEN_BUSES = "b"


def read_branches(conversion: Conversion) -> None:
    """Add the branches. This must come last, since it changes the network's other tables."""
    reader = _BranchReader(conversion)
    reader.read_two_ended("line", "from_bus", "to_bus")
    reader.read_two_ended("trafo", "hv_bus", "lv_bus")
    reader.read_two_ended("impedance", "from_bus", "to_bus")
    reader.read_three_winding_transformers()
    reader.read_extended_wards()
    _read_bus_switches(conversion)


class _BranchReader:
    """Pairs each element with its row of per-unit values, and with the switches at its ends."""

    def __init__(self, conversion: Conversion) -> None:
        self.conversion = conversion
        self.open_switches = set()
        for switch, _ in conversion.rows("switch"):
            if not switch.closed:
                self.open_switches.add((switch.et, switch.element, switch.bus))
        self.per_unit_rows = _per_unit_rows(conversion.net)

    def read_two_ended(self, table: str, from_column: str, to_column: str) -> None:
        """Add the lines, the two-winding transformers, or the impedances."""
        isolated = self.conversion.isolated
        for row, place in self.conversion.rows(table):
            buses = [int(getattr(row, from_column)), int(getattr(row, to_column))]
            closed = [self._is_closed(table, row, bus) for bus in buses]
            # A line to a bus that is out of service still charges from its other end.
            if table == "line" and len(isolated.intersection(buses)) == 1:
                for side, bus in enumerate(buses):
                    if bus in isolated:
                        buses[side] = self.conversion.add_hidden_bus(place)
                        closed[side] = False
            branch = self._add(table, buses[0], buses[1], place)
            branch.closed = (closed[0], closed[1])
            branch.transformer = table == "trafo"

    def read_three_winding_transformers(self) -> None:
        """Add each as three legs, from its buses to a hidden star point."""
        transformers = []
        for row, place in self.conversion.rows("trafo3w"):
            star = self.conversion.add_hidden_bus(place)
            circuit = self.conversion.next_id("branch", row.hv_bus, row.mv_bus, row.lv_bus)
            transformers.append((row, place, star, circuit))

        # The per-unit rows have every high-voltage leg first, then the medium, then the low.
        for side in ("hv", "mv", "lv"):
            for row, place, star, circuit in transformers:
                bus = int(getattr(row, f"{side}_bus"))
                leg = self._add("trafo3w", bus, star, place, reverse=side != "hv")
                leg.circuit = circuit
                leg.closed = (self._is_closed("trafo3w", row, bus), bool(row.in_service))
                leg.transformer = True
                leg.windings = (int(row.hv_bus), int(row.mv_bus), int(row.lv_bus))

    def read_extended_wards(self) -> None:
        """Add the voltage source of each, on a hidden bus behind its impedance."""
        for row, place in self.conversion.rows("xward"):
            in_service = bool(row.in_service)
            inner_bus = self.conversion.add_hidden_bus(place)
            branch = self._add("xward", int(row.bus), inner_bus, place)
            branch.closed = (in_service, in_service)
            source = Generator(
                bus=inner_bus,
                id="1",
                p=0.0,
                v_set_pu=row.vm_pu,
                base_mva=self.conversion.base_mva,
                in_service=in_service,
                rotating=False,
            )
            self.conversion.case.generators.append(source)

    def _is_closed(self, table: str, row: Any, bus: int) -> bool:
        switch = (_SWITCH_TYPES.get(table), row.Index, bus)
        return bool(row.in_service) and switch not in self.open_switches

    def _add(
        self, table: str, from_bus: int, to_bus: int, place: str, reverse: bool = False
    ) -> Branch:
        """Add a branch from a table's next per-unit row. With `reverse`, it starts at `to_bus`."""
        from pandapower.pypower import idx_brch as column

        values = next(self.per_unit_rows[table])
        if values[column.BR_R_ASYM] or values[column.BR_X_ASYM]:
            cause = "an impedance that differs by direction is not modelled. Make both ways equal."
            raise CaseError(cause, place)
        ratio = values[column.TAP] or 1.0
        g = values[column.BR_G]
        branch = Branch(
            from_bus=from_bus,
            to_bus=to_bus,
            circuit=self.conversion.next_id("branch", from_bus, to_bus),
            z=complex(values[column.BR_R], values[column.BR_X]),
            b=values[column.BR_B],
            ratio=ratio,
            shift_deg=values[column.SHIFT],
            y_from=complex(g / 2 / ratio**2),  # referred to the bus's side of the ratio
            y_to=complex(g + values[column.BR_G_ASYM], values[column.BR_B_ASYM]) / 2,
            place=place,
        )
        if values[column.RATE_A] > 0:
            branch.rating_mva = values[column.RATE_A]
        if reverse:
            _reverse(branch)
        if not cmath.isfinite(branch.z + branch.b + branch.ratio + branch.y_to):
            raise CaseError("its impedance is not a number. Check its parameters.", place)
        self.conversion.case.branches.append(branch)
        return branch


def _reverse(branch: Branch) -> None:
    """Restate a branch's values as they are seen from its other end."""
    branch.z *= branch.ratio**2
    branch.b /= branch.ratio**2
    branch.ratio = 1 / branch.ratio
    branch.shift_deg = -branch.shift_deg
    branch.y_from, branch.y_to = branch.y_to, branch.y_from


def _per_unit_rows(net: Any) -> dict[str, Iterator[PerUnitRow]]:
    """Have pandapower convert its branches to per unit, and return the rows for each table."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    # Without this column, pandapower would put 100 MVA in place of each rating.
    for table in (net.line, net.trafo, net.trafo3w):
        if "max_loading_percent" not in table:
            table["max_loading_percent"] = 100.0
    # An ideal shift is the same at either end of a winding, but pandapower fails at the star point.
    if "tap_changer_type" in net.trafo3w:
        is_ideal = net.trafo3w.tap_changer_type == "Ideal"
        net.trafo3w.loc[is_ideal, "tap_at_star_point"] = False
    # The shunts are read already, and only the branches are wanted.
    net.shunt = net.shunt.iloc[:0]

    # The public to_ppc drops rows and columns, but it sets the options that _pd2ppc needs.
    to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    converted, _ = _pd2ppc(net)
    all_rows = converted["branch"].real
    rows = {}
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        rows[table] = iter(all_rows[start:end].tolist())
    return rows


def _read_bus_switches(conversion: Conversion) -> None:
    """Add each switch between two buses as a branch, so that it can be opened and measured."""
    direction = complex(_SWITCH_R_OVER_X, 1)
    direction_size = math.sqrt(_SWITCH_R_OVER_X**2 + 1)
    for row, place in conversion.rows("switch"):
        if row.et != _BETWEEN_BUSES:
            continue
        from_bus = int(row.bus)
        to_bus = int(row.element)
        closed = bool(row.closed)
        base_kv = conversion.buses[row.bus].base_kv
        size_pu = number(row, "z_ohm", 0.0) * conversion.base_mva / base_kv**2
        branch = Branch(
            from_bus=from_bus,
            to_bus=to_bus,
            circuit=conversion.next_id("branch", from_bus, to_bus),
            z=size_pu * direction / direction_size,
            closed=(closed, closed),
            place=place,
        )
        conversion.case.branches.append(branch)

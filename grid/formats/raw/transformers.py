"""The transformers of a RAW file, in each of their codes, as branches on the system base.

A transformer's record has a head line, a line of impedances, and a line for each winding.
"""

import math
from typing import NamedTuple

import numpy as np

from grid.case import Branch, Bus, Case, TapControl
from grid.formats.fields import Row
from grid.formats.raw.sections import RawData, Record

# The codes of CW, the unit of a winding's voltage.
_PU_OF_BUS_BASE = 1
_KILOVOLTS = 2
_PU_OF_RATED_VOLTAGE = 3

# The codes of CZ, the form of an impedance. With 2 it is per unit on the winding's own base.
_ON_SYSTEM_BASE = 1  # also a code of CM, the form of the magnetising admittance
_LOSS_AND_SIZE = 3

_VOLTAGE_CONTROL = 1  # a code of COD

# For each STAT of a three-winding transformer, whether windings 1, 2 and 3 are in service.
_WINDINGS_IN_SERVICE = {
    0: (False, False, False),
    1: (True, True, True),
    2: (True, False, True),
    3: (True, True, False),
    4: (False, True, True),
}

# No tap ratio or voltage lies outside these bounds, so a value that does is something else.
_LOWEST_PU = 0.5
_HIGHEST_PU = 1.5

_WATTS_PER_MW = 1e6

# The points of an impedance correction table: a ratio or an angle, and the factor there.
CorrectionTable = list[tuple[float, complex]]


class _Winding(NamedTuple):
    """One winding, with its voltages in per unit of its bus's base."""

    row: Row
    bus: int
    to_pu: float  # the factor for WINDV, RMA and RMI
    ratio: float
    rated_pu: float  # NOMV


def read_transformers(case: Case, raw: RawData) -> None:
    """Add the transformers to a case that has its buses and lines already."""
    reader = _TransformerReader(case, raw)
    for record in raw.records["transformer"]:
        reader.add(record)

    # Revision 23 has its transformers among the lines, and their controls in a section apart.
    transformers = {}
    for branch in case.branches:
        if branch.transformer:
            transformers[branch.from_bus, branch.to_bus, branch.circuit] = branch
    for row in raw.rows("transformer adjustment"):
        from_bus = abs(row.integer("I"))
        to_bus = abs(row.integer("J"))
        adjusted = transformers.get((from_bus, to_bus, row.identifier("CKT")))
        if adjusted is None:
            raise row.error(
                f"the branch data have no transformer from bus {from_bus} to {to_bus}. "
                "Give it a ratio."
            )
        adjusted.z *= reader.correction(row, adjusted.ratio, adjusted.shift_deg)
        _add_tap_control_of_revision_23(adjusted, row)


class _TransformerReader:
    """Turns records into branches, by the buses' base voltages and the file's correction tables."""

    def __init__(self, case: Case, raw: RawData) -> None:
        self.case = case
        self.base_kv = {bus.number: bus.base_kv for bus in case.buses}
        self.tables: dict[int, CorrectionTable] = {}
        for record in raw.records["impedance correction"]:
            number = record[0].integer("I")
            self.tables[number] = _correction_table(record, raw.revision)

    def add(self, record: Record) -> None:
        """Add one transformer: one branch for two windings, or a star of three branches."""
        head, impedances, *winding_rows = record
        windings = []
        for row, bus_column in zip(winding_rows, ("I", "J", "K"), strict=False):
            windings.append(self._winding(head, row, bus_column))
        if len(windings) == 2:
            branches = [self._two_winding_branch(head, impedances, windings)]
        else:
            branches = self._three_winding_legs(head, impedances, windings)
        branches[0].y_from = self._magnetising_admittance(head, impedances, windings[0])
        self.case.branches += branches

    def correction(self, row: Row, ratio: float, shift_deg: float) -> complex:
        """Return the factor on a winding's impedance, interpolated in the table that it names."""
        number = row.integer("TAB", 0)
        if not number:
            return 1.0
        table = self.tables.get(number)
        if not table:
            self.case.warnings.append(
                f"{row.place}: impedance correction table {number} is not in the file, "
                "so none is applied."
            )
            return 1.0
        settings, factors = zip(*table, strict=True)
        by_angle = settings[0] < _LOWEST_PU or settings[-1] > _HIGHEST_PU
        setting = shift_deg if by_angle else ratio
        return complex(np.interp(setting, settings, factors))

    def _winding(self, head: Row, row: Row, bus_column: str) -> _Winding:
        bus = abs(head.integer(bus_column))
        if bus not in self.base_kv:
            raise head.error(f"a winding is on bus {bus}, which the bus data do not have.")
        base_kv = self.base_kv[bus]
        rated_kv = row.number("NOMV", 0.0)
        rated_pu = 1.0
        if rated_kv > 0 and base_kv > 0:
            rated_pu = rated_kv / base_kv

        unit = head.code("CW", _PU_OF_BUS_BASE, range(1, 4))
        to_pu = 1.0
        nominal_voltage = 1.0
        if unit == _KILOVOLTS:
            if base_kv <= 0:
                raise head.error(
                    f"CW 2 gives winding voltages in kV, but bus {bus} has no base voltage. Add it."
                )
            to_pu = 1 / base_kv
            nominal_voltage = base_kv
        elif unit == _PU_OF_RATED_VOLTAGE:
            to_pu = rated_pu
        ratio = row.positive("WINDV", nominal_voltage) * to_pu
        return _Winding(row=row, bus=bus, to_pu=to_pu, ratio=ratio, rated_pu=rated_pu)

    def _two_winding_branch(self, head: Row, impedances: Row, windings: list[_Winding]) -> Branch:
        """Make one branch, with the second winding's ratio moved over to the first's side."""
        first, second = windings
        z = self._impedance(head, impedances, "1-2") * second.ratio**2
        in_service = head.integer("STAT", 1) != 0
        return self._branch(head, first, second.bus, second.ratio, z, in_service)

    def _three_winding_legs(
        self, head: Row, impedances: Row, windings: list[_Winding]
    ) -> list[Branch]:
        """Make the equivalent star, whose centre is added to the case as a hidden bus."""
        if head.integer("ZCOD", 0) and any(each.row.integer("TAB", 0) for each in windings):
            raise head.error(
                "ZCOD 1 applies correction tables to the impedances between buses, "
                "which is not modelled. "
                "Put the corrected impedances in the record, and set its TAB fields to 0."
            )
        z12 = self._impedance(head, impedances, "1-2")
        z23 = self._impedance(head, impedances, "2-3")
        z31 = self._impedance(head, impedances, "3-1")
        leg_impedances = (
            (z12 + z31 - z23) / 2,
            (z12 + z23 - z31) / 2,
            (z23 + z31 - z12) / 2,
        )
        star = Bus(
            number=-len(self.case.buses),
            vm_pu=impedances.number("VMSTAR", 1.0),
            va_deg=impedances.number("ANSTAR", 0.0),
            hidden=True,
            place=head.place,
        )
        self.case.buses.append(star)

        statuses = _WINDINGS_IN_SERVICE[head.code("STAT", 1, range(5))]
        buses = tuple(winding.bus for winding in windings)
        legs = []
        for winding, z, in_service in zip(windings, leg_impedances, statuses, strict=True):
            leg = self._branch(head, winding, star.number, 1.0, z, in_service)
            leg.windings = buses
            legs.append(leg)
        return legs

    def _branch(
        self,
        head: Row,
        winding: _Winding,
        to_bus: int,
        to_ratio: float,
        z: complex,
        in_service: bool,
    ) -> Branch:
        """Make the branch from a winding's bus to the other winding's, or to the star point."""
        row = winding.row
        shift_deg = row.number("ANG", 0.0)
        return Branch(
            from_bus=winding.bus,
            to_bus=to_bus,
            circuit=head.identifier("CKT"),
            z=z * self.correction(row, winding.ratio, shift_deg),
            ratio=winding.ratio / to_ratio,
            shift_deg=shift_deg,
            rating_mva=row.number("RATE1", 0.0),
            emergency_mva=row.number("RATE2", 0.0),
            rate_b_mva=row.number("RATE2", 0.0),
            rate_c_mva=row.number("RATE3", 0.0),
            closed=(in_service, in_service),
            transformer=True,
            tap=_tap_control(winding, to_bus, to_ratio),
            place=head.place,
        )

    def _impedance(self, head: Row, row: Row, pair: str) -> complex:
        """Return the impedance between a pair of windings, such as "1-2", on the system base."""
        r = row.number(f"R{pair}", 0.0)
        x = row.number(f"X{pair}")
        form = head.code("CZ", _ON_SYSTEM_BASE, range(1, 4))
        if form == _ON_SYSTEM_BASE:
            return complex(r, x)
        rated_mva = row.positive(f"SBASE{pair}", self.case.base_mva)
        if form == _LOSS_AND_SIZE:
            load_loss_w = r
            size = x
            r = load_loss_w / (_WATTS_PER_MW * rated_mva)
            if abs(size) < r:
                raise row.error(
                    f"with CZ 3, the load loss R{pair} exceeds what the impedance X{pair} allows."
                )
            x_squared = max(size * size - r * r, 0.0)
            x = math.copysign(math.sqrt(x_squared), size)
        return complex(r, x) * self.case.base_mva / rated_mva

    def _magnetising_admittance(self, head: Row, impedances: Row, first: _Winding) -> complex:
        """Return the admittance at the first winding's bus, on the system base."""
        given = head.pair("MAG1", "MAG2")
        if head.code("CM", _ON_SYSTEM_BASE, range(1, 3)) == _ON_SYSTEM_BASE:
            return given
        no_load_loss_w = given.real
        exciting_current = given.imag
        rated_mva = impedances.positive("SBASE1-2", self.case.base_mva)
        g = no_load_loss_w / (_WATTS_PER_MW * rated_mva)
        b = -math.sqrt(max(exciting_current**2 - g * g, 0.0))
        return complex(g, b) * rated_mva / self.case.base_mva / first.rated_pu**2


def _correction_table(record: Record, revision: int) -> CorrectionTable:
    """Read a table's points in ascending order. From revision 34 the factors are complex."""
    numbers = []
    for row in record:
        numbers += row.rest("T")
    width = 3 if revision >= 34 else 2
    points = []
    for start in range(0, len(numbers) - width + 1, width):
        setting, *parts = numbers[start : start + width]
        factor = complex(*parts)
        if factor:  # zeros fill up the last line
            points.append((setting, factor))
    return sorted(points, key=lambda point: point[0])


def _tap_control(winding: _Winding, to_bus: int, to_ratio: float) -> TapControl | None:
    """Return a winding's tap control, if it holds a voltage."""
    row = winding.row
    if row.integer("COD", 0) != _VOLTAGE_CONTROL:
        return None
    controlled = row.integer("CONT", 0)
    if not controlled:
        return None
    ratio_min = row.number("RMI", 0.9) * winding.to_pu / to_ratio
    ratio_max = row.number("RMA", 1.1) * winding.to_pu / to_ratio
    v_min_pu = row.number("VMI", 0.9)
    v_max_pu = row.number("VMA", 1.1)
    step_count = max(row.integer("NTP", 33) - 1, 1)
    return TapControl(
        bus=abs(controlled),
        v_min_pu=v_min_pu,
        v_max_pu=v_max_pu,
        ratio_min=ratio_min,
        ratio_max=ratio_max,
        ratio_step=(ratio_max - ratio_min) / step_count,
        raises_voltage=_is_on_tapped_side(controlled, winding.bus, to_bus),
    )


def _add_tap_control_of_revision_23(branch: Branch, row: Row) -> None:
    """Give a branch the control on an adjustment line, if that holds a voltage.

    The line has no code for what it holds. Its limits show whether that is MW or Mvar instead.
    """
    ratio_min = row.number("RMI", 0.9)
    ratio_max = row.number("RMA", 1.1)
    moves_ratio = _LOWEST_PU <= ratio_min < ratio_max <= _HIGHEST_PU
    holds_voltage = moves_ratio and _LOWEST_PU <= row.number("VMI", 0.9) <= _HIGHEST_PU
    controlled = row.integer("ICONT", 0)
    if controlled and holds_voltage and row.integer("CNTRL", 1):
        branch.tap = TapControl(
            bus=abs(controlled),
            v_min_pu=row.number("VMI", 0.9),
            v_max_pu=row.number("VMA", 1.1),
            ratio_min=ratio_min,
            ratio_max=ratio_max,
            ratio_step=row.positive("STEP", 0.00625),
            raises_voltage=_is_on_tapped_side(controlled, branch.from_bus, branch.to_bus),
        )


def _is_on_tapped_side(controlled: int, tapped_bus: int, other_bus: int) -> bool:
    """Tell whether the controlled bus lies on the side of the winding that has the taps.

    For a bus that is neither end of the branch, a minus sign on its number says that it does.
    """
    if abs(controlled) == tapped_bus:
        return True
    if abs(controlled) == other_bus:
        return False
    return controlled < 0

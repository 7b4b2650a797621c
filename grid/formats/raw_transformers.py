"""RAW transformers, in all their codes, as branches on the system base."""

import math
from typing import NamedTuple

import numpy as np

from grid.case import Branch, Bus, Case, TapControl
from grid.formats.fields import Row
from grid.formats.raw_sections import Record, Sections

_WINDING_OFF = {0: (0, 1, 2), 1: (), 2: (1,), 3: (2,), 4: (0,)}  # by STAT


class _Winding(NamedTuple):
    row: Row
    bus: int
    to_pu: float  # turns WINDV, RMA and RMI into pu of the bus base
    ratio: float
    rated_pu: float  # NOMV in pu of the bus base


class Transformers:
    """Adds the transformers of a file to its case."""

    def __init__(self, case: Case, found: Sections) -> None:
        self.case, self.found = case, found
        self.base_kv = {bus.number: bus.base_kv for bus in case.buses}
        self.tables = {
            record[0].integer("I"): _table(record, found.revision)
            for record in found.records["impedance correction"]
        }

    def read(self) -> None:
        for head, impedances, *rows in self.found.records["transformer"]:
            windings = [
                self._winding(head, row, column) for row, column in zip(rows, "IJK", strict=False)
            ]
            read = self._two_windings if len(windings) == 2 else self._three_windings
            branches = read(head, impedances, windings)
            branches[0].y_from = self._magnetising(head, impedances, windings[0])
            self.case.branches += branches
        branches_by_name = {
            (b.from_bus, b.to_bus, b.circuit): b for b in self.case.branches if b.transformer
        }
        for row in self.found.rows("transformer adjustment"):
            name = abs(row.integer("I")), abs(row.integer("J")), row.text("CKT", "1").upper()
            if (branch := branches_by_name.get(name)) is None:
                raise row.error(
                    f"the branch data have no transformer from bus {name[0]} to {name[1]}. Give it a ratio."
                )
            self._adjust(branch, row)

    def _adjust(self, branch: Branch, row: Row) -> None:
        """Revision 23 has its transformers among the branches, and their controls and tables apart."""
        branch.z *= self._correction(row, branch.ratio, branch.shift_deg)
        lowest, highest = row.number("RMI", 0.9), row.number("RMA", 1.1)
        holds_a_voltage = (
            0.5 <= lowest < highest <= 1.5 and 0.5 <= row.number("VMI", 0.9) <= 1.5
        )  # not MW or Mvar
        if (controlled := row.integer("ICONT", 0)) and holds_a_voltage and row.integer("CNTRL", 1):
            bus = abs(controlled)
            branch.tap = TapControl(
                bus=bus,
                v_min_pu=row.number("VMI", 0.9),
                v_max_pu=row.number("VMA", 1.1),
                ratio_min=lowest,
                ratio_max=highest,
                ratio_step=row.positive("STEP", 0.00625),
                raises_voltage=bus == branch.from_bus or (bus != branch.to_bus and controlled < 0),
            )

    def _two_windings(self, head: Row, impedances: Row, windings: list[_Winding]) -> list[Branch]:
        first, second = windings
        z = self._impedance(head, impedances, "1-2") * second.ratio**2
        return [self._leg(head, first, second.bus, z, second.ratio, head.integer("STAT", 1) != 0)]

    def _three_windings(self, head: Row, impedances: Row, windings: list[_Winding]) -> list[Branch]:
        if head.integer("ZCOD", 0) and any(winding.row.integer("TAB", 0) for winding in windings):
            raise head.error(
                "ZCOD 1 applies correction tables to the impedances between buses, which is not modelled. "
                "Put the corrected impedances in the record, and set its TAB fields to 0."
            )
        z12, z23, z31 = (self._impedance(head, impedances, pair) for pair in ("1-2", "2-3", "3-1"))
        star = Bus(
            -len(self.case.buses),
            vm_pu=impedances.number("VMSTAR", 1.0),
            va_deg=impedances.number("ANSTAR", 0.0),
            hidden=True,
            place=head.place,
        )
        self.case.buses.append(star)
        off = _WINDING_OFF[head.code("STAT", 1, range(5))]
        legs = []
        for n, z in enumerate((z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12)):
            leg = self._leg(head, windings[n], star.number, z / 2, 1.0, n not in off)
            leg.windings = tuple(winding.bus for winding in windings)
            legs.append(leg)
        return legs

    def _leg(
        self, head: Row, winding: _Winding, to_bus: int, z: complex, to_ratio: float, on: bool
    ) -> Branch:
        row = winding.row
        return Branch(
            winding.bus,
            to_bus,
            head.text("CKT", "1").upper(),
            z * self._correction(row, winding.ratio, row.number("ANG", 0.0)),
            ratio=winding.ratio / to_ratio,
            shift_deg=row.number("ANG", 0.0),
            rating_mva=row.number("RATE1", 0.0),
            emergency_mva=row.number("RATE2", 0.0),
            closed=(on, on),
            transformer=True,
            tap=_tap_control(winding, to_bus, to_ratio),
            place=head.place,
        )

    def _winding(self, head: Row, row: Row, column: str) -> _Winding:
        bus = abs(head.integer(column))
        if bus not in self.base_kv:
            raise head.error(f"a winding is on bus {bus}, which the bus data do not have.")
        base_kv, rated_kv = self.base_kv[bus], row.number("NOMV", 0.0)
        rated_pu = rated_kv / base_kv if rated_kv > 0 and base_kv > 0 else 1.0
        code = head.code("CW", 1, range(1, 4))
        if code == 2 and base_kv <= 0:
            raise head.error(
                f"CW 2 gives winding voltages in kV, but bus {bus} has no base voltage. Add it."
            )
        to_pu = 1 / base_kv if code == 2 else rated_pu if code == 3 else 1.0
        return _Winding(
            row, bus, to_pu, row.positive("WINDV", base_kv if code == 2 else 1.0) * to_pu, rated_pu
        )

    def _impedance(self, head: Row, row: Row, pair: str) -> complex:
        r, x = row.number(f"R{pair}", 0.0), row.number(f"X{pair}")
        code = head.code("CZ", 1, range(1, 4))
        if code == 1:
            return complex(r, x)
        rated_mva = row.positive(f"SBASE{pair}", self.case.base_mva)
        if code == 3:  # load loss in watts, and the size of the impedance
            r /= 1e6 * rated_mva
            if abs(x) < r:
                raise row.error(
                    f"with CZ 3, the load loss R{pair} exceeds what the impedance X{pair} allows."
                )
            x = math.copysign(math.sqrt(max(x * x - r * r, 0.0)), x)
        return complex(r, x) * self.case.base_mva / rated_mva

    def _magnetising(self, head: Row, impedances: Row, first: _Winding) -> complex:
        y = head.pair("MAG1", "MAG2")
        if head.code("CM", 1, range(1, 3)) == 1:
            return y
        rated_mva = impedances.positive("SBASE1-2", self.case.base_mva)
        g = y.real / (1e6 * rated_mva)  # no-load loss in watts, and the exciting current
        b = -math.sqrt(max(y.imag**2 - g * g, 0.0))
        return complex(g, b) * rated_mva / self.case.base_mva / first.rated_pu**2

    def _correction(self, row: Row, ratio: float, shift_deg: float) -> complex:
        if not (number := row.integer("TAB", 0)):
            return 1.0
        if not self.tables.get(number):
            self.case.warnings.append(
                f"{row.place}: impedance correction table {number} is not in the file, so none is applied."
            )
            return 1.0
        settings, factors = zip(*self.tables[number], strict=True)
        by_angle = settings[0] < 0.5 or settings[-1] > 1.5  # no tap ratio lies that far from 1
        return complex(np.interp(shift_deg if by_angle else ratio, settings, factors))


def _table(record: Record, revision: int) -> list[tuple[float, complex]]:
    numbers = [number for row in record for number in row.rest("T")]
    width = 3 if revision >= 34 else 2
    points = [numbers[start : start + width] for start in range(0, len(numbers) - width + 1, width)]
    return sorted(((t, complex(*f)) for t, *f in points if any(f)), key=lambda point: point[0])


def _tap_control(winding: _Winding, to_bus: int, to_ratio: float) -> TapControl | None:
    row = winding.row
    if row.integer("COD", 0) != 1 or not (controlled := row.integer("CONT", 0)):
        return None
    lowest, highest = (
        row.number(c, d) * winding.to_pu / to_ratio for c, d in (("RMI", 0.9), ("RMA", 1.1))
    )
    bus = abs(controlled)
    return TapControl(
        bus,
        row.number("VMI", 0.9),
        row.number("VMA", 1.1),
        lowest,
        highest,
        (highest - lowest) / max(row.integer("NTP", 33) - 1, 1),
        raises_voltage=bus == winding.bus or (bus != to_bus and controlled < 0),
    )

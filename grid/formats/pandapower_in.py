"""pandapower networks, under their own bus indices.

Branch impedances come from pandapower's own conversion, so its many tap changer options mean what they mean there.
"""

import cmath
import copy
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from grid.case import Branch, Bus, Case, Cost, DcLink, Generator, Load, Shunt, Terminal
from grid.errors import CaseError, listed
from grid.formats.pandapower_json import read_network

_NOT_MODELLED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
# The options of pandapower's power flow that change its answer, with the values that ours has.
_OUR_OPTIONS = {
    "ac": True,
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": True,
    "run_control": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}


def parse_pandapower(text: str, source: str) -> Case:
    net, left_out = read_network(text, source)
    case = from_pandapower(net, source)
    if left_out:
        case.warnings.append(
            f"{source}: not read, as they hold objects and not plain data: {listed(left_out)}."
        )
    return case


def from_pandapower(net: Any, source: str = "the pandapower network") -> Case:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _Converter(_with_plain_columns(net), source).convert()
    except CaseError:
        raise
    except Exception as error:
        raise CaseError(
            f"the network cannot be converted ({type(error).__name__}: {error}). Check it with pandapower.diagnostic.",
            source,
        ) from None


def _with_plain_columns(net: Any) -> Any:
    """A copy in which nullable columns hold what ordinary ones would: False, NaN or None for a missing value."""
    import pandas as pd

    net = copy.deepcopy(net)
    for table in (table for table in net.values() if isinstance(table, pd.DataFrame)):
        for name, kind in table.dtypes.items():
            if isinstance(kind, np.dtype):
                continue
            column = table[name]
            if pd.api.types.is_bool_dtype(kind):
                table[name] = column.fillna(False).astype(bool)
            elif pd.api.types.is_numeric_dtype(kind):
                table[name] = column.astype(float if column.hasnans else kind.type)
            else:
                table[name] = column.astype(object).where(column.notna(), None)
    return net


def _get(row: Any, column: str, default: float) -> float:
    value = getattr(row, column, None)
    return (
        float(value)
        if isinstance(value, int | float | np.number | np.bool_) and not math.isnan(value)
        else default
    )


def _load_part(row: Any, kind: str, power: complex) -> complex:
    """That of constant impedance (z) or current (i)."""
    p_percent, q_percent = (
        _get(row, f"const_{kind}_p_percent", 0),
        _get(row, f"const_{kind}_q_percent", 0),
    )
    return complex(power.real * p_percent, power.imag * q_percent) / 100


class _Converter:
    """Fills a case from the tables of a network, which it may change."""

    def __init__(self, net: Any, source: str) -> None:
        self.net, self.base = net, float(net.sn_mva)
        self.case = Case(source, self.base, float(net.f_hz))
        self.buses: dict[int, Bus] = {}
        self._seen: Counter[object] = Counter()
        self._open = {(s.et, s.element, s.bus) for s in net.switch.itertuples() if not s.closed}

    def rows(self, table: str, running: bool = False) -> Iterator[tuple[Any, str]]:
        for row in self.net[table].itertuples() if table in self.net else ():
            if not running or row.in_service:
                yield row, f"{self.case.source} ({table} {row.Index})"

    def next_id(self, key: object) -> str:
        self._seen[key] += 1
        return str(self._seen[key])

    def convert(self) -> Case:
        for table in _NOT_MODELLED:
            for _, place in self.rows(table, running=True):
                raise CaseError(
                    f"a {table} is not modelled. Take it out of service, or replace it.", place
                )
        for row, place in self.rows("bus"):
            bus = Bus(int(row.Index), str(row.name or ""), float(row.vn_kv), place=place)
            bus.v_min_pu, bus.v_max_pu = _get(row, "min_vm_pu", 0.9), _get(row, "max_vm_pu", 1.1)
            self.buses[bus.number] = bus
        self._generators()
        self._dc_links()
        self._loads()
        self._shunts()
        dead = {int(row.Index) for row, _ in self.rows("bus") if not row.in_service}
        self._branches(dead)
        self._bus_switches()
        self._warn_of_options()
        self.case.buses, self.case.has_voltages = list(self.buses.values()), False
        return self.case.finish(dead)

    def _warn_of_options(self) -> None:
        stored = self.net.get("user_pf_options") or {}
        if other := [
            f"{name}={stored[name]}"
            for name, ours in _OUR_OPTIONS.items()
            if stored.get(name, ours) != ours
        ]:
            self.case.warnings.append(
                f"These user_pf_options are not followed, so pandapower's answer may differ: {listed(other, 99)}."
            )

    def _reactive_limits_mvar(self, row: Any, place: str) -> tuple[float, float]:
        """From the unit's capability curve at its output, if it has one."""
        if not _get(row, "reactive_capability_curve", False):
            return _get(row, "min_q_mvar", -math.inf), _get(row, "max_q_mvar", math.inf)
        number = _get(row, "id_q_capability_characteristic", math.nan)
        curve = (
            point
            for point, _ in self.rows("q_capability_curve_table")
            if point.id_q_capability_curve == number
        )
        if not (
            points := sorted((point.p_mw, point.q_min_mvar, point.q_max_mvar) for point in curve)
        ):
            raise CaseError(
                "its capability curve is not in q_capability_curve_table. Add it, or turn it off.",
                place,
            )
        p_mw, lowest, highest = zip(*points, strict=True)
        return float(np.interp(row.p_mw, p_mw, lowest)), float(np.interp(row.p_mw, p_mw, highest))

    def _generators(self) -> None:
        costs = {
            (r.et, r.element): Cost((r.cp2_eur_per_mw2, r.cp1_eur_per_mw, r.cp0_eur))
            for r, _ in self.rows("poly_cost")
        }
        for row, _ in self.rows("pwl_cost"):
            if row.power_type == "p" and len(row.points):
                costs[row.et, row.element] = _piecewise(row.points)
        clipped = []
        alone = not self.net.gen.in_service.any()
        for table in ("ext_grid", "gen", "sgen"):
            for row, place in self.rows(table):
                scale, bus = _get(row, "scaling", 1.0) / self.base, self.buses[row.bus]
                p, q = _get(row, "p_mw", 0.0) * scale, _get(row, "q_mvar", 0.0) * scale
                unit = Generator(bus.number, self.next_id(("gen", row.bus)), p, q, place=place)
                lowest, highest = self._reactive_limits_mvar(row, place)
                unit.q_min, unit.q_max = lowest / self.base, highest / self.base
                if table == "sgen" and row.in_service and not lowest <= row.q_mvar <= highest:
                    unit.q = min(max(row.q_mvar, lowest), highest) * scale
                    clipped.append(f"sgen {row.Index}")
                unit.p_min = (
                    _get(row, "min_p_mw", -math.inf if table == "ext_grid" else 0.0) / self.base
                )
                unit.p_max = _get(row, "max_p_mw", math.inf) / self.base
                unit.v_set_pu = None if table == "sgen" else float(row.vm_pu)
                unit.base_mva, unit.in_service = (
                    _get(row, "sn_mva", 0.0) or self.base,
                    bool(row.in_service),
                )
                if table != "sgen" or _get(row, "controllable", False):
                    unit.cost = costs.get((table, row.Index))
                if table == "gen":
                    unit.dispatchable = bool(_get(row, "controllable", True))
                if unit.in_service and (table == "ext_grid" or getattr(row, "slack", False)):
                    bus.swing, bus.va_deg = True, _get(row, "va_degree", 0.0)
                if table == "ext_grid":
                    short_circuit_mva = _get(row, "s_sc_max_mva", 0.0)
                    unit.external = alone or short_circuit_mva > 0
                    if short_circuit_mva > 0:
                        angle_rad = math.atan2(1, _get(row, "rx_max", 0.0))
                        unit.z_source = cmath.rect(self.base / short_circuit_mva, angle_rad)
                self.case.generators.append(unit)
        if clipped:
            self.case.warnings.append(
                f"Held to their reactive limits, as with enforce_q_lims: {listed(clipped)}."
            )

    def _dc_links(self) -> None:
        for row, place in self.rows("dcline", running=True):
            sent, ends = abs(row.p_mw), ("from", "to") if row.p_mw >= 0 else ("to", "from")
            sending, receiving = (
                Terminal(
                    int(getattr(row, f"{end}_bus")),
                    p_mw / self.base,
                    v_set_pu=getattr(row, f"vm_{end}_pu"),
                    q_min=_get(row, f"min_q_{end}_mvar", -math.inf) / self.base,
                    q_max=_get(row, f"max_q_{end}_mvar", math.inf) / self.base,
                )
                for end, p_mw in zip(
                    ends, (-sent, sent * (1 - row.loss_percent / 100) - row.loss_mw), strict=True
                )
            )
            self.case.dc_links.append(DcLink(str(row.Index), sending, receiving, place))

    def _loads(self) -> None:
        def add(row: Any, place: str, mva: complex) -> Load:
            power = mva * _get(row, "scaling", 1.0) / self.base
            load = Load(
                int(row.bus),
                self.next_id(("load", row.bus)),
                power,
                in_service=bool(row.in_service),
                place=place,
            )
            self.case.loads.append(load)
            return load

        controllable = []
        for table in ("load", "storage"):
            for row, place in self.rows(table):
                load = add(row, place, complex(row.p_mw, row.q_mvar))
                load.impedance, load.current = (
                    _load_part(row, "z", load.power),
                    _load_part(row, "i", load.power),
                )
                load.power -= load.impedance + load.current
                if load.in_service and _get(row, "controllable", False):
                    controllable.append(load.name)
        if controllable:
            self.case.warnings.append(
                f"A dispatch does not move loads, though controllable: {listed(controllable)}."
            )
        for row, place in self.rows("motor"):
            p_mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent
            add(row, place, complex(p_mw, p_mw * math.tan(math.acos(row.cos_phi))))
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for row, place in self.rows(table):
                phases = (
                    complex(getattr(row, f"p_{k}_mw"), getattr(row, f"q_{k}_mvar")) for k in "abc"
                )
                add(row, place, sign * sum(phases))
        for table in ("ward", "xward"):
            for row, place in self.rows(table):
                add(row, place, complex(row.ps_mw, row.qs_mvar)).impedance = (
                    complex(row.pz_mw, row.qz_mvar) / self.base
                )

    def _shunts(self) -> None:
        for row, place in self.rows("shunt", running=True):
            base_kv = self.buses[row.bus].base_kv
            y = (
                self._shunt_mva(row, place).conjugate()
                * (base_kv / _get(row, "vn_kv", base_kv)) ** 2
                / self.base
            )
            self.case.shunts.append(
                Shunt(int(row.bus), self.next_id(("shunt", row.bus)), y, place=place)
            )

    def _shunt_mva(self, row: Any, place: str) -> complex:
        """What it draws at its rated voltage, on its present step."""
        if not _get(row, "step_dependency_table", False):
            return complex(row.p_mw, row.q_mvar) * float(row.step)
        for step, _ in self.rows("shunt_characteristic_table"):
            if (step.id_characteristic, step.step) == (row.id_characteristic_table, row.step):
                return complex(step.p_mw, step.q_mvar)
        raise CaseError(
            f"shunt_characteristic_table has no step {row.step} for this shunt. Add it.", place
        )

    def _hidden_bus(self, place: str) -> int:
        number = -len(self.buses)
        self.buses[number] = Bus(number, hidden=True, place=place)
        return number

    def _branches(self, dead: set[int]) -> None:
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc

        for rated in (self.net.line, self.net.trafo, self.net.trafo3w):
            if (
                "max_loading_percent" not in rated
            ):  # pandapower would put 100 MVA in place of each rating
                rated["max_loading_percent"] = 100.0
        if "tap_changer_type" in (three_winding := self.net.trafo3w):
            # An ideal shift is the same at either end of its winding, but pandapower fails at the star point.
            three_winding.loc[three_winding.tap_changer_type == "Ideal", "tap_at_star_point"] = (
                False
            )
        self.net.shunt = self.net.shunt.iloc[
            :0
        ]  # they are read already, and only the branches are wanted
        to_ppc(
            self.net, init="flat", mode="pf", check_connectivity=False
        )  # sets the options for the next line
        table_rows = _pd2ppc(self.net)[0][
            "branch"
        ].real  # which, unlike to_ppc, keeps every row and column
        spans = self.net._pd2ppc_lookups["branch"]
        solved = {
            table: iter(table_rows[start:end].tolist()) for table, (start, end) in spans.items()
        }
        for table, kind, columns in (
            ("line", "l", ("from", "to")),
            ("trafo", "t", ("hv", "lv")),
            ("impedance", "", ("from", "to")),
        ):
            for row, place in self.rows(table):
                ends = [int(getattr(row, f"{column}_bus")) for column in columns]
                closed = [
                    bool(row.in_service) and (kind, row.Index, end) not in self._open
                    for end in ends
                ]
                if (
                    table == "line" and len(dead.intersection(ends)) == 1
                ):  # it still charges from its live end
                    closed = [on and end not in dead for on, end in zip(closed, ends, strict=True)]
                    ends = [self._hidden_bus(place) if end in dead else end for end in ends]
                self._add(next(solved[table]), ends, closed, place).transformer = table == "trafo"
        stars = [self._hidden_bus(place) for _, place in self.rows("trafo3w")]
        circuits = [
            self.next_id(frozenset((r.hv_bus, r.mv_bus, r.lv_bus))) for r, _ in self.rows("trafo3w")
        ]
        for side in ("hv", "mv", "lv"):
            for (row, place), star, circuit in zip(
                self.rows("trafo3w"), stars, circuits, strict=True
            ):
                bus = int(getattr(row, f"{side}_bus"))
                closed = [
                    bool(row.in_service) and ("t3", row.Index, bus) not in self._open,
                    bool(row.in_service),
                ]
                leg = self._add(
                    next(solved["trafo3w"]), [bus, star], closed, place, turned=side != "hv"
                )
                leg.circuit, leg.transformer = circuit, True
                leg.windings = int(row.hv_bus), int(row.mv_bus), int(row.lv_bus)
        for row, place in self.rows("xward"):
            ends = [int(row.bus), self._hidden_bus(place)]
            self._add(next(solved["xward"]), ends, [bool(row.in_service)] * 2, place)
            unit = Generator(
                ends[1],
                "1",
                0.0,
                v_set_pu=row.vm_pu,
                base_mva=self.base,
                in_service=bool(row.in_service),
            )
            unit.rotating = False
            self.case.generators.append(unit)

    def _bus_switches(self) -> None:
        for row, place in self.rows("switch"):
            if row.et == "b":
                ends, closed = (int(row.bus), int(row.element)), bool(row.closed)
                size_pu = _get(row, "z_ohm", 0.0) * self.base / self.buses[row.bus].base_kv ** 2
                z, circuit = (
                    size_pu * complex(2, 1) / math.sqrt(5),
                    self.next_id(frozenset(ends)),
                )  # R/X is 2
                self.case.branches.append(
                    Branch(*ends, circuit, z, closed=(closed, closed), place=place)
                )

    def _add(
        self,
        row: list[float],
        ends: list[int],
        closed: list[bool],
        place: str,
        turned: bool = False,
    ) -> Branch:
        """From a row of pandapower's internal branch table. `turned` if the row runs from the second end."""
        from pandapower.pypower import idx_brch as at

        if row[at.BR_R_ASYM] or row[at.BR_X_ASYM]:
            raise CaseError(
                "an impedance that differs by direction is not modelled. Make both ways equal.",
                place,
            )
        z, b = complex(row[at.BR_R], row[at.BR_X]), row[at.BR_B]
        ratio, shift_deg = row[at.TAP] or 1.0, row[at.SHIFT]
        y_from = complex(row[at.BR_G] / 2 / ratio**2)
        y_to = complex(row[at.BR_G] + row[at.BR_G_ASYM], row[at.BR_B_ASYM]) / 2
        if turned:
            z, b = z * ratio**2, b / ratio**2
            ratio, shift_deg, y_from, y_to = 1 / ratio, -shift_deg, y_to, y_from
        if not cmath.isfinite(z + b + ratio + y_to):
            raise CaseError("its impedance is not a number. Check its parameters.", place)
        branch = Branch(
            ends[0],
            ends[1],
            self.next_id(frozenset(ends)),
            z,
            b,
            ratio,
            shift_deg,
            y_from,
            y_to,
            place=place,
        )
        branch.closed, branch.rating_mva = (
            (closed[0], closed[1]),
            row[at.RATE_A] if row[at.RATE_A] > 0 else 0.0,
        )
        self.case.branches.append(branch)
        return branch


def _piecewise(pieces: Any) -> Cost:
    """Each piece is (from MW, to MW, price). As in pandapower, the first would cost nothing at 0 MW."""
    first_mw, _, first_price = pieces[0]
    points = [(float(first_mw), float(first_mw * first_price))]
    for from_mw, to_mw, price in pieces:
        points.append((float(to_mw), points[-1][1] + (to_mw - from_mw) * price))
    return Cost(points=tuple(points))

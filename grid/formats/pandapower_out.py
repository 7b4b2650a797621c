"""A solved case as a pandapower network, with the bus numbers as its indices."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from grid.case import Branch, Generator
from grid.powerflow import PowerFlow

_TABLES = (
    "buses",
    "gens",
    "sgens",
    "loads",
    "lines_from_parameters",
    "transformers_from_parameters",
    "shunts",
)


def to_pandapower(flow: PowerFlow) -> Any:
    """What pandapower lacks is frozen at the solution: remote voltage control becomes local, a DC terminal
    becomes a static generator, and the current and impedance parts of a load become constant power."""
    import pandapower as pp

    case, tables = flow.case, _Tables(flow)
    net = pp.create_empty_network(name=case.source, f_hz=case.frequency_hz, sn_mva=case.base_mva)
    for table in _TABLES:
        if rows := tables.rows[table]:
            count = [len(rows)] if table == "buses" else []
            getattr(pp, f"create_{table}")(
                net, *count, **{key: [row[key] for row in rows] for key in rows[0]}
            )
    for single in ("ext_grid", "switch", "poly_cost", "pwl_cost"):
        for row in tables.rows[single]:
            getattr(pp, f"create_{single}")(net, **row)
    return net


class _Tables:
    """The arguments of pandapower's create functions, a row per element."""

    def __init__(self, flow: PowerFlow) -> None:
        self.case, self.base = case, base = flow.case, flow.case.base_mva
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        top = max(bus.number for bus in case.buses)
        self.index = {
            bus.number: top - bus.number if bus.hidden else bus.number for bus in case.buses
        }
        self.kv = {bus.number: bus.base_kv if bus.base_kv > 0 else 1.0 for bus in case.buses}
        self.vm = dict(zip(self.index, abs(flow.v).tolist(), strict=True))
        self.slacks = {}
        for bus in case.buses:
            at, limits = (
                self.index[bus.number],
                {"min_vm_pu": bus.v_min_pu, "max_vm_pu": bus.v_max_pu},
            )
            self.add(
                "buses",
                vn_kv=self.kv[bus.number],
                index=at,
                name=bus.name,
                zone=str(bus.area),
                **limits,
            )
            if bus.swing:
                self.slacks[bus.number] = self.add(
                    "ext_grid", bus=at, vm_pu=self.vm[bus.number], va_degree=bus.va_deg
                )
        for unit, s in zip(case.generators, flow.generation.tolist(), strict=True):
            self.generator(unit, s)
        for link, powers in zip(case.dc_links, flow.dc_power.tolist(), strict=True):
            for end, s in zip((link.sending, link.receiving), powers, strict=True):
                self.generator(
                    Generator(end.bus, link.name, s.real, s.imag, p_min=s.real, p_max=s.real), s
                )
        for load in case.loads:
            s = load.drawn(self.vm[load.bus]) * base
            self.add(
                "loads",
                buses=self.index[load.bus],
                p_mw=s.real,
                q_mvar=s.imag,
                name=load.name,
                in_service=load.in_service,
            )
        for shunt in case.shunts:
            self.shunt(shunt.bus, shunt.y)
        for branch in case.branches:
            self.branch(branch)

    def add(self, table: str, **row: object) -> int:
        self.rows[table].append(row)
        return len(self.rows[table]) - 1

    def shunt(self, bus: int, y: complex) -> None:
        if y:
            drawn = y.conjugate() * self.base
            self.add(
                "shunts",
                buses=self.index[bus],
                vn_kv=self.kv[bus],
                p_mw=drawn.real,
                q_mvar=drawn.imag,
            )

    def generator(self, unit: Generator, s: complex) -> None:
        limits = {
            "min_p_mw": unit.p_min,
            "max_p_mw": unit.p_max,
            "min_q_mvar": unit.q_min,
            "max_q_mvar": unit.q_max,
        }
        named = {"name": unit.name} | {
            key: v * self.base if math.isfinite(v) else math.nan for key, v in limits.items()
        }
        p_mw = (s.real or unit.p) * self.base
        shared = {
            "buses": self.index[unit.bus],
            "p_mw": p_mw,
            "in_service": unit.in_service,
            "sn_mva": unit.base_mva,
        }
        shared["controllable"] = unit.dispatchable and bool(unit.v_set_pu or unit.cost)
        if unit.in_service and unit.v_set_pu and unit.bus in self.slacks:
            kind, element = "ext_grid", self.slacks.pop(unit.bus)
            self.rows[kind][element] |= named
        elif unit.v_set_pu:
            kind, element = (
                "gen",
                self.add("gens", vm_pu=self.vm[unit.bus] or unit.v_set_pu, **shared, **named),
            )
        else:
            kind, element = "sgen", self.add("sgens", q_mvar=unit.q * self.base, **shared, **named)
        if unit.cost and 0 < len(unit.cost.polynomial) <= 3:
            square, linear, constant = (0, 0, *unit.cost.polynomial)[-3:]
            terms = {"cp2_eur_per_mw2": square, "cp1_eur_per_mw": linear, "cp0_eur": constant}
            self.add("poly_cost", element=element, et=kind, check=False, **terms)
        elif unit.cost and unit.cost.points:
            pieces = [
                [p0, p1, (c1 - c0) / (p1 - p0)]
                for (p0, c0), (p1, c1) in pairwise(unit.cost.points)
                if p1 > p0
            ]
            self.add("pwl_cost", element=element, et=kind, points=pieces, check=False)

    def branch(self, branch: Branch) -> None:
        buses, z = (branch.from_bus, branch.to_bus), branch.z
        ends, (kv_from, kv_to) = [self.index[bus] for bus in buses], [self.kv[bus] for bus in buses]
        shunts, shared = (
            [branch.y_from, branch.y_to],
            {"name": branch.name, "in_service": any(branch.closed)},
        )
        shared["max_loading_percent"] = 100.0 if branch.rating_mva else 0.0  # zero is no limit
        plain = (
            branch.ratio == 1
            and not branch.shift_deg
            and kv_from == kv_to
            and not branch.transformer
        )
        element = None
        if plain and z == self.case.jumper_z and not branch.b:
            self.add(
                "switch",
                bus=ends[0],
                element=ends[1],
                et="b",
                closed=all(branch.closed),
                name=branch.name,
            )
        elif plain:
            ohms = kv_from**2 / self.base
            element = self.add(
                "lines_from_parameters",
                from_buses=ends[0],
                to_buses=ends[1],
                length_km=1.0,
                r_ohm_per_km=z.real * ohms,
                x_ohm_per_km=z.imag * ohms,
                c_nf_per_km=branch.b / ohms / (math.tau * self.case.frequency_hz) * 1e9,
                max_i_ka=branch.rating_mva / (math.sqrt(3) * kv_from) or 99999.0,
                **shared,
            )
        else:
            rated_mva = branch.rating_mva or self.base
            element = self.add(
                "transformers_from_parameters",
                hv_buses=ends[0],
                lv_buses=ends[1],
                sn_mva=rated_mva,
                vn_hv_kv=kv_from * branch.ratio,
                vn_lv_kv=kv_to,
                vkr_percent=100 * z.real * rated_mva / self.base,
                vk_percent=100 * math.copysign(abs(z), z.imag) * rated_mva / self.base,
                pfe_kw=0.0,
                i0_percent=0.0,
                shift_degree=branch.shift_deg,
                **shared,
            )
            shunts = [shunts[0] + 0.5j * branch.b / branch.ratio**2, shunts[1] + 0.5j * branch.b]
        for bus, y, closed in zip(buses, shunts, branch.closed, strict=True):
            if closed:
                self.shunt(bus, y)
            elif element is not None and any(branch.closed):
                self.add(
                    "switch",
                    bus=self.index[bus],
                    element=element,
                    et="l" if plain else "t",
                    closed=False,
                )

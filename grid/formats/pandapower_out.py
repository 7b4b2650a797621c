"""Writes a solved case as a pandapower network, with the bus numbers as its indices."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from grid.case import Branch, Bus, Cost, Generator, Load, Terminal
from grid.powerflow import PowerFlow

Arguments = dict[str, Any]  # what one of pandapower's create functions takes for one element

# Each name is that of a function `pandapower.create_<name>`. The first make a whole table in one
# call, which is much faster, and the rest make one element.
_CREATED_TOGETHER = (
    "gens",
    "sgens",
    "loads",
    "lines_from_parameters",
    "transformers_from_parameters",
    "shunts",
)
_CREATED_SINGLY = ("ext_grid", "switch", "poly_cost", "pwl_cost")

_UNKNOWN_BASE_KV = 1.0  # pandapower needs a voltage at every bus, and in per unit any will do
_UNRATED_KA = 99999.0
_QUADRATIC_TERMS = 3  # pandapower has no polynomial cost of a higher order


def to_pandapower(flow: PowerFlow) -> Any:
    """Make a pandapower network that has the same solution as a power flow.

    What pandapower lacks is frozen at that solution. Remote voltage control becomes local, a DC
    terminal becomes a static generator, and every part of a load becomes constant power.
    """
    import pandapower

    case = flow.case
    elements = _Export(flow).elements
    net = pandapower.create_empty_network(
        name=case.source, f_hz=case.frequency_hz, sn_mva=case.base_mva
    )
    buses = elements["buses"]
    pandapower.create_buses(net, len(buses), **_by_column(buses))
    for name in _CREATED_TOGETHER:
        if elements[name]:
            create = getattr(pandapower, f"create_{name}")
            create(net, **_by_column(elements[name]))
    for name in _CREATED_SINGLY:
        create = getattr(pandapower, f"create_{name}")
        for arguments in elements[name]:
            create(net, **arguments)
    return net


def _by_column(elements: list[Arguments]) -> dict[str, list[Any]]:
    columns = {}
    for key in elements[0]:
        columns[key] = [arguments[key] for arguments in elements]
    return columns


class _Export:
    """Gathers the arguments for every element of a case, by the function that will create it."""

    def __init__(self, flow: PowerFlow) -> None:
        case = flow.case
        self.case = case
        self.base_mva = case.base_mva
        self.elements: dict[str, list[Arguments]] = defaultdict(list)
        # By the case's bus numbers:
        self.index: dict[int, int] = {}
        self.base_kv: dict[int, float] = {}
        self.vm_pu: dict[int, float] = {}
        self.unclaimed_grids: dict[int, int] = {}  # the external grids that stand for no unit yet

        highest_number = max(bus.number for bus in case.buses)
        for bus, vm_pu in zip(case.buses, abs(flow.v).tolist(), strict=True):
            self._add_bus(bus, vm_pu, highest_number)
        for unit, output in zip(case.generators, flow.generation.tolist(), strict=True):
            self._add_generator(unit, output)
        for link, (sent, received) in zip(case.dc_links, flow.dc_power.tolist(), strict=True):
            self._add_dc_terminal(link.name, link.sending, sent)
            self._add_dc_terminal(link.name, link.receiving, received)
        for load in case.loads:
            self._add_load(load)
        for shunt in case.shunts:
            self._add_shunt(shunt.bus, shunt.y)
        for branch in case.branches:
            self._add_branch(branch)

    def _add(self, function: str, **arguments: object) -> int:
        """Note one element, and return the index that it will have in its table."""
        self.elements[function].append(arguments)
        return len(self.elements[function]) - 1

    def _add_bus(self, bus: Bus, vm_pu: float, highest_number: int) -> None:
        # A hidden bus has a negative number, so this puts it after all the others.
        index = highest_number - bus.number if bus.hidden else bus.number
        base_kv = bus.base_kv if bus.base_kv > 0 else _UNKNOWN_BASE_KV
        self.index[bus.number] = index
        self.base_kv[bus.number] = base_kv
        self.vm_pu[bus.number] = vm_pu
        self._add(
            "buses",
            vn_kv=base_kv,
            index=index,
            name=bus.name,
            zone=str(bus.area),
            min_vm_pu=bus.v_min_pu,
            max_vm_pu=bus.v_max_pu,
        )
        if bus.swing:
            grid = self._add("ext_grid", bus=index, vm_pu=vm_pu, va_degree=bus.va_deg)
            self.unclaimed_grids[bus.number] = grid

    def _add_generator(self, unit: Generator, output: complex) -> None:
        """Add a unit. The first that holds a swing bus's voltage becomes its external grid."""
        name_and_limits = {
            "name": unit.name,
            "min_p_mw": self._limit_mva(unit.p_min),
            "max_p_mw": self._limit_mva(unit.p_max),
            "min_q_mvar": self._limit_mva(unit.q_min),
            "max_q_mvar": self._limit_mva(unit.q_max),
        }
        p = output.real or unit.p  # a unit that is off keeps its schedule
        arguments = {
            "buses": self.index[unit.bus],
            "p_mw": p * self.base_mva,
            "in_service": unit.in_service,
            "sn_mva": unit.base_mva,
            "controllable": unit.dispatchable and bool(unit.v_set_pu or unit.cost),
            **name_and_limits,
        }
        if not unit.v_set_pu:
            table = "sgen"
            element = self._add("sgens", q_mvar=unit.q * self.base_mva, **arguments)
        elif unit.in_service and unit.bus in self.unclaimed_grids:
            table = "ext_grid"
            element = self.unclaimed_grids.pop(unit.bus)
            self.elements["ext_grid"][element].update(name_and_limits)
        else:
            table = "gen"
            vm_pu = self.vm_pu[unit.bus] or unit.v_set_pu  # a dead bus has no voltage to hold
            element = self._add("gens", vm_pu=vm_pu, **arguments)
        if unit.cost:
            self._add_cost(unit.cost, table, element)

    def _limit_mva(self, limit_pu: float) -> float:
        """Convert a limit on P or Q. pandapower writes an absent one as NaN."""
        if math.isfinite(limit_pu):
            return limit_pu * self.base_mva
        return math.nan

    def _add_cost(self, cost: Cost, table: str, element: int) -> None:
        if 0 < len(cost.polynomial) <= _QUADRATIC_TERMS:
            padded = (0, 0, *cost.polynomial)
            square, linear, constant = padded[-_QUADRATIC_TERMS:]
            self._add(
                "poly_cost",
                element=element,
                et=table,
                check=False,
                cp2_eur_per_mw2=square,
                cp1_eur_per_mw=linear,
                cp0_eur=constant,
            )
        elif cost.points:
            pieces = []
            for (from_mw, from_cost), (to_mw, to_cost) in pairwise(cost.points):
                if to_mw > from_mw:
                    price = (to_cost - from_cost) / (to_mw - from_mw)
                    pieces.append([from_mw, to_mw, price])
            self._add("pwl_cost", element=element, et=table, points=pieces, check=False)

    def _add_dc_terminal(self, link_name: str, terminal: Terminal, output: complex) -> None:
        unit = Generator(
            bus=terminal.bus,
            id=link_name,
            p=output.real,
            q=output.imag,
            p_min=output.real,
            p_max=output.real,
        )
        self._add_generator(unit, output)

    def _add_load(self, load: Load) -> None:
        drawn_mva = load.drawn(self.vm_pu[load.bus]) * self.base_mva
        self._add(
            "loads",
            buses=self.index[load.bus],
            p_mw=drawn_mva.real,
            q_mvar=drawn_mva.imag,
            name=load.name,
            in_service=load.in_service,
        )

    def _add_shunt(self, bus: int, y: complex) -> None:
        if not y:
            return
        drawn_mva = y.conjugate() * self.base_mva
        self._add(
            "shunts",
            buses=self.index[bus],
            vn_kv=self.base_kv[bus],
            p_mw=drawn_mva.real,
            q_mvar=drawn_mva.imag,
        )

    def _add_branch(self, branch: Branch) -> None:
        """Add a branch as a transformer, a switch or a line, with shunts for what those lack."""
        y_from = branch.y_from
        y_to = branch.y_to
        if self._transforms(branch):
            element = self._add_transformer(branch)
            self._open_one_end(branch, "t", element)
            # pandapower's transformer has no charging.
            y_from += 0.5j * branch.b / branch.ratio**2
            y_to += 0.5j * branch.b
        elif branch.z == self.case.jumper_z and not branch.b:
            self._add_bus_switch(branch)
        else:
            element = self._add_line(branch)
            self._open_one_end(branch, "l", element)

        from_closed, to_closed = branch.closed
        if from_closed:
            self._add_shunt(branch.from_bus, y_from)
        if to_closed:
            self._add_shunt(branch.to_bus, y_to)

    def _transforms(self, branch: Branch) -> bool:
        """Tell whether pandapower needs a transformer for a branch, whatever the case calls it."""
        if branch.transformer or branch.ratio != 1 or branch.shift_deg:
            return True
        return self.base_kv[branch.from_bus] != self.base_kv[branch.to_bus]

    def _open_one_end(self, branch: Branch, element_type: str, element: int) -> None:
        """Add an open switch if one end is open. With both open, the element is out of service."""
        from_closed, to_closed = branch.closed
        if from_closed == to_closed:
            return
        open_bus = branch.to_bus if from_closed else branch.from_bus
        index = self.index[open_bus]
        self._add("switch", bus=index, element=element, et=element_type, closed=False)

    def _add_bus_switch(self, branch: Branch) -> None:
        self._add(
            "switch",
            bus=self.index[branch.from_bus],
            element=self.index[branch.to_bus],
            et="b",
            closed=all(branch.closed),
            name=branch.name,
        )

    def _add_line(self, branch: Branch) -> int:
        base_kv = self.base_kv[branch.from_bus]
        base_ohm = base_kv**2 / self.base_mva
        omega = math.tau * self.case.frequency_hz
        capacitance_f = branch.b / base_ohm / omega
        rated_ka = branch.rating_mva / (math.sqrt(3) * base_kv)
        return self._add(
            "lines_from_parameters",
            from_buses=self.index[branch.from_bus],
            to_buses=self.index[branch.to_bus],
            length_km=1.0,
            r_ohm_per_km=branch.z.real * base_ohm,
            x_ohm_per_km=branch.z.imag * base_ohm,
            c_nf_per_km=capacitance_f * 1e9,
            max_i_ka=rated_ka or _UNRATED_KA,
            **_name_and_status(branch),
        )

    def _add_transformer(self, branch: Branch) -> int:
        rated_mva = branch.rating_mva or self.base_mva
        signed_size = math.copysign(abs(branch.z), branch.z.imag)  # a star's leg may be negative
        return self._add(
            "transformers_from_parameters",
            hv_buses=self.index[branch.from_bus],
            lv_buses=self.index[branch.to_bus],
            sn_mva=rated_mva,
            vn_hv_kv=self.base_kv[branch.from_bus] * branch.ratio,
            vn_lv_kv=self.base_kv[branch.to_bus],
            vkr_percent=100 * branch.z.real * rated_mva / self.base_mva,
            vk_percent=100 * signed_size * rated_mva / self.base_mva,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=branch.shift_deg,
            **_name_and_status(branch),
        )


def _name_and_status(branch: Branch) -> Arguments:
    """Give the arguments that a line and a transformer share."""
    return {
        "name": branch.name,
        "in_service": any(branch.closed),
        "max_loading_percent": 100.0 if branch.rating_mva else 0.0,  # zero is no limit
    }

"""The sources of a pandapower network: external grids, generators, and DC lines."""

import cmath
import math
from typing import Any

import numpy as np

from grid.case import Cost, DcLink, Generator, Terminal
from grid.errors import CaseError, listed
from grid.formats.pandapower_in.conversion import Conversion, flag, number

Costs = dict[tuple[str, int], Cost]  # by the table and the index of the element


def read_generators(conversion: Conversion) -> None:
    """Add the external grids, the generators and the static generators, in that order."""
    costs = _read_costs(conversion)
    _read_external_grids(conversion, costs)
    _read_voltage_controlled(conversion, costs)
    _read_static(conversion, costs)


def _read_external_grids(conversion: Conversion, costs: Costs) -> None:
    """Add each as the unit of a swing bus.

    It stands for a larger system if it has a short-circuit power, or if nothing else generates.
    """
    nothing_else_generates = not conversion.net.gen.in_service.any()
    for row, place in conversion.rows("ext_grid"):
        unit = _add_unit(conversion, row, place, usual_min_mw=-math.inf)
        unit.v_set_pu = float(row.vm_pu)
        unit.cost = costs.get(("ext_grid", row.Index))
        if unit.in_service:
            _make_swing_bus(conversion, row)
        short_circuit_mva = number(row, "s_sc_max_mva", 0.0)
        unit.external = nothing_else_generates or short_circuit_mva > 0
        if short_circuit_mva > 0:
            size_pu = conversion.base_mva / short_circuit_mva
            r_over_x = number(row, "rx_max", 0.0)
            unit.z_source = cmath.rect(size_pu, math.atan2(1, r_over_x))


def _read_voltage_controlled(conversion: Conversion, costs: Costs) -> None:
    for row, place in conversion.rows("gen"):
        unit = _add_unit(conversion, row, place)
        unit.v_set_pu = float(row.vm_pu)
        unit.cost = costs.get(("gen", row.Index))
        unit.dispatchable = flag(row, "controllable", default=True)
        if unit.in_service and getattr(row, "slack", False):
            _make_swing_bus(conversion, row)


def _read_static(conversion: Conversion, costs: Costs) -> None:
    """Add each as a fixed injection, held within its reactive limits."""
    held = []
    for row, place in conversion.rows("sgen"):
        unit = _add_unit(conversion, row, place)
        min_mvar, max_mvar = _reactive_limits_mvar(conversion, row, place)
        if unit.in_service and not min_mvar <= row.q_mvar <= max_mvar:
            q_mvar = min(max(row.q_mvar, min_mvar), max_mvar)
            unit.q = q_mvar * _scaled_pu_per_mva(conversion, row)
            held.append(f"sgen {row.Index}")
        if flag(row, "controllable"):
            unit.cost = costs.get(("sgen", row.Index))
        if unit.in_service and getattr(row, "slack", False):
            _make_swing_bus(conversion, row)
    if held:
        conversion.case.warnings.append(
            f"Held to their reactive limits, as with enforce_q_lims: {listed(held)}."
        )


def _add_unit(conversion: Conversion, row: Any, place: str, usual_min_mw: float = 0.0) -> Generator:
    """Add a generator with what the three tables have in common."""
    base_mva = conversion.base_mva
    scale = _scaled_pu_per_mva(conversion, row)
    bus = conversion.buses[row.bus]
    min_mvar, max_mvar = _reactive_limits_mvar(conversion, row, place)
    unit = Generator(
        bus=bus.number,
        id=conversion.next_id("generator", row.bus),
        p=number(row, "p_mw", 0.0) * scale,
        q=number(row, "q_mvar", 0.0) * scale,
        q_min=min_mvar / base_mva,
        q_max=max_mvar / base_mva,
        p_min=number(row, "min_p_mw", usual_min_mw) / base_mva,
        p_max=number(row, "max_p_mw", math.inf) / base_mva,
        base_mva=number(row, "sn_mva", 0.0) or base_mva,
        in_service=bool(row.in_service),
        place=place,
    )
    conversion.case.generators.append(unit)
    return unit


def _scaled_pu_per_mva(conversion: Conversion, row: Any) -> float:
    return number(row, "scaling", 1.0) / conversion.base_mva


def _make_swing_bus(conversion: Conversion, row: Any) -> None:
    bus = conversion.buses[row.bus]
    bus.swing = True
    bus.va_deg = number(row, "va_degree", 0.0)


def _reactive_limits_mvar(conversion: Conversion, row: Any, place: str) -> tuple[float, float]:
    """Return a unit's limits. If it has a capability curve, they are those at its output."""
    if not flag(row, "reactive_capability_curve"):
        return number(row, "min_q_mvar", -math.inf), number(row, "max_q_mvar", math.inf)
    curve = number(row, "id_q_capability_characteristic", math.nan)
    points = []
    for point, _ in conversion.rows("q_capability_curve_table"):
        if point.id_q_capability_curve == curve:
            points.append((point.p_mw, point.q_min_mvar, point.q_max_mvar))
    if not points:
        cause = "its capability curve is not in q_capability_curve_table. Add it, or turn it off."
        raise CaseError(cause, place)
    powers_mw, lower_mvar, upper_mvar = zip(*sorted(points), strict=True)
    min_mvar = np.interp(row.p_mw, powers_mw, lower_mvar)
    max_mvar = np.interp(row.p_mw, powers_mw, upper_mvar)
    return float(min_mvar), float(max_mvar)


def _read_costs(conversion: Conversion) -> Costs:
    """Read the costs of active power. A piecewise cost takes the place of a polynomial one."""
    costs = {}
    for row, _ in conversion.rows("poly_cost"):
        coefficients = (row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur)
        costs[row.et, row.element] = Cost(polynomial=coefficients)
    for row, _ in conversion.rows("pwl_cost"):
        if row.power_type == "p" and len(row.points):
            costs[row.et, row.element] = _piecewise_cost(row.points)
    return costs


def _piecewise_cost(pieces: Any) -> Cost:
    """Turn pieces of (from MW, to MW, price) into corner points.

    As in pandapower, the first piece would cost nothing at 0 MW.
    """
    first_mw, _, first_price = pieces[0]
    cost = float(first_mw * first_price)
    points = [(float(first_mw), cost)]
    for from_mw, to_mw, price in pieces:
        cost += (to_mw - from_mw) * price
        points.append((float(to_mw), cost))
    return Cost(points=tuple(points))


def read_dc_lines(conversion: Conversion) -> None:
    """Add the DC lines that are in service. One with a negative power sends from its to end."""
    for row, place in conversion.rows("dcline"):
        if not row.in_service:
            continue
        if row.p_mw >= 0:
            sending_end = "from"
            receiving_end = "to"
        else:
            sending_end = "to"
            receiving_end = "from"
        sent_mw = abs(row.p_mw)
        received_mw = sent_mw * (1 - row.loss_percent / 100) - row.loss_mw
        sending = _dc_terminal(row, sending_end, -sent_mw, conversion.base_mva)
        receiving = _dc_terminal(row, receiving_end, received_mw, conversion.base_mva)
        conversion.case.dc_links.append(DcLink(str(row.Index), sending, receiving, place))


def _dc_terminal(row: Any, end: str, p_mw: float, base_mva: float) -> Terminal:
    return Terminal(
        bus=int(getattr(row, f"{end}_bus")),
        p=p_mw / base_mva,
        v_set_pu=getattr(row, f"vm_{end}_pu"),
        q_min=number(row, f"min_q_{end}_mvar", -math.inf) / base_mva,
        q_max=number(row, f"max_q_{end}_mvar", math.inf) / base_mva,
    )

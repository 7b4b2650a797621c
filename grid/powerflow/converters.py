"""The reactive power that a line-commutated converter draws."""

import math

from grid.case import Bridge, Terminal

MAX_FIRING_DEG = 85.0  # the reactive power grows without bound towards 90 degrees
LEAST_VOLTAGE_PU = 1e-3  # stands in at a dead bus
LEAST_OVERLAP_RAD = 1e-6  # with less, the formula for overlap tends to 0 / 0


def terminal_power(terminal: Terminal, v_pu: float) -> complex:
    """Return the power that a DC terminal puts into the AC system at this voltage."""
    if terminal.bridge is None:
        return complex(terminal.p, terminal.q)
    q_drawn = abs(terminal.p) * _q_per_p(terminal.bridge, v_pu)
    return complex(terminal.p, -q_drawn)


def _q_per_p(bridge: Bridge, v_pu: float) -> float:
    """Return tan(phi) of a six-pulse bridge's fundamental current, with commutation overlap."""
    cos_firing = _firing_cosine(bridge, v_pu)
    cos_end = cos_firing * (1 - bridge.overlap_kv / bridge.needed_kv)
    firing = math.acos(cos_firing)
    end = math.acos(max(cos_end, -1.0))  # of commutation
    overlap = end - firing
    if overlap < LEAST_OVERLAP_RAD:
        return math.tan(firing)
    reactive = 2 * overlap + math.sin(2 * firing) - math.sin(2 * end)
    active = math.cos(2 * firing) - math.cos(2 * end)
    return reactive / active


def _firing_cosine(bridge: Bridge, v_pu: float) -> float:
    """Return the cosine of the firing angle that gives the scheduled direct voltage.

    Where the angle would leave its range, the converter's tap is taken to move so that it does not.
    """
    least_deg = min(abs(bridge.angle_min_deg), MAX_FIRING_DEG)
    most_deg = MAX_FIRING_DEG
    if bridge.angle_max_deg >= least_deg:
        most_deg = min(bridge.angle_max_deg, MAX_FIRING_DEG)
    lowest = math.cos(math.radians(most_deg))
    highest = math.cos(math.radians(least_deg))
    no_load_kv = bridge.no_load_kv * max(v_pu, LEAST_VOLTAGE_PU)
    cosine = bridge.needed_kv / no_load_kv
    return min(max(cosine, lowest), highest)

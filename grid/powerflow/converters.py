"""The reactive power that a line-commutated converter draws."""

import math

from grid.case import Terminal


def terminal_power(terminal: Terminal, v_pu: float) -> complex:
    """Power into the AC system. Where the firing angle would leave its range, the converter's tap is
    taken to move so that it does not."""
    bridge = terminal.bridge
    if bridge is None:
        return complex(terminal.p, terminal.q)
    cosine = bridge.needed_kv / (bridge.no_load_kv * max(v_pu, 1e-3))
    least_deg = min(abs(bridge.angle_min_deg), 85.0)
    most_deg = min(bridge.angle_max_deg, 85.0) if bridge.angle_max_deg >= least_deg else 85.0
    cosine = min(max(cosine, math.cos(math.radians(most_deg))), math.cos(math.radians(least_deg)))
    firing = math.acos(cosine)
    end = math.acos(
        max(cosine * (1 - bridge.overlap_kv / bridge.needed_kv), -1.0)
    )  # firing angle plus overlap
    if end - firing < 1e-6:
        return complex(terminal.p, -abs(terminal.p) * math.tan(firing))
    q_per_p = (2 * (end - firing) + math.sin(2 * firing) - math.sin(2 * end)) / (
        math.cos(2 * firing) - math.cos(2 * end)
    )
    return complex(terminal.p, -abs(terminal.p) * q_per_p)

"""A voltage relay that asks for a step once the voltage has stayed outside its band."""

from typing import Any

from grid.dynamics.compiling import block
from grid.dynamics.model import NEVER_S, States, Unit

SHORTEST_GAP_S = 0.02  # with no delay at all, every step would fall at one instant
EDGE_MARGIN_PU = 1e-7  # a voltage that starts on an edge of the band counts as inside


class X(States):
    """How long the voltage has been outside the band, on its present side."""

    outside_s: float


@block
def time_steps(p: Any, x: X, dx: X, unit: Unit, first_s: float, gap_s: float) -> None:
    """Tell the engine which way the voltage should move, and when the next step is due."""
    if 0 < unit.vt < p.v_min:  # no step can raise a dead bus
        move = 1.0
    elif unit.vt > p.v_max:
        move = -1.0
    else:
        move = 0.0
    if move != unit.move or move == 0:
        x.outside_s = 0.0
        unit.moves = 0.0
        unit.move = move
    dx.outside_s = abs(move)
    wait_s = max(first_s, SHORTEST_GAP_S) + unit.moves * max(gap_s, SHORTEST_GAP_S)
    unit.due_s = wait_s - x.outside_s if move else NEVER_S


def start_band(p: Any, x: X, unit: Unit) -> None:
    """Widen the band to hold the starting voltage, so that the relay starts at rest."""
    p.admit(unit.vt, "v_min", "v_max")
    p.v_min -= EDGE_MARGIN_PU
    p.v_max += EDGE_MARGIN_PU

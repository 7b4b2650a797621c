"""A relay that asks for a step once a voltage has stayed outside its band."""

from typing import Any

from grid.dynamics.compiling import block
from grid.dynamics.model import NEVER_S, States, Unit


class X(States):
    outside_s: float


SHORTEST_GAP_S = 0.02


@block
def time_steps(p: Any, x: X, dx: X, unit: Unit, first_s: float, gap_s: float) -> None:
    move = 1.0 if 0 < unit.vt < p.v_min else -1.0 if unit.vt > p.v_max else 0.0
    if move != unit.move or move == 0:
        x.outside_s, unit.moves, unit.move = 0.0, 0.0, move
    dx.outside_s = abs(move)
    wait_s = max(first_s, SHORTEST_GAP_S) + unit.moves * max(gap_s, SHORTEST_GAP_S)
    unit.due_s = wait_s - x.outside_s if move else NEVER_S


def start_band(p: Any, x: X, unit: Unit) -> None:
    p.admit(unit.vt, "v_min", "v_max")
    p.v_min, p.v_max = p.v_min - 1e-7, p.v_max + 1e-7  # a voltage that starts on an edge is inside

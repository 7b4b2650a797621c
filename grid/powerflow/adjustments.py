"""Single moves of taps and switched shunts, in the power flow and in a simulation alike.

A move is 1 to raise the controlled voltage, -1 to lower it, and 0 to leave it.
"""

from grid.case import Branch, Shunt, ShuntControl, TapControl

LEAST_STEP_PU = 1e-9  # a smaller change of ratio or susceptance is round-off


def wanted_move(control: TapControl | ShuntControl, v_pu: float) -> int:
    """Return the move that takes a voltage towards the control's band."""
    move = 0
    if v_pu < control.v_min_pu:
        move += 1
    if v_pu > control.v_max_pu:
        move -= 1
    return move


def next_ratio(branch: Branch, move: int) -> float:
    """Return the ratio one tap position on, or the present one at the end of the range."""
    tap = branch.tap
    if tap is None or not move:
        return branch.ratio
    direction = move if tap.raises_voltage else -move
    stepped = branch.ratio + direction * tap.ratio_step
    ratio = min(max(stepped, tap.ratio_min), tap.ratio_max)
    progress = (ratio - branch.ratio) * direction
    if progress > LEAST_STEP_PU and ratio > 0:
        return ratio
    return branch.ratio


def next_susceptance(shunt: Shunt, move: int) -> float:
    """Return the susceptance one step on, or the present one at the end of the range."""
    present = shunt.y.imag
    if shunt.control is None:
        return present
    onward = [level for level in shunt.control.levels if (level - present) * move > LEAST_STEP_PU]
    if not onward:
        return present
    if move > 0:
        return min(onward)
    return max(onward)

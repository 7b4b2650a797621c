"""Single moves of taps and switched shunts, for the power flow and for their slow controls alike."""

from grid.case import Branch, Shunt, ShuntControl, TapControl


def wanted_move(control: TapControl | ShuntControl, v_pu: float) -> int:
    """1 if the voltage should rise, -1 if it should fall, 0 inside the band."""
    return (v_pu < control.v_min_pu) - (v_pu > control.v_max_pu)


def next_ratio(branch: Branch, move: int) -> float:
    """The ratio one tap position on, or the present one at the end of the range."""
    tap = branch.tap
    if tap is None or not move:
        return branch.ratio
    direction = move if tap.raises_voltage else -move
    ratio = min(max(branch.ratio + direction * tap.ratio_step, tap.ratio_min), tap.ratio_max)
    return ratio if (ratio - branch.ratio) * direction > 1e-9 and ratio > 0 else branch.ratio


def next_susceptance(shunt: Shunt, move: int) -> float:
    """The susceptance one step on, or the present one at the end of the range."""
    levels = shunt.control.levels if shunt.control else ()
    onward = [level for level in levels if (level - shunt.y.imag) * move > 1e-9]
    return min(onward, key=lambda level: level * move, default=shunt.y.imag)

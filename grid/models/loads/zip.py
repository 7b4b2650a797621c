"""ZIP: shares of constant impedance, current and power, for P and for Q, at the starting voltage."""

from grid.dynamics.model import Model, ModelError, Role, States, Unit
from grid.models.loads._drawing import Drawing, draw, relative_voltage, start_load


class P(Drawing):
    p_impedance: float = 0.0
    p_current: float = 1.0
    p_power: float = 0.0
    q_impedance: float = 1.0
    q_current: float = 0.0
    q_power: float = 0.0


def inject(p: P, x: States, dx: States, unit: Unit) -> None:
    v = relative_voltage(p, unit)
    draw(
        p,
        unit,
        (p.p_impedance * v + p.p_current) * v + p.p_power,
        (p.q_impedance * v + p.q_current) * v + p.q_power,
    )


def initialise(p: P, x: States, unit: Unit) -> None:
    for axis, total in (
        ("P", p.p_impedance + p.p_current + p.p_power),
        ("Q", p.q_impedance + p.q_current + p.q_power),
    ):
        if abs(total - 1) > 1e-9:
            raise ModelError(f"the shares of {axis} add up to {total:g}, not 1.")
    start_load(p, unit)


MODEL = Model("ZIP", Role.LOAD, P, States, initialise, inject=inject, follows_voltage=True)

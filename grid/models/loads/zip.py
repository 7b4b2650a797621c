"""ZIP: a load that is part constant impedance, part constant current, and part constant power."""

from grid.dynamics.model import Model, ModelError, Role, States, Unit
from grid.models._constants import ROUND_OFF_PU
from grid.models.loads._demand import LoadParameters, draw_power, relative_voltage, start_load


class P(LoadParameters):
    """The share of each part at the starting voltage, for P and then for Q."""

    p_impedance: float = 0.0
    p_current: float = 1.0
    p_power: float = 0.0
    q_impedance: float = 1.0
    q_current: float = 0.0
    q_power: float = 0.0


def inject(p: P, x: States, dx: States, unit: Unit) -> None:
    """Draw the powers that the voltage calls for. The model has no states."""
    v = relative_voltage(p, unit)
    p_ratio = (p.p_impedance * v + p.p_current) * v + p.p_power
    q_ratio = (p.q_impedance * v + p.q_current) * v + p.q_power
    draw_power(p, unit, p_ratio, q_ratio)


def initialise(p: P, x: States, unit: Unit) -> None:
    """Refuse shares that do not add up to 1, and note where the load starts."""
    totals = {
        "P": p.p_impedance + p.p_current + p.p_power,
        "Q": p.q_impedance + p.q_current + p.q_power,
    }
    for power, total in totals.items():
        if abs(total - 1) > ROUND_OFF_PU:
            raise ModelError(f"the shares of {power} add up to {total:g}, not 1.")
    start_load(p, unit)


MODEL = Model(
    name="ZIP",
    role=Role.LOAD,
    parameters=P,
    states=States,
    initialise=initialise,
    inject=inject,
    follows_voltage=True,
)

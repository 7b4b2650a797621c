"""IEEL (IEELBL, IEELAL...): a load that follows voltage and frequency.

P = P0 (a1 v^n1 + a2 v^n2 + a3 v^n3)(1 + a7 df), and Q likewise with a4 to a6 and a8.

v is the voltage over its starting value, and df the frequency deviation in pu.
"""

from grid.dynamics.blocks import bus_frequency, lag
from grid.dynamics.model import Model, Role, States, Unit
from grid.models.loads._demand import LoadParameters, draw_power, relative_voltage, start_load

SMOOTHING_S = 0.02  # the lag of the measured frequency
SHARE_TOLERANCE = 1e-3  # shares that miss 1 by less were only rounded, and get no warning


class P(LoadParameters):
    """Three shares each for P and Q, their sensitivities to frequency, and the six exponents."""

    a1: float = 1.0
    a2: float = 0.0
    a3: float = 0.0
    a4: float = 1.0
    a5: float = 0.0
    a6: float = 0.0
    a7: float = 1.5
    a8: float = -1.0
    n1: float = 1.0
    n2: float = 0.0
    n3: float = 0.0
    n4: float = 2.0
    n5: float = 0.0
    n6: float = 0.0


class X(States):
    """The lagged voltage against which frequency is measured, and the smoothed deviation."""

    voltage: complex
    deviation: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Draw the powers that the voltage and the measured frequency call for."""
    v = relative_voltage(p, unit)
    p_by_voltage = p.a1 * v**p.n1 + p.a2 * v**p.n2 + p.a3 * v**p.n3
    p_ratio = p_by_voltage * (1 + p.a7 * x.deviation)
    q_by_voltage = p.a4 * v**p.n4 + p.a5 * v**p.n5 + p.a6 * v**p.n6
    q_ratio = q_by_voltage * (1 + p.a8 * x.deviation)
    draw_power(p, unit, p_ratio, q_ratio)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Measure the frequency at the load's bus."""
    deviation, dx.voltage = bus_frequency(unit.v, x.voltage, unit.omega)
    x.deviation, dx.deviation = lag(deviation, x.deviation, SMOOTHING_S)


def normalise_shares(p: P, shares: tuple[str, ...], first_exponent: str) -> None:
    """Make the named shares add up to 1, so that the load starts at its recorded power."""
    total = sum(getattr(p, name) for name in shares)
    labels = ", ".join(shares).upper()
    if not total:
        p.notes.append(f"{labels} add up to 0; that part is a constant impedance.")
        for name in shares:
            setattr(p, name, 0.0)
        setattr(p, shares[0], 1.0)
        setattr(p, first_exponent, 2.0)
        return
    if abs(total - 1) > SHARE_TOLERANCE:
        p.notes.append(f"{labels} add up to {total:g}; they are scaled to 1.")
    for name in shares:
        setattr(p, name, getattr(p, name) / total)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start at the power flow's voltage and powers, and at nominal frequency."""
    normalise_shares(p, ("a1", "a2", "a3"), "n1")
    normalise_shares(p, ("a4", "a5", "a6"), "n4")
    x.voltage = unit.v
    start_load(p, unit)


MODEL = Model(
    name="IEEL",
    role=Role.LOAD,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    follows_voltage=True,
)

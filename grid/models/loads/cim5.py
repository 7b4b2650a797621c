"""CIM5 (CIM5BL, CIM5AL...): an induction motor with one or two cages.

It drives a torque in proportion to speed^D. With TYPE 1 the cages R1 + jX1 and R2 + jX2 are in
parallel; with TYPE 2, X1 is common to both. Data are on MBASE, or on PMULT times the motor's
power. It trips after TI + TB cycles below VI. What the load draws beyond the motor's own power
and reactive power stays a constant impedance.
"""

import math

from grid.dynamics.compiling import block
from grid.dynamics.model import (
    DERIVED,
    NEVER_S,
    Model,
    ModelError,
    Parameters,
    Role,
    States,
    Unit,
    optional,
)

COMMON_X1 = 2  # a code of TYPE

# Slips from 0.0001 to about 0.6, a tenth apart, so that the peak of the power is not stepped over.
TRIAL_SLIPS = [1e-4 * 1.1**k for k in range(92)]
LEAST_SLIP = 1e-9  # at exactly zero the equations of a single cage are singular


class P(Parameters):
    """The equivalent circuit, saturation, rating, inertia, undervoltage relay and load torque."""

    type: float = 1.0
    ra: float = 0.03
    xa: float = 0.1
    xm: float = 3.2
    r1: float = 0.02
    x1: float = 0.15
    r2: float = 0.0
    x2: float = 0.0
    e1: float = 0.0
    se1: float = 0.0
    e2: float = 0.0
    se2: float = 0.0
    mbase: float = 0.0
    pmult: float = 1.25
    h: float = 0.7
    vi: float = 0.0
    ti: float = 0.0
    tb: float = 0.0
    d: float = 2.0
    t_nom: float = 0.0
    share: float = optional(1.0)  # of the load's power
    rating: float = DERIVED  # on the unit's base
    g11: float = DERIVED  # the inverse of the cages' inductance matrix
    g12: float = DERIVED
    g22: float = DERIVED
    x_pp: float = DERIVED
    torque: float = DERIVED  # at synchronous speed


class X(States):
    """The flux of each cage, the rotor's speed, and how long the voltage has been below VI."""

    cage1: complex
    cage2: complex
    speed: float
    low_s: float


@block
def internal_voltage(p: P, cage1: complex, cage2: complex) -> complex:
    """Return the voltage behind the subtransient reactance, from the fluxes of the cages."""
    return 1j * p.xm * ((p.g11 + p.g12) * cage1 + (p.g12 + p.g22) * cage2)


@block
def air_gap_torque(p: P, x: X, stator_current: complex) -> float:
    """Return the electrical torque, which in per unit equals the power across the air gap."""
    internal = internal_voltage(p, x.cage1, x.cage2)
    return (internal * stator_current.conjugate()).real


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set the Norton current of the internal voltage."""
    internal = internal_voltage(p, x.cage1, x.cage2)
    unit.source = p.rating * internal / complex(p.ra, p.x_pp)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Move the fluxes and the rotor, and time the undervoltage relay."""
    x.speed = max(x.speed, 0.0)
    slip = 1 - x.speed
    internal = internal_voltage(p, x.cage1, x.cage2)
    stator_current = (unit.v - internal) / complex(p.ra, p.x_pp)

    # The cages' own currents make the part of their flux that the stator's does not.
    own_flux1 = x.cage1 - p.xm * stator_current
    own_flux2 = x.cage2 - p.xm * stator_current
    current1 = p.g11 * own_flux1 + p.g12 * own_flux2
    dx.cage1 = -unit.omega * (p.r1 * current1 + 1j * slip * x.cage1)
    current2 = p.g12 * own_flux1 + p.g22 * own_flux2
    dx.cage2 = -unit.omega * (p.r2 * current2 + 1j * slip * x.cage2)

    te = air_gap_torque(p, x, stator_current)
    load_torque = p.torque * x.speed**p.d
    dx.speed = (te - load_torque) / (2 * p.h)

    if unit.vt < p.vi:
        dx.low_s = 1.0
        trip_s = (p.ti + p.tb) * math.tau / unit.omega
        unit.due_s = trip_s - x.low_s
    else:
        x.low_s = 0.0
        dx.low_s = 0.0
        unit.due_s = NEVER_S


def steady_state(p: P, v: complex, slip: float) -> tuple[complex, complex, complex]:
    """Return the stator current and the fluxes of the two cages, at a constant slip.

    With their derivatives at zero, the fluxes per unit of stator current solve two linear
    equations, A flux = b. They are found by Cramer's rule.
    """
    a11 = p.r1 * p.g11 + 1j * slip
    a12 = p.r1 * p.g12
    a21 = p.r2 * p.g12
    a22 = p.r2 * p.g22 + 1j * slip
    b1 = p.xm * p.r1 * (p.g11 + p.g12)
    b2 = p.xm * p.r2 * (p.g12 + p.g22)
    determinant = a11 * a22 - a12 * a21
    flux1 = (a22 * b1 - a12 * b2) / determinant
    flux2 = (a11 * b2 - a21 * b1) / determinant

    impedance = complex(p.ra, p.x_pp) + internal_voltage(p, flux1, flux2)
    stator_current = v / impedance
    return stator_current, flux1 * stator_current, flux2 * stator_current


def derive_circuit(p: P) -> None:
    """Invert the inductance matrix of the cages, and find the subtransient reactance."""
    self1 = p.xm + p.x1
    p.g11 = 1 / self1
    if p.r2 > 0:
        mutual = self1 if p.type == COMMON_X1 else p.xm
        self2 = mutual + p.x2
        determinant = self1 * self2 - mutual**2
        p.g11 = self2 / determinant
        p.g12 = -mutual / determinant
        p.g22 = self1 / determinant
    p.x_pp = p.xa + p.xm - p.xm**2 * (p.g11 + 2 * p.g12 + p.g22)


def starting_slip(p: P, unit: Unit) -> float:
    """Find the least slip at which the motor draws its share of the load, by Brent's method."""
    from scipy.optimize import brentq

    wanted = -unit.p * p.share

    def excess_power(slip: float) -> float:
        stator_current, _, _ = steady_state(p, unit.v, slip)
        drawn = (unit.v * stator_current.conjugate()).real
        return drawn * p.rating - wanted

    for slip in TRIAL_SLIPS:
        if excess_power(slip) > 0:
            return brentq(excess_power, LEAST_SLIP, slip, xtol=1e-15)
    raise ModelError(
        "the motor cannot draw its load's power at this voltage. Raise MBASE or PMULT."
    )


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start the motor at its steady slip, and leave the rest of the load as an admittance."""
    p.require("xa", "xm", "r1", "x1", "h", "share")
    p.admit(unit.vt, "vi", None)
    if p.d < 0:
        raise ModelError(f"D is {p.d:g}, but cannot be negative.")
    if unit.p >= 0:
        p.notes.append("a load that draws no active power has no motor, and stays an impedance.")
        # The rating stays zero. These values only keep the equations finite and at rest.
        p.x_pp = 1.0
        p.vi = 0.0
        x.speed = 1.0
        return
    if p.se1 > 0:
        p.notes.append("saturation is not modelled.")
    if p.mbase > 0:
        p.rating = p.mbase / unit.base_mva
    else:
        p.rating = -unit.p * p.share * p.pmult
    derive_circuit(p)

    x.speed = 1 - starting_slip(p, unit)
    stator_current, x.cage1, x.cage2 = steady_state(p, unit.v, 1 - x.speed)
    p.torque = air_gap_torque(p, x, stator_current) / x.speed**p.d

    # The motor's Norton admittance takes the place of its part in the load's admittance.
    norton_y = 1 / complex(p.ra, p.x_pp)
    steady_y = stator_current / unit.v
    unit.y += p.rating * (norton_y - steady_y)


MODEL = Model(
    name="CIM5",
    role=Role.LOAD,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    switches=True,
)

"""CIM5 (CIM5BL, CIM5AL...): an induction motor with one or two cages, driving a torque in proportion to speed^D.

With TYPE 1 the cages R1 + jX1 and R2 + jX2 are in parallel; with TYPE 2, X1 is common to both. Data are on
MBASE, or on PMULT times the motor's power. It trips after TI + TB cycles below VI. What the load draws
beyond the motor's own power and reactive power stays a constant impedance.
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


class P(Parameters):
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
    cage1: complex
    cage2: complex
    speed: float
    low_s: float


@block
def internal(p: P, x: X) -> complex:
    return 1j * p.xm * ((p.g11 + p.g12) * x.cage1 + (p.g12 + p.g22) * x.cage2)


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    unit.source = p.rating * internal(p, x) / complex(p.ra, p.x_pp)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.speed = max(x.speed, 0.0)
    stator = (unit.v - internal(p, x)) / complex(p.ra, p.x_pp)
    own1, own2, slip = x.cage1 - p.xm * stator, x.cage2 - p.xm * stator, 1 - x.speed
    dx.cage1 = -unit.omega * (p.r1 * (p.g11 * own1 + p.g12 * own2) + 1j * slip * x.cage1)
    dx.cage2 = -unit.omega * (p.r2 * (p.g12 * own1 + p.g22 * own2) + 1j * slip * x.cage2)
    dx.speed = ((internal(p, x) * stator.conjugate()).real - p.torque * x.speed**p.d) / (2 * p.h)
    low = unit.vt < p.vi
    x.low_s, dx.low_s = (x.low_s, 1.0) if low else (0.0, 0.0)
    unit.due_s = (p.ti + p.tb) * math.tau / unit.omega - x.low_s if low else NEVER_S


def steady(p: P, v: complex, slip: float) -> tuple[complex, complex, complex]:
    """The stator current and the cages' fluxes at a constant slip."""
    a, b, c, d = p.r1 * p.g11 + 1j * slip, p.r1 * p.g12, p.r2 * p.g12, p.r2 * p.g22 + 1j * slip
    u1, u2 = p.xm * p.r1 * (p.g11 + p.g12), p.xm * p.r2 * (p.g12 + p.g22)
    cage1, cage2 = (d * u1 - b * u2) / (a * d - b * c), (a * u2 - c * u1) / (a * d - b * c)
    stator = v / (
        complex(p.ra, p.x_pp) + 1j * p.xm * ((p.g11 + p.g12) * cage1 + (p.g12 + p.g22) * cage2)
    )
    return stator, cage1 * stator, cage2 * stator


def initialise(p: P, x: X, unit: Unit) -> None:
    from scipy.optimize import brentq

    p.require("xa", "xm", "r1", "x1", "h", "share")
    p.admit(unit.vt, "vi", None)
    if p.d < 0:
        raise ModelError(f"D is {p.d:g}, but cannot be negative.")
    if unit.p >= 0:
        p.notes.append("a load that draws no active power has no motor, and stays an impedance.")
        p.x_pp, p.vi, x.speed = 1.0, 0.0, 1.0
        return
    if p.se1 > 0:
        p.notes.append("saturation is not modelled.")
    p.rating = p.mbase / unit.base_mva if p.mbase > 0 else -unit.p * p.share * p.pmult
    p.g11 = 1 / (p.xm + p.x1)
    if p.r2 > 0:
        mutual = p.xm + (p.x1 if p.type == 2 else 0.0)
        determinant = (p.xm + p.x1) * (mutual + p.x2) - mutual**2
        p.g11, p.g12, p.g22 = (
            (mutual + p.x2) / determinant,
            -mutual / determinant,
            (p.xm + p.x1) / determinant,
        )
    p.x_pp = p.xa + p.xm - p.xm**2 * (p.g11 + 2 * p.g12 + p.g22)

    def surplus(slip: float) -> float:
        return (unit.v * steady(p, unit.v, slip)[0].conjugate()).real * p.rating + unit.p * p.share

    enough = next((slip for slip in (1e-4 * 1.1**k for k in range(92)) if surplus(slip) > 0), None)
    if enough is None:
        raise ModelError(
            "the motor cannot draw its load's power at this voltage. Raise MBASE or PMULT."
        )
    x.speed = 1 - brentq(surplus, 1e-9, enough, xtol=1e-15)
    stator, x.cage1, x.cage2 = steady(p, unit.v, 1 - x.speed)
    p.torque = (internal(p, x) * stator.conjugate()).real / x.speed**p.d
    unit.y += p.rating * (1 / complex(p.ra, p.x_pp) - stator / unit.v)


MODEL = Model("CIM5", Role.LOAD, P, X, initialise, derivatives, inject, switches=True)

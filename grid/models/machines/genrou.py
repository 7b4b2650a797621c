"""GENROU: a round-rotor machine, with two windings on each axis and X''q = X''d.

It saturates with the size x of the subtransient flux: Se = B (x - A)² / x.
"""

from grid.dynamics.blocks import fit_saturation, saturation, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import check_reactances, place_rotor, start_rotor, swing, to_axes

MIN_FLUX_PU = 0.01  # keeps the division by the flux finite
MIN_TQ0_P_S = 0.01  # the equation of E'd divides by T'q0


class P(Parameters):
    """Open-circuit time constants, inertia, damping, reactances, and Se at 1.0 and 1.2 pu."""

    td0_p: Seconds = 6.5
    td0_pp: Seconds = 0.04
    tq0_p: Seconds = 0.7
    tq0_pp: Seconds = 0.06
    h: float = 4.0
    d: float = 0.0
    xd: float = 1.8
    xq: float = 1.7
    xd_p: float = 0.3
    xq_p: float = 0.55
    xd_pp: float = 0.23
    xl: float = 0.15
    s10: float = 0.08
    s12: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED
    sat_n: float = DERIVED  # if not zero, Se = S(1.0) x^n instead
    kd: float = DERIVED  # the transient winding's part in the subtransient flux
    kq: float = DERIVED


class X(States):
    """The rotor's angle and speed, E'q and E'd, and the flux in each axis's damper winding."""

    angle: float
    speed: float
    eq_p: float
    ed_p: float
    psi_kd: float
    psi_kq: float


@block
def subtransient_flux(p: P, x: X) -> tuple[float, float]:
    """Return the d and q parts of the flux behind X''."""
    psi_d = p.kd * x.eq_p + (1 - p.kd) * x.psi_kd
    psi_q = p.kq * x.ed_p + (1 - p.kq) * x.psi_kq
    return psi_d, psi_q


@block
def saturation_factor(p: P, flux: float) -> float:
    """Return Se at a subtransient flux: exponential for GENROE, and otherwise quadratic."""
    if p.sat_n:
        return p.s10 * flux**p.sat_n
    return saturation(flux, p.sat_a, p.sat_b) / max(flux, MIN_FLUX_PU)


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set the Norton current of the subtransient voltage."""
    place_rotor(x, unit)
    psi_d, psi_q = subtransient_flux(p, x)
    internal = complex(psi_d, -psi_q) * unit.rotor
    unit.source = internal * unit.y


def measure(p: P, x: X, dx: X, unit: Unit) -> None:
    """Find the field current from the stator's, and move the windings that Efd does not drive."""
    unit.id, unit.iq = to_axes(unit.i, unit)
    psi_d, psi_q = subtransient_flux(p, x)
    se = saturation_factor(p, size(complex(psi_d, psi_q)))

    d_damper = x.eq_p - x.psi_kd - (p.xd_p - p.xl) * unit.id
    q_damper = x.ed_p - x.psi_kq + (p.xq_p - p.xl) * unit.iq
    d_current = unit.id + d_damper * (1 - p.kd) / (p.xd_p - p.xl)
    q_current = unit.iq - q_damper * (1 - p.kq) / (p.xq_p - p.xl)
    d_reaction = (p.xd - p.xd_p) * d_current
    q_reaction = (p.xq - p.xq_p) * q_current
    unit.ifd = x.eq_p + d_reaction + se * psi_d

    q_saturation = se * psi_q * (p.xq - p.xl) / (p.xd - p.xl)
    dx.ed_p = (q_reaction - x.ed_p - q_saturation) / p.tq0_p
    dx.psi_kd = d_damper / p.td0_pp
    dx.psi_kq = q_damper / p.tq0_pp


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Drive the field winding by the exciter's Efd, and the rotor by the governor's Pm."""
    psi_d, psi_q = subtransient_flux(p, x)
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    te = psi_d * unit.iq + psi_q * unit.id
    swing(p.h, p.d, te, x, dx, unit)


def start_windings(p: P, x: X, unit: Unit) -> None:
    """Find the rotor angle, the fluxes and Efd at rest. Saturation must be fitted already."""
    p.require("xq_p")
    p.floor("tq0_p", MIN_TQ0_P_S)
    check_reactances(p, min(p.xd_p, p.xq_p))
    p.kd = (p.xd_pp - p.xl) / (p.xd_p - p.xl)
    p.kq = (p.xd_pp - p.xl) / (p.xq_p - p.xl)
    unit.y = 1 / complex(unit.z_source.real, p.xd_pp)

    internal = unit.v + unit.i / unit.y
    se = saturation_factor(p, abs(internal))
    se_q = se * (p.xq - p.xl) / (p.xd - p.xl)
    on_q_axis = internal * (1 + se_q) + 1j * (p.xq - p.xd_pp) * unit.i
    start_rotor(on_q_axis, x, unit)

    # The flux on one axis induces the voltage on the other.
    psi_q, psi_d = to_axes(internal, unit)
    x.eq_p = psi_d + (p.xd_p - p.xd_pp) * unit.id
    x.ed_p = psi_q - (p.xq_p - p.xd_pp) * unit.iq
    x.psi_kd = x.eq_p - (p.xd_p - p.xl) * unit.id
    x.psi_kq = x.ed_p + (p.xq_p - p.xl) * unit.iq
    unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id + se * psi_d
    unit.efd = unit.ifd


def initialise(p: P, x: X, unit: Unit) -> None:
    """Fit the quadratic saturation curve, then start the windings."""
    p.sat_a, p.sat_b = fit_saturation(1.0, p.s10, 1.2, p.s12)
    start_windings(p, x, unit)


MODEL = Model(
    name="GENROU",
    role=Role.MACHINE,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    measure=measure,
)

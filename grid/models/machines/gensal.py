"""GENSAL: a salient-pole machine, with one winding on the q axis.

Only the d axis saturates, and it does so with E'q.
"""

from grid.dynamics.blocks import fit_saturation, saturation, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import check_reactances, place_rotor, start_rotor, swing, to_axes


class P(Parameters):
    """Open-circuit time constants, inertia, damping, reactances, and Se at 1.0 and 1.2 pu."""

    td0_p: Seconds = 6.0
    td0_pp: Seconds = 0.05
    tq0_pp: Seconds = 0.1
    h: float = 3.5
    d: float = 0.0
    xd: float = 1.1
    xq: float = 0.7
    xd_p: float = 0.3
    xd_pp: float = 0.22
    xl: float = 0.13
    s10: float = 0.1
    s12: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED
    sat_n: float = DERIVED  # if not zero, both axes saturate instead, by Se = S(1.0) x^n
    kd: float = DERIVED  # the field winding's part in the subtransient flux


class X(States):
    """The rotor's angle and speed, E'q, the d damper's flux, and the subtransient q flux."""

    angle: float
    speed: float
    eq_p: float
    psi_kd: float
    psi_q: float


@block
def subtransient_d_flux(p: P, x: X) -> float:
    """Return the d part of the flux behind X''. The q part is a state."""
    return p.kd * x.eq_p + (1 - p.kd) * x.psi_kd


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set the Norton current of the subtransient voltage."""
    place_rotor(x, unit)
    psi_d = subtransient_d_flux(p, x)
    internal = complex(psi_d, -x.psi_q) * unit.rotor
    unit.source = internal * unit.y


def measure(p: P, x: X, dx: X, unit: Unit) -> None:
    """Find the field current from the stator's, and move the damper windings."""
    unit.id, unit.iq = to_axes(unit.i, unit)
    psi_d = subtransient_d_flux(p, x)
    se = 0.0
    if p.sat_n:
        se = p.s10 * size(complex(psi_d, x.psi_q)) ** p.sat_n

    d_damper = x.eq_p - x.psi_kd - (p.xd_p - p.xl) * unit.id
    d_current = unit.id + d_damper * (1 - p.kd) / (p.xd_p - p.xl)
    d_reaction = (p.xd - p.xd_p) * d_current
    unit.ifd = x.eq_p + d_reaction + saturation(x.eq_p, p.sat_a, p.sat_b) + se * psi_d
    dx.psi_kd = d_damper / p.td0_pp

    q_reaction = (p.xq - p.xd_pp) * unit.iq
    se_q = se * (p.xq - p.xl) / (p.xd - p.xl)
    dx.psi_q = (q_reaction - x.psi_q * (1 + se_q)) / p.tq0_pp


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Drive the field winding by the exciter's Efd, and the rotor by the governor's Pm."""
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    psi_d = subtransient_d_flux(p, x)
    te = psi_d * unit.iq + x.psi_q * unit.id
    swing(p.h, p.d, te, x, dx, unit)


def start_windings(p: P, x: X, unit: Unit) -> None:
    """Find the rotor angle, the fluxes and Efd at rest. Saturation must be fitted already."""
    check_reactances(p, p.xd_p)
    p.kd = (p.xd_pp - p.xl) / (p.xd_p - p.xl)
    unit.y = 1 / complex(unit.z_source.real, p.xd_pp)

    internal = unit.v + unit.i / unit.y
    se = 0.0
    if p.sat_n:
        se = p.s10 * abs(internal) ** p.sat_n
    se_q = se * (p.xq - p.xl) / (p.xd - p.xl)
    on_q_axis = internal * (1 + se_q) + 1j * (p.xq - p.xd_pp) * unit.i
    start_rotor(on_q_axis, x, unit)

    # The flux on one axis induces the voltage on the other.
    x.psi_q, psi_d = to_axes(internal, unit)
    x.eq_p = psi_d + (p.xd_p - p.xd_pp) * unit.id
    x.psi_kd = x.eq_p - (p.xd_p - p.xl) * unit.id
    d_reaction = (p.xd - p.xd_p) * unit.id
    unit.ifd = x.eq_p + d_reaction + saturation(x.eq_p, p.sat_a, p.sat_b) + se * psi_d
    unit.efd = unit.ifd


def initialise(p: P, x: X, unit: Unit) -> None:
    """Fit the quadratic saturation curve, then start the windings."""
    p.sat_a, p.sat_b = fit_saturation(1.0, p.s10, 1.2, p.s12)
    start_windings(p, x, unit)


MODEL = Model(
    name="GENSAL",
    role=Role.MACHINE,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    measure=measure,
)

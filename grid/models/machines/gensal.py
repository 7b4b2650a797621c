"""GENSAL: a salient-pole machine, with one winding on the q axis. Only the d axis saturates, with E'q."""

from grid.dynamics.blocks import fit_saturation, saturation, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import check_reactances, place_rotor, start_rotor, swing, to_axes


class P(Parameters):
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
    sat_n: float = (
        DERIVED  # if not zero, both axes saturate with the subtransient flux, Se = S(1.0) x^n
    )
    kd: float = DERIVED  # the field winding's part in the subtransient flux


class X(States):
    angle: float
    speed: float
    eq_p: float
    psi_kd: float
    psi_q: float


@block
def d_flux(p: P, x: X) -> float:
    return p.kd * x.eq_p + (1 - p.kd) * x.psi_kd


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    place_rotor(x, unit)
    unit.source = complex(d_flux(p, x), -x.psi_q) * unit.rotor * unit.y


def measure(p: P, x: X, dx: X, unit: Unit) -> None:
    unit.id, unit.iq = to_axes(unit.i, unit)
    psi_d = d_flux(p, x)
    se = p.s10 * size(complex(psi_d, x.psi_q)) ** p.sat_n if p.sat_n else 0.0
    damper = x.eq_p - x.psi_kd - (p.xd_p - p.xl) * unit.id
    reaction = (p.xd - p.xd_p) * (unit.id + damper * (1 - p.kd) / (p.xd_p - p.xl))
    unit.ifd = x.eq_p + reaction + saturation(x.eq_p, p.sat_a, p.sat_b) + se * psi_d
    dx.psi_kd = damper / p.td0_pp
    dx.psi_q = (
        (p.xq - p.xd_pp) * unit.iq - x.psi_q * (1 + se * (p.xq - p.xl) / (p.xd - p.xl))
    ) / p.tq0_pp


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    swing(p.h, p.d, d_flux(p, x) * unit.iq + x.psi_q * unit.id, x, dx, unit)


def start_windings(p: P, x: X, unit: Unit) -> None:
    check_reactances(p, p.xd_p)
    p.kd = (p.xd_pp - p.xl) / (p.xd_p - p.xl)
    unit.y = 1 / complex(unit.z_source.real, p.xd_pp)
    internal = unit.v + unit.i / unit.y
    se = p.s10 * abs(internal) ** p.sat_n if p.sat_n else 0.0
    start_rotor(
        internal * (1 + se * (p.xq - p.xl) / (p.xd - p.xl)) + 1j * (p.xq - p.xd_pp) * unit.i,
        x,
        unit,
    )
    x.psi_q, psi_d = to_axes(internal, unit)
    x.eq_p = psi_d + (p.xd_p - p.xd_pp) * unit.id
    x.psi_kd = x.eq_p - (p.xd_p - p.xl) * unit.id
    unit.efd = unit.ifd = (
        x.eq_p + (p.xd - p.xd_p) * unit.id + saturation(x.eq_p, p.sat_a, p.sat_b) + se * psi_d
    )


def initialise(p: P, x: X, unit: Unit) -> None:
    p.sat_a, p.sat_b = fit_saturation(1.0, p.s10, 1.2, p.s12)
    start_windings(p, x, unit)


MODEL = Model("GENSAL", Role.MACHINE, P, X, initialise, derivatives, inject, measure)

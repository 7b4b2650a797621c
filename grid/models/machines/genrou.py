"""GENROU: a round-rotor machine, with two windings on each axis and X''q = X''d.

It saturates with the size of the subtransient flux: Se = B (x - A)² / x.
"""

from grid.dynamics.blocks import fit_saturation, saturation, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import check_reactances, place_rotor, start_rotor, swing, to_axes


class P(Parameters):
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
    angle: float
    speed: float
    eq_p: float
    ed_p: float
    psi_kd: float
    psi_kq: float


@block
def subtransient(p: P, x: X) -> tuple[float, float]:
    return p.kd * x.eq_p + (1 - p.kd) * x.psi_kd, p.kq * x.ed_p + (1 - p.kq) * x.psi_kq


@block
def se(p: P, flux: float) -> float:
    return (
        p.s10 * flux**p.sat_n if p.sat_n else saturation(flux, p.sat_a, p.sat_b) / max(flux, 0.01)
    )


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    place_rotor(x, unit)
    psi_d, psi_q = subtransient(p, x)
    unit.source = complex(psi_d, -psi_q) * unit.rotor * unit.y


def measure(p: P, x: X, dx: X, unit: Unit) -> None:
    unit.id, unit.iq = to_axes(unit.i, unit)
    psi_d, psi_q = subtransient(p, x)
    saturated = se(p, size(complex(psi_d, psi_q)))
    d_damper = x.eq_p - x.psi_kd - (p.xd_p - p.xl) * unit.id
    q_damper = x.ed_p - x.psi_kq + (p.xq_p - p.xl) * unit.iq
    d_reaction = (p.xd - p.xd_p) * (unit.id + d_damper * (1 - p.kd) / (p.xd_p - p.xl))
    q_reaction = (p.xq - p.xq_p) * (unit.iq - q_damper * (1 - p.kq) / (p.xq_p - p.xl))
    unit.ifd = x.eq_p + d_reaction + saturated * psi_d
    dx.ed_p = (q_reaction - x.ed_p - saturated * psi_q * (p.xq - p.xl) / (p.xd - p.xl)) / p.tq0_p
    dx.psi_kd, dx.psi_kq = d_damper / p.td0_pp, q_damper / p.tq0_pp


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    psi_d, psi_q = subtransient(p, x)
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    swing(p.h, p.d, psi_d * unit.iq + psi_q * unit.id, x, dx, unit)


def start_windings(p: P, x: X, unit: Unit) -> None:
    p.require("xq_p")
    p.floor("tq0_p", 0.01)
    check_reactances(p, min(p.xd_p, p.xq_p))
    p.kd, p.kq = (p.xd_pp - p.xl) / (p.xd_p - p.xl), (p.xd_pp - p.xl) / (p.xq_p - p.xl)
    unit.y = 1 / complex(unit.z_source.real, p.xd_pp)
    internal = unit.v + unit.i / unit.y
    saturated = se(p, abs(internal))
    start_rotor(
        internal * (1 + saturated * (p.xq - p.xl) / (p.xd - p.xl)) + 1j * (p.xq - p.xd_pp) * unit.i,
        x,
        unit,
    )
    psi_q, psi_d = to_axes(internal, unit)
    x.eq_p, x.ed_p = psi_d + (p.xd_p - p.xd_pp) * unit.id, psi_q - (p.xq_p - p.xd_pp) * unit.iq
    x.psi_kd, x.psi_kq = x.eq_p - (p.xd_p - p.xl) * unit.id, x.ed_p + (p.xq_p - p.xl) * unit.iq
    unit.efd = unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id + saturated * psi_d


def initialise(p: P, x: X, unit: Unit) -> None:
    p.sat_a, p.sat_b = fit_saturation(1.0, p.s10, 1.2, p.s12)
    start_windings(p, x, unit)


MODEL = Model("GENROU", Role.MACHINE, P, X, initialise, derivatives, inject, measure)

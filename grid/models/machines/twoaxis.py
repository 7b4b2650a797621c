"""TWOAXIS: the fourth-order machine, E'q and E'd behind X'd and X'q. With T'q0 = 0 it has one axis."""

from grid.dynamics.blocks import lag
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import place_rotor, start_rotor, swing, to_axes


class P(Parameters):
    td0_p: Seconds = 6.5
    tq0_p: Seconds = 0.7
    h: float = 4.0
    d: float = 0.0
    xd: float = 1.8
    xq: float = 1.7
    xd_p: float = 0.3
    xq_p: float = 0.55
    ra: float = DERIVED


class X(States):
    angle: float
    speed: float
    eq_p: float
    ed_p: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """The axes differ, so the stator is solved at the present voltage."""
    place_rotor(x, unit)
    vd, vq = to_axes(unit.v, unit)
    drop_d, drop_q, determinant = x.ed_p - vd, x.eq_p - vq, p.ra * p.ra + p.xd_p * p.xq_p
    unit.id = (p.ra * drop_d + p.xq_p * drop_q) / determinant
    unit.iq = (p.ra * drop_q - p.xd_p * drop_d) / determinant
    unit.source = complex(unit.iq, -unit.id) * unit.rotor + unit.y * unit.v
    unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    x.ed_p, dx.ed_p = lag((p.xq - p.xq_p) * unit.iq, x.ed_p, p.tq0_p)
    te = x.ed_p * unit.id + x.eq_p * unit.iq + (p.xq_p - p.xd_p) * unit.id * unit.iq
    swing(p.h, p.d, te, x, dx, unit)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.xq_p = p.xq_p if p.tq0_p else p.xq
    p.require("h", "td0_p", "xd", "xq", "xd_p", "xq_p")
    p.ra = unit.z_source.real
    unit.y = 1 / complex(
        p.ra, 2 * p.xd_p * p.xq_p / (p.xd_p + p.xq_p)
    )  # midway, for the fewest iterations
    start_rotor(unit.v + complex(p.ra, p.xq) * unit.i, x, unit)
    x.eq_p = to_axes(unit.v, unit)[1] + p.ra * unit.iq + p.xd_p * unit.id
    x.ed_p = (p.xq - p.xq_p) * unit.iq
    unit.efd = unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id
    unit.source = unit.i + unit.y * unit.v


MODEL = Model("TWOAXIS", Role.MACHINE, P, X, initialise, derivatives, inject, follows_voltage=True)

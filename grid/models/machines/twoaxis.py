"""TWOAXIS: the fourth-order machine, with E'q and E'd behind X'd and X'q.

With T'q0 = 0 it has one axis.
"""

from grid.dynamics.blocks import lag
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.machines._rotor import place_rotor, start_rotor, swing, to_axes


class P(Parameters):
    """Open-circuit time constants, inertia, damping and reactances. Ra comes from the case."""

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
    """The rotor's angle and speed, and the transient voltages E'q and E'd."""

    angle: float
    speed: float
    eq_p: float
    ed_p: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Solve the stator's equations at the present voltage, and inject that current.

    The two axes have different reactances, so no one Norton source would hold at all voltages.
    """
    place_rotor(x, unit)
    vd, vq = to_axes(unit.v, unit)
    drop_d = x.ed_p - vd
    drop_q = x.eq_p - vq
    determinant = p.ra * p.ra + p.xd_p * p.xq_p
    unit.id = (p.ra * drop_d + p.xq_p * drop_q) / determinant
    unit.iq = (p.ra * drop_q - p.xd_p * drop_d) / determinant
    current = complex(unit.iq, -unit.id) * unit.rotor
    unit.source = current + unit.y * unit.v
    unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Move the two transient voltages and the rotor."""
    dx.eq_p = (unit.efd - unit.ifd) / p.td0_p
    q_reaction = (p.xq - p.xq_p) * unit.iq
    x.ed_p, dx.ed_p = lag(q_reaction, x.ed_p, p.tq0_p)
    field_torque = x.ed_p * unit.id + x.eq_p * unit.iq
    reluctance_torque = (p.xq_p - p.xd_p) * unit.id * unit.iq
    swing(p.h, p.d, field_torque + reluctance_torque, x, dx, unit)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Put the q axis on the voltage behind Xq, and find E'q, E'd and Efd at rest."""
    if not p.tq0_p:
        p.xq_p = p.xq
    p.require("h", "td0_p", "xd", "xq", "xd_p", "xq_p")
    p.ra = unit.z_source.real
    # An admittance midway between those of the axes lets the network converge soonest.
    harmonic_mean = 2 * p.xd_p * p.xq_p / (p.xd_p + p.xq_p)
    unit.y = 1 / complex(p.ra, harmonic_mean)

    on_q_axis = unit.v + complex(p.ra, p.xq) * unit.i
    start_rotor(on_q_axis, x, unit)
    _, vq = to_axes(unit.v, unit)
    x.eq_p = vq + p.ra * unit.iq + p.xd_p * unit.id
    x.ed_p = (p.xq - p.xq_p) * unit.iq
    unit.ifd = x.eq_p + (p.xd - p.xd_p) * unit.id
    unit.efd = unit.ifd
    unit.source = unit.i + unit.y * unit.v


MODEL = Model(
    name="TWOAXIS",
    role=Role.MACHINE,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    follows_voltage=True,
)

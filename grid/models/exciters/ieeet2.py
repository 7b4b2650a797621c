"""IEEET2: IEEET1 with its feedback, s KF/((1 + s TF1)(1 + s TF2)), taken from the regulator's output."""

from grid.dynamics.blocks import clip, lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import dc_field, start_dc


class P(Parameters):
    tr: Seconds = 0.02
    ka: float = 200.0
    ta: Seconds = 0.04
    vr_max: float = 6.0
    vr_min: float = -6.0
    ke: float = 1.0
    te: Seconds = 0.5
    kf: float = 0.05
    tf1: Seconds = 1.0
    tf2: Seconds = 0.5
    e1: float = 3.0
    se1: float = 0.1
    e2: float = 4.0
    se2: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    sensed: float
    vr: float
    efd: float
    feedback: float
    vf: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    unit.efd = x.efd
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    change, dx.feedback = rate(clip(x.vr, p.vr_min, p.vr_max), x.feedback, p.kf, p.tf1)
    x.vf, dx.vf = lag(change, x.vf, p.tf2)
    x.vr, dx.vr = limited_lag(
        p.ka * (voltage_error(unit, x.sensed) - x.vf), x.vr, p.ta, p.vr_min, p.vr_max
    )
    dx.efd = (x.vr - dc_field(p, x.efd)) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    p.floor("ta", 0.002)
    x.sensed, x.efd = unit.vt, unit.efd
    x.vr = x.feedback = start_dc(p, unit.efd)
    unit.vref = unit.vt + x.vr / p.ka


MODEL = Model("IEEET2", Role.EXCITER, P, X, initialise, derivatives)

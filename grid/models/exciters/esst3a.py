"""ESST3A: clipped error -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> VR, less KG Efd -> KM/(1 + s TM) -> VM.

Efd is VM times the bridge's supply VB.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import bridge_supply, start_bridge


class P(Parameters):
    tr: Seconds = 0.02
    vi_max: float = 0.2
    vi_min: float = -0.2
    km: float = 7.93
    tc: float = 1.0
    tb: Seconds = 10.0
    ka: float = 200.0
    ta: Seconds = 0.0
    vr_max: float = 10.0
    vr_min: float = -10.0
    kg: float = 1.0
    kp: float = 6.15
    ki: float = 0.0
    vb_max: float = 6.9
    kc: float = 0.2
    xl: float = 0.081
    vg_max: float = 5.8
    theta_p: float = 0.0
    tm: Seconds = 0.4
    vm_max: float = 1.0
    vm_min: float = 0.0
    kp_re: float = DERIVED
    kp_im: float = DERIVED


class X(States):
    sensed: float
    lagged: float
    vr: float
    vm: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    compensated, dx.lagged = lead_lag(
        clip(voltage_error(unit, x.sensed), p.vi_min, p.vi_max), x.lagged, p.tc, p.tb
    )
    x.vr, dx.vr = limited_lag(p.ka * compensated, x.vr, p.ta, p.vr_min, p.vr_max)
    unit.efd = bridge_supply(p, unit) * clip(x.vm, p.vm_min, p.vm_max)
    x.vm, dx.vm = limited_lag(
        p.km * (x.vr - min(p.kg * unit.efd, p.vg_max)), x.vm, p.tm, p.vm_min, p.vm_max
    )


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("ka", "km")
    vb = start_bridge(p, unit)
    p.tm = p.tm or 1e-3 * (1 + abs(p.km * p.kg * vb))  # the inner loop would depend on itself
    x.sensed, x.vm = unit.vt, unit.efd / vb
    x.vr = x.vm / p.km + min(p.kg * unit.efd, p.vg_max)
    x.lagged = x.vr / p.ka
    p.admit(x.vm, "vm_min", "vm_max")
    p.admit(x.vr, "vr_min", "vr_max")
    p.admit(x.lagged, "vi_min", "vi_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model("ESST3A", Role.EXCITER, P, X, initialise, derivatives)

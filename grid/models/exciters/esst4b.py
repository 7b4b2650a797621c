"""ESST4B: error -> PI within [VRMIN, VRMAX] -> 1/(1 + s TA), less KG Efd -> PI within [VMMIN, VMMAX] -> VM.

Efd is VM times the bridge's supply VB.
"""

from grid.dynamics.blocks import clip, lag, limited_pi, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import bridge_supply, start_bridge


class P(Parameters):
    tr: Seconds = 0.02
    kpr: float = 10.75
    kir: float = 10.75
    vr_max: float = 1.0
    vr_min: float = -0.87
    ta: Seconds = 0.02
    kpm: float = 1.0
    kim: float = 0.0
    vm_max: float = 99.0
    vm_min: float = -99.0
    kg: float = 0.0
    kp: float = 9.3
    ki: float = 0.0
    vb_max: float = 11.6
    kc: float = 0.11
    xl: float = 0.12
    theta_p: float = 0.0
    kp_re: float = DERIVED
    kp_im: float = DERIVED


class X(States):
    sensed: float
    outer: float
    vr: float
    inner: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    demand, dx.outer = limited_pi(
        voltage_error(unit, x.sensed), x.outer, p.kpr, p.kir, p.vr_min, p.vr_max
    )
    x.vr, dx.vr = lag(demand, x.vr, p.ta)
    vb = bridge_supply(p, unit)
    unit.efd = vb * clip(
        (p.kpm * x.vr + x.inner) / (1 + p.kpm * p.kg * vb), p.vm_min, p.vm_max
    )  # the loop, solved
    _, dx.inner = limited_pi(x.vr - p.kg * unit.efd, x.inner, p.kpm, p.kim, p.vm_min, p.vm_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    vm = unit.efd / start_bridge(p, unit)
    x.sensed, x.inner = unit.vt, vm if p.kim else 0.0
    x.vr = p.kg * unit.efd + (0.0 if p.kim else vm / p.kpm)
    x.outer = x.vr if p.kir else 0.0
    p.admit(vm, "vm_min", "vm_max")
    p.admit(x.vr, "vr_min", "vr_max")
    unit.vref = unit.vt + (0.0 if p.kir else x.vr / p.kpr)


MODEL = Model("ESST4B", Role.EXCITER, P, X, initialise, derivatives)

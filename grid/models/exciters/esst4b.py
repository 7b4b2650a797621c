"""ESST4B: a static exciter with a compound source and two PI regulators.

error -> PI within [VRMIN, VRMAX] -> 1/(1 + s TA), less KG Efd -> PI within [VMMIN, VMMAX] -> VM.

Efd is VM times the bridge's supply VB.
"""

from grid.dynamics.blocks import clip, lag, limited_pi, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import bridge_supply, start_bridge


class P(Parameters):
    """The outer and inner PI regulators, and the bridge's source. THETAP is in degrees."""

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
    """The sensed voltage, the outer integrator, the lagged output VR, and the inner integrator."""

    sensed: float
    outer: float
    vr: float
    inner: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Turn the voltage error into VR, which the inner loop makes Efd follow."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    error = voltage_error(unit, x.sensed)
    demand, dx.outer = limited_pi(error, x.outer, p.kpr, p.kir, p.vr_min, p.vr_max)
    x.vr, dx.vr = lag(demand, x.vr, p.ta)

    # The inner loop has no lag, so VM = KPM (VR - KG VB VM) + integral is solved for VM.
    vb = bridge_supply(p, unit)
    vm = (p.kpm * x.vr + x.inner) / (1 + p.kpm * p.kg * vb)
    unit.efd = vb * clip(vm, p.vm_min, p.vm_max)
    inner_error = x.vr - p.kg * unit.efd
    _, dx.inner = limited_pi(inner_error, x.inner, p.kpm, p.kim, p.vm_min, p.vm_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref. A regulator with no integral gain needs a standing error."""
    x.sensed = unit.vt
    vm = unit.efd / start_bridge(p, unit)
    if p.kim:
        x.inner = vm
        inner_error = 0.0
    else:
        x.inner = 0.0
        inner_error = vm / p.kpm
    x.vr = p.kg * unit.efd + inner_error
    if p.kir:
        x.outer = x.vr
        error = 0.0
    else:
        x.outer = 0.0
        error = x.vr / p.kpr
    p.admit(vm, "vm_min", "vm_max")
    p.admit(x.vr, "vr_min", "vr_max")
    unit.vref = unit.vt + error


MODEL = Model(
    name="ESST4B",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)

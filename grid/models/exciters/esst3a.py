"""ESST3A: a static exciter with a compound source and an inner loop on the field voltage.

clipped error -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> VR, less KG Efd -> KM/(1 + s TM) -> VM.

Efd is VM times the bridge's supply VB.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import LOOP_SETTLING_S
from grid.models.exciters._static import bridge_supply, start_bridge


class P(Parameters):
    """The voltage regulator, the inner loop, and the bridge's source. THETAP is in degrees."""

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
    """The sensed voltage, the lead-lag, and the outputs VR and VM of the two regulators."""

    sensed: float
    lagged: float
    vr: float
    vm: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Turn the voltage error into VR, which the inner loop makes Efd follow."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    error = voltage_error(unit, x.sensed)
    vi = clip(error, p.vi_min, p.vi_max)
    compensated, dx.lagged = lead_lag(vi, x.lagged, p.tc, p.tb)
    x.vr, dx.vr = limited_lag(p.ka * compensated, x.vr, p.ta, p.vr_min, p.vr_max)

    vb = bridge_supply(p, unit)
    unit.efd = vb * clip(x.vm, p.vm_min, p.vm_max)
    vg = min(p.kg * unit.efd, p.vg_max)
    inner_error = x.vr - vg
    x.vm, dx.vm = limited_lag(p.km * inner_error, x.vm, p.tm, p.vm_min, p.vm_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd, through both regulators, to Vref."""
    p.require("ka", "km")
    vb = start_bridge(p, unit)
    if not p.tm:  # the inner loop would depend on itself
        loop_gain = abs(p.km * p.kg * vb)
        p.tm = LOOP_SETTLING_S * (1 + loop_gain)
    x.sensed = unit.vt
    x.vm = unit.efd / vb
    vg = min(p.kg * unit.efd, p.vg_max)
    x.vr = x.vm / p.km + vg
    x.lagged = x.vr / p.ka
    p.admit(x.vm, "vm_min", "vm_max")
    p.admit(x.vr, "vr_min", "vr_max")
    p.admit(x.lagged, "vi_min", "vi_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="ESST3A",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)

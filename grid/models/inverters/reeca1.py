"""REECA1: a wind plant's electrical controls.

It is as REECB1, with current limits that follow the voltage.

Extra reactive current flows in a dip. For THLD after it, IQFRZ flows instead; a negative THLD
prolongs the dip's current. For THLD2 after it, the active current keeps the dip's limit. The
shaft's speed is taken as nominal, so PFLAG has no effect.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, Unit
from grid.models._sensing import sensed_voltage
from grid.models.inverters import _electrical
from grid.models.inverters._electrical import (
    active_current,
    in_dip,
    reactive_current,
    remaining_current,
    start_paths,
    voltage_support,
)

STEP_PU = 1e-3  # a step in a table is spread over this, so that the current does not chatter on it
NO_LIMIT_PU = 1e6


class P(Parameters):
    """The flags, the response to a dip, both paths, and tables of Iq's and Ip's limits."""

    remote_bus: float = 0.0
    pf_flag: float = 0.0
    v_flag: float = 1.0
    q_flag: float = 0.0
    p_flag: float = 0.0
    pq_flag: float = 0.0
    v_dip: float = 0.85
    v_up: float = 1.2
    trv: Seconds = 0.02
    dbd1: float = -0.05
    dbd2: float = 0.05
    kqv: float = 2.0
    iqh1: float = 1.05
    iql1: float = -1.05
    vref0: float = 0.0
    iq_frz: float = 0.0
    thld: float = 0.0
    thld2: float = 0.0
    tp: Seconds = 0.05
    q_max: float = 0.6
    q_min: float = -0.6
    v_max: float = 1.15
    v_min: float = 0.85
    kqp: float = 0.0
    kqi: float = 0.1
    kvp: float = 0.0
    kvi: float = 40.0
    v_bias: float = 0.0
    tiq: Seconds = 0.02
    dp_max: float = 99.0
    dp_min: float = -99.0
    p_max: float = 1.0
    p_min: float = 0.0
    i_max: float = 1.3
    tp_ord: Seconds = 0.02
    vq1: float = 0.0
    iq1: float = 0.0
    vq2: float = 0.0
    iq2: float = 0.0
    vq3: float = 0.0
    iq3: float = 0.0
    vq4: float = 0.0
    iq4: float = 0.0
    vp1: float = 0.0
    ip1: float = 0.0
    vp2: float = 0.0
    ip2: float = 0.0
    vp3: float = 0.0
    ip3: float = 0.0
    vp4: float = 0.0
    ip4: float = 0.0
    q_per_p: float = DERIVED


class X(_electrical.X):
    """REECB1's states, the seconds since a dip ended, and the dip's last limit on Ip."""

    since_dip: float
    held_ip_max: float


@block
def table_segment(v: float, v1: float, i1: float, v2: float, i2: float) -> float:
    """Return what the segment between two points of a table adds at the voltage `v`.

    Two points at one voltage are a step, unless they are unused zeros.
    """
    is_step = v2 == v1 and v1 > 0
    v_end = v1 + STEP_PU if is_step else v2
    return segment(v, v1, i1, v_end, i2)


@block
def table_limit(
    v: float, v1: float, i1: float, v2: float, i2: float, v3: float, i3: float, v4: float, i4: float
) -> float:
    """Interpolate a table of four points at the voltage `v`. A table of zeros sets no limit."""
    limit = i1
    limit += table_segment(v, v1, i1, v2, i2)
    limit += table_segment(v, v2, i2, v3, i3)
    limit += table_segment(v, v3, i3, v4, i4)
    if i1 or i2 or i3 or i4:
        return limit
    return NO_LIMIT_PU


@block
def current_limits(p: P, v: float) -> tuple[float, float]:
    """Return the limits on Ip and on Iq at a voltage, before either has priority."""
    ip_max = table_limit(v, p.vp1, p.ip1, p.vp2, p.ip2, p.vp3, p.ip3, p.vp4, p.ip4)
    iq_max = table_limit(v, p.vq1, p.iq1, p.vq2, p.iq2, p.vq3, p.iq3, p.vq4, p.iq4)
    return min(ip_max, p.i_max), min(iq_max, p.i_max)


@block
def extra_current(p: P, x: X, dip: bool) -> float:
    """Return the reactive current that is added during a dip and just after it."""
    if dip or x.since_dip < -p.thld:
        return voltage_support(p, x.sensed)
    if x.since_dip < p.thld:
        return p.iq_frz
    return 0.0


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Ipcmd and Iqcmd from the orders, within the limits that the voltage allows."""
    v = size(sensed_voltage(p.remote_bus, unit))
    x.sensed, dx.sensed = lag(v, x.sensed, p.trv)

    dip = in_dip(p, unit.vt)
    dx.since_dip = 0.0
    if dip:
        x.since_dip = 0.0
    elif x.since_dip < abs(p.thld) + p.thld2:
        dx.since_dip = 1.0

    ip_max, iq_max = current_limits(p, x.sensed)
    if not dip and x.since_dip < p.thld2:
        ip_max = x.held_ip_max
    ip = clip(active_current(p, x, dx, unit), 0.0, ip_max)
    if p.pq_flag:
        iq_max = min(iq_max, remaining_current(p.i_max, ip))

    extra = extra_current(p, x, dip)
    iq = reactive_current(p, x, dx, unit, p.v_bias, iq_max) + extra
    unit.iqcmd = clip(iq, -iq_max, iq_max)
    left_for_ip = remaining_current(p.i_max, unit.iqcmd)
    unit.ipcmd = min(ip, left_for_ip)
    if dip:
        x.held_ip_max = min(ip_max, left_for_ip)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start both paths long after any dip, and raise a table that would limit the start."""
    start_paths(p, x, unit, p.v_bias, always_supports=False)
    p.thld2 = abs(p.thld2)
    x.since_dip = abs(p.thld) + p.thld2 + 1  # a second after both holds have run out
    ip_max, iq_max = current_limits(p, x.sensed)
    if unit.ipcmd > ip_max:
        for point in ("ip1", "ip2", "ip3", "ip4"):
            p.admit(unit.ipcmd, None, point)
    if abs(unit.iqcmd) > iq_max:
        for point in ("iq1", "iq2", "iq3", "iq4"):
            p.admit(abs(unit.iqcmd), None, point)


MODEL = Model(
    name="REECA1",
    role=Role.CONVERTER_CONTROL,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)

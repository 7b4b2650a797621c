"""REECA1: a wind plant's electrical controls. As REECB1, with current limits that follow the voltage.

Extra reactive current flows in a dip. For THLD after it, IQFRZ flows instead; a negative THLD prolongs the
dip's current. For THLD2 after it, the active current keeps the dip's limit. The shaft's speed is taken as
nominal, so PFLAG has no effect.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, Unit
from grid.models._sensing import watched
from grid.models.inverters import _electrical
from grid.models.inverters._electrical import active, in_dip, reactive, room, start_paths, support


class P(Parameters):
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
    since_dip: float
    held_ip_max: float


STEP_PU = 1e-3  # a step in a table is spread over this, so that the current does not chatter on it


@block
def piece(v: float, v1: float, i1: float, v2: float, i2: float) -> float:
    """What one piece of a table adds. Two points at one voltage are a step, unless they are unused zeros."""
    return segment(v, v1, i1, v1 + STEP_PU if v2 == v1 > 0 else v2, i2)


@block
def curve(
    v: float, v1: float, i1: float, v2: float, i2: float, v3: float, i3: float, v4: float, i4: float
) -> float:
    """A table of zeros sets no limit."""
    limit = i1 + piece(v, v1, i1, v2, i2) + piece(v, v2, i2, v3, i3) + piece(v, v3, i3, v4, i4)
    return limit if i1 or i2 or i3 or i4 else 1e6


@block
def limits(p: P, v: float) -> tuple[float, float]:
    ip_max = curve(v, p.vp1, p.ip1, p.vp2, p.ip2, p.vp3, p.ip3, p.vp4, p.ip4)
    return min(ip_max, p.i_max), min(
        curve(v, p.vq1, p.iq1, p.vq2, p.iq2, p.vq3, p.iq3, p.vq4, p.iq4), p.i_max
    )


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(size(watched(p.remote_bus, unit)), x.sensed, p.trv)
    dip = in_dip(p, unit.vt)
    x.since_dip = 0.0 if dip else x.since_dip
    dx.since_dip = 1.0 if not dip and x.since_dip < abs(p.thld) + p.thld2 else 0.0
    ip_max, iq_max = limits(p, x.sensed)
    ip = clip(
        active(p, x, dx, unit), 0.0, x.held_ip_max if not dip and x.since_dip < p.thld2 else ip_max
    )
    iq_max = min(iq_max, room(p.i_max, ip)) if p.pq_flag else iq_max
    extra = (
        support(p, x.sensed)
        if dip or x.since_dip < -p.thld
        else p.iq_frz
        if x.since_dip < p.thld
        else 0.0
    )
    unit.iqcmd = clip(reactive(p, x, dx, unit, p.v_bias, iq_max) + extra, -iq_max, iq_max)
    unit.ipcmd = min(ip, room(p.i_max, unit.iqcmd))
    if dip:
        x.held_ip_max = min(ip_max, room(p.i_max, unit.iqcmd))


def initialise(p: P, x: X, unit: Unit) -> None:
    start_paths(p, x, unit, p.v_bias, supported=False)
    p.thld2 = abs(p.thld2)
    x.since_dip = abs(p.thld) + p.thld2 + 1
    for axis, current, limit in zip(
        ("ip", "iq"), (unit.ipcmd, abs(unit.iqcmd)), limits(p, x.sensed), strict=True
    ):
        for point in "1234" if current > limit else "":
            p.admit(current, None, axis + point)


MODEL = Model("REECA1", Role.CONVERTER_CONTROL, P, X, initialise, derivatives)

"""The active and reactive paths that REECA1 and REECB1 share."""

import math
from typing import Any

from grid.dynamics.blocks import clip, deadband, lag, limited_lag, limited_pi
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, States, Unit
from grid.models._sensing import watched

ROUND_OFF_PU = 1e-9  # a plant at rest has a power of zero, give or take this


class X(States):
    sensed: float
    pe: float
    q_loop: float
    v_loop: float
    iq: float
    order: float


@block
def in_dip(p: Any, vt: float) -> bool:
    return bool(vt < p.v_dip or vt > p.v_up)


@block
def support(p: Any, sensed: float) -> float:
    """The extra reactive current for a voltage error."""
    return clip(p.kqv * deadband(p.vref0 - sensed, p.dbd1, p.dbd2), p.iql1, p.iqh1)


@block
def reactive(p: Any, x: Any, dx: Any, unit: Unit, bias: float, iq_max: float) -> float:
    """The order, or with PFFLAG a fixed power factor -> with QFLAG, a Q loop (VFLAG) and a voltage loop;
    without, straight to a current. All states stand still in a dip."""
    x.pe, dx.pe = lag(unit.p, x.pe, p.tp)
    order = x.pe * p.q_per_p if p.pf_flag else unit.q_order
    dx.q_loop = dx.v_loop = dx.iq = 0.0
    if p.q_flag:
        wanted = order + bias
        if p.v_flag:
            wanted, dx.q_loop = limited_pi(
                clip(order, p.q_min, p.q_max) - unit.q, x.q_loop, p.kqp, p.kqi, p.v_min, p.v_max
            )
        error = clip(wanted, p.v_min, p.v_max) - x.sensed
        x.iq, dx.v_loop = limited_pi(error, x.v_loop, p.kvp, p.kvi, -iq_max, iq_max)
    else:
        x.iq, dx.iq = lag(order / max(x.sensed, 0.01), x.iq, p.tiq)
    if in_dip(p, unit.vt):
        dx.q_loop = dx.v_loop = dx.iq = 0.0
    return float(x.iq)


@block
def active(p: Any, x: Any, dx: Any, unit: Unit) -> float:
    """The order -> 1/(1 + s Tpord), with rate and size limits -> a current."""
    x.order, change = limited_lag(unit.p_order, x.order, p.tp_ord, p.p_min, p.p_max)
    dx.order = 0.0 if in_dip(p, unit.vt) else clip(change, p.dp_min, p.dp_max)
    return float(x.order / max(x.sensed, 0.01))


@block
def room(i_max: float, taken: float) -> float:
    """What the current limit leaves for the axis without priority."""
    return math.sqrt(max(i_max * i_max - taken * taken, 0.0))


def start_paths(p: Any, x: X, unit: Unit, bias: float, supported: bool) -> None:
    if unit.ipcmd < -ROUND_OFF_PU:
        raise ModelError(
            f"the unit starts by drawing {-unit.p * unit.base_mva:.4g} MW, which this model cannot do. "
            "Set its output to zero, or remove the model to hold its current steady."
        )
    v = x.sensed = abs(watched(p.remote_bus, unit))
    p.vref0, p.dbd1, p.dbd2, p.tp_ord = (
        p.vref0 or v,
        -abs(p.dbd1),
        abs(p.dbd2),
        max(p.tp_ord, 0.002),
    )
    x.order = unit.p_order = unit.ipcmd * v
    x.pe, x.iq = unit.p, unit.iqcmd - (support(p, v) if supported else 0.0)
    p.admit(unit.vt, "v_dip", "v_up")
    p.admit(x.order, "p_min", "p_max")
    p.admit(0.0, "dp_min", "dp_max")
    p.admit(math.hypot(unit.ipcmd, max(abs(unit.iqcmd), abs(x.iq))) + 1e-9, None, "i_max")
    unit.q_order = x.iq * v
    if p.q_flag:
        x.v_loop, x.q_loop, unit.q_order = x.iq, v, unit.q if p.v_flag else v - bias
        p.admit(v, "v_min", "v_max")
        if p.v_flag:
            p.admit(unit.q, "q_min", "q_max")
        else:
            unit.references["vref"] = unit.references.pop("qref")
    p.pf_flag = p.pf_flag and abs(unit.p) > 1e-9
    p.q_per_p = unit.q_order / unit.p if p.pf_flag else 0.0

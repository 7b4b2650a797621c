"""The active and reactive paths that REECA1 and REECB1 share."""

import math
from typing import Any

from grid.dynamics.blocks import clip, deadband, lag, limited_lag, limited_pi
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, States, Unit
from grid.models._constants import MIN_LAG_S, ROUND_OFF_PU
from grid.models._sensing import sensed_voltage

MIN_VOLTAGE_PU = 0.01  # keeps a power over the voltage finite


class X(States):
    """The measurements, the integrators of the two reactive loops, and each path's output."""

    sensed: float  # voltage
    pe: float
    q_loop: float
    v_loop: float
    iq: float
    order: float  # of active power


@block
def in_dip(p: Any, vt: float) -> bool:
    """Tell whether the voltage is outside [VDIP, VUP]. A swell counts as a dip too."""
    return bool(vt < p.v_dip or vt > p.v_up)


@block
def voltage_support(p: Any, sensed: float) -> float:
    """Return the extra reactive current that a voltage error calls for."""
    error = deadband(p.vref0 - sensed, p.dbd1, p.dbd2)
    return clip(p.kqv * error, p.iql1, p.iqh1)


@block
def reactive_current(p: Any, x: Any, dx: Any, unit: Unit, bias: float, iq_max: float) -> float:
    """Return the current that the reactive order calls for.

    With PFFLAG the order is a fixed power factor. With QFLAG it passes a voltage loop, and with
    VFLAG a reactive power loop before that. Without QFLAG it is divided by the voltage. The
    loops stand still in a dip.
    """
    x.pe, dx.pe = lag(unit.p, x.pe, p.tp)
    order = x.pe * p.q_per_p if p.pf_flag else unit.q_order
    dx.q_loop = dx.v_loop = dx.iq = 0.0
    if p.q_flag:
        v_order = order + bias
        if p.v_flag:
            q_error = clip(order, p.q_min, p.q_max) - unit.q
            v_order, dx.q_loop = limited_pi(q_error, x.q_loop, p.kqp, p.kqi, p.v_min, p.v_max)
        v_error = clip(v_order, p.v_min, p.v_max) - x.sensed
        x.iq, dx.v_loop = limited_pi(v_error, x.v_loop, p.kvp, p.kvi, -iq_max, iq_max)
    else:
        iq_order = order / max(x.sensed, MIN_VOLTAGE_PU)
        x.iq, dx.iq = lag(iq_order, x.iq, p.tiq)
    if in_dip(p, unit.vt):
        dx.q_loop = dx.v_loop = dx.iq = 0.0
    return float(x.iq)


@block
def active_current(p: Any, x: Any, dx: Any, unit: Unit) -> float:
    """Return the current that the active order calls for.

    The order passes 1/(1 + s Tpord), with limits on its rate and size. It stands still in a dip.
    """
    x.order, order_rate = limited_lag(unit.p_order, x.order, p.tp_ord, p.p_min, p.p_max)
    if in_dip(p, unit.vt):
        dx.order = 0.0
    else:
        dx.order = clip(order_rate, p.dp_min, p.dp_max)
    return float(x.order / max(x.sensed, MIN_VOLTAGE_PU))


@block
def remaining_current(i_max: float, taken: float) -> float:
    """Return what the current limit leaves for one axis, when the other has taken its part."""
    return math.sqrt(max(i_max * i_max - taken * taken, 0.0))


def start_paths(p: Any, x: X, unit: Unit, bias: float, always_supports: bool) -> None:
    """Work back from the converter's Ipcmd and Iqcmd to the orders for P and Q.

    `always_supports` says that the extra reactive current also flows outside a dip.
    """
    if unit.ipcmd < -ROUND_OFF_PU:
        drawn_mw = -unit.p * unit.base_mva
        raise ModelError(
            f"the unit starts by drawing {drawn_mw:.4g} MW, which this model cannot do. "
            "Set its output to zero, or remove the model to hold its current steady."
        )
    x.sensed = abs(sensed_voltage(p.remote_bus, unit))
    p.vref0 = p.vref0 or x.sensed
    p.dbd1 = -abs(p.dbd1)
    p.dbd2 = abs(p.dbd2)
    p.tp_ord = max(p.tp_ord, MIN_LAG_S)

    x.pe = unit.p
    x.order = unit.ipcmd * x.sensed
    unit.p_order = x.order
    x.iq = unit.iqcmd
    if always_supports:
        x.iq -= voltage_support(p, x.sensed)

    p.admit(unit.vt, "v_dip", "v_up")
    p.admit(x.order, "p_min", "p_max")
    p.admit(0.0, "dp_min", "dp_max")
    largest_iq = max(abs(unit.iqcmd), abs(x.iq))
    current = math.hypot(unit.ipcmd, largest_iq)
    p.admit(current + ROUND_OFF_PU, None, "i_max")
    _start_reactive_order(p, x, unit, bias)


def _start_reactive_order(p: Any, x: X, unit: Unit, bias: float) -> None:
    """Set the order, which is a reactive power or a voltage according to the flags."""
    if p.q_flag:
        x.v_loop = x.iq
        x.q_loop = x.sensed
        p.admit(x.sensed, "v_min", "v_max")
        if p.v_flag:
            unit.q_order = unit.q
            p.admit(unit.q, "q_min", "q_max")
        else:
            unit.q_order = x.sensed - bias
            unit.references["vref"] = unit.references.pop("qref")
    else:
        unit.q_order = x.iq * x.sensed
    # A plant with no output has no power factor to hold.
    p.pf_flag = p.pf_flag and abs(unit.p) > ROUND_OFF_PU
    p.q_per_p = unit.q_order / unit.p if p.pf_flag else 0.0

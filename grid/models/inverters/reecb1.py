"""REECB1: a solar plant's electrical controls.

Orders for P and Q become Ipcmd and Iqcmd within IMAX, with priority to reactive current unless
PQFLAG is 1. A voltage error always adds reactive current.
"""

from grid.dynamics.blocks import clip, lag, size
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, Unit
from grid.models._sensing import sensed_voltage
from grid.models.inverters._electrical import (
    X,
    active_current,
    reactive_current,
    remaining_current,
    start_paths,
    voltage_support,
)


class P(Parameters):
    """The flags, the voltage support, the reactive and active paths, and the current limit."""

    remote_bus: float = 0.0
    pf_flag: float = 0.0
    v_flag: float = 1.0
    q_flag: float = 0.0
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
    tp: Seconds = 0.05
    q_max: float = 0.6
    q_min: float = -0.6
    v_max: float = 1.15
    v_min: float = 0.85
    kqp: float = 0.0
    kqi: float = 0.1
    kvp: float = 0.0
    kvi: float = 40.0
    tiq: Seconds = 0.02
    dp_max: float = 99.0
    dp_min: float = -99.0
    p_max: float = 1.0
    p_min: float = 0.0
    i_max: float = 1.3
    tp_ord: Seconds = 0.02
    q_per_p: float = DERIVED


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Ipcmd and Iqcmd from the orders, within the current limit."""
    v = size(sensed_voltage(p.remote_bus, unit))
    x.sensed, dx.sensed = lag(v, x.sensed, p.trv)
    ip = clip(active_current(p, x, dx, unit), 0.0, p.i_max)
    iq_max = remaining_current(p.i_max, ip) if p.pq_flag else p.i_max
    iq = reactive_current(p, x, dx, unit, 0.0, iq_max)
    iq += voltage_support(p, x.sensed)
    unit.iqcmd = clip(iq, -iq_max, iq_max)
    unit.ipcmd = min(ip, remaining_current(p.i_max, unit.iqcmd))


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start both paths, allowing for any voltage support that flows at rest."""
    start_paths(p, x, unit, bias=0.0, always_supports=True)


MODEL = Model(
    name="REECB1",
    role=Role.CONVERTER_CONTROL,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)

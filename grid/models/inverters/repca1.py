"""REPCA1: a plant controller. It holds a voltage (REFFLAG 1) or a branch's reactive power by a PI controller
and (1 + s Tft)/(1 + s Tfv), and with FFLAG a branch's active power, with frequency droop.

The voltage is compensated for line drop (VCFLAG 1) or drooped by KC. Powers are on the machine's base.
"""

from grid.dynamics.blocks import bus_frequency, clip, deadband, lag, lead_lag, limited_pi, size
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models._sensing import watched


class P(Parameters):
    remote_bus: float = 0.0
    from_bus: float = 0.0
    to_bus: float = 0.0
    circuit: str = "1"
    vc_flag: float = 0.0
    ref_flag: float = 1.0
    f_flag: float = 0.0
    t_fltr: Seconds = 0.02
    kp: float = 4.0
    ki: float = 2.0
    tft: float = 0.0
    tfv: Seconds = 0.15
    v_frz: float = 0.7
    rc: float = 0.0
    xc: float = 0.0
    kc: float = 0.02
    e_max: float = 0.1
    e_min: float = -0.1
    dbd1: float = 0.0
    dbd2: float = 0.0
    q_max: float = 0.6
    q_min: float = -0.6
    kpg: float = 0.1
    kig: float = 0.05
    tp: Seconds = 0.25
    fdbd1: float = -0.0006
    fdbd2: float = 0.0006
    fe_max: float = 99.0
    fe_min: float = -99.0
    p_max: float = 1.0
    p_min: float = 0.0
    tg: Seconds = 0.1
    ddn: float = 20.0
    dup: float = 0.0


class X(States):
    sensed: float
    q_integral: float
    q_order: float
    pe: float
    p_integral: float
    p_order: float
    voltage: complex


@block
def controlled(p: P, unit: Unit) -> float:
    q = (unit.v_line * unit.i_line.conjugate()).imag
    if not p.ref_flag:
        return q
    v = watched(p.remote_bus, unit)
    return size(v - complex(p.rc, p.xc) * unit.i_line) if p.vc_flag else size(v) + p.kc * q


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(controlled(p, unit), x.sensed, p.t_fltr)
    error = clip(
        deadband((unit.vref if p.ref_flag else unit.qref) - x.sensed, p.dbd1, p.dbd2),
        p.e_min,
        p.e_max,
    )
    demand, dx.q_integral = limited_pi(error, x.q_integral, p.kp, p.ki, p.q_min, p.q_max)
    if size(watched(p.remote_bus, unit)) < p.v_frz:
        dx.q_integral = 0.0
    unit.q_order, dx.q_order = lead_lag(demand, x.q_order, p.tft, p.tfv)
    unit.p_order = unit.pref
    if p.f_flag:
        deviation, dx.voltage = bus_frequency(watched(p.remote_bus, unit), x.voltage, unit.omega)
        low = deadband(-deviation, p.fdbd1, p.fdbd2)
        x.pe, dx.pe = lag((unit.v_line * unit.i_line.conjugate()).real, x.pe, p.tp)
        error = clip(unit.pref - x.pe + low * (p.dup if low > 0 else p.ddn), p.fe_min, p.fe_max)
        demand, dx.p_integral = limited_pi(error, x.p_integral, p.kpg, p.kig, p.p_min, p.p_max)
        x.p_order, dx.p_order = lag(demand, x.p_order, p.tg)
        unit.p_order = x.p_order


def initialise(p: P, x: X, unit: Unit) -> None:
    p.dbd1, p.dbd2, p.fdbd1, p.fdbd2 = -abs(p.dbd1), abs(p.dbd2), -abs(p.fdbd1), abs(p.fdbd2)
    x.sensed = unit.vref = unit.qref = controlled(p, unit)
    del unit.references["qref" if p.ref_flag else "vref"]
    x.q_integral = x.q_order = unit.q_order
    x.p_integral = x.p_order = unit.p_order
    x.pe, x.voltage = (unit.v_line * unit.i_line.conjugate()).real, watched(p.remote_bus, unit)
    unit.pref = x.pe if p.f_flag else unit.p_order
    p.admit(unit.q_order, "q_min", "q_max")
    p.admit(0.0, "e_min", "e_max")
    if p.f_flag:
        p.admit(unit.p_order, "p_min", "p_max")
        p.admit(0.0, "fe_min", "fe_max")


MODEL = Model("REPCA1", Role.PLANT_CONTROL, P, X, initialise, derivatives)

"""REPCA1: a plant controller, which gives the electrical controls their orders for P and Q.

It holds a voltage (REFFLAG 1) or a branch's reactive power, by a PI controller and
(1 + s Tft)/(1 + s Tfv). With FFLAG it also holds the branch's active power, with frequency droop.

The voltage is compensated for line drop (VCFLAG 1) or drooped by KC. Powers are on the machine's
base.
"""

from grid.dynamics.blocks import bus_frequency, clip, deadband, lag, lead_lag, limited_pi, size
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models._sensing import sensed_voltage


class P(Parameters):
    """The bus and branch that are measured, the flags, the reactive loop, and the active loop."""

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
    """Each loop's measurement, integrator and output, and the lagged voltage for frequency."""

    sensed: float
    q_integral: float
    q_order: float
    pe: float
    p_integral: float
    p_order: float
    voltage: complex


@block
def branch_power(unit: Unit) -> complex:
    """Return the complex power that enters the measured branch."""
    return unit.v_line * unit.i_line.conjugate()


@block
def controlled_quantity(p: P, unit: Unit) -> float:
    """Return what the reactive loop holds: the branch's Q, or a compensated voltage."""
    q = branch_power(unit).imag
    if not p.ref_flag:
        return q
    v = sensed_voltage(p.remote_bus, unit)
    if p.vc_flag:
        line_drop = complex(p.rc, p.xc) * unit.i_line
        return size(v - line_drop)
    return size(v) + p.kc * q


@block
def reactive_loop(p: P, x: X, dx: X, unit: Unit) -> float:
    """Return the reactive order. Its integrator stands still below VFRZ."""
    x.sensed, dx.sensed = lag(controlled_quantity(p, unit), x.sensed, p.t_fltr)
    reference = unit.vref if p.ref_flag else unit.qref
    error = deadband(reference - x.sensed, p.dbd1, p.dbd2)
    error = clip(error, p.e_min, p.e_max)
    demand, dx.q_integral = limited_pi(error, x.q_integral, p.kp, p.ki, p.q_min, p.q_max)
    if size(sensed_voltage(p.remote_bus, unit)) < p.v_frz:
        dx.q_integral = 0.0
    order, dx.q_order = lead_lag(demand, x.q_order, p.tft, p.tfv)
    return order


@block
def active_loop(p: P, x: X, dx: X, unit: Unit) -> float:
    """Return the active order that holds the branch's power at Pref plus the droop."""
    v = sensed_voltage(p.remote_bus, unit)
    deviation, dx.voltage = bus_frequency(v, x.voltage, unit.omega)
    underfrequency = deadband(-deviation, p.fdbd1, p.fdbd2)
    x.pe, dx.pe = lag(branch_power(unit).real, x.pe, p.tp)
    droop_gain = p.dup if underfrequency > 0 else p.ddn
    error = unit.pref - x.pe + underfrequency * droop_gain
    error = clip(error, p.fe_min, p.fe_max)
    demand, dx.p_integral = limited_pi(error, x.p_integral, p.kpg, p.kig, p.p_min, p.p_max)
    x.p_order, dx.p_order = lag(demand, x.p_order, p.tg)
    return x.p_order


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set both orders. Without FFLAG, the active one is Pref itself."""
    unit.q_order = reactive_loop(p, x, dx, unit)
    if p.f_flag:
        unit.p_order = active_loop(p, x, dx, unit)
    else:
        unit.p_order = unit.pref


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start the integrators at the present orders, and the references at what is measured."""
    p.dbd1 = -abs(p.dbd1)
    p.dbd2 = abs(p.dbd2)
    p.fdbd1 = -abs(p.fdbd1)
    p.fdbd2 = abs(p.fdbd2)

    x.sensed = controlled_quantity(p, unit)
    unit.vref = unit.qref = x.sensed
    unused_reference = "qref" if p.ref_flag else "vref"
    del unit.references[unused_reference]
    x.q_integral = x.q_order = unit.q_order
    p.admit(unit.q_order, "q_min", "q_max")
    p.admit(0.0, "e_min", "e_max")

    x.p_integral = x.p_order = unit.p_order
    x.pe = branch_power(unit).real
    x.voltage = sensed_voltage(p.remote_bus, unit)
    if p.f_flag:
        unit.pref = x.pe
        p.admit(unit.p_order, "p_min", "p_max")
        p.admit(0.0, "fe_min", "fe_max")
    else:
        unit.pref = unit.p_order


MODEL = Model(
    name="REPCA1",
    role=Role.PLANT_CONTROL,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)

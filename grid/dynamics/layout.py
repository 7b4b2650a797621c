"""The arrays that Python fills and the compiled engine works on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid.arrays import Complexes, Floats, Indices

Records = NDArray[Any]


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# Places in arrays are unsigned where they can be, which spares the compiled code a test for counting from the end.

# One call of one model's function. `function` and `parameters` are addresses; `first` is a place in `x`.
CALL = _record(function="i8", parameters="i8", first="u4", count="u4", unit="u4", stiffness="f8")

# How a unit meets the network, through its step-up transformer if it has one:
#   terminal voltage = from_bus * V + from_source * source;  current into the bus = to_bus * source - y * V
PORT = _record(
    bus="u4",
    remote="i8",
    line="i8",
    base="f8",
    line_scale="f8",
    from_bus="c16",
    from_source="c16",
    to_bus="c16",
    y="c16",
)

# One end of a branch, at 2 * branch + side: current into it = y_near * V[near] + y_far * V[far].
END = _record(near="i8", far="i8", y_near="c16", y_far="c16", closed="f8")

# One step of a triangular solution: w[row] -= factor * w[column].
ELIMINATION = _record(row="u4", column="u4", factor="c16")
FACTOR_OFFSET = 8  # bytes

RAMP = _record(unit="i8", field="i8", per_s="f8")  # a reference or a demand that is moving steadily

# A running machine, sorted by island. `weight` is its share in the mean frequency of an island that serves load.
ROTOR = _record(unit="i8", island="i8", offset="f8", inertia="f8", weight="f8")

CLOCK = _record(
    now_ns="i8",
    step_ns="f8",
    max_step_ns="i8",  # the longest step that the error estimate allows at present
    steps="i8",
    spread="f8",
    spread_per_s="f8",  # over the last step
    widest_spread="f8",
    widest_since_switching="f8",
    lost_ns="f8",  # when synchronism was lost, or -1
    stop_when_lost="i8",
    collapsed_ns="i8",  # when frequency or voltage collapsed, or -1
    collapse_cause="i8",
    collapse_bus="i8",
    collapse_value="f8",  # the speed or the voltage then, in pu
    worst="i8",  # the state with the largest error in the last step tried
    row_ns="f8",  # the time between recorded rows
    next_row="i8",
    rows="i8",
    row_owed="i8",  # the present instant is off the regular times, but wants a row
    row_per_step="i8",
    last_row_ns="i8",
)

PROBE = _record(kind="u4", index="u4", field="u4", scale="f8")
BUS_V, BUS_ANGLE, BUS_F, BUS_RE, BUS_IM, UNIT_FIELD, UNIT_POWER, UNIT_FLOW, END_FLOW = range(
    9
)  # kinds
P, Q, CURRENT, CURRENT_RE, CURRENT_IM, CLOSED = range(6)  # the fields of a flow

OFF_FREQUENCY, LOW_VOLTAGE = range(2)  # causes of collapse

REACHED, SWITCH_DUE, ROWS_FULL, LOST, UNSOLVED, TOO_FAST = range(6)  # why `advance` returned


class State(NamedTuple):
    """The system at one instant."""

    x: Floats
    dx: Floats
    v: Complexes
    units: Records
    values: Floats  # `units`, seen as a row of numbers for each


class Factors(NamedTuple):
    """The network matrix, factorised."""

    row_of_bus: NDArray[np.uint32]
    column_of_bus: NDArray[np.uint32]
    lower: Records
    pivots: Complexes  # inverted
    upper: Records


class Topology(NamedTuple):
    """What changes when something switches."""

    sources: Records  # calls of `inject` that depend on states alone
    followers: Records  # calls of `inject` that depend on the voltage
    devices: Records  # calls of `measure` and `derivatives`, in running order
    stiff: Indices  # those of `devices` that take their own steps
    modelled: Indices  # running units that have a model
    slow_devices: Indices  # those that may ask for a move
    ramps: Records
    rotors: Records
    ports: Records
    ends: Records
    factors: Factors
    live_and_unfaulted: NDArray[np.bool_]  # the buses at which a low voltage counts as collapse


class Scratch(NamedTuple):
    """Room to work in. Nothing here outlives a call."""

    trial: State
    middle: State
    total: Floats  # the weighted sum of a step's slopes
    fourth: Floats
    fixed: Complexes
    work: Complexes
    mixing: Complexes  # rows for the iteration over `followers`
    local: Floats  # rows for the short steps of a stiff control
    blend: Floats


class System(NamedTuple):
    """All that the compiled engine works on."""

    clock: Records  # of one
    now: State
    error_weights: Floats  # the inverse of the error allowed per step in each state; 0 for one that takes its own steps
    curvature_weights: Floats  # the inverse of how far each state may bend from a straight line within a whole step
    last_phasor: Complexes  # each bus's last voltage that was large enough to have an angle
    angles: Floats  # those of `last_phasor`, unwrapped
    off_frequency_since_ns: Indices  # for each unit, or -1
    low_voltage_since_ns: Indices  # for each bus, or -1
    topology: Topology
    scratch: Scratch

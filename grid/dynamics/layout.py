"""The arrays that Python fills and the compiled engine works on.

Positions in arrays are unsigned where they can be, which spares the compiled code a test for
counting from the end.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid.arrays import Complexes, Floats, Indices

Records = NDArray[Any]
Flags = NDArray[np.bool_]

FLOAT_BYTES = 8
COMPLEX_BYTES = 16
NEVER = -1  # in place of a time at which something happened
NOWHERE = -1  # in place of a position
FAR_OFF_NS = 1 << 62  # in place of a time at which something is due


def record_type(**fields: str) -> np.dtype[Any]:
    """The type of a table's rows, with its fields laid out as in a C structure."""
    return np.dtype(list(fields.items()), align=True)


def row_of(record: np.dtype[Any], fields: Mapping[str, float]) -> tuple[float, ...]:
    """A record's fields in order, for making a table. Those that are not given are zero."""
    return tuple([fields.get(name, 0) for name in record.names or ()])


# One call of one function of one device's model.
CALL = record_type(
    function="i8",  # its address
    parameters="i8",  # the address of the device's record of them
    first="u4",  # where the device's states begin in `State.x`
    count="u4",  # how many there are
    unit="u4",
    stiffness="f8",  # its fastest rate in 1/s, if it takes short steps of its own; else 0
)

# How a unit meets the network, through its step-up transformer if it has one:
#   terminal voltage = from_bus * V + from_source * source
#   current into the bus = to_bus * source - y * V
PORT = record_type(
    bus="u4",
    remote="i8",  # the bus that its controls watch, or NOWHERE
    line="i8",  # the branch end that they watch, or NOWHERE
    base="f8",  # what is connected of the unit's base, over the system's
    line_scale="f8",  # turns that end's current to the unit's base
    from_bus="c16",
    from_source="c16",
    to_bus="c16",
    y="c16",
)

# One end of a branch, at its `end_position`: current into it = y_near * V[near] + y_far * V[far].
END = record_type(near="i8", far="i8", y_near="c16", y_far="c16", closed="f8")

# One step of a triangular solution: w[row] -= factor * w[column].
ELIMINATION = record_type(row="u4", column="u4", factor="c16")
FACTOR_OFFSET_BYTES = 8

# A reference or a demand that is moving steadily. `field` is its column in `State.values`.
RAMP = record_type(unit="i8", field="i8", per_s="f8")

# A running machine. The table of them is sorted by island.
ROTOR = record_type(
    unit="i8",
    island="i8",
    offset="f8",  # added to its angle before that is compared with another's, in radians
    inertia="f8",
    weight="f8",  # its share in the mean frequency of an island that serves load
)

CLOCK = record_type(
    # Step control.
    now_ns="i8",
    step_ns="f8",  # a whole step
    max_step_ns="i8",  # the longest step that the error estimate allows at present
    steps="i8",
    worst_state="i8",  # the one with the largest error in the last step tried
    # The largest difference between two rotor angles in one island, in radians.
    spread="f8",
    spread_per_s="f8",  # over the last step
    widest_spread="f8",
    widest_since_switching="f8",
    lost_ns="f8",  # when synchronism was lost, or NEVER
    stop_when_lost="i8",
    # The first collapse of frequency or voltage.
    collapsed_ns="i8",  # or NEVER
    collapse_cause="i8",
    collapse_bus="i8",
    collapse_value="f8",  # the speed or the voltage then, in pu
    # Recording.
    row_ns="f8",  # the time between regular rows
    next_row="i8",  # the number of the next regular row
    rows="i8",  # how many rows are written
    row_owed="i8",  # whether the present instant wants a row, though it is no regular time
    row_per_step="i8",  # whether short steps get rows too
    last_row_ns="i8",
    # Sampling. The spans count from `now_ns`, and hold only until the state changes.
    sample_due_ns="i8",  # the soonest of any series
    tried_span_ns="f8",  # the step whose end is in `Scratch.trial`, or 0
    tried_error="f8",
    is_calm="i8",  # whether the states may be interpolated within the step
    piece_from_ns="f8",  # the part of the step that the polynomials of `Sampling` cover
    piece_to_ns="f8",
)

# Signals that are sampled regularly. The first five fields are those of a `Timing`.
SERIES = record_type(
    rate_hz="f8",
    offset_ns="i8",
    first="i8",
    every="i8",
    depth="i8",
    next="i8",  # the number of the next sample
    due_ns="i8",  # and its time
    first_probe="i8",
    width="i8",  # how many probes it has
    start="i8",  # where its rows begin in `Sampling.values`
    room="i8",  # how many rows it keeps; sample m is in row m % room
)

# What to read for one signal. `grid/dynamics/reading.py` has the kinds and their fields.
PROBE = record_type(kind="u4", index="u4", field="u4", scale="f8")
END_OF_PATH = -1

# The causes of a collapse.
OFF_FREQUENCY = 0
LOW_VOLTAGE = 1

# Why the engine returned to Python.
REACHED = 0  # the time that was asked for
SWITCH_DUE = 1  # a slow device wants to move
ROWS_FULL = 2
LOST = 3  # synchronism, in a run that stops at that
UNSOLVED = 4  # the network equations have no solution
TOO_FAST = 5  # even the shortest step is not accurate enough


def end_position(branch: int, side: int) -> int:
    """Where one end of a branch stands in the table of `END` records."""
    return 2 * branch + side


class State(NamedTuple):
    """The system at one instant."""

    x: Floats  # the states of all models
    dx: Floats  # their derivatives
    v: Complexes  # bus voltages
    units: Records  # a `Unit` for each that has a model
    values: Floats  # `units`, seen as a row of numbers for each


class Factors(NamedTuple):
    """The LU factors of the admittance matrix, as lists of `ELIMINATION` records."""

    row_of_bus: NDArray[np.uint32]
    column_of_bus: NDArray[np.uint32]
    lower: Records
    inverse_pivots: Complexes
    upper: Records


class Topology(NamedTuple):
    """The tables that are made anew when something switches."""

    sources: Records  # calls of `inject` that depend on states alone
    followers: Records  # calls of `inject` that depend on the voltage
    devices: Records  # calls of `measure` and `derivatives`, in running order
    stiff: Indices  # those of `devices` that take their own steps
    modelled: Indices  # running units that have a model
    slow_devices: Indices  # those units that may ask for a move
    ramps: Records
    rotors: Records
    ports: Records
    ends: Records
    factors: Factors
    live_and_unfaulted: Flags  # the buses at which a low voltage counts as collapse


class Scratch(NamedTuple):
    """Room to work in. Only `trial` outlives a call from Python.

    Each array adds to the cost of such a call, so those of one length are stacked as rows of one.
    """

    trial: State  # the end of a step that is being tried
    middle: State  # its midpoint, for stiff controls; and a look ahead, for reading frequencies
    between: State  # an instant that is interpolated between `now` and `trial`
    increment: Floats  # the weighted sum of the step's slopes
    fourth_slope: Floats
    fixed_currents: Complexes  # from the sources that depend on states alone
    currents: Complexes  # from all sources; the solution turns them into voltages
    iterates: Complexes  # the arrays of `network_solution.Iterates`
    substep_states: Floats  # four arrays for the short steps of a stiff control
    substep_inputs: Floats  # its unit's signals, interpolated


class Sampling(NamedTuple):
    """The series of samples. Those that are interpolated come first, and so do their probes."""

    series: Records
    interpolated: int  # how many are
    probes: Records
    values: Floats  # the rows of all series
    # A row for each knot of the piece, which `interpolation.fit_piece` turns into differences.
    knots: Floats  # a column for each interpolated probe
    turn_knots: Floats  # a frequency is the angle of a phasor, and this has its imaginary part
    network_knots: Complexes  # each voltage, then each unit's current


class System(NamedTuple):
    """All that the compiled engine works on."""

    clock: Records  # one `CLOCK`
    now: State
    # For each state, the inverse of the error allowed per step; 0 if it takes its own steps.
    error_weights: Floats
    # For each state, the inverse of how far it may bend from a straight line in a whole step.
    curvature_weights: Floats
    last_phasor: Complexes  # each bus's last voltage that was large enough to have an angle
    angles: Floats  # those of `last_phasor`, unwrapped
    off_frequency_since_ns: Indices  # for each unit, or NEVER
    low_voltage_since_ns: Indices  # for each bus, or NEVER
    path_ends: Indices  # each path's places in `Topology.ends`, and then END_OF_PATH
    topology: Topology
    scratch: Scratch
    sampling: Sampling

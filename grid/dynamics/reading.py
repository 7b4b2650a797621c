"""Reads signals from a solved state, leaving the state as it is.

`READERS` says which probe reads each quantity of `grid/signals.py`. The rest is compiled.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from grid.arrays import Complexes, Floats
from grid.dynamics.blocks import size
from grid.dynamics.compiling import block, inlined, routine
from grid.dynamics.equations import copy_state, evaluate, follow_ramps
from grid.dynamics.layout import END_OF_PATH, Records, State, System
from grid.dynamics.model import Unit
from grid.dynamics.network_solution import TOLERANCE_PU, solve_network
from grid.dynamics.turning import angle_between

# The kinds of probe. Each gives pu on the system base, or radians, unless it says otherwise.
BUS_V = 0
BUS_ANGLE = 1
BUS_RE = 2
BUS_IM = 3
BUS_F = 4  # in Hz; the probe's scale is the nominal frequency
BUS_ROCOF = 5  # in Hz/s
UNIT_FIELD = 6  # a column of `Unit`, as it is
UNIT_POWER = 7  # a column of `Unit`, turned from the unit's base
UNIT_FLOW = 8  # from a unit into its bus
END_FLOW = 9  # from a bus into a branch
MODEL_STATE = 10  # a place in `State.x`, as it is
PATH_FLOW = 11  # the sum of flows that starts at a place in `System.path_ends`

# The fields of a flow.
P = 0
Q = 1
CURRENT = 2
CURRENT_RE = 3
CURRENT_IM = 4
CLOSED = 5

# Bus frequency is the turn of the voltage when the states run on for this long.
FREQUENCY_DT_S = 1e-4
# ROCOF divides angles by the square of that time, so they must be solved for more finely.
ROCOF_TOLERANCE_PU = 1e-11


class SignalReader(NamedTuple):
    """How the engine reads one quantity."""

    probe: int
    field: int = 0
    sign: float = 1.0


def _flow_readers(probe: int, sign: float) -> dict[str, SignalReader]:
    return {
        "p": SignalReader(probe, P, sign),
        "q": SignalReader(probe, Q, sign),
        "i": SignalReader(probe, CURRENT),
        "i_re": SignalReader(probe, CURRENT_RE, sign),
        "i_im": SignalReader(probe, CURRENT_IM, sign),
        "closed": SignalReader(probe, CLOSED),
    }


READERS = {
    "gen": {
        "angle": SignalReader(UNIT_FIELD, Unit.column("angle")),
        "speed": SignalReader(UNIT_FIELD, Unit.column("speed")),
        "efd": SignalReader(UNIT_FIELD, Unit.column("efd")),
        "pm": SignalReader(UNIT_POWER, Unit.column("pm")),
        "ifd": SignalReader(UNIT_FIELD, Unit.column("ifd")),
        "vs": SignalReader(UNIT_FIELD, Unit.column("vs")),
        # The unit's models say which column holds each reference.
        "vref": SignalReader(UNIT_FIELD),
        "pref": SignalReader(UNIT_FIELD),
        "qref": SignalReader(UNIT_FIELD),
        **_flow_readers(UNIT_FLOW, sign=1.0),
    },
    "bus": {
        "v": SignalReader(BUS_V),
        "angle": SignalReader(BUS_ANGLE),
        "f": SignalReader(BUS_F),
        "rocof": SignalReader(BUS_ROCOF),
        "v_re": SignalReader(BUS_RE),
        "v_im": SignalReader(BUS_IM),
    },
    "branch": _flow_readers(END_FLOW, sign=1.0),
    # Loads and links count what they draw.
    "load": _flow_readers(UNIT_FLOW, sign=-1.0),
    "hvdc": _flow_readers(UNIT_FLOW, sign=-1.0),
    "path": {"p": SignalReader(PATH_FLOW, P), "q": SignalReader(PATH_FLOW, Q)},
}


@block
def _read_flow(field: int, v: complex, i: complex, closed: float) -> float:
    if field == P:
        return (v * i.conjugate()).real
    if field == Q:
        return (v * i.conjugate()).imag
    if field == CURRENT:
        return size(i)
    if field == CURRENT_RE:
        return i.real
    if field == CURRENT_IM:
        return i.imag
    if field == CLOSED:
        return closed
    return math.nan


@block
def _read_end(field: int, end: Any, v: Complexes) -> float:
    current = end.y_near * v[end.near] + end.y_far * v[end.far]
    return _read_flow(field, v[end.near], current, end.closed)


@block
def _run_on(state: State) -> None:
    """Move the states on by one Euler step of FREQUENCY_DT_S."""
    for k in range(len(state.x)):
        state.x[k] += FREQUENCY_DT_S * state.dx[k]


@block
def _add_angles(probes: Records, at: State, ahead: State, sign: float, out: Floats) -> None:
    """Add to each ROCOF in `out` how far its bus's voltage has turned since `at`, in Hz/s."""
    weight = sign / (math.tau * FREQUENCY_DT_S**2)
    for k in range(len(probes)):
        if probes[k].kind == BUS_ROCOF:
            bus = probes[k].index
            out[k] += weight * angle_between(at.v[bus], ahead.v[bus])


@inlined
def _read_rocof(system: System, at: State, probes: Records, out: Floats) -> bool:
    """Add to `out` the forward difference of bus frequency. The result is whether it was found.

    Frequency is the turn of the voltage in one Euler step, so this is the turn in a second such
    step, less that in the first.
    """
    topology = system.topology
    scratch = system.scratch
    ahead = scratch.middle
    copy_state(at, ahead)
    # Rounding may keep the finer tolerance out of reach, so only `evaluate` can fail.
    solve_network(topology, scratch, ahead, ROCOF_TOLERANCE_PU)
    for step in range(2):
        sign = 1.0 if step else -1.0
        if not evaluate(topology, scratch, ahead, at, step * FREQUENCY_DT_S):
            return False
        # That may have clipped states to their limits, which is no part of the turn.
        solve_network(topology, scratch, ahead, ROCOF_TOLERANCE_PU)
        _add_angles(probes, at, ahead, -sign, out)
        _run_on(ahead)
        follow_ramps(topology.ramps, ahead, ahead, FREQUENCY_DT_S)
        solve_network(topology, scratch, ahead, ROCOF_TOLERANCE_PU)
        _add_angles(probes, at, ahead, sign, out)
    return True


@inlined
def _read_frequency(system: System, at: State, probes: Records, out: Floats) -> None:
    """Fill in the bus frequencies, from how far the voltages turn as the states run on."""
    ahead = system.scratch.middle
    copy_state(at, ahead)
    _run_on(ahead)
    if not solve_network(system.topology, system.scratch, ahead, TOLERANCE_PU):
        copy_state(at, ahead)
    for k in range(len(probes)):
        probe = probes[k]
        if probe.kind == BUS_F and at.v[probe.index] != 0:
            turn_rad = angle_between(at.v[probe.index], ahead.v[probe.index])
            out[k] = probe.scale + turn_rad / (math.tau * FREQUENCY_DT_S)


@routine
def read(system: System, at: State, probes: Records, out: Floats) -> None:
    """Write the value of each probe in the state `at` to `out`."""
    topology = system.topology
    wants_frequency = False
    wants_rocof = False
    for k in range(len(probes)):
        probe = probes[k]
        kind = probe.kind
        index = probe.index
        if kind == BUS_V:
            value = size(at.v[index])
        elif kind == BUS_ANGLE:
            turn_rad = angle_between(system.last_phasor[index], at.v[index])
            value = system.angles[index] + turn_rad
        elif kind == BUS_RE:
            value = at.v[index].real
        elif kind == BUS_IM:
            value = at.v[index].imag
        elif kind == BUS_F:
            wants_frequency = True
            value = 0.0  # which a dead bus keeps
        elif kind == BUS_ROCOF:
            wants_rocof = True
            value = 0.0
        elif kind == UNIT_FIELD:
            value = at.values[index, probe.field]
        elif kind == UNIT_POWER:
            value = at.values[index, probe.field] * topology.ports[index].base
        elif kind == UNIT_FLOW:
            port = topology.ports[index]
            has_a_model = index < len(at.units)
            source = at.units[index].source if has_a_model else 0j
            current = port.to_bus * source - port.y * at.v[port.bus]
            closed = 1.0 if port.base > 0 else 0.0
            value = _read_flow(probe.field, at.v[port.bus], current, closed)
        elif kind == END_FLOW:
            value = _read_end(probe.field, topology.ends[index], at.v)
        elif kind == PATH_FLOW:
            value = 0.0
            place = np.int64(index)
            while system.path_ends[place] != END_OF_PATH:
                value += _read_end(probe.field, topology.ends[system.path_ends[place]], at.v)
                place += 1
        elif kind == MODEL_STATE:
            value = at.x[index]
        else:
            value = math.nan
        out[k] = value * probe.scale

    if wants_frequency:
        _read_frequency(system, at, probes, out)
    if wants_rocof and not _read_rocof(system, at, probes, out):
        for k in range(len(probes)):
            if probes[k].kind == BUS_ROCOF:
                out[k] = math.nan

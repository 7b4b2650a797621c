"""Signals within a step, from polynomials: dense output for many instants at one cost. Compiled.

A piece of the step has five evenly spaced knots, and a quartic through each probe's values there.
The piece is the whole step, unless something in the network has a corner or turns fast. It is then
halved until the fourth differences are small. The whole network decides that, and not the probes,
so that what one device reads never depends on what another looks at.

The probes must be smooth where the network is: parts of phasors, statuses and frequencies.
"""

import math
from typing import Any

from grid.arrays import Complexes, Floats, Indices
from grid.dynamics.compiling import block, inlined
from grid.dynamics.equations import copy_state, follow_ramps
from grid.dynamics.layout import Records, Sampling, State, System
from grid.dynamics.network_solution import TOLERANCE_PU, solve_network
from grid.dynamics.reading import BUS_F, FREQUENCY_DT_S, read
from grid.dynamics.runge_kutta import state_after, try_span
from grid.dynamics.turning import angle_between

KNOTS = 5
INTERVALS = KNOTS - 1
MOST_HALVINGS = 9

# The largest fourth difference of a smooth piece. At a corner the error is about a fifth of it.
ROUGH_VOLTAGE_PU = 5e-6
ROUGH_CURRENT_PU = 1.5e-5
ROUGH_HZ = 1e-3
# If a step errs by less than this in each state that drives the network, the states at the knots
# are interpolated. If not, each knot takes a trial step of its own.
CALM_ERROR = 2e-7


@block
def _is_calm(fourth_slope: Floats, end: State, drives_network: Floats, step_s: float) -> bool:
    """Judge the step that has been tried, by the error estimate of `runge_kutta.try_step`."""
    for k in range(len(fourth_slope)):
        if drives_network[k] and abs(fourth_slope[k] - end.dx[k]) * (step_s / 6) > CALM_ERROR:
            return False
    return True


@block
def _interpolate_states(
    start: State, end: State, span_s: float, share: float, between: State
) -> None:
    """Fill in the states at a share of a step, by cubic Hermite interpolation."""
    copy_state(start, between)
    rest = 1 - share
    for k in range(len(between.x)):
        slope = (end.x[k] - start.x[k]) / span_s
        early = start.dx[k] - slope
        late = slope - end.dx[k]
        between.x[k] += span_s * share * (slope + rest * (rest * early + share * late))
        between.dx[k] = slope + rest * (1 - 3 * share) * early + share * (2 - 3 * share) * late
    for k in range(len(between.units)):  # a good first guess saves the network some iterations
        between.units[k].source += share * (end.units[k].source - start.units[k].source)


@block
def _note_network(modelled: Indices, ports: Records, at: State, out: Complexes) -> None:
    """Write each voltage, and then the current of each unit that has a model."""
    bus_count = len(at.v)
    for bus in range(bus_count):
        out[bus] = at.v[bus]
    for k in range(len(modelled)):
        port = ports[modelled[k]]
        current = port.to_bus * at.units[modelled[k]].source - port.y * at.v[port.bus]
        out[bus_count + k] = current * (ROUGH_VOLTAGE_PU / ROUGH_CURRENT_PU)


@block
def _note_turns(sampling: Sampling, v: Complexes, v_ahead: Complexes, knot: int) -> None:
    """Put in place of each frequency the phasor whose angle gives it.

    Where a voltage passes near zero its frequency has a spike, but this stays smooth.
    """
    for k in range(sampling.knots.shape[1]):
        probe = sampling.probes[k]
        if probe.kind == BUS_F:
            turn = v_ahead[probe.index] * v[probe.index].conjugate()
            sampling.knots[knot, k] = turn.real
            sampling.turn_knots[knot, k] = turn.imag


@block
def _is_smooth(knots: Complexes, count: int) -> bool:
    for k in range(count):
        outer = knots[0, k] + knots[4, k]
        inner = knots[1, k] + knots[3, k]
        fourth_difference = outer - 4 * inner + 6 * knots[2, k]
        if abs(fourth_difference.real) + abs(fourth_difference.imag) > ROUGH_VOLTAGE_PU:
            return False
    return True


@block
def _to_differences(knots: Floats) -> None:
    """Turn each column into its forward differences, of order 0 to 4."""
    for order in range(1, KNOTS):
        for row in range(INTERVALS, order - 1, -1):
            for k in range(knots.shape[1]):
                knots[row, k] -= knots[row - 1, k]


@inlined
def fit_piece(system: System, step_ns: int) -> None:
    """Fit the polynomials to the next piece of a step of this length."""
    clock = system.clock[0]
    now = system.now
    topology = system.topology
    scratch = system.scratch
    sampling = system.sampling
    probes = sampling.probes[: sampling.knots.shape[1]]
    step_s = step_ns * 1e-9
    from_ns = clock.piece_to_ns
    length_ns = float(step_ns)
    if from_ns > 0:
        length_ns = min(2 * (from_ns - clock.piece_from_ns), step_ns - from_ns)
    else:
        clock.is_calm = 0 <= try_span(system, length_ns) <= 1 and _is_calm(
            scratch.fourth_slope, scratch.trial, system.curvature_weights, step_s
        )

    while True:
        for knot in range(KNOTS):
            span_ns = from_ns + length_ns * knot / INTERVALS
            at = scratch.between
            is_solved = False
            if clock.is_calm and 0 < span_ns < step_ns:
                try_span(system, float(step_ns))  # again, if another look has displaced it
                _interpolate_states(now, scratch.trial, step_s, span_ns / step_ns, at)
                follow_ramps(topology.ramps, now, at, span_ns * 1e-9)
                is_solved = solve_network(topology, scratch, at, TOLERANCE_PU)
            if not is_solved:
                at = state_after(system, span_ns)
            _note_network(topology.modelled, topology.ports, at, sampling.network_knots[knot])
            read(system, at, probes, sampling.knots[knot])
            _note_turns(sampling, at.v, scratch.middle.v, knot)  # where `read` has looked ahead
        is_shortest = length_ns <= step_ns / 2**MOST_HALVINGS
        if is_shortest or _is_smooth(sampling.network_knots, len(now.v) + len(topology.modelled)):
            break
        length_ns /= 2

    _to_differences(sampling.knots)
    _to_differences(sampling.turn_knots)
    clock.piece_from_ns = from_ns
    clock.piece_to_ns = from_ns + length_ns


@block
def _newton_forward(differences: Floats, column: int, place: float) -> float:
    """A polynomial's value, `place` intervals after its first knot."""
    value = differences[INTERVALS, column]
    for order in range(INTERVALS - 1, -1, -1):
        value = differences[order, column] + value * ((place - order) / (order + 1))
    return float(value)


@block
def interpolate(sampling: Sampling, clock: Any, series: Any, out: Floats) -> bool:
    """Write a series' sample that is due, which must lie within the piece, to `out`.

    The result is false if a frequency jumps there, as it does where a voltage has a corner.
    """
    into_piece_ns = series.due_ns - clock.now_ns - clock.piece_from_ns
    place = INTERVALS * into_piece_ns / (clock.piece_to_ns - clock.piece_from_ns)
    for k in range(series.width):
        column = series.first_probe + k
        value = _newton_forward(sampling.knots, column, place)
        probe = sampling.probes[column]
        if probe.kind == BUS_F and value != 0:  # a dead bus has no frequency
            rad_per_hz = math.tau * FREQUENCY_DT_S
            if abs(sampling.turn_knots[INTERVALS, column]) > ROUGH_HZ * rad_per_hz * value:
                return False
            turn = complex(value, _newton_forward(sampling.turn_knots, column, place))
            value = probe.scale + angle_between(1 + 0j, turn) / rad_per_hz
        out[k] = value
    return True

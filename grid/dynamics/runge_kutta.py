"""One trial step of the classical fourth-order Runge-Kutta method, with its error. Compiled."""

import math

from grid.arrays import Floats
from grid.dynamics.compiling import block, inlined, routine
from grid.dynamics.equations import (
    STAGE_TIMES,
    STAGE_WEIGHTS,
    STAGES,
    copy_state,
    evaluate,
    follow_ramps,
)
from grid.dynamics.intrinsics import copy
from grid.dynamics.layout import State, System

NO_SOLUTION = -1.0  # in place of a step's error, if the network equations failed


@block
def _add_scaled(base: Floats, weight: float, slope: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = base[k] + weight * slope[k]


@block
def _update_mean(mean: Floats, estimate: Floats, is_second: bool) -> None:
    for k in range(len(mean)):
        mean[k] = (mean[k] + estimate[k]) / 2 if is_second else estimate[k]


@routine
def try_step(system: System, step_s: float) -> float:
    """Step from `system.now` into `scratch.trial`.

    The result is the step's error as a multiple of what is allowed, or NO_SOLUTION. The error is
    the difference from an embedded third-order method, which takes the slope at the step's end in
    place of the fourth.
    """
    topology = system.topology
    scratch = system.scratch
    now = system.now
    trial = scratch.trial
    middle = scratch.middle
    increment = scratch.increment

    copy_state(now, trial)
    for k in range(len(increment)):
        increment[k] = 0.0

    # Each round uses the slope that is in `trial`, and leaves the next one there.
    for stage in range(STAGES):
        next_stage_s = step_s * STAGE_TIMES[stage + 1]
        _add_scaled(increment, step_s * STAGE_WEIGHTS[stage], trial.dx, increment)
        if stage < STAGES - 1:
            _add_scaled(now.x, next_stage_s, trial.dx, trial.x)
        else:
            _add_scaled(now.x, 1.0, increment, trial.x)
            copy(trial.dx, scratch.fourth_slope)
        follow_ramps(topology.ramps, now, trial, next_stage_s)

        is_midpoint = stage < 2
        half_a_step_ago = now if is_midpoint else middle
        if not evaluate(topology, scratch, trial, half_a_step_ago, step_s / 2):
            return NO_SOLUTION

        # The two estimates of the midpoint err on opposite sides, so stiff controls go on from
        # their mean.
        if is_midpoint:
            for position in topology.stiff:
                device = topology.devices[position]
                states = slice(device.first, device.first + device.count)
                _update_mean(middle.x[states], trial.x[states], stage == 1)
                _update_mean(middle.values[device.unit], trial.values[device.unit], stage == 1)

    largest_error = 0.0
    for k in range(len(increment)):
        difference = abs(scratch.fourth_slope[k] - trial.dx[k]) * (step_s / 6)
        error = difference * system.error_weights[k]
        if not abs(trial.x[k]) + error < math.inf:  # NaN fails this too
            error = math.inf
        if error > largest_error:
            largest_error = error
            system.clock[0].worst_state = k
    return largest_error


@inlined
def try_span(system: System, span_ns: float) -> float:
    """`try_step`, unless that very step is still in `scratch.trial` from a look at it."""
    clock = system.clock[0]
    if clock.tried_span_ns != span_ns:
        clock.tried_error = try_step(system, span_ns * 1e-9)
        clock.tried_span_ns = span_ns
    return float(clock.tried_error)


@inlined
def state_after(system: System, span_ns: float) -> State:
    """The state some way into the next step, by a trial step; the present one if that fails."""
    if span_ns > 0 and 0 <= try_span(system, span_ns) < math.inf:
        return system.scratch.trial
    return system.now

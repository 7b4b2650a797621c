"""Time stepping: which steps to take, and when to record or to return to Python. Compiled.

Steps keep to a fixed grid of times. They are split at switchings, and halved where the error
demands. Which steps are taken depends on the states and the switchings alone, never on who looks
when.
"""

import math
from typing import Any

from grid.arrays import Floats
from grid.dynamics import layout
from grid.dynamics.compiling import block, inlined, kernel
from grid.dynamics.equations import copy_state, evaluate
from grid.dynamics.layout import Records, State, System
from grid.dynamics.network_solution import invoke
from grid.dynamics.runge_kutta import try_span
from grid.dynamics.sampling import read_at, repeat_last_samples, take_samples
from grid.dynamics.watching import watch

# The tasks of `drive`.
ADVANCE = 0  # take every step that ends by `until_ns`, and record
STEP_TO = 1  # the same, and a short step more to end there
SETTLE = 2  # solve the present instant anew, after a switching
SAMPLE = 3  # read the probes at `until_ns` into `rows[0]`
COLLECT = 4  # as ADVANCE, which takes the regular samples before `until_ns`, and those at it too

SHORTEST_STEP_NS = 500
# Twice the step makes sixteen times the error. This leaves a margin of a half on top.
DOUBLE_BELOW_ERROR = 1 / 24
MAX_ROWS_PER_STEP = 4

# The times of the grid are rounded to whole nanoseconds, which calls for three allowances.
ON_THE_GRID_NS = 0.75  # a time that was rounded down from a grid time has reached that time
STEP_SLACK_NS = 2  # keeps a limit on the step above the rounded step that it is meant to allow
ROW_SLACK_NS = 9  # short steps may add up to a little under the time between rows, and still count

LONGEST_COUNTDOWN_S = 1e6  # so that any slow device's countdown fits an integer of nanoseconds
NO_MOVE_NS = 1 << 60


@block
def _grid_time_ns(count: int, spacing_ns: float) -> int:
    return int(count * spacing_ns + 0.5)


@block
def _next_grid_time_ns(now_ns: int, spacing_ns: float) -> int:
    passed = int((now_ns + ON_THE_GRID_NS) / spacing_ns)
    return _grid_time_ns(passed + 1, spacing_ns)


@block
def _next_step_end_ns(clock: Any) -> int:
    """Where the next step ends, unless something switches first."""
    whole_step_end_ns = _next_grid_time_ns(clock.now_ns, clock.step_ns)
    if clock.max_step_ns >= clock.step_ns:
        return whole_step_end_ns
    # Short steps keep to a finer grid, which has the times of the coarse one too.
    halvings = math.ceil(math.log2(clock.step_ns / clock.max_step_ns))
    short_step_ns = clock.step_ns / 2**halvings
    return min(whole_step_end_ns, _next_grid_time_ns(clock.now_ns, short_step_ns))


@block
def _time_to_next_move_ns(slow_devices: Any, units: Records) -> int:
    """How long it is until the first of the slow devices wants to move."""
    soonest_ns = NO_MOVE_NS
    for position in slow_devices:
        due_s = min(units[position].due_s, LONGEST_COUNTDOWN_S)
        soonest_ns = min(soonest_ns, int(due_s * 1e9 + 0.5))
    return soonest_ns


@block
def _bend(before: Floats, after: Floats, weights: Floats, whole_ns: float, span_ns: int) -> float:
    """How far the states would bend from straight lines in a whole step, over what is allowed.

    `before` and `after` are their slopes at the ends of a step of `span_ns`. A parabola departs
    from its chord by its second derivative times an eighth of the square of the chord's span.
    """
    worst = 0.0
    for k in range(len(weights)):
        worst = max(worst, abs(after[k] - before[k]) * weights[k])
    return float(worst * 1e-9 * whole_ns**2 / (8 * span_ns))


@block
def _resize_step(clock: Any, error: float, bend: float) -> None:
    """Set the limit on the next step, after one that was accepted."""
    if error < DOUBLE_BELOW_ERROR:
        clock.max_step_ns *= 2
    longest_ns = clock.step_ns / 2 if bend > 1 else clock.step_ns
    clock.max_step_ns = min(clock.max_step_ns, int(longest_ns) + STEP_SLACK_NS)


@block
def _forget_the_look_ahead(clock: Any) -> None:
    """The state has changed, so what was worked out within the next step no longer holds."""
    clock.tried_span_ns = 0.0
    clock.piece_to_ns = 0.0


@block
def _next_row_ns(clock: Any) -> int:
    """When the next row is due: now if one is owed, and else at the next regular time."""
    if clock.row_owed:
        return clock.now_ns
    return _grid_time_ns(clock.next_row, clock.row_ns)


@block
def _count_row(clock: Any, row_ns: int) -> None:
    clock.rows += 1
    if row_ns == _grid_time_ns(clock.next_row, clock.row_ns):
        clock.next_row += 1
    clock.row_owed = False
    clock.last_row_ns = row_ns


@block
def _wants_extra_row(clock: Any) -> bool:
    """Whether the step just taken gets a row, even if it ends between the regular times."""
    least_gap_ns = clock.step_ns / MAX_ROWS_PER_STEP - ROW_SLACK_NS
    return clock.row_per_step != 0 and clock.now_ns - clock.last_row_ns > least_gap_ns


@inlined
def _advance(system: System, task: int, until_ns: int, probes: Records, rows: Floats) -> int:
    """Take steps up to `until_ns`, recording as they pass. The result says why they stopped."""
    clock = system.clock[0]
    now = system.now
    trial = system.scratch.trial
    sample_before_ns = until_ns + 1 if task == COLLECT else until_ns
    while True:
        move_in_ns = _time_to_next_move_ns(system.topology.slow_devices, now.units)
        if move_in_ns <= 0:
            return layout.SWITCH_DUE
        if clock.stop_when_lost and clock.lost_ns >= 0:
            repeat_last_samples(system, sample_before_ns)
            return layout.LOST

        # Samples come from the step as it would be with no switching, which they cannot foresee.
        end_ns = min(_next_step_end_ns(clock), clock.now_ns + move_in_ns)
        if clock.sample_due_ns < min(end_ns, sample_before_ns):
            take_samples(system, min(end_ns, sample_before_ns), end_ns - clock.now_ns)
        if clock.now_ns >= until_ns:
            return layout.REACHED
        if task == STEP_TO:
            end_ns = min(end_ns, until_ns)

        # Rows within the step are read from its start, so they come before it is taken.
        while len(probes) and _next_row_ns(clock) < min(end_ns, until_ns):
            if clock.rows == len(rows):
                return layout.ROWS_FULL
            row_ns = _next_row_ns(clock)
            rows[clock.rows, 0] = row_ns / 1e9
            read_at(system, row_ns, probes, rows[clock.rows, 1:])
            _count_row(clock, row_ns)
        if end_ns > until_ns:
            return layout.REACHED

        span_ns = end_ns - clock.now_ns
        error = try_span(system, float(span_ns))
        if not 0 <= error <= 1:
            if span_ns <= SHORTEST_STEP_NS:
                return layout.UNSOLVED if error < 0 else layout.TOO_FAST
            clock.max_step_ns = span_ns // 2 + 1  # half of it, rounded up
            continue

        bend = _bend(now.dx, trial.dx, system.curvature_weights, clock.step_ns, span_ns)
        _resize_step(clock, error, bend)
        copy_state(trial, now)
        clock.now_ns = end_ns
        clock.steps += 1
        _forget_the_look_ahead(clock)
        clock.row_owed = _wants_extra_row(clock)
        watch(system, span_ns)


@kernel
def drive(system: System, task: int, until_ns: int, probes: Records, rows: Floats) -> int:
    """Carry out one of the tasks above, and say why it ended.

    It is the one way into the stepping from Python, so that the engine is compiled once.
    """
    if task == SAMPLE:
        read_at(system, until_ns, probes, rows[0])
        return layout.REACHED
    if task == SETTLE:
        _forget_the_look_ahead(system.clock[0])
        if not evaluate(system.topology, system.scratch, system.now, system.now, 0.0):
            return layout.UNSOLVED
        # This span is zero. Given as a constant, it would have `watch` compiled a second time.
        watch(system, until_ns - system.clock[0].now_ns)
        return layout.REACHED
    return _advance(system, task, until_ns, probes, rows)


@kernel
def call_alone(entries: Records, at: State) -> None:
    """Run models' functions on a state whose network is left unsolved."""
    for k in range(len(entries)):
        invoke(entries[k], at)

"""Time stepping: fourth-order Runge-Kutta on a fixed grid, split at switchings and where the error demands.

Compiled. Which steps are taken depends on the states and the switchings alone, never on who looks when.
"""

import math

from grid.arrays import Floats
from grid.dynamics import layout
from grid.dynamics.compiling import block, kernel, routine
from grid.dynamics.equations import evaluate, invoke
from grid.dynamics.intrinsics import copy
from grid.dynamics.layout import Records, State, System
from grid.dynamics.reading import copy_state, read
from grid.dynamics.turning import angle_between
from grid.dynamics.watching import watch

MIN_ANGLE_VOLTAGE_PU = (
    1e-3  # a smaller voltage, as under a bolted fault, has no say in counting a bus's turns
)
SHORTEST_STEP_NS = 500
MAX_ROWS_PER_STEP = 4
UNCAPPED_NS = 1 << 60
ADVANCE, STEP_TO, SETTLE, SAMPLE = range(4)  # what `drive` is asked to do


@block
def _add(base: Floats, weight: float, slope: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = base[k] + weight * slope[k]


@block
def _average(mean: Floats, estimate: Floats, earlier: int) -> None:
    for k in range(len(mean)):
        mean[k] = (mean[k] + estimate[k]) / 2 if earlier else estimate[k]


@routine
def _try_step(system: System, h: float) -> float:
    """Step from `now` into `trial`. The result is the error over its allowance, or -1 if the network failed."""
    topology, scratch, now = system.topology, system.scratch, system.now
    trial, middle, total, fourth = scratch.trial, scratch.middle, scratch.total, scratch.fourth
    copy_state(now, trial)
    for k in range(len(total)):
        total[k] = 0.0
    for stage in range(4):
        weight, reach = (h / 3 if 0 < stage < 3 else h / 6), (h if stage == 2 else h / 2)
        _add(total, weight, trial.dx, total)
        if stage < 3:
            _add(now.x, reach, trial.dx, trial.x)
        else:
            _add(now.x, 1.0, total, trial.x)
            copy(trial.dx, fourth)
        for k in range(len(topology.ramps)):
            ramp = topology.ramps[k]
            moved = ramp.per_s * (h / 2 if stage < 2 else h)
            trial.values[ramp.unit, ramp.field] = now.values[ramp.unit, ramp.field] + moved
        if not evaluate(topology, scratch, trial, now if stage < 2 else middle, h / 2):
            return -1.0
        if (
            stage < 2
        ):  # the two estimates of the midpoint err on opposite sides; stiff controls go on from their mean
            for index in topology.stiff:
                entry = topology.devices[index]
                states = slice(entry.first, entry.first + entry.count)
                _average(middle.x[states], trial.x[states], stage)
                _average(middle.values[entry.unit], trial.values[entry.unit], stage)
    error = 0.0
    for k in range(len(total)):  # against the third-order method that ends on the new slope
        excess = abs(fourth[k] - trial.dx[k]) * (h / 6) * system.error_weights[k]
        if not abs(trial.x[k]) + excess < math.inf:
            excess = math.inf
        if excess > error:
            error, system.clock[0].worst = excess, k
    return error


@routine
def _take_bearings(system: System, span_ns: int) -> None:
    """After a step or a switching: follow the buses' angles, and watch for instability and collapse."""
    v = system.now.v
    for bus in range(len(v)):
        if abs(v[bus].real) + abs(v[bus].imag) > MIN_ANGLE_VOLTAGE_PU:
            system.angles[bus] += angle_between(system.last_phasor[bus], v[bus])
            system.last_phasor[bus] = v[bus]
    watch(system, span_ns)


@routine
def _look(system: System, at_ns: int, probes: Records, out: Floats) -> None:
    """Read probes at a time short of the next step's end, from a trial step that is thrown away."""
    span_ns = at_ns - system.clock[0].now_ns
    tried = span_ns > 0 and 0 <= _try_step(system, span_ns * 1e-9) < math.inf
    read(system, system.scratch.trial if tried else system.now, probes, out)


@block
def _bend(system: System, span_ns: int) -> float:
    """At the curvature of the step just tried, the worst bend over a whole step, as a share of what is allowed."""
    worst = 0.0
    for k in range(len(system.curvature_weights)):
        worst = max(
            worst, abs(system.scratch.trial.dx[k] - system.now.dx[k]) * system.curvature_weights[k]
        )
    return float(worst * 1e-9 * system.clock[0].step_ns ** 2 / (8 * span_ns))


@block
def _tick(count: int, every_ns: float) -> int:
    return int(count * every_ns + 0.5)


@routine
def _advance(system: System, until_ns: int, land: bool, probes: Records, rows: Floats) -> int:
    clock = system.clock[0]
    while True:
        due_ns = UNCAPPED_NS
        for unit in system.topology.slow_devices:
            due_ns = min(due_ns, int(min(system.now.units[unit].due_s, 1e6) * 1e9 + 0.5))
        if due_ns <= 0:
            return layout.SWITCH_DUE
        if clock.stop_when_lost and clock.lost_ns >= 0:
            return layout.LOST
        if clock.now_ns >= until_ns:
            return layout.REACHED
        target_ns = _tick(int((clock.now_ns + 0.75) / clock.step_ns) + 1, clock.step_ns)
        if (
            clock.max_step_ns < clock.step_ns
        ):  # short steps keep to a finer grid, which has the coarse one's times too
            part_ns = clock.step_ns / 2 ** math.ceil(math.log2(clock.step_ns / clock.max_step_ns))
            target_ns = min(target_ns, _tick(int((clock.now_ns + 0.75) / part_ns) + 1, part_ns))
        target_ns = min(target_ns, clock.now_ns + due_ns, until_ns if land else UNCAPPED_NS)
        while len(probes):
            regular_ns = _tick(clock.next_row, clock.row_ns)
            row_ns = clock.now_ns if clock.row_owed else regular_ns
            if row_ns >= min(target_ns, until_ns):
                break
            if clock.rows == len(rows):
                return layout.ROWS_FULL
            rows[clock.rows, 0] = row_ns / 1e9
            _look(system, row_ns, probes, rows[clock.rows, 1:])
            clock.rows += 1
            clock.next_row += row_ns == regular_ns
            clock.row_owed, clock.last_row_ns = 0, row_ns
        if target_ns > until_ns:
            return layout.REACHED
        span_ns = target_ns - clock.now_ns
        error = _try_step(system, span_ns * 1e-9)
        if not 0 <= error <= 1:
            if span_ns <= SHORTEST_STEP_NS:
                return layout.UNSOLVED if error < 0 else layout.TOO_FAST
            clock.max_step_ns = span_ns // 2 + 1
            continue
        longest_ns = int(clock.step_ns / (2 if _bend(system, span_ns) > 1 else 1)) + 2
        copy_state(system.scratch.trial, system.now)
        clock.now_ns = target_ns
        clock.steps += 1
        growth = 2 if error < 1 / 24 else 1  # twice the step makes sixteen times the error
        clock.max_step_ns = min(growth * clock.max_step_ns, longest_ns)
        clock.row_owed = (
            clock.row_per_step
            and target_ns - clock.last_row_ns > clock.step_ns / MAX_ROWS_PER_STEP - 9
        )
        _take_bearings(system, span_ns)


@kernel
def drive(system: System, task: int, until_ns: int, probes: Records, rows: Floats) -> int:
    """The one way in from Python, so that the engine is compiled once.

    ADVANCE takes every step that ends by `until_ns`, and LAND a short one more to end there; both record
    `rows`. SETTLE solves the present instant anew, after a switching. LOOK reads `probes` into `rows[0]`.
    """
    if task == SAMPLE:
        _look(system, until_ns, probes, rows[0])
    elif task == SETTLE:
        if not evaluate(system.topology, system.scratch, system.now, system.now, 0.0):
            return layout.UNSOLVED
        _take_bearings(system, until_ns - system.clock[0].now_ns)
    else:
        return _advance(system, until_ns, task == STEP_TO, probes, rows)
    return layout.REACHED


@kernel
def call_alone(entries: Records, at: State) -> None:
    """Run models' functions on a point whose network is left unsolved."""
    for k in range(len(entries)):
        invoke(entries[k], at)

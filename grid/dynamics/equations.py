"""The right-hand side: from states, through the network, to derivatives. Compiled."""

import math
from typing import Any

from grid.arrays import Floats
from grid.dynamics.compiling import block, routine
from grid.dynamics.intrinsics import call, copy
from grid.dynamics.layout import Records, Scratch, State, Topology
from grid.dynamics.network_solution import (
    TOLERANCE_PU,
    address,
    invoke,
    sense_voltage,
    solve_network,
)

# The classical fourth-order Runge-Kutta method. Slope k is taken at STAGE_TIMES[k] of the step,
# from the start plus that time times the slope before it. The last time is the step's end.
STAGES = 4
STAGE_TIMES = (0.0, 0.5, 0.5, 1.0, 1.0)
STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

# A stiff control's step times its fastest rate. The method is stable up to 2.78.
MAX_STEP_TIMES_RATE = 1.5
SUBSTEP_ROWS = 4  # the arrays that `_substep` works in


@block
def copy_state(source: State, target: State) -> None:
    """Make `target` the same instant as `source`."""
    copy(source.x, target.x)
    copy(source.dx, target.dx)
    copy(source.v, target.v)
    copy(source.values, target.values)


@block
def follow_ramps(ramps: Records, start: State, at: State, span_s: float) -> None:
    """Give `at` the ramping references and demands as they are `span_s` after `start`."""
    for k in range(len(ramps)):
        ramp = ramps[k]
        moved = ramp.per_s * span_s
        at.values[ramp.unit, ramp.field] = start.values[ramp.unit, ramp.field] + moved


@routine
def _substep(
    device: Any, start: State, at: State, span_s: float, rows: Floats, inputs: Floats
) -> None:
    """Bring a stiff control's states from `start` to `at`, in short Runge-Kutta steps of its own.

    This is multirate integration: the control's inputs are interpolated along a straight line.
    """
    x = rows[0]  # at the start of a short step
    stage_x = rows[1]
    stage_dx = rows[2]
    increment = rows[3]  # the weighted sum of the stages' slopes
    inputs_before = start.values[device.unit]
    inputs_after = at.values[device.unit]
    steps = max(math.ceil(span_s * device.stiffness / MAX_STEP_TIMES_RATE), 1)
    step_s = span_s / steps

    for k in range(device.count):
        x[k] = start.x[device.first + k]
    for step in range(steps):
        for k in range(device.count):
            stage_x[k] = x[k]
            increment[k] = 0.0
        for stage in range(STAGES):
            # Stages 0 and 2 come at the same time as the stage before them.
            if stage % 2 or (step == 0 and stage == 0):
                share = (step + STAGE_TIMES[stage]) / steps
                for k in range(len(inputs)):
                    inputs[k] = inputs_before[k] + share * (inputs_after[k] - inputs_before[k])
            call(
                device.function,
                device.parameters,
                address(stage_x),
                address(stage_dx),
                address(inputs),
            )
            weight_s = step_s * STAGE_WEIGHTS[stage]
            next_stage_s = step_s * STAGE_TIMES[stage + 1]
            for k in range(device.count):
                if stage == 0:
                    x[k] = stage_x[k]  # as clipped by its limits
                increment[k] += weight_s * stage_dx[k]
                stage_x[k] = x[k] + next_stage_s * stage_dx[k]
        for k in range(device.count):
            x[k] += increment[k]
    for k in range(device.count):
        at.x[device.first + k] = x[k]


@routine
def evaluate(topology: Topology, scratch: Scratch, at: State, start: State, span_s: float) -> bool:
    """Fill in the voltages, signals and derivatives of `at` from its states.

    Stiff controls first cover the `span_s` since `start`. The result is whether the network
    equations have a solution.
    """
    if not solve_network(topology, scratch, at, TOLERANCE_PU):
        return False

    for position in topology.modelled:
        port = topology.ports[position]
        unit = at.units[position]
        sense_voltage(port, unit, at.v)
        unit.i = unit.source - unit.y * unit.v
        power = unit.v * unit.i.conjugate()
        unit.p = power.real
        unit.q = power.imag
        unit.v_line = unit.v
        unit.i_line = unit.i
        if port.line >= 0:
            end = topology.ends[port.line]
            current = end.y_near * at.v[end.near] + end.y_far * at.v[end.far]
            unit.v_line = at.v[end.near]
            unit.i_line = current * port.line_scale

    for k in range(len(topology.devices)):
        device = topology.devices[k]
        if device.stiffness > 0 and span_s > 0:
            _substep(device, start, at, span_s, scratch.substep_states, scratch.substep_inputs)
        invoke(device, at)
    return True

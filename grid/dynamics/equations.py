"""The right-hand side: from states, through the network, to derivatives. Compiled."""

import math
from typing import Any

from grid.arrays import Complexes, Floats
from grid.dynamics.blocks import size
from grid.dynamics.compiling import block, routine
from grid.dynamics.intrinsics import call, copy, subtract_product
from grid.dynamics.layout import FACTOR_OFFSET, Factors, Records, Scratch, State, Topology

NETWORK_TOLERANCE_PU = 1e-8
MIXED_ITERATIONS, MAX_ITERATIONS = 40, 600
MIXING_DEPTH = 8
SUBSTEP_REACH = (
    1.5  # a stiff control's step times its fastest rate; the method is stable up to 2.78
)


@block
def address(array: Any) -> int:
    return array.ctypes.data


@block
def invoke(entry: Any, at: State) -> None:
    offset = 8 * entry.first
    unit = address(at.units) + at.units.itemsize * entry.unit
    call(entry.function, entry.parameters, address(at.x) + offset, address(at.dx) + offset, unit)


@block
def _eliminate(steps: Records, w: Complexes) -> None:
    for k in range(len(steps)):
        step = steps[k]
        factor = address(steps) + steps.itemsize * k + FACTOR_OFFSET
        subtract_product(address(w) + 16 * step.row, factor, address(w) + 16 * step.column)


@routine
def _back_substitute(factors: Factors, w: Complexes, v: Complexes) -> None:
    _eliminate(factors.lower, w)
    for k in range(len(w)):
        w[k] *= factors.pivots[k]
    _eliminate(factors.upper, w)
    for bus in range(len(v)):
        v[bus] = w[factors.column_of_bus[bus]]


@block
def _add_sources(entries: Records, topology: Topology, at: State, currents: Complexes) -> None:
    for k in range(len(entries)):
        port = topology.ports[entries[k].unit]
        currents[topology.factors.row_of_bus[port.bus]] += (
            port.to_bus * at.units[entries[k].unit].source
        )


@block
def _sense_voltage(port: Any, unit: Any, v: Complexes) -> None:
    unit.v = port.from_bus * v[port.bus] + port.from_source * unit.source
    unit.vt = size(unit.v)
    unit.v_remote = v[port.remote] if port.remote >= 0 else unit.v


@routine
def _mix(rows: Complexes, count: int, depth: int) -> None:
    """Anderson acceleration. Rows 0 and 1 hold the new residual and image, 2 and 3 the last ones; pairs of
    their orthogonalised differences follow. The next guess is left in row 1."""
    new = 2 + 2 * depth
    for k in range(count):
        if depth:
            rows[new, k], rows[new + 1, k] = rows[0, k] - rows[2, k], rows[1, k] - rows[3, k]
        rows[2, k], rows[3, k] = rows[0, k], rows[1, k]
    for target in (new, 0):
        for row in range(4, new if target else new + 2, 2):
            along, length = 0.0, 1e-40
            for k in range(count):
                along += (rows[row, k].conjugate() * rows[target, k]).real
                length += (rows[row, k].conjugate() * rows[row, k]).real
            for k in range(count):
                rows[target, k] -= along / length * rows[row, k]
                rows[target + 1, k] -= along / length * rows[row + 1, k]


@routine
def solve_network(topology: Topology, scratch: Scratch, at: State) -> bool:
    """Bus voltages from the states. Sources that follow the voltage are iterated on the one factorisation."""
    fixed, work, rows, followers = scratch.fixed, scratch.work, scratch.mixing, topology.followers
    for k in range(len(topology.sources)):
        invoke(topology.sources[k], at)
    for k in range(len(fixed)):
        fixed[k] = 0
    _add_sources(topology.sources, topology, at, fixed)
    for iteration in range(MAX_ITERATIONS):
        copy(fixed, work)
        _add_sources(followers, topology, at, work)
        _back_substitute(topology.factors, work, at.v)
        solved = True
        for k in range(len(followers)):
            unit = at.units[followers[k].unit]
            guess = unit.source
            _sense_voltage(topology.ports[followers[k].unit], unit, at.v)
            invoke(followers[k], at)
            rows[0, k], rows[1, k] = unit.source - guess, unit.source
            solved &= abs(rows[0, k].real) + abs(rows[0, k].imag) < NETWORK_TOLERANCE_PU
        if solved:
            return True
        if iteration < MIXED_ITERATIONS:
            _mix(rows, len(followers), iteration % MIXING_DEPTH)
        # Acceleration can circle a solution that has just vanished; damped steps slide to the next one.
        held_back = (
            0.0
            if iteration < MIXED_ITERATIONS
            else 0.3
            if iteration < MAX_ITERATIONS // 2
            else 0.85
        )
        for k in range(len(followers)):
            at.units[followers[k].unit].source = rows[1, k] - held_back * rows[0, k]
    return False


@routine
def _substep(
    entry: Any, start: State, at: State, span_s: float, local: Floats, blend: Floats
) -> None:
    """Bring a stiff control from `start` to `at` in short Runge-Kutta steps, with its inputs interpolated."""
    count = max(math.ceil(span_s * entry.stiffness / SUBSTEP_REACH), 1)
    h, before, after = span_s / count, start.values[entry.unit], at.values[entry.unit]
    for k in range(entry.count):
        local[0, k] = start.x[entry.first + k]
    for step in range(count):
        for k in range(entry.count):
            local[1, k], local[3, k] = local[0, k], 0.0
        for stage in range(4):
            if stage % 2 or step + stage == 0:
                share = (step + (stage + 1) // 2 / 2) / count
                for k in range(len(blend)):
                    blend[k] = before[k] + share * (after[k] - before[k])
            call(
                entry.function,
                entry.parameters,
                address(local[1]),
                address(local[2]),
                address(blend),
            )
            weight, reach = (h / 3 if 0 < stage < 3 else h / 6), (h if stage == 2 else h / 2)
            for k in range(entry.count):
                if stage == 0:
                    local[0, k] = local[1, k]  # as clipped by its limits
                local[3, k] += weight * local[2, k]
                local[1, k] = local[0, k] + reach * local[2, k]
        for k in range(entry.count):
            local[0, k] += local[3, k]
    for k in range(entry.count):
        at.x[entry.first + k] = local[0, k]


@routine
def evaluate(topology: Topology, scratch: Scratch, at: State, start: State, span_s: float) -> bool:
    """Fill in `at` from its states. Stiff controls first cover the `span_s` since `start`."""
    if not solve_network(topology, scratch, at):
        return False
    for index in topology.modelled:
        port, unit = topology.ports[index], at.units[index]
        _sense_voltage(port, unit, at.v)
        unit.i = unit.source - unit.y * unit.v
        power = unit.v * unit.i.conjugate()
        unit.p, unit.q = power.real, power.imag
        unit.v_line, unit.i_line = unit.v, unit.i
        if port.line >= 0:
            end = topology.ends[port.line]
            unit.v_line = at.v[end.near]
            unit.i_line = (
                end.y_near * at.v[end.near] + end.y_far * at.v[end.far]
            ) * port.line_scale
    for k in range(len(topology.devices)):
        entry = topology.devices[k]
        if entry.stiffness > 0 and span_s > 0:
            _substep(entry, start, at, span_s, scratch.local, scratch.blend)
        invoke(entry, at)
    return True

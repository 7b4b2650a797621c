"""Bus voltages from the models' states: the solution of Y V = I. Compiled.

Each unit is a Norton source, whose admittance is part of Y. Some sources depend on the voltage,
such as loads of constant power and inverters. They are found by fixed-point iteration on the one
factorisation of Y, with Anderson acceleration.
"""

from typing import Any, NamedTuple

from grid.arrays import Complexes
from grid.dynamics import layout
from grid.dynamics.blocks import size
from grid.dynamics.compiling import block, routine
from grid.dynamics.intrinsics import call, copy, subtract_product
from grid.dynamics.layout import Factors, Records, Scratch, State, Topology

TOLERANCE_PU = 1e-8  # of each source, on its unit's base
RESTART_EVERY = 8  # iterations; Anderson acceleration then forgets the earlier ones
LEAST_SQUARED_LENGTH = 1e-40  # spares a division by zero when two iterates are equal

# Acceleration can circle a solution that has just vanished, and damped steps then slide to the
# next one. A damping is the share of each correction that is held back.
ACCELERATED_ITERATIONS = 40
LIGHT_DAMPING = 0.3
HEAVILY_DAMPED_FROM = 300
HEAVY_DAMPING = 0.85
MAX_ITERATIONS = 600


class Iterates(NamedTuple):
    """The iteration over the sources that follow the voltage. Each has a place in every array."""

    image: Complexes  # the source that its model gives at the voltages of the present guess
    residual: Complexes  # that, less the guess
    last_image: Complexes
    last_residual: Complexes
    image_changes: Complexes  # a row for each earlier iteration that is remembered
    residual_changes: Complexes


# Where those arrays lie in `Scratch.iterates`.
IMAGE_CHANGES_ROW = 4
RESIDUAL_CHANGES_ROW = IMAGE_CHANGES_ROW + RESTART_EVERY - 1
ITERATE_ROWS = RESIDUAL_CHANGES_ROW + RESTART_EVERY - 1


@block
def _iterates_in(rows: Complexes) -> Iterates:
    return Iterates(
        image=rows[0],
        residual=rows[1],
        last_image=rows[2],
        last_residual=rows[3],
        image_changes=rows[IMAGE_CHANGES_ROW:RESIDUAL_CHANGES_ROW],
        residual_changes=rows[RESIDUAL_CHANGES_ROW:],
    )


@block
def address(array: Any) -> int:
    """Where an array's first element lies in memory."""
    return array.ctypes.data


@block
def invoke(entry: Any, at: State) -> None:
    """Make one `layout.CALL`, on its device's states and its unit within `at`."""
    offset_bytes = layout.FLOAT_BYTES * entry.first
    x = address(at.x) + offset_bytes
    dx = address(at.dx) + offset_bytes
    unit = address(at.units) + at.units.itemsize * entry.unit
    call(entry.function, entry.parameters, x, dx, unit)


@block
def sense_voltage(port: Any, unit: Any, v: Complexes) -> None:
    """Give a unit its terminal voltage, and that of the remote bus that it watches."""
    unit.v = port.from_bus * v[port.bus] + port.from_source * unit.source
    unit.vt = size(unit.v)
    unit.v_remote = v[port.remote] if port.remote >= 0 else unit.v


@block
def _eliminate(steps: Records, w: Complexes) -> None:
    """Solve one triangular system in place."""
    for k in range(len(steps)):
        step = steps[k]
        target = address(w) + layout.COMPLEX_BYTES * step.row
        factor = address(steps) + steps.itemsize * k + layout.FACTOR_OFFSET_BYTES
        known = address(w) + layout.COMPLEX_BYTES * step.column
        subtract_product(target, factor, known)


@routine
def _substitute(factors: Factors, currents: Complexes, v: Complexes) -> None:
    """Find `v` by forward and back substitution, which overwrites `currents`."""
    _eliminate(factors.lower, currents)
    for k in range(len(currents)):
        currents[k] *= factors.inverse_pivots[k]
    _eliminate(factors.upper, currents)
    for bus in range(len(v)):
        v[bus] = currents[factors.column_of_bus[bus]]


@block
def _add_sources(entries: Records, topology: Topology, at: State, currents: Complexes) -> None:
    for k in range(len(entries)):
        unit = entries[k].unit
        port = topology.ports[unit]
        row = topology.factors.row_of_bus[port.bus]
        currents[row] += port.to_bus * at.units[unit].source


@block
def _project_out(
    iterates: Iterates, count: int, change: int, residual: Complexes, image: Complexes
) -> None:
    """Take from `residual` its part along one remembered change, and move `image` to match.

    The inner product is real, because the sources are not analytic functions of the voltage.
    """
    residual_change = iterates.residual_changes[change]
    image_change = iterates.image_changes[change]
    overlap = 0.0
    squared_length = LEAST_SQUARED_LENGTH
    for k in range(count):
        overlap += (residual_change[k].conjugate() * residual[k]).real
        squared_length += (residual_change[k].conjugate() * residual_change[k]).real
    for k in range(count):
        residual[k] -= overlap / squared_length * residual_change[k]
        image[k] -= overlap / squared_length * image_change[k]


@routine
def _accelerate(iterates: Iterates, count: int, remembered: int) -> None:
    """Improve `iterates.image` as the next guess, by Anderson acceleration.

    It becomes the mixture of this image and the `remembered` earlier ones whose residual is least.
    That least-squares problem is solved by modified Gram-Schmidt: the changes from one iteration
    to the next are kept orthogonal, so each can be projected out of the residual in turn.
    """
    residual = iterates.residual
    image = iterates.image
    if remembered:
        newest = remembered - 1
        residual_change = iterates.residual_changes[newest]
        image_change = iterates.image_changes[newest]
        for k in range(count):
            residual_change[k] = residual[k] - iterates.last_residual[k]
            image_change[k] = image[k] - iterates.last_image[k]
        for earlier in range(newest):
            _project_out(iterates, count, earlier, residual_change, image_change)

    copy(residual, iterates.last_residual)
    copy(image, iterates.last_image)
    for change in range(remembered):
        _project_out(iterates, count, change, residual, image)


@routine
def solve_network(topology: Topology, scratch: Scratch, at: State, tolerance_pu: float) -> bool:
    """Find `at.v` from the states. The result is whether the iteration converged."""
    followers = topology.followers
    iterates = _iterates_in(scratch.iterates)
    fixed_currents = scratch.fixed_currents

    for k in range(len(topology.sources)):
        invoke(topology.sources[k], at)
    for row in range(len(fixed_currents)):
        fixed_currents[row] = 0
    _add_sources(topology.sources, topology, at, fixed_currents)

    for iteration in range(MAX_ITERATIONS):
        copy(fixed_currents, scratch.currents)
        _add_sources(followers, topology, at, scratch.currents)
        _substitute(topology.factors, scratch.currents, at.v)

        converged = True
        for k in range(len(followers)):
            follower = followers[k]
            unit = at.units[follower.unit]
            guess = unit.source
            sense_voltage(topology.ports[follower.unit], unit, at.v)
            invoke(follower, at)
            residual = unit.source - guess
            iterates.image[k] = unit.source
            iterates.residual[k] = residual
            converged &= abs(residual.real) + abs(residual.imag) < tolerance_pu
        if converged:
            return True

        if iteration < ACCELERATED_ITERATIONS:
            _accelerate(iterates, len(followers), iteration % RESTART_EVERY)
            damping = 0.0
        elif iteration < HEAVILY_DAMPED_FROM:
            damping = LIGHT_DAMPING
        else:
            damping = HEAVY_DAMPING
        for k in range(len(followers)):
            unit = at.units[followers[k].unit]
            unit.source = iterates.image[k] - damping * iterates.residual[k]
    return False

"""A linear state estimator: every bus's voltage from phasors, by weighted least squares.

Phasor measurements are linear in the voltages, `z = H v`, so no iteration is needed.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix
from grid.arrays import Complexes, Floats, Indices, Mask
from grid.case import Case
from grid.errors import ComputationError, listed
from grid.operating_point import at_operating_point
from grid.powerflow.converters import terminal_power

# Standard deviations of a phasor, whose error grows with its size.
RELATIVE_ERROR = 1e-3
LEAST_ERROR_PU = 1e-4
ZERO_INJECTION_ERROR_PU = 1e-5  # at a bus that feeds nothing

PRIOR_WEIGHT = 1e-2
OBSERVABLE_PU = 1e-4  # the most that an observable voltage moves with the guess
LEAST_WEIGHT_PU = 1e-9  # lets idle elements share too


class UnobservableError(ComputationError):
    """The phasors leave the voltages of `buses` undetermined."""

    def __init__(self, buses: list[int]) -> None:
        noun = "bus" if len(buses) == 1 else "buses"
        super().__init__(f"the phasors do not determine the voltage of {noun} {listed(buses)}")
        self.buses = buses


@dataclass
class Phasors:
    """The measurements of one instant, in pu on the system base."""

    # By bus number.
    voltages: dict[int, complex] = field(default_factory=dict)
    # Currents into branches, by position and side.
    branches: dict[tuple[int, int], complex] = field(default_factory=dict)
    # Currents out of generators and into loads, by name.
    generators: dict[str, complex] = field(default_factory=dict)
    loads: dict[str, complex] = field(default_factory=dict)


class _Measurements(NamedTuple):
    """Rows of `z = H v`, with the standard deviation of each."""

    h: sparse.sparray
    z: Complexes
    errors: Floats

    @classmethod
    def of(cls, h: sparse.sparray, phasors: list[complex]) -> _Measurements:
        """Return the rows of these phasors, with the usual errors."""
        z = np.array(phasors, complex)
        errors = np.maximum(RELATIVE_ERROR * np.abs(z), LEAST_ERROR_PU)
        return cls(h, z, errors)


def estimate(case: Case, phasors: Phasors) -> Case:
    """Return the case at the measured operating point.

    `case` gives the network, and says what is open or off.
    """
    index = case.bus_index()
    ends, ports = branch_arrays(case)
    shunts = np.zeros(len(index), complex)
    for shunt in case.shunts:
        shunts[index[shunt.bus]] += shunt.y
    y = bus_matrix(ends, ports, shunts)

    measurements = [
        _voltage_rows(phasors, index),
        _branch_rows(phasors, ends, ports, len(index)),
        _injection_rows(phasors, case, y),
    ]
    v, undetermined = _least_squares(measurements)

    is_closed = ports[:, 0, 1] != 0
    unobservable = []
    for k in np.intersect1d(np.flatnonzero(undetermined), ends[is_closed]):
        if not case.buses[k].hidden:
            unobservable.append(case.buses[k].number)
    if unobservable:
        raise UnobservableError(unobservable)
    injected = v * (y @ v).conj()
    return _balanced(case, phasors, v, injected)


def _voltage_rows(phasors: Phasors, index: dict[int, int]) -> _Measurements:
    identity = sparse.eye_array(len(index), format="csr")
    buses = [index[bus] for bus in phasors.voltages]
    return _Measurements.of(identity[buses], list(phasors.voltages.values()))


def _branch_rows(phasors: Phasors, ends: Indices, ports: Complexes, buses: int) -> _Measurements:
    h = sparse.lil_array((len(phasors.branches), buses), dtype=complex)
    for row, (branch, side) in enumerate(phasors.branches):
        h[[row], ends[branch]] = ports[branch, side]
    return _Measurements.of(h, list(phasors.branches.values()))


def _injection_rows(phasors: Phasors, case: Case, y: sparse.csr_array) -> _Measurements:
    """Return a row for each bus at which every running element is measured, or there is none."""
    currents: dict[int, complex] = defaultdict(complex)  # into each bus, by number
    unknown = {end.bus for end in case.terminals()}
    for unit in case.generators:
        if not unit.in_service:
            continue
        if unit.name in phasors.generators:
            currents[unit.bus] += phasors.generators[unit.name]
        else:
            unknown.add(unit.bus)
    for load in case.loads:
        if not load.in_service:
            continue
        if load.name in phasors.loads:
            currents[load.bus] -= phasors.loads[load.name]
        else:
            unknown.add(load.bus)

    known = []
    injections = []
    feeds_nothing = []
    for k, bus in enumerate(case.buses):
        if bus.number not in unknown:
            known.append(k)
            injections.append(currents.get(bus.number, 0j))
            feeds_nothing.append(bus.number not in currents)
    rows = _Measurements.of(y[known], injections)
    rows.errors[feeds_nothing] = ZERO_INJECTION_ERROR_PU
    return rows


def _least_squares(measurements: list[_Measurements]) -> tuple[Complexes, Mask]:
    """Return the voltages that fit best, and which of them the measurements leave undetermined.

    This is Hachtel's augmented matrix, since the normal equations would square the spread of the
    weights. Tikhonov regularisation, a faint pull towards a guess, makes it solvable. The voltages
    that follow the guess are not observable.
    """
    h_parts, z_parts, error_parts = zip(*measurements, strict=True)
    errors = np.concatenate(error_parts)
    h = sparse.diags_array(1 / errors) @ sparse.vstack(h_parts)
    z = np.concatenate(z_parts) / errors
    rows, buses = h.shape
    augmented = sparse.block_array(
        [
            [sparse.eye_array(rows), h],
            [h.conj().T, -PRIOR_WEIGHT * sparse.eye_array(buses)],
        ]
    )
    # Its phases are scattered, so that it has some part in whatever is undetermined.
    guess = np.exp(1j * np.arange(buses) ** 2)
    from_phasors = np.append(z, np.zeros(buses))
    from_guess = np.append(np.zeros(rows), -PRIOR_WEIGHT * guess)
    factors = splu(augmented.tocsc().astype(complex))
    solutions = factors.solve(np.column_stack([from_phasors, from_guess]))
    v, followed = solutions[rows:].T
    return v, np.abs(followed) > OBSERVABLE_PU


@dataclass
class _Injector:
    """A running generator or load, whose power is to be found."""

    power: complex  # made by a generator, or drawn by a load
    is_load: bool
    is_measured: bool

    @property
    def sign(self) -> int:
        """The factor that turns its power into an injection."""
        return -1 if self.is_load else 1

    @property
    def turn(self) -> tuple[bool, bool]:
        """A key that sorts the unmeasured first, and among them generators before loads."""
        return self.is_measured, self.is_load


def _balanced(case: Case, phasors: Phasors, v: Complexes, injected: Complexes) -> Case:
    """Return the case with generators and loads that add up to the estimated injections."""
    index = case.bus_index()
    at_bus: dict[int, list[_Injector]] = defaultdict(list)

    def add(bus: int, current: complex | None, planned: complex, is_load: bool) -> _Injector:
        injector = _Injector(planned, is_load, is_measured=current is not None)
        if current is not None:
            injector.power = complex(v[bus] * current.conjugate())
        at_bus[bus].append(injector)
        return injector

    units = {}
    for k, unit in enumerate(case.generators):
        if unit.in_service:
            bus = index[unit.bus]
            current = phasors.generators.get(unit.name)
            planned = complex(unit.p, unit.q)
            units[k] = add(bus, current, planned, is_load=False)
    loads = {}
    for k, load in enumerate(case.loads):
        if load.in_service:
            bus = index[load.bus]
            current = phasors.loads.get(load.name)
            planned = load.drawn(abs(v[bus]))
            loads[k] = add(bus, current, planned, is_load=True)

    unexplained = injected.copy()
    for bus, injectors in at_bus.items():
        for injector in injectors:
            unexplained[bus] -= injector.sign * injector.power
    for end in case.terminals():
        bus = index[end.bus]
        unexplained[bus] -= terminal_power(end, abs(v[bus]))
    for bus, injectors in at_bus.items():
        _share_out(complex(unexplained[bus]), injectors)

    outputs = [0j] * len(case.generators)
    for k, injector in units.items():
        outputs[k] = injector.power
    estimated_loads = []
    for k, load in enumerate(case.loads):
        power = loads[k].power if k in loads else 0j
        estimated_loads.append(replace(load, power=power, current=0j, impedance=0j))
    return at_operating_point(replace(case, loads=estimated_loads), v, outputs)


def _share_out(unexplained: complex, injectors: list[_Injector]) -> None:
    """Give a bus's unexplained power to the elements whose turn is first, by their active power."""
    first_turn = min(injector.turn for injector in injectors)
    takers = [injector for injector in injectors if injector.turn == first_turn]
    weights = np.abs([taker.power.real for taker in takers]) + LEAST_WEIGHT_PU
    shares = weights / weights.sum()
    for taker, share in zip(takers, shares.tolist(), strict=True):
        taker.power += taker.sign * unexplained * share

"""A linear state estimator: every bus's voltage from phasors, by weighted least squares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix
from grid.arrays import Complexes
from grid.case import Case, Generator, Load
from grid.errors import ComputationError, listed
from grid.operating_point import at_operating_point
from grid.powerflow.converters import terminal_power

# Standard deviations in pu: of a phasor, whose error grows with its size, and of the zero at a bus that feeds nothing.
ERROR, LEAST_ERROR, ZERO_ERROR = 1e-3, 1e-4, 1e-5
PRIOR_WEIGHT = 1e-2


class UnobservableError(ComputationError):
    def __init__(self, buses: list[int]) -> None:
        noun = "bus" if len(buses) == 1 else "buses"
        super().__init__(f"the phasors do not determine the voltage of {noun} {listed(buses)}")
        self.buses = buses


@dataclass
class Phasors:
    """In pu on the system base, at one instant."""

    voltages: dict[int, complex] = field(default_factory=dict)  # by bus number
    branches: dict[tuple[int, int], complex] = field(
        default_factory=dict
    )  # into it, by its position and side
    generators: dict[str, complex] = field(default_factory=dict)  # out of it
    loads: dict[str, complex] = field(default_factory=dict)  # into it


def estimate(case: Case, phasors: Phasors) -> Case:
    """The case at the measured operating point. It gives the network, and what is open or off."""
    index, (ends, ports) = case.bus_index(), branch_arrays(case)
    shunts = np.zeros(len(index), complex)
    np.add.at(
        shunts, [index[shunt.bus] for shunt in case.shunts], [shunt.y for shunt in case.shunts]
    )
    y = bus_matrix(ends, ports, shunts)
    currents: dict[int, list[complex | None]] = defaultdict(
        list
    )  # into each bus, None where not measured
    for unit in (unit for unit in case.generators if unit.in_service):
        currents[index[unit.bus]].append(phasors.generators.get(unit.name))
    for load in (load for load in case.loads if load.in_service):
        currents[index[load.bus]].append(
            -phasors.loads[load.name] if load.name in phasors.loads else None
        )
    for end in case.terminals():
        currents[index[end.bus]].append(None)
    known = [k for k in range(len(index)) if None not in currents[k]]
    flows = sparse.lil_array((len(phasors.branches), len(index)), dtype=complex)
    for row, (branch, side) in enumerate(phasors.branches):
        flows[[row], ends[branch]] = ports[branch, side]
    voltages = sparse.eye_array(len(index), format="csr")[[index[bus] for bus in phasors.voltages]]
    injections = [sum(filter(None, currents[k])) for k in known]
    h = sparse.vstack([voltages, flows, y[known]])
    z = np.array([*phasors.voltages.values(), *phasors.branches.values(), *injections], complex)
    errors = np.maximum(ERROR * np.abs(z), LEAST_ERROR)
    errors[len(z) - len(known) :][[not currents[k] for k in known]] = ZERO_ERROR
    v, undetermined = _solve(sparse.diags_array(1 / errors) @ h, z / errors)
    connected = np.bincount(ends[ports[:, 0, 1] != 0].ravel(), minlength=len(index)) > 0
    if buses := [
        case.buses[k].number
        for k in np.flatnonzero(undetermined & connected)
        if not case.buses[k].hidden
    ]:
        raise UnobservableError(buses)
    return _balanced(case, phasors, v, v * (y @ v).conj())


def _solve(h: sparse.csr_array, z: Complexes) -> tuple[Complexes, np.ndarray]:
    """A faint pull towards a guess makes the problem solvable. Voltages that follow the guess are not observable.

    The augmented form is used, since the normal equations would square the spread of the weights.
    """
    rows, size = h.shape
    system = sparse.block_array(
        [[sparse.eye_array(rows), h], [h.conj().T, -PRIOR_WEIGHT * sparse.eye_array(size)]]
    )
    guess = np.exp(1j * np.arange(size) ** 2)
    sides = np.column_stack(
        [np.append(z, np.zeros(size)), np.append(np.zeros(rows), -PRIOR_WEIGHT * guess)]
    )
    v, followed = splu(system.tocsc().astype(complex)).solve(sides)[rows:].T
    return v, np.abs(followed) > 1e-4


def _balanced(case: Case, phasors: Phasors, v: Complexes, injected: Complexes) -> Case:
    """What is left at a bus goes to its unmeasured generators, else its unmeasured loads, else the measured ones."""
    index, left = case.bus_index(), injected.copy()

    def power(bus: int, current: complex | None, planned: complex) -> complex:
        return planned if current is None else complex(v[index[bus]] * current.conjugate())

    made = [
        power(u.bus, phasors.generators.get(u.name), complex(u.p, u.q)) * u.in_service
        for u in case.generators
    ]
    drawn = [
        power(x.bus, phasors.loads.get(x.name), x.drawn(abs(v[index[x.bus]]))) * x.in_service
        for x in case.loads
    ]
    takers: dict[int, list[tuple[int, list[complex], int, int]]] = defaultdict(list)
    sides: list[tuple[Sequence[Generator | Load], list[complex], int, dict[str, complex]]] = [
        (case.generators, made, 1, phasors.generators),
        (case.loads, drawn, -1, phasors.loads),
    ]
    for elements, powers, sign, measured in sides:
        for k, element in enumerate(elements):
            left[index[element.bus]] -= sign * powers[k]
            if element.in_service:
                takers[index[element.bus]].append(
                    (2 * (element.name in measured) + (sign < 0), powers, k, sign)
                )
    for end in case.terminals():
        left[index[end.bus]] -= terminal_power(end, abs(v[index[end.bus]]))
    for bus, candidates in takers.items():
        first = [each for each in candidates if each[0] == min(rank for rank, *_ in candidates)]
        weights = np.array([abs(powers[k].real) + 1e-9 for _, powers, k, _ in first])
        for (_, powers, k, sign), weight in zip(first, weights / weights.sum(), strict=True):
            powers[k] += sign * complex(left[bus]) * float(weight)
    loads = [
        replace(x, power=s, current=0j, impedance=0j)
        for x, s in zip(case.loads, drawn, strict=True)
    ]
    return at_operating_point(replace(case, loads=loads), v, made)

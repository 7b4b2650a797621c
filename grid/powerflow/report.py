"""From the solver's last point to a result: each source's power, the warnings, and any failure."""

import numpy as np

from grid.arrays import Complexes, Floats
from grid.case import Generator
from grid.errors import counted, listed
from grid.powerflow.converters import terminal_power
from grid.powerflow.newton import Iterate
from grid.powerflow.regulation import Plant
from grid.powerflow.solution import PowerFlow
from grid.powerflow.solver import Solver

COLLAPSED_PU = 0.5  # a solution with a voltage this low is on the wrong side of the nose
LEAST_WEIGHT = 1e-9  # of the largest, so that an idle unit takes what the others cannot
TOLERANCE_PU = 1e-6


def report(solver: Solver, point: Iterate) -> PowerFlow:
    """Describe the point at which a solver ended, whether or not that is a solution."""
    v = point.v * solver.live
    generation, dc_power = _source_powers(solver, point, v)
    at_q_limit = []
    for plant in solver.limited_plants():
        at_q_limit += plant.generator_names()
    if point.converged:
        signs_of_collapse = _collapse_warnings(solver, v)
        failure = ""
    else:
        signs_of_collapse = []
        failure = _explain_failure(solver, point)
    return PowerFlow(
        case=solver.case,
        converged=point.converged,
        v=v,
        generation=generation,
        dc_power=dc_power,
        iterations=solver.iterations,
        at_q_limit=at_q_limit,
        warnings=solver.warnings + _swing_warnings(solver, point) + signs_of_collapse,
        failure=failure,
        operable=point.converged and not signs_of_collapse,
    )


def _source_powers(solver: Solver, point: Iterate, v: Complexes) -> tuple[Complexes, Complexes]:
    """Return the power of each generator, and of both ends of each DC link."""
    # Sources are told apart by identity, since two of them can be equal.
    powers = {id(source): complex(source.p, source.q) for source in solver.sources}
    for end in solver.converters:
        v_pu = abs(v[solver.index[end.bus]])
        powers[id(end)] = terminal_power(end, v_pu)
    for plant in solver.plants:
        if not plant.sources:
            continue
        p_shares, q_shares = _plant_shares(solver, point, plant)
        for source, p, q in zip(plant.sources, p_shares, q_shares, strict=True):
            powers[id(source)] = complex(p, q)
    generation = [powers.get(id(unit), 0j) for unit in solver.case.generators]
    dc_power = [powers[id(end)] for end in solver.terminals]
    return np.array(generation, complex), np.array(dc_power, complex).reshape(-1, 2)


def _plant_shares(solver: Solver, point: Iterate, plant: Plant) -> tuple[Floats, Floats]:
    """Return the active and reactive power of each source of a plant.

    They share by scheduled output, or by rating if none has any.
    """
    sources = plant.sources
    p = np.array([source.p for source in sources])
    ratings_mva = np.zeros(len(sources))
    for k, source in enumerate(sources):
        if isinstance(source, Generator):
            ratings_mva[k] = source.base_mva
    weights = np.abs(p) if p.any() else ratings_mva

    if solver.q_limits:
        lowest = np.array([source.q_min for source in sources])
        highest = np.array([source.q_max for source in sources])
    else:
        highest = np.full_like(p, np.inf)
        lowest = -highest
    q = _share_out(plant.q, weights, lowest, highest)

    if solver.swing[plant.bus] and ratings_mva.any():
        # Only generators take up the slack, since a DC terminal keeps its schedule.
        weights = np.where(ratings_mva > 0, weights, 0.0)
        if not weights.any():
            weights = ratings_mva
        slack = point.mismatch[plant.bus].real
        p = p + slack * weights / weights.sum()
    return p, q


def _share_out(total: float, weights: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Split a total in proportion to weights. What a limit holds back goes to the others.

    If the limits cannot admit the total, they are ignored.
    """
    if weights.max() <= 0:
        weights = np.ones_like(weights)
    weights = np.maximum(weights, LEAST_WEIGHT * weights.max())
    if len(weights) == 1 or not _admits(total, lowest, highest):
        return total * weights / weights.sum()
    shares = np.zeros_like(weights)
    free = np.ones(len(weights), bool)
    while free.any():
        left = total - shares[~free].sum()
        shares[free] = left * weights[free] / weights[free].sum()
        clipped = np.clip(shares, lowest, highest)
        held_back = (shares - clipped).sum()
        # Only those on the side that prevails are sure to stay at their limit.
        beyond = shares > highest if held_back > 0 else shares < lowest
        stuck = free & beyond
        if not stuck.any():
            return clipped if held_back else shares
        shares[stuck] = clipped[stuck]
        free &= ~stuck
    return shares


def _admits(total: float, lowest: Floats, highest: Floats) -> bool:
    return lowest.sum() - TOLERANCE_PU <= total <= highest.sum() + TOLERANCE_PU


def _swing_warnings(solver: Solver, point: Iterate) -> list[str]:
    """Warn of each swing bus that has no generator to supply its power."""
    warnings = []
    for plant in solver.plants:
        if plant.sources:
            continue
        bus = solver.case.buses[plant.bus]
        supplied_pu = complex(point.mismatch[plant.bus].real, plant.q)
        supplied_mva = supplied_pu * solver.case.base_mva
        warnings.append(
            f"{bus.place}: swing bus {bus.number} has no running generator, yet supplies "
            f"{supplied_mva.real:.1f} MW and {supplied_mva.imag:.1f} Mvar. "
            "Put one in service there, or make another bus the swing bus."
        )
    return warnings


def _collapse_warnings(solver: Solver, v: Complexes) -> list[str]:
    """Warn of each sign that a solution lies beyond voltage collapse."""
    warnings = []
    buses = solver.case.buses
    overdriven = [buses[plant.bus].number for plant in solver.overdriven_plants(v)]
    if overdriven:
        warnings.append(
            f"Plants at {listed(overdriven)} are left at a reactive limit with their voltage "
            "past its set point, as no regulator would be. "
            "The case is likely to be beyond voltage collapse."
        )
    lowest_pu = np.abs(v[solver.live]).min()
    if lowest_pu <= COLLAPSED_PU:
        warnings.append(
            f"The only solution found has a voltage of {lowest_pu:.2f} pu, so it is likely to lie "
            "beyond voltage collapse. Check the loads and the recorded voltages."
        )
    return warnings


def _explain_failure(solver: Solver, point: Iterate) -> str:
    """Say where the mismatch was largest, and what may help."""
    case = solver.case
    must_balance = solver.live & ~solver.swing
    mismatch_pu = np.nan_to_num(np.abs(point.mismatch)) * must_balance
    worst = case.buses[int(mismatch_pu.argmax())]
    sentences = [f"{worst.place or case.source}: the power flow does not converge."]
    if mismatch_pu.any():
        where = "a three-winding transformer" if worst.hidden else f"bus {worst.number}"
        mismatch_mva = mismatch_pu.max() * case.base_mva
        sentences.append(f"At its closest, {mismatch_mva:.4g} MVA was unbalanced at {where}.")
    limited = solver.limited_plants()
    if limited:
        sentences.append(
            f"{counted(len(limited), 'plant')} had reached a reactive limit: "
            "add reactive support, or lift the limits with q_limits: false."
        )
    else:
        sentences.append(
            "Check the loads, impedances and dispatch: the network may not carry them."
        )
    return " ".join(sentences)

"""The worst initial outages as a mixed-integer problem, after Zaag's section 2.9.

It has his cascade exactly, for a number of stages, but for one simplification: an island that regulation cannot
balance loses all its load. So its optimum bounds the loss from above. The set that it names is then simulated and
cut off, until the bound is no more than a loss that has been simulated.

Islands need no variables of their own. A quantity that is equal across every closed branch is one per island, and
flows along closed branches that leave that much at each bus make it the island's mean.
"""

from __future__ import annotations

import ctypes
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from grid.arrays import Floats, Indices
from grid.cascade.simulator import MAX_DEVIATION_HZ, Cascade
from grid.cascade.worst import Outage, Worst, ranked
from grid.errors import CaseError

STAGES = 2  # a cascade that goes on for longer counts as losing everything
INFEASIBLE = 2  # a status of SciPy's milp
Term = tuple[Any, Indices]  # a matrix, or a factor for each variable; and the variables


@contextmanager
def _unheard() -> Iterator[None]:
    """HiGHS prints some of its steps from C, whatever it is told, and standard output may be for JSON alone."""
    kept = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


class _Problem:
    def __init__(self) -> None:
        self._low, self._high, self._whole = list[float](), list[float](), list[bool]()
        self._rows: list[tuple[list[Term], ArrayLike, ArrayLike]] = []

    def variables(
        self, count: int, low: ArrayLike = 0, high: ArrayLike = 1, whole: bool = False
    ) -> Indices:
        first = len(self._low)
        self._low += np.broadcast_to(low, count).tolist()
        self._high += np.broadcast_to(high, count).tolist()
        self._whole += [whole] * count
        return first + np.arange(count)

    def require(self, *terms: Term, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        self._rows.append((list(terms), low, high))

    def equal_if(self, switch: Indices, big: ArrayLike, *terms: Term) -> None:
        """The terms add up to nothing where `switch` is 1."""
        self.require(*terms, (big, switch), high=big)
        self.require(*terms, (-np.asarray(big), switch), low=-np.asarray(big))

    def zero_unless(self, switch: Indices, big: ArrayLike, variables: Indices) -> None:
        for sign in (1, -1):
            self.require((sign, variables), (-np.asarray(big), switch), high=0)

    def _matrix(self, factors: Any, variables: Indices) -> sparse.csr_array:
        picks = sparse.eye_array(len(self._low), format="csr")[variables]
        if np.ndim(factors) < 2:
            return (
                sparse.diags_array(np.broadcast_to(factors, len(variables)).astype(float)) @ picks
            )
        return sparse.csr_array(factors) @ picks

    def maximise(self, gains: Floats, variables: Indices, within_s: float) -> Any:
        costs = np.zeros(len(self._low))
        costs[variables] = -gains
        constraints = [
            LinearConstraint(sum(self._matrix(*term) for term in terms), low, high)
            for terms, low, high in self._rows
        ]
        bounds, options = (
            Bounds(self._low, self._high),
            {"time_limit": within_s, "mip_rel_gap": 1e-7},
        )
        with _unheard():
            return milp(
                costs,
                constraints=constraints,
                integrality=self._whole,
                bounds=bounds,
                options=options,
            )


def _formulate(cascade: Cascade, lines: Indices, most: int) -> tuple[_Problem, Indices, Indices]:
    """The problem; whether each line is closed at first; and the share of load lost at each bus. In pu of all power."""
    network, problem, size = cascade.network, _Problem(), cascade.network.size
    scale = np.abs(cascade.set_mw).sum() / 2 + cascade.up_mw.sum()
    across = np.zeros((len(lines), size))
    across[np.arange(len(lines))[:, None], network.ends[lines]] = 1, -1
    reactance = np.abs(network.mw_per_rad[lines]).min() / network.mw_per_rad[lines]
    rating, widest = (
        np.minimum(cascade.ratings_mw[lines] / scale, 2),
        np.sort(reactance)[-size:].sum(),
    )
    units = np.flatnonzero(cascade.up_mw + cascade.down_mw > 0)
    at_bus = np.eye(size)[:, cascade.bus[units]]
    up, down, response = (
        values[units] / scale for values in (cascade.up_mw, cascade.down_mw, cascade.response)
    )
    net, reach = (
        np.bincount(cascade.bus, cascade.set_mw, size) / scale,
        2 * response * MAX_DEVIATION_HZ,
    )

    def island_mean(values: Floats, closed: Indices) -> Indices:
        mean, carried = problem.variables(size, -1, 1), problem.variables(len(lines), -1, 1)
        problem.equal_if(closed, 2, (across, mean))
        problem.zero_unless(closed, 1, carried)
        problem.require((1, mean), (across.T, carried), low=values, high=values)
        return mean

    first = closed = problem.variables(len(lines), whole=True)
    problem.require((np.ones((1, len(lines))), closed), low=len(lines) - most, high=len(lines) - 1)
    alive = problem.variables(size, 1, 1)
    for _ in range(STAGES):
        # An island dies only if it is short at full regulation, or long at the least.
        short, long = problem.variables(size, whole=True), problem.variables(size, whole=True)
        alive, was_alive = problem.variables(size), alive
        problem.require((1, alive), (1, short), (1, long), (-1, was_alive), low=0, high=0)
        problem.require((1, island_mean(net + at_bus @ up, closed)), (1, short), high=1)
        problem.require((1, island_mean(net - at_bus @ down, closed)), (-1, long), low=-1)
        problem.equal_if(closed, 1, (across, alive))
        # Each unit follows its island's frequency, unless that takes it past a limit.
        fall = problem.variables(size, -MAX_DEVIATION_HZ, MAX_DEVIATION_HZ)
        given = problem.variables(len(units), -down, up)
        problem.equal_if(closed, 2 * MAX_DEVIATION_HZ, (across, fall))
        problem.zero_unless(alive, MAX_DEVIATION_HZ, fall)
        problem.zero_unless(alive[cascade.bus[units]], reach, given)
        for sign, limit in ((1, up), (-1, down)):
            limited = problem.variables(len(units), whole=True)
            problem.require(
                (sign * response, fall[cascade.bus[units]]),
                (-sign, given),
                (-reach, limited),
                high=0,
            )
            problem.require((sign, given), (-reach, limited), low=limit - reach)
        # The DC flow; then a line trips, one way or the other, exactly if it is at its rating or beyond.
        angle, flow = problem.variables(size, -widest, widest), problem.variables(len(lines), -1, 1)
        problem.equal_if(closed, 2 * widest, (across, angle), (-reactance, flow))
        problem.zero_unless(closed, 1, flow)
        problem.require((net, alive), (at_bus, given), (-across.T, flow), low=0, high=0)
        ways = [problem.variables(len(lines), whole=True) for _ in range(2)]
        for sign, trips in zip((1, -1), ways, strict=True):
            problem.require((sign, flow), (-1, trips), high=rating)
            problem.require((sign, flow), (-1 - rating, trips), low=-1)
        closed, was_closed = problem.variables(len(lines)), closed
        problem.require((1, closed), (1, ways[0]), (1, ways[1]), (-1, was_closed), low=0, high=0)
    lost, everywhere = problem.variables(size), np.ones((size, len(lines)))
    problem.require((1, lost), (1, alive), (-everywhere, ways[0]), (-everywhere, ways[1]), high=1)
    return problem, first, lost


def solve(cascade: Cascade, most: int, within_s: float) -> Worst:
    """Not exhaustive only if the time runs out."""
    network, served = cascade.network, dict[Outage, float]()
    lines, deadline_s = np.flatnonzero(network.closed), time.monotonic() + within_s
    unusual = cascade.case.dc_links or len(cascade.legs) < len(lines)
    if unusual or network.shift_rad[lines].any() or (network.mw_per_rad[lines] < 0).any():
        raise CaseError(
            "the mixed-integer problem has no phase shifters, negative reactances, three-winding transformers or "
            "DC links. Use --method search."
        )
    problem, closed, lost = _formulate(cascade, lines, most)
    loads_mw = -np.bincount(cascade.bus, cascade.set_mw * cascade.is_load, network.size).astype(
        float
    )
    while (left_s := deadline_s - time.monotonic()) > 0:
        found = problem.maximise(loads_mw, lost, left_s)
        if found.x is None:
            return Worst(ranked(served), found.status == INFEASIBLE)  # every set has been cut off
        out = found.x[closed] < 0.5
        outage = tuple(lines[out].tolist())
        served[outage] = cascade.run(outage)[-1].served_mw
        if (
            found.success
            and loads_mw.sum() + found.fun >= min(served.values()) - 1e-4 * loads_mw.sum()
        ):
            return Worst(ranked(served), True)
        problem.require((np.where(out, 1.0, -1.0)[None, :], closed), low=1 - (~out).sum())
    return Worst(ranked(served), False)

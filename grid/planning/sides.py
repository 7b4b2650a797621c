"""What a transfer is measured over, and which units send and receive it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from grid.admittance import islands
from grid.arrays import Floats
from grid.errors import CaseError, listed
from grid.names import ALL, NamedBranch, Names
from grid.planning.sharing import Units
from grid.settings import GeneratorName

LEAST_FACTOR = 0.02  # of each MW moved, at least this must cross the path


@dataclass(frozen=True)
class TransferSettings:
    """A flow over a path or between areas, which is set by moving generation."""

    level_mw: float | None = None
    """The flow before the disturbance. Without it, no generation is moved."""
    path: str | None = None
    """The one of `grid.paths` whose flow is set. Without it, the ties from `from` to `to`."""
    from_: tuple[int, ...] = ()
    """The sending areas."""
    to: tuple[int, ...] = ()
    """The receiving areas."""
    sending: tuple[GeneratorName, ...] = ()
    """The units that go up. Without it, those of `from`, or else those behind the path."""
    receiving: tuple[GeneratorName, ...] = ()
    """The units that go down. Without it, those of `to`, or else those beyond the path."""

    def __post_init__(self) -> None:
        if self.path is None and not (self.from_ and self.to):
            raise CaseError("a transfer needs a path, or the areas from and to. Add one or both.")
        if any(name.casefold() == ALL for name in self.sending + self.receiving):
            raise CaseError("name each unit, or leave the key out for all on that side.")
        for area in set(self.from_) & set(self.to):
            raise CaseError(f"area {area} is under both from and to. Remove it from one.")
        for name in sorted(set(self.sending) & set(self.receiving)):
            raise CaseError(f"generator {name} both sends and receives. Remove it from one.")

    @property
    def over(self) -> str:
        """Where it flows, in words that follow "200 MW"."""
        if self.path is not None:
            return f"over path {self.path}"
        return f"from area {listed(self.from_)} to area {listed(self.to)}"


def metered_branches(settings: TransferSettings, names: Names) -> list[NamedBranch]:
    """List the branches whose flows make the level. Ties are metered in the sending area."""
    area_of = {bus.number: bus.area for bus in names.case.buses if not bus.hidden}
    for area in settings.from_ + settings.to:
        if area not in area_of.values():
            known = listed(sorted(set(area_of.values())), most=20)
            raise CaseError(f"the case has no area {area}. Its areas are {known}.")
    if settings.path is not None:
        return names.path(settings.path)

    ties = []
    for name in names.all("branch"):
        branch = names.branch(name)
        sending = [end for end in branch.ends if area_of[end.bus] in settings.from_]
        if any(area_of[end.bus] in settings.to for end in branch.ends):
            ties += [names.branch(branch.seen_from(end.bus)) for end in sending]
    if not ties:
        raise CaseError(
            f"no branch runs {settings.over}. Name the branches under grid.paths, and add path."
        )
    return ties


def sides(
    settings: TransferSettings, names: Names, units: Units
) -> tuple[list[int], list[int], Floats]:
    """Return the positions of the sending and the receiving units, and each unit's shift factor."""
    case = names.case
    buses = [names.index[unit.bus] for unit in case.generators]
    bus_factors, island_of_path = _shift_factors(names, metered_branches(settings, names))
    factors = bus_factors[buses]
    connected = units.running & island_of_path[buses]
    movable = np.flatnonzero(units.movable & connected).tolist()
    if not movable:
        raise CaseError(f"no generator can send anything {settings.over}, since it is cut off.")
    middle = (factors[movable].max() + factors[movable].min()) / 2
    named = [names.generator(name) for name in settings.sending + settings.receiving]

    def group(key: str, given: tuple[str, ...], areas: tuple[int, ...], sign: int) -> list[int]:
        free = [k for k in movable if k not in named]
        if given:
            found = [k for k in dict.fromkeys(map(names.generator, given)) if connected[k]]
        elif areas:
            found = [k for k in free if case.buses[buses[k]].area in areas]
        else:
            found = [k for k in free if sign * (factors[k] - middle) > LEAST_FACTOR / 2]
        if not found:
            raise CaseError(
                f"no running unit is on the {key} side of the flow {settings.over}. Name some "
                f"under {key}. If only load lies on one side, set load_level in place of this."
            )
        return found

    sending = group("sending", settings.sending, settings.from_, 1)
    receiving = group("receiving", settings.receiving, settings.to, -1)
    factor = factors[sending].mean() - factors[receiving].mean()
    if factor < LEAST_FACTOR:
        effect = "lowers" if factor < -LEAST_FACTOR else "hardly changes"
        raise CaseError(
            f"moving generation to the sending units {effect} the flow {settings.over}. "
            "Check the units, and that each branch is named from its sending end."
        )
    return sending, receiving, factors


def _shift_factors(names: Names, metered: list[NamedBranch]) -> tuple[Floats, NDArray[np.bool_]]:
    """For each bus, the share of an injection that crosses some branches, in a DC power flow.

    The second array marks the buses that are connected to those branches.
    """
    case = names.case
    count = len(case.buses)
    ends = np.array([[names.index[b.from_bus], names.index[b.to_bus]] for b in case.branches])
    closed = np.array([all(branch.closed) for branch in case.branches])
    susceptances = closed / np.array([b.z.imag or abs(b.z) for b in case.branches])
    rows = np.repeat(np.arange(len(ends)), 2)
    incidence = sparse.csr_array(
        (np.tile([1.0, -1.0], len(ends)), (rows, ends.ravel())), shape=(len(ends), count)
    )
    signs = np.zeros(len(ends))
    for branch in metered:
        signs[branch.ends[0].branch] += -1 if branch.ends[0].side else 1

    # One bus of each island is tied to ground, and takes what is injected there.
    island = islands(count, ends[closed])
    swing_first = np.argsort([not bus.swing for bus in case.buses], kind="stable")
    _, first_of_each = np.unique(island[swing_first], return_index=True)
    grounded = np.zeros(count)
    grounded[swing_first[first_of_each]] = 1.0
    matrix = incidence.T @ sparse.diags_array(susceptances) @ incidence
    matrix = sparse.csc_matrix(matrix + sparse.diags_array(grounded))
    factors = spsolve(matrix, incidence.T @ (signs * susceptances))
    return factors, np.isin(island, island[ends[closed & (signs != 0)].ravel()])

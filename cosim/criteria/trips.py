"""Whether agents tripped what they should have left alone."""

from collections.abc import Sequence

from agents.commands import places
from agents.host import Operation
from cosim.criteria.evidence import Ruling, ruling
from cosim.criteria.settings import UnwantedTrips
from grid.actions import Open, Shed, Trip
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError, listed
from grid.names import Names


class Trips:
    """A trip is wanted if it is excepted, or opens a faulted branch, or one at a faulted bus."""

    def __init__(self, given: int | UnwantedTrips, names: Names, simulation: Simulation) -> None:
        criterion = given if isinstance(given, UnwantedTrips) else UnwantedTrips(given)
        self._at_most, self._names, self._simulation = criterion.at_most, names, simulation
        self._excepted = {
            place for target in criterion.except_ for place in self._places_of(target)
        }

    def ruling(self, operations: Sequence[Operation]) -> Ruling:
        unwanted = [
            each.action.target
            for each in operations
            if isinstance(each.action, Open | Trip | Shed)
            and not set(places(each.action, self._names))
            <= self._excepted | self._faulted_by(each.time_ns)
        ]
        detail = f"{len(unwanted)}: {listed(unwanted, 4)}" if unwanted else "none"
        return ruling(len(unwanted) <= self._at_most, len(unwanted), detail)

    def _faulted_by(self, time_ns: int) -> set[object]:
        ends: set[object] = set()
        for fault in (
            each.fault
            for each in self._simulation.effects.faults.values()
            if each.start_ns <= time_ns
        ):
            if fault.branch:
                ends.update(places(fault, self._names))
            if fault.bus is not None:
                ends.update(
                    end for branch in self._names.branches_at(fault.bus) for end in branch.ends
                )
        return ends

    def _places_of(self, target: str) -> list[object]:
        kind, _, name = target.casefold().partition(".")
        if kind not in ("branch", "gen", "load"):
            raise CaseError(
                f'"{target}" is not a target. Write it as branch.7-5, gen.2 or load.5, or with * for all.'
            )
        found = self._names.all(kind) if name == "*" else [self._names.full(kind, name)]
        if kind == "branch":
            return [end for each in found for end in places(Open(each), self._names)]
        return [f"{kind}.{each}" for each in found]

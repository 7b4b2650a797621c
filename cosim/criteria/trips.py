"""Whether agents tripped what they should have left alone."""

from dataclasses import dataclass

from agents.errors import setting
from cosim.criteria.built_in import BuiltIn
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.history import RunHistory
from grid.actions import Open
from grid.errors import CaseError, listed
from grid.names import Names
from grid.settings import Count


@dataclass
class UnwantedTrips(BuiltIn):
    """A limit on trips of what is healthy.

    A trip is wanted if it is excepted, or opens a faulted branch, or one at a faulted bus.
    """

    at_most: Count = 0
    """How many are allowed."""
    except_: tuple[str, ...] = ()
    """Targets that may be tripped, such as `gen.2` or `load.*`."""

    def prepare(self, run: RunHistory) -> None:
        """Look up the excepted targets."""
        self._excepted: set[object] = set()
        for target in self.except_:
            with setting("except"):
                self._excepted.update(_places_of(target, run.simulation.start.names))

    def has_failed(self, run: RunHistory) -> bool:
        """Whether there have been too many already."""
        return not self.judge(run).met

    def judge(self, run: RunHistory) -> CriterionResult:
        """Count the unwanted trips."""
        names = run.simulation.start.names
        unwanted = []
        for operation in run.operations:
            action = operation.action
            if not action.disconnects:
                continue
            places = {place for part in action.parts(names) for place in part.places(names)}
            not_excepted = places - self._excepted
            if not_excepted - _faulted_ends(run, operation.time_ns):
                unwanted.append(action.target)
        detail = f"{len(unwanted)}: {listed(unwanted, 4)}" if unwanted else "none"
        return CriterionResult(len(unwanted) <= self.at_most, len(unwanted), detail)


def _faulted_ends(run: RunHistory, time_ns: int) -> set[object]:
    """The breakers that may open for the faults that had begun by then."""
    names = run.simulation.start.names
    ends: set[object] = set()
    for history in run.simulation.effects.faults.values():
        fault = history.fault
        if history.start_ns > time_ns:
            continue
        if fault.branch:
            ends.update(fault.places(names))
        if fault.bus is not None:
            for branch in names.branches_at(fault.bus):
                ends.update(branch.ends)
    return ends


def _places_of(target: str, names: Names) -> list[object]:
    kind, _, name = target.casefold().partition(".")
    if kind not in ("branch", "gen", "load"):
        raise CaseError(
            f'"{target}" is not a target. '
            "Write it as branch.7-5, gen.2 or load.5, or with * for all."
        )
    elements = names.all(kind) if name == "*" else [names.full(kind, name)]
    found: list[object] = []
    for element in elements:
        if kind == "branch":
            found += Open(element).places(names)
        else:
            found.append(f"{kind}.{element}")
    return found

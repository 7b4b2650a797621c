"""What an agent may know without being told: the system as planned, and how it is wired."""

from functools import cached_property

from agents.rehearsal import Rehearsal, Script
from agents.runtime.planned import PlannedCopy, PlannedSystem
from agents.runtime.services import Services
from grid.actions import Action
from grid.case import Case
from grid.dynamics.data import DynamicData
from grid.errors import CaseError
from grid.names import Names


class Plan:
    """Answers one agent's questions about the system as planned. It shows nothing of its state.

    An agent gets it as `setup.plan`, and may keep it for the whole run.
    """

    def __init__(self, host: Services, agent: str, system: PlannedSystem | PlannedCopy) -> None:
        self._host = host
        self._agent = agent
        self._system = system

    @property
    def case(self) -> Case:
        """The buses, branches, generators and loads, as they are before the first event."""
        return self._system.names.case

    @property
    def names(self) -> Names:
        """The look-up from names such as `7-5` to the elements of `case`."""
        return self._system.names

    @property
    def models(self) -> DynamicData:
        """The records of the dynamic models."""
        return self._system.models

    @property
    def pmus(self) -> list[str]:
        """The PMUs whose readings reach this agent, directly or through PDCs."""
        return sorted(self._reaching)

    @property
    def links(self) -> list[str]:
        """The agents to which this one has a link, whichever of the two declared it.

        The list is whole from `on_start` on.
        """
        return self._host.directory.links_from(self._agent)

    def receives(self, signal: str) -> bool:
        """Whether some PMU that measures a signal sends it to this agent."""
        return self._host.catalogue.offers(signal, self._reaching)

    def pmus_measuring(self, signal: str) -> list[str]:
        """Those of `pmus` that measure a signal, or a branch of a path."""
        return [pmu for pmu in self._host.catalogue.pmus_of(signal) if pmu in self._reaching]

    def rate_hz(self, signal: str) -> float:
        """How often a signal comes. It is a `SettingError`, with the remedy, if it never does."""
        return self._host.catalogue.rate_hz(signal, self._reaching)

    def actuators(self, action: Action) -> list[str]:
        """The actuators that would get an action: none if its target has no owner, or is absent."""
        try:
            resolved = action.resolved(self._host.names)
        except CaseError:
            return []
        return self._host.switchyard.owners(resolved, self._agent)

    def rehearse(self, script: Script, case: Case | None = None, for_s: float = 0.0) -> Rehearsal:
        """Try actions on a model of the grid, with no agents, against the scenario's criteria.

        Each action has its time from the disturbance. The model starts from `case`, such as an
        estimate of the present state, or else as planned. It runs for at least `for_s` from then.
        """
        return self._host.rehearse(script, case, for_s)

    @cached_property
    def _reaching(self) -> set[str]:
        return self._host.directory.pmus_reaching(self._agent)

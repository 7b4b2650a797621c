"""What a script can do to an agent. Each lasts for its duration, or to the end of the run."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, cast

from agents.actuator import Actuator
from agents.errors import SettingError
from agents.host import Host
from agents.participant import Participant
from agents.pmu import Pmu
from agents.settings import Drift
from agents.timekeeping import SyncOutage
from comms.clock import SCRIPT, nanoseconds
from grid.settings import NotNegative


class _Occurrence(NamedTuple):
    """An incident in one run: whom it befalls, and which event of the script it is."""

    host: Host
    agent: Participant
    source: str

    def note(self, kind: str) -> None:
        """Add a row to the events."""
        self.host.log.note(self.source, kind, f"agent.{self.agent.name}")


@dataclass(frozen=True)
class AgentIncident:
    """Something that befalls an agent for a time."""

    logged_as: ClassVar[str]
    agent: str
    """The agent that it befalls, or a fleet."""
    duration_s: NotNegative | None = None
    """How long it lasts; to the end if not given."""

    def schedule(self, host: Host, time_ns: int, source: str) -> None:
        """Put its start and its end on the clock. `source` is the name of its event."""
        agent = host.agents[host.directory.name_of(self.agent, "agent")]
        end_ns = math.inf
        if self.duration_s is not None:
            end_ns = time_ns + nanoseconds(self.duration_s)
        self._prepare(agent, time_ns, end_ns)
        occurrence = _Occurrence(host, agent, source)
        host.clock.at(time_ns, SCRIPT, self._begin, occurrence)
        if self.duration_s is not None:
            host.clock.at(int(end_ns), SCRIPT, self._end, occurrence)

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> None:
        """Check, before the run, that this can befall the agent."""

    def _begin(self, occurrence: _Occurrence) -> None:
        occurrence.note(self.logged_as)

    def _end(self, occurrence: _Occurrence) -> None:
        occurrence.note("restore")


@dataclass(frozen=True)
class Failure(AgentIncident):
    """An agent is down.

    It measures, hears and sends nothing, and what it had under way is lost.
    """

    logged_as = "fail"

    def _begin(self, occurrence: _Occurrence) -> None:
        super()._begin(occurrence)
        occurrence.host.fail(occurrence.agent.name)

    def _end(self, occurrence: _Occurrence) -> None:
        super()._end(occurrence)
        occurrence.host.restore(occurrence.agent.name)


@dataclass(frozen=True)
class Stick(AgentIncident):
    """An actuator still acknowledges, but nothing moves."""

    logged_as = "stick"

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> None:
        if not isinstance(agent, Actuator):
            cause = f'only an actuator can stick, and "{agent.name}" is not one.'
            raise SettingError(cause, "agent")

    def _begin(self, occurrence: _Occurrence) -> None:
        super()._begin(occurrence)
        cast(Actuator, occurrence.agent).stuck += 1

    def _end(self, occurrence: _Occurrence) -> None:
        super()._end(occurrence)
        cast(Actuator, occurrence.agent).stuck -= 1


@dataclass(frozen=True)
class LoseSync(AgentIncident):
    """A PMU's clock runs free, and its frames say so."""

    logged_as = "lose-sync"
    drift: Drift = 1e-6
    """The drift of the free-running clock, in seconds gained per second."""

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> None:
        if not isinstance(agent, Pmu):
            cause = f'only a PMU can lose its time source, and "{agent.name}" is not one.'
            raise SettingError(cause, "agent")
        agent.timekeeper.outages.append(SyncOutage(start_ns, end_ns, self.drift))

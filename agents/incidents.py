"""What a script can do to an agent. Each lasts for its duration, or to the end of the run."""

import math
from dataclasses import dataclass

from agents.actuator import Actuator
from agents.errors import SettingError
from agents.host import Host, Liveness
from agents.participant import Participant
from agents.pmu import Pmu
from agents.settings import Drift
from comms.clock import SCRIPT, nanoseconds
from grid.settings import (
    NotNegative,
)


@dataclass(frozen=True)
class AgentIncident:
    agent: str
    """The agent that it befalls, or a fleet."""
    duration_s: NotNegative | None = None
    """How long it lasts; to the end if not given."""

    def schedule(self, host: Host, time_ns: int, source: str) -> None:
        try:
            agent = host.agent_named(self.agent)
        except SettingError as error:
            raise SettingError(str(error), "agent") from None
        end_ns = math.inf if self.duration_s is None else time_ns + nanoseconds(self.duration_s)
        kind = self._prepare(agent, time_ns, end_ns)

        def change(step: int) -> None:
            host.note(source, kind if step > 0 else "restore", f"agent.{agent.name}")
            self._apply(host, agent, step)

        host.clock.at(time_ns, SCRIPT, change, 1)
        if self.duration_s is not None:
            host.clock.at(int(end_ns), SCRIPT, change, -1)

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> str:
        """Check that this can befall the agent, and name it for the log."""
        return "fail"

    def _apply(self, host: Host, agent: Participant, step: int) -> None:
        """`step` is 1 at the start and -1 at the end."""


@dataclass(frozen=True)
class Failure(AgentIncident):
    """An agent is down.

    It measures, hears and sends nothing, and what it had under way is lost.
    """

    def _apply(self, host: Host, agent: Participant, step: int) -> None:
        agent._failures += step
        agent._life += step > 0
        host.post(Liveness(agent.name, not agent._failures))
        if not agent._failures:
            host.handling = None
            host.set_timer(agent, host.clock.now_ns, agent._resume, ())


@dataclass(frozen=True)
class Stick(AgentIncident):
    """An actuator still acknowledges, but nothing moves."""

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> str:
        if not isinstance(agent, Actuator):
            raise SettingError(
                f'only an actuator can stick, and "{agent.name}" is not one.', "agent"
            )
        return "stick"

    def _apply(self, host: Host, agent: Participant, step: int) -> None:
        if isinstance(agent, Actuator):
            agent.stuck += step


@dataclass(frozen=True)
class LoseSync(AgentIncident):
    """A PMU's clock runs free, and its frames say so."""

    drift: Drift = 1e-6
    """Of the free-running clock, in seconds gained per second."""

    def _prepare(self, agent: Participant, start_ns: int, end_ns: float) -> str:
        if not isinstance(agent, Pmu):
            raise SettingError(
                f'only a PMU can lose its time source, and "{agent.name}" is not one.', "agent"
            )
        agent.timekeeper.outages.append((start_ns, end_ns, self.drift))
        return "lose-sync"

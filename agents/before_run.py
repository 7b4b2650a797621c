"""What an agent may check and declare before the run."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TypeVar

from agents.combining import watcher_of
from agents.conditions import Condition
from agents.errors import SettingError, setting
from agents.plan import Plan
from agents.runtime.resting import Rest
from agents.runtime.services import PlannedAction, Services
from agents.runtime.turns import Lifecycle
from agents.settings import FASTEST_RATE_HZ, SLOWEST_RATE_HZ
from agents.summary import Summary
from agents.terminals import SAMPLES_PER_CYCLE, TerminalFeed, local_signal
from agents.watchers import Watcher
from grid.actions import Action, require_possible
from grid.arrays import Mask
from grid.dynamics.timing import Timing
from grid.errors import suggestion

Kind = TypeVar("Kind")


class Setup:
    """The argument of `on_before_run`.

    Its declarations can be made only during that call. `plan` and `summary` serve the whole run.
    """

    plan: Plan
    summary: Summary

    def __init__(
        self, *, host: Services, life: Lifecycle, plan: Plan, summary: Summary, bridged_s: float
    ) -> None:
        """`bridged_s` is the longest gap in the frames over which a condition keeps holding."""
        self.plan = plan
        self.summary = summary
        self._host = host
        self._life = life
        self._bridged_s = bridged_s
        self._actions: list[PlannedAction] = []
        self._bus: int | None = None
        self._last_feed: TerminalFeed | None = None
        self._is_open = True

    def blaming(self, *key: str | int) -> AbstractContextManager[None]:
        """Within `with`, blame this key for a `SettingError`, or for a name that the case lacks."""
        return setting(*key)

    def require(self, *signals: str) -> None:
        """Refuse to start unless these signals reach the agent, all in one frame."""
        feeders = self._host.directory.pmus_by_feeder(self._life.name)
        self._host.catalogue.joint_rate_hz(list(signals), feeders)

    def watch(self, condition: Condition, *, latched: bool = False) -> Watcher:
        """Check that a condition's signals reach the agent, and give what judges it by frames.

        If `latched`, no gap in the frames restarts its timers, and they have run out at the start.
        """
        feeders = self._host.directory.pmus_by_feeder(self._life.name)
        return watcher_of(condition, self._host.catalogue, feeders, self._bridged_s, latched)

    def wire_to(self, actuators: Sequence[str]) -> None:
        """Have the agent's commands and set points go only to these actuators."""
        self._require_open("wire_to")
        host = self._host
        known = host.switchyard.actuators
        names = []
        for position, written in enumerate(actuators):
            name = host.directory.name_of(written, position)
            if name not in known:
                cause = f'"{name}" is not an actuator. {suggestion(name, known)}'
                raise SettingError(cause, position)
            names.append(name)
        if not names:
            raise SettingError("no actuator is listed. Name one, or remove the key.")
        host.switchyard.wired[self._life.name] = names

    def will_command(self, action: Action, *key: str | int) -> None:
        """Declare an action that the agent may send, and the key to blame if it cannot work.

        The run starts only if an actuator owns its target, the network reaches that actuator, and
        the grid's models can do it.
        """
        self._require_open("will_command")
        if not isinstance(action, Action):
            cause = f"will_command takes an action such as Trip(2) or Open('7-5'), not {action!r}."
            raise SettingError(cause)
        with setting(*key):
            require_possible(action)
        self._actions.append(PlannedAction(self._life.name, key, action))

    def warn(self, message: str) -> None:
        """Add to the run's warnings, for what the user should know but need not stop the run."""
        self._require_open("warn")
        self._host.warnings.append(f'Agent "{self._life.name}": {message}')

    def sample(
        self,
        bus: int,
        signals: Sequence[str],
        function: Callable[..., object],
        rate_hz: float | None = None,
    ) -> None:
        """Have `function` called with the true values of signals at the agent's own terminals.

        The signals must be those of `bus`, or of feeders at that bus, and an agent has one bus.
        They come at once, without the network, four times a cycle unless `rate_hz` is given.
        """
        self._require_open("sample")
        host = self._host
        bus = host.names.bus(bus)
        if self._bus not in (None, bus):
            raise SettingError(
                f"this agent samples at bus {self._bus}, so it cannot sample at bus {bus} too. "
                "Put a PMU there, and have its frames sent to this agent."
            )
        if isinstance(signals, str) or not signals:
            raise SettingError(f'sample takes a list of signals, such as ["bus.{bus}.v"].')
        full_names = [local_signal(host.names, bus, signal) for signal in signals]
        timing = Timing(self._sampling_rate_hz(rate_hz))
        feed = TerminalFeed(host.clock, host.turn, function)
        host.sampler.subscribe(self._life, full_names, timing, feed.take)
        self._bus = bus
        self._last_feed = feed

    def rest(
        self,
        may_stir: Callable[..., Mask],
        limits: Callable[[], Sequence[complex]],
        is_idle: Callable[[], bool],
        *,
        memory: int = 0,
        forget: Callable[[], object] | None = None,
    ) -> None:
        """Let the function last given to `sample` be spared the samples that mean nothing to it.

        While `is_idle()`, it is called only if `may_stir(sample, earlier, *limits)` says so. That
        is one call for all agents that give the same `may_stir`, and may err only towards yes.
        `sample` has a row for each signal and a column for each agent, and `earlier` is the same
        from `memory` samples before. Each of the `limits` is an array of what `limits()` gave as
        each agent came to rest. One that wakes first hears the last `memory` samples that it
        missed, after a call of `forget` if it missed more.
        """
        self._require_open("rest")
        feed = self._last_feed
        if feed is None:
            raise SettingError("there are no samples to rest from. Call setup.sample first.")
        if not isinstance(memory, int) or memory < 0:
            raise SettingError(f"memory is a number of samples, 0 or more, not {memory!r}.")
        rest = Rest(
            may_stir=may_stir,
            memory=memory,
            limits=limits,
            first_limits=tuple(limits()),
            is_idle=is_idle,
            hear=feed.function,
            forget=forget,
        )
        self._host.sampler.resting.allow(feed.take, rest)

    def peers(
        self, kind: type[Kind], named: str | None = None, *, bus: int | None = None
    ) -> list[Kind]:
        """The other agents of a class, or only the one that has a name, or those at a bus.

        Each is a copy that has the agent's `name` and its settings, and nothing of its state.
        """
        found = self._host.directory.settings_of(kind, named, bus)
        found.pop(self._life.name, None)
        return list(found.values())

    def link(self, peer: str, *, both_ways: bool = False) -> None:
        """Declare that the agent will `send` to another, so that the route is checked now.

        With `both_ways` the other gets a link back, which it finds in its `plan.links`.
        """
        self._require_open("link")
        directory = self._host.directory
        name = directory.name_of(peer)
        directory.add_link(self._life.name, name)
        if both_ways:
            directory.add_link(name, self._life.name)

    def _sampling_rate_hz(self, asked_hz: float | None) -> float:
        if asked_hz is None:
            return SAMPLES_PER_CYCLE * self._host.names.case.frequency_hz
        if not SLOWEST_RATE_HZ <= asked_hz <= FASTEST_RATE_HZ:
            raise SettingError(
                f"the rate of samples is {asked_hz:g} Hz, but must be from {SLOWEST_RATE_HZ} to "
                f"{FASTEST_RATE_HZ} Hz."
            )
        return asked_hz

    def _require_open(self, method: str) -> None:
        if not self._is_open:
            raise SettingError(f"the run has begun. Call setup.{method} in on_before_run.")

    def _close(self) -> None:
        """End the declarations, and find the actuators of each action that was declared."""
        self._is_open = False
        host = self._host
        for agent, key, action in self._actions:
            with setting(*key):
                owners = host.switchyard.require_owners(action.resolved(host.names), agent)
            for owner in owners:
                host.directory.connect(agent, owner)
        host.planned_actions += self._actions

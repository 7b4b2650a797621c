"""What relays share: sampling their own terminals, and elements that are timed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents import AgentRole, BusName, ReportingRate, Setup
from agents.controller import Controller
from agents.terminals import SAMPLES_PER_CYCLE
from grid.arrays import Floats, Mask

# A fleet's test widens each limit by this factor, since it rounds otherwise than the relay does.
MARGIN = 1.001


class Element:
    """A timed element of a relay.

    It operates, once, when it has been picked up for its whole delay. It resets at once.
    """

    __slots__ = ("_changes", "_delay_s", "_operate", "_relay", "operated", "picked_up")

    def __init__(self, relay: Controller, delay_s: float, operate: Callable[[], object]) -> None:
        self._relay = relay
        self._delay_s = delay_s
        self._operate = operate
        self._changes = 0  # a timer is void if the element has changed since it was set
        self.picked_up = False
        self.operated = False

    def update(self, picked_up: bool) -> None:
        """Say whether the element's measuring condition holds now."""
        if picked_up == self.picked_up:
            return
        self.picked_up = picked_up
        self.operated = False
        self._changes += 1
        if picked_up:
            self._relay.after(self._delay_s, self._time_out, self._changes)

    def _time_out(self, changes: int) -> None:
        if changes == self._changes:
            self.operated = True
            self._operate()


@dataclass(kw_only=True, eq=False)
class Relay(Controller):
    """Sees the phasors at its own bus as they are, a few times a cycle, and commands actuators.

    To be spared the samples that mean nothing to it, a subclass ends its `on_before_run` with
    `_rest_when_idle`. It writes `_limits` and `_may_stir`, and `_is_idle` if more than its elements
    can be under way.
    """

    acts_as = AgentRole.PROTECTION

    bus: BusName
    """Where it measures."""
    rate_hz: ReportingRate | None = None
    """The rate of its samples; four a cycle if not given."""

    def on_before_run(self, setup: Setup) -> None:
        """Work out the time between its samples."""
        self._cycle_s = 1 / setup.plan.case.frequency_hz
        if self.rate_hz:
            self.interval_s = 1 / self.rate_hz
        else:
            self.interval_s = self._cycle_s / SAMPLES_PER_CYCLE
        self._elements: list[Element] = []

    def on_recovery(self) -> None:
        """Reset the elements, whose timers the failure has cancelled."""
        for element in self._elements:
            element.update(False)

    def _add_element(self, delay_s: float, operate: Callable[[], object]) -> Element:
        element = Element(self, delay_s, operate)
        self._elements.append(element)
        return element

    def _rest_when_idle(self, setup: Setup, memory: int = 0) -> None:
        """`memory` is how many of the last samples settle all that an idle relay keeps."""
        is_built_in = type(self).__module__.startswith("agents.relays.")
        if is_built_in:  # a user's subclass may act on any sample
            setup.rest(
                self._may_stir, self._limits, self._is_idle, memory=memory, forget=self._forget
            )

    def _is_idle(self) -> bool:
        """Whether nothing is under way, so that only a sample that stirs it can make it act."""
        return not any(element.picked_up for element in self._elements)

    def _limits(self) -> tuple[complex, ...]:
        """The numbers that `_may_stir` needs of this relay. They are read as it comes to rest."""
        raise NotImplementedError

    @classmethod
    def _may_stir(cls, sample: Floats, earlier: Floats, *limits: Any) -> Mask:
        """For each idle relay of a fleet, whether a sample may do more than enter its memory.

        It may err only towards yes. `Setup.rest` explains the arguments.
        """
        raise NotImplementedError

    def _forget(self) -> None:
        """Drop what is kept of earlier samples, if a gap after them would mislead it."""

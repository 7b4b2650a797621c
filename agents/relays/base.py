"""What relays share: sampling their own terminals, and elements that are timed."""

from collections.abc import Callable
from dataclasses import dataclass

from agents import AgentRole, BusName, ReportingRate, Setup
from agents.controller import Controller
from agents.terminals import SAMPLES_PER_CYCLE


class Element:
    """A timed element of a relay.

    It operates, once, when it has been picked up for its whole delay. It resets at once.
    """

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
    """Sees the phasors at its own bus as they are, a few times a cycle, and commands actuators."""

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

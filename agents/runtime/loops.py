"""Makes an endless loop in a user's agent an error, and not a hang."""

from collections.abc import Sized

from agents.errors import SettingError
from comms.clock import Clock

WINDOW_NS = 1_000_000
MOST_CALLS = 20_000  # in one window
CALLS_PER_PEER = 10  # more, since a large system has more agents and breakers to talk to


class LoopGuard:
    """Counts one agent's timers, messages and log rows within each simulated millisecond."""

    def __init__(self, clock: Clock, agents: Sized, owned_places: Sized) -> None:
        self._clock = clock
        self._agents = agents
        self._owned_places = owned_places
        self._window = 0
        self._calls = 0

    def count(self) -> None:
        """Count one call, and refuse it if there have been too many."""
        now_ns = self._clock.now_ns
        window = now_ns // WINDOW_NS
        if window != self._window:
            self._window = window
            self._calls = 0
        self._calls += 1
        peers = len(self._agents) + len(self._owned_places)
        if self._calls > MOST_CALLS + CALLS_PER_PEER * peers:
            raise SettingError(
                f"it loops without end at {now_ns / 1e9:.6g} s: {self._calls:,} timers, messages "
                "and log rows within a millisecond. Give each repeat or reply a delay, or a "
                "condition that ends it."
            )

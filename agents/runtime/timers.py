"""The agents' timers."""

from collections.abc import Callable

from agents.causes import Cause
from agents.runtime.turns import Lifecycle, Turn
from comms.clock import TIMER, Clock

# Its owner, the owner's generation when it was set, its cause, and the call to make.
_Timer = tuple[Lifecycle, int, Cause | None, Callable[..., object], tuple[object, ...]]


class Timers:
    """Calls an agent back later, unless it has failed meanwhile. A timer carries its cause."""

    def __init__(self, clock: Clock, turn: Turn) -> None:
        self._clock = clock
        self._turn = turn

    def set(
        self,
        owner: Lifecycle,
        time_ns: int,
        function: Callable[..., object],
        arguments: tuple[object, ...] = (),
        cause: Cause | None = None,
    ) -> None:
        """Call `function(*arguments)` at a time. By default the present cause carries over."""
        if cause is None and self._turn.handling is not None:
            cause = self._turn.cause()
        timer = (owner, owner.generation, cause, function, arguments)
        self._clock.at(time_ns, TIMER + owner.rank, self._ring, timer)

    def _ring(self, timer: _Timer) -> None:
        owner, generation, cause, function, arguments = timer
        if generation == owner.generation:
            turn = self._turn
            turn.agent = owner.name
            turn.handling = cause
            function(*arguments)

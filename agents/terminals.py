"""An agent's own terminals: one bus, and the branches, generators and loads at that bus."""

from collections.abc import Callable

from agents.causes import Cause
from agents.errors import SettingError
from agents.runtime.turns import Turn
from comms.clock import Clock
from grid.arrays import Floats
from grid.errors import listed
from grid.names import Names, bus_of
from grid.signals import parse

SAMPLES_PER_CYCLE = 4  # unless the agent asks for another rate

# What instrument transformers and a breaker's contacts show. A rotor's angle is not among it.
_AT_A_BUS = ("v", "angle", "f", "v_re", "v_im")
_AT_A_FEEDER = ("p", "q", "i", "i_re", "i_im", "closed")
_MEASURABLE = {"bus": _AT_A_BUS, "branch": _AT_A_FEEDER, "gen": _AT_A_FEEDER, "load": _AT_A_FEEDER}


def local_signal(names: Names, bus: int, text: str) -> str:
    """The full name of a signal, or an error if it cannot be measured at this bus."""
    signal = parse(text, names)
    measurable = _MEASURABLE.get(signal.kind, ())
    if signal.model or signal.quantity not in measurable:
        raise SettingError(
            f'"{text}" cannot be sampled at terminals. A bus has {listed(_AT_A_BUS, 9)}. '
            f"A branch, gen or load has {listed(_AT_A_FEEDER, 9)}."
        )
    element = names.full(signal.kind, signal.element)
    branch = names.branch(element) if signal.kind == "branch" else None
    measured_at = branch.ends[0].bus if branch else bus_of(element)
    if measured_at != bus:
        remedy = "Put a PMU there, and have its frames sent to this agent."
        if branch and any(end.bus == bus for end in branch.ends):
            remedy = f"For this end, write branch.{branch.seen_from(bus)}.{signal.quantity}."
        raise SettingError(
            f"{text} is measured at bus {measured_at}, but this agent samples only at its own "
            f"bus, {bus}. {remedy}"
        )
    return f"{signal.kind}.{element}.{signal.quantity}"


class TerminalFeed:
    """Passes each sample to an agent's function. What the agent then does, the sample caused."""

    def __init__(self, clock: Clock, turn: Turn, function: Callable[..., object]) -> None:
        self._clock = clock
        self._turn = turn
        self.function = function

    def take(self, _report: int, samples: Floats) -> None:
        """Call the function with the value of each signal."""
        self._turn.handling = Cause(self._clock.now_ns)
        values = samples[0].tolist()
        self.function(*values)

"""What a PMU or a PDC reports of a steady grid, and what it would report with some false values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from agents.conditions import Level
from agents.corruption.event import Corrupt
from agents.corruption.false_frames import FalseFrames
from agents.frames import Frame
from agents.host import Host
from agents.readings import Reading
from cosim.simulation.cosimulation import Cosimulation
from grid.signals import is_status, unit_of

DIGITS = 6


class FalseValue(NamedTuple):
    """What one signal is made to read."""

    signal: str
    value: float

    def event_keys(self) -> dict[str, Any]:
        """Its part of a `corrupt` event."""
        return {"signal": self.signal, "value": self._written()}

    def __str__(self) -> str:
        if is_status(self.signal):
            return f"{self.signal.rpartition('.')[0]} reads {'closed' if self.value else 'open'}"
        return f"{self.signal} reads {self._written()}"

    def _written(self) -> str:
        return f"{self.value:.{DIGITS}g} {unit_of(self.signal)}".strip()


class Trial(NamedTuple):
    """What one component gets wrong in one run."""

    values: tuple[FalseValue, ...] = ()  # they take effect in this order
    arming: tuple[FalseValue, ...] = ()  # these from the start of the run
    in_words: str = ""  # if its values are too many to list
    moot: str = ""  # why it would prove nothing if the scheme did not act


def steady_readings(run: Cosimulation) -> dict[str, Reading]:
    """What each PMU measures at the start of a run."""
    readings = {}
    for pmu, channels in run.host.catalogue.channels.items():
        bus = f"bus.{channels.bus}"
        feeders = [
            run.read([f"{feeder}.{part}" for part in ("i_re", "i_im", "closed")]).tolist()
            for feeder in channels.feeders
        ]
        readings[pmu] = Reading(
            stamp_ns=0,
            voltage=complex(*run.read([f"{bus}.v_re", f"{bus}.v_im"]).tolist()),
            frequency_hz=run.host.names.case.frequency_hz,
            rocof=0.0,
            currents=tuple(complex(real, imaginary) for real, imaginary, _ in feeders),
            closed=tuple(bool(closed) for _, _, closed in feeders),
        )
    return readings


@dataclass(frozen=True)
class Sender:
    """A PMU or a PDC, with the false values that it has been given so far."""

    host: Host
    name: str
    own: dict[str, Reading]  # by PMU, those that it sends
    steady: dict[str, Reading]  # those of all PMUs, and true
    values: tuple[FalseValue, ...] = ()

    def sending(self, false: FalseValue) -> Sender:
        """The same sender with one more false value, and all that follows from it."""
        host = self.host
        level = Level(false.value, unit_of(false.signal))
        event = Corrupt(agent=self.name, signal=false.signal, value=level)
        frames = FalseFrames(event, "", host.catalogue, host.names)
        frame = frames.altered(self._frame(self.own), "", has_begun=True)
        own = {pmu: reading for pmu, reading in frame.readings.items() if reading}
        return replace(self, own=own, values=(*self.values, false))

    def sends(self, signal: str, pmus: set[str]) -> bool:
        """Whether it carries a signal from one of these PMUs."""
        return self._value_in(self.own, signal, pmus) is not None

    def value(self, signal: str, pmus: set[str]) -> float:
        """What a reader of these PMUs takes a signal to be, if it believes this sender first."""
        value = self._value_in(self.own, signal, pmus)
        if value is None:
            value = self._value_in(self.steady, signal, pmus)
        return value or 0.0

    def _value_in(self, readings: dict[str, Reading], signal: str, pmus: set[str]) -> float | None:
        return self._frame(readings).narrowed(pmus).value(signal)

    def _frame(self, readings: dict[str, Reading]) -> Frame:
        return Frame(self.host.catalogue, self.name, 0, readings, {}, ())

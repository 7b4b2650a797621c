"""Makes readings and statuses false.

A frame holds phasors, from which its reader works out sizes, angles and powers. So it is the
phasors that change, and all that is worked out from them stays consistent.
"""

import cmath
import math

from agents.corruption.event import Corrupt, require_unit
from agents.corruption.memory import Memory
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.readings import Catalogue, Reading
from grid.dynamics.timing import Timing
from grid.names import Names
from grid.signals import QUANTITIES, parse, unit_of


class FalseFrames:
    """What one event does to frames. `pmus` are those whose readings it changes."""

    def __init__(self, event: Corrupt, source: str, catalogue: Catalogue, names: Names) -> None:
        self._event = event
        self._source = source
        self._catalogue = catalogue
        self._base_mva = names.case.base_mva
        self._nominal_hz = names.case.frequency_hz
        self._memory: Memory[Reading] = Memory(event)
        # By stream: the last stamp, and the angle that a false frequency had added by then.
        self._drift: dict[object, tuple[int, float]] = {}
        self._kind = self._quantity = ""
        self.pmus = dict.fromkeys(catalogue.channels, 0)  # each with the position of the feeder
        if event.signal:
            with setting("signal"):
                self._aim_at(event.signal, names)
            self._check_way(event.signal)

    def altered(self, frame: Frame, receiver: str, has_begun: bool) -> Frame:
        """A false copy of a frame, or the frame itself if nothing in it changes."""
        stamp_ns = self._stamp_ns(frame)
        false = {}
        for pmu in frame.readings:
            true = frame.readings[pmu] if pmu in self.pmus else None
            if true is None:
                continue
            stream = (frame.sender, receiver, pmu)
            past = self._memory.past_of(stream, true.stamp_ns, true, has_begun)
            if not has_begun:
                continue
            reading = self._false(true, past, self.pmus[pmu], stream)._replace(stamp_ns=stamp_ns)
            if reading != true:
                false[pmu] = reading._replace(before=(*true.before, (self._source, true)))
        if not false:
            return frame
        copy = frame.moved((), {**frame.readings, **false})
        copy.stamp_ns = stamp_ns
        return copy

    def _aim_at(self, written: str, names: Names) -> None:
        signal = parse(written, names)
        if signal.kind == "path":
            raise SettingError(
                "no frame holds a path's flow: a scheme adds it up from those of the branches. "
                "Name one of them, as branch.FROM-TO.p."
            )
        self._catalogue.sources(written)  # which refuses what no PMU measures
        if signal.quantity == "phasor":
            raise SettingError("a phasor is not one number. Use .v, .i or .angle.")
        self._kind = signal.kind
        self._quantity = signal.quantity
        self.pmus = dict(self._catalogue.places(signal))

    def _check_way(self, signal: str) -> None:
        event = self._event
        require_unit(event, unit_of(signal))
        is_a_state = event.value is None or event.value.value in (0, 1)
        if self._quantity == "closed" and (event.way in ("bias", "scale") or not is_a_state):
            cause = f"{signal} is a status. Write value: 0 for open, or value: 1 for closed."
            raise SettingError(cause, event.way)
        if self._quantity in ("v", "i") and event.value and event.value.value < 0:
            raise SettingError(f"{signal} is a size, so it cannot be below 0.", "value")

    def _stamp_ns(self, frame: Frame) -> int:
        """A wrong clock moves the stamp by whole frames, unless the frame is also other PMUs'."""
        shift_s = self._event.shift_s
        if not shift_s or not all(pmu in self.pmus for pmu in frame.readings):
            return frame.stamp_ns
        rate_hz = max(self._catalogue.channels[pmu].rate_hz for pmu in frame.readings)
        frames = round(shift_s * rate_hz)
        if not frames:
            return frame.stamp_ns
        return Timing(rate_hz).sample_ns(round(frame.stamp_ns * rate_hz / 1e9) + frames)

    def _false(self, true: Reading, past: Reading, feeder: int, stream: object) -> Reading:
        event = self._event
        if event.shift_s is not None:
            # The reference wave is ahead by the clock's error, so all angles seem behind.
            return _turned(true, -math.tau * self._nominal_hz * event.shift_s)
        if not self._quantity:
            return past._replace(before=true.before)
        true_value = self._value(true, feeder)
        value = event.changed(true_value, self._value(past, feeder))
        if self._quantity == "f":
            drift_rad = self._drift_rad(stream, true.stamp_ns, value - true_value)
            return _turned(true, drift_rad)._replace(frequency_hz=value)
        if value == true_value:
            return true
        if self._kind == "bus":
            return _with_bus_value(true, self._quantity, value)
        return _with_feeder_value(true, feeder, self._quantity, value, self._base_mva)

    def _value(self, reading: Reading, feeder: int) -> float:
        take = QUANTITIES[self._kind][self._quantity].from_pmu
        assert take
        value = take(feeder, self._base_mva, reading._replace(stat=0))  # whatever its clock says
        assert value is not None
        return value.real

    def _drift_rad(self, stream: object, stamp_ns: int, error_hz: float) -> float:
        """Frequency is the rate at which the phasors turn, so a false one takes them along."""
        last_ns, angle_rad = self._drift.get(stream, (stamp_ns, 0.0))
        angle_rad += math.tau * error_hz * (stamp_ns - last_ns) / 1e9
        self._drift[stream] = (stamp_ns, angle_rad)
        return angle_rad


def _turned(reading: Reading, angle_rad: float) -> Reading:
    turn = cmath.rect(1.0, angle_rad)
    currents = tuple(current * turn for current in reading.currents)
    return reading._replace(voltage=reading.voltage * turn, currents=currents)


def _resized(phasor: complex, size: float) -> complex:
    return cmath.rect(max(size, 0.0), cmath.phase(phasor))


def _with_bus_value(reading: Reading, quantity: str, value: float) -> Reading:
    """The currents stay, so the powers follow the voltage."""
    if quantity == "rocof":
        return reading._replace(rocof=value)
    if quantity == "v":
        return reading._replace(voltage=_resized(reading.voltage, value))
    return reading._replace(voltage=cmath.rect(abs(reading.voltage), math.radians(value)))


def _with_feeder_value(
    reading: Reading, feeder: int, quantity: str, value: float, base_mva: float
) -> Reading:
    """The voltage stays. A false power moves the current so that the other power is unchanged."""
    if quantity == "closed":
        closed = list(reading.closed)
        closed[feeder] = bool(value)
        return reading._replace(closed=tuple(closed))
    currents = list(reading.currents)
    voltage = reading.voltage
    if quantity == "i":
        currents[feeder] = _resized(currents[feeder], value)
    elif voltage:  # with none, no current gives any power
        power = voltage * currents[feeder].conjugate()
        if quantity == "p":
            power = complex(value / base_mva, power.imag)
        else:
            power = complex(power.real, value / base_mva)
        currents[feeder] = (power / voltage).conjugate()
    return reading._replace(currents=tuple(currents))

"""Stands in for missing readings, for a consumer that has asked for that."""

import cmath

from agents.frames import Frame
from agents.readings import Reading


class GapFiller:
    """Holds or extrapolates each PMU's last readings, for a limited time."""

    def __init__(self, *, extrapolate: bool, longest_ns: int) -> None:
        self._extrapolate = extrapolate
        self._longest_ns = longest_ns
        self._last_two: dict[str, tuple[Reading, Reading]] = {}  # received, by PMU
        self.filled = 0

    def fill(self, frame: Frame) -> Frame:
        """The frame with a stand-in for each missing reading whose last is recent enough."""
        stand_ins = {}
        for pmu, reading in frame.readings.items():
            if pmu not in self._last_two:
                if reading:
                    self._last_two[pmu] = (reading, reading)
                continue
            earlier, last = self._last_two[pmu]
            if reading:
                if reading.stamp_ns > last.stamp_ns:
                    self._last_two[pmu] = (last, reading)
            elif 0 < frame.stamp_ns - last.stamp_ns <= self._longest_ns:
                stand_ins[pmu] = self._stand_in(earlier, last, frame.stamp_ns)
        if not stand_ins:
            return frame
        self.filled += len(stand_ins)
        return frame.moved((), {**frame.readings, **stand_ins})

    def _stand_in(self, earlier: Reading, last: Reading, stamp_ns: int) -> Reading:
        held = last._replace(stamp_ns=stamp_ns, stale=True)
        has_trend = earlier is not last and earlier.closed == last.closed
        if not (self._extrapolate and has_trend):
            return held
        steps = (stamp_ns - last.stamp_ns) / (last.stamp_ns - earlier.stamp_ns)
        step_hz = last.frequency_hz - earlier.frequency_hz
        pairs = zip(earlier.currents, last.currents, strict=True)
        currents = [_extrapolated(before, now, steps) for before, now in pairs]
        return held._replace(
            voltage=_extrapolated(earlier.voltage, last.voltage, steps),
            frequency_hz=last.frequency_hz + steps * step_hz,
            currents=tuple(currents),
        )


def _extrapolated(before: complex, now: complex, steps: float) -> complex:
    """A phasor some steps on, with its size and its angle each on a straight line."""
    size_step = abs(now) - abs(before)
    angle_step_rad = cmath.phase(now * before.conjugate())
    size = max(abs(now) + steps * size_step, 0.0)
    return cmath.rect(size, cmath.phase(now) + steps * angle_step_rad)

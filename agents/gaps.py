"""Stands in for missing readings, for a consumer that has asked for that."""

import cmath

from agents.frames import Frame
from agents.readings import Reading


class GapFiller:
    def __init__(self, extrapolate: bool, longest_ns: int) -> None:
        self._extrapolate, self._longest_ns = extrapolate, longest_ns
        self._history: dict[str, tuple[Reading, Reading]] = {}  # the last two that were received
        self.filled = 0

    def fill(self, frame: Frame) -> Frame:
        stand_ins = {}
        for pmu, reading in frame.readings.items():
            known = self._history.get(pmu)
            if reading and (not known or reading.stamp_ns > known[1].stamp_ns):
                self._history[pmu] = known[1] if known else reading, reading
            elif (
                not reading and known and 0 < frame.stamp_ns - known[1].stamp_ns <= self._longest_ns
            ):
                stand_ins[pmu] = self._estimate(*known, frame.stamp_ns)
        self.filled += len(stand_ins)
        return frame.moved((), frame.readings | stand_ins) if stand_ins else frame

    def _estimate(self, earlier: Reading, last: Reading, stamp_ns: int) -> Reading:
        held = last._replace(stamp_ns=stamp_ns, stale=True)
        if not self._extrapolate or earlier is last or earlier.closed != last.closed:
            return held
        steps = (stamp_ns - last.stamp_ns) / (last.stamp_ns - earlier.stamp_ns)

        def onward(before: complex, now: complex) -> complex:
            """Size and angle each go on in a straight line."""
            size = max(abs(now) + steps * (abs(now) - abs(before)), 0.0)
            return cmath.rect(
                size, cmath.phase(now) + steps * cmath.phase(now * before.conjugate())
            )

        return held._replace(
            voltage=onward(earlier.voltage, last.voltage),
            frequency_hz=last.frequency_hz + steps * (last.frequency_hz - earlier.frequency_hz),
            currents=tuple(map(onward, earlier.currents, last.currents)),
        )

"""Tells from a PMU's readings alone that a disturbance has begun, and that it is still on."""

import math
from collections import deque
from enum import IntEnum

from agents.estimators import estimator_for
from agents.pmu import Noise, Pmu
from agents.readings import Reading
from comms.clock import nanoseconds

# A change within this time is a step, and a slower one is drift. The frames of this long before a
# step are not trusted either. A PMU whose filter spreads a step further makes the time longer.
STEP_NS = 100_000_000

VOLTAGE_STEP_PU = 0.02
POWER_STEP = 0.03  # as a share of a feeder's apparent power
LEAST_POWER_STEP_PU = 0.03  # for a feeder that carries little
LARGE_VOLTAGE_STEP_PU = 0.05
FAULT_VOLTAGE_PU = 0.8
DEAD_PU = 0.01  # of voltage and of current
LONGEST_FAULT_NS = 10_000_000_000  # a voltage that is low for longer is a dead bus or a bad sensor
CALM_NS = 1_000_000_000  # a step after this long without one begins a new disturbance
HOLDS_KEPT = 8  # for frames that are late, or that waited through a gap

# The difference of two noisy readings all but never passes this many deviations of one.
NOISE_DEVIATIONS = 7


class Sign(IntEnum):
    """What a reading shows."""

    QUIET = 0
    STIRRED = 1  # a small step, or a swing
    UPSET = 2  # a fault, or a switching


def step_time_ns(pmu: Pmu, nominal_hz: float) -> int:
    """How long before a step a PMU's frames may show it: half its filter's window, or more."""
    if pmu.class_ == "ideal":
        return STEP_NS
    estimator = estimator_for(pmu.class_, nominal_hz, pmu.rate_hz or nominal_hz)
    return max(STEP_NS, nanoseconds(estimator.depth / estimator.sample_hz / 2))


def _is_dead(reading: Reading) -> bool:
    """A fault takes the voltage away too, but it draws current."""
    phasors = (reading.voltage, *reading.currents)
    return bool(reading.currents) and all(abs(phasor) < DEAD_PU for phasor in phasors)


class StepDetector:
    """Compares each of one PMU's readings with that of a moment before."""

    def __init__(self, noise: Noise | None, step_ns: int) -> None:
        self._step_ns = step_ns
        noise = noise or Noise()
        self._voltage_noise = NOISE_DEVIATIONS * noise.magnitude
        phasor_noise = math.hypot(noise.magnitude, math.radians(noise.angle_deg))
        self._power_noise = NOISE_DEVIATIONS * math.sqrt(2) * phasor_noise  # of two phasors
        self._recent: deque[Reading] = deque()
        self._low_since_ns: int | None = None
        self._was_healthy = False
        self._last_sign_ns = -math.inf
        self._before: Reading | None = None  # the last disturbance

    def shows_fault(self, reading: Reading) -> bool:
        """Whether the reading that was last given to `take` has the voltage of a fault."""
        if not self._was_healthy and _is_dead(reading):
            return False  # the bus has been out of service all along
        since_ns = self._low_since_ns
        return since_ns is not None and reading.stamp_ns - since_ns < LONGEST_FAULT_NS

    def take(self, reading: Reading) -> Sign:
        """Judge the next reading. After lost frames, it is compared with the last that came."""
        recent = self._recent
        stamp_ns = reading.stamp_ns
        if recent and stamp_ns <= recent[-1].stamp_ns:
            return Sign.QUIET  # a redundant feeder has brought it already
        recent.append(reading)
        while len(recent) > 1 and recent[1].stamp_ns <= stamp_ns - self._step_ns:
            recent.popleft()

        if abs(reading.voltage) >= FAULT_VOLTAGE_PU:
            self._low_since_ns = None
            self._was_healthy = True
        elif self._low_since_ns is None:
            self._low_since_ns = stamp_ns
        sign = self._compare(recent[0], reading)
        # A sensor that has never read a sound voltage must not keep the others from arming.
        if (self._was_healthy and self.shows_fault(reading)) or self._still_sags(reading):
            sign = Sign.UPSET
        if sign is not Sign.QUIET:
            if stamp_ns - self._last_sign_ns > CALM_NS:
                self._before = recent[0]
            self._last_sign_ns = stamp_ns
        return sign

    def _still_sags(self, reading: Reading) -> bool:
        """Whether the voltage stepped down and stays there, as in a distant fault that is still on.

        Once a breaker here has moved, a lower voltage may be the new state of the grid.
        """
        before = self._before
        if before is None or reading.stamp_ns - before.stamp_ns > LONGEST_FAULT_NS:
            return False
        sag_pu = abs(before.voltage) - abs(reading.voltage) - self._voltage_noise
        return sag_pu > LARGE_VOLTAGE_STEP_PU and reading.closed == before.closed

    def _compare(self, earlier: Reading, reading: Reading) -> Sign:
        voltage_step_pu = abs(abs(reading.voltage) - abs(earlier.voltage)) - self._voltage_noise
        if reading.closed != earlier.closed or voltage_step_pu > LARGE_VOLTAGE_STEP_PU:
            return Sign.UPSET
        if voltage_step_pu > VOLTAGE_STEP_PU:
            return Sign.STIRRED
        for current_before, current in zip(earlier.currents, reading.currents, strict=True):
            before_pu = earlier.voltage * current_before.conjugate()
            power_pu = reading.voltage * current.conjugate()
            step_pu = max(POWER_STEP * abs(before_pu), LEAST_POWER_STEP_PU)
            if abs(power_pu - before_pu) > step_pu + self._power_noise * abs(before_pu):
                return Sign.STIRRED
        return Sign.QUIET


class Hold:
    """The stamps from just before a sign of trouble, until a time after the last such sign."""

    def __init__(self, settle_ns: int, step_ns: int) -> None:
        self._step_ns = step_ns
        self._settle_ns = settle_ns
        self.began_ns = math.inf
        self._ends_ns = -math.inf
        self._earlier: deque[tuple[float, float]] = deque(maxlen=HOLDS_KEPT)  # the newest first

    def prolong(self, stamp_ns: int) -> None:
        """Note a sign. One that comes late may move the start back."""
        if stamp_ns - self._step_ns > self._ends_ns:
            self._earlier.appendleft((self.began_ns, self._ends_ns))
            self.began_ns = stamp_ns
        self.began_ns = min(self.began_ns, stamp_ns)
        self._ends_ns = max(self._ends_ns, stamp_ns + self._settle_ns)

    def covers(self, stamp_ns: int) -> bool:
        """Whether the frame of a stamp may show the trouble."""
        if stamp_ns > self.began_ns - self._step_ns:
            return stamp_ns <= self._ends_ns
        return any(began - self._step_ns < stamp_ns <= ends for began, ends in self._earlier)

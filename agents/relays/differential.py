"""Line current differential protection, whose two ends exchange every sample."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from agents import Fraction, Positive, SettingError, Setup
from agents.relays.line import LineRelay
from comms.clock import nanoseconds

MEMORY_S = 2.0  # a far sample older than this has nothing left to be compared with
SILENT_SAMPLES = 4  # with no far sample for this long, the element resets
SAMPLE_BYTES = 32
NEVER_NS = -1


class FarSample(NamedTuple):
    """One end's current, as it is sent to the other end."""

    current: complex
    sent_ns: int
    echo_ns: int | None  # the `sent_ns` last heard, plus how long it has been held since


@dataclass(kw_only=True, eq=False)
class Differential(LineRelay):
    """A line current differential relay.

    It trips when |I1 + I2| passes both `pickup` and `slope` (|I1| + |I2|), with the line's charging
    taken out.

    With `ping-pong` alignment each end takes the channel's delay to be half the round trip. A
    channel that is slower one way then shifts the far samples by half the difference, which turns
    their phasors.
    """

    pickup_pu: Positive = 0.3
    """The least differential current that trips."""
    slope: Fraction = 0.3
    """The share of the restraining current that it must also pass."""
    alignment: Literal["ping-pong", "clock"] = "ping-pong"
    """How the two ends' samples are matched in time."""
    remote: str | None = None
    """The relay at the far end, where there are several."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that the branch is a line, and find the relay at its far end."""
        super().on_before_run(setup)
        line = self._line
        if line.transformer:
            cause = f"{self.branch} is a transformer; this relay protects lines."
            raise SettingError(cause, "branch")
        self._remote = self._link_to_partner(setup, self.remote)
        end_shunt = line.y_to if self.own_end.side else line.y_from
        self._shunt_pu = 0.5j * line.b + end_shunt
        self._interval_ns = self.interval_s * 1e9
        self._cycle_ns = self._cycle_s * 1e9
        samples_kept = math.ceil(MEMORY_S / self.interval_s)
        self._own_currents: deque[complex] = deque(maxlen=samples_kept)
        self._own_sampled_ns = 0
        self._far_sent_ns = NEVER_NS
        self._far_came_ns = NEVER_NS
        trip = partial(self._trip, "differential")
        self._unbalanced = self._add_element(self._operate_s, trip)

    def on_message(self, sender: str, content: object) -> None:
        """Compare each new far sample with the own one that was taken at the same time."""
        if not isinstance(content, FarSample) or sender != self._remote:
            return
        far, sent_ns, echo_ns = content
        if sent_ns <= self._far_sent_ns:
            return
        now_ns = nanoseconds(self.now_s)
        self._far_sent_ns = sent_ns
        self._far_came_ns = now_ns

        if self.alignment == "clock":
            taken_ns = float(sent_ns)
        elif echo_ns is None:
            return
        else:
            round_trip_ns = now_ns - echo_ns
            taken_ns = now_ns - round_trip_ns / 2
        back_ns = self._own_sampled_ns - taken_ns
        samples_back = round(back_ns / self._interval_ns)
        samples_back = max(samples_back, 0)
        if samples_back >= len(self._own_currents) or not self._closed:
            return

        own = self._own_currents[-1 - samples_back]
        misalignment_ns = taken_ns - sent_ns
        error_rad = -math.tau * misalignment_ns / self._cycle_ns
        far *= cmath.rect(1, error_rad)
        restraint_pu = self.slope * (abs(own) + abs(far))
        threshold_pu = max(self.pickup_pu, restraint_pu)
        differential_pu = abs(own + far)
        self._unbalanced.update(differential_pu > threshold_pu)

    def on_recovery(self) -> None:
        """Forget its own samples, which have a gap."""
        super().on_recovery()
        self._own_currents.clear()

    def _protect(self, voltage: complex, current: complex) -> None:
        now_ns = nanoseconds(self.now_s)
        through = 0j
        if self._closed:
            through = current - self._shunt_pu * voltage
        self._own_currents.append(through)
        self._own_sampled_ns = now_ns

        silent_ns = now_ns - self._far_came_ns
        echo_ns = None
        if self._far_sent_ns != NEVER_NS:
            echo_ns = self._far_sent_ns + silent_ns
        self.send(self._remote, FarSample(through, now_ns, echo_ns), SAMPLE_BYTES)
        if not self._closed or silent_ns > SILENT_SAMPLES * self.interval_s * 1e9:
            self._unbalanced.update(False)

"""Line current differential protection, whose two ends exchange every sample."""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from agents.errors import SettingError
from agents.relays.line import LineRelay
from grid.settings import (
    Fraction,
    Positive,
)

MEMORY_S = 2.0  # a far sample older than this has nothing left to be compared with
SILENT_SAMPLES = 4  # with no far sample for this long, the element resets
SAMPLE_BYTES = 32


class FarSample(NamedTuple):
    current: complex
    sent_ns: int
    echo_ns: int | None  # the `sent_ns` last heard, plus how long it has been held since


@dataclass(kw_only=True, eq=False)
class Differential(LineRelay):
    """A line current differential relay.

    It trips when |I1 + I2| passes both `pickup` and `slope` (|I1| + |I2|), with the line's charging taken out.

    With `ping-pong` alignment each end takes the channel's delay to be half the round trip. A channel that is slower
    one way then shifts the far samples by half the difference, which turns their phasors.
    """

    pickup_pu: Positive = 0.3
    """The least differential current that trips."""
    slope: Fraction = 0.3
    """The share of the restraining current that it must also pass."""
    alignment: Literal["ping-pong", "clock"] = "ping-pong"
    """How the two ends' samples are matched in time."""
    remote: str | None = None
    """The relay at the far end, where there are several."""

    def _configure(self) -> None:
        super()._configure()
        if self._line.transformer:
            raise SettingError(
                f"{self.branch} is a transformer; this relay protects lines.", "branch"
            )
        self._own: deque[complex] = deque(maxlen=math.ceil(MEMORY_S / self._interval_s))
        self._own_ns, self._heard = (
            0,
            (-1, -1),
        )  # of the last far sample: when it was sent, and when it came
        self._unbalanced = self._element(self._operate_s, partial(self._trip, "differential"))

    def _connect(self) -> None:
        self._remote = self._partner(self.remote)

    def _protect(self, voltage: complex, current: complex) -> None:
        now_ns, (sent_ns, came_ns) = self._host.clock.now_ns, self._heard
        charging = (
            0.5j * self._line.b + (self._line.y_to if self._end.side else self._line.y_from)
        ) * voltage
        self._own.append(current - charging if self._closed else 0j)
        self._own_ns = now_ns
        echo_ns = sent_ns + now_ns - came_ns if sent_ns >= 0 else None
        self.send(self._remote, FarSample(self._own[-1], now_ns, echo_ns), SAMPLE_BYTES)
        if not self._closed or now_ns - came_ns > SILENT_SAMPLES * self._interval_s * 1e9:
            self._unbalanced.update(False)

    def on_message(self, sender: str, content: object) -> None:
        if (
            not isinstance(content, FarSample)
            or sender != self._remote
            or content.sent_ns <= self._heard[0]
        ):
            return
        now_ns = self._host.clock.now_ns
        self._heard, taken_ns = (content.sent_ns, now_ns), float(content.sent_ns)
        if self.alignment == "ping-pong":
            if content.echo_ns is None:
                return
            taken_ns = now_ns - (now_ns - content.echo_ns) / 2
        back = max(round((self._own_ns - taken_ns) / (self._interval_s * 1e9)), 0)
        if back < len(self._own) and self._closed:
            own = self._own[-1 - back]
            far = content.current * cmath.rect(
                1, -math.tau * (taken_ns - content.sent_ns) / (self._cycle_s * 1e9)
            )
            self._unbalanced.update(
                abs(own + far) > max(self.pickup_pu, self.slope * (abs(own) + abs(far)))
            )

    def on_recovery(self) -> None:
        super().on_recovery()
        self._own.clear()

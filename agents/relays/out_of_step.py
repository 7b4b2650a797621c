"""Out-of-step tripping by two blinders, on the way out of a pole slip."""

from __future__ import annotations

from dataclasses import dataclass

from agents.causes import Cause
from agents.relays.line import FLOWING_PU, LineRelay
from grid.settings import (
    NotNegative,
    Positive,
    PositiveCount,
)


@dataclass(kw_only=True, eq=False)
class OutOfStep(LineRelay):
    """A relay that trips on the way out of a pole slip.

    A slip enters the strip along the line's impedance on one side and leaves on the other. A fault jumps in and
    out, and a stable swing turns back. Distances are shares of the line's impedance.
    """

    forward: Positive = 1.2
    """The strip's reach ahead, as a share of the line."""
    reverse: NotNegative = 0.2
    """Its reach behind."""
    blinder: Positive = 0.3
    """Its half width."""
    transit_s: NotNegative = 0.008
    """A faster crossing is no swing."""
    slips: PositiveCount = 1
    """How many it waits for."""

    def _configure(self) -> None:
        super()._configure()
        self._side, self._entered_ns, self._slips, self._last = 0, -1, 0, 0j

    def _protect(self, voltage: complex, current: complex) -> None:
        seen = voltage / current / self._line.z if abs(current) > FLOWING_PU else complex(1e9)
        side, now_ns = (
            (seen.imag > self.blinder) - (seen.imag < -self.blinder),
            self._host.clock.now_ns,
        )
        jumped, self._last = abs(seen.imag - self._last.imag) > 2 * self.blinder, seen
        if side:
            crossed = side == -self._side and self._entered_ns >= 0 and not jumped
            if crossed and now_ns - self._entered_ns >= self.transit_s * 1e9:
                self._slips += 1
                if self._slips >= self.slips:
                    self._host.turn.handling = Cause(self._entered_ns)
                    self._trip("out of step", reclose=False)
            self._side, self._entered_ns = side, -1
        elif jumped or not -self.reverse < seen.real < self.forward:
            self._side = 0
        elif self._entered_ns < 0:
            self._entered_ns = now_ns

"""Out-of-step tripping by two blinders, on the way out of a pole slip."""

from dataclasses import dataclass
from typing import Any

from agents import NotNegative, Positive, PositiveCount, Setup
from agents.relays.base import MARGIN
from agents.relays.line import FLOWING_PU, OPEN_CIRCUIT, LineRelay
from comms.clock import nanoseconds
from grid.arrays import Complexes, Mask

# The sides of the strip between the blinders.
LEFT = 1
RIGHT = -1
NEITHER = 0


@dataclass(kw_only=True, eq=False)
class OutOfStep(LineRelay):
    """A relay that trips on the way out of a pole slip.

    A slip enters the strip along the line's impedance on one side, and leaves on the other. A fault
    jumps in and out, and a stable swing turns back. Distances are shares of the line's impedance.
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

    def on_before_run(self, setup: Setup) -> None:
        """Start outside the strip, with no slip counted."""
        super().on_before_run(setup)
        self._came_from = NEITHER
        self._entered_ns: int | None = None
        self._last_across = 0.0
        self._slips_seen = 0
        self._rest_when_idle(setup, memory=1)  # for the side from which it enters the strip

    def _protect(self, voltage: complex, current: complex) -> None:
        # In shares of the line's impedance, the real part runs along the strip.
        seen = OPEN_CIRCUIT
        if abs(current) > FLOWING_PU:
            seen = voltage / current / self._line.z
        along = seen.real
        across = seen.imag
        jumped = abs(across - self._last_across) > 2 * self.blinder
        self._last_across = across

        if abs(across) > self.blinder:
            side = LEFT if across > 0 else RIGHT
            if side == -self._came_from and self._entered_ns is not None and not jumped:
                self._count_crossing(self._entered_ns)
            self._came_from = side
            self._entered_ns = None
        elif jumped or not -self.reverse < along < self.forward:
            self._came_from = NEITHER
        elif self._entered_ns is None:
            self._entered_ns = nanoseconds(self.now_s)

    def _is_idle(self) -> bool:
        return self._entered_ns is None and super()._is_idle()

    def _pickups(self) -> tuple[complex, ...]:
        """The centre and the radius of the circle through the strip's corners."""
        middle = (self.forward - self.reverse) / 2
        to_corner = complex(self.forward - middle, self.blinder)
        return (middle * self._line.z, abs(to_corner * self._line.z))

    @staticmethod
    def may_pick_up(voltage: Complexes, current: Complexes, *pickups: Any) -> Mask:
        """Whether the impedance lies in the circle round the strip."""
        centre, radius = pickups
        current_pu = abs(current)
        inside = abs(voltage - centre * current) < MARGIN * radius * current_pu
        return inside & (current_pu > FLOWING_PU / MARGIN)

    def _count_crossing(self, entered_ns: int) -> None:
        transit_ns = nanoseconds(self.now_s) - entered_ns
        if transit_ns < self.transit_s * 1e9:
            return
        self._slips_seen += 1
        if self._slips_seen >= self.slips:
            self._trip("out of step", reclose=False, picked_up_s=entered_ns / 1e9)

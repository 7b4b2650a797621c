"""Bands for the frequency and the voltage of buses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.errors import SettingError
from cosim.criteria import timeline
from cosim.criteria.bands import Band, require_a_range
from cosim.criteria.buses import (
    NEVER,
    RELATIVE_VOLTAGE,
    Buses,
    BusSamples,
    recovery_rows,
    shown_voltage,
)
from cosim.criteria.drawing import Axis
from cosim.criteria.history import RunHistory
from cosim.criteria.timeline import Period
from grid.arrays import Floats, Indices, Mask
from grid.settings import NotNegative, Positive

MOST_RELATIVE = 5.0  # times the prior voltage; more is surely meant as a percentage


@dataclass(kw_only=True)
class BusBand(Band):
    """A band for one quantity of the live buses."""

    buses: Buses = ()
    """The buses that are judged, or `load` for those that serve load; all if not given."""

    def __post_init__(self) -> None:
        require_a_range(*self.limits)

    @property
    def names_its_buses(self) -> bool:
        """Whether the scenario chose the buses."""
        return self._samples.are_named

    def _watch_buses(self, run: RunHistory, quantity: str) -> list[str]:
        self._samples = BusSamples(run, self.buses, quantity)
        return self._samples.elements


@dataclass(kw_only=True)
class FrequencyBand(BusBand):
    """A band for the frequency of live buses."""

    min_hz: NotNegative | None = None
    """The lowest frequency."""
    max_hz: NotNegative | None = None
    """The highest frequency."""

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The band, in Hz."""
        return self.min_hz, self.max_hz

    @property
    def axis(self) -> Axis:
        """In Hz."""
        return Axis("Frequency", "Hz")

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the buses' frequencies."""
        return self._watch_buses(run, "f")

    def shown(self, value: float) -> str:
        """A frequency with its unit."""
        return f"{value:.3f} Hz"

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """A machine that has lost all its load runs away, and is no part of the system."""
        values = self._samples.live(run, first_row)
        topologies = run.simulation.effects.topologies
        if self.names_its_buses or len(topologies) == 1:
            return values
        starts = []
        for time_ns, _ in topologies:
            row = math.ceil(time_ns / 1e9 / run.cycle_s - 1e-7)
            starts.append(max(row - first_row, 0))
        ends = [*starts[1:], len(values)]
        for (_, islands), start, end in zip(topologies, starts, ends, strict=True):
            values[start:end, ~islands.serving[self._samples.positions]] = np.nan
        return values


@dataclass(kw_only=True)
class VoltageBand(BusBand):
    """A band for the voltage of live buses."""

    min_pu: NotNegative | None = None
    """The lowest voltage."""
    max_pu: NotNegative | None = None
    """The highest voltage."""
    relative: bool = False
    """Whether the levels are shares of each bus's own voltage before the fault."""
    once_above_pu: Positive | None = None
    """After each clearing, a bus counts only once it has recovered to this. It needs
    `after: clearing`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.once_above_pu and self.after != "clearing":
            raise SettingError("a bus recovers after a fault. Add after: clearing.", "once_above")
        if self.once_above_pu and self.last_s:
            raise SettingError("a steady state has no once_above. Leave that out.", "last")
        levels = {"min": self.min_pu, "max": self.max_pu, "once_above": self.once_above_pu}
        for key, level in levels.items():
            if self.relative and level and level > MOST_RELATIVE:
                raise SettingError(f"for {level:g} percent, write {level:g}%.", key)

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The band, in pu or as shares."""
        return self.min_pu, self.max_pu

    @property
    def axis(self) -> Axis:
        """In pu, or in percent."""
        return RELATIVE_VOLTAGE if self.relative else Axis("Voltage", "pu")

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the buses' voltages."""
        return self._watch_buses(run, "v")

    def shown(self, value: float) -> str:
        """A voltage with its unit."""
        return shown_voltage(value, self.relative)

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """The voltages, in pu or as shares."""
        if self.relative:
            return self._samples.relative(run, first_row)
        return self._samples.live(run, first_row)

    def counted(self, run: RunHistory, periods: Sequence[Period], first_row: int) -> Mask:
        """Leave out each bus's samples from a clearing until it has recovered."""
        counts = super().counted(run, periods, first_row)
        rows = np.arange(first_row, len(run.rows))[:, None]
        for period in periods:
            if self.once_above_pu and period.follows_fault:
                recovered = self._recovery_rows(run, period)
                span = period.rows(run)
                counts &= ~((rows >= span.start) & (rows < np.minimum(recovered, span.stop)))
        return counts

    def why_incomplete(self, run: RunHistory, periods: Sequence[Period]) -> str:
        """A bus that does not recover has no dips, and is no pass for that."""
        why = super().why_incomplete(run, periods)
        if why or not self.once_above_pu or not periods[-1].follows_fault:
            return why
        is_live = ~np.isnan(self.values(run, len(run.rows) - 1)[0])
        recovered = np.where(is_live, self._recovery_rows(run, periods[-1]), 0)
        slowest = self._elements[recovered.argmax()]
        if recovered.max() == NEVER:
            return f"{slowest} has not recovered to {self.shown(self.once_above_pu)} by the end"
        needed_s = (recovered.max() + self._too_many) * run.cycle_s
        if self.for_s and not self.until_s and timeline.end_s(run) < needed_s:
            return f"{slowest} recovers too near the end for a dip to show. Run for longer"
        return ""

    def _recovery_rows(self, run: RunHistory, period: Period) -> Indices:
        return recovery_rows(self.values(run, 0), period.rows(run), self.once_above_pu or 0.0)

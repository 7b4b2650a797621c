"""What a calibration holds for one generator."""

from dataclasses import dataclass

from agents import Fraction, Positive


@dataclass(frozen=True, kw_only=True)
class LevelThresholds:
    """One generator's thresholds at one load level. A plant's are the sums of its units'."""

    output_mw: float | None = None
    """Its output at this load level, by which the scheme tells the levels apart."""
    energy: Positive
    """The most energy that a stable swing showed."""
    lagrangian: Positive
    """The largest Lagrangian that one showed."""
    effort: Positive
    """The most effort in the window that spans the fault."""
    later_effort: Positive
    """The threshold of the effort in any later window."""
    ahead_deg: Positive | None = None
    """The critical angle of its plant, ahead of the centre."""
    behind_deg: Positive | None = None
    """The critical angle of its plant, behind the centre."""
    fraction: Fraction | None = None
    """The share of its plant to trip. With 0 the plant is never named or tripped."""


@dataclass(frozen=True, kw_only=True)
class Thresholds(LevelThresholds):
    """One generator's inertia constant, and its thresholds at each load level."""

    inertia_s: Positive
    """The inertia constant, on the system base."""
    other_levels: tuple[LevelThresholds, ...] = ()
    """Its thresholds at further load levels, in the same order for every generator."""

    @property
    def levels(self) -> tuple[LevelThresholds, ...]:
        """Its thresholds at all the levels."""
        return (self, *self.other_levels)

"""What a run must do to pass, besides staying in step."""

from dataclasses import dataclass

from grid.errors import CaseError
from grid.settings import (
    BranchName,
    BusName,
    Count,
    NotNegative,
    Positive,
    Ratio,
)

MOST_OVERLOAD = 10.0


@dataclass(frozen=True, kw_only=True)
class Band:
    """From `from` on, a signal may be outside for no longer than `for` at a time."""

    from_s: NotNegative = 0.0
    """When the criterion starts to count."""
    for_s: NotNegative = 0.0
    """How long each excursion may last."""


@dataclass(frozen=True, kw_only=True)
class FrequencyBand(Band):
    min_hz: NotNegative | None = None
    """The lowest frequency."""
    max_hz: NotNegative | None = None
    """The highest frequency."""
    buses: tuple[BusName, ...] = ()
    """Those that are judged; all if not given."""

    def __post_init__(self) -> None:
        _require_a_range(self.min_hz, self.max_hz)


@dataclass(frozen=True, kw_only=True)
class VoltageBand(Band):
    min_pu: NotNegative | None = None
    """The lowest voltage."""
    max_pu: NotNegative | None = None
    """The highest voltage."""
    buses: tuple[BusName, ...] = ()
    """Those that are judged; all if not given."""

    def __post_init__(self) -> None:
        _require_a_range(self.min_pu, self.max_pu)


@dataclass(frozen=True, kw_only=True)
class Overload(Band):
    max: Positive = 1.0
    """As a share of the rating."""
    branches: tuple[BranchName, ...] = ()
    """Those that are judged; all rated ones if not given."""
    rating_mva: Positive | None = None
    """In place of the case's normal rating."""

    def __post_init__(self) -> None:
        if self.max > MOST_OVERLOAD:
            raise CaseError(
                f"the limit is {self.max:g} times the rating. For {self.max:g} percent, write {self.max:g}%."
            )


@dataclass(frozen=True)
class DampingFloor:
    """The least damping of any oscillation that matters in the ring-down."""

    at_least: Ratio
    """The least damping ratio."""
    signal: str | None = None
    """What rings; if not given, the machines' speeds."""
    minus: str | None = None
    """Another signal to take from it."""
    from_s: NotNegative | None = None
    """When the ring-down starts; if not given, a second after the last scripted change or
    switching."""
    min_hz: NotNegative | None = None
    """The slowest oscillation that is judged; if not given, any."""
    max_hz: NotNegative | None = None
    """The fastest oscillation that is judged; if not given, any."""

    def __post_init__(self) -> None:
        if self.max_hz is not None:
            _require_a_range(self.min_hz or 0.0, self.max_hz)


@dataclass(frozen=True)
class UnwantedTrips:
    at_most: Count = 0
    """How many are allowed."""
    except_: tuple[str, ...] = ()
    """Targets that may be tripped, such as `gen.2` or `load.*`."""


@dataclass(frozen=True)
class Criteria:
    damping: Ratio | DampingFloor | None = None
    """The least damping ratio of any oscillation that matters."""
    frequency: FrequencyBand | None = None
    """A band for the frequency of live buses."""
    voltage: VoltageBand | None = None
    """A band for the voltage of live buses."""
    overload: Positive | Overload | None = None
    """The most that a branch may carry, as a share of its rating."""
    load_lost_mw: NotNegative | None = None
    """The most load that may be shed or cut off at the end."""
    generation_lost_mw: NotNegative | None = None
    """The most generation that may be tripped or cut off at the end."""
    clearing_time_s: NotNegative | None = None
    """The longest that a fault may be fed at a stretch."""
    unwanted_trips: Count | UnwantedTrips | None = None
    """How many healthy things agents may open, trip or shed."""
    collapse: bool = True
    """Whether a blackout, or a collapse of frequency or voltage, fails the run."""


def _require_a_range(lowest: float | None, highest: float | None) -> None:
    if (lowest is None and highest is None) or (
        lowest is not None and highest is not None and lowest >= highest
    ):
        raise CaseError("a band needs a min, a max, or both with the min below the max.")

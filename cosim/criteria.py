"""What a run must do to pass, besides staying in step."""

from dataclasses import dataclass
from typing import Annotated

from grid.actions import BranchName, BusName
from grid.errors import CaseError

NotNegative = Annotated[float, "not negative"]
MOST_OVERLOAD = 10.0


@dataclass(frozen=True, kw_only=True)
class Band:
    """From `from` on, a signal may be outside for no longer than `for` at a time."""

    from_s: NotNegative = 0.0
    for_s: NotNegative = 0.0


@dataclass(frozen=True, kw_only=True)
class FrequencyBand(Band):
    min_hz: NotNegative | None = None
    max_hz: NotNegative | None = None
    buses: tuple[BusName, ...] = ()

    def __post_init__(self) -> None:
        _require_a_range(self.min_hz, self.max_hz)


@dataclass(frozen=True, kw_only=True)
class VoltageBand(Band):
    min_pu: NotNegative | None = None
    max_pu: NotNegative | None = None
    buses: tuple[BusName, ...] = ()

    def __post_init__(self) -> None:
        _require_a_range(self.min_pu, self.max_pu)


@dataclass(frozen=True, kw_only=True)
class Overload(Band):
    max: Annotated[float, "positive"] = 1.0  # of the normal rating
    branches: tuple[BranchName, ...] = ()
    rating_mva: Annotated[float, "positive"] | None = None  # in place of the case's

    def __post_init__(self) -> None:
        if self.max > MOST_OVERLOAD:
            raise CaseError(
                f"the limit is {self.max:g} times the rating. For {self.max:g} percent, write {self.max:g}%."
            )


@dataclass(frozen=True)
class DampingFloor:
    """The least damping of any oscillation that matters in the ring-down."""

    at_least: Annotated[float, "ratio"]
    signal: str | None = None  # every machine's speed, if not given
    minus: str | None = None
    from_s: NotNegative | None = None  # a second after the last change, if not given
    min_hz: NotNegative | None = None
    max_hz: NotNegative | None = None

    def __post_init__(self) -> None:
        if self.max_hz is not None:
            _require_a_range(self.min_hz or 0.0, self.max_hz)


@dataclass(frozen=True)
class UnwantedTrips:
    at_most: Annotated[int, "not negative"] = 0
    except_: tuple[str, ...] = ()  # targets that may be tripped, besides faulted branches


@dataclass(frozen=True)
class Criteria:
    damping: Annotated[float, "ratio"] | DampingFloor | None = None
    frequency: FrequencyBand | None = None
    voltage: VoltageBand | None = None
    overload: Annotated[float, "positive"] | Overload | None = None
    load_lost_mw: NotNegative | None = None
    generation_lost_mw: NotNegative | None = None
    clearing_time_s: NotNegative | None = None
    unwanted_trips: Annotated[int, "not negative"] | UnwantedTrips | None = None
    collapse: bool = True


def _require_a_range(lowest: float | None, highest: float | None) -> None:
    if (lowest is None and highest is None) or (lowest is not None and highest is not None and lowest >= highest):
        raise CaseError("a band needs a min, a max, or both with the min below the max.")

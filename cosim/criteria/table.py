"""The table of the built-in criteria: the `criteria` section of a scenario."""

from dataclasses import dataclass, fields
from typing import Any, get_args, get_type_hints

from cosim.common.units import dimension_of
from cosim.criteria.bus_bands import FrequencyBand, VoltageBand
from cosim.criteria.clearing import ClearingTime
from cosim.criteria.criterion import Criterion
from cosim.criteria.damping import DampingFloor
from cosim.criteria.flows import Overload, PathFlow
from cosim.criteria.losses import GenerationLost, LoadLost
from cosim.criteria.recovery import Recovery
from cosim.criteria.trips import UnwantedTrips
from grid.settings import Count, NotNegative, Positive, Ratio

_NOT_CRITERIA = ("collapse", "standard")


@dataclass(frozen=True)
class Criteria:
    """A field for each criterion. A bare number, where allowed, is its first setting."""

    frequency: FrequencyBand | None = None
    """A band for the frequency of live buses."""
    voltage: VoltageBand | None = None
    """A band for the voltage of live buses."""
    recovery: Recovery | None = None
    """A time by which voltages must be back after a fault."""
    overload: Positive | Overload | None = None
    """The most that a branch may carry, as a share of its rating."""
    path_flow: PathFlow | None = None
    """A band for the active power over a path."""
    damping: Ratio | DampingFloor | None = None
    """The least damping ratio of any oscillation that matters."""
    load_lost_mw: NotNegative | LoadLost | None = None
    """The most load that may be shed or cut off at the end."""
    generation_lost_mw: NotNegative | GenerationLost | None = None
    """The most generation that may be tripped or cut off at the end."""
    clearing_time_s: NotNegative | ClearingTime | None = None
    """The longest that a fault may be fed at a stretch."""
    unwanted_trips: Count | UnwantedTrips | None = None
    """How many healthy things agents may open, trip or shed."""
    collapse: bool = True
    """Whether a blackout, or a collapse of frequency or voltage, fails the run."""
    standard: str | None = None
    """A set of criteria that comes with the product: `wecc`. The other keys add to it."""

    def given(self) -> dict[str, Criterion | float]:
        """What the scenario has set, by key."""
        found = {}
        for key, (name, _) in CRITERIA.items():
            if getattr(self, name) is not None:
                found[key] = getattr(self, name)
        return found


def as_criterion(key: str, given: Criterion | float) -> Criterion:
    """The criterion that a key's value stands for."""
    _, kind = CRITERIA[key]
    return given if isinstance(given, Criterion) else kind(given)


def _criterion_in(name: str, hint: Any) -> Any:
    for option in get_args(hint):
        if isinstance(option, type) and issubclass(option, Criterion):
            return option
    raise TypeError(f"Criteria.{name} would judge nothing. Name a Criterion in its type.")


def _table() -> dict[str, tuple[str, Any]]:
    hints = get_type_hints(Criteria)
    table = {}
    for name in (field.name for field in fields(Criteria) if field.name not in _NOT_CRITERIA):
        key = name.removesuffix(dimension_of(name).suffix)
        table[key] = name, _criterion_in(name, hints[name])
    return table


CRITERIA = _table()  # by key: the field, and its class

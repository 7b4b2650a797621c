"""The types of settings that only agents have. The others are in `grid.settings`."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

SLOWEST_RATE_HZ = 0.01
FASTEST_RATE_HZ = 1000

ReportingRate = Annotated[float, Interval(ge=SLOWEST_RATE_HZ, le=FASTEST_RATE_HZ)]
Drift = Annotated[float, Interval(ge=-0.01, le=0.01)]
ClockOffset = Annotated[float, Interval(ge=-1, le=1)]


@dataclass(frozen=True)
class InlineOrFile:
    """Marks a setting that may be written out, or be the name of a YAML file that holds it."""

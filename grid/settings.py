"""The types of settings: numbers with their bounds, and the names of a case's elements.

A setting is a dataclass field. Its type says what it may be, and the docstring under it what it
means. The bounds are `annotated_types` markers, which the reader of scenarios checks.
"""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Interval

LEAST_POSITIVE = 1e-9  # a shorter time would round to zero on a clock of nanoseconds

Positive = Annotated[float, Ge(LEAST_POSITIVE)]
NotNegative = Annotated[float, Ge(0)]
Fraction = Annotated[float, Interval(ge=0, le=1)]
Ratio = Annotated[float, Interval(ge=-1, le=1)]
RelativeChange = Annotated[float, Interval(ge=-1, le=10)]
Period = Annotated[float, Ge(1e-4)]
TimeStep = Annotated[float, Interval(ge=1e-5, le=1)]

Count = Annotated[int, Ge(0)]
PositiveCount = Annotated[int, Ge(LEAST_POSITIVE)]
Few = Annotated[int, Interval(ge=1, le=8)]


@dataclass(frozen=True)
class NameOf:
    """Marks a setting as an element's name, which is checked against the case and completed."""

    kind: str  # as signals begin
    noun: str


BusName = Annotated[int, NameOf("bus", "bus")]
BranchName = Annotated[str, NameOf("branch", "branch")]
GeneratorName = Annotated[str, NameOf("gen", "generator")]
LoadName = Annotated[str, NameOf("load", "load")]
PathName = Annotated[str, NameOf("path", "path")]
LinkName = Annotated[str, NameOf("hvdc", "hvdc")]

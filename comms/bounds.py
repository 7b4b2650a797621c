"""The types of the network's settings, with their bounds as `annotated_types` markers."""

from typing import Annotated

from annotated_types import Ge, Interval

_JUST_ABOVE_ZERO = 1e-9  # as a time, the resolution of the clock

Duration = Annotated[float, Ge(0)]
Distance = Annotated[float, Ge(0)]
AboveZero = Annotated[float, Ge(_JUST_ABOVE_ZERO)]
RepeatTime = Annotated[float, Ge(1e-4)]
Probability = Annotated[float, Interval(ge=0, le=1)]
LoadFactor = Annotated[float, Interval(ge=0, le=10)]  # traffic, as a share of the bandwidth

Size = Annotated[int, Ge(0)]
PacketSize = Annotated[int, Ge(_JUST_ABOVE_ZERO)]
PathCount = Annotated[int, Interval(ge=1, le=8)]
Priority = Annotated[int, Interval(ge=0, le=7)]  # higher goes first in a priority queue

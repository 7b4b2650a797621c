"""Latencies that vary: drawn from a distribution, or replayed from measurements."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from random import Random
from typing import Literal

from comms.bounds import (
    AboveZero,
    Duration,
)
from comms.errors import NetworkError

Sampler = Callable[
    [int], float
]  # from the time in ns to a delay in s; NaN is a packet that never arrived

_NEEDS = {
    "uniform": ("min", "max"),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
    "gamma": ("mean", "std"),
    "exponential": ("mean",),
    "pareto": ("min", "shape"),
}


@dataclass(frozen=True)
class Distribution:
    """`mean` and `std` are those of the whole delay. `min` is where the skewed ones start, and a floor under the
    normal one; `max` is a ceiling on all."""

    distribution: Literal["uniform", "normal", "lognormal", "gamma", "exponential", "pareto"]
    """The law of the delay."""
    mean_s: Duration | None = None
    """Of the whole delay."""
    std_s: AboveZero | None = None
    """The standard deviation of the whole delay."""
    min_s: Duration | None = None
    """Where a skewed law starts, and a floor under the normal one."""
    max_s: Duration | None = None
    """A ceiling on any law."""
    shape: AboveZero | None = None
    """Of the Pareto law."""

    def __post_init__(self) -> None:
        given = {
            "mean": self.mean_s,
            "std": self.std_s,
            "min": self.min_s,
            "max": self.max_s,
            "shape": self.shape,
        }
        needs = _NEEDS[self.distribution]
        for name, value in given.items():
            if (value is None and name in needs) or (
                value is not None and name not in (*needs, "min", "max")
            ):
                raise NetworkError(
                    f"a {self.distribution} delay takes {' and '.join(needs)}.", name
                )
        if self.mean_s is not None and self.mean_s <= (self.min_s or 0.0):
            raise NetworkError("the mean delay must lie above the least one.", "mean")
        if self.max_s is not None and self.max_s < (self.min_s or 0.0):
            raise NetworkError("the greatest delay lies below the least one.", "max")
        if self.shape is not None and self.shape < 0.1:
            raise NetworkError("a Pareto shape below 0.1 gives delays too long to count.", "shape")

    @property
    def typical_s(self) -> float:
        """What routing goes by: the mean, or for Pareto, which may have none, the median."""
        if self.shape:
            return float((self.min_s or 0.0) * 2 ** (1 / self.shape))
        return self.mean_s or ((self.min_s or 0.0) + (self.max_s or 0.0)) / 2

    def sampler(self, rng: Random) -> Sampler:
        least, most = self.min_s or 0.0, 1e6 if self.max_s is None else self.max_s
        excess, std = (self.mean_s or 1 + least) - least, self.std_s or 1.0
        variance = math.log1p((std / excess) ** 2)  # of the logarithm, for the log-normal
        draw = {
            "uniform": lambda: rng.uniform(least, most),
            "normal": lambda: rng.normalvariate(least + excess, std),
            "lognormal": lambda: (
                least + rng.lognormvariate(math.log(excess) - variance / 2, math.sqrt(variance))
            ),
            "gamma": lambda: least + rng.gammavariate((excess / std) ** 2, std**2 / excess),
            "exponential": lambda: least + rng.expovariate(1 / excess),
            "pareto": lambda: least * rng.paretovariate(self.shape or 1.0),
        }[self.distribution]
        return lambda _: min(max(draw(), least), most)


@dataclass(frozen=True)
class Trace:
    """Measured delays, NaN for a loss. Each packet of a flow takes the next; or, with times, the one then in
    force. The trace repeats when it runs out."""

    delays_s: tuple[float, ...]
    times_s: tuple[float, ...] = ()

    @property
    def typical_s(self) -> float:
        arrived = [delay for delay in self.delays_s if not math.isnan(delay)]
        return sum(arrived) / len(arrived) if arrived else 0.0

    def sampler(self, rng: Random) -> Sampler:
        if len(self.times_s) < 2:
            turns = cycle(self.delays_s)
            return lambda _: next(turns)
        times_ns = [round((time - self.times_s[0]) * 1e9) for time in self.times_s]
        period_ns = max(2 * times_ns[-1] - times_ns[-2], 1)
        return lambda now_ns: self.delays_s[bisect_right(times_ns, now_ns % period_ns) - 1]

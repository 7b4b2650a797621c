"""Latencies that vary: drawn from a distribution, or replayed from measurements.

`Distribution` and `Trace` are settings. Each makes a sampler, which holds the state of one flow on
one link.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from random import Random
from typing import Literal, Protocol

from comms.bounds import AboveZero, Duration
from comms.clock import nanoseconds
from comms.errors import NetworkError

_REQUIRED_KEYS = {
    "uniform": ("min", "max"),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
    "gamma": ("mean", "std"),
    "exponential": ("mean",),
    "pareto": ("min", "shape"),
}
_KEYS_OF_ANY_LAW = ("min", "max")

_MIN_PARETO_SHAPE = 0.1
_DEFAULT_CEILING_S = 1e6  # beyond any run; it keeps a heavy tail countable in nanoseconds


class DelaySampler(Protocol):
    """A source of delays, one for each packet."""

    def next_delay_s(self, now_ns: int) -> float:
        """Return the delay of a packet that enters the link at `now_ns`, or NaN if it is lost."""


@dataclass(frozen=True)
class Distribution:
    """A delay that is drawn at random for each packet."""

    distribution: Literal["uniform", "normal", "lognormal", "gamma", "exponential", "pareto"]
    """The law of the delay."""
    mean_s: Duration | None = None
    """The mean of the whole delay."""
    std_s: AboveZero | None = None
    """The standard deviation of the whole delay."""
    min_s: Duration | None = None
    """Where a skewed law starts, and a floor under the normal one."""
    max_s: Duration | None = None
    """A ceiling on any law."""
    shape: AboveZero | None = None
    """The shape of the Pareto law."""

    def __post_init__(self) -> None:
        self._check_keys()
        if self.mean_s is not None and self.mean_s <= self.floor_s:
            raise NetworkError("the mean delay must lie above the least one.", "mean")
        if self.max_s is not None and self.max_s < self.floor_s:
            raise NetworkError("the greatest delay lies below the least one.", "max")
        if self.shape is not None and self.shape < _MIN_PARETO_SHAPE:
            raise NetworkError(
                f"a Pareto shape below {_MIN_PARETO_SHAPE} gives delays too long to count.",
                "shape",
            )

    def _check_keys(self) -> None:
        given = {
            "mean": self.mean_s,
            "std": self.std_s,
            "min": self.min_s,
            "max": self.max_s,
            "shape": self.shape,
        }
        required = _REQUIRED_KEYS[self.distribution]
        allowed = required + _KEYS_OF_ANY_LAW
        for key, value in given.items():
            is_missing = value is None and key in required
            is_stray = value is not None and key not in allowed
            if is_missing or is_stray:
                listed = " and ".join(required)
                raise NetworkError(f"a {self.distribution} delay takes {listed}.", key)

    @property
    def floor_s(self) -> float:
        """The least delay."""
        return self.min_s or 0.0

    @property
    def typical_s(self) -> float:
        """The delay that routing goes by: the mean, or the median of Pareto, which may lack one."""
        if self.shape:
            return float(self.floor_s * 2 ** (1 / self.shape))
        if self.mean_s:
            return self.mean_s
        return (self.floor_s + (self.max_s or 0.0)) / 2

    def sampler(self, rng: Random) -> DelaySampler:
        """Make a source of delays that draws from `rng`."""
        return _DistributionSampler(self, rng)


class _DistributionSampler:
    """Draws delays from a distribution.

    A skewed law describes the excess over the floor. Its parameters come from the mean and the
    standard deviation by the method of moments.
    """

    def __init__(self, settings: Distribution, rng: Random) -> None:
        self._rng = rng
        self._law = settings.distribution
        self._floor_s = settings.floor_s
        self._ceiling_s = _DEFAULT_CEILING_S if settings.max_s is None else settings.max_s

        # A law is given all that it needs, so the zeros are never used.
        self._mean_excess_s = (settings.mean_s or 0.0) - self._floor_s
        self._std_s = settings.std_s or 0.0
        self._shape = settings.shape or 0.0
        if self._law == "lognormal":
            log_variance = math.log1p((self._std_s / self._mean_excess_s) ** 2)
            self._log_mean = math.log(self._mean_excess_s) - log_variance / 2
            self._log_std = math.sqrt(log_variance)
        elif self._law == "gamma":
            self._shape = (self._mean_excess_s / self._std_s) ** 2
            self._scale_s = self._std_s**2 / self._mean_excess_s

    def next_delay_s(self, now_ns: int) -> float:
        """Draw a delay, and keep it between the floor and the ceiling."""
        rng = self._rng
        floor_s = self._floor_s
        match self._law:
            case "uniform":
                delay_s = rng.uniform(floor_s, self._ceiling_s)
            case "normal":
                delay_s = rng.normalvariate(floor_s + self._mean_excess_s, self._std_s)
            case "lognormal":
                delay_s = floor_s + rng.lognormvariate(self._log_mean, self._log_std)
            case "gamma":
                delay_s = floor_s + rng.gammavariate(self._shape, self._scale_s)
            case "exponential":
                delay_s = floor_s + rng.expovariate(1 / self._mean_excess_s)
            case "pareto":
                delay_s = floor_s * rng.paretovariate(self._shape)
        delay_s = max(delay_s, floor_s)
        return min(delay_s, self._ceiling_s)


@dataclass(frozen=True)
class Trace:
    """Measured delays, with NaN for a loss. The trace repeats when it runs out.

    Each packet of a flow takes the next delay; or, if there are times, the one then in force.
    """

    delays_s: tuple[float, ...]
    times_s: tuple[float, ...] = ()

    @property
    def typical_s(self) -> float:
        """The delay that routing goes by: the mean over the packets that arrived."""
        arrived_s = [delay_s for delay_s in self.delays_s if not math.isnan(delay_s)]
        if not arrived_s:
            return 0.0
        return sum(arrived_s) / len(arrived_s)

    def sampler(self, rng: Random) -> DelaySampler:
        """Make a source of delays that replays the trace, and so has no use for `rng`."""
        if len(self.times_s) < 2:
            return _ReplayInTurn(self.delays_s)
        return _ReplayByTime(self.delays_s, self.times_s)


class _ReplayInTurn:
    """Replays a trace one delay to a packet."""

    def __init__(self, delays_s: tuple[float, ...]) -> None:
        self._delays_s = delays_s
        self._position = 0

    def next_delay_s(self, now_ns: int) -> float:
        """Return the next delay of the trace."""
        position = self._position
        self._position = (position + 1) % len(self._delays_s)
        return self._delays_s[position]


class _ReplayByTime:
    """Replays a trace by its times, the first of which is put at the start of the run."""

    def __init__(self, delays_s: tuple[float, ...], times_s: tuple[float, ...]) -> None:
        self._delays_s = delays_s
        times_ns = [nanoseconds(time_s - times_s[0]) for time_s in times_s]
        self._times_ns = times_ns
        # The last delay is in force for as long as the one before it.
        last_gap_ns = times_ns[-1] - times_ns[-2]
        self._period_ns = max(times_ns[-1] + last_gap_ns, 1)

    def next_delay_s(self, now_ns: int) -> float:
        """Return the delay that is in force at `now_ns`."""
        position = bisect_right(self._times_ns, now_ns % self._period_ns) - 1
        return self._delays_s[position]

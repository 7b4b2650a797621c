"""Losses that come in bursts: the Gilbert-Elliott chain, stepped once per packet of a flow."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from comms.bounds import (
    AboveZero,
    Probability,
)
from comms.errors import NetworkError


@dataclass(frozen=True)
class Bursts:
    """Either the overall `rate` and the mean `burst` in packets, or the chain's own four figures."""

    rate: Probability | None = None
    """The overall share of packets lost."""
    burst: AboveZero | None = None
    """The mean length of a burst, in packets."""
    good_to_bad: Probability | None = None
    """The chance, per packet, that a burst starts."""
    bad_to_good: Probability | None = None
    """The chance, per packet, that it ends."""
    in_good: Probability = 0.0
    """The share lost between bursts."""
    in_bad: Probability = 1.0
    """The share lost in a burst."""

    def __post_init__(self) -> None:
        given = [
            value is not None
            for value in (self.rate, self.burst, self.good_to_bad, self.bad_to_good)
        ]
        by_rate = given == [True, True, False, False] and (self.in_good, self.in_bad) == (0, 1)
        if not by_rate and given != [False, False, True, True]:
            raise NetworkError(
                "bursty loss takes rate and burst; or good_to_bad, bad_to_good, in_good and in_bad."
            )
        if by_rate and max(self.transitions) > 1:
            rate = self.rate or 0.0
            raise NetworkError(
                f"at this rate the mean burst is at least {max(1, rate / (1 - rate)):.3g} packets.",
                "burst",
            )

    @property
    def transitions(self) -> tuple[float, float]:
        if self.rate is None or self.burst is None:
            return self.good_to_bad or 0.0, self.bad_to_good or 0.0
        return (
            (self.rate / (1 - self.rate) / self.burst, 1 / self.burst)
            if self.rate < 1
            else (1.0, 0.0)
        )

    def sampler(self, rng: Random) -> Callable[[], bool]:
        """Says whether each packet is lost. The chain starts in its long-run mixture of states."""
        worsen, recover = self.transitions
        bad = rng.random() * (worsen + recover) < worsen

        def lost() -> bool:
            nonlocal bad
            bad = rng.random() >= recover if bad else rng.random() < worsen
            return rng.random() < (self.in_bad if bad else self.in_good)

        return lost

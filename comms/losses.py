"""Losses that come in bursts: the Gilbert-Elliott chain, stepped once per packet of a flow."""

from __future__ import annotations

from dataclasses import dataclass
from random import Random

from comms.bounds import AboveZero, Probability
from comms.errors import NetworkError


@dataclass(frozen=True)
class Bursts:
    """Packets are lost in bursts. Give `rate` and `burst`, or the chain's own four figures."""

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
        overall = (self.rate, self.burst)
        chances = (self.good_to_bad, self.bad_to_good)
        usual_shares = self.in_good == 0 and self.in_bad == 1
        by_rate = None not in overall and chances == (None, None) and usual_shares
        by_chain = None not in chances and overall == (None, None)
        if not by_rate and not by_chain:
            raise NetworkError(
                "bursty loss takes rate and burst; or good_to_bad, bad_to_good, in_good and in_bad."
            )
        if by_rate and max(self.transitions) > 1:
            rate = self.rate or 0.0
            shortest = max(1, rate / (1 - rate))
            raise NetworkError(
                f"at this rate the mean burst is at least {shortest:.3g} packets.", "burst"
            )

    @property
    def transitions(self) -> tuple[float, float]:
        """The chances, per packet, that a burst starts and that it ends."""
        if self.rate is None or self.burst is None:
            return self.good_to_bad or 0.0, self.bad_to_good or 0.0
        if self.rate >= 1:
            return 1.0, 0.0
        # In the long run, as many bursts start as end.
        odds_of_loss = self.rate / (1 - self.rate)
        return odds_of_loss / self.burst, 1 / self.burst

    def sampler(self, rng: Random) -> BurstSampler:
        """Make a chain that draws from `rng`."""
        return BurstSampler(self, rng)


class BurstSampler:
    """The chain of one flow on one link. It starts in its long-run mixture of states."""

    def __init__(self, settings: Bursts, rng: Random) -> None:
        self._rng = rng
        self._loss_in_good = settings.in_good
        self._loss_in_bad = settings.in_bad
        good_to_bad, bad_to_good = settings.transitions
        self._good_to_bad = good_to_bad
        self._bad_to_good = bad_to_good
        self._is_bad = rng.random() * (good_to_bad + bad_to_good) < good_to_bad

    def next_is_lost(self) -> bool:
        """Step the chain, and tell whether the next packet is lost."""
        rng = self._rng
        if self._is_bad:
            self._is_bad = rng.random() >= self._bad_to_good
        else:
            self._is_bad = rng.random() < self._good_to_bad
        loss = self._loss_in_bad if self._is_bad else self._loss_in_good
        return rng.random() < loss

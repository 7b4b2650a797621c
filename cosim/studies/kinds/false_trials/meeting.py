"""Finds the false values with which one sender meets some simple conditions, all at one time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agents.conditions import Condition, band_of
from cosim.studies.kinds.false_trials.sensors import FalseValue, Sender
from grid.signals import is_angle, is_status, parse, unit_of

# How far past a level a false value goes, which is well clear of any noise.
MARGINS = {"pu": 0.1, "deg": 10.0, "Hz": 0.5, "Hz/s": 1.0, "MW": 20.0, "Mvar": 20.0}
SHARE_OF_A_POWER = 0.1  # its margin, if that is more
HALF_A_TURN_DEG = 180.0
ROUNDS = 3  # of mending the conditions that another's false value has undone


class Need(NamedTuple):
    """A simple condition, with the PMUs from which its scheme reads it."""

    condition: Condition
    pmus: set[str]

    def terms(self, sender: Sender) -> list[tuple[str, int]]:
        """The measured signals that it adds up, each with its sign."""
        catalogue = sender.host.catalogue
        terms = []
        for signal, sign in ((band_of(self.condition).signal, 1), (self.condition.minus, -1)):
            if signal:
                terms += [(part, sign) for part in catalogue.parts(signal) or [signal]]
        return terms

    def is_open_to(self, sender: Sender) -> bool:
        """Whether a sender has any part in it."""
        return any(sender.sends(signal, self.pmus) for signal, _ in self.terms(sender))

    def total(self, sender: Sender) -> float:
        """What it compares, before taking the size."""
        terms = self.terms(sender)
        total = sum(sign * sender.value(signal, self.pmus) for signal, sign in terms)
        return math.remainder(total, 360) if is_angle(terms[0][0]) else total

    def holds(self, sender: Sender) -> bool:
        """Whether it holds on what a sender reports, and on the truth from the others."""
        band = band_of(self.condition)
        total = self.total(sender)
        return band.above < (abs(total) if self.condition.absolute else total) < band.below


def meeting(sender: Sender, needs: Sequence[Need]) -> Sender | None:
    """The sender with false values that meet each need that it has a part in, if any are found.

    One value takes others with it, as a current does its power, so a need may have to be met again.
    """
    own = [need for need in needs if need.is_open_to(sender)]
    for _ in range(ROUNDS * len(own) + 1):
        unmet = next((need for need in own if not need.holds(sender)), None)
        if unmet is None:
            return sender
        tried = [sender.sending(false) for false in _candidates(sender, unmet, own)]
        meeting_it = [each for each in tried if unmet.holds(each)]
        if not meeting_it:
            return None
        sender = max(meeting_it, key=lambda each: sum(need.holds(each) for need in own))
    return None


def _candidates(sender: Sender, need: Need, all_needs: Sequence[Need]) -> Iterator[FalseValue]:
    """Each single false value that might meet a need."""
    condition = need.condition
    if not condition.signal or is_status(condition.signal):
        for state in (0.0, 1.0):
            yield FalseValue(band_of(condition).signal, state)
        return
    total = need.total(sender)
    aim = _aim(condition, [each.condition for each in all_needs])
    same_side = math.copysign(aim, total)
    for wanted in (same_side, -same_side) if condition.absolute else (aim,):
        for signal, sign in need.terms(sender):
            if not sender.sends(signal, need.pmus):
                continue
            value = sender.value(signal, need.pmus) + sign * (wanted - total)
            if _is_size(signal):
                value = max(value, 0.0)
            yield FalseValue(signal, value)
            if parse(signal).quantity == "i":
                yield _reactive_flow(sender, need, signal, value)


def _aim(condition: Condition, others: Sequence[Condition]) -> float:
    """A value that meets a condition, and if it can the others on the same quantity."""
    own = band_of(condition)
    alike = [band_of(each) for each in others if _compared(each) == _compared(condition)]
    above = max(band.above for band in alike)
    below = min(band.below for band in alike)
    if above >= below:
        above, below = own.above, own.below
    is_from_below = math.isfinite(above)
    level = above if is_from_below else below
    unit = unit_of(own.signal)
    margin = MARGINS.get(unit, 1.0)
    if unit in ("MW", "Mvar"):
        margin = max(margin, SHARE_OF_A_POWER * abs(level))
    if condition.absolute or (_is_size(own.signal) and not condition.minus):
        above = max(above, 0.0)
    if is_angle(own.signal):
        above, below = max(above, -HALF_A_TURN_DEG), min(below, HALF_A_TURN_DEG)
    margin = min(margin, (below - above) / 2)
    return above + margin if is_from_below else below - margin


def _compared(condition: Condition) -> tuple[object, ...]:
    return condition.signal, condition.minus, condition.absolute


def _is_size(signal: str) -> bool:
    return parse(signal).quantity in ("v", "i")


def _reactive_flow(sender: Sender, need: Need, current: str, size_pu: float) -> FalseValue:
    """The other way to a current of some size, which leaves the active power as it is."""
    feeder = current.rpartition(".")[0]
    active_mw = sender.value(f"{feeder}.p", need.pmus)
    apparent_mva = math.hypot(active_mw, sender.value(f"{feeder}.q", need.pmus))
    present_pu = sender.value(current, need.pmus)
    base_mva = sender.host.names.case.base_mva
    wanted_mva = size_pu * (apparent_mva / present_pu if present_pu else base_mva)
    return FalseValue(f"{feeder}.q", math.sqrt(max(wanted_mva**2 - active_mw**2, 0.0)))

"""False values far out on both sides, for schemes whose logic is not a list of conditions."""

from collections.abc import Iterator

from cosim.studies.kinds.false_trials.sensors import FalseValue, Sender, Trial
from grid.signals import parse

SIDES = ("low", "high")
VOLTAGES_PU = (0.5, 1.3)
ERRORS = {"angle": 90.0, "f": 3.0, "rocof": 5.0}  # in degrees, Hz and Hz/s
FLOW_FACTOR = 5.0  # times the true flow, or times the system's base if that is more

_WORDS = {
    "v": "voltage",
    "angle": "angle",
    "f": "frequency",
    "rocof": "ROCOF",
    "p": "active power",
    "q": "reactive power",
    "i": "current",
}


def extreme_trials(sender: Sender) -> Iterator[Trial]:
    """Each quantity low and high, each breaker wrong, each feeder lost, and all at once.

    A PDC gets these for each of its PMUs, and for all of them together.
    """
    for pmu in sender.own:
        whose = "" if pmu == sender.name else f" from {pmu}"
        yield from _trials_of(sender, [pmu], whose)
        for status in _wrong_statuses(sender, [pmu]):
            yield Trial((status,))
            if not status.value:
                yield _outage(sender, pmu, status)
    if len(sender.own) > 1:
        yield from _trials_of(sender, list(sender.own), "")


def everything_low(sender: Sender) -> Trial:
    """One trial in which all that a sender reports is wrong."""
    return _all_at_once(sender, list(sender.own), "", "low")


def _trials_of(sender: Sender, pmus: list[str], whose: str) -> Iterator[Trial]:
    for side in SIDES:
        for quantity, word in _WORDS.items():
            values = _extremes(sender, pmus, quantity, side)
            if values:
                in_words = f"each {word}{whose} reads far too {side}" if values[1:] else ""
                yield Trial(values, in_words=in_words)
        yield _all_at_once(sender, pmus, whose, side)
    statuses = _wrong_statuses(sender, pmus)
    if statuses[1:]:
        yield Trial(statuses, in_words=f"each status{whose} is wrong")


def _all_at_once(sender: Sender, pmus: list[str], whose: str, side: str) -> Trial:
    values = _wrong_statuses(sender, pmus)
    for quantity in ("v", "angle", "f", "rocof", "i"):  # from which the powers follow
        values += _extremes(sender, pmus, quantity, side)
    return Trial(values, in_words=f"all readings{whose} are far too {side}, and each status wrong")


def _outage(sender: Sender, pmu: str, opening: FalseValue) -> Trial:
    """The loss of one feeder, whose flow seems to go to the others. Many schemes wait for that."""
    lost = f"{opening.signal.removesuffix('.closed')}.i"
    others = [each for each in _extremes(sender, [pmu], "i", "high") if each.signal != lost]
    in_words = f"{opening} and dead, and any other current from {pmu} far too high"
    return Trial((opening, FalseValue(lost, 0.0), *others), in_words=in_words)


def _wrong_statuses(sender: Sender, pmus: list[str]) -> tuple[FalseValue, ...]:
    statuses = []
    for pmu in pmus:
        feeders = sender.host.catalogue.channels[pmu].feeders
        for feeder, is_closed in zip(feeders, sender.own[pmu].closed, strict=True):
            statuses.append(FalseValue(f"{feeder}.closed", float(not is_closed)))
    return tuple(statuses)


def _extremes(sender: Sender, pmus: list[str], quantity: str, side: str) -> tuple[FalseValue, ...]:
    values = []
    for pmu in pmus:
        channels = sender.host.catalogue.channels[pmu]
        elements = channels.feeders if quantity in ("p", "q", "i") else [f"bus.{channels.bus}"]
        for element in elements:
            signal = f"{element}.{quantity}"
            low_and_high = _range_of(sender, signal, sender.value(signal, {pmu}))
            values.append(FalseValue(signal, low_and_high[SIDES.index(side)]))
    return tuple(values)


def _range_of(sender: Sender, signal: str, true: float) -> tuple[float, float]:
    quantity = parse(signal).quantity
    if quantity == "v":
        return VOLTAGES_PU
    if quantity in ERRORS:
        return true - ERRORS[quantity], true + ERRORS[quantity]
    if quantity == "i":
        return 0.0, FLOW_FACTOR * max(true, 1.0)
    far = FLOW_FACTOR * max(abs(true), sender.host.names.case.base_mva)
    return -far, far

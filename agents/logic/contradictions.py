"""Finds conditions that can never hold together, such as a line that is open and carries power."""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice, product
from typing import NamedTuple

from agents.conditions import Condition, band_of
from grid.names import Names
from grid.signals import parse

MOST_WAYS = 2000  # logic that can be met in more ways than this is not checked
FLOWS = ("p", "q", "i")
SIZES = ("v", "i")

_USE_ARM = "To judge a flow as it was before the disturbance, put it under arm."


class _Range(NamedTuple):
    """Where a condition puts a quantity, under names that do not depend on its spelling."""

    condition: Condition
    element: object  # a branch is the same from either end
    measured: tuple[str, ...]  # what is compared, apart from taking its size
    quantity: str
    above: float
    below: float

    @property
    def is_open(self) -> bool:
        return self.quantity == "closed" and self.above < 0 < self.below <= 1

    @property
    def has_flow(self) -> bool:
        is_flow = self.quantity in FLOWS and not self.condition.minus
        return is_flow and not self.above < 0 < self.below


def contradictions(conditions: Sequence[Condition], names: Names) -> Iterator[str]:
    """Why a list of conditions, or a list within it, can never hold."""
    if conditions:
        yield from _within(Condition(all=tuple(conditions)), names)


def _within(condition: Condition, names: Names) -> list[str]:
    inner = [reason for member in condition.members for reason in _within(member, names)]
    if inner:
        return inner
    reasons = []
    for way in islice(_ways(condition), MOST_WAYS):
        reason = _conflict([_range_of(each, names) for each in way], names)
        if not reason:
            return []
        reasons.append(reason)
    return reasons[:1] if len(reasons) < MOST_WAYS else []


def _ways(condition: Condition) -> Iterator[tuple[Condition, ...]]:
    """Each set of simple conditions that would meet it by holding at one time."""
    if not condition.members:
        yield (condition,)
        return
    for chosen in combinations(condition.members, condition.needs):
        # One with a drop-out timer may have held at another time than the rest.
        at_once = [list(islice(_ways(each), MOST_WAYS)) for each in chosen if not each.dropout_s]
        for ways in product(*at_once):
            yield tuple(chain(*ways))


def _range_of(condition: Condition, names: Names) -> _Range:
    band = band_of(condition)
    signal = parse(band.signal, names)
    name = names.full(signal.kind, signal.element)
    element = names.branch(name).identity if signal.kind == "branch" else (signal.kind, name)
    end = "" if signal.quantity == "closed" else name
    width = condition.hysteresis.value if condition.hysteresis else 0.0
    return _Range(
        condition=condition,
        element=element,
        measured=(end, signal.quantity, (condition.minus or "").casefold()),
        quantity=signal.quantity,
        above=band.above - width,
        below=band.below + width,
    )


def _conflict(ranges: list[_Range], names: Names) -> str:
    for each in ranges:
        is_size = each.condition.absolute or (each.quantity in SIZES and not each.condition.minus)
        if is_size and each.below <= 0:
            return f'"{each.condition}" can never hold, since a size is never below zero.'
        if each.has_flow and _is_open_path(each, ranges, names):
            return f'"{each.condition}" cannot hold while all its branches are open. {_USE_ARM}'
    for first, second in combinations(ranges, 2):
        sensors = first.condition.pmu, second.condition.pmu
        may_disagree = all(sensors) and sensors[0] != sensors[1]
        if first.element != second.element or may_disagree:
            continue
        both = f'"{first.condition}" and "{second.condition}"'
        if (first.is_open and second.has_flow) or (second.is_open and first.has_flow):
            return f"{both} cannot hold together, since what is open carries nothing. {_USE_ARM}"
        if first.measured == second.measured and _are_apart(first, second):
            return f"{both} can never hold together. If either will do, put them under any."
    return ""


def _is_open_path(path: _Range, ranges: list[_Range], names: Names) -> bool:
    signal = parse(path.condition.signal or "", names)
    if signal.kind != "path":
        return False
    opened = {each.element for each in ranges if each.is_open}
    return all(branch.identity in opened for branch in names.path(signal.element))


def _are_apart(first: _Range, second: _Range) -> bool:
    for one, other in product(_spans(first), _spans(second)):
        if max(one[0], other[0]) < min(one[1], other[1]):
            return False
    return True


def _spans(levels: _Range) -> list[tuple[float, float]]:
    """The values of the signal itself at which a condition holds."""
    if not levels.condition.absolute:
        return [(levels.above, levels.below)]
    least = max(levels.above, 0.0)
    return [(least, levels.below), (-levels.below, -least)]

"""Where the time went between a disturbance and the breaker that answered it."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agents.causes import Cause, left_pmu_ns
from agents.controller import is_protection
from agents.participant import Participant
from agents.pmu import Pmu
from agents.runtime.switchyard import Operation
from comms.clock import nanoseconds
from comms.packets import Journey
from grid.dynamics.history import Change

ROUNDING_NS = 10_000  # of stamps that are counted on in whole nanoseconds


class Disturbance(NamedTuple):
    """The scripted event that last changed the grid before a measurement."""

    name: str
    began_ns: int
    changed_ns: int  # its last change, such as a fault's clearing


def disturbances_of(scripted: Sequence[Change]) -> list[Disturbance]:
    """For each scripted change, in order of time, its event as far as that change."""
    began_ns: dict[str, int] = {}
    disturbances = []
    for change in scripted:
        began_ns.setdefault(change.source, change.time_ns)
        disturbances.append(Disturbance(change.source, began_ns[change.source], change.time_ns))
    return disturbances


def loop_delay_s(
    operations: Sequence[Operation], agents: Mapping[str, Participant]
) -> float | None:
    """The time from its measurement to the first action, or None if nothing acted."""
    first = decisive_operation(operations, agents)
    if first is None:
        return None
    return (first.time_ns - _in_true_time(first.cause, agents).stamp_ns) / 1e9


def decisive_operation(
    operations: Sequence[Operation], agents: Mapping[str, Participant]
) -> Operation | None:
    """The first action of a scheme, or else of a relay."""
    for operation in operations:
        if not is_protection(agents.get(operation.controller)):
            return operation
    return operations[0] if operations else None


def explain_operation(
    operation: Operation, scripted: Sequence[Disturbance], agents: Mapping[str, Participant]
) -> dict[str, Any]:
    """An action as the summary has it, with a budget whose parts add up to its latency."""
    cause = _in_true_time(operation.cause, agents)
    disturbance = _disturbance(cause, scripted)
    if disturbance:
        since_ns = disturbance.began_ns
        legs = _legs_before(cause, disturbance) + cause.legs
    else:
        since_ns = min(cause.stamp_ns, operation.time_ns)  # a false stamp may lie ahead
        legs = cause.legs
    action = operation.action
    return {
        "time": operation.time_ns / 1e9,
        "do": action.do,
        "target": action.target,
        "detail": action.detail,
        "id": action.id,
        "controller": operation.controller,
        "actuator": operation.actuator,
        "stale": cause.stale,
        "false_data": list(operation.cause.false),
        "disturbance": disturbance.name if disturbance else None,
        "since": since_ns / 1e9,
        "latency": (operation.time_ns - since_ns) / 1e9,
        "budget": _budget(legs, since_ns),
    }


def _in_true_time(cause: Cause, agents: Mapping[str, Participant]) -> Cause:
    """A PMU whose clock is ahead stamps its frames later than it takes them."""
    pmu = next((agents[where] for part, where, _ in cause.legs if part == "PMU"), None)
    if not isinstance(pmu, Pmu):
        return cause
    ahead_ns = nanoseconds(pmu.clock.offset_s)
    legs = []
    for part, where, end_ns in cause.legs:
        if part == "persistence":  # which is counted by stamps
            end_ns -= ahead_ns
        legs.append((part, where, end_ns))
    missed = cause.missed_ns
    missed = range(missed.start - ahead_ns, missed.stop - ahead_ns, missed.step)
    return Cause(cause.stamp_ns - ahead_ns, tuple(legs), cause.stale, missed)


def _disturbance(cause: Cause, scripted: Sequence[Disturbance]) -> Disturbance | None:
    earlier_count = bisect_right(scripted, cause.stamp_ns, key=lambda each: each.changed_ns)
    if earlier_count:
        return scripted[earlier_count - 1]
    if scripted and scripted[0].changed_ns <= left_pmu_ns(cause):
        return scripted[0]
    return None


def _legs_before(cause: Cause, disturbance: Disturbance) -> Journey:
    """The stages from the start of a disturbance to the measurement that showed it."""
    legs = []
    if disturbance.changed_ns > disturbance.began_ns:
        legs.append(("disturbance", disturbance.name, disturbance.changed_ns))
    after_ns = disturbance.changed_ns - ROUNDING_NS
    first_missed_ns = next((due_ns for due_ns in cause.missed_ns if due_ns > after_ns), None)
    # An outside controller's own measuring and thinking cannot be told apart.
    is_from_outside = cause.legs[0][0] == "outside controller"
    if first_missed_ns is not None:
        legs.append(("measurement", "", first_missed_ns))
        legs.append(("missing frames", "", cause.stamp_ns))
    elif not is_from_outside:
        legs.append(("measurement", "", cause.stamp_ns))
    return tuple(legs)


def _budget(legs: Journey, since_ns: int) -> list[dict[str, Any]]:
    budget = []
    reached_ns = since_ns
    for part, where, end_ns in legs:
        end_ns = max(end_ns, reached_ns)
        budget.append({"part": part, "where": where, "seconds": (end_ns - reached_ns) / 1e9})
        reached_ns = end_ns
    return budget

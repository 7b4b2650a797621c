"""Where the time went between a disturbance and the breaker that answered it."""

from collections.abc import Mapping, Sequence
from typing import Any

from agents.causes import Cause
from agents.participant import Participant
from agents.pmu import Pmu
from agents.relays.base import Relay
from agents.runtime.switchyard import Operation
from comms.clock import nanoseconds
from grid.dynamics.effects import Change

ROUNDING_NS = 10_000  # of stamps that are counted on in whole nanoseconds


def _in_true_time(cause: Cause, agents: Mapping[str, Participant]) -> Cause:
    """A PMU whose clock is ahead stamps its frames later than it takes them."""
    pmu = next((agents[where] for part, where, _ in cause.legs if part == "PMU"), None)
    ahead_ns, missed = (
        nanoseconds(pmu.clock.offset_s) if isinstance(pmu, Pmu) else 0,
        cause.missed_ns,
    )
    legs = tuple(
        (part, where, end_ns - ahead_ns * (part == "persistence"))
        for part, where, end_ns in cause.legs
    )
    missed = range(missed.start - ahead_ns, missed.stop - ahead_ns, missed.step)
    return Cause(cause.stamp_ns - ahead_ns, legs, cause.stale, missed)


def loop_delay_s(
    operations: Sequence[Operation], agents: Mapping[str, Participant]
) -> float | None:
    """From the measurement to the first action of a scheme, or else of a relay. None if nothing acted."""
    relays_last = sorted(
        operations, key=lambda each: isinstance(agents.get(each.controller), Relay)
    )
    if not relays_last:
        return None
    first = relays_last[0]
    return (first.time_ns - _in_true_time(first.cause, agents).stamp_ns) / 1e9


def explain_operation(
    operation: Operation, scripted: Sequence[Change], agents: Mapping[str, Participant]
) -> dict[str, Any]:
    """The disturbance is the scripted event that last changed the grid before the measurement. The parts add up."""
    stamp_ns, legs, stale, missed_ns = _in_true_time(operation.cause, agents)
    sent_ns = next((end_ns for part, _, end_ns in legs if part == "PMU"), stamp_ns)
    # A filter's window reaches past its stamp, so a PMU may show what happened only after it.
    earlier = [c for c in scripted if c.time_ns <= stamp_ns] or [
        c for c in scripted if c.time_ns <= sent_ns
    ][:1]
    since_ns, name = stamp_ns, None
    if earlier:
        name, changed_ns = earlier[-1].source, earlier[-1].time_ns
        since_ns = next(change.time_ns for change in earlier if change.source == name)
        if (
            due_ns := next((ns for ns in missed_ns if ns > changed_ns - ROUNDING_NS), None)
        ) is not None:
            legs = (("measurement", "", due_ns), ("missing frames", "", stamp_ns), *legs)
        elif (
            legs[0][0] != "outside controller"
        ):  # whose own measuring and thinking cannot be told apart
            legs = (("measurement", "", stamp_ns), *legs)
        if changed_ns > since_ns:
            legs = (("disturbance", name, changed_ns), *legs)
    budget, reached_ns = [], since_ns
    for part, where, end_ns in legs:
        budget.append({"part": part, "where": where, "seconds": max(end_ns - reached_ns, 0) / 1e9})
        reached_ns = max(reached_ns, end_ns)
    action = operation.action
    return {
        "time": operation.time_ns / 1e9,
        "do": action.do,
        "target": action.target,
        "detail": action.detail,
        "id": action.id,
        "controller": operation.controller,
        "actuator": operation.actuator,
        "stale": stale,
        "disturbance": name,
        "since": since_ns / 1e9,
        "latency": (operation.time_ns - since_ns) / 1e9,
        "budget": budget,
    }

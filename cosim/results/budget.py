"""Where the time went between a disturbance and the breaker that answered it."""

from collections.abc import Sequence
from typing import Any

from agents.host import Operation
from grid.dynamics.effects import Change


def explain_operation(operation: Operation, scripted: Sequence[Change]) -> dict[str, Any]:
    """The disturbance is the scripted event that last changed the grid before the measurement. The parts add up."""
    stamp_ns, legs, stale = operation.cause
    sent_ns = next((end_ns for part, _, end_ns in legs if part == "PMU"), stamp_ns)
    # A filter's window reaches past its stamp, so a PMU may show what happened only after it.
    earlier = [c for c in scripted if c.time_ns <= stamp_ns] or [c for c in scripted if c.time_ns <= sent_ns][:1]
    since_ns, name = stamp_ns, None
    if earlier:
        name = earlier[-1].source
        since_ns = next(change.time_ns for change in earlier if change.source == name)
        lasted = (("disturbance", name, earlier[-1].time_ns),) if earlier[-1].time_ns > since_ns else ()
        outside = legs[0][0] == "outside controller"  # whose own measuring and thinking cannot be told apart
        legs = (*lasted, *([] if outside else [("measurement", "", stamp_ns)]), *legs)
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

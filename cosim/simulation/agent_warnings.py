"""What makes a verdict say less about a scheme than it seems to. Runs and studies both tell it."""

from __future__ import annotations

from agents.causes import left_pmu_ns
from agents.corruption.occurrence import idle_warnings
from agents.incidents import Failure
from agents.watchers import NOT_KNOWN
from comms.incidents import NetworkOutage
from cosim.simulation.cosimulation import Cosimulation


def agent_warnings(run: Cosimulation) -> list[str]:
    """Those from setting up a finished run's agents, and from running them."""
    return run.wiring_warnings + warnings_from_running(run)


def warnings_from_running(run: Cosimulation) -> list[str]:
    """Those that only the run itself could show."""
    warnings = [
        f'Agent "{name}" acted before the disturbance, so the run does not show its answer to '
        "that. Check whether its conditions hold from the start, as when a line is out of service."
        for name in _early_controllers(run)
    ]
    warnings += [
        f'Agent "{name}" was set off but not armed, as it had no sound reading from before the '
        "disturbance. If the disturbance comes at the run's very start, have it come later."
        for name in _uninformed_schemes(run)
    ]
    # In a run that was cut short, a false event may only have lacked the time.
    if run.end_ns == run.scenario.duration_ns:
        warnings += idle_warnings(run.corruptions)
    return warnings


def _uninformed_schemes(run: Cosimulation) -> list[str]:
    """Those that lacked a reading to arm on, unless the script has an outage to explain that."""
    if any(isinstance(event.what, Failure | NetworkOutage) for event in run.events):
        return []
    blocked = [note for note in run.host.notes if note.kind == "blocked"]
    return list(dict.fromkeys(note.source for note in blocked if NOT_KNOWN in note.detail))


def _early_controllers(run: Cosimulation) -> list[str]:
    """Those whose commands rest on true readings, sent before the script first changes the grid."""
    first_s = min((each.time_s for each in run.history.scripted), default=0.0)
    early = []
    for operation in run.host.operations:
        cause = operation.cause
        if cause.false or not operation.action.id or operation.time_ns > run.end_ns:
            continue
        if left_pmu_ns(cause) / 1e9 < first_s:
            early.append(operation.controller)
    return list(dict.fromkeys(early))

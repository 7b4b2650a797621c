"""A run in a few lines: the verdict, what acted and when, and where the time went."""

from collections.abc import Sequence
from typing import Any

from cosim.reporting.operating_point import point_lines
from cosim.reporting.record import Event, Summary
from grid.errors import listed

MAX_EVENTS = 20
MAX_BUDGETS = 3
MILLISECONDS_BELOW_S = 10

ROUTINE = ("receive", "acknowledged", "vote", "hold", "release")
"""The kinds of event that only the stored table lists."""

BREAKDOWNS = ("unstable", "collapse")
"""The kinds of event that are shown however many others come before them."""

_TYPICAL = "The machine data are typical, not the real ones."
_ROUGH_MARGIN = (
    "A stable margin is a rough estimate, and no critical clearing time could be found to check "
    "it. That takes a scenario with one fault, which has a duration."
)
_NOT_JUDGED = (
    "No criteria are set, so frequency and voltage bands, overloads, damping and lost load "
    "were not judged."
)


def text_summary(summary: Summary, events: Sequence[Event]) -> str:
    """Return the text that `cosim run` prints."""
    actions = summary["actions"]
    point = point_lines(summary.get("operating_point"))
    blocks = [_outcome_lines(summary), point, _timeline(notable(events))]
    for action in actions[:MAX_BUDGETS]:
        blocks.append(_budget_lines(action))
    if len(actions) > MAX_BUDGETS:
        blocks.append([f"The budgets of all {len(actions)} actions are in the summary."])
    if summary["agents"]:
        blocks.append([_message_count(summary)])
    lag = summary.get("serve", {}).get("lag")
    if lag:
        blocks.append([_wall_clock_lag(lag)])
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def verdict(summary: Summary) -> str:
    """Say in one sentence how the run ended, and what was done about it."""
    outcome = _outcome(summary)
    if summary.get("unsettled"):
        outcome += ", but the run may be too short"
    if summary["actions"]:
        return f"{outcome}; {_first_action(summary['actions'])}."
    if summary["agents"]:
        return f"{outcome}; no command took effect."
    return f"{outcome}."


def particulars(summary: Summary) -> list[str]:
    """Return the sentences that follow the verdict in a report."""
    sentences = []
    if summary["stable"]:
        spread_deg = summary["widest_angle_spread"]
        sentences.append(f"Rotor angles spread by at most {spread_deg:.0f} degrees.")
    sentences.append(_final_state(summary))
    sentences += _sime_margin(summary)
    sentences += point_lines(summary.get("operating_point"))
    if _passed_without_criteria(summary):
        sentences.append(_NOT_JUDGED)
    if summary["typical_dynamics"]:
        sentences.append(_TYPICAL)
    return sentences


def criterion_status(criterion: dict[str, Any]) -> str:
    """Say in a word or two how a criterion fared. One that could not be judged is "not met"."""
    if not criterion.get("judged", True):
        return "not met"
    return "met" if criterion["met"] else "missed"


def not_applied(summary: Summary) -> dict[str, str]:
    """Return, by name, why each criterion that was set did not hold the run."""
    return dict(summary.get("criteria_not_applied", {}))


def notable(events: Sequence[Event]) -> list[Event]:
    """Leave out the routine events."""
    return [event for event in events if event.kind not in ROUTINE]


def first_events(events: Sequence[Event], most: int) -> list[Event]:
    """Keep the first `most` events, and any breakdown that comes later."""
    breakdowns = [event for event in events[most:] if event.kind in BREAKDOWNS]
    return [*events[:most], *breakdowns]


def budget_title(action: dict[str, Any]) -> str:
    """Name the two ends of an action's delay budget."""
    title = f"From {_cause(action)} to {action['do']} {action['target']}"
    if action["stale"]:
        title += ", on held or extrapolated data"
    return title + _false_data(action)


def leg_name(leg: dict[str, Any]) -> str:
    """Name one leg of a delay budget, such as `link downlink`."""
    return f"{leg['part']} {leg['where']}".strip()


def _broke_down(summary: Summary) -> bool:
    return not summary["stable"] or bool(summary.get("collapsed"))


def _passed_without_criteria(summary: Summary) -> bool:
    return not summary["criteria"] and not not_applied(summary) and bool(summary["passed"])


def _outcome(summary: Summary) -> str:
    if _broke_down(summary):
        return _breakdown(summary)
    criteria = summary["criteria"]
    duration_s = summary["duration"]
    missed = [name for name in criteria if not criteria[name]["met"]]
    if missed:
        return f"Failed on {listed(missed)}, though stable for {duration_s:g} s"
    if criteria:
        return f"Stable for {duration_s:g} s, with every criterion{_of_category(summary)} met"
    if not_applied(summary):
        return f"Stable for {duration_s:g} s, but no criterion applies"
    return f"Stable for {duration_s:g} s"


def _of_category(summary: Summary) -> str:
    return f" for {summary['category']}" if summary.get("category") else ""


def _breakdown(summary: Summary) -> str:
    """Describe a run that lost synchronism, or collapsed, or both."""
    collapse = ""
    if summary.get("collapsed"):
        collapse = f"at {summary['collapsed_at']:.3f} s: {summary['collapsed']}"
    if summary["stable"]:
        return f"Collapsed {collapse}"
    words = f"Unstable: synchronism was lost at {summary['lost_synchronism_at']:.3f} s"
    if collapse:
        words += f". The grid collapsed {collapse}"
    return words


def _first_action(actions: Sequence[dict[str, Any]]) -> str:
    first = actions[0]
    which = "the action"
    if len(actions) > 1:
        which = f"the first of {len(actions)} actions"
    latency_s = first["latency"]
    latency = f"{latency_s:.1f} s"
    if latency_s < MILLISECONDS_BELOW_S:
        latency = f"{1e3 * latency_s:.0f} ms"
    phrase = f"{which}, {first['do']} {first['target']}, came {latency} after {_cause(first)}"
    return phrase + _false_data(first)


def _false_data(action: dict[str, Any]) -> str:
    events = [f'"{name}"' for name in action.get("false_data", ())]
    return f", on false data from {listed(events)}" if events else ""


def _cause(action: dict[str, Any]) -> str:
    if action["disturbance"]:
        return f'"{action["disturbance"]}"'
    return "its cause"


def _outcome_lines(summary: Summary) -> list[str]:
    if _broke_down(summary):
        opening = f"{_breakdown(summary)}."
    else:
        opening = (
            f"Stable for {summary['duration']:g} s: "
            f"rotor angles spread by at most {summary['widest_angle_spread']:.0f} degrees."
        )
    if summary["typical_dynamics"]:
        opening += f" {_TYPICAL}"
    return [opening, _final_state(summary), *_sime_margin(summary), *_criteria_lines(summary)]


def _final_state(summary: Summary) -> str:
    """Give the frequency and the power lost, of which staying in step says nothing."""
    range_hz = summary["final_frequency"]
    if range_hz:
        distinct_ends = dict.fromkeys(f"{end_hz:.2f}" for end_hz in range_hz)
        state = f"machines turn at {' to '.join(distinct_ends)} Hz"
    else:
        state = "no machine serves load"
    return (
        f"At the end {state}, with {summary['load_lost_mw']:.0f} MW of load "
        f"and {summary['generation_lost_mw']:.0f} MW of generation lost."
    )


def _sime_margin(summary: Summary) -> list[str]:
    sime = summary["sime"]
    if not sime or sime["margin"] is None:
        return []
    machines = listed(sime["critical"])
    margin = f"The SIME margin is {sime['margin']:.3f} pu rad, with critical machines {machines}."
    return [margin, *_critical_time(sime)]


def _critical_time(sime: dict[str, Any]) -> list[str]:
    """Give the measure that can be trusted. Results of the first release do not have it."""
    critical_s = sime.get("critical_time")
    longest_s: Any = sime.get("longest_stable")
    if critical_s is None and longest_s is None:
        return [_ROUGH_MARGIN] if sime["stable"] else []
    if critical_s is None:
        return [f"The fault would be stable even if it lasted {1e3 * longest_s:.0f} ms."]
    if longest_s is None:
        return ["The fault is unstable however soon it is cleared."]
    return [
        f"The fault lasts {1e3 * sime['fault_duration']:.0f} ms, "
        f"and its critical clearing time is about {1e3 * critical_s:.0f} ms."
    ]


def _criteria_lines(summary: Summary) -> list[str]:
    criteria = summary["criteria"]
    lines = []
    if criteria or summary.get("collapsed"):
        lines.append("Passed." if summary["passed"] else "Failed.")
    statuses = [criterion_status(criterion) for criterion in criteria.values()]
    width = max(map(len, ["missed", *statuses]))
    for name, status in zip(criteria, statuses, strict=True):
        lines.append(f"  {status:{width}}  {name}: {criteria[name]['detail']}")
    if not_applied(summary) and not criteria:
        lines.append("Only stability and collapse were judged, since no criterion applies.")
    for name, why in not_applied(summary).items():
        lines.append(f"  not applied: {name}, as {why}")
    if _passed_without_criteria(summary):
        lines.append(_NOT_JUDGED)
    return lines


def _timeline(events: Sequence[Event]) -> list[str]:
    candidates = events
    if len(events) > MAX_EVENTS:
        # A swing blocks many relays at once, and those lines would crowd out the rest.
        candidates = [event for event in events if event.kind != "block"]
    shown = first_events(candidates, MAX_EVENTS)
    width = max((len(event.source) for event in shown), default=0)

    lines = []
    for event in shown:
        what = " ".join(filter(None, (event.kind, event.target)))
        if event.detail:
            what += f": {event.detail}"
        lines.append(f"  {event.time_s:8.4f} s  {event.source:{width}}  {what}")
    if len(events) > len(shown):
        lines.append(f"  and {len(events) - len(shown)} more in the events table")
    return lines


def _budget_lines(action: dict[str, Any]) -> list[str]:
    rows = [(leg_name(leg), leg["seconds"]) for leg in action["budget"]]
    rows.append(("total", action["latency"]))
    width = max(len(name) for name, _ in rows)
    lines = [f"{budget_title(action)}:"]
    for name, delay_s in rows:
        lines.append(f"  {name:{width}}  {1e3 * delay_s:8.2f} ms")
    return lines


def _message_count(summary: Summary) -> str:
    sent = 0
    delivered = 0
    for flow in summary["network"]["flows"].values():
        sent += flow["sent"]
        delivered += flow["delivered"]
    count = f"Of {sent} messages, {delivered} had arrived by the end."
    if summary["actions"]:
        return count
    return f"No command took effect. {count}"


def _wall_clock_lag(lag: dict[str, float]) -> str:
    mean_ms = 1e3 * lag["mean"]
    worst_ms = 1e3 * lag["max"]
    return f"Behind the wall clock by {mean_ms:.1f} ms on average, {worst_ms:.1f} ms at worst."

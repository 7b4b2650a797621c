"""A run in a few lines: the verdict, what acted and when, and where the time went."""

from collections.abc import Iterator, Sequence
from typing import Any

from cosim.reporting.record import Event
from grid.errors import listed

MAX_EVENTS, MAX_BUDGETS = 20, 3
ROUTINE = ("receive", "acknowledged")
BREAKDOWNS = ("unstable", "collapse")  # kinds of event that are shown however many there are
_TYPICAL = "The machine data are typical, not the real ones."


def account(summary: dict[str, Any], events: Sequence[Event]) -> str:
    opening = _opening(summary)
    if summary["typical_dynamics"]:
        opening += f" {_TYPICAL}"
    parts = [
        [opening, _ending(summary), *_margin(summary), *_criteria(summary)],
        list(_timeline([row for row in events if row.kind not in ROUTINE])),
    ]
    parts += [list(_budget(action)) for action in summary["actions"][:MAX_BUDGETS]]
    if len(summary["actions"]) > MAX_BUDGETS:
        parts.append([f"The budgets of all {len(summary['actions'])} actions are in the summary."])
    if summary["agents"]:
        flows = summary["network"]["flows"].values()
        sent, delivered = (sum(flow[key] for flow in flows) for key in ("sent", "delivered"))
        idle = "" if summary["actions"] else "No command took effect. "
        parts.append([f"{idle}Of {sent} messages, {delivered} had arrived by the end."])
    if lag := summary.get("serve", {}).get("lag"):
        parts.append(
            [
                f"Behind the wall clock by {1e3 * lag['mean']:.1f} ms on average, {1e3 * lag['max']:.1f} ms at worst."
            ]
        )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def verdict(summary: dict[str, Any]) -> str:
    """One sentence: how the run ended, and what was done about it."""
    missed = [name for name, finding in summary["criteria"].items() if not finding["met"]]
    if not summary["stable"] or summary.get("collapsed"):
        outcome = _breakdown(summary)
    elif missed:
        outcome = f"Failed on {listed(missed)}, though stable for {summary['duration']:g} s"
    else:
        outcome = f"Stable for {summary['duration']:g} s" + ", with every criterion met" * bool(
            summary["criteria"]
        )
    if summary.get("unsettled"):
        outcome += ", but the run may be too short"
    if not summary["actions"]:
        return outcome + "; no command took effect" * bool(summary["agents"]) + "."
    first = summary["actions"][0]
    late = (
        f"{1e3 * first['latency']:.0f} ms" if first["latency"] < 10 else f"{first['latency']:.1f} s"
    )
    which = (
        "the action"
        if len(summary["actions"]) == 1
        else f"the first of {len(summary['actions'])} actions"
    )
    return (
        f"{outcome}; {which}, {first['do']} {first['target']}, came {late} after {_start(first)}."
    )


def particulars(summary: dict[str, Any]) -> list[str]:
    """The sentences that follow the verdict."""
    spread = [
        f"Rotor angles spread by at most {summary['widest_angle_spread']:.0f} degrees."
    ] * summary["stable"]
    typical = [_TYPICAL] if summary["typical_dynamics"] else []
    return [*spread, _ending(summary), *_margin(summary), *_not_judged(summary), *typical]


def standing(finding: dict[str, Any]) -> str:
    """How a criterion fared, in a word or two."""
    if not finding.get("judged", True):
        return "not met"
    return "met" if finding["met"] else "missed"


def _opening(summary: dict[str, Any]) -> str:
    if not summary["stable"] or summary.get("collapsed"):
        return f"{_breakdown(summary)}."
    spread_deg = summary["widest_angle_spread"]
    return f"Stable for {summary['duration']:g} s: rotor angles spread by at most {spread_deg:.0f} degrees."


def _breakdown(summary: dict[str, Any]) -> str:
    """Of a run that lost synchronism, or collapsed, or both."""
    collapse = (
        f"at {summary['collapsed_at']:.3f} s: {summary['collapsed']}"
        if summary.get("collapsed")
        else ""
    )
    if summary["stable"]:
        return f"Collapsed {collapse}"
    lost = f"Unstable: synchronism was lost at {summary['lost_synchronism_at']:.3f} s"
    return f"{lost}. The grid collapsed {collapse}" if collapse else lost


def _not_judged(summary: dict[str, Any]) -> list[str]:
    if summary["criteria"] or not summary["passed"]:
        return []
    return [
        "No criteria are set, so frequency and voltage bands, overloads, damping and lost load were not judged."
    ]


def _ending(summary: dict[str, Any]) -> str:
    """Staying in step says nothing of frequency, or of who still has power."""
    speeds = " to ".join(dict.fromkeys(f"{hz:.2f}" for hz in summary["final_frequency"] or ()))
    state = f"machines turn at {speeds} Hz" if speeds else "no machine serves load"
    lost = f"{summary['load_lost_mw']:.0f} MW of load and {summary['generation_lost_mw']:.0f} MW of generation"
    return f"At the end {state}, with {lost} lost."


def _margin(summary: dict[str, Any]) -> Iterator[str]:
    if (found := summary["sime"]) and found["margin"] is not None:
        yield f"The SIME margin is {found['margin']:.3f} pu rad, with critical machines {listed(found['critical'])}."


def _criteria(summary: dict[str, Any]) -> Iterator[str]:
    findings = summary["criteria"]
    if findings or summary.get("collapsed"):
        yield "Passed." if summary["passed"] else "Failed."
    width = max([len("missed"), *(len(standing(finding)) for finding in findings.values())])
    for name, finding in findings.items():
        yield f"  {standing(finding):{width}}  {name}: {finding['detail']}"
    yield from _not_judged(summary)


def _timeline(events: Sequence[Event]) -> Iterator[str]:
    rows = [
        row for row in events if row.kind != "block" or len(events) <= MAX_EVENTS
    ]  # a swing blocks many relays at once
    shown = [*rows[:MAX_EVENTS], *(row for row in rows[MAX_EVENTS:] if row.kind in BREAKDOWNS)]
    width = max((len(row.source) for row in shown), default=0)
    for time_s, source, kind, target, detail in shown:
        what = " ".join(filter(None, (kind, target)))
        yield f"  {time_s:8.4f} s  {source:{width}}  {what}{': ' + detail if detail else ''}"
    if len(events) > len(shown):
        yield f"  and {len(events) - len(shown)} more in the events table"


def _start(action: dict[str, Any]) -> str:
    return f'"{action["disturbance"]}"' if action["disturbance"] else "its cause"


def budget_title(action: dict[str, Any]) -> str:
    stale = ", on held or extrapolated data" if action["stale"] else ""
    return f"From {_start(action)} to {action['do']} {action['target']}{stale}"


def _budget(action: dict[str, Any]) -> Iterator[str]:
    yield f"{budget_title(action)}:"
    rows = [(f"{leg['part']} {leg['where']}".strip(), leg["seconds"]) for leg in action["budget"]]
    rows.append(("total", action["latency"]))
    width = max(len(name) for name, _ in rows)
    for name, seconds in rows:
        yield f"  {name:{width}}  {1e3 * seconds:8.2f} ms"

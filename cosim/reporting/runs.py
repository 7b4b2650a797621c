"""The report of one run."""

from __future__ import annotations

from pathlib import PurePath
from typing import TYPE_CHECKING

from cosim.reporting.page import MAX_ROWS, Section, heading, paragraphs, table
from cosim.reporting.signals import grid_sections, views_section
from cosim.reporting.system import system_section
from cosim.reporting.text import ROUTINE, particulars, standing, verdict
from cosim.reporting.traffic import links_section, messages_section, waterfalls

if TYPE_CHECKING:
    from cosim.results.result import Result


def title(result: Result) -> str:
    return PurePath(result.summary["scenario"]).name


def lead(result: Result) -> str:
    summary = result.summary
    run = f"{title(result)}, seed {summary['seed']}."
    warned = [f"Warnings: {len(summary['warnings'])}."] * bool(summary["warnings"])
    found = [[name, standing(each), each["detail"]] for name, each in summary["criteria"].items()]
    return (
        heading(verdict(summary), result.passed)
        + paragraphs([" ".join([run, *particulars(summary), *warned])])
        + (table(["criterion", "verdict", "found"], found) if found else "")
    )


def events_table(result: Result, most: int = MAX_ROWS) -> str:
    rows = [(f"{row[0]:.4f}", *row[1:]) for row in result._events if row[2] not in ROUTINE]
    return table(["time (s)", "source", "kind", "target", "detail"], rows, most) if rows else ""


def sections(result: Result) -> list[Section]:
    summary, trace, span_s = result.summary, result._trace, _decisive_span(result)
    found = list(grid_sections(result, trace)) or [
        Section("Signals", "No angle, frequency or voltage was recorded.")
    ]
    if trace.get("views"):
        found.append(views_section(result, trace["views"], span_s))
    found += waterfalls(summary["actions"])
    if trace.get("flows"):
        found.append(messages_section(result, trace["flows"], span_s))
    missing = Section(
        "The grid", "This result has no trace.json, so its diagram and messages cannot be drawn."
    )
    found.append(system_section(result, trace) if trace else missing)
    if summary["network"]["links"]:
        found.append(links_section(summary["network"]["links"]))
    if events := events_table(result):
        found.append(Section("Events", html=events))
    return found


def _decisive_span(result: Result) -> tuple[float, float]:
    """From just before the disturbance to just after the first action, where milliseconds can be seen.

    That of a scheme whose view is drawn counts before a relay's.
    """
    summary, schemes = result.summary, {view["agent"] for view in result._trace.get("views", ())}
    if first := min(
        summary["actions"], key=lambda action: action["controller"] not in schemes, default=None
    ):
        start_s, end_s = first["since"], first["time"]
    elif result._events:
        start_s = result._events[0][0]
        end_s = start_s + 1
    else:
        return 0.0, summary["duration"]
    room_s = max(0.3 * (end_s - start_s), 0.05)
    return max(start_s - room_s, 0.0), min(end_s + 2 * room_s, summary["duration"])

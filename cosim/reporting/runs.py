"""The report of one run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath

from cosim.reporting.page import MAX_ROWS, Section, caveats, heading, page, paragraphs, table
from cosim.reporting.record import Event, RunRecord, Summary
from cosim.reporting.signals import grid_sections, views_section
from cosim.reporting.system import system_section
from cosim.reporting.text import MAX_EVENTS, ROUTINE, particulars, standing, verdict
from cosim.reporting.traffic import links_section, messages_section, waterfalls


def report_html(record: RunRecord) -> str:
    summary = record.summary
    return page(title(summary), lead(summary), sections(record) + caveats(summary))


def notebook_html(summary: Summary, events: Sequence[Event]) -> str:
    return lead(summary) + events_table(events, MAX_EVENTS)


def title(summary: Summary) -> str:
    return PurePath(summary["scenario"]).name


def lead(summary: Summary) -> str:
    run = f"{title(summary)}, seed {summary['seed']}."
    warned = [f"Warnings: {len(summary['warnings'])}."] * bool(summary["warnings"])
    found = [[name, standing(each), each["detail"]] for name, each in summary["criteria"].items()]
    return (
        heading(verdict(summary), summary["passed"])
        + paragraphs([" ".join([run, *particulars(summary), *warned])])
        + (table(["criterion", "verdict", "found"], found) if found else "")
    )


def events_table(events: Sequence[Event], most: int = MAX_ROWS) -> str:
    rows = [(f"{row.time_s:.4f}", *row[1:]) for row in events if row.kind not in ROUTINE]
    return table(["time (s)", "source", "kind", "target", "detail"], rows, most) if rows else ""


def sections(record: RunRecord) -> list[Section]:
    summary, trace, span_s = record.summary, record.trace, _decisive_span(record)
    found = list(grid_sections(record, trace)) or [
        Section("Signals", "No angle, frequency or voltage was recorded.")
    ]
    if trace.get("views"):
        found.append(views_section(record, trace["views"], span_s))
    found += waterfalls(summary["actions"])
    if trace.get("flows"):
        found.append(messages_section(record, trace["flows"], span_s))
    missing = Section(
        "The grid", "This result has no trace.json, so its diagram and messages cannot be drawn."
    )
    found.append(system_section(record, trace) if trace else missing)
    if summary["network"]["links"]:
        found.append(links_section(summary["network"]["links"]))
    if events := events_table(record.events):
        found.append(Section("Events", html=events))
    return found


def _decisive_span(record: RunRecord) -> tuple[float, float]:
    """From just before the disturbance to just after the first action, where milliseconds can be seen.

    That of a scheme whose view is drawn counts before a relay's.
    """
    summary, schemes = record.summary, {view["agent"] for view in record.trace.get("views", ())}
    if first := min(
        summary["actions"], key=lambda action: action["controller"] not in schemes, default=None
    ):
        start_s, end_s = first["since"], first["time"]
    elif record.events:
        start_s = record.events[0].time_s
        end_s = start_s + 1
    else:
        return 0.0, summary["duration"]
    room_s = max(0.3 * (end_s - start_s), 0.05)
    return max(start_s - room_s, 0.0), min(end_s + 2 * room_s, summary["duration"])

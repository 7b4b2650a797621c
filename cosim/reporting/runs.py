"""The report of one run: which sections it has, and in what order."""

from collections.abc import Sequence
from pathlib import PurePath

from cosim.reporting.criteria import criteria_sections
from cosim.reporting.page import MAX_ROWS, Section, caveats, heading, page, paragraphs, table
from cosim.reporting.record import Event, RunRecord, Span, Summary
from cosim.reporting.signals import grid_sections
from cosim.reporting.system import system_section
from cosim.reporting.text import (
    MAX_EVENTS,
    criterion_status,
    not_applied,
    notable,
    particulars,
    verdict,
)
from cosim.reporting.traffic import budget_sections, links_section, messages_section
from cosim.reporting.views import views_section

# The close-up shows a margin before the disturbance, and twice that after the action.
MARGIN_SHARE = 0.3
LEAST_MARGIN_S = 0.05
CLOSE_UP_WITHOUT_ACTION_S = 1


def report_html(record: RunRecord) -> str:
    """Return the whole report, as one page."""
    summary = record.summary
    lead = _lead(summary)
    sections = _sections(record) + caveats(summary)
    return page(_title(summary), lead, sections, record.trace.get("basis"))


def notebook_html(summary: Summary, events: Sequence[Event]) -> str:
    """Return the verdict and the first events without charts, which keeps a notebook small."""
    return _lead(summary) + _events_table(events, MAX_EVENTS)


def _title(summary: Summary) -> str:
    return PurePath(summary["scenario"]).name


def _lead(summary: Summary) -> str:
    sentences = [f"{_title(summary)}, seed {summary['seed']}.", *particulars(summary)]
    if summary["warnings"]:
        sentences.append(f"Warnings: {len(summary['warnings'])}.")
    html = heading(verdict(summary), good=bool(summary["passed"]))
    html += paragraphs([" ".join(sentences)])

    rows = []
    for name, criterion in summary["criteria"].items():
        rows.append([name, criterion_status(criterion), criterion["detail"]])
    for name, why in not_applied(summary).items():
        rows.append([name, "not applied", why])
    if rows:
        html += table(["criterion", "verdict", "found"], rows)
    return html


def _events_table(events: Sequence[Event], most: int) -> str:
    rows = []
    for event in notable(events):
        rows.append([f"{event.time_s:.4f}", event.source, event.kind, event.target, event.detail])
    if not rows:
        return ""
    return table(["time (s)", "source", "kind", "target", "detail"], rows, most)


def _sections(record: RunRecord) -> list[Section]:
    close_up = _close_up(record)
    sections = list(grid_sections(record))
    if not sections:
        sections.append(Section("Signals", "No angle, frequency or voltage was recorded."))
    sections = criteria_sections(record) + sections
    if record.trace.get("views"):
        sections.append(views_section(record, close_up))
    sections += budget_sections(record.summary["actions"])
    if record.trace.get("flows"):
        sections.append(messages_section(record, close_up))

    if record.trace:
        sections.append(system_section(record))
    else:
        note = "This result has no trace.json, so its diagram and messages cannot be drawn."
        sections.append(Section("The grid", note))

    links = record.summary["network"]["links"]
    if links:
        sections.append(links_section(links))
    events = _events_table(record.events, MAX_ROWS)
    if events:
        sections.append(Section("Events", html=events))
    return sections


def _close_up(record: RunRecord) -> Span:
    """Choose a span in which milliseconds can be seen: from the disturbance to the first action.

    The action of a scheme whose view is drawn counts before a relay's.
    """
    duration_s = record.summary["duration"]
    actions = record.summary["actions"]
    if actions:
        schemes = {view["agent"] for view in record.trace.get("views", ())}
        by_schemes = [action for action in actions if action["controller"] in schemes]
        first = (by_schemes or actions)[0]
        start_s = first["since"]
        end_s = first["time"]
    elif record.events:
        start_s = record.events[0].time_s
        end_s = start_s + CLOSE_UP_WITHOUT_ACTION_S
    else:
        return Span(0.0, duration_s)
    margin_s = max(MARGIN_SHARE * (end_s - start_s), LEAST_MARGIN_S)
    return Span(
        start_s=max(start_s - margin_s, 0.0),
        end_s=min(end_s + 2 * margin_s, duration_s),
    )

"""The end of a review's report: the traces, the settings, and a place to sign."""

from __future__ import annotations

import json
from collections.abc import Iterator

from cosim.reporting.page import Section
from cosim.reporting.text import criterion_status
from cosim.studies.kinds.review.evidence import (
    Evidence,
    Trial,
    name_of,
)
from cosim.studies.kinds.review.statements import Question
from cosim.studies.kinds.review.tables import named_table, whole_table
from cosim.studies.store import DRAWN

TRACES_HEIGHT_PX = 380  # so that two fit on a page
_HOW_TO_READ = (
    "Each limit is drawn where it counts. A ring marks the worst point of a criterion that is met, "
    "and a cross that of one that is not."
)
SIGNATORIES = ("Prepared by", "Reviewed by")
_SIGNATURE_COLUMNS = {"": 90, "Name and organisation": 240, "Signature": 210, "Date": 90}  # in px


def traces_sections(evidence: Evidence) -> Iterator[Section]:
    """Show each limiting case without the scheme, and then with it."""
    for row in evidence.rows:
        if not row.get(DRAWN):
            continue
        drawn = json.loads(row[DRAWN])
        with_or_without = row["trial"].removeprefix("traces ")
        verdicts = []
        for name, criterion in drawn["criteria"].items():
            verdicts.append([name, criterion_status(criterion), criterion["detail"]])
        is_worth_listing = verdicts and row["stable"]
        html = whole_table(["criterion", "verdict", "found"], verdicts) if is_worth_listing else ""
        fared = "It passes." if row["passed"] else f"It does not pass: {row['why']}."
        note = f"Run {row['run']}. {fared} {_HOW_TO_READ if verdicts else ''}"
        if row["trial"] == Trial.TRACES_WITHOUT:
            note += " The failure at 0 s takes the scheme out of service."
        yield Section(f"Traces: {name_of(row)}, {with_or_without}", note, html=html)
        for title, note, chart, _ in drawn["sections"]:
            chart["layout"]["height"] = min(chart["layout"]["height"], TRACES_HEIGHT_PX)
            yield Section("", f"{title}, {with_or_without}. {note}", chart)


def settings_sections(question: Question) -> Iterator[Section]:
    """Quote the scheme, the criteria and the cases."""
    note = "As the scenario states them. Any other setting has the default of this version."
    yield Section(
        "The scheme", note, html=whole_table(["agent", "key", "setting"], question["logic"])
    )
    equipment = named_table(["component", "settings"], question["equipment"])
    yield Section("Equipment and network", html=equipment)
    if question["others"]:
        html = whole_table(["agent", "settings"], question["other_settings"])
        yield Section("Relays and other schemes", html=html)
    note = "Every run must also keep its machines in step, and must not collapse."
    if not question["collapse_fails"]:
        note = "Every run must also keep its machines in step. A collapse does not count."
    html = (
        named_table(["criterion", "settings"], question["criteria"]) if question["criteria"] else ""
    )
    yield Section("Criteria", note, html=html)
    yield Section("The grid", html=named_table(["key", "setting"], question["grid"]))
    points = list(question["operating_points"].items())
    yield Section("Operating points", html=whole_table(["name", "what it is"], points))
    contingencies = [[name, *words] for name, words in question["contingencies"].items()]
    yield Section(
        "Contingencies", html=whole_table(["name", "category", "what happens"], contingencies)
    )


def signature_lines() -> str:
    """Return a table with a line for each signature."""
    headings = "".join(
        f'<th style="text-align:left;width:{width_px}px">{word}</th>'
        for word, width_px in _SIGNATURE_COLUMNS.items()
    )
    cell = '<td style="height:44px;vertical-align:bottom;border-bottom:1px solid #111827">'
    lines = "".join(f"<tr>{cell}{who}</td>{f'{cell}</td>' * 3}</tr>" for who in SIGNATORIES)
    return f'<table style="break-inside:avoid"><tr>{headings}</tr>{lines}</table>'

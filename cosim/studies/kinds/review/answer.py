"""A review's answer: in words, as its summary, as a table of its cases, and as one chart."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cosim.common import charts
from cosim.common.text import MISSING, columns, shown
from cosim.studies.kinds.review.evidence import Case, Evidence, fails, passes, scheme_did
from cosim.studies.kinds.review.findings import findings_of
from cosim.studies.kinds.review.nomogram import nomogram_entries
from cosim.studies.kinds.review.scope import DISCLAIMER, not_tried
from cosim.studies.kinds.review.statements import Finding, Question, Status, Topic
from cosim.studies.kinds.review.weak_points import false_operators, single_points
from cosim.studies.rows import Row
from cosim.studies.study import StudyAnswer
from grid.errors import counted

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

WIDTH = 110  # of printed text

# How a case may come out, with its colour in the chart.
_COLOURS = {
    "not needed": "#eef0f3",
    "acts, not needed": "#f3dfa2",
    "needed, and met": "#9cc5ea",
    "fails": "#f0a080",
    "not judged": "#c4c8cf",
}


def answer(runs: pd.DataFrame, question: Question) -> StudyAnswer:
    """Give the findings, and a row for each case."""
    import pandas as pd

    evidence = Evidence(runs.to_dict("records"))
    findings = findings_of(evidence, question)
    parts = [headline(findings), _findings_in_words(findings), _cases_in_words(evidence.cases)]
    parts.append(textwrap.fill(DISCLAIMER, WIDTH))
    table = pd.DataFrame(map(_case_row, evidence.cases))
    text = "\n\n".join(filter(None, parts))
    return StudyAnswer(table, text, _summary(evidence, findings, question))


def has_passed(findings: Sequence[Finding]) -> bool:
    """Whether nothing fails, and nothing is left unjudged."""
    return not any(finding.stands_in_the_way for finding in findings)


def headline(findings: Sequence[Finding]) -> str:
    """Give the verdict in a sentence."""
    if has_passed(findings):
        count = sum(finding.status is Status.WEIGH for finding in findings)
        if count:
            return f"The scheme passes this review, with {counted(count, 'point')} to weigh."
        return "The scheme passes this review."
    reasons = []
    named: list[Topic] = []
    for status, words in ((Status.FAILS, "it fails on"), (Status.NOT_JUDGED, "no verdict on")):
        topics = list(dict.fromkeys(each.topic for each in findings if each.status is status))
        topics = [topic for topic in topics if topic not in named]
        named += topics
        if topics == [Topic.RUNS]:
            reasons.append("some runs gave no verdict")
        elif topics:
            *first, last = (topic.replace("runs", "some runs") for topic in topics)
            reasons.append(f"{words} {', '.join(first)}{' and ' * bool(first)}{last}")
    return f"The scheme does not pass this review: {'; '.join(reasons)}."


def _summary(evidence: Evidence, findings: Sequence[Finding], question: Question) -> dict[str, Any]:
    cases = evidence.cases
    tightest = next(iter(evidence.by_margin()), None)
    return {
        "passed": has_passed(findings),
        "findings": [each._asdict() | {"runs": list(each.runs)} for each in findings],
        "scheme": question["scheme"],
        "cases": len(cases),
        "needed": [case.labels for case in cases if case.is_needed],
        "failing": [case.labels for case in cases if fails(case.with_scheme)],
        "acts_unneeded": [case.labels for case in cases if case.acts and passes(case.without)],
        "delay_margin": tightest.margin_s if tightest else None,
        "latency": tightest.with_scheme["latency"] if tightest else None,
        "network_latency": tightest.with_scheme["network_latency"] if tightest else None,
        "nomogram": nomogram_entries(evidence),
        "single_points": list(single_points(evidence)),
        "inadvertent": list(false_operators(evidence)),
        "interactions": sorted({f"agent.{each.by}" for case in cases for each in case.provoked}),
        "not_tried": not_tried(evidence, question),
    }


def outcome_of(case: Case) -> str:
    """Say in a few words how a case came out."""
    if fails(case.with_scheme):
        return "fails"
    if not passes(case.with_scheme):
        return "not judged"
    if case.is_needed:
        return "needed, and met"
    if not passes(case.without):
        return "not judged"
    return "acts, not needed" if case.acts else "not needed"


def verdict_of(row: Row) -> str:
    """Say in a word or two how a run came out."""
    if row["error"]:
        return "error"
    if passes(row):
        return "passes"
    if not fails(row):
        return "not judged"
    return "fails" if row["stable"] else "unstable"


def margin_in_words(case: Case) -> str:
    """Write a case's delay margin, and whether it is only a least value."""
    if case.margin_s is None:
        return MISSING
    return f"{'over ' * case.has_margin_to_spare}{shown(case.margin_s, 's')}"


def _case_row(case: Case) -> Row:
    row = case.with_scheme
    return {
        **case.labels,
        "category": row["category"],
        "outcome": outcome_of(case),
        "without_scheme": verdict_of(case.without),
        "with_scheme": verdict_of(row),
        "scheme_does": scheme_did(row),
        "latency": row.get("latency"),
        "network_latency": row.get("network_latency"),
        "delay_margin": case.margin_s,
        "generation_lost_mw": row.get("generation_lost_mw"),
        "load_lost_mw": row.get("load_lost_mw"),
        "run": row["run"],
        "run_without": case.without["run"],
    }


def _findings_in_words(findings: Sequence[Finding]) -> str:
    status_width = max(len(finding.status) for finding in findings)
    lines = []
    for finding in findings:
        status = finding.status.upper() if finding.stands_in_the_way else finding.status
        margin = f"  {status:<{status_width}}  "
        line = textwrap.fill(
            f"{finding.topic.capitalize()}. {finding.text}",
            WIDTH,
            initial_indent=margin,
            subsequent_indent=" " * len(margin),
            break_on_hyphens=False,
        )
        lines.append(line)
    return "\n".join(lines)


def _cases_in_words(cases: Sequence[Case]) -> str:
    lines = []
    for case in cases:
        if outcome_of(case) == "not needed":
            continue
        row = case.with_scheme
        verdicts = [verdict_of(case.without), verdict_of(row)]
        latency_s = row.get("latency")
        acts_after = "acts before" if (latency_s or 0.0) < 0 else shown(latency_s, "s")
        times = [acts_after, margin_in_words(case)]
        lines.append([str(row["run"]), case.name, *verdicts, *times, scheme_did(row) or MISSING])
    if not lines:
        return ""
    headings = ["run", "case", "without", "with", "acts after", "margin", "the scheme does"]
    text = columns(headings, lines)
    if len(lines) < len(cases):
        text += f"\n  In {counted(len(cases) - len(lines), 'other case')}, "
        text += "the scheme is not needed and does not act."
    return text


def draw(table: pd.DataFrame, question: Question) -> Figure:
    """Draw how each contingency comes out at each operating point."""
    points = list(dict.fromkeys(table.operating_point))
    contingencies = list(dict.fromkeys(table.contingency))
    outcomes = {(row.contingency, row.operating_point): row.outcome for row in table.itertuples()}
    words = [[outcomes[name, point] for point in points] for name in contingencies]
    ranks = {outcome: rank for rank, outcome in enumerate(_COLOURS)}
    highest = len(ranks) - 1

    figure = charts.figure("")
    figure.add_heatmap(
        x=[charts.text(point) for point in points],
        y=[charts.text(name) for name in contingencies],
        z=[[ranks[outcome] for outcome in line] for line in words],
        zmin=0,
        zmax=highest,
        colorscale=[[ranks[outcome] / highest, colour] for outcome, colour in _COLOURS.items()],
        showscale=False,
        xgap=2,
        ygap=2,
        name="",
        text=words,
        texttemplate="%{text}",
        textfont={"color": charts.SERIES[-1], "size": 12},
        hovertemplate="%{y} at %{x}: %{text}",
    )
    figure.update_xaxes(type="category", side="top", showgrid=False)
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False)
    margin = {"t": 40, "b": 10, "r": 10}
    return figure.update_layout(height=60 + 24 * len(contingencies), margin=margin)

"""The report of a review: the findings, the evidence for each, what they rest on, a signature."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

from cosim.common import charts
from cosim.common.charts import Chart
from cosim.common.text import MISSING, shown
from cosim.reporting.page import Section, caveats, paragraphs, table
from cosim.studies.kinds.review.answer import margin_in_words, verdict_of
from cosim.studies.kinds.review.appendix import settings_sections, signature_lines, traces_sections
from cosim.studies.kinds.review.evidence import (
    Case,
    Evidence,
    Trial,
    fate,
    is_judged,
    losses,
    name_of,
    operations,
    passes,
    scheme_did,
)
from cosim.studies.kinds.review.findings import findings_of
from cosim.studies.kinds.review.nomogram import nomogram_sections
from cosim.studies.kinds.review.scope import DISCLAIMER, not_tried, tried
from cosim.studies.kinds.review.statements import Finding, Question, Status, consequence
from cosim.studies.kinds.review.tables import bullets, named_table, whole_table
from cosim.studies.kinds.review.weak_points import false_operators, single_points, untested
from cosim.studies.rows import Row
from grid.errors import counted, listed

if TYPE_CHECKING:
    import pandas as pd

MOST_BARS = 20
MOST_RUNS_NAMED = 4

_STATUS_COLOURS = {
    Status.FAILS: charts.BAD,
    Status.NOT_JUDGED: charts.BAD,
    Status.WEIGH: charts.SERIES[3],
    Status.NOTE: charts.NEUTRAL,
    Status.MET: charts.GOOD,
}


def sections(runs: pd.DataFrame, question: Question, overview: Chart | None) -> list[Section]:
    """Return the sections of the report, in order. `overview` is the study's own chart."""
    evidence = Evidence(runs.to_dict("records"))
    note = f"Of {listed(question['scheme'])}, in {question['source']}. {DISCLAIMER}"
    return [
        Section("Findings", note, html=_findings_table(findings_of(evidence, question))),
        Section(
            "What was tried", html=whole_table(["for", "what", "runs"], tried(evidence, question))
        ),
        Section("What was not tried", html=bullets(not_tried(evidence, question))),
        Section("Where the scheme is needed", chart=overview),
        _cases(evidence.cases),
        *_delay(evidence),
        *nomogram_sections(evidence),
        _weak_points(evidence, Trial.FAILURE, question),
        _weak_points(evidence, Trial.FALSE_OPERATION, question),
        *_actuators(evidence, question),
        *_interactions(evidence.cases, question),
        *_runs_without_a_verdict(evidence),
        *traces_sections(evidence),
        *settings_sections(question),
        *caveats(question),
        Section("Signatures", DISCLAIMER, html=signature_lines()),
    ]


def _findings_table(findings: Sequence[Finding]) -> str:
    lines = []
    for finding in findings:
        style = f"white-space:nowrap;font-weight:bold;color:{_STATUS_COLOURS[finding.status]}"
        runs = ""
        if finding.runs:
            word = "Runs" if finding.runs[1:] else "Run"
            runs = f' <span class="note">{word} {listed(finding.runs, MOST_RUNS_NAMED)}.</span>'
        lines.append(
            f'<tr><td style="{style}">{finding.status.capitalize()}</td>'
            f"<td><b>{finding.topic.capitalize()}.</b> {escape(finding.text)}{runs}</td></tr>"
        )
    return f"<table>{''.join(lines)}</table>"


def _cases(cases: Sequence[Case]) -> Section:
    rows = []
    for case in cases:
        if passes(case.without) and passes(case.with_scheme) and not case.acts:
            continue
        row = case.with_scheme
        did = scheme_did(row) or "nothing"
        rows.append([row["run"], case.name, _verdict(case.without), did, _verdict(row)])
    note = ""
    if len(rows) < len(cases):
        note = f"In the {counted(len(cases) - len(rows), 'case')} not listed, the grid meets the "
        note += "criteria with and without the scheme, which does not act."
    headings = ["run", "case", "without the scheme", "the scheme does", "with the scheme"]
    return Section("", note, html=whole_table(headings, rows) if rows else "")


def _verdict(row: Row) -> str:
    if not passes(row):
        return f"{verdict_of(row)}: {fate(row)}"
    return f"passes, and loses {losses(row)}" if losses(row) else "passes"


def _delay(evidence: Evidence) -> Iterator[Section]:
    timed = evidence.by_margin()
    untimed = [case for case in evidence.cases if case.delay and case.margin_s is None]
    rows = []
    for case in timed + untimed:
        assert case.delay
        row = case.with_scheme
        times = [shown(row["latency"], "s"), shown(row["network_latency"], "s")]
        times += [margin_in_words(case), shown(case.delay.get("limit"), "s")]
        beyond = case.delay["error"] or case.delay["fails_by"] or "not sought"
        unbroken = [time.replace(" ", "\N{NO-BREAK SPACE}") for time in times]
        rows.append([case.delay["run"], case.name, *unbroken, beyond])
    if not rows:
        return
    note = (
        "Times are from the start of the contingency to the scheme's first action. The margin is "
        "how much later that may come, as the same delay is added to every message."
    )
    headings = ["run", "case", "acts after", "in the network", "margin", "added to a message"]
    chart = _margin_chart(timed[:MOST_BARS]) if timed else None
    yield Section("Delay margin", note, chart, whole_table([*headings, "beyond that"], rows))


def _margin_chart(cases: Sequence[Case]) -> Chart:
    """Draw the latency of each case, with its margin stacked after it."""
    network_s = [case.with_scheme["network_latency"] for case in cases]
    rest_s = [case.with_scheme["latency"] - case.with_scheme["network_latency"] for case in cases]
    parts = [
        ("clearing, measurement, logic and breaker", rest_s, charts.NEUTRAL),
        ("network", network_s, charts.GOOD),
        ("margin", [case.margin_s for case in cases], charts.PALE),
    ]
    names = [charts.text(case.name) for case in cases]
    bars: list[Chart] = []
    for name, times_s, colour in parts:
        bar = {"type": "bar", "orientation": "h", "name": name, "marker": {"color": colour}}
        bars.append({**bar, "y": names, "x": [1e3 * time_s for time_s in times_s]})
    bars[-1] |= {"text": [margin_in_words(case) for case in cases], "textposition": "auto"}
    layout = {
        "barmode": "stack",
        "height": 100 + 28 * len(cases),
        "margin": {"t": 35, "b": 45, "r": 30},
        "legend": {"orientation": "h", "traceorder": "normal", "y": 1, "yanchor": "bottom"},
        "xaxis": {"title": {"text": "ms from the start of the contingency"}},
        "yaxis": {"type": "category", "autorange": "reversed", "automargin": True},
    }
    return {"data": bars, "layout": layout}


def _weak_points(evidence: Evidence, trial: Trial, question: Question) -> Section:
    """List each component that is a single point, with its worst run, and then the others."""
    points = single_points(evidence) if trial is Trial.FAILURE else false_operators(evidence)
    by_component = evidence.by_component(trial)
    html = _worst_runs(points, by_component, question)
    others = [name for name in by_component if name not in points]
    doubtful = list(untested(evidence))
    if trial is Trial.FAILURE:
        doubtful = [name for name in others if not all(map(is_judged, by_component[name]))]
        if not any(case.rests_on_the_scheme for case in evidence.cases):
            doubtful = others  # which were tried only on an undisturbed grid
    sound = [name for name in others if name not in doubtful]
    lines = []
    if doubtful:
        lines.append(f"Not judged: {', '.join(doubtful)}.")
    if sound:
        lines.append(f"Tried, and not a single point: {', '.join(sound)}.")
    if not by_component:
        lines.append("Nothing was tried.")
    html += bullets(lines)
    if trial is Trial.FAILURE:
        note = "A component is listed if, while it is down, a case that the scheme saves fails, "
        note += "or the scheme acts on an undisturbed grid."
        return Section("Single points of failure", note, html=html)
    note = "A component is listed if one false reading, status or command from it makes the scheme "
    note += "act on a sound grid. The grid is then held to the criteria."
    return Section("Single points of false operation", note, html=html)


def _actuators(evidence: Evidence, question: Question) -> Iterator[Section]:
    points = false_operators(evidence, Trial.ACTUATOR)
    if points:
        note = "An actuator that goes wrong operates what it owns, whatever the votes. That does "
        note += "not bear on the verdict, so weigh the consequence."
        html = _worst_runs(points, evidence.by_component(Trial.ACTUATOR), question)
        yield Section("", note, html=html)


def _worst_runs(
    points: dict[str, list[Row]], by_component: dict[str, list[Row]], question: Question
) -> str:
    rows = []
    for name, wrong in points.items():
        worst = wrong[0]
        label = f"{name} (accepted)" if name in question["accepted"] else name
        share = f"{len(wrong)} of {len(by_component[name])}"
        trial = f"Run {worst['run']}, {name_of(worst)}: {worst['tried']}"
        rows.append([label, share, trial, consequence(worst)])
    return named_table(["component", "runs", "at worst", "consequence"], rows) if rows else ""


def _interactions(cases: Sequence[Case], question: Question) -> Iterator[Section]:
    if not question["others"]:
        return
    rows = []
    for case in cases:
        if case.others_with or operations(case.without):
            sequences = [_sequence(case.without), _sequence(case.with_scheme)]
            rows.append([case.with_scheme["run"], case.name, *sequences])
    note = "What operates, in order, with its time from the start of the contingency."
    html = whole_table(["run", "case", "without the scheme", "with the scheme"], rows)
    if not rows:
        note = ""
        html = paragraphs([f"None of these operates in any case: {listed(question['others'])}."])
    yield Section("Relays and load shedding", note, html=html)


def _sequence(row: Row) -> str:
    if row["error"]:
        return "error"
    steps = [(each.after_s, f"{each.by}, {each.what}") for each in operations(row)]
    words = [f"{shown(after_s, 's')}: {what}" for after_s, what in steps]
    if not row["stable"]:
        words.append(f"{'then' if words else 'nothing, until'} synchronism is lost")
    return "; ".join(words) or "nothing"


def _runs_without_a_verdict(evidence: Evidence) -> Iterator[Section]:
    rows = []
    for row in evidence.rows:
        decides = row["trial"] in (Trial.WITH, Trial.WITHOUT, Trial.FAILURE)
        if row["error"] or (decides and not is_judged(row)):
            rows.append([row["run"], row["trial"], name_of(row), row["component"] or MISSING])
            rows[-1].append(fate(row))
    if rows:
        html = table(["run", "trial", "case", "component", "why"], rows)
        yield Section("Runs without a verdict", html=html)

"""How likely a scheme is to fail to act in time, and to act when it should not."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.contingencies import undisturbed
from cosim.common import charts as pictures
from cosim.common import units
from cosim.common.text import columns, described, percent
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario, load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row, Task, bystanders, outcome
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from cosim.studies.values import Vary
from grid.actions import Action

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

RISKS = ("fails to act in time", "acts when it should not")
LEAST_BATCH, GROWTH = (
    50,
    0.2,
)  # the looks are at fixed counts, so the table never depends on the workers


def risk(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    precision: str | float = 0.02,
    confidence: str | float = 0.95,
    max_runs: int = 10_000,
    deadline: str | float | None = None,
    harmless: Mapping[str, Any] | None = None,
    table: Any = None,
    **options: Unpack[Options],
) -> Study:
    """Add seeds until each interval is within `precision` either way. All designs in `vary` get the same seeds.

    A run fails if it does not pass; or, given a `deadline`, if no command has taken effect that long after the
    disturbance. A false action is any command that takes effect with the grid undisturbed, or with `harmless` set.
    Where there is a scheme, the commands of relays count for neither.
    """
    with Session("risk", scenario, overrides, **options) as session:
        design = Design(session.document, vary, table)
        loaded = design.scenario
        width = loaded.number(precision, units.PLAIN, "--precision")
        level = loaded.number(confidence, units.PLAIN, "--confidence")
        if not (0 < width < 0.5 and 0.5 <= level < 1 and max_runs >= 1):
            raise InputError(
                "--precision lies between 0 and 50%, --confidence from 50% to under 100%, and --max-runs is at least 1."
            )
        deadline_s = None if deadline is None else loaded.number(deadline, units.TIME, "--deadline")
        if deadline_s is not None:
            _due_ns(loaded, deadline_s)
        calm = dict(harmless) if harmless else undisturbed(loaded) | {"criteria": None}
        load_scenario(session.document.overridden(design.accepted).overridden(calm, "--harmless"))
        question = {
            "keys": design.units,
            "precision": width,
            "confidence": level,
            "deadline": deadline_s,
            "designs": design.count(1),
        }
        session.begin(question, loaded.warnings, [design.axes, calm, max_runs])
        points = list(design)
        tallies: dict[int, list[bool | None]] = {}  # by design and risk, each seed's outcome

        def see(row: Row) -> None:
            draw, place = divmod(row["run"], 2 * len(points))
            seen = tallies.setdefault(place, [])
            seen += [None] * (draw + 1 - len(seen))
            seen[draw] = row.get("happened")

        for row in session.stored():
            see(row)
        tasks: list[Task] = [partial(_fails, deadline_s), _acts]
        for side, (name, task) in enumerate(zip(RISKS, tasks, strict=True)):
            cases = [
                DesignPoint({"risk": name} | p.labels, p.overrides | (calm if side else {}))
                for p in points
            ]
            count = 0
            while not session.finished and count < max_runs:
                draws = range(
                    count, count := min(count + max(LEAST_BATCH, round(GROWTH * count)), max_runs)
                )
                jobs = (
                    design.job((n * len(cases) + k) * 2 + side, case, n)
                    for n in draws
                    for k, case in enumerate(cases)
                )
                session.run(task, jobs, len(draws) * len(cases), see)
                if all(
                    _settled(Counter(tallies[2 * k + side][:count]), width, level)
                    for k in range(len(cases))
                ):
                    break
        return session.finish()


def _due_ns(scenario: Scenario, deadline_s: float) -> int:
    start_ns = next(
        (event.time_ns for event in scenario.events if isinstance(event.what, Action)), None
    )
    if start_ns is None or not 0 < deadline_s <= (scenario.duration_ns - start_ns) / 1e9:
        raise InputError(
            "--deadline counts from the scenario's first event on the grid, and must end within the run."
        )
    return start_ns + round(deadline_s * 1e9)


def _has_acted(run: Cosimulation) -> bool:
    controllers = {operation.controller for operation in run.host.operations if operation.action.id}
    return bool(controllers and controllers - bystanders(run))


def _fails(deadline_s: float | None, document: Document) -> Row:
    if deadline_s is None:
        row = outcome(document, Cosimulation.has_failed)
        return {"happened": not row["passed"]} | row
    due_ns = _due_ns(load_scenario(document.overridden(None)), deadline_s)
    row = outcome(
        document,
        lambda run: run.host.clock.now_ns >= due_ns or _has_acted(run),
        schemes_only=True,
    )
    return {"happened": not row["actions"] or row["first_action_at"] > due_ns / 1e9} | row


def _acts(document: Document) -> Row:
    row = outcome(document, _has_acted, schemes_only=True)
    return {"happened": bool(row["actions"])} | row


def interval(count: int, unknown: int, total: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's. A run that ended in an error may have gone either way."""
    from scipy.special import betaincinv

    tail, most = (1 - confidence) / 2, count + unknown
    low = float(betaincinv(count, total - count + 1, tail)) if count else 0.0
    return low, float(betaincinv(most + 1, total - most, 1 - tail)) if most < total else 1.0


def _is_precise(count: int, unknown: int, total: int, precision: float, confidence: float) -> bool:
    """On each side of the estimate: near zero, nearly all of an interval lies above it."""
    low, high = interval(count, unknown, total, confidence)
    return unknown < total and high - precision <= count / (total - unknown) <= low + precision


def _settled(outcomes: Counter[bool | None], precision: float, confidence: float) -> bool:
    """Precise enough, or so full of errors that it never will be."""
    count, unknown, total = outcomes[True], outcomes[None], outcomes.total()
    return _is_precise(count, unknown, total, precision, confidence) or unknown > max(
        precision * total, 5
    )


def _difference(ours: pd.Series, first: pd.Series, confidence: float) -> Row:
    """From the seeds on which two designs part, with half a count added to each cell, after Agresti and Min."""
    more, fewer = (ours > first).sum(), (ours < first).sum()
    pairs = (ours + first).count()
    middle, variance = (
        (more - fewer) / (pairs + 2),
        (more + fewer + 1 - (more - fewer) ** 2 / (pairs + 2)),
    )
    half = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(variance) / (pairs + 2)
    found = (more - fewer) / pairs if pairs else math.nan
    return {
        "difference": found,
        "difference_low": max(middle - half, -1.0),
        "difference_high": min(middle + half, 1.0),
    }


def _verdict(table: pd.DataFrame) -> str:
    def span(risk: str) -> str:
        shares = table.probability[table.risk == risk].dropna()
        ends = dict.fromkeys(f"{share:.1%}" for share in (shares.min(), shares.max()))
        return " to ".join(ends) if len(shares) else "an unknown share"

    return f"The scheme {RISKS[0]} in {span(RISKS[0])} of runs, and {RISKS[1]} in {span(RISKS[1])}."


def _line(row: Row, keys: Mapping[str, str | None]) -> list[str]:
    span, difference = f"{percent(row['low'])} to {percent(row['high'])}", ""
    if not math.isnan(row.get("difference", math.nan)):
        difference = f"{row['difference']:+.2%}, within {row['difference_low']:+.2%} to {row['difference_high']:+.2%}"
    counts = f"{row['count']} of {row['runs']}"
    return [
        row["risk"],
        described(row, keys),
        percent(row["probability"]),
        span,
        counts,
        difference,
    ]


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    keys, level = question["keys"], question["confidence"]
    rows: list[Row] = []
    stride = 2 * question["designs"]
    for side in (0, 1):
        groups = [runs[runs.run % stride == place] for place in range(side, stride, 2)]
        outcomes = [group.happened.astype(float).reset_index(drop=True) for group in groups]
        for k, (group, happened) in enumerate(zip(groups, outcomes, strict=True)):
            count, errors = int(happened.sum()), int(happened.isna().sum())
            low, high = interval(count, errors, len(group), level)
            rows.append(
                {
                    "risk": RISKS[side],
                    **{key: group[key].iloc[0] for key in keys},
                    "runs": len(group),
                    "count": count,
                }
                | {"errors": errors, "probability": happened.mean(), "low": low, "high": high}
                | (_difference(happened, outcomes[0], level) if k else {})
            )
    table = type(runs)(rows)
    precise = all(
        _is_precise(r["count"], r["errors"], r["runs"], question["precision"], level) for r in rows
    )
    lines = [_line(row, keys) for row in rows]
    compared = stride > 2
    headings = [
        "the scheme",
        "design" * bool(keys),
        "probability",
        f"{100 * level:g}% interval",
        "runs",
        "less the first design" * compared,
    ]
    within = f"{100 * question['precision']:g}%"
    state = (
        f"Each interval is within {within} either way."
        if precise
        else f"Not every interval is within {within} either way: --max-runs was reached, or runs had errors."
    )
    estimates = table.astype(object).where(table.notna(), None).to_dict("records")
    return Answer(
        table,
        f"{_verdict(table)}\n{state}\n\n{columns(headings, lines)}",
        {"precise": precise, "estimates": estimates},
    )


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    keys = question["keys"]
    figure = pictures.figure(f"Risk, with {100 * question['confidence']:g}% intervals")
    x, axis = pictures.scaled(
        table.apply(lambda row: described(row, keys) or row.risk, axis=1), "", None
    )
    for name, colour in zip(RISKS, (pictures.BAD, pictures.GOOD), strict=True):
        rows = table[table.risk == name]
        spread = {
            "array": 100 * (rows.high - rows.probability),
            "arrayminus": 100 * (rows.probability - rows.low),
        }
        style = {"mode": "markers", "marker": {"color": colour, "size": 10}, "name": name}
        figure.add_scatter(x=x[rows.index], y=100 * rows.probability, error_y=spread, **style)
    figure.update_layout(scattermode="group", scattergap=0.8)
    return figure.update_xaxes(axis).update_yaxes(title_text="probability (%)", rangemode="tozero")

"""How likely a scheme is to fail to act in time, and to act when it should not."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints, conditions_of
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.contingency_lists.axis import EVENT
from cosim.analyses.scheme_actions import has_scheme_acted
from cosim.analyses.scripted_events import grid_events
from cosim.common import charts, units
from cosim.common.text import columns, described, percent
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.reseeding import load_or_reseed
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design, varied_keys
from cosim.studies.intervals import interval, is_precise, paired_difference
from cosim.studies.keys import KeyUnits
from cosim.studies.rows import Job, Row, Task
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.values import Vary
from cosim.studies.verdict_rows import verdict_row
from cosim.studies.worst_cases import has_conditions, labels_of, named

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

FAILURE = "fails to act in time"
FALSE_ACTION = "acts when it should not"
RISKS = (FAILURE, FALSE_ACTION)

# The precision is checked at fixed counts of seeds, so the table never depends on the workers.
LEAST_BATCH = 50
GROWTH = 0.2  # of the seeds so far, in each later batch
FEW_ERRORS = 5  # no estimate is given up for so few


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
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Estimate how often a scheme fails to act in time, and how often it acts when it should not.

    Seeds are added until each interval is within `precision` either way. All designs in `vary` get
    the same seeds. A run fails if it does not pass; or, given a `deadline`, if no command has taken
    effect that long after the disturbance. A false action is any command that takes effect with the
    grid undisturbed, or with `harmless` set. Where there is a scheme, the commands of relays count
    for neither. Each of `contingencies`, at each of `operating_points`, has its own estimates.
    """
    with StudyRunner("risk", scenario, overrides, **options) as runner:
        paths = chain(varied_keys(vary, table), harmless or ())
        conditions = Conditions(runner.document, contingencies, operating_points, paths)
        design = Design(conditions.document, vary, table)
        design.run_under(conditions)
        loaded = design.scenario
        precision = loaded.number(precision, units.PLAIN, "--precision")
        confidence = loaded.number(confidence, units.PLAIN, "--confidence")
        if not (0 < precision < 0.5 and 0.5 <= confidence < 1 and max_runs >= 1):
            raise InputError(
                "--precision lies between 0 and 50%, --confidence from 50% to under 100%, "
                "and --max-runs is at least 1."
            )
        deadline_s = None
        if deadline is not None:
            deadline_s = loaded.number(deadline, units.TIME, "--deadline")
            _due_ns(loaded, deadline_s)  # which refuses one that ends after the run
        at_rest = None if harmless else conditions.contingencies
        harmless = dict(harmless) if harmless else conditions.undisturbed(loaded)
        if not at_rest:
            accepted = conditions.document.overridden(design.accepted)
            load_scenario(accepted.overridden(harmless, "--harmless"))

        question = {
            "keys": design.units,
            "precision": precision,
            "confidence": confidence,
            "deadline": deadline_s,
            "designs": design.count(1),
        }
        runner.begin(question, loaded.warnings, [design.axes, harmless, max_runs])
        sampler = _Sampler(runner, design, precision, confidence, max_runs=max_runs)
        sampler.estimate(FAILURE, partial(_failure_row, deadline_s), {})
        sampler.estimate(FALSE_ACTION, _false_action_row, harmless, at_rest)
        return runner.finish()


def _series(design_index: int, risk_name: str) -> int:
    """The number of the series of runs that estimates one risk of one design.

    The series take turns: a run's number, modulo the count of series, is that of its series.
    """
    return design_index * len(RISKS) + RISKS.index(risk_name)


class _Sampler:
    """Adds batches of seeds to every design, until all their estimates of a risk are settled."""

    def __init__(
        self,
        runner: StudyRunner,
        design: Design,
        precision: float,
        confidence: float,
        *,
        max_runs: int,
    ) -> None:
        self._runner = runner
        self._design = design
        self._precision = precision
        self._confidence = confidence
        self._max_runs = max_runs
        self._points = list(design)
        self._series_count = len(RISKS) * len(self._points)
        # Whether it happened, by series and then by seed. None stands for an error.
        self._happened: dict[int, list[bool | None]] = defaultdict(list)
        for row in runner.stored():
            self._note(row)

    def estimate(
        self,
        risk_name: str,
        task: Task,
        overrides: dict[str, Any],
        left_out: list[DesignPoint] | None = None,
    ) -> None:
        """Run `task` at each design, with `overrides` besides, for as many seeds as it takes.

        Without the contingencies that are `left_out`, the first one's series stand for them all.
        """
        cases = {}
        for index, point in enumerate(self._points):
            if left_out:
                if point.labels["contingency"] != left_out[0].labels["contingency"]:
                    continue
                point = _without_contingency(point, left_out[0])
            labels = {"risk": risk_name} | point.labels
            cases[_series(index, risk_name)] = DesignPoint(labels, point.overrides | overrides)
        done = 0
        while not self._runner.finished and done < self._max_runs:
            batch_size = max(LEAST_BATCH, round(GROWTH * done))
            batch = range(done, min(done + batch_size, self._max_runs))
            jobs = self._jobs(cases, batch)
            self._runner.run(task, jobs, len(batch) * len(cases), self._note)
            done = batch.stop
            if all(self._is_settled(series, done) for series in cases):
                return

    def _jobs(self, cases: Mapping[int, DesignPoint], repetitions: range) -> Iterator[Job]:
        for repetition in repetitions:
            for series, case in cases.items():
                run = repetition * self._series_count + series
                yield self._design.job(run, case, repetition)

    def _note(self, row: Row) -> None:
        repetition, series = divmod(row["run"], self._series_count)
        happened = self._happened[series]
        while len(happened) <= repetition:  # rows finish in any order
            happened.append(None)
        happened[repetition] = row.get("happened")

    def _is_settled(self, series: int, seeds: int) -> bool:
        """Whether an estimate is precise enough, or so full of errors that it never will be."""
        tally = Counter(self._happened[series][:seeds])
        errors = tally[None]
        total = tally.total()
        if errors > max(self._precision * total, FEW_ERRORS):
            return True
        return is_precise(tally[True], errors, total, self._precision, self._confidence)


def _without_contingency(point: DesignPoint, contingency: DesignPoint) -> DesignPoint:
    """Also drop what a design sets within the contingency's event."""
    overrides = {}
    for path, value in point.overrides.items():
        if path not in contingency.overrides and not path.casefold().startswith(f"{EVENT}."):
            overrides[path] = value
    return DesignPoint(point.labels | dict.fromkeys(contingency.labels), overrides)


def _due_ns(scenario: Scenario, deadline_s: float) -> int:
    """The instant by which a command must have taken effect."""
    events = grid_events(scenario)
    if events:
        start_ns = events[0].time_ns
        if 0 < deadline_s <= (scenario.duration_ns - start_ns) / 1e9:
            return start_ns + round(deadline_s * 1e9)
    raise InputError(
        "--deadline counts from the scenario's first event on the grid, "
        "and must end within the run."
    )


def _failure_row(deadline_s: float | None, document: Document) -> Row:
    if deadline_s is None:
        row = verdict_row(document, Cosimulation.has_failed)
        return {"happened": not row["passed"]} | row
    due_ns = _due_ns(load_or_reseed(document.copy()), deadline_s)

    def is_decided(run: Cosimulation) -> bool:
        last_event_ns = run.host.clock.now_ns
        return last_event_ns >= due_ns or has_scheme_acted(run)

    row = verdict_row(document, is_decided, schemes_only=True)
    is_late = not row["actions"] or row["first_action_at"] > due_ns / 1e9
    return {"happened": is_late} | row


def _false_action_row(document: Document) -> Row:
    row = verdict_row(document, has_scheme_acted, schemes_only=True)
    return {"happened": bool(row["actions"])} | row


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """Give each risk of each design with its interval, and its difference from the first design."""
    import pandas as pd

    keys = question["keys"]
    precision = question["precision"]
    confidence = question["confidence"]
    rows = _estimates(runs, FAILURE, question) + _estimates(runs, FALSE_ACTION, question)
    table = pd.DataFrame(rows)

    precise = all(
        is_precise(row["count"], row["errors"], row["runs"], precision, confidence) for row in rows
    )
    within = f"within {100 * precision:g}% either way"
    if precise:
        state = f"Each interval is {within}."
    else:
        state = f"Not every interval is {within}: --max-runs was reached, or runs had errors."
    headings = [
        "the scheme",
        "design" if keys else "",
        "probability",
        f"{100 * confidence:g}% interval",
        "runs",
        "less the first design" if "difference" in table else "",
    ]
    lines = [_line(row, keys) for row in rows]
    text = (
        f"The scheme {FAILURE} in {_span_in_words(table, FAILURE)} of runs, "
        f"and {FALSE_ACTION} in {_span_in_words(table, FALSE_ACTION)}.\n"
        f"{state}"
    )
    findings: dict[str, Any] = {}
    if has_conditions(keys):
        worst = max((row for row in rows if row["risk"] == FAILURE), key=lambda row: row["high"])
        findings["worst"] = labels_of(worst, keys)
        if worst["count"] or worst["errors"]:
            text += f"\nIt is likeliest to fail for {named(worst, keys)}."
        lines.sort(key=lambda line: line[2] == percent(0))  # so that no risk is left out unseen
    text += f"\n\n{columns(headings, lines)}"
    without_nan = table.astype(object).where(table.notna(), None)
    findings = {"precise": precise, "estimates": without_nan.to_dict("records")} | findings
    return StudyAnswer(table, text, findings)


def _estimates(runs: pd.DataFrame, risk_name: str, question: dict[str, Any]) -> list[Row]:
    """A row for one risk of each design."""
    confidence = question["confidence"]
    series_of_run = runs.run % (len(RISKS) * question["designs"])
    rows = []
    first_happened: dict[str, pd.Series] = {}  # designs are compared under the same conditions
    for index in range(question["designs"]):
        series = runs[series_of_run == _series(index, risk_name)]
        if series.empty:  # one series on the grid at rest stands for every contingency
            continue
        # By seed: 1 where it happened, 0 where it did not, and NaN for an error.
        happened = series.happened.astype(float).reset_index(drop=True)
        count = int(happened.sum())
        errors = int(happened.isna().sum())
        low, high = interval(count, errors, len(series), confidence)
        labels = {key: series[key].iloc[0] for key in question["keys"]}
        row = {
            "risk": risk_name,
            **labels,
            "runs": len(series),
            "count": count,
            "errors": errors,
            "probability": happened.mean(),
            "low": low,
            "high": high,
        }
        first = first_happened.setdefault(conditions_of(labels), happened)
        if first is not happened:
            row |= _difference_columns(happened, first, confidence)
        rows.append(row)
    return rows


def _difference_columns(happened: pd.Series, first: pd.Series, confidence: float) -> Row:
    difference = paired_difference(
        more=(happened > first).sum(),
        fewer=(happened < first).sum(),
        pairs=(happened + first).count(),  # the seeds on which neither had an error
        confidence=confidence,
    )
    return {
        "difference": difference.estimate,
        "difference_low": difference.low,
        "difference_high": difference.high,
    }


def _span_in_words(table: pd.DataFrame, risk_name: str) -> str:
    """The lowest and highest probability of a risk among the designs."""
    shares = table.probability[table.risk == risk_name].dropna()
    if shares.empty:
        return "an unknown share"
    lowest = f"{shares.min():.1%}"
    highest = f"{shares.max():.1%}"
    if lowest == highest:
        return lowest
    return f"{lowest} to {highest}"


def _design_name(row: Any, keys: KeyUnits) -> str:
    if not has_conditions(keys):
        return described(row, keys)
    if "contingency" in keys and not isinstance(row["contingency"], str):
        row = dict(row) | {"contingency": "no contingency"}
    return named(row, keys)


def _line(row: Row, keys: KeyUnits) -> list[str]:
    difference = ""
    if not math.isnan(row.get("difference", math.nan)):
        difference = (
            f"{row['difference']:+.2%}, "
            f"within {row['difference_low']:+.2%} to {row['difference_high']:+.2%}"
        )
    return [
        row["risk"],
        _design_name(row, keys),
        percent(row["probability"]),
        f"{percent(row['low'])} to {percent(row['high'])}",
        f"{row['count']} of {row['runs']}",
        difference,
    ]


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw both risks of each design, with their intervals as error bars."""
    figure = charts.figure(f"Risk, with {100 * question['confidence']:g}% intervals")
    names = table.apply(lambda row: _design_name(row, question["keys"]) or row.risk, axis=1)
    x, x_axis = charts.scaled(names, "", None)
    for risk_name, colour in ((FAILURE, charts.BAD), (FALSE_ACTION, charts.GOOD)):
        rows = table[table.risk == risk_name]
        error_bars = {
            "array": 100 * (rows.high - rows.probability),
            "arrayminus": 100 * (rows.probability - rows.low),
        }
        figure.add_scatter(
            x=x[rows.index],
            y=100 * rows.probability,
            error_y=error_bars,
            mode="markers",
            marker={"color": colour, "size": 10},
            name=risk_name,
        )
    figure.update_layout(scattermode="group", scattergap=0.8)
    figure.update_xaxes(x_axis)
    return figure.update_yaxes(title_text="probability (%)", rangemode="tozero")

"""Many runs over the values of any keys, over contingencies, and over seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints, refuse_both
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.fault_places import (
    Faults,
    fault_axis,
    is_among_the_places,
    with_movable_fault,
)
from cosim.analyses.limits.search import SCAN
from cosim.common import charts
from cosim.common.text import MAX_LINES, columns, remark, shown
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.studies.design import Design, varied_keys
from cosim.studies.keys import KeyUnits, key_cells, keys_that_vary
from cosim.studies.kinds import limits
from cosim.studies.rows import Row, Task
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.values import Vary
from cosim.studies.verdict_rows import verdict_row
from cosim.studies.worst_cases import has_conditions, worst_of_sweep
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


def sweep(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    runs: int = 1,
    table: Any = None,
    samples: int | None = None,
    faults: Faults | None = None,
    limit: str | None = None,
    between: Sequence[str | float] | None = None,
    scan: int = SCAN,
    tolerance: str | float | None = None,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Run every combination of `vary`, the rows of `table` and `faults`, each with `runs` seeds.

    All of that is run for each of `contingencies`, at each of `operating_points`.
    With `limit` and `between`, find that key's limit at each point instead.
    """
    if (limit is None) != (between is None):
        raise InputError("--limit PATH and --between LO HI go together. Give both.")
    kind = "sweep" if limit is None else "limits"
    with StudyRunner(kind, scenario, overrides, **options) as runner:
        document = with_movable_fault(runner.document, faults)
        has_a_place_of_its_own = document is runner.document
        refuse_both(contingencies, faults, "--faults")
        paths = chain(varied_keys(vary, table), [limit] if limit else [])
        conditions = Conditions(document, contingencies, operating_points, paths)
        document = conditions.document
        design = Design(document, vary, table, samples)
        design.run_under(conditions)
        keys = design.units
        warnings = design.scenario.warnings
        if faults is not None:
            varied = [*keys, limit] if limit else list(keys)
            places = fault_axis(design.scenario, faults, varied)
            design.axes.insert(0, places)
            keys = {"place": None} | keys
            if has_a_place_of_its_own:
                warnings = warnings + _own_fault_warnings(document, design, places)

        question: dict[str, Any] = {"keys": keys, "runs": int(runs)}
        task: Task = verdict_row
        if limit is not None and between is not None:
            question |= limits.checked_question(
                document, design, limit, between, scan=scan, tolerance=tolerance
            )
            task = partial(limits.limit_row, question["limit"])
        count = design.count(runs)
        runner.begin(question, warnings, design.axes)
        runner.run(task, design.jobs(runs), count)
        return runner.finish()


def _own_fault_warnings(document: Document, design: Design, places: list[DesignPoint]) -> list[str]:
    """Places that all pass must not seem to speak for a fault that is none of them."""
    if len(places) <= 1 or is_among_the_places(design.scenario, places):
        return []
    as_written = document.overridden(design.accepted, "--vary")
    try:
        with translated():
            row = verdict_row(as_written)
    except (InputError, ComputationError):
        return []  # the rows will have the same error
    if row["passed"]:
        return []
    return [
        "The scenario's own fault, as it is written, fails, and is not among those of --faults."
    ]


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """Count the runs that pass, in all and at each point."""
    keys = question["keys"]
    passed = int(runs.passed.eq(True).sum())
    stable = int(runs.stable.eq(True).sum())
    points = _by_point(runs, list(keys)).to_dict("records")
    if len(points) > MAX_LINES:
        # Failures go first, so that none is among the lines that are left out.
        points.sort(key=lambda point: point["share"] == 1)
    headings = ["run", *keys, "passed", "first action after"]
    lines = [_line(point, keys) for point in points]
    text = f"{passed} of {len(runs)} runs passed, and {stable} stayed stable.\n\n"
    findings: dict[str, Any] = {"passed": passed, "stable": stable}
    if has_conditions(keys):
        paragraph, worst = worst_of_sweep(runs, keys)
        text += f"{paragraph}\n\n"
        findings |= worst
    text += columns(headings, lines)
    text += remark(runs, "collapsed", "collapse")
    text += remark(runs, "unsettled", "may be too short")
    return StudyAnswer(runs, text, findings)


def _by_point(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each combination of the keys' values, or one for all runs if there are no keys."""
    # As a float, the verdict of a run with an error is NaN, which counts for nothing.
    numeric = runs.assign(passed=runs.passed.astype(float), everything=0)
    groups = numeric.groupby(keys or ["everything"], sort=False, dropna=False)
    points = groups.agg(
        judged=("passed", "count"),
        passes=("passed", "sum"),
        share=("passed", "mean"),
        first=("run", "first"),
        mean_latency=("latency", "mean"),
    )
    return points.reset_index()


def _line(point: Row, keys: KeyUnits) -> list[str]:
    passes = f"{point['passes']:.0f} of {point['judged']}" if point["judged"] else "error"
    return [
        str(point["first"]),
        *key_cells(point, keys),
        passes,
        shown(point["mean_latency"], "s"),
    ]


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw the share that passes: a curve over one key, or a map over the two with most values."""
    keys = keys_that_vary(runs, question["keys"]) or {"seed": ""}
    most_values_first = sorted(keys, key=lambda key: -runs[key].nunique())
    drawn_keys = {key: keys[key] for key in most_values_first[:2]}
    points = _by_point(runs, list(drawn_keys))
    title = f"{runs.passed.eq(True).sum()} of {len(runs)} runs passed"
    if has_conditions(keys) and len(keys) > len(drawn_keys):
        # A mean over what is not drawn would hide the one contingency that fails.
        worst_first = _by_point(runs, list(keys)).sort_values("share", na_position="first")
        points = worst_first.drop_duplicates(list(drawn_keys)).sort_values("first")
        title += f"; each cell is the worst over {listed(most_values_first[2:])}"
    if len(drawn_keys) == 2:
        return charts.map_of(points, drawn_keys, 100 * points.share, "passed (%)", title, (0, 100))
    key = most_values_first[0]
    return _draw_curve(points, key, keys[key], title)


def _draw_curve(points: pd.DataFrame, key: str, unit: str | None, title: str) -> Figure:
    """The share that passes and below it, if anything acted, the mean time to the first action."""
    if unit is not None:
        points = points.sort_values(key)
    x, x_axis = charts.scaled(points[key], key, unit)
    has_latency = bool(points.mean_latency.notna().any())
    figure = charts.figure(title, 2 if has_latency else 1, shared_xaxes=True)
    is_ordered = unit is not None and key != "seed"
    mode = "lines+markers" if is_ordered else "markers"
    line = {"color": charts.NEUTRAL}
    marker = {
        "color": points.share.fillna(0),
        "colorscale": charts.VERDICT_SCALE,
        "cmin": 0,
        "cmax": 1,
        "size": 10,
        "line": {"color": charts.NEUTRAL, "width": 1},
    }
    passed_percent = 100 * points.share
    figure.add_scatter(x=x, y=passed_percent, mode=mode, marker=marker, line=line, name="passed")
    figure.update_yaxes(title_text="passed (%)", range=[-5, 105], row=1)
    figure.update_xaxes(x_axis)
    if has_latency:
        latency, latency_axis = charts.scaled(points.mean_latency, "first action after", "s")
        figure.add_scatter(x=x, y=latency, mode=mode, line=line, name="latency", row=2, col=1)
        figure.update_yaxes(latency_axis, row=2)
        figure.update_xaxes(title_text="", row=1)
    return figure.update_layout(showlegend=False)

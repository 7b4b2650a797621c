"""A limit at each point of a sweep: clearing time against delay, or delay margin by contingency."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cosim.analyses.conditions import conditions_of
from cosim.analyses.limits.analysis import limit_by
from cosim.analyses.limits.answer import passing_stretches
from cosim.analyses.limits.search import Search
from cosim.common import charts
from cosim.common.text import columns, described, remark, shown
from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.studies.design import Design
from cosim.studies.keys import KeyUnits, key_cells, keys_that_vary
from cosim.studies.row_warnings import warning_column
from cosim.studies.rows import Row
from cosim.studies.study import StudyAnswer
from cosim.studies.worst_cases import has_conditions, labels_of, named
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


def checked_question(
    document: Document,
    design: Design,
    path: str,
    between: Sequence[str | float],
    *,
    scan: int,
    tolerance: str | float | None,
) -> dict[str, Any]:
    """Check the options of the search, and give what they add to a sweep's question."""
    if path.casefold() in map(str.casefold, design.units):
        raise InputError(f"--limit {path}: this key is varied too. Leave it out of --vary.")
    accepted = document.overridden(design.accepted, "--vary")
    search = Search(accepted, path, between, scan, tolerance)
    ends = search.asked_ends
    arguments = {
        "vary": path,
        "between": [search.written(end) for end in ends],
        "scan": scan,
        "tolerance": search.written(search.tolerance),
    }
    return {"limit": arguments, "unit": search.dimension.unit, "ends": ends}


def limit_row(arguments: dict[str, Any], document: Document) -> Row:
    """Find the limit at one point. `arguments` are those of `cosim.limit`."""
    search = Search(document, **arguments)
    found = limit_by(search)
    passing = passing_stretches(found.between, found.changes, found.passed_at_start)
    on_a_longer_run = None
    if found.longer_run and found.longer_run.moved:
        on_a_longer_run = " ".join(found.longer_run.sentences(found.unit))
    bounds = "; ".join(
        f"{shown(bound.value, found.unit)}: {bound.why}" for bound in found.out_of_reach
    )
    row = {
        "limit": found.limit,
        "passed_at_start": found.passed_at_start,
        "changes": len(found.changes),
        "passing": json.dumps(passing),
        "fails_by": found.fails_by,
        "loop_delay": found.loop_delay,
        "on_a_longer_run": on_a_longer_run,
        "trials": found.runs,
    }
    if bounds:
        row["out_of_reach"] = bounds
    return row | warning_column(search.agent_warnings)


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """List the limit at each point, and the stretches that pass."""
    keys = _keys(question)
    unit = question["unit"]
    limits = [None if math.isnan(value) else value for value in runs.limit.tolist()]
    lines = []
    for row in runs.to_dict("records"):
        line = [
            str(row["run"]),
            *key_cells(row, keys),
            shown(row["limit"], unit),
            _stretches_in_words(row, unit),
        ]
        lines.append(line)
    text = f"{_headline(limits, question)}\n\n"
    findings: dict[str, Any] = {"unit": unit, "limits": limits}
    if has_conditions(keys):
        paragraph, worst = _worst(runs, keys, question)
        text += f"{paragraph}\n\n"
        findings |= worst
    text += columns(["run", *keys, "limit", "passes from"], lines)
    text += remark(runs, "on_a_longer_run", "move on a longer run")
    if "out_of_reach" in runs:
        text += remark(runs, "out_of_reach", "are bounded by the level that can be reached")
    return StudyAnswer(runs, text, findings)


def _worst(
    runs: pd.DataFrame, keys: KeyUnits, question: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Name the row that passes over the least of the range, and say where all rows pass."""
    unit = question["unit"]
    rows = runs[runs.error.isna()].to_dict("records")
    stretches = {row["run"]: [sorted(each) for each in json.loads(row["passing"])] for row in rows}
    worst = min(rows, key=lambda row: sum(high - low for low, high in stretches[row["run"]]))
    common = [sorted(question["ends"])]
    for own in stretches.values():
        overlaps = [[max(a[0], b[0]), min(a[1], b[1])] for a in common for b in own]
        common = [[low, high] for low, high in overlaps if low <= high]
    where = _stretches_in_words(worst, unit)
    where = where if where == "nowhere" else f"from {where}"
    text = f"The worst is {named(worst, keys)}, which passes {where} (run {worst['run']})."
    if common == [sorted(question["ends"])]:
        text = "None is the worst, as each passes over the whole range."
    elif common:
        text += f"\nAll pass from {_stretches_in_words({'passing': json.dumps(common)}, unit)}."
    else:
        text += "\nThere is no value at which all pass."
    unjudged = runs[runs.error.notna()].to_dict("records")
    if unjudged:
        text += f"\nThat leaves out those with errors: {listed(map(conditions_of, unjudged))}."
    findings = {
        "limit": None if math.isnan(worst["limit"]) else worst["limit"],
        "worst": {"run": worst["run"], **labels_of(worst, keys)},
        "all_pass": None if unjudged else common,
    }
    return text, findings


def _keys(question: dict[str, Any]) -> KeyUnits:
    """The seed is among them where nothing else tells the rows apart."""
    keys = dict(question["keys"])
    if question["runs"] > 1 or not keys:
        keys["seed"] = ""
    return keys


def _headline(limits: list[float | None], question: dict[str, Any]) -> str:
    unit = question["unit"]
    found = [value for value in limits if value is not None]
    span = "not found"
    if found:
        span = shown(min(found), unit)
        highest = shown(max(found), unit)
        if highest != span:
            span += f" to {highest}"
        if len(found) < len(limits):
            span += f" at {len(found)} of {len(limits)} points"
    first, last = question["ends"]
    return (
        f"The limit of {question['limit']['vary']} is {span}, "
        f"sought from {shown(first, unit)} to {shown(last, unit)}."
    )


def _stretches_in_words(row: Row, unit: str) -> str:
    if not isinstance(row["passing"], str):
        return "error"
    stretches = []
    for start, end in json.loads(row["passing"]):
        stretches.append(f"{shown(start, unit)} to {shown(end, unit)}")
    return "; ".join(stretches) or "nowhere"


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw the stretches that pass as bars, under the limit. Over two keys, map the limit."""
    import pandas as pd

    runs = runs[runs.error.isna()]
    keys = keys_that_vary(runs, _keys(question))
    ends = pd.Series(question["ends"])
    drawn_ends, limit_axis = charts.scaled(ends, question["limit"]["vary"], question["unit"])
    scale = drawn_ends.abs().max() / ends.abs().max()
    if len(keys) == 2 and "seed" not in keys and runs.limit.notna().any():
        return _draw_map(runs, keys, scale, f"The limit of {limit_axis['title_text']}")

    if len(keys) == 1:
        key, unit = next(iter(keys.items()))
        if unit is not None:
            runs = runs.sort_values(key)
        x, x_axis = charts.scaled(runs[key], key, unit)
    else:
        unit = None
        names = runs.apply(lambda row: _name(row, keys), axis=1)
        x, x_axis = charts.scaled(names, "", unit)

    figure = charts.figure("Where the scenario passes")
    figure.update_xaxes(x_axis)
    figure.update_yaxes(limit_axis, range=sorted(drawn_ends))
    _add_passing_bars(figure, x, runs.passing, scale)
    figure.add_scatter(
        x=x,
        y=scale * runs.limit,
        mode="markers" if unit is None else "lines+markers",
        line_color=charts.GOOD,
        marker_size=9,
        name="limit",
    )
    return figure.update_layout(barmode="overlay", bargap=0.05 if unit else 0.3)


def _name(row: Any, keys: KeyUnits) -> str:
    return named(row, keys) if has_conditions(keys) else described(row, keys)


def _add_passing_bars(figure: Figure, x: pd.Series, passing: pd.Series, scale: float) -> None:
    positions = []
    bases = []
    heights = []
    for position, stretches in zip(x, passing, strict=True):
        for stretch in json.loads(stretches):
            low, high = sorted(stretch)
            positions.append(position)
            bases.append(scale * low)
            heights.append(scale * (high - low))
    figure.add_bar(x=positions, base=bases, y=heights, marker_color=charts.PALE, name="passes")


def _draw_map(runs: pd.DataFrame, keys: KeyUnits, scale: float, title: str) -> Figure:
    """A point that has no limit has words in place of a colour."""
    figure = charts.map_of(runs, keys, scale * runs.limit, "limit", title)
    x_key, y_key = keys
    x, _ = charts.scaled(runs[x_key], x_key, keys[x_key])
    y, _ = charts.scaled(runs[y_key], y_key, keys[y_key])
    no_limit = runs.limit.isna()
    words = runs.passed_at_start[no_limit].map({True: "always passes", False: "never passes"})
    return figure.add_scatter(
        x=x[no_limit],
        y=y[no_limit],
        text=words,
        mode="text",
        showlegend=False,
        hoverinfo="text",
    )

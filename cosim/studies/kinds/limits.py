"""A limit at each point of a sweep: clearing time against delay, or delay margin by contingency."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from cosim.analyses.limits import limit
from cosim.analyses.limits.search import Search
from cosim.common import charts as pictures
from cosim.common.text import columns, described, remark, shown
from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.studies.design import Design
from cosim.studies.rows import Row, Task
from cosim.studies.study import Answer

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


def checked(
    document: Document,
    design: Design,
    path: str,
    between: Sequence[str | float],
    scan: int,
    tolerance: str | float | None,
) -> dict[str, Any]:
    if path.casefold() in map(str.casefold, design.units):
        raise InputError(f"--limit {path}: this key is varied too. Leave it out of --vary.")
    search = Search(document.overridden(design.accepted, "--vary"), path, between, scan, tolerance)
    ends = [search.written(end) for end in search.ends]
    asked = {
        "vary": path,
        "between": ends,
        "scan": scan,
        "tolerance": search.written(search.closest),
    }
    return {"limit": asked, "unit": search.dimension.unit, "ends": search.ends}


def task(question: dict[str, Any]) -> Task:
    return partial(_find, question["limit"])


def _find(asked: dict[str, Any], document: Document) -> Row:
    found = limit(document, **asked)
    edges = [found.between[0], *(change.limit for change in found.changes), found.between[1]]
    passing = list(pairwise(edges))[not found.passed_at_start :: 2]
    verdicts = {"passed_at_start": found.passed_at_start, "changes": len(found.changes)}
    longer = found.longer_run
    return {
        "limit": found.limit,
        **verdicts,
        "passing": json.dumps(passing),
        "fails_by": found.fails_by,
        "loop_delay": found.loop_delay,
        "on_a_longer_run": " ".join(longer.sentences(found.unit))
        if longer and longer.moved
        else None,
        "trials": found.runs,
    }


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    keys, unit = _keys(runs, question), question["unit"]

    def stretches(row: Row) -> str:
        if not isinstance(row["passing"], str):
            return "error"
        return (
            "; ".join(
                f"{shown(a, unit)} to {shown(b, unit)}" for a, b in json.loads(row["passing"])
            )
            or "nowhere"
        )

    lines = [
        [
            str(row["run"]),
            *(shown(row[key], u) for key, u in keys.items()),
            shown(row["limit"], unit),
            stretches(row),
        ]
        for row in runs.to_dict("records")
    ]
    first, last = (shown(end, unit) for end in question["ends"])
    limits = [None if value != value else value for value in runs.limit.tolist()]
    found = [value for value in limits if value is not None]
    span = (
        " to ".join(dict.fromkeys(shown(end(found), unit) for end in (min, max)))
        if found
        else "not found"
    )
    where = f" at {len(found)} of {len(limits)} points" * (0 < len(found) < len(limits))
    text = f"The limit of {question['limit']['vary']} is {span}{where}, sought from {first} to {last}.\n\n"
    text += columns(["run", *keys, "limit", "passes from"], lines)
    text += remark(runs, "on_a_longer_run", "move on a longer run")
    return Answer(runs, text, {"unit": unit, "limits": limits})


def _keys(runs: pd.DataFrame, question: dict[str, Any]) -> dict[str, str | None]:
    return dict(question["keys"]) | (
        {"seed": ""} if question["runs"] > 1 or not question["keys"] else {}
    )


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """The stretches that pass, as bars, under the curve of the limit. Over two keys, a map of the limit."""
    name, runs = question["limit"]["vary"], runs[runs.error.isna()]
    keys = {
        key: unit
        for key, unit in _keys(runs, question).items()
        if runs[key].nunique(dropna=False) > 1
    }
    ends, axis = pictures.scaled(type(runs.limit)(question["ends"]), name, question["unit"])
    factor = ends.abs().max() / max(map(abs, question["ends"]))
    if len(keys) == 2 and "seed" not in keys and runs.limit.notna().any():
        figure = pictures.map_of(
            runs, keys, factor * runs.limit, "limit", f"The limit of {axis['title_text']}"
        )
        x, y = (
            pictures.scaled(runs[key], key, unit)[0][runs.limit.isna()]
            for key, unit in keys.items()
        )
        words = runs.passed_at_start[x.index].map({True: "always passes", False: "never passes"})
        return figure.add_scatter(
            x=x, y=y, text=words, mode="text", showlegend=False, hoverinfo="text"
        )
    if len(keys) == 1:
        ((key, unit),) = keys.items()
        runs = runs if unit is None else runs.sort_values(key)
        x, x_axis = pictures.scaled(runs[key], key, unit)
    else:
        unit = None
        x, x_axis = pictures.scaled(runs.apply(lambda row: described(row, keys), axis=1), "", None)
    bars = [
        (at, *sorted(span))
        for at, spans in zip(x, runs.passing, strict=True)
        for span in json.loads(spans)
    ]
    figure = (
        pictures.figure("Where the scenario passes")
        .update_xaxes(x_axis)
        .update_yaxes(axis, range=sorted(ends))
    )
    heights = {
        "base": [factor * low for _, low, _ in bars],
        "y": [factor * (high - low) for _, low, high in bars],
    }
    figure.add_bar(x=[at for at, *_ in bars], **heights, marker_color=pictures.PALE, name="passes")
    mode = "markers" if unit is None else "lines+markers"
    figure.add_scatter(
        x=x, y=factor * runs.limit, mode=mode, line_color=pictures.GOOD, marker_size=9, name="limit"
    )
    return figure.update_layout(barmode="overlay", bargap=0.05 if unit else 0.3)

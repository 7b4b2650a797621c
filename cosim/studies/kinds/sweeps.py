"""Many runs over the values of any keys, over contingencies, and over seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.contingencies import Faults, fault_axis, is_among_the_places, movable
from cosim.analyses.limits.search import SCAN
from cosim.common import charts as pictures
from cosim.common.text import MAX_LINES, columns, remark, shown
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document, Source
from cosim.studies.design import Design
from cosim.studies.kinds import limits as margins
from cosim.studies.rows import outcome
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from cosim.studies.values import Vary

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
    **options: Unpack[Options],
) -> Study:
    """Run every combination of `vary`, the rows of `table` and `faults`, each with `runs` seeds.

    With `limit` and `between`, find that key's limit at each point instead.
    """
    if (limit is None) != (between is None):
        raise InputError("--limit PATH and --between LO HI go together. Give both.")
    with Session("sweep" if limit is None else "limits", scenario, overrides, **options) as session:
        document = movable(session.document, faults)
        design = Design(document, vary, table, samples)
        keys = design.units
        warnings = design.scenario.warnings
        if faults is not None:
            points = fault_axis(design.scenario, faults, [*keys, limit] if limit else keys)
            design.axes.insert(0, points)
            keys = {"place": None} | keys
            if (
                document is session.document
                and len(points) > 1
                and not is_among_the_places(design.scenario, points)
            ):
                warnings = warnings + _own_fault_fails(
                    document.overridden(design.accepted, "--vary")
                )
        question: dict[str, Any] = {"keys": keys, "runs": int(runs)}
        if limit is not None and between is not None:
            question |= margins.checked(document, design, limit, between, scan, tolerance)
        count = design.count(runs)
        session.begin(question, warnings, design.axes)
        session.run(margins.task(question) if limit else outcome, design.jobs(runs), count)
        return session.finish()


def _own_fault_fails(document: Document) -> list[str]:
    """A warning, so that places that all pass do not speak for a fault that is none of them."""
    try:
        with translated():
            passed = outcome(document)["passed"]
    except (InputError, ComputationError):
        return []  # the rows will have the same error
    return (
        []
        if passed
        else [
            "The scenario's own fault, as it is written, fails, and is not among those of --faults."
        ]
    )


def _by_point(runs: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    judged = runs.assign(
        passed=runs.passed.astype(float), stable=runs.stable.astype(float), everything=0
    )
    groups = judged.groupby(list(keys) or ["everything"], sort=False, dropna=False)
    counts = {
        "judged": ("passed", "count"),
        "passes": ("passed", "sum"),
        "share": ("passed", "mean"),
    }
    return groups.agg(
        **counts, first=("run", "first"), mean_latency=("latency", "mean")
    ).reset_index()


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    keys, (passed, stable) = (
        question["keys"],
        (int(runs[name].eq(True).sum()) for name in ("passed", "stable")),
    )
    points = _by_point(runs, list(keys)).to_dict("records")
    if len(points) > MAX_LINES:  # so that no failure is among those left out
        points.sort(key=lambda point: point["share"] == 1)
    lines = [
        [
            str(point["first"]),
            *(shown(point[key], unit) for key, unit in keys.items()),
            f"{point['passes']:.0f} of {point['judged']}" if point["judged"] else "error",
            shown(point["mean_latency"], "s"),
        ]
        for point in points
    ]
    text = f"{passed} of {len(runs)} runs passed, and {stable} stayed stable.\n\n"
    text += columns(["run", *keys, "passed", "first action after"], lines)
    text += remark(runs, "collapsed", "collapse")
    text += remark(runs, "unsettled", "may be too short")
    return Answer(runs, text, {"passed": passed, "stable": stable})


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Against one key, a curve. Against more, a map of the two that have most values."""
    keys = {
        key: unit for key, unit in question["keys"].items() if runs[key].nunique(dropna=False) > 1
    } or {"seed": ""}
    chosen = sorted(keys, key=lambda key: -runs[key].nunique())[:2]
    points = _by_point(runs, chosen)
    title = f"{runs.passed.eq(True).sum()} of {len(runs)} runs passed"
    if len(chosen) == 2:
        return pictures.map_of(
            points,
            {key: keys[key] for key in chosen},
            100 * points.share,
            "passed (%)",
            title,
            (0, 100),
        )
    (key,) = chosen
    points = points if keys[key] is None else points.sort_values(key)
    x, axis = pictures.scaled(points[key], key, keys[key])
    acted = bool(points.mean_latency.notna().any())
    figure = pictures.figure(title, 1 + acted, shared_xaxes=True)
    mode, line = (
        "markers" if keys[key] is None or key == "seed" else "lines+markers",
        {"color": pictures.NEUTRAL},
    )
    marker = {
        "color": points.share.fillna(0),
        "colorscale": pictures.VERDICT_SCALE,
        "cmin": 0,
        "cmax": 1,
        "size": 10,
    }
    figure.add_scatter(
        x=x,
        y=100 * points.share,
        mode=mode,
        marker=marker | {"line": line | {"width": 1}},
        line=line,
        name="passed",
    )
    figure.update_yaxes(title_text="passed (%)", range=[-5, 105], row=1)
    if acted:
        y, latency_axis = pictures.scaled(points.mean_latency, "first action after", "s")
        figure.add_scatter(x=x, y=y, mode=mode, line=line, name="latency", row=2, col=1)
        figure.update_yaxes(latency_axis, row=2)
    figure.update_xaxes(axis).update_xaxes(title_text="" if acted else axis["title_text"], row=1)
    return figure.update_layout(showlegend=False)

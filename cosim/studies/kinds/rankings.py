"""Contingencies ranked by their SIME margins."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.contingencies import AS_WRITTEN, Faults, each_fault, movable, place_of
from cosim.common import charts as pictures
from cosim.common.text import columns, described, fixed, shown
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from cosim.studies.values import Vary
from grid.analysis.screening import is_past_saving, margin_of
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

CURVES, BARS = 30, 30  # in the picture


def sime(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    **options: Unpack[Options],
) -> Study:
    """Run the scenario, with its schemes, for each of its faults alone or at each of `faults`. The worst come first."""
    with Session("sime", scenario, overrides, **options) as session:
        design = Design(movable(session.document, faults), vary)
        points = each_fault(design.scenario, faults, design.units) or [AS_WRITTEN]
        design.axes.insert(
            0,
            [DesignPoint(p.labels, p.overrides | {"sime": True, "criteria": None}) for p in points],
        )
        count = design.count(1)
        session.begin({"keys": design.units}, design.scenario.warnings, design.axes)
        session.run(_assess, design.jobs(), count)
        return session.finish()


def _assess(document: Document) -> Row:
    run = Cosimulation(load_scenario(document), verdict_only=True)
    simulation = run.simulation
    run.finish(lambda _: is_past_saving(simulation))
    unstable = simulation.lost_synchronism_s is not None or run.end_ns < run.scenario.duration_ns
    found = margin_of(simulation, unstable)
    return found.summary() | {
        "critical": " ".join(found.critical),
        "severity": found.severity()[1],
        "curve": json.dumps(found.curve),
    }


def _verdict(row: Row) -> str:
    if row["stable"]:
        return "stable"
    if row["swing"] > 1:
        return f"unstable, on swing {row['swing']:.0f}"
    return "unstable" if row["intersects"] else "unstable, with no intersection"


def _line(row: Row, keys: Mapping[str, str | None]) -> list[str]:
    which = [str(row["run"]), place_of(row), *(shown(row[key], unit) for key, unit in keys.items())]
    return [
        *which,
        _verdict(row),
        fixed(row["margin"], 3),
        fixed(row["severity"]),
        listed(row["critical"].split(), 4),
    ]


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    table = runs[runs.error.isna()].sort_values(
        ["stable", "severity"], kind="stable", ignore_index=True
    )
    rows, keys = table.to_dict("records"), question["keys"]
    headings = [
        "run",
        "fault",
        *keys,
        "verdict",
        "margin (pu rad)",
        "per accelerating area",
        "critical machines",
    ]
    text = f"{sum(not row['stable'] for row in rows)} of {len(rows)} are unstable. The worst come first.\n\n"
    text += columns(headings, [_line(row, keys) for row in rows])
    ranking = table.drop(columns=["curve", "overrides", "error"]).assign(
        critical=table.critical.str.split()
    )
    return Answer(
        table, text, {"ranking": json.loads(ranking.to_json(orient="records", double_precision=15))}
    )


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """The equivalent's power against its angle, with a menu of the worst; and below it, the ranking."""
    rows = table[table.margin.notna()].to_dict("records")
    names = [
        pictures.text(f"{place_of(row)} {described(row, question['keys'])}".strip()) for row in rows
    ]
    figure, menu = (
        pictures.figure("The one-machine equivalent", 1 + (len(rows) > 1), vertical_spacing=0.18),
        [],
    )
    for k, row in enumerate(rows[:CURVES]):
        curve = json.loads(row["curve"])
        lines = {"x": curve["angle"], "visible": k == 0, "mode": "lines"}
        figure.add_scatter(
            y=curve["pm"], name="Pm", line={"color": pictures.NEUTRAL, "dash": "dash"}, **lines
        )
        figure.add_scatter(
            y=curve["pe"],
            name="Pe",
            line_color=pictures.GOOD,
            fill="tonexty",
            fillcolor=pictures.PALE,
            **lines,
        )
        shown_now = [n // 2 == k for n in range(2 * min(len(rows), CURVES))] + [True]
        menu.append(
            {
                "label": f"{names[k]}: margin {row['margin']:.3f}",
                "method": "restyle",
                "args": ["visible", shown_now],
            }
        )
    figure.update_xaxes(title_text="angle (degrees)", row=1).update_yaxes(title_text="MW", row=1)
    if len(rows) > 1:
        colours = [pictures.GOOD if row["stable"] else pictures.BAD for row in rows[:BARS]]
        figure.add_bar(
            x=names[:BARS],
            y=[row["severity"] for row in rows[:BARS]],
            marker_color=colours,
            showlegend=False,
            row=2,
            col=1,
        )
        figure.update_yaxes(title_text="margin per accelerating area", row=2)
    return figure.update_layout(
        updatemenus=[{"buttons": menu, "x": 1, "y": 1.02, "yanchor": "bottom"}],
        height=450 + 300 * (len(rows) > 1),
    )

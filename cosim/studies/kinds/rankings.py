"""Contingencies ranked by their critical times, from the single-machine equivalent (SIME)."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints, refuse_both
from cosim.analyses.contingencies import each_fault
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.fault_places import AS_WRITTEN, Faults, place_of, with_movable_fault
from cosim.common import charts
from cosim.common.text import MISSING, columns, described, fixed
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.simulation.margins import assess_fault, screened_margin
from cosim.studies.design import Design, varied_keys
from cosim.studies.keys import KeyUnits, key_cells
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.values import Vary
from cosim.studies.worst_cases import named
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

MOST_DRAWN = 30  # contingencies
MOST_MACHINES_LISTED = 4
_UNTIMED = (
    "have no critical time, which takes a fault with a duration. They are ranked by their margins, "
    "and a stable margin is only a rough guide."
)


def sime(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Rank faults by how far they are from their critical clearing times, with the worst first.

    The scenario is run, with its schemes, for each of its own faults alone, or at each of `faults`,
    or for each of `contingencies`; and that at each of `operating_points`.
    """
    with StudyRunner("sime", scenario, overrides, **options) as runner:
        refuse_both(contingencies, faults, "--faults")
        document = with_movable_fault(runner.document, faults)
        conditions = Conditions(document, contingencies, operating_points, varied_keys(vary))
        design = Design(conditions.document, vary)
        disturbances = [DesignPoint({}, {})]
        if contingencies is None:
            disturbances = each_fault(design.scenario, faults, design.units) or [AS_WRITTEN]
        axis = []
        for point in disturbances:
            with_margin = point.overrides | {"sime": True, "criteria": None}
            axis.append(DesignPoint(point.labels, with_margin))
        design.axes.insert(0, axis)
        design.run_under(conditions)
        count = design.count(1)
        runner.begin({"keys": design.units}, design.scenario.warnings, design.axes)
        runner.run(_margin_row, design.jobs(), count)
        return runner.finish()


def _margin_row(document: Document) -> Row:
    scenario = load_scenario(document.copy())
    assessment = assess_fault(document, scenario, screened_margin(scenario))
    margin = assessment.margin
    return assessment.summary() | {
        "critical": " ".join(margin.critical),
        "severity": margin.relative,
        "curve": json.dumps(margin.curve),
    }


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """Sort the contingencies: the unstable first, and then by the time that each has to spare.

    Those with no critical time, such as the rows of the first release, go by their severity.
    """
    keys = question["keys"]
    assessed = runs[runs.error.isna()]
    assessed = assessed.assign(time_to_spare=_times_to_spare_s(assessed))
    order = ["stable", "time_to_spare", "severity"]
    table = assessed.sort_values(order, kind="stable", ignore_index=True)
    rows = table.to_dict("records")
    unstable = sum(not row["stable"] for row in rows)
    headings = [
        "run",
        *([] if "contingency" in keys else ["fault"]),
        *keys,
        "verdict",
        "critical time (ms)",
        "to spare",
        "margin (pu rad)",
        "per accelerating area",
        "critical machines",
    ]
    text = f"{unstable} of {len(rows)} are unstable. The worst come first.\n\n"
    text += columns(headings, [_line(row, keys) for row in rows])
    untimed = sum(_critical_time_ms(row) == MISSING for row in rows)
    if untimed:
        text += f"\n\n{untimed} of {len(rows)} {_UNTIMED}"

    ranking = table.drop(columns=["curve", "overrides", "error"])
    ranking = ranking.assign(critical=table.critical.str.split())
    as_json = ranking.to_json(orient="records", double_precision=15)
    return StudyAnswer(table, text, {"ranking": json.loads(as_json)})


def _times_to_spare_s(runs: pd.DataFrame) -> pd.Series:
    """Return how much longer each fault could last, or NaN where no critical time was found."""
    times_s = runs.reindex(columns=["critical_time", "fault_duration"]).astype(float)
    return times_s.critical_time - times_s.fault_duration


def _line(row: Row, keys: KeyUnits) -> list[str]:
    return [
        str(row["run"]),
        *([] if "contingency" in keys else [place_of(row)]),
        *key_cells(row, keys),
        _verdict(row),
        _critical_time_ms(row),
        _in_ms(row["time_to_spare"]),
        fixed(row["margin"], 3),
        fixed(row["severity"]),
        listed(row["critical"].split(), MOST_MACHINES_LISTED),
    ]


def _critical_time_ms(row: Row) -> str:
    estimate_ms = _in_ms(row.get("critical_time"))
    longest_stable_ms = _in_ms(row.get("longest_stable"))
    if estimate_ms == MISSING and longest_stable_ms != MISSING:
        return f"over {longest_stable_ms}"
    return estimate_ms


def _in_ms(time_s: float | None) -> str:
    if time_s is None:
        return MISSING
    return fixed(1e3 * time_s, 0)


def _verdict(row: Row) -> str:
    if row["stable"]:
        return "stable"
    if row["swing"] > 1:
        return f"unstable, on swing {row['swing']:.0f}"
    if not row["intersects"]:
        return "unstable, with no intersection"
    return "unstable"


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw the equivalent's power against its angle, with a menu of the worst, over the ranking."""
    rows = table[table.margin.notna()].head(MOST_DRAWN).to_dict("records")
    keys = question["keys"]
    names = []
    for row in rows:
        if "contingency" in keys:
            name = named(row, keys)
        else:
            name = f"{place_of(row)} {described(row, keys)}"
        names.append(charts.text(name.strip()))
    has_ranking = len(rows) > 1
    panels = 2 if has_ranking else 1
    figure = charts.figure("The one-machine equivalent", panels, vertical_spacing=0.18)

    buttons = []
    for position, row in enumerate(rows):
        _add_power_curves(figure, json.loads(row["curve"]), is_visible=position == 0)
        button = {
            "label": f"{names[position]}: margin {row['margin']:.3f}",
            "method": "restyle",
            "args": ["visible", _traces_visible(position, len(rows))],
        }
        buttons.append(button)
    figure.update_xaxes(title_text="angle (degrees)", row=1)
    figure.update_yaxes(title_text="MW", row=1)
    if has_ranking:
        _add_ranking(figure, rows, names)
    menu = {"buttons": buttons, "x": 1, "y": 1.02, "yanchor": "bottom"}
    return figure.update_layout(updatemenus=[menu], height=750 if has_ranking else 450)


def _add_power_curves(figure: Figure, curve: dict[str, list[float]], is_visible: bool) -> None:
    figure.add_scatter(
        x=curve["angle"],
        y=curve["pm"],
        name="Pm",
        mode="lines",
        line={"color": charts.NEUTRAL, "dash": "dash"},
        visible=is_visible,
    )
    figure.add_scatter(
        x=curve["angle"],
        y=curve["pe"],
        name="Pe",
        mode="lines",
        line_color=charts.GOOD,
        fill="tonexty",
        fillcolor=charts.PALE,
        visible=is_visible,
    )


def _traces_visible(chosen: int, count: int) -> list[bool]:
    """Each contingency has two traces, Pm and Pe. The last trace is the ranking."""
    visible = []
    for position in range(count):
        is_chosen = position == chosen
        visible += [is_chosen, is_chosen]
    return [*visible, True]


def _add_ranking(figure: Figure, rows: list[Row], names: list[str]) -> None:
    """Draw the times to spare. If no row has one, draw the severities."""
    heights = [1e3 * row["time_to_spare"] for row in rows]
    quantity = "time to spare (ms)"
    if all(map(math.isnan, heights)):
        heights = [row["severity"] for row in rows]
        quantity = "margin per accelerating area"
    figure.add_bar(
        x=names,
        y=heights,
        marker_color=[charts.GOOD if row["stable"] else charts.BAD for row in rows],
        showlegend=False,
        row=2,
        col=1,
    )
    figure.update_yaxes(title_text=quantity, row=2)

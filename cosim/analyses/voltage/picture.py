"""A voltage assessment as a picture: the weakest areas, over the worst contingencies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cosim.analyses.voltage.account import outcome
from cosim.common import charts as pictures
from grid.errors import listed

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_AREAS, MOST_OF_A_KIND = 25, 12


def draw(found: dict[str, Any]) -> Figure:
    titles = ["The weakest areas, by their first buses", "The worst contingencies"]
    figure = pictures.figure(
        "Voltage security",
        2,
        subplot_titles=titles,
        vertical_spacing=0.16,
        row_heights=[0.35, 0.65],
    )
    rows = [*found["singles"][:MOST_OF_A_KIND], *found["doubles"][:MOST_OF_A_KIND]]
    _add_areas(figure, found["areas"][:MOST_AREAS])
    _add_contingencies(figure, rows)
    return figure.update_layout(showlegend=False, height=500 + 22 * len(rows))


def _add_areas(figure: Figure, areas: list[dict[str, Any]]) -> None:
    figure.add_bar(
        x=[
            pictures.text(f"{area['buses'][0]}{'+' if len(area['buses']) > 1 else ''}")
            for area in areas
        ],
        y=[area["margin_mvar"] for area in areas],
        hovertext=[pictures.text(f"basin: {listed(area['basin'], 12)}") for area in areas],
        marker_color=pictures.GOOD,
        name="",
        row=1,
        col=1,
    )
    figure.update_xaxes(type="category", row=1).update_yaxes(title_text="Q-V margin (Mvar)", row=1)


def _add_contingencies(figure: Figure, rows: list[dict[str, Any]]) -> None:
    figure.add_bar(
        x=[_percent_used(row) for row in rows],
        y=[pictures.text(row["outage"]) for row in rows],
        text=[pictures.text(outcome(row)) for row in rows],
        marker_color=[pictures.PALE if row["solves"] else pictures.BAD for row in rows],
        insidetextanchor="start",
        orientation="h",
        name="",
        row=2,
        col=1,
    )
    figure.update_xaxes(title_text="reserve used in the worst basin (%)", range=[0, 100], row=2)
    figure.update_yaxes(autorange="reversed", row=2)


def _percent_used(row: dict[str, Any]) -> float:
    if row["solves"] and not row["basin"]:
        return 0
    return 100 * (1 - min(max(row["reserve_left"] or 0.0, 0.0), 1.0))

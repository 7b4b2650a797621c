"""A voltage assessment as a picture: the weakest areas, over the worst contingencies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cosim.analyses.voltage.text_summary import consequence
from cosim.common import charts
from grid.errors import listed

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_AREAS = 25
MOST_OF_A_KIND = 12  # single or double contingencies


def draw(summary: dict[str, Any]) -> Figure:
    """Draw each area's Q-V margin, over how much reserve each contingency uses."""
    figure = charts.figure(
        "Voltage security",
        2,
        subplot_titles=["The weakest areas, by their first buses", "The worst contingencies"],
        vertical_spacing=0.16,
        row_heights=[0.35, 0.65],
    )
    contingencies = summary["singles"][:MOST_OF_A_KIND] + summary["doubles"][:MOST_OF_A_KIND]
    _add_areas(figure, summary["areas"][:MOST_AREAS])
    _add_contingencies(figure, contingencies)
    return figure.update_layout(showlegend=False, height=500 + 22 * len(contingencies))


def _add_areas(figure: Figure, areas: list[dict[str, Any]]) -> None:
    labels = []
    margins_mvar = []
    notes = []
    for area in areas:
        first_bus, *other_buses = area["buses"]
        labels.append(f"{first_bus}+" if other_buses else str(first_bus))
        margins_mvar.append(area["margin_mvar"])
        notes.append(charts.text(f"basin: {listed(area['basin'], 12)}"))
    figure.add_bar(
        x=labels,
        y=margins_mvar,
        hovertext=notes,
        marker_color=charts.GOOD,
        name="",
        row=1,
        col=1,
    )
    figure.update_xaxes(type="category", row=1)
    figure.update_yaxes(title_text="Q-V margin (Mvar)", row=1)


def _add_contingencies(figure: Figure, contingencies: list[dict[str, Any]]) -> None:
    labels = []
    notes = []
    colours = []
    for contingency in contingencies:
        labels.append(charts.text(contingency["outage"]))
        notes.append(charts.text(consequence(contingency)))
        colours.append(charts.PALE if contingency["solves"] else charts.BAD)
    figure.add_bar(
        x=list(map(_percent_used, contingencies)),
        y=labels,
        text=notes,
        marker_color=colours,
        insidetextanchor="start",
        orientation="h",
        name="",
        row=2,
        col=1,
    )
    figure.update_xaxes(title_text="reserve used in the worst basin (%)", range=[0, 100], row=2)
    figure.update_yaxes(autorange="reversed", row=2)


def _percent_used(contingency: dict[str, Any]) -> float:
    """A contingency with no solution counts as using all of the reserve."""
    if contingency["solves"] and not contingency["basin"]:
        return 0
    share_left: float = contingency["reserve_left"] or 0.0
    share_left = min(max(share_left, 0.0), 1.0)
    return 100 * (1 - share_left)

"""Draws a nomogram: limits against delay, over the level that holds without the scheme."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

from cosim.analyses.limits.transfer import SetBy
from cosim.common import charts

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# The labels of a nomogram's rows, and the values of the second.
POINT = "operating_point"
SCHEME = "scheme"
WITH = "with"
WITHOUT = "without"

_BOUNDS = (SetBy.REACH, SetBy.RANGE)


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw a curve and a dashed line for each operating point. A triangle is a lower bound."""
    delays, x_axis = charts.scaled(
        table["delay"].astype(float), question["against"], question["against_unit"]
    )
    table = table.assign(x=delays, limit=table["limit"].astype(float))
    unit = f" ({question['unit']})" if question["unit"] else ""
    figure = charts.figure("Nomogram")
    figure.update_xaxes(x_axis)
    figure.update_yaxes(title_text=charts.text(f"limit of {question['subject']}{unit}"))

    points = table.groupby(table[POINT].fillna(""), sort=False)
    for (point, rows), colour in zip(points, cycle(charts.SERIES)):
        prefix = f"{charts.label(str(point))}, " if point else ""
        with_scheme = rows[rows[SCHEME] == WITH].sort_values("x")
        _add_curve(figure, with_scheme, f"{prefix}with the scheme", colour)
        for _, without in rows[rows[SCHEME] == WITHOUT].iterrows():
            name = f"{prefix}without the scheme"
            _add_level(figure, with_scheme["x"], without, name, colour)
    if table["set_by"].isin(_BOUNDS).any():
        marker = {"symbol": "triangle-up", "size": 12, "color": charts.NEUTRAL}
        name = "still passes at the highest level tried"
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=name)
    return figure.update_layout(showlegend=True, legend={"orientation": "h", "y": -0.2})


def _add_curve(figure: Figure, rows: pd.DataFrame, name: str, colour: str) -> None:
    symbols = ["triangle-up" if cause in _BOUNDS else "circle" for cause in rows["set_by"]]
    figure.add_scatter(
        x=rows["x"],
        y=rows["limit"],
        mode="lines+markers",
        line_color=colour,
        marker={"symbol": symbols, "size": 10},
        text=rows["why"].map(charts.text),
        name=name,
    )
    if rows["passes_from"].notna().any():
        figure.add_scatter(
            x=rows["x"],
            y=rows["passes_from"].astype(float),
            mode="lines+markers",
            line={"color": colour, "dash": "dot"},
            marker_symbol="circle-open",
            name=f"{name}: fails below",
        )
    for _, row in rows[rows["limit"].isna()].iterrows():
        figure.add_annotation(
            x=row["x"], y=0, yref="paper", text=row["set_by"], showarrow=False, font_color=colour
        )


def _add_level(figure: Figure, delays: pd.Series, row: pd.Series, name: str, colour: str) -> None:
    has_limit = row["set_by"] not in (SetBy.NOTHING_PASSES, SetBy.ERROR)
    symbol = "triangle-up-open" if row["set_by"] in _BOUNDS else "line-ew-open"
    figure.add_scatter(
        x=[delays.min(), delays.max()],
        y=[row["limit"]] * 2 if has_limit else [None] * 2,
        mode="lines+markers",
        line={"color": colour, "dash": "dash"},
        marker={"symbol": symbol, "size": 10},
        name=name if has_limit else f"{name}: {row['set_by']}",
    )

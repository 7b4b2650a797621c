"""What the pictures share. Plotly reads tags in any label, so users' text is escaped here."""

from __future__ import annotations

import html
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.results.folders import writing_file

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_MARK = "<!-- grid-cosim -->"
GOOD, BAD, NEUTRAL, PALE = "#1d6fb8", "#d9541e", "#6b7280", "#d7e6f4"  # told apart by the colour-blind too
SERIES = (GOOD, "#0f9d8a", "#7c4dbe", "#b8860b", NEUTRAL, "#111827")
VERDICT_SCALE = [[0, BAD], [0.5, "#f4efe6"], [1, GOOD]]


def text(value: Any) -> str:
    return html.escape(str(value), quote=False)


def figure(title: str, rows: int = 1, **options: Any) -> Figure:
    from plotly.subplots import make_subplots

    return make_subplots(rows, 1, **options).update_layout(title=text(title), template="plotly_white")


def save(picture: Figure, path: Path) -> None:
    with writing_file(path, (_MARK.encode(),), "one of our pictures") as scratch:
        scratch.write_text(_MARK + picture.to_html(config={"displaylogo": False}), encoding="utf-8")


def scaled(values: pd.Series, name: str, unit: str | None) -> tuple[pd.Series, dict[str, Any]]:
    """Values as they are plotted, and the settings of their axis."""
    if unit is None:
        return values.map(text), {"title_text": text(name), "type": "category"}
    factor, unit = (1e3, "ms") if unit == "s" and not values.abs().max() >= 2 else (1, unit)
    return values * factor, {"title_text": text(f"{name} ({unit})" if unit else name)}


def map_of(
    points: pd.DataFrame,
    keys: dict[str, str | None],
    values: pd.Series,
    name: str,
    title: str,
    span: tuple[float, float] | tuple[None, None] = (None, None),
) -> Figure:
    """Values over two keys: cells where the points fill a grid, else dots."""
    (x, x_axis), (y, y_axis) = (scaled(points[key], key, unit) for key, unit in keys.items())
    colours = {"colorscale": VERDICT_SCALE, "cmin": span[0], "cmax": span[1], "colorbar_title": text(name)}
    picture = figure(title).update_xaxes(x_axis).update_yaxes(y_axis).update_layout(coloraxis=colours)
    if x.nunique() * y.nunique() == len(points):
        return picture.add_heatmap(x=x, y=y, z=values, coloraxis="coloraxis", xgap=1, ygap=1, name="")
    marker = {"color": values, "coloraxis": "coloraxis", "size": 10, "line": {"width": 1, "color": NEUTRAL}}
    return picture.add_scatter(x=x, y=y, mode="markers", marker=marker, name="")

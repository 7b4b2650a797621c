"""What the pictures share. Plotly reads tags in any label, so users' text is escaped here."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# Plotly's `data` and `layout`. Its own classes take longer to import than a small run takes.
Chart = dict[str, Any]

MAX_POINTS, MAX_LABEL = 1600, 32
GOOD, BAD, NEUTRAL, PALE = (
    "#1d6fb8",
    "#d9541e",
    "#6b7280",
    "#d7e6f4",
)  # told apart by the colour-blind too
SERIES = (GOOD, "#0f9d8a", "#7c4dbe", "#b8860b", NEUTRAL, "#111827")
VERDICT_SCALE = [[0, BAD], [0.5, "#f4efe6"], [1, GOOD]]


def text(value: Any) -> str:
    return html.escape(str(value), quote=False)


def label(name: str) -> str:
    """A name short enough for an axis."""
    return text(name if len(name) <= MAX_LABEL else name[: MAX_LABEL - 1] + "…")


def curve(
    times_s: np.ndarray, values: np.ndarray, focus_s: float | None = None
) -> dict[str, list[Any]]:
    """The `x` and `y` of a trace.

    A long one keeps the lowest and highest point of each stretch, so no peak is lost, and every point near `focus_s`.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    if (count := len(values)) > MAX_POINTS:
        width = -(-2 * count // MAX_POINTS)
        stretches = np.pad(values, (0, -count % width), "edge").reshape(-1, width)
        picks = [np.nan_to_num(sign * stretches, nan=np.inf).argmin(axis=1) for sign in (1, -1)]
        kept = np.unique(
            [0, *np.ravel(picks + width * np.arange(len(stretches))).clip(max=count - 1), count - 1]
        )
        if focus_s is not None:
            kept = np.union1d(kept, np.argsort(np.abs(times_s - focus_s))[: MAX_POINTS // 2])
        times_s, values = times_s[kept], values[kept]
    return {
        "x": times_s.round(6).tolist(),
        "y": [y if y == y else None for y in values.round(5).tolist()],
    }


def by_element(traces: list[dict[str, Any]], element: str, quantity: str) -> Chart:
    """A chart with a place for each bus, generator or choice along its foot."""
    axes = {
        "xaxis": {"title": {"text": element}, "type": "category", "automargin": True},
        "yaxis": {"title": {"text": quantity}},
    }
    return {
        "data": traces,
        "layout": {"height": 360, "margin": {"l": 70, "r": 20, "t": 30, "b": 55}, **axes},
    }


def figure(title: str, rows: int = 1, **options: Any) -> Figure:
    from plotly.subplots import make_subplots

    return make_subplots(rows, 1, **options).update_layout(
        title=text(title), template="plotly_white"
    )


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
    colours = {
        "colorscale": VERDICT_SCALE,
        "cmin": span[0],
        "cmax": span[1],
        "colorbar_title": text(name),
    }
    picture = (
        figure(title).update_xaxes(x_axis).update_yaxes(y_axis).update_layout(coloraxis=colours)
    )
    if x.nunique() * y.nunique() == len(points):
        return picture.add_heatmap(
            x=x, y=y, z=values, coloraxis="coloraxis", xgap=1, ygap=1, name=""
        )
    marker = {
        "color": values,
        "coloraxis": "coloraxis",
        "size": 10,
        "line": {"width": 1, "color": NEUTRAL},
    }
    return picture.add_scatter(x=x, y=y, mode="markers", marker=marker, name="")

"""What the charts share: colours, labels, thinned curves and a few common layouts.

Plotly reads HTML tags in any label, so whatever a user wrote goes through `text` or `label`.
"""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

Chart = dict[str, Any]
"""Plotly's `data` and `layout`. Its own classes take longer to import than a small run takes."""

MAX_POINTS = 1600
MAX_LABEL = 32
SECONDS_FROM_S = 2  # an axis of shorter times is in milliseconds

BUSES = "buses"
"""Asks the report to add names: as the `meta` of a trace whose `text` is the numbers of buses, or
as the `uirevision`, the one free field, of an x axis whose categories are buses or units."""

# The colour-blind can tell these apart too.
GOOD = "#1d6fb8"
BAD = "#d9541e"
NEUTRAL = "#6b7280"
PALE = "#d7e6f4"

SERIES = (GOOD, "#0f9d8a", "#7c4dbe", "#b8860b", NEUTRAL, "#111827")
VERDICT_SCALE = [[0, BAD], [0.5, "#f4efe6"], [1, GOOD]]


def text(value: Any) -> str:
    """Escape a value, so that Plotly shows it as it is."""
    return html.escape(str(value), quote=False)


def label(name: str) -> str:
    """Escape a name, and cut it short enough for an axis."""
    if len(name) > MAX_LABEL:
        name = name[: MAX_LABEL - 1] + "…"
    return text(name)


def curve(
    times_s: np.ndarray, values: np.ndarray, focus_s: float | None = None
) -> dict[str, list[Any]]:
    """Return the `x` and `y` of a trace, with a gap wherever a value is not finite.

    A long curve is thinned. It keeps its peaks, and every point near `focus_s`.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    if len(values) > MAX_POINTS:
        kept = _extremes(values)
        if focus_s is not None:
            nearest_first = np.argsort(np.abs(times_s - focus_s))
            kept = np.union1d(kept, nearest_first[: MAX_POINTS // 2])
        times_s = times_s[kept]
        values = values[kept]
    rounded = values.round(5).tolist()
    return {
        "x": times_s.round(6).tolist(),
        "y": [None if math.isnan(value) else value for value in rounded],
    }


def _extremes(values: np.ndarray) -> np.ndarray:
    """Index both ends, and the lowest and highest point of each stretch (min-max decimation)."""
    count = len(values)
    last = count - 1
    width = math.ceil(2 * count / MAX_POINTS)
    padded = np.pad(values, (0, -count % width), "edge")
    stretches = padded.reshape(-1, width)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
    highest = starts + np.nan_to_num(-stretches, nan=np.inf).argmin(axis=1)
    kept = np.concatenate([[0, last], lowest, highest])
    return np.unique(kept.clip(max=last))


def by_element(traces: list[dict[str, Any]], element: str, quantity: str) -> Chart:
    """Make a chart with a place along its foot for each bus, generator or choice."""
    layout: dict[str, Any] = {
        "height": 360,
        "margin": {"l": 70, "r": 20, "t": 30, "b": 55},
        "xaxis": {"title": {"text": element}, "type": "category", "automargin": True},
        "yaxis": {"title": {"text": quantity}},
    }
    layout["xaxis"]["uirevision"] = BUSES
    return {"data": traces, "layout": layout}


def figure(title: str, rows: int = 1, **options: Any) -> Figure:
    """Make an empty Plotly figure of panels one above another. `options` go to `make_subplots`."""
    from plotly.subplots import make_subplots

    panels = make_subplots(rows, 1, **options)
    return panels.update_layout(title=text(title), template="plotly_white")


def scaled(values: pd.Series, name: str, unit: str | None) -> tuple[pd.Series, dict[str, Any]]:
    """Return values as they are plotted, and the settings of their axis.

    A unit of None marks values that are words, and an empty unit marks plain numbers.
    """
    if unit is None:
        return values.map(text), {"title_text": text(name), "type": "category"}
    if unit == "s" and not values.abs().max() >= SECONDS_FROM_S:  # also if all are NaN
        values = values * 1e3
        unit = "ms"
    title = f"{name} ({unit})" if unit else name
    return values, {"title_text": text(title)}


def map_of(
    points: pd.DataFrame,
    keys: dict[str, str | None],
    values: pd.Series,
    name: str,
    title: str,
    span: tuple[float, float] | tuple[None, None] = (None, None),
) -> Figure:
    """Draw values in colour over two keys: as cells if the points fill a grid, or else as dots.

    `keys` gives the unit of each of two columns of `points`, and `span` the ends of the colours.
    """
    x_key, y_key = keys
    x, x_axis = scaled(points[x_key], x_key, keys[x_key])
    y, y_axis = scaled(points[y_key], y_key, keys[y_key])
    colours = {
        "colorscale": VERDICT_SCALE,
        "cmin": span[0],
        "cmax": span[1],
        "colorbar_title": text(name),
    }
    picture = figure(title)
    picture.update_xaxes(x_axis)
    picture.update_yaxes(y_axis)
    picture.update_layout(coloraxis=colours)

    fills_a_grid = x.nunique() * y.nunique() == len(points)
    if fills_a_grid:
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

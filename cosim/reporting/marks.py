"""The frame of a chart against time, with the run's events marked on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cosim.common.charts import BAD, NEUTRAL, text
from cosim.reporting.record import Event
from cosim.reporting.text import BREAKDOWNS, ROUTINE

MAX_MARKS, MAX_KINDS = 60, 4
MARGIN = {"l": 70, "r": 190, "t": 70, "b": 45}


def against_time(
    summary: dict[str, Any], events: Sequence[Event], span_s: tuple[float, float] | None = None
) -> Any:
    """A layout. Faults are shaded, and events too close for a label each share one."""
    start_s, end_s = span_s or (0.0, summary["duration"])
    worth = [
        event for event in events if event.kind not in (*ROUTINE, "command", "stale", "isolated")
    ]
    shown = [
        *worth[:MAX_MARKS],
        *(event for event in worth[MAX_MARKS:] if event.kind in BREAKDOWNS),
    ]
    upright = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes: list[dict[str, Any]] = []
    for fault in summary["faults"][:MAX_MARKS]:
        until_s = (
            summary["duration"]
            if fault["clearing_time"] is None
            else fault["time"] + fault["clearing_time"]
        )
        shade = {"fillcolor": BAD, "opacity": 0.1, "line": {"width": 0}}
        shapes.append({"type": "rect", "x0": fault["time"], "x1": until_s, **shade, **upright})
    for time_s in dict.fromkeys(event.time_s for event in shown):
        line = {"color": NEUTRAL, "width": 1, "dash": "dot"}
        shapes.append({"type": "line", "x0": time_s, "x1": time_s, "line": line, **upright})
    groups: list[list[Event]] = []
    for event in shown:
        if groups and event.time_s - groups[-1][0].time_s < 0.028 * (end_s - start_s):
            groups[-1].append(event)
        else:
            groups.append([event])
    return {
        "height": 370,
        "margin": MARGIN,
        "xaxis": {"title": {"text": "time (s)"}, "range": [start_s, end_s], "zeroline": False},
        "shapes": shapes,
        "annotations": [_label(group) for group in groups],
        "modebar": {"orientation": "v"},
        "hoverlabel": {"namelength": -1},
    }


def _label(group: Sequence[Event]) -> dict[str, Any]:
    kinds = list(dict.fromkeys(event.kind for event in group))
    lines = [
        f"{time_s:.4f} s, {source}: {kind} {target} {detail}"
        for time_s, source, kind, target, detail in group
    ]
    return {
        "x": group[0].time_s,
        "y": 1,
        "yref": "paper",
        "xanchor": "left",
        "yanchor": "bottom",
        "xshift": -6,
        "textangle": -35,
        "showarrow": False,
        "borderpad": 0,
        "font": {"size": 11, "color": "#374151"},
        "text": text(
            ", ".join(kinds)
            if len(kinds) <= MAX_KINDS
            else f"{kinds[0]} … {kinds[-2]}, {kinds[-1]}"
        ),
        "hovertext": "<br>".join(text(line[:120]) for line in lines[:12]),
    }

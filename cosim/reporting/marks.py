"""The layout of a chart against time, with the run's faults and events marked on it."""

from collections.abc import Sequence
from typing import Any

from cosim.common.charts import BAD, NEUTRAL, text
from cosim.reporting.record import Event, RunRecord, Span, Summary
from cosim.reporting.text import ROUTINE, first_events

MAX_MARKS = 60
MAX_KINDS_IN_LABEL = 4
MAX_HOVER_LINES = 12
MAX_HOVER_LETTERS = 120
LABEL_WIDTH = 0.045  # as a share of the time axis

_UNMARKED = (*ROUTINE, "command", "stale", "isolated")
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}


def time_layout(record: RunRecord, span: Span | None = None) -> dict[str, Any]:
    """Lay out a chart of the whole run, or of a span. Faults are shaded, and events labelled."""
    summary = record.summary
    span = span or Span(0.0, summary["duration"])
    worth_marking = [event for event in record.events if event.kind not in _UNMARKED]
    events = first_events(worth_marking, MAX_MARKS)

    shapes = []
    for fault in summary["faults"][:MAX_MARKS]:
        shapes.append(_fault_shade(fault, summary))
    for time_s in dict.fromkeys(event.time_s for event in events):
        shapes.append(_dotted_line(time_s))
    return {
        "height": 390,
        "margin": {"l": 70, "r": 190, "t": 90, "b": 45},
        "xaxis": {"title": {"text": "time (s)"}, "range": list(span), "zeroline": False},
        "shapes": shapes,
        "annotations": [_label(group) for group in _label_groups(events, span)],
        "modebar": {"orientation": "v"},
        "hoverlabel": {"namelength": -1},
    }


def _fault_shade(fault: dict[str, Any], summary: Summary) -> dict[str, Any]:
    end_s = summary["duration"]
    if fault["clearing_time"] is not None:
        end_s = fault["time"] + fault["clearing_time"]
    return {
        "type": "rect",
        "x0": fault["time"],
        "x1": end_s,
        "fillcolor": BAD,
        "opacity": 0.1,
        "line": {"width": 0},
        **_FULL_HEIGHT,
    }


def _dotted_line(time_s: float) -> dict[str, Any]:
    return {
        "type": "line",
        "x0": time_s,
        "x1": time_s,
        "line": {"color": NEUTRAL, "width": 1, "dash": "dot"},
        **_FULL_HEIGHT,
    }


def _label_groups(events: Sequence[Event], span: Span) -> list[list[Event]]:
    """Group the events that are too close together for a label each."""
    label_width_s = LABEL_WIDTH * (span.end_s - span.start_s)
    groups: list[list[Event]] = []
    for event in events:
        if groups and event.time_s - groups[-1][0].time_s < label_width_s:
            groups[-1].append(event)
        else:
            groups.append([event])
    return groups


def _label(group: Sequence[Event]) -> dict[str, Any]:
    kinds = list(dict.fromkeys(event.kind for event in group))
    caption = ", ".join(kinds)
    if len(kinds) > MAX_KINDS_IN_LABEL:
        caption = f"{kinds[0]} … {kinds[-2]}, {kinds[-1]}"

    hover_lines = []
    for event in group[:MAX_HOVER_LINES]:
        line = f"{event.time_s:.4f} s, {event.source}: {event.kind} {event.target} {event.detail}"
        hover_lines.append(text(line[:MAX_HOVER_LETTERS]))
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
        "text": text(caption),
        "hovertext": "<br>".join(hover_lines),
    }

"""The chart of what the controllers saw: each signal as it truly was, and as it reached them."""

from typing import Any

from cosim.common.charts import BAD, GOOD, label
from cosim.reporting.marks import time_layout
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord, Span
from grid.signals import is_status, unit_of

View = dict[str, Any]
"""One signal at one agent, as `trace.json` holds it."""

AXIS_MARGIN_SHARE = 0.08
LEAST_AXIS_MARGIN = 1e-4  # so that a flat curve has an axis too

_CURVES = {
    "true": ("true", {"color": GOOD, "width": 2}),
    "seen": ("as it arrived", {"color": BAD, "width": 1.6, "shape": "hv"}),
}


def views_section(record: RunRecord, span: Span) -> Section:
    """Draw a panel for each view in the trace, one above another."""
    views = record.trace["views"]
    layout = time_layout(record, span)
    layout["height"] = 135 + 150 * len(views)
    layout["grid"] = {"rows": len(views), "columns": 1, "ygap": 0.15}
    layout["legend"] = {"y": 1, "yanchor": "bottom"}

    traces = []
    for panel, view in enumerate(views, 1):
        # Plotly calls its axes y, y2, y3 and so on.
        suffix = "" if panel == 1 else str(panel)
        for key, (name, line) in _CURVES.items():
            trace = {
                **view[key],
                "yaxis": f"y{suffix}",
                "mode": "lines",
                "showlegend": panel == 1,
                "name": name,
                "legendgroup": key,
                "line": line,
            }
            traces.append(trace)
        layout[f"yaxis{suffix}"] = _axis(view, span)
        layout["annotations"].append(_caption(view, f"y{suffix}"))
    chart = {"data": traces, "layout": layout}
    return Section("What the controller saw", _note(record), chart)


def _axis(view: View, span: Span) -> dict[str, Any]:
    axis = {"title": {"text": unit_of(view["signal"])}, "zeroline": False}
    if is_status(view["signal"]):
        axis["tickvals"] = [0, 1]
        axis["ticktext"] = ["open", "closed"]
        axis["range"] = [-0.2, 1.2]
        return axis
    values = _values_within(view, span)
    if values:
        lowest = min(values)
        highest = max(values)
        margin = max(AXIS_MARGIN_SHARE * (highest - lowest), LEAST_AXIS_MARGIN)
        axis["range"] = [lowest - margin, highest + margin]
    return axis


def _values_within(view: View, span: Span) -> list[float]:
    values = []
    for key in _CURVES:
        for time_s, value in zip(view[key]["x"], view[key]["y"], strict=True):
            if value is not None and span.start_s <= time_s <= span.end_s:
                values.append(value)
    return values


def _caption(view: View, axis_name: str) -> dict[str, Any]:
    return {
        "text": f"{label(view['signal'])}<br>at {label(view['agent'])}",
        "showarrow": False,
        "xref": "paper",
        "x": 1.01,
        "xanchor": "left",
        "yref": f"{axis_name} domain",
        "y": 0.5,
        "align": "left",
    }


def _note(record: RunRecord) -> str:
    views = record.trace["views"]
    controllers = {action["controller"] for action in record.summary["actions"]}
    note = (
        "Each reading is drawn from when it reached the scheme. "
        "A gap is a frame that came without it."
    )
    if any(view.get("decided") for view in views):
        note += " The signals behind its first action come first."
    elif any(view["agent"] in controllers for view in views):
        note += " The signals behind its first action are not among these."
    return note

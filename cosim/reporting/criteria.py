"""The charts of a run's criteria: each limit over the traces that it was judged on."""

from typing import Any

from cosim.common.charts import BAD, GOOD, PALE, SERIES, text
from cosim.reporting.marks import time_layout
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord
from cosim.reporting.text import criterion_status

Drawing = dict[str, Any]
Trace = dict[str, Any]

LIMIT_COLOURS = ("#111827", "#b8860b", "#7c4dbe", "#0f9d8a")
LIMIT_DASHES = ("dash", "dot", "dashdot", "longdash")
ELEMENT_COLOURS = (GOOD, *SERIES[1:3], SERIES[4])
AXIS_MARGIN = 0.15  # as a share of the range that is shown


def criteria_sections(record: RunRecord) -> list[Section]:
    """Return a chart for each quantity that criteria limit. `record_of(result)` gives the record.

    There is none for a result that was stored without the samples of its criteria.
    """
    by_title: dict[str, dict[str, Drawing]] = {}
    for name, drawing in record.trace.get("criteria", {}).items():
        by_title.setdefault(drawing["title"], {})[name] = drawing
    return [_section(record, title, drawings) for title, drawings in by_title.items()]


def _section(record: RunRecord, title: str, drawings: dict[str, Drawing]) -> Section:
    findings = record.summary["criteria"]
    widest = max(drawings.values(), key=lambda drawing: drawing["count"])
    traces = _range(widest) + _worst_elements(drawings)
    for place, (name, drawing) in enumerate(drawings.items()):
        traces += _criterion(name, drawing, findings[name], place)

    layout = time_layout(record)
    layout["yaxis"] = {"title": {"text": widest["unit"]}, **_zoom(record, list(drawings.values()))}
    layout["showlegend"] = True
    layout["legend"] = {"orientation": "h", "traceorder": "normal", "y": -0.2, "yanchor": "top"}
    layout["margin"] |= {"r": 40, "b": 110}
    layout["height"] = 440
    note = (
        "Each limit is drawn where it counts. A ring marks the worst point of a criterion that "
        "is met, and a cross that of one that is not, with its time outside in orange."
    )
    return Section(
        f"Criteria: {title[0].lower()}{title[1:]}", note, {"data": traces, "layout": layout}
    )


def _range(drawing: Drawing) -> list[Trace]:
    """Shade the range of all that were judged."""
    if drawing["count"] == 1 and "trace" in drawing:
        return []
    edge = {
        "mode": "lines",
        "line": {"width": 1, "color": PALE},
        "legendgroup": "all",
        "name": f"all {drawing['count']} judged",
    }
    return [
        {**drawing["lowest"], **edge, "showlegend": False},
        {**drawing["highest"], **edge, "fill": "tonexty", "fillcolor": PALE},
    ]


def _worst_elements(drawings: dict[str, Drawing]) -> list[Trace]:
    curves = {each["element"]: each["trace"] for each in drawings.values() if "element" in each}
    traces = []
    for place, (element, curve) in enumerate(curves.items()):
        line = {"color": ELEMENT_COLOURS[place % len(ELEMENT_COLOURS)], "width": 1.6}
        traces.append({**curve, "mode": "lines", "name": text(element), "line": line})
    return traces


def _criterion(name: str, drawing: Drawing, finding: dict[str, Any], place: int) -> list[Trace]:
    """Draw one criterion's limits, its worst point, and where a miss lies outside."""
    colour = LIMIT_COLOURS[place % len(LIMIT_COLOURS)]
    rule = f" ({drawing['rule']})" if drawing["rule"] else ""
    group = {"legendgroup": f"criterion {place}", "name": text(name)}
    limits: Trace = {
        **group,
        "x": [],
        "y": [],
        "mode": "lines",
        "name": text(f"{name}{rule}: {criterion_status(finding)}"),
        "line": {"color": colour, "width": 1.8, "dash": LIMIT_DASHES[place % len(LIMIT_DASHES)]},
    }
    for level, from_s, to_s in drawing["limits"]:
        limits["x"] += [from_s, to_s, None]
        limits["y"] += [level, level, None]
    traces = [limits]
    unlisted = {**group, "showlegend": False}
    if "outside" in drawing and not finding["met"]:
        line = {"color": BAD, "width": 3}
        traces.append({**drawing["outside"], **unlisted, "mode": "lines", "line": line})
    if "mark" in drawing:
        time_s, value = drawing["mark"]
        marker = {"symbol": "circle-open", "size": 11, "color": colour, "line": {"width": 2}}
        if not finding["met"]:
            marker = {"symbol": "x", "size": 12, "color": BAD, "line": {"width": 1}}
        mark = {
            "x": [time_s],
            "y": [value],
            "mode": "markers",
            "marker": marker,
            "cliponaxis": False,
        }
        traces.append(
            {**mark, **unlisted, "hovertext": text(finding["detail"]), "cliponaxis": False}
        )
    return traces


def _zoom(record: RunRecord, drawings: list[Drawing]) -> dict[str, Any]:
    """Show the limits and what followed the fault, which its depth would flatten."""
    limits = [limit for drawing in drawings for limit in drawing["limits"]]
    if not limits:
        return {}
    begins_s = min(from_s for _, from_s, _ in limits)
    for fault in record.summary["faults"]:
        if fault["clearing_time"] is not None:
            begins_s = min(begins_s, fault["time"] + fault["clearing_time"])
    levels = [level for level, _, _ in limits]
    for drawing in drawings:
        for curve in (drawing["lowest"], drawing["highest"]):
            for time_s, value in zip(curve["x"], curve["y"], strict=True):
                if value is not None and (time_s >= begins_s or time_s == 0):
                    levels.append(value)
    margin = AXIS_MARGIN * (max(levels) - min(levels))
    return {"range": [min(levels) - margin, max(levels) + margin]} if margin else {}

"""The charts of a run's network: where the time went, the messages, and each link's loss and delay."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from cosim.common.charts import BAD, GOOD, NEUTRAL, SERIES, label, text
from cosim.reporting.marks import against_time
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord
from cosim.reporting.text import MAX_BUDGETS, budget_title

MAX_LINKS = 24
_IN_NETWORK = (
    "link",
    "added delay",
    "tick",
    "retransmission",
    "head-of-line blocking",
    "retries",
    "missing frames",
)
_LOSSES = {
    "lost": ("lost", BAD),
    "dropped_by_queue": ("queue full", SERIES[3]),
    "lost_to_outage": ("outage", NEUTRAL),
}


def _rows(labels: Sequence[str]) -> dict[str, Any]:
    """An axis with a row for each label, from the top. Rows are numbered, since labels may repeat."""
    ticks = {
        "tickvals": list(range(len(labels))),
        "ticktext": list(labels),
        "ticksuffix": " ",
        "automargin": True,
    }
    return {
        **ticks,
        "range": [len(labels) - 0.4, -0.6],
        "zeroline": False,
        "showgrid": False,
        "fixedrange": True,
    }


def waterfalls(actions: Sequence[dict[str, Any]]) -> Iterator[Section]:
    """Of actions that took the same way from the same start, the first stands for all."""
    distinct: dict[object, dict[str, Any]] = {}
    for action in actions:
        way = tuple((leg["part"], leg["where"]) for leg in action["budget"])
        distinct.setdefault((action["since"], way), action)
    for n, action in enumerate(list(distinct.values())[:MAX_BUDGETS]):
        legs = action["budget"]
        spans_ms = [1e3 * leg["seconds"] for leg in legs]
        colours = [GOOD if leg["part"] in _IN_NETWORK else NEUTRAL for leg in legs]
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": list(range(len(legs) + 1)),
            "x": [*spans_ms, sum(spans_ms)],
            "base": [*list(accumulate(spans_ms, initial=0.0))[:-1], 0],
            "text": [f"{span:.1f} ms" for span in (*spans_ms, sum(spans_ms))],
            "textposition": "outside",
            "cliponaxis": False,
            "hoverinfo": "skip",
            "marker": {"color": [*colours, SERIES[-1]]},
        }
        layout = {
            "height": 110 + 26 * len(legs),
            "margin": {"t": 30, "b": 45, "r": 90},
            "xaxis": {"title": {"text": "ms"}, "rangemode": "tozero"},
            "yaxis": _rows(
                [*(label(f"{leg['part']} {leg['where']}".strip()) for leg in legs), "total"]
            ),
        }
        note = f"{budget_title(action)}, at {action['time']:.3f} s."
        note += (
            " The network's share is blue."
            if GOOD in colours
            else " None of it was spent in the network."
        )
        if not n and len(actions) > min(len(distinct), MAX_BUDGETS):
            note += f" The budgets of all {len(actions)} actions are in the summary."
        yield Section("" if n else "Where the time went", note, {"data": [bars], "layout": layout})


def messages_section(
    record: RunRecord, flows: Sequence[dict[str, Any]], span_s: tuple[float, float]
) -> Section:
    strokes: dict[str, list[tuple[Any, Any]]] = {
        "frames": [],
        "other messages": [],
        "never arrived": [],
    }
    for row, flow in enumerate(flows):
        kind = "other messages" if flow["kind"] == "messages" else "frames"
        for sent_s, arrived_s in zip(flow["sent"], flow["arrived"], strict=True):
            if arrived_s is None:
                strokes["never arrived"].append((sent_s, row - 0.3))
            else:
                strokes[kind] += [(sent_s, row - 0.3), (arrived_s, row + 0.3), (None, None)]
    styles: list[dict[str, Any]] = [
        {"mode": "lines", "line": {"color": GOOD, "width": 1}},
        {"mode": "lines", "line": {"color": SERIES[-1], "width": 2}},
        {"mode": "markers", "marker": {"color": BAD, "symbol": "x", "size": 8}},
    ]
    names = {} if strokes["frames"] else {"other messages": "messages"}
    traces = [
        {"x": [x for x, _ in points], "y": [round(y, 1) if y else y for _, y in points], **style}
        | {"name": names.get(name, name), "hovertemplate": "%{x:.4f} s"}
        for (name, points), style in zip(strokes.items(), styles, strict=True)
        if points
    ]
    layout = against_time(record.summary, record.events, span_s)
    rows = _rows([f"{label(flow['from'])} → {label(flow['to'])}" for flow in flows])
    layout |= {"height": 140 + 32 * len(flows), "yaxis": rows, "showlegend": True}
    note = "Each stroke runs from sending, at the top of its row, to arrival, so a slow message leans further."
    if len(flows) < (
        count := sum(flow["sent"] > 0 for flow in record.summary["network"]["flows"].values())
    ):
        note += f" These are {len(flows)} of {count} flows."
    if not all(flow["whole"] for flow in flows):
        note += " Of a long flow, only the messages nearest the first action or event are shown."
    return Section("Messages", note, {"data": traces, "layout": layout})


def links_section(links: dict[str, Any]) -> Section:
    ways = [
        (name, link[way])
        for name, link in links.items()
        for way in ("forward", "reverse")
        if link[way]["sent"]
    ]
    if not ways:
        return Section("Loss and delay per link", "No link carried anything.")
    ways.sort(
        key=lambda pair: (
            -sum(pair[1][key] for key in _LOSSES) / pair[1]["sent"],
            -(pair[1]["mean_delay"] or 0),
        )
    )
    note = "Each direction that carried packets, the lossiest first. Delay includes queueing."
    if len(ways) > MAX_LINKS:
        slowest = sorted(ways, key=lambda pair: -(pair[1]["mean_delay"] or 0))[: MAX_LINKS // 3]
        note += f" Of {len(ways)}, these are the lossiest and the slowest; the summary has all."
        ways = [pair for pair in ways if pair not in slowest][: MAX_LINKS - len(slowest)] + slowest
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(ways))), "hoverinfo": "text"}
    traces: list[dict[str, Any]] = [
        {
            **bars,
            "x": [100 * way[key] / way["sent"] for _, way in ways],
            "hovertext": [
                text(f"{link}: {way[key]} of {way['sent']} packets") for link, way in ways
            ],
            "name": name,
            "marker": {"color": colour},
            "showlegend": True,
        }
        for key, (name, colour) in _LOSSES.items()
        if any(way[key] for _, way in ways)
    ]
    delays_ms = [None if way["mean_delay"] is None else 1e3 * way["mean_delay"] for _, way in ways]
    traces.append(
        {
            **bars,
            "x": delays_ms,
            "xaxis": "x2",
            "text": ["" if delay is None else f"{delay:.1f}" for delay in delays_ms],
            "hovertext": [
                f"busy {way['utilisation']:.1%}, longest queue {way['longest_queue']}"
                for _, way in ways
            ],
            "marker": {"color": GOOD},
            "showlegend": False,
        }
    )
    worst = max(100 * sum(way[key] for key in _LOSSES) / way["sent"] for _, way in ways)
    layout = {
        "height": 110 + 26 * len(ways),
        "margin": {"t": 30, "b": 45, "r": 30},
        "barmode": "stack",
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {
            "title": {"text": "packets lost (%)"},
            "domain": [0, 0.46],
            "range": [0, max(1.05 * worst, 1)],
        },
        "xaxis2": {
            "title": {"text": "mean delay (ms)"},
            "domain": [0.54, 1],
            "rangemode": "nonnegative",
        },
        "yaxis": _rows([f"{label(name)}, to {label(way['to'])}" for name, way in ways]),
    }
    if not worst:  # the delays take the place of an empty panel
        note = "No packet was lost. Delay includes queueing."
        layout["xaxis"] = {"title": {"text": "mean delay (ms)"}, "rangemode": "nonnegative"}
        del layout["xaxis2"], traces[-1]["xaxis"]
    return Section("Loss and delay per link", note, {"data": traces, "layout": layout})

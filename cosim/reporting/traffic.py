"""The charts of a run's network: where the time went, the messages, and loss and delay per link."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from cosim.common.charts import BAD, GOOD, NEUTRAL, SERIES, Chart, label, text
from cosim.reporting.marks import time_layout
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord, Span
from cosim.reporting.text import MAX_BUDGETS, budget_title, leg_name

MAX_DIRECTIONS = 24
MAX_SLOWEST = 8  # of those, where there are more; the rest are the lossiest
HALF_STROKE = 0.3  # of a row's height
BLACK = SERIES[-1]

_NETWORK_LEGS = (
    "link",
    "added delay",
    "tick",
    "retransmission",
    "head-of-line blocking",
    "retries",
    "missing frames",
)

# By its counter in the summary, each cause of loss with its name and colour in the chart.
_LOSSES = {
    "lost": ("lost", BAD),
    "dropped_by_queue": ("queue full", SERIES[3]),
    "lost_to_outage": ("outage", NEUTRAL),
}


def budget_sections(actions: Sequence[dict[str, Any]]) -> list[Section]:
    """Draw the delay budgets of the first few actions, each as a waterfall."""
    shown = _distinct_budgets(actions)[:MAX_BUDGETS]
    sections: list[Section] = []
    for action in shown:
        legs = action["budget"]
        note = f"{budget_title(action)}, at {action['time']:.3f} s."
        if any(map(is_in_network, legs)):
            note += " The network's share is blue."
        else:
            note += " None of it was spent in the network."

        title = ""
        if not sections:
            title = "Where the time went"
            if len(actions) > len(shown):
                note += f" The budgets of all {len(actions)} actions are in the summary."
        sections.append(Section(title, note, _waterfall(legs)))
    return sections


def _distinct_budgets(actions: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of the actions that took the same way from the same start, keep the first."""
    distinct: dict[object, dict[str, Any]] = {}
    for action in actions:
        way = tuple((leg["part"], leg["where"]) for leg in action["budget"])
        distinct.setdefault((action["since"], way), action)
    return list(distinct.values())


def is_in_network(leg: dict[str, Any]) -> bool:
    """Whether a part of a latency budget is the network's."""
    return leg["part"] in _NETWORK_LEGS


def _waterfall(legs: Sequence[dict[str, Any]]) -> Chart:
    """Draw a bar for each leg, starting where the last one ends, and a bar for the total."""
    names = []
    lengths_ms = []
    colours = []
    for leg in legs:
        names.append(label(leg_name(leg)))
        lengths_ms.append(1e3 * leg["seconds"])
        colours.append(GOOD if is_in_network(leg) else NEUTRAL)
    starts_ms = list(accumulate(lengths_ms, initial=0.0))[:-1]

    names.append("total")
    lengths_ms.append(sum(lengths_ms))
    colours.append(BLACK)
    starts_ms.append(0)

    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(names))),
        "x": lengths_ms,
        "base": starts_ms,
        "text": [f"{length_ms:.1f} ms" for length_ms in lengths_ms],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "marker": {"color": colours},
    }
    layout = {
        "height": 110 + 26 * len(legs),
        "margin": {"t": 30, "b": 45, "r": 90},
        "xaxis": {"title": {"text": "ms"}, "rangemode": "tozero"},
        "yaxis": _row_axis(names),
    }
    return {"data": [bars], "layout": layout}


def messages_section(record: RunRecord, span: Span) -> Section:
    """Draw a row for each flow in the trace, with a stroke for each of its messages."""
    flows = record.trace["flows"]
    names = [f"{label(flow['from'])} → {label(flow['to'])}" for flow in flows]
    layout = time_layout(record, span)
    layout["height"] = 160 + 32 * len(flows)
    layout["yaxis"] = _row_axis(names)
    layout["showlegend"] = True

    note = (
        "Each stroke runs from sending, at the top of its row, to arrival, "
        "so a slow message leans further."
    )
    all_flows = record.summary["network"]["flows"].values()
    used_count = sum(flow["sent"] > 0 for flow in all_flows)
    if len(flows) < used_count:
        note += f" These are {len(flows)} of {used_count} flows."
    if not all(flow["whole"] for flow in flows):
        note += " Of a long flow, only the messages nearest the first action or event are shown."
    return Section("Messages", note, {"data": _message_traces(flows), "layout": layout})


def _message_traces(flows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    frames: dict[str, list[Any]] = {"x": [], "y": []}
    others: dict[str, list[Any]] = {"x": [], "y": []}
    lost: dict[str, list[Any]] = {"x": [], "y": []}
    for row, flow in enumerate(flows):
        strokes = others if flow["kind"] == "messages" else frames
        top = round(row - HALF_STROKE, 1)
        bottom = round(row + HALF_STROKE, 1)
        for sent_s, arrived_s in zip(flow["sent"], flow["arrived"], strict=True):
            if arrived_s is None:
                lost["x"].append(sent_s)
                lost["y"].append(top)
            else:
                # None lifts the pen.
                strokes["x"] += [sent_s, arrived_s, None]
                strokes["y"] += [top, bottom, None]

    thin = {"color": GOOD, "width": 1}
    thick = {"color": BLACK, "width": 2}
    cross = {"color": BAD, "symbol": "x", "size": 8}
    others_name = "other messages" if frames["x"] else "messages"
    traces = [
        {**frames, "mode": "lines", "line": thin, "name": "frames"},
        {**others, "mode": "lines", "line": thick, "name": others_name},
        {**lost, "mode": "markers", "marker": cross, "name": "never arrived"},
    ]
    return [{**trace, "hovertemplate": "%{x:.4f} s"} for trace in traces if trace["x"]]


class _Direction(NamedTuple):
    """One direction of a link, with its statistics from the summary."""

    link: str
    statistics: dict[str, Any]

    @property
    def sent(self) -> int:
        """The number of packets that were sent."""
        return int(self.statistics["sent"])

    @property
    def lost(self) -> int:
        """The number of packets that were lost, whatever the cause."""
        return sum(self.statistics[cause] for cause in _LOSSES)

    @property
    def mean_delay_s(self) -> float:
        """The mean delay, taken as zero if no packet arrived."""
        return self.statistics["mean_delay"] or 0


def links_section(links: dict[str, Any]) -> Section:
    """Draw the loss and the mean delay of each direction that carried packets."""
    title = "Loss and delay per link"
    directions = []
    for name, link in links.items():
        for way in ("forward", "reverse"):
            if link[way]["sent"]:
                directions.append(_Direction(name, link[way]))
    if not directions:
        return Section(title, "No link carried anything.")

    directions.sort(key=lambda each: (-each.lost / each.sent, -each.mean_delay_s))
    note = "Each direction that carried packets, the lossiest first. Delay includes queueing."
    if len(directions) > MAX_DIRECTIONS:
        note += (
            f" Of {len(directions)}, these are the lossiest and the slowest; the summary has all."
        )
        slowest = sorted(directions, key=lambda each: -each.mean_delay_s)[:MAX_SLOWEST]
        lossiest = [each for each in directions if each not in slowest]
        directions = lossiest[: MAX_DIRECTIONS - MAX_SLOWEST] + slowest

    worst_percent = max(100 * each.lost / each.sent for each in directions)
    delay_bars = _delay_bars(directions)
    layout = _links_layout(directions, worst_percent)
    if not worst_percent:
        # The delays take the place of an empty panel of losses.
        note = "No packet was lost. Delay includes queueing."
        layout["xaxis"] = layout.pop("xaxis2")
        del layout["xaxis"]["domain"]
        del delay_bars["xaxis"]
    traces = [*_loss_bars(directions), delay_bars]
    return Section(title, note, {"data": traces, "layout": layout})


def _loss_bars(directions: Sequence[_Direction]) -> list[dict[str, Any]]:
    traces = []
    for cause, (name, colour) in _LOSSES.items():
        percents = []
        hover_texts = []
        for direction in directions:
            lost = direction.statistics[cause]
            percents.append(100 * lost / direction.sent)
            hover_texts.append(text(f"{direction.link}: {lost} of {direction.sent} packets"))
        if any(percents):
            trace = {
                **_bars(len(directions)),
                "x": percents,
                "hovertext": hover_texts,
                "name": name,
                "marker": {"color": colour},
                "showlegend": True,
            }
            traces.append(trace)
    return traces


def _delay_bars(directions: Sequence[_Direction]) -> dict[str, Any]:
    delays_ms: list[float | None] = []
    captions = []
    hover_texts = []
    for _, statistics in directions:
        if statistics["mean_delay"] is None:
            delays_ms.append(None)
            captions.append("")
        else:
            delay_ms = 1e3 * statistics["mean_delay"]
            delays_ms.append(delay_ms)
            captions.append(f"{delay_ms:.1f}")
        utilisation = statistics["utilisation"]
        hover_texts.append(f"busy {utilisation:.1%}, longest queue {statistics['longest_queue']}")
    return {
        **_bars(len(directions)),
        "x": delays_ms,
        "xaxis": "x2",
        "text": captions,
        "hovertext": hover_texts,
        "marker": {"color": GOOD},
        "showlegend": False,
    }


def _bars(count: int) -> dict[str, Any]:
    return {"type": "bar", "orientation": "h", "y": list(range(count)), "hoverinfo": "text"}


def _links_layout(directions: Sequence[_Direction], worst_percent: float) -> dict[str, Any]:
    """Lay out two panels side by side: the losses, and the delays."""
    names = [f"{label(each.link)}, to {label(each.statistics['to'])}" for each in directions]
    return {
        "height": 110 + 26 * len(directions),
        "margin": {"t": 30, "b": 45, "r": 30},
        "barmode": "stack",
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {
            "title": {"text": "packets lost (%)"},
            "domain": [0, 0.46],
            "range": [0, max(1.05 * worst_percent, 1)],
        },
        "xaxis2": {
            "title": {"text": "mean delay (ms)"},
            "domain": [0.54, 1],
            "rangemode": "nonnegative",
        },
        "yaxis": _row_axis(names),
    }


def _row_axis(labels: Sequence[str]) -> dict[str, Any]:
    """Make an axis with a row for each label, from the top. It is numeric, as labels may repeat."""
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": list(labels),
        "ticksuffix": " ",
        "automargin": True,
        "range": [len(labels) - 0.4, -0.6],
        "zeroline": False,
        "showgrid": False,
        "fixedrange": True,
    }

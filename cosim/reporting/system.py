"""The grid and its network in one diagram."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.common.charts import BAD, GOOD, NEUTRAL, PALE, SERIES, label, text
from cosim.common.diagrams import beside, layout, strokes
from cosim.reporting.page import Section
from cosim.reporting.record import Event, RunRecord
from grid.actions import Category, words_of
from grid.errors import listed

LABELLED_UP_TO, NODES_LABELLED_UP_TO = 80, 24
_DISCONNECTIONS = words_of(Category.DISCONNECTION)
_SWITCHINGS = words_of(Category.DISCONNECTION, Category.CONNECTION)


def system_section(record: RunRecord, trace: dict[str, Any]) -> Section:
    buses, small = trace["buses"], len(trace["buses"]) <= LABELLED_UP_TO
    index = {bus: k for k, bus in enumerate(buses)}
    branches = _pairs([(index[start], index[end]) for start, end, _ in trace["branches"]])
    places, opened = layout(len(buses), branches), _opened(record, trace["branches"])
    hit = {_first_bus(event.target) for event in record.events if _takes_off_a_unit(event)}
    named = (
        map(int, re.findall(r"\d+", fault["target"].partition("/")[0]))
        for fault in record.summary["faults"]
    )
    faults = [
        [index[bus] for bus in ends if bus in index][:2] for ends in named
    ]  # a third winding's may be isolated
    spots = [places[ends].mean(axis=0) for ends in faults if ends]
    traces = [
        _lines(places, branches[~opened], "branch", color=NEUTRAL, width=1.5 if small else 0.5),
        _lines(places, branches[opened], "left open", color=BAD, width=2.5, dash="dot"),
    ]
    links, nodes = _network(record, trace, places, index)
    generating, size = set(trace["generators"]), 20 if small else 4
    traces += links
    for name, colour, wanted in (("bus", "white", False), ("generator bus", PALE, True)):
        here = [bus for bus in buses if (bus in generating) == wanted]
        marker = {
            "color": colour,
            "size": size,
            "line": {"color": GOOD if wanted else NEUTRAL, "width": 1},
        }
        style = {
            "text": here,
            "mode": "markers+text" if small else "markers",
            "textfont": {"size": 10},
        }
        traces.append(
            _dots(places[[index[bus] for bus in here]], name, marker, hoverinfo="text", **style)
        )
    ring = {"color": BAD, "size": size + 10, "symbol": "circle-open", "line": {"width": 2}}
    traces.append(
        _dots(places[[index[bus] for bus in buses if bus in hit]], "tripped or shed", ring)
    )
    cross = {
        "color": BAD,
        "size": size + 10,
        "symbol": "star-open" if small else "star",
        "line": {"width": 2},
    }
    traces.append(_dots(np.array(spots), "fault", cross | {"size": 36 if small else 16}))
    frame = {
        "height": 480 if len(buses) < 20 else 700,
        "margin": {"l": 10, "r": 10, "t": 20, "b": 10},
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "legend": {"itemsizing": "constant"},
    }
    chart = {"data": [each for each in [*traces, *nodes] if each["x"]], "layout": frame}
    note = (
        "Distances follow the connections, not geography."
        + " Point at a node for its agents." * bool(nodes)
    )
    return Section("The grid and its network" if nodes else "The grid", note, chart)


def _network(
    record: RunRecord, trace: dict[str, Any], places: np.ndarray, index: dict[int, int]
) -> tuple[Any, Any]:
    """The traces of the links, and those of the nodes."""
    links = list(record.summary["network"]["links"].values())
    ends = [(link["forward"]["from"], link["forward"]["to"]) for link in links]
    agents: dict[str, list[str]] = defaultdict(list, {node: [] for pair in ends for node in pair})
    anchors = {
        node: index[bus]
        for node in agents
        if node[:3] == "bus" and (bus := _first_bus(node)) in index
    }
    for name, agent in trace["agents"].items():
        agents[agent["node"]].append(name)
        if agent["bus"] in index:
            anchors.setdefault(agent["node"], index[agent["bus"]])
    if not agents:
        return [], []
    number = {node: k for k, node in enumerate(agents)}
    pairs = _pairs([(number[start], number[end]) for start, end in ends])
    spots = beside(places, np.array([anchors.get(node, -1) for node in agents]), pairs)
    ties = _pairs([(bus, len(places) + number[node]) for node, bus in anchors.items()])
    cut = np.array([link["lost_to_outage"] > 0 for link in links], bool)
    few, colour = len(agents) <= NODES_LABELLED_UP_TO, SERIES[1]
    lines = [
        _lines(
            spots,
            pairs[~cut],
            "link",
            color=colour,
            width=1.5 if few else 0.4,
            dash="dash" if few else "solid",
        ),
        _lines(spots, pairs[cut], "link with an outage", color=SERIES[3], width=2, dash="dash"),
        _lines(np.vstack([places, spots]), ties, "", color=colour, width=1) | {"showlegend": False},
    ]
    style = {
        "mode": "markers+text",
        "text": [label(node) if few else "" for node in agents],
        "textposition": "top center",
        "textfont": {"color": "#0b6b5e", "size": 12},
        "cliponaxis": False,
        "hoverinfo": "text",
        "hovertext": [
            text(f"{node}: {listed(names, 8) if names else 'no agents'}")
            for node, names in agents.items()
        ],
    }
    return lines, [
        _dots(
            spots, "node", {"color": colour, "size": 11 if few else 4, "symbol": "square"}, **style
        )
    ]


def _takes_off_a_unit(event: Event) -> bool:
    return event.kind in _DISCONNECTIONS and not event.target.startswith("branch.")


def _opened(record: RunRecord, branches: Sequence[Sequence[Any]]) -> np.ndarray:
    last = {event.target: event.kind for event in record.events if event.kind in _SWITCHINGS}
    state = {}
    for target, kind in last.items():
        ends, _, circuit = target.removeprefix("branch.").partition("/")
        state[frozenset(ends.split("-")), circuit] = kind
    return np.array(
        [state.get((frozenset((str(a), str(b))), c)) in _DISCONNECTIONS for a, b, c in branches],
        bool,
    )


def _first_bus(name: str) -> int:
    return int(found[0]) if (found := re.search(r"\d+", name)) else -1


def _pairs(ends: Sequence[tuple[int, int]]) -> np.ndarray:
    return np.array(ends, np.int64).reshape(-1, 2)


def _lines(places: np.ndarray, ends: np.ndarray, name: str, **line: Any) -> dict[str, Any]:
    return {
        **strokes(places, ends),
        "mode": "lines",
        "name": name,
        "line": line,
        "hoverinfo": "skip",
    }


def _dots(places: np.ndarray, name: str, marker: dict[str, Any], **style: Any) -> dict[str, Any]:
    x, y = places.reshape(-1, 2).round(3).T.tolist()
    return {
        "x": x,
        "y": y,
        "mode": "markers",
        "name": name,
        "marker": marker,
        "hoverinfo": "skip",
        **style,
    }

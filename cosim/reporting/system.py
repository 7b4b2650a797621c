"""The grid and its communication network in one diagram."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.common.charts import BAD, BUSES, GOOD, NEUTRAL, PALE, SERIES, label, text
from cosim.common.diagrams import UNANCHORED, beside, layout, strokes
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord
from grid.actions import Category, words_of
from grid.errors import listed

BUSES_LABELLED_UP_TO = 80
NODES_LABELLED_UP_TO = 24
TALL_FROM_BUSES = 20
MAX_AGENTS_IN_HOVER = 8
NETWORK_COLOUR = SERIES[1]
OUTAGE_COLOUR = SERIES[3]

_DISCONNECTIONS = words_of(Category.DISCONNECTION)
_SWITCHINGS = words_of(Category.DISCONNECTION, Category.CONNECTION)

Trace = dict[str, Any]
"""One of Plotly's traces: a set of lines or markers in one style."""


class _GridStyle(NamedTuple):
    """How large the parts of the grid are drawn."""

    branch_width: float
    bus_size: int
    bus_mode: str
    fault_size: int
    fault_symbol: str


_LABELLED = _GridStyle(
    branch_width=1.5,
    bus_size=20,
    bus_mode="markers+text",
    fault_size=36,
    fault_symbol="star-open",
)
_CROWDED = _GridStyle(
    branch_width=0.5,
    bus_size=4,
    bus_mode="markers",
    fault_size=16,
    fault_symbol="star",
)


def system_section(record: RunRecord) -> Section:
    """Draw the buses and branches, what befell them, and the network's nodes and links."""
    grid = _GridDiagram(record)
    links, nodes = _network_traces(record, grid)
    # Later traces are drawn over earlier ones.
    traces = [*grid.branches(), *links, *grid.buses(), grid.trips(), grid.faults(), *nodes]
    chart = {
        "data": [trace for trace in traces if trace["x"]],
        "layout": {
            "height": 480 if len(grid.places) < TALL_FROM_BUSES else 700,
            "margin": {"l": 10, "r": 10, "t": 20, "b": 10},
            "xaxis": {"visible": False},
            "yaxis": {"visible": False},
            "legend": {"itemsizing": "constant", "orientation": "h", "y": 0, "yanchor": "top"},
        },
    }
    note = "Distances follow the connections, not geography."
    if not nodes:
        return Section("The grid", note, chart)
    return Section("The grid and its network", f"{note} Point at a node for its agents.", chart)


class _GridDiagram:
    """The place of each bus on the page, and the traces that draw the grid there."""

    def __init__(self, record: RunRecord) -> None:
        self._record = record
        self._buses = record.trace["buses"]
        self.index = {bus: k for k, bus in enumerate(self._buses)}
        ends = []
        for from_bus, to_bus, _ in record.trace["branches"]:
            ends.append((self.index[from_bus], self.index[to_bus]))
        self._ends = _pairs(ends)
        self.places = layout(len(self._buses), self._ends)
        self._style = _LABELLED if len(self._buses) <= BUSES_LABELLED_UP_TO else _CROWDED

    def branches(self) -> list[Trace]:
        """Draw the branches, with those that the run left open dotted."""
        is_open = _left_open(self._record)
        solid = {"color": NEUTRAL, "width": self._style.branch_width}
        dotted = {"color": BAD, "width": 2.5, "dash": "dot"}
        return [
            _lines(self.places, self._ends[~is_open], "branch", solid),
            _lines(self.places, self._ends[is_open], "left open", dotted),
        ]

    def buses(self) -> list[Trace]:
        """Draw the buses, with those that have generators filled."""
        generating = set(self._record.trace["generators"])
        plain_buses = [bus for bus in self._buses if bus not in generating]
        generator_buses = [bus for bus in self._buses if bus in generating]
        return [
            self._bus_dots(plain_buses, "bus", fill="white", outline=NEUTRAL),
            self._bus_dots(generator_buses, "generator bus", fill=PALE, outline=GOOD),
        ]

    def trips(self) -> Trace:
        """Ring each bus at which a generator or a load was tripped or shed."""
        affected = set()
        for event in self._record.events:
            if event.kind in _DISCONNECTIONS and not event.target.startswith("branch."):
                affected.add(_first_bus(event.target))
        buses = [bus for bus in self._buses if bus in affected]
        ring = {
            "color": BAD,
            "size": self._style.bus_size + 10,
            "symbol": "circle-open",
            "line": {"width": 2},
        }
        return _dots(self._places_of(buses), "tripped or shed", ring)

    def faults(self) -> Trace:
        """Put a star on each faulted bus, and on the middle of each faulted branch."""
        spots = []
        for fault in self._record.summary["faults"]:
            element = fault["target"].partition("/")[0]
            named = map(int, re.findall(r"\d+", element))
            # The bus of a third winding may be isolated, and so not drawn.
            drawn = [bus for bus in named if bus in self.index]
            if drawn:
                spots.append(self._places_of(drawn[:2]).mean(axis=0))
        star = {
            "color": BAD,
            "size": self._style.fault_size,
            "symbol": self._style.fault_symbol,
            "line": {"width": 2},
        }
        return _dots(np.array(spots), "fault", star)

    def _bus_dots(self, buses: list[int], name: str, fill: str, outline: str) -> Trace:
        marker = {
            "color": fill,
            "size": self._style.bus_size,
            "line": {"color": outline, "width": 1},
        }
        return {
            **_dots(self._places_of(buses), name, marker),
            "hoverinfo": "text",
            "text": buses,
            "meta": BUSES,
            "mode": self._style.bus_mode,
            "textfont": {"size": 10},
        }

    def _places_of(self, buses: Sequence[int]) -> np.ndarray:
        rows = [self.index[bus] for bus in buses]
        return self.places[rows]


def _left_open(record: RunRecord) -> np.ndarray:
    """Tell, for each branch, whether the last switching of it opened it."""
    last_switching = {}
    for event in record.events:
        if event.kind in _SWITCHINGS:
            last_switching[event.target] = event.kind

    # A target may name its branch from either end.
    states = {}
    for target, kind in last_switching.items():
        buses, _, circuit = target.removeprefix("branch.").partition("/")
        states[frozenset(buses.split("-")), circuit] = kind

    is_open = []
    for from_bus, to_bus, circuit in record.trace["branches"]:
        ends = frozenset((str(from_bus), str(to_bus)))
        is_open.append(states.get((ends, circuit)) in _DISCONNECTIONS)
    return np.array(is_open, bool)


def _network_traces(record: RunRecord, grid: _GridDiagram) -> tuple[list[Trace], list[Trace]]:
    """Return the traces of the links, and those of the nodes."""
    links = list(record.summary["network"]["links"].values())
    link_nodes = [(link["forward"]["from"], link["forward"]["to"]) for link in links]
    agents_at, anchors = _nodes(record, link_nodes, grid.index)
    if not agents_at:
        return [], []

    number = {node: k for k, node in enumerate(agents_at)}
    ends = _pairs([(number[start], number[end]) for start, end in link_nodes])
    anchor_rows = np.array([anchors.get(node, UNANCHORED) for node in agents_at])
    spots = beside(grid.places, anchor_rows, ends)

    if len(agents_at) <= NODES_LABELLED_UP_TO:
        link_line = {"color": NETWORK_COLOUR, "width": 1.5, "dash": "dash"}
    else:
        link_line = {"color": NETWORK_COLOUR, "width": 0.4, "dash": "solid"}
    outage_line = {"color": OUTAGE_COLOUR, "width": 2, "dash": "dash"}
    had_outage = np.array([link["lost_to_outage"] > 0 for link in links], bool)

    # A tie joins a node to its bus. Its ends count the buses first, and then the nodes.
    buses_and_nodes = np.vstack([grid.places, spots])
    tie_ends = []
    for node, bus_row in anchors.items():
        tie_ends.append((bus_row, len(grid.places) + number[node]))
    ties = _lines(buses_and_nodes, _pairs(tie_ends), "", {"color": NETWORK_COLOUR, "width": 1})
    ties["showlegend"] = False

    link_traces = [
        _lines(spots, ends[~had_outage], "link", link_line),
        _lines(spots, ends[had_outage], "link with an outage", outage_line),
        ties,
    ]
    return link_traces, [_node_dots(spots, agents_at)]


def _nodes(
    record: RunRecord, link_nodes: Sequence[tuple[str, str]], bus_index: dict[int, int]
) -> tuple[dict[str, list[str]], dict[str, int]]:
    """Return the agents at each node, and the index of the bus that anchors a node, if one does.

    A node is anchored by a name such as `bus7`, or else by the first of its agents with a bus.
    """
    agents_at: dict[str, list[str]] = {}
    anchors = {}
    for pair in link_nodes:
        for node in pair:
            agents_at[node] = []
            bus = _first_bus(node)
            if node.startswith("bus") and bus in bus_index:
                anchors[node] = bus_index[bus]
    for name, agent in record.trace["agents"].items():
        agents_at.setdefault(agent["node"], []).append(name)
        if agent["bus"] in bus_index:
            anchors.setdefault(agent["node"], bus_index[agent["bus"]])
    return agents_at, anchors


def _node_dots(spots: np.ndarray, agents_at: dict[str, list[str]]) -> Trace:
    if len(agents_at) <= NODES_LABELLED_UP_TO:
        size = 11
        labels = [label(node) for node in agents_at]
    else:
        size = 4
        labels = [""] * len(agents_at)
    hover_texts = []
    for node, names in agents_at.items():
        agents = listed(names, MAX_AGENTS_IN_HOVER) if names else "no agents"
        hover_texts.append(text(f"{node}: {agents}"))
    marker = {"color": NETWORK_COLOUR, "size": size, "symbol": "square"}
    return {
        **_dots(spots, "node", marker),
        "mode": "markers+text",
        "text": labels,
        "textposition": "top center",
        "textfont": {"color": "#0b6b5e", "size": 12},
        "cliponaxis": False,
        "hoverinfo": "text",
        "hovertext": hover_texts,
    }


def _first_bus(name: str) -> int:
    """Return the first number in a name, or -1 if it has none."""
    digits = re.search(r"\d+", name)
    return int(digits[0]) if digits else -1


def _pairs(ends: Sequence[tuple[int, int]]) -> np.ndarray:
    return np.array(ends, np.int64).reshape(-1, 2)


def _lines(places: np.ndarray, ends: np.ndarray, name: str, line: dict[str, Any]) -> Trace:
    return {
        **strokes(places, ends),
        "mode": "lines",
        "name": name,
        "line": line,
        "hoverinfo": "skip",
    }


def _dots(places: np.ndarray, name: str, marker: dict[str, Any]) -> Trace:
    x, y = places.reshape(-1, 2).round(3).T.tolist()
    return {
        "x": x,
        "y": y,
        "mode": "markers",
        "name": name,
        "marker": marker,
        "hoverinfo": "skip",
    }

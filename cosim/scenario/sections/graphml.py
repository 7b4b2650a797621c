"""Reads a network's links from a GraphML file."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from comms.settings import Channel, Link
from cosim.scenario.document import Document
from cosim.scenario.parsing import folded
from cosim.scenario.reader import Reader
from cosim.scenario.settings import settings_of
from cosim.scenario.specials import SPECIALS
from grid.errors import CaseError, listed
from grid.formats.text import read_text

MAX_BYTES = 20_000_000
EARTH_RADIUS_KM = 6371.0

Attributes = dict[str, Any]


def read_graphml(reader: Reader, path: Path, template: Channel) -> dict[str, Link]:
    """Make a link of each edge, with the settings of `template` where the edge gives none.

    An edge's attributes are a link's keys, with units in the values or in the names (`latency_ms`).
    In a directed graph, two opposite edges are the two directions of one link.
    """
    graph = _parse(path)
    nodes = {}
    for node, attributes in graph.nodes(data=True):
        nodes[node] = {folded(name): value for name, value in attributes.items()}
    labels = _labels(nodes)
    edge_defaults = graph.graph.get("edge_default", {})

    links: dict[str, Link] = {}
    unused_attributes: set[str] = set()
    awaiting_reverse: dict[tuple[Any, Any], list[str]] = defaultdict(list)
    for start, end, attributes in graph.edges(data=True):
        if start == end:
            continue
        between = (labels[start], labels[end])
        name = _free_name(str(attributes.get("name") or "-".join(between)), links)
        keys, unused = _link_keys(edge_defaults | attributes)
        unused_attributes.update(unused)
        channel = _read_channel(reader, path, name, keys)
        if channel.latency_s is None and channel.distance_km is None:
            channel = replace(channel, distance_km=_distance_km(nodes[start], nodes[end]))

        if awaiting_reverse[end, start]:
            opposite = awaiting_reverse[end, start].pop(0)
            links[opposite] = replace(links[opposite], reverse=channel)
            continue
        links[name] = Link(between=between, **vars(channel.over(template)))
        if graph.is_directed():
            awaiting_reverse[start, end].append(name)

    if unused_attributes:
        reader.warnings.append(
            f"{path}: these attributes are not keys of a link, and are not used: "
            f"{listed(sorted(unused_attributes))}."
        )
    return links


def _parse(path: Path) -> Any:
    import networkx as nx

    text = read_text(path, MAX_BYTES)
    if "<!ENTITY" in text:  # entities can expand without bound
        cause = "GraphML with entity definitions is not read. Remove the DOCTYPE."
        raise CaseError(cause, str(path))
    # The text is decoded already, so the encoding that it declares does not apply.
    body = re.sub(r"^\s*<\?xml.*?\?>", "", text)
    try:
        return nx.parse_graphml(body, force_multigraph=True)
    except (SyntaxError, ValueError, LookupError, TypeError, nx.NetworkXError) as error:
        place = str(path)
        if hasattr(error, "position"):
            place += f":{error.position[0]}"
        raise CaseError(f"this is not GraphML: {error}.", place) from None


def _labels(nodes: dict[Any, Attributes]) -> dict[Any, str]:
    """Name the nodes by their labels, or by their ids if two labels are the same."""
    labels = {}
    for node, attributes in nodes.items():
        labels[node] = str(attributes.get("label", node)).casefold()
    if len(set(labels.values())) == len(labels):
        return labels
    return {node: str(node).casefold() for node in nodes}


def _free_name(name: str, taken: Collection[str]) -> str:
    """Number an edge whose name is taken."""
    if name not in taken:
        return name
    number = sum(other.startswith(name) for other in taken) + 1
    while f"{name}/{number}" in taken:
        number += 1
    return f"{name}/{number}"


def _link_keys(attributes: Attributes) -> tuple[dict[str, str], list[str]]:
    """Turn an edge's attributes into a link's keys, and list those that are none."""
    known = settings_of(Channel)
    keys = {}
    unused = []
    for attribute, value in attributes.items():
        name = re.sub(r"^delay", "latency", folded(attribute))
        bare_name, _, unit = name.rpartition("_")
        if name in known:
            keys[name] = str(value)
        elif bare_name in known:
            keys[bare_name] = f"{value} {unit}"
        elif name not in ("name", "id"):
            unused.append(str(attribute))
    return keys, unused


def _read_channel(reader: Reader, path: Path, name: str, keys: dict[str, str]) -> Channel:
    """Read an edge's keys as a document of their own, so that errors name the GraphML file."""
    document = Document({name: keys}, str(path), reader.document.folder)
    edge_reader = Reader(document, SPECIALS)
    edge_reader.names = reader.names
    return edge_reader.build(Channel, keys, (name,))


def _distance_km(start: Attributes, end: Attributes) -> float | None:
    """Return the great-circle distance by the haversine formula, if both nodes give their place."""
    try:
        start_latitude, start_longitude = _coordinates_rad(start)
        end_latitude, end_longitude = _coordinates_rad(end)
        north_south = math.sin((end_latitude - start_latitude) / 2) ** 2
        east_west = math.sin((end_longitude - start_longitude) / 2) ** 2
        haversine = north_south + math.cos(start_latitude) * math.cos(end_latitude) * east_west
        if math.isnan(haversine):
            return None
        return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(haversine))
    except (KeyError, ValueError):
        return None


def _coordinates_rad(node: Attributes) -> tuple[float, float]:
    latitude_deg = float(node["latitude"])
    longitude_deg = float(node["longitude"])
    return math.radians(latitude_deg), math.radians(longitude_deg)

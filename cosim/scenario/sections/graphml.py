"""A network's links from a GraphML file."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import count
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


def read_graphml(reader: Reader, path: Path, template: Channel) -> dict[str, Link]:
    """An edge's attributes are a link's keys, with units in the values or the names (`latency_ms`)."""
    import networkx as nx

    text, source = read_text(path, MAX_BYTES), str(path)
    if "<!ENTITY" in text:
        raise CaseError("GraphML with entity definitions is not read. Remove the DOCTYPE.", source)
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", text), force_multigraph=True)
    except (SyntaxError, ValueError, LookupError, TypeError, nx.NetworkXError) as error:
        place = f"{source}:{error.position[0]}" if hasattr(error, "position") else source
        raise CaseError(f"this is not GraphML: {error}.", place) from None
    nodes = {node: {folded(k): v for k, v in data.items()} for node, data in graph.nodes(data=True)}
    labels = {node: str(data.get("label", node)).casefold() for node, data in nodes.items()}
    if len(set(labels.values())) < len(labels):
        labels = {node: str(node).casefold() for node in nodes}
    known = settings_of(Channel)
    links: dict[str, Link] = {}
    unread: set[str] = set()
    one_way: dict[tuple[Any, Any], list[str]] = defaultdict(
        list
    )  # links that await the edge that leads back
    for a, b, data in graph.edges(data=True):
        if a == b:
            continue
        name = _unused(str(data.get("name") or f"{labels[a]}-{labels[b]}"), links)
        keys = {}
        for attribute, value in (graph.graph.get("edge_default", {}) | data).items():
            spelt = re.sub(r"^delay", "latency", folded(attribute))
            word, _, unit = spelt.rpartition("_")
            if spelt in known:
                keys[spelt] = str(value)
            elif word in known:
                keys[word] = f"{value} {unit}"
            elif spelt not in ("name", "id"):
                unread.add(str(attribute))
        edge = Reader(Document({name: keys}, source, reader.document.folder), SPECIALS)
        edge.names = reader.names
        channel = edge.build(Channel, keys, (name,))
        if channel.latency_s is None and channel.distance_km is None:
            channel = replace(channel, distance_km=_distance_km(nodes[a], nodes[b]))
        if unanswered := one_way[b, a]:
            links[unanswered[0]] = replace(links[unanswered[0]], reverse=channel)
            del unanswered[0]
        else:
            links[name] = Link(between=(labels[a], labels[b]), **vars(channel.over(template)))
            one_way[a, b] += [name] * graph.is_directed()
    if unread:
        reader.warnings.append(
            f"{source}: these attributes are not keys of a link, and are not used: {listed(sorted(unread))}."
        )
    return links


def _unused(name: str, taken: Collection[str]) -> str:
    """Edges of one name are numbered."""
    if name not in taken:
        return name
    first = sum(other.startswith(name) for other in taken) + 1
    return next(
        numbered for number in count(first) if (numbered := f"{name}/{number}") not in taken
    )


def _distance_km(a: dict[str, Any], b: dict[str, Any]) -> float | None:
    """Along the great circle, where both nodes say where they are."""
    try:
        lat1, lon1, lat2, lon2 = (
            math.radians(float(n[k])) for n in (a, b) for k in ("latitude", "longitude")
        )
        half = (
            math.sin((lat2 - lat1) / 2) ** 2
            + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
        )
        return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(half)) if half >= 0 else None
    except (KeyError, ValueError):
        return None

"""Links made by rule, each on the same settings."""

from collections.abc import Iterable, Sequence

from comms.settings import Channel, Link


def joining(pairs: Iterable[tuple[str, str]], template: Channel) -> dict[str, Link]:
    """Make a link named `a-b` for each pair of different nodes.

    A pair that comes more than once, either way round, makes one link. That has the direction in
    which the pair came first, and the place at which it came last.
    """
    distinct: dict[frozenset[str], tuple[str, str]] = {}
    for pair in pairs:
        nodes = frozenset(pair)
        if len(nodes) == 2:
            as_first_given = distinct.pop(nodes, pair)
            distinct[nodes] = as_first_given

    links = {}
    for start, end in distinct.values():
        links[f"{start}-{end}"] = Link(between=(start, end), **vars(template))
    return links


def star(centre: str, nodes: Iterable[str], template: Channel) -> dict[str, Link]:
    """Join each node to the centre."""
    spokes = [(node, centre) for node in nodes]
    return joining(spokes, template)


def ring(nodes: Sequence[str], template: Channel) -> dict[str, Link]:
    """Join each node to the next, and the last to the first."""
    successors = [*nodes[1:], *nodes[:1]]
    return joining(zip(nodes, successors, strict=True), template)

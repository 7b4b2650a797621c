"""Links made by rule, each on the same settings."""

from collections.abc import Iterable, Sequence

from comms.settings import Channel, Link


def joining(pairs: Iterable[tuple[str, str]], template: Channel) -> dict[str, Link]:
    """A link named `a-b` for each pair of nodes; a pair that comes again adds nothing."""
    distinct = {frozenset(pair): pair for pair in reversed(list(pairs)) if pair[0] != pair[1]}
    return {
        f"{a}-{b}": Link(between=(a, b), **vars(template)) for a, b in reversed(distinct.values())
    }


def star(centre: str, nodes: Iterable[str], template: Channel) -> dict[str, Link]:
    return joining(((node, centre) for node in nodes), template)


def ring(nodes: Sequence[str], template: Channel) -> dict[str, Link]:
    return joining(zip(nodes, [*nodes[1:], *nodes[:1]], strict=True), template)

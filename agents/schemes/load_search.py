"""Raju's search for the loads that go with the critical generators (section 4.6)."""

import math
from collections.abc import Mapping, Sequence

from grid.arrays import Floats


def search_loads(
    generators: Sequence[int],
    angles_deg: Mapping[int, float],
    distances: Mapping[int, Floats],
    loads_mw: Mapping[int, float],
    surplus_mw: float,
    farthest: float,
    balanced_mw: float,
) -> list[int]:
    """At each depth every generator takes the bus nearest to it in angle, among those within `farthest`.

    `distances` has, for each bus, an entry for each of the `generators`' buses. The search ends when the surplus is
    down to `balanced_mw`, or no bus is left within reach.
    """
    taken: list[int] = []
    while True:
        before = len(taken)
        for column, generator in enumerate(generators):
            near = [
                bus
                for bus, row in distances.items()
                if row[column] < farthest and bus not in taken and bus in angles_deg
            ]
            if surplus_mw > balanced_mw and near and generator in angles_deg:
                gaps = {
                    bus: abs(math.remainder(angles_deg[bus] - angles_deg[generator], 360))
                    for bus in near
                }
                taken.append(min(gaps, key=gaps.__getitem__))
                surplus_mw -= loads_mw.get(taken[-1], 0.0)
        if len(taken) == before:
            return taken

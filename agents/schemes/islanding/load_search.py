"""The search for the loads that go with the critical generators (section 4.6)."""

import math
from collections.abc import Mapping, Sequence

from grid.arrays import Floats


def search_loads(
    *,
    generators: Sequence[int],
    angles_deg: Mapping[int, float],
    distances: Mapping[int, Floats],
    loads_mw: Mapping[int, float],
    surplus_mw: float,
    farthest: float,
    balanced_mw: float,
) -> list[int]:
    """The buses that the generators on some buses take into their island, in order.

    At each depth every generator takes the bus nearest to it in angle, among those within the
    relative electrical distance `farthest`. `distances` has, for each bus, an entry for each of the
    `generators`. The search ends when the surplus is down to `balanced_mw`, or no bus is left
    within reach.
    """
    taken: list[int] = []
    while True:
        taken_before = len(taken)
        for column, generator in enumerate(generators):
            if surplus_mw <= balanced_mw or generator not in angles_deg:
                continue
            gaps_deg = {}
            for bus, row in distances.items():
                if row[column] < farthest and bus not in taken and bus in angles_deg:
                    apart_deg = angles_deg[bus] - angles_deg[generator]
                    gaps_deg[bus] = abs(math.remainder(apart_deg, 360))
            if gaps_deg:
                nearest = min(gaps_deg, key=gaps_deg.__getitem__)
                taken.append(nearest)
                surplus_mw -= loads_mw.get(nearest, 0.0)
        if len(taken) == taken_before:
            return taken

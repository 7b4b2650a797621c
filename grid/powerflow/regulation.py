"""Who holds which voltage: plants, the groups they form, and their reactive limits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from grid.arrays import Floats, Indices
from grid.case import Case, Generator, Terminal
from grid.errors import listed

SLACK_PU = 1e-7  # a limit or set point must be passed by this much to count
MAX_RELEASES = 3  # a plant that keeps returning to its limit is left there
OVERDRIVEN_PU = 1e-3

Source = Generator | Terminal


@dataclass
class Plant:
    """The regulating sources on one bus."""

    bus: int  # position in the case
    sources: list[Source] = field(default_factory=list)
    q_min: float = 0.0
    q_max: float = 0.0
    weight: float = 100.0
    limit: int = 0  # -1 at `q_min`, 1 at `q_max`
    releases: int = 0
    q: float = 0.0


@dataclass
class Group:
    """The plants that share the work of holding one bus."""

    bus: int
    v_set_pu: float
    plants: list[Plant]

    def free(self) -> list[Plant]:
        return [plant for plant in self.plants if not plant.limit]

    def excess(self) -> float:
        """How far its worst plant is beyond a limit."""
        return max(max(plant.q - plant.q_max, plant.q_min - plant.q) for plant in self.plants)

    def overdriven(self, v_pu: float) -> list[Plant]:
        """Those left at a limit that pushes the voltage past the set point, as no regulator would."""
        past_pu = v_pu - self.v_set_pu
        return [
            plant
            for plant in self.plants
            if plant.limit * past_pu > OVERDRIVEN_PU and plant.q_max > plant.q_min
        ]

    def enforce_limits(self, v_pu: float) -> bool:
        """Put plants on or off their limits after a solution, and say whether any moved."""
        free = self.free()
        per_weight = free[0].q / free[0].weight if free else None
        changed = False
        for plant in self.plants:
            if not plant.limit:
                plant.limit = (plant.q > plant.q_max + SLACK_PU) - (
                    plant.q < plant.q_min - SLACK_PU
                )
                changed |= bool(plant.limit)
            elif plant.releases < MAX_RELEASES and plant.q_min < plant.q_max:
                wanted = (
                    self.v_set_pu - v_pu
                    if per_weight is None
                    else per_weight * plant.weight - plant.q
                )
                if wanted * plant.limit < -SLACK_PU:
                    plant.limit, changed = 0, True
                    plant.releases += 1
            plant.q = min(max(plant.q, plant.q_min), plant.q_max)
        return changed


def form_groups(
    case: Case, sources: Sequence[Source], island: Indices, node: Indices, warnings: list[str]
) -> list[Group]:
    """`node` labels buses joined by jumpers alike: their plants would otherwise fight each other."""
    index = case.bus_index()
    swings = {node[k]: k for k, bus in enumerate(case.buses) if bus.swing}
    plants = {k: Plant(k) for k, bus in enumerate(case.buses) if bus.swing}
    for source in sources:
        plant = plants.setdefault(index[source.bus], Plant(index[source.bus]))
        plant.sources.append(source)
        plant.q_min += source.q_min
        plant.q_max += source.q_max
    local: list[int] = []
    members: dict[object, list[tuple[int, Plant]]] = defaultdict(list)
    for plant in plants.values():
        first = next(iter(_regulating(plant.sources)), None)
        if isinstance(first, Generator) and first.q_share > 0:
            plant.weight = first.q_share
        held = (
            index.get(first.regulated_bus, plant.bus)
            if first and first.regulated_bus
            else plant.bus
        )
        if case.buses[plant.bus].swing:
            plant.q_min, plant.q_max = -np.inf, np.inf
            members[plant.bus, "swing"].append((plant.bus, plant))
            continue
        absent = bool(first and first.regulated_bus and first.regulated_bus not in index)
        if absent or island[held] != island[plant.bus] or case.buses[held].swing:
            held = plant.bus
            local.append(case.buses[held].number)
        members[(swings[node[held]], "swing") if node[held] in swings else node[held]].append(
            (held, plant)
        )
    groups = []
    for (held, leader), *others in members.values():
        together = [leader, *(plant for _, plant in others)]
        deciding = [leader] if case.buses[leader.bus].swing else together
        v_set = next((source.v_set_pu for source in _regulating(_sources_of(deciding))), None)
        groups.append(Group(held, v_set or case.buses[held].vm_pu or 1.0, together))
    if local:
        warnings.append(
            f"Holding their own voltage, as the remote bus is absent or a swing bus: plants at {listed(local)}."
        )
    wanted = ((g, [s.v_set_pu or 0.0 for s in _regulating(_sources_of(g.plants))]) for g in groups)
    if disputed := [
        case.buses[g.bus].number for g, each in wanted if each and max(each) - min(each) > 1e-4
    ]:
        warnings.append(
            f"Units ask for different voltages at buses {listed(disputed)}; the first unit's is held."
        )
    return groups


def _sources_of(plants: Sequence[Plant]) -> list[Source]:
    return [source for plant in plants for source in plant.sources]


def _regulating(sources: list[Source]) -> list[Source]:
    """A unit with no reactive range cannot hold a voltage, so its set point counts only if no other's does."""
    return [source for source in sources if source.q_max > source.q_min] or sources


def share_out(total: float, weights: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Split a total in proportion to weights; what a limit holds back goes to the others."""
    weights = (
        np.maximum(weights, 1e-9 * weights.max()) if weights.max() > 0 else np.ones_like(weights)
    )
    if len(weights) == 1 or not lowest.sum() - 1e-6 <= total <= highest.sum() + 1e-6:
        return total * weights / weights.sum()
    shares, free = np.zeros_like(weights), np.ones(len(weights), bool)
    while free.any():
        shares[free] = (total - shares[~free].sum()) * weights[free] / weights[free].sum()
        clipped = np.clip(shares, lowest, highest)
        held_back = (shares - clipped).sum()
        stuck = free & ((shares > highest) if held_back > 0 else (shares < lowest))
        if not stuck.any():
            return clipped if held_back else shares
        shares[stuck], free = clipped[stuck], free & ~stuck
    return shares

"""Which plants hold which voltages, and how they go on and off their reactive limits.

A `bus` here is a position in the case's list, and powers are in pu on the system base.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from grid.arrays import Indices
from grid.case import Case, Generator, Terminal
from grid.errors import listed

TOLERANCE_PU = 1e-7  # a limit or set point must be passed by this much to count
MAX_RELEASES = 3  # a plant that keeps returning to its limit is left there
OVERDRIVEN_PU = 1e-3
SAME_SET_POINT_PU = 1e-4
FULL_WEIGHT = 100.0  # weights are percentages

# A plant's `limit` has the sign of the way in which that limit pushes the voltage.
AT_MIN = -1
FREE = 0
AT_MAX = 1

Source = Generator | Terminal


@dataclass
class Plant:
    """The regulating sources on one bus."""

    bus: int
    sources: list[Source] = field(default_factory=list)
    q_min: float = 0.0
    q_max: float = 0.0
    weight: float = FULL_WEIGHT  # its part in its group's output
    limit: int = FREE
    releases: int = 0  # how often it has come off a limit
    q: float = 0.0

    def excess(self) -> float:
        """Return how far it is beyond a limit. That is negative between the limits."""
        above = self.q - self.q_max
        below = self.q_min - self.q
        return max(above, below)

    def generator_names(self) -> list[str]:
        """Name its sources, but for DC terminals."""
        return [source.name for source in self.sources if isinstance(source, Generator)]


@dataclass
class Group:
    """The plants that share the work of holding one bus's voltage."""

    bus: int
    v_set_pu: float
    plants: list[Plant]

    def free(self) -> list[Plant]:
        """Return the plants that are at neither limit."""
        return [plant for plant in self.plants if plant.limit == FREE]

    def excess(self) -> float:
        """Return how far its worst plant is beyond a limit."""
        return max(plant.excess() for plant in self.plants)

    def overdriven(self, v_pu: float) -> list[Plant]:
        """Return the plants left at a limit that pushes the voltage past the set point.

        No regulator would stay there, so such a solution is not a true operating point.
        """
        past_pu = v_pu - self.v_set_pu
        return [
            plant
            for plant in self.plants
            if plant.limit * past_pu > OVERDRIVEN_PU and plant.q_max > plant.q_min
        ]

    def enforce_limits(self, v_pu: float) -> bool:
        """Put plants on or off their limits after a solution, and say whether any moved.

        This is PV-PQ switching, in both directions.
        """
        free = self.free()
        q_per_weight = free[0].q / free[0].weight if free else None
        moved = False
        for plant in self.plants:
            if plant.limit == FREE:
                plant.limit = _limit_passed(plant)
                moved |= plant.limit != FREE
            elif self._should_release(plant, v_pu, q_per_weight):
                plant.limit = FREE
                plant.releases += 1
                moved = True
            plant.q = min(max(plant.q, plant.q_min), plant.q_max)
        return moved

    def _should_release(self, plant: Plant, v_pu: float, q_per_weight: float | None) -> bool:
        """Say whether a plant's regulator would take it off its limit.

        While other plants hold the voltage, that shows in its share rather than in the voltage.
        """
        if plant.releases >= MAX_RELEASES or plant.q_min >= plant.q_max:
            return False
        if q_per_weight is None:
            wanted_rise_pu = self.v_set_pu - v_pu
            return wanted_rise_pu * plant.limit < -TOLERANCE_PU
        wanted_q = q_per_weight * plant.weight
        return (wanted_q - plant.q) * plant.limit < -TOLERANCE_PU


def _limit_passed(plant: Plant) -> int:
    is_above = plant.q > plant.q_max + TOLERANCE_PU
    is_below = plant.q < plant.q_min - TOLERANCE_PU
    if is_above == is_below:
        return FREE
    return AT_MAX if is_above else AT_MIN


def form_groups(
    case: Case, sources: Sequence[Source], island: Indices, node: Indices, warnings: list[str]
) -> list[Group]:
    """Gather regulating sources into plants, and plants into a group for each bus that is held.

    `node` has one label for buses that jumpers join. They count as one bus, since their plants
    would otherwise fight each other.
    """
    index = case.bus_index()
    # A node is held at its swing bus, or else at the first of its buses that a plant asks for.
    held_at_node = {node[k]: k for k, bus in enumerate(case.buses) if bus.swing}
    members: dict[int, list[Plant]] = defaultdict(list)
    redirected = []
    for plant in _form_plants(case, sources, index):
        if case.buses[plant.bus].swing:
            members[plant.bus].append(plant)
            continue
        wanted = _wanted_bus(plant, index)
        if wanted is None or island[wanted] != island[plant.bus] or case.buses[wanted].swing:
            wanted = plant.bus
            redirected.append(case.buses[plant.bus].number)
        held = held_at_node.setdefault(node[wanted], wanted)
        members[held].append(plant)
    if redirected:
        warnings.append(
            "Holding their own voltage, as the remote bus is absent or a swing bus: "
            f"plants at {listed(redirected)}."
        )
    groups = []
    for held, plants in members.items():
        v_set_pu = _set_point_pu(case, held, plants)
        groups.append(Group(held, v_set_pu, plants))
    _warn_of_disagreements(case, groups, warnings)
    return groups


def _form_plants(case: Case, sources: Sequence[Source], index: dict[int, int]) -> list[Plant]:
    """Return a plant for each bus with sources. Swing buses come first, and always have one."""
    plants = {k: Plant(k) for k, bus in enumerate(case.buses) if bus.swing}
    for source in sources:
        bus = index[source.bus]
        if bus not in plants:
            plants[bus] = Plant(bus)
        plant = plants[bus]
        plant.sources.append(source)
        plant.q_min += source.q_min
        plant.q_max += source.q_max
    for plant in plants.values():
        if case.buses[plant.bus].swing:
            plant.q_min = -np.inf
            plant.q_max = np.inf
        if plant.sources:
            leader = _regulating(plant.sources)[0]
            if isinstance(leader, Generator) and leader.q_share > 0:
                plant.weight = leader.q_share
    return list(plants.values())


def _wanted_bus(plant: Plant, index: dict[int, int]) -> int | None:
    """Return the bus that a plant is asked to hold, or None if the case lacks that bus."""
    number = _regulating(plant.sources)[0].regulated_bus
    if not number:
        return plant.bus
    return index.get(number)


def _set_point_pu(case: Case, held: int, plants: list[Plant]) -> float:
    """Return the first source's set point. Beside a swing bus, only its own sources have a say."""
    if case.buses[held].swing:
        plants = plants[:1]
    set_points = _set_points_pu(plants)
    if set_points and set_points[0]:
        return set_points[0]
    return case.buses[held].vm_pu or 1.0


def _warn_of_disagreements(case: Case, groups: list[Group], warnings: list[str]) -> None:
    disputed = []
    for group in groups:
        set_points = _set_points_pu(group.plants)
        if set_points and max(set_points) - min(set_points) > SAME_SET_POINT_PU:
            disputed.append(case.buses[group.bus].number)
    if disputed:
        warnings.append(
            f"Units ask for different voltages at buses {listed(disputed)}; "
            "the first unit's is held."
        )


def _set_points_pu(plants: list[Plant]) -> list[float]:
    sources: list[Source] = []
    for plant in plants:
        sources += plant.sources
    return [source.v_set_pu or 0.0 for source in _regulating(sources)]


def _regulating(sources: list[Source]) -> list[Source]:
    """Return the sources whose settings count.

    One with no reactive range cannot hold a voltage, so it counts only if all are like that.
    """
    with_range = [source for source in sources if source.q_max > source.q_min]
    return with_range or sources

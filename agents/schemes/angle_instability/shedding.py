"""The scheme's action: trip a share of one plant, and shed as much load."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from agents import Action, Shed, Trip
from grid.case import Case, Load

SHARE_DECIMALS = 4


def consuming_loads(case: Case) -> list[Load]:
    """The loads that are in service and draw active power."""
    return [load for load in case.loads if load.in_service and load.drawn(1.0).real > 0]


class Shedding:
    """Turns the choice of a plant into actions on the generators and loads that can be operated."""

    def __init__(self, case: Case, generators: Collection[str], loads: Collection[str]) -> None:
        """Of the areas with some of these `loads`, it sheds in the one that has the most load.

        That is the thesis's equation 1.1.
        """
        self.generators = set(generators)
        areas = {bus.number: bus.area for bus in case.buses}
        area_pu: dict[int, float] = defaultdict(float)
        sheddable_pu: dict[int, dict[str, float]] = defaultdict(dict)  # by area and load
        for load in consuming_loads(case):
            area = areas[load.bus]
            load_pu = load.drawn(1.0).real
            area_pu[area] += load_pu
            if load.name in loads:
                sheddable_pu[area][load.name] = load_pu
        self._loads_pu: dict[str, float] = {}
        if sheddable_pu:
            largest_area = max(sheddable_pu, key=lambda area: area_pu[area])
            self._loads_pu = sheddable_pu[largest_area]

    def actions(
        self, units: Sequence[str], outputs_pu: Sequence[float], share: float
    ) -> list[Action]:
        """Trip a share of each of a plant's units, and shed the same share of every load."""
        actions: list[Action] = []
        tripped_pu = 0.0
        for name, output_pu in zip(units, outputs_pu, strict=True):
            if name in self.generators:
                actions.append(Trip(name, share))
                tripped_pu += share * output_pu
        if not self._loads_pu:
            return actions
        load_share = round(min(tripped_pu / sum(self._loads_pu.values()), 1.0), SHARE_DECIMALS)
        if load_share > 0:
            actions += [Shed(name, load_share) for name in self._loads_pu]
        return actions

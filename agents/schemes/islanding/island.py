"""One island after the split: what it has to act with, and what its frequency calls for."""

from collections.abc import Mapping
from statistics import fmean

from agents import Action, Adjust, Frame, Plan, Shed, Trip
from agents.schemes.islanding.balancing import LOAD_STEPS, Balancer
from agents.schemes.islanding.blocks import Blocks, Generator
from agents.schemes.islanding.regulation import Regulator
from grid.names import bus_of

DEFAULT_UNITS = 4


class Island:
    """Balances and regulates some buses, with the plants and loads there that have an actuator."""

    def __init__(
        self,
        plan: Plan,
        *,
        buses: set[int],
        surplus_mw: float,
        plants: set[int],
        outputs_mw: Mapping[str, float],
        units: Mapping[str, int],
        from_s: float,
        regulate: bool,
    ) -> None:
        """`plants` are the buses of its machines, and frequency counts from `from_s` on."""
        case = plan.case
        self._nominal_hz = case.frequency_hz
        self._from_s = from_s
        self._measured = [bus for bus in sorted(buses) if plan.receives(f"bus.{bus}.f")]
        generators = _generators(plan, plants, outputs_mw, units)
        self._balancer = Balancer(
            generation_mw=sum(mw for name, mw in outputs_mw.items() if bus_of(name) in buses),
            surplus_mw=surplus_mw,
            generators=generators,
            loads=_loads(plan, buses),
            from_s=from_s,
        )
        regulated = [each for each in generators if regulate and _is_machine(plan, each.name)]
        self._regulator = Regulator(regulated, case.frequency_hz)

    def at_split(self) -> list[Action]:
        """The trips or sheddings that go with the split."""
        return self._balancer.at_split()

    def step(self, frame: Frame) -> tuple[list[Action], list[Adjust]]:
        """The trips or sheddings, and the set points, that one frame calls for."""
        deviations_hz = {}
        for bus in self._measured:
            frequency_hz = frame.value(f"bus.{bus}.f")
            if frequency_hz is not None:
                deviations_hz[bus] = frequency_hz - self._nominal_hz
        if not deviations_hz:
            return [], []
        actions = self._balancer.step(frame.stamp_s, deviations_hz, self._regulator.has_room)
        if frame.stamp_s < self._from_s:
            return actions, []
        mean_hz = fmean(deviations_hz.values())
        return actions, self._regulator.step(frame.stamp_s, mean_hz, self._balancer.surplus_mw)


def _generators(
    plan: Plan, plants: set[int], outputs_mw: Mapping[str, float], units: Mapping[str, int]
) -> list[Generator]:
    case = plan.case
    generators = []
    for unit in case.generators:
        output_mw = outputs_mw.get(unit.name, 0.0)
        if unit.bus in plants and output_mw > 0 and plan.actuators(Trip(unit.name)):
            # Some cases give every machine the system's base, and some give no real limit.
            rating_mw = max(unit.base_mva, output_mw)
            most_mw = min(unit.p_max * case.base_mva, rating_mw)
            generator = Generator(
                name=unit.name,
                count=units.get(unit.name, DEFAULT_UNITS),
                total_mw=output_mw,
                rating_mw=rating_mw,
                headroom_mw=max(most_mw - output_mw, 0.0),
            )
            generators.append(generator)
    return generators


def _is_machine(plan: Plan, name: str) -> bool:
    """Whether one of a plant's generators has a set point, which a converter beside it may lack."""
    bus = bus_of(name)
    on_the_bus = [unit for unit in plan.case.generators if unit.in_service and unit.bus == bus]
    if len(on_the_bus) == 1:
        return True
    models = []
    for record in plan.models.records:
        if record.fields and f"{record.bus}/{record.fields[0].strip()}" == name:
            models.append(record.model)
    if not models:
        return plan.models.typical
    return any(model.startswith("GEN") for model in models)


def _loads(plan: Plan, buses: set[int]) -> list[Blocks]:
    case = plan.case
    loads = []
    for load in case.loads:
        drawn_mw = load.drawn(1.0).real * case.base_mva
        is_drawing = load.in_service and load.bus in buses and drawn_mw > 0
        if is_drawing and plan.actuators(Shed(load.name)):
            loads.append(Blocks(name=load.name, count=LOAD_STEPS, total_mw=drawn_mw))
    return loads

"""Predict the instability, group the generators, split the system, and balance each island."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from agents import (
    Agent,
    Fraction,
    Frame,
    GeneratorName,
    InlineOrFile,
    NotNegative,
    Open,
    Positive,
    PositiveCount,
    SettingError,
    Setup,
    Shed,
    Trip,
)
from agents.schemes.islanding.balancing import LOAD_STEPS, Balancer, Blocks
from agents.schemes.islanding.coherency import AngleAdvance, coherent_groups, trajectory_distances
from agents.schemes.islanding.prediction import Boundary, VoltageTrajectory
from agents.schemes.islanding.splitting import Splitter
from grid.arrays import Floats
from grid.errors import listed
from grid.names import bus_of

THESIS_RATE_HZ = 60  # `coherency` is on a sum over frames at this rate
WINDOW_CYCLES = 20
DEFAULT_UNITS = 4
KEPT_PARTS_OF_A_SECOND = 10  # it keeps the frames of one such part, in case the last has gaps
MOST_GENERATORS_LISTED = 99
MOST_BUSES_LISTED = 9999


@dataclass(kw_only=True, eq=False)
class Islanding(Agent):
    """Predicts a loss of synchronism, splits the system, and balances each island."""

    calibration: Annotated[dict[GeneratorName, Boundary], InlineOrFile()] = field(
        default_factory=dict
    )
    """Each generator's boundary, or the file that `cosim calibrate` wrote."""
    margin: Positive = 1.0
    """Scales the boundaries. Below 1 it splits sooner, and more often without need."""
    window_s: Positive | None = None
    """The span of voltages by which generators are grouped; 20 cycles if not given."""
    coherency: Positive = 0.14
    """Groups merge while their distances stay under this."""
    check_by_angle: bool = True
    """Whether to follow the angles, where they part elsewhere than the groups do."""
    farthest: Fraction = 0.85
    """The relative electrical distance within which loads are taken."""
    balanced: Fraction = 0.05
    """The surplus that ends the search, as a share of the critical group's output."""
    units: dict[GeneratorName, PositiveCount] = field(default_factory=dict)
    """How many each plant has; 4 if not given."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""
    balance_after_s: NotNegative = 0.1
    """The time from the command to split to the first balancing."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that every generator's terminal is measured, and that some branch can be opened."""
        if len(self.calibration) < 2:
            cause = "this scheme needs stability boundaries. Make them with cosim calibrate."
            raise SettingError(cause, "calibration")
        plan = setup.plan
        self._plan = plan
        self._nominal_hz = plan.case.frequency_hz
        self._generators = list(self.calibration)
        self._terminals = [bus_of(name) for name in self._generators]
        with setup.blaming("calibration"):
            setup.require(*(f"bus.{bus}.angle" for bus in self._terminals))
        self._rate_hz = plan.rate_hz(f"bus.{self._terminals[0]}.v")
        self._measured_buses = []
        for bus in plan.names.all("bus"):
            if plan.receives(f"bus.{bus}.v"):
                self._measured_buses.append(int(bus))
        self._declare_actions(setup)

        boundaries = [boundary.scaled(self.margin) for boundary in self.calibration.values()]
        window_s = self.window_s or WINDOW_CYCLES / self._nominal_hz
        self._trajectory = VoltageTrajectory(boundaries, window_s)
        self._advance = AngleAdvance(len(self._terminals))
        frames_kept = math.ceil(self._rate_hz / KEPT_PARTS_OF_A_SECOND) + 1
        self._recent: deque[Frame] = deque(maxlen=frames_kept)
        self._before_fault: deque[Frame] = deque(maxlen=frames_kept)
        self._balancers: list[Balancer] = []  # one for each island, once it has split

    def on_frame(self, frame: Frame) -> None:
        """Watch the generators' voltages until it splits, and then the islands' frequencies."""
        if self._balancers:
            self._balance(frame)
            return
        trajectory = self._trajectory
        self._recent.append(frame)
        trajectory.update(frame.stamp_s, self._at_terminals(frame, "v"))
        self._advance.update(self._at_terminals(frame, "angle"), trajectory.calm)
        if trajectory.calm:
            self._before_fault.append(frame)
        if trajectory.critical is not None and trajectory.window_full:
            self._split(trajectory.critical)

    def _declare_actions(self, setup: Setup) -> None:
        """Declare all that has an actuator. If no branch has, the first is refused for that."""
        plan = setup.plan
        openings = [Open(name) for name in plan.names.all("branch")]
        owned = [opening for opening in openings if plan.actuators(opening)]
        for opening in owned or openings[:1]:
            setup.will_command(opening)
        trips = [Trip(name) for name in self._generators]
        sheds = [Shed(name) for name in plan.names.all("load")]
        for action in (*trips, *sheds):
            if plan.actuators(action):
                setup.will_command(action)

    def _at_terminals(self, frame: Frame, quantity: str) -> Floats:
        """One quantity at each generator's bus, with NaN where the frame lacks it."""
        values = [frame.value(f"bus.{bus}.{quantity}") for bus in self._terminals]
        return np.array(values, float)

    def _split(self, critical: int) -> None:
        """Cut the group of the generator that crossed its boundary off from the rest."""
        members = self._group_of(critical)
        critical_buses = sorted({self._terminals[member] for member in members})
        splitter = Splitter(self._plan, self._measured_buses, self._recent, self._before_fault)
        split = splitter.split(critical_buses, self._terminals, self.farthest, self.balanced)

        group = listed(critical_buses, MOST_GENERATORS_LISTED)
        generator = self._generators[critical]
        self.log("detect", f"gen.{generator}", f"going out of step with the buses {group}")
        for island in split.islands:
            self.log("island", "", listed(sorted(island), MOST_BUSES_LISTED))
            self._balancers.append(self._balancer(island, split.outputs_mw))
        openings = []
        for branch in split.cut:
            opening = Open(branch)
            if self._plan.actuators(opening):
                openings.append(opening)
        signal = f"bus.{self._terminals[critical]}.v"
        self.after(self.processing_s, self.command, *openings, because=signal)

    def _group_of(self, critical: int) -> set[int]:
        """The generators that are coherent with one by voltage, if the angles bear that out."""
        distances = trajectory_distances(self._trajectory.window()) * THESIS_RATE_HZ / self._rate_hz
        groups = coherent_groups(distances, self.coherency)
        group = {critical}
        if len(groups) > 1:
            group = next(each for each in groups if critical in each)
        leaders = self._advance.leaders()
        laggards = set(range(len(self._terminals))) - leaders
        if not self.check_by_angle or group in (leaders, laggards):
            return group
        buses = sorted(self._terminals[member] for member in group)
        self.log("regroup", "", f"by voltage the group was {listed(buses, MOST_GENERATORS_LISTED)}")
        return leaders

    def _balancer(self, island: set[int], outputs_mw: dict[str, float]) -> Balancer:
        """What balances one island, with the plants and loads there that have an actuator."""
        plan = self._plan
        made_mw = {name: mw for name, mw in outputs_mw.items() if bus_of(name) in island}
        plants = {}
        for name, plant_mw in made_mw.items():
            if plant_mw > 0 and plan.actuators(Trip(name)):
                count = self.units.get(name, DEFAULT_UNITS)
                plants[name] = Blocks(count, plant_mw / count)

        drawn_mw = {}
        for load in plan.case.loads:
            if load.in_service and load.bus in island:
                load_pu = load.drawn(1.0).real
                drawn_mw[load.name] = load_pu * plan.case.base_mva
        loads = {}
        for name, load_mw in drawn_mw.items():
            if load_mw > 0 and plan.actuators(Shed(name)):
                loads[name] = Blocks(LOAD_STEPS, load_mw / LOAD_STEPS)

        return Balancer(
            buses=island,
            surplus_mw=sum(made_mw.values()) - sum(drawn_mw.values()),
            plants=plants,
            loads=loads,
            from_s=self.now_s + self.processing_s + self.balance_after_s,
        )

    def _balance(self, frame: Frame) -> None:
        for balancer in self._balancers:
            deviations_hz = {}
            for bus in self._measured_buses:
                if bus in balancer.buses:
                    frequency_hz = frame.value(f"bus.{bus}.f")
                    if frequency_hz is not None:
                        deviations_hz[bus] = frequency_hz - self._nominal_hz
            self.command(*balancer.step(frame.stamp_s, deviations_hz))

"""Predict the instability, group the generators, split the system, and balance each island."""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Annotated

from agents import (
    Action,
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
from agents.controller import Wired
from agents.schemes.islanding.coherency import coherent_groups, trajectory_distances
from agents.schemes.islanding.detection import Detector, Terminals
from agents.schemes.islanding.island import Island
from agents.schemes.islanding.prediction import Boundary
from agents.schemes.islanding.splitting import Splitter
from grid.case import Case
from grid.errors import listed
from grid.names import bus_of

THESIS_RATE_HZ = 60  # `coherency` is on a sum over frames at this rate
WINDOW_CYCLES = 20
KEPT_PARTS_OF_A_SECOND = 10  # it keeps the frames of one such part, in case the last has gaps
MOST_GENERATORS_LISTED = 99
MOST_BUSES_LISTED = 9999


@dataclass(kw_only=True, eq=False)
class Islanding(Wired, Agent):
    """Predicts a loss of synchronism, splits the system, and balances each island."""

    calibration: Annotated[dict[GeneratorName, Boundary], InlineOrFile()] = field(
        default_factory=dict
    )
    """Each plant's boundary, under any one of its generators, or the file that `cosim calibrate`
    wrote."""
    margin: Positive | None = None
    """Scales the boundaries, in place of the margin that the calibration chose. A lower one splits
    sooner, and more often without need."""
    window_s: Positive | None = None
    """The span of voltages by which generators are grouped; 20 cycles if not given."""
    coherency: Positive = 0.14
    """Groups merge while their distances stay under this."""
    check_by_angle: bool = True
    """Whether the angles must bear out the prediction, and decide the groups."""
    farthest: Fraction = 0.85
    """The relative electrical distance within which loads are taken."""
    balanced: Fraction = 0.05
    """The surplus that ends the search, as a share of the critical group's output."""
    units: dict[GeneratorName, PositiveCount] = field(default_factory=dict)
    """How many each generator of the case stands for; 4 if not given."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""
    balance_after_s: NotNegative = 0.1
    """The time from the command to split to the first balancing by frequency."""
    regulate: bool = True
    """Whether to move the plants' set points, so that each island returns to nominal frequency."""

    def detector_for(
        self, case: Case, receives: Callable[[str], bool]
    ) -> tuple[Terminals, Detector]:
        """What reads the plants and what judges them, given which signals reach the scheme."""
        boundaries: dict[int, Boundary] = {}
        for name, boundary in self._of_running_plants(case).items():
            scaled = replace(boundary, margin=self.margin or boundary.margin)
            boundaries.setdefault(bus_of(name), scaled)
        buses = list(boundaries)
        for bus in _infinite_buses(case, buses):
            if receives(f"bus.{bus}.angle"):
                buses.append(bus)
        terminals = Terminals(case, buses, internal=self.check_by_angle)
        if not all(receives(signal) for signal in terminals.signals()):
            terminals = Terminals(case, buses, internal=False)
        window_s = self.window_s or WINDOW_CYCLES / case.frequency_hz
        return terminals, Detector(boundaries, terminals, window_s)

    def _of_running_plants(self, case: Case) -> dict[str, Boundary]:
        """The calibration, without the plants whose units are all on a prior outage."""
        running = {unit.bus for unit in case.generators if unit.in_service}
        return {name: each for name, each in self.calibration.items() if bus_of(name) in running}

    def on_before_run(self, setup: Setup) -> None:
        """Check that every plant's terminal is measured, and that some branch can be opened."""
        self._plants: dict[int, str] = {}  # the generator that names each, by its bus
        for name in self._of_running_plants(setup.plan.case):
            self._plants.setdefault(bus_of(name), name)
        if len(self._plants) < 2:
            cause = "this scheme needs stability boundaries. Make them with cosim calibrate."
            raise SettingError(cause, "calibration")
        plan = setup.plan
        self._plan = plan
        with setup.blaming("calibration"):
            setup.require(*(f"bus.{bus}.angle" for bus in self._plants))
        self._terminals, self._detector = self.detector_for(plan.case, plan.receives)
        if self.check_by_angle and not self._terminals.internal:
            setup.warn(
                "some generator's current does not reach it, so it goes by the terminals' angles "
                "and waits for its whole window. That is too late for a fast plant."
            )
        self._rate_hz = plan.rate_hz(f"bus.{self._terminals.buses[0]}.v")
        self._measured_buses = []
        for bus in plan.names.all("bus"):
            if plan.receives(f"bus.{bus}.v"):
                self._measured_buses.append(int(bus))
        self._declare_actions(setup)

        frames_kept = math.ceil(self._rate_hz / KEPT_PARTS_OF_A_SECOND) + 1
        self._recent: deque[Frame] = deque(maxlen=frames_kept)
        self._before_fault: deque[Frame] = deque(maxlen=frames_kept)
        self._islands: list[Island] = []  # once it has split

    def on_frame(self, frame: Frame) -> None:
        """Watch the plants until it splits, and then the islands' frequencies."""
        if self._islands:
            self._balance(frame)
            return
        self._recent.append(frame)
        critical_buses = self._detect(frame)
        if self._detector.trajectory.calm:
            self._before_fault.append(frame)
        if critical_buses:
            self._split(critical_buses)

    def _detect(self, frame: Frame) -> list[int]:
        """The buses of the plants that must be split off now, if there are any."""
        voltages_pu, angles_deg = self._terminals.read(frame.value)
        must_split = self._detector.must_split(frame.stamp_s, voltages_pu, angles_deg)
        critical = self._detector.trajectory.critical
        if must_split and critical is not None:
            return self._critical_buses(critical)
        return []

    def _declare_actions(self, setup: Setup) -> None:
        """Declare all that has an actuator. If no branch has, the first is refused for that."""
        plan = setup.plan
        openings = [Open(name) for name in plan.names.all("branch")]
        owned = [opening for opening in openings if plan.actuators(opening)]
        for opening in owned or openings[:1]:
            setup.will_command(opening)
        trips = [Trip(name) for name in plan.names.all("gen") if bus_of(name) in self._plants]
        sheds = [Shed(name) for name in plan.names.all("load")]
        for action in (*trips, *sheds):
            if plan.actuators(action):
                setup.will_command(action)

    def _critical_buses(self, critical: int) -> list[int]:
        """The plants that go out of step. `critical` is the one that crossed its boundary.

        They are those that are coherent with it by voltage, if the angles bear that out.
        """
        buses = self._terminals.buses
        leaders = self._detector.advance.parting().leaders
        laggards = set(range(len(buses))) - leaders
        members = leaders
        if self._detector.trajectory.window_full:
            group = self._coherent_with(critical)
            if not self.check_by_angle or group in (leaders, laggards):
                members = group
            else:
                by_voltage = listed(sorted(buses[k] for k in group), MOST_GENERATORS_LISTED)
                self.log("regroup", "", f"by voltage the group was {by_voltage}")
        critical_buses = sorted(buses[member] for member in members)
        group_named = listed(critical_buses, MOST_GENERATORS_LISTED)
        detail = f"going out of step with the buses {group_named}"
        self.log("detect", f"gen.{self._plants[buses[critical]]}", detail)
        return critical_buses

    def _coherent_with(self, critical: int) -> set[int]:
        """The plants whose voltages moved like that of one plant, in the window."""
        window = self._detector.trajectory.window()
        distances = trajectory_distances(window) * THESIS_RATE_HZ / self._rate_hz
        groups = coherent_groups(distances, self.coherency)
        if len(groups) == 1:
            return {critical}
        return next(group for group in groups if critical in group)

    def _split(self, critical_buses: list[int]) -> None:
        """Cut some plants off from the rest, and take off any large imbalance that this makes."""
        plan = self._plan
        sources = [*self._plants, *_infinite_buses(plan.case, self._plants)]
        splitter = Splitter(plan, self._measured_buses, self._recent, self._before_fault)
        split = splitter.split(critical_buses, sources, self.farthest, self.balanced)
        actions: list[Action] = []
        for branch in split.cut:
            opening = Open(branch)
            if plan.actuators(opening):
                actions.append(opening)

        outputs_mw = split.outputs_mw
        for buses, surplus_mw in zip(split.islands, split.surpluses_mw, strict=True):
            self.log("island", "", listed(sorted(buses), MOST_BUSES_LISTED))
            island = Island(
                plan,
                buses=buses,
                surplus_mw=surplus_mw,
                plants=buses.intersection(self._plants),
                outputs_mw=outputs_mw,
                units=self.units,
                from_s=self.now_s + self.processing_s + self.balance_after_s,
                regulate=self.regulate,
            )
            if not buses.intersection(sources).difference(self._plants):  # no infinite bus
                actions += island.at_split()
            self._islands.append(island)
        signal = f"bus.{critical_buses[0]}.v"
        self.after(self.processing_s, self.command, *actions, because=signal)

    def _balance(self, frame: Frame) -> None:
        for island in self._islands:
            actions, set_points = island.step(frame)
            self.command(*actions)
            for set_point in set_points:
                self.steer(set_point)


def _infinite_buses(case: Case, plants: Collection[int]) -> list[int]:
    """The swing buses that have no boundary, since they do not swing."""
    return [bus.number for bus in case.buses if bus.swing and bus.number not in plants]

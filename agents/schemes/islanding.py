"""Raju's controlled islanding: predict the instability, group the generators, split, and balance each island."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from typing import Annotated

import numpy as np

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from agents.schemes.balancing import LOAD_STEPS, Balancer, Blocks
from agents.schemes.coherency import Advance, Boundary, coherent_groups, trajectory_distances
from agents.schemes.load_search import search_loads
from agents.schemes.recovery import VoltageTrajectory
from agents.settings import InlineOrFile
from grid.actions import Action, Open, Shed, Trip
from grid.analysis.partition import least_cut, relative_distances
from grid.errors import listed
from grid.names import NamedBranch, bus_of
from grid.settings import (
    Fraction,
    GeneratorName,
    NotNegative,
    Positive,
    PositiveCount,
)

THESIS_RATE_HZ = 60  # `coherency` is on a sum over frames at this rate
DEFAULT_UNITS = 4
UNSWITCHABLE_MW = 1e7  # what it costs to cut a branch that no actuator owns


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
    """Of the voltages by which generators are grouped; 20 cycles if not given."""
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
    """From detection to sending."""
    balance_after_s: NotNegative = 0.1
    """From the command to split to the first balancing."""

    def _connect(self) -> None:
        host, names = self._host, self._host.names
        if len(self.calibration) < 2:
            raise SettingError(
                "this scheme needs stability boundaries. Make them with cosim calibrate.",
                "calibration",
            )
        self._generators = list(self.calibration)
        self._terminals = [bus_of(name) for name in self._generators]
        self._require((f"bus.{bus}.angle" for bus in self._terminals), "calibration")
        reaching = host.directory.pmus_reaching(self.name)
        self._rate_hz = host.catalogue.rate_hz(f"bus.{self._terminals[0]}.v", reaching)
        self._buses = [
            int(bus) for bus in names.all("bus") if host.catalogue.offers(f"bus.{bus}.v", reaching)
        ]
        self._branches = [names.branch(name) for name in names.all("branch")]
        boundaries = [
            Boundary(*(self.margin * x for x in astuple(each)))
            for each in self.calibration.values()
        ]
        self._recovery = VoltageTrajectory(
            boundaries, self.window_s or 20 / names.case.frequency_hz
        )
        self._advance = Advance(len(self._terminals))
        self._recent: deque[Frame] = deque(maxlen=math.ceil(self._rate_hz / 10) + 1)
        self._calm: deque[Frame] = deque(
            maxlen=self._recent.maxlen
        )  # the last frames before the fault
        self._balancers: list[Balancer] = []

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        host = self._host
        others = [*map(Trip, self._generators), *map(Shed, host.names.all("load"))]
        switchable = [Open(b.name) for b in self._branches if host.switchyard.owners(Open(b.name))]
        owned = [action for action in others if host.switchyard.owners(action)]
        return (
            ((), action) for action in [*(switchable or [Open(self._branches[0].name)]), *owned]
        )

    def on_frame(self, frame: Frame) -> None:
        nominal_hz = self._host.names.case.frequency_hz
        for balancer in self._balancers:
            found = (
                (bus, frame.value(f"bus.{bus}.f")) for bus in self._buses if bus in balancer.buses
            )
            self.command(
                *balancer.step(
                    frame.stamp_s, {bus: f - nominal_hz for bus, f in found if f is not None}
                )
            )
        if self._balancers:
            return
        recovery = self._recovery
        self._recent.append(frame)
        recovery.update(
            frame.stamp_s, np.array([frame.value(f"bus.{bus}.v") for bus in self._terminals], float)
        )
        angles_deg = np.array([frame.value(f"bus.{bus}.angle") for bus in self._terminals], float)
        self._advance.update(angles_deg, recovery.calm)
        if recovery.calm:
            self._calm.append(frame)
        if recovery.critical is not None and recovery.window_full:
            self._split(frame, recovery.critical)

    def _latest(self, frames: Iterable[Frame], signal: str) -> float | None:
        if not self._host.catalogue.offers(signal, self._host.directory.pmus_reaching(self.name)):
            return None
        return next(
            (v for frame in reversed(list(frames)) if (v := frame.value(signal)) is not None), None
        )

    def _critical_buses(self, critical: int) -> set[int]:
        """The coherent group of the generator that crossed its boundary, if the angles bear that out."""
        distances = trajectory_distances(self._recovery.window()) * THESIS_RATE_HZ / self._rate_hz
        groups = coherent_groups(distances, self.coherency)
        group = next(
            (group for group in groups if critical in group and len(groups) > 1), {critical}
        )
        leaders = self._advance.leaders()
        if self.check_by_angle and group not in (leaders, set(range(len(distances))) - leaders):
            self.log(
                "regroup",
                "",
                f"by voltage the group was {listed(sorted(self._terminals[k] for k in group), 99)}",
            )
            group = leaders
        return {self._terminals[k] for k in group}

    def _split(self, frame: Frame, critical: int) -> None:
        host, case = self._host, self._host.names.case
        inner = sorted(self._critical_buses(critical))
        opened = [
            b for b in self._branches if self._latest(self._recent, f"branch.{b.name}.closed") == 0
        ]
        closed = [
            b
            for b in self._branches
            if b not in opened and all(case.branches[b.ends[0].branch].closed)
        ]
        outputs_mw = {
            unit.name: self._latest(self._calm, f"gen.{unit.name}.p") or unit.p * case.base_mva
            for unit in case.generators
            if unit.in_service
        }
        leanings = self._leanings(inner, opened, outputs_mw)
        islands = least_cut(
            self._costs_of_cutting(closed), inner, set(self._terminals) - set(inner), leanings
        )
        cut = [
            b.name
            for b in closed
            if not any({end.bus for end in b.ends} <= island for island in islands)
        ]
        frame.value(
            f"bus.{self._terminals[critical]}.v"
        )  # so that the cause follows this generator's PMU
        self.log(
            "detect",
            f"gen.{self._generators[critical]}",
            f"going out of step with the buses {listed(inner, 99)}",
        )
        for island in islands:
            self.log("island", "", listed(sorted(island), 9999))
            self._balancers.append(self._balancer(island, outputs_mw))
        switchable = [Open(name) for name in cut if host.switchyard.owners(Open(name))]
        self.after(self.processing_s, self.command, *switchable)

    def _leanings(
        self, inner: list[int], opened: list[NamedBranch], outputs_mw: dict[str, float]
    ) -> dict[int, bool]:
        """For each load bus, whether the search takes it into the island of the generators at `inner`."""
        case, sources = self._host.names.case, sorted(set(self._terminals))
        rows = relative_distances(
            case, sources, [end.branch for branch in opened for end in branch.ends]
        )
        loads_mw: dict[int, float] = defaultdict(float)
        for load in (load for load in case.loads if load.in_service):
            loads_mw[load.bus] += load.drawn(1.0).real * case.base_mva
        output_mw = sum(mw for name, mw in outputs_mw.items() if bus_of(name) in inner)
        angles = {
            bus: a
            for bus in self._buses
            if (a := self._latest(self._recent, f"bus.{bus}.angle")) is not None
        }
        near = {bus: row[[sources.index(each) for each in inner]] for bus, row in rows.items()}
        surplus_mw = output_mw - sum(loads_mw[bus] for bus in inner)
        taken = search_loads(
            inner, angles, near, loads_mw, surplus_mw, self.farthest, self.balanced * output_mw
        )
        return {bus: bus in taken for bus, mw in loads_mw.items() if mw and bus not in sources}

    def _costs_of_cutting(self, closed: list[NamedBranch]) -> dict[tuple[int, int], float]:
        """For each pair of buses, the MW that flowed between them before the fault."""
        flows: dict[tuple[int, int], float] = defaultdict(float)
        for branch in closed:
            seen = (
                self._latest(self._calm, f"branch.{branch.seen_from(end.bus)}.p")
                for end in branch.ends
            )
            flow_mw = next((abs(p) for p in seen if p is not None), self._host.names.case.base_mva)
            for end in branch.ends[1:]:
                pair = min(branch.ends[0].bus, end.bus), max(branch.ends[0].bus, end.bus)
                flows[pair] += (
                    flow_mw if self._host.switchyard.owners(Open(branch.name)) else UNSWITCHABLE_MW
                )
        return flows

    def _balancer(self, island: set[int], outputs_mw: dict[str, float]) -> Balancer:
        host, case = self._host, self._host.names.case
        made = {name: mw for name, mw in outputs_mw.items() if bus_of(name) in island}
        drawn = {
            x.name: x.drawn(1.0).real * case.base_mva
            for x in case.loads
            if x.in_service and x.bus in island
        }
        plants = {
            name: Blocks(count := self.units.get(name, DEFAULT_UNITS), mw / count)
            for name, mw in made.items()
            if mw > 0 and host.switchyard.owners(Trip(name))
        }
        loads = {
            name: Blocks(LOAD_STEPS, mw / LOAD_STEPS)
            for name, mw in drawn.items()
            if mw > 0 and host.switchyard.owners(Shed(name))
        }
        from_s = self.now_s + self.processing_s + self.balance_after_s
        return Balancer(island, sum(made.values()) - sum(drawn.values()), plants, loads, from_s)

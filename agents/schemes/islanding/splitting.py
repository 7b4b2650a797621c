"""Chooses the islands: the loads that go with the critical generators, and the branches to open.

The thesis picks the branches by eye (section 4.7). Here they are the cut that disrupts the least
flow and leaves each island connected.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from agents import Frame, Open, Plan
from agents.schemes.islanding.load_search import search_loads
from grid.analysis.partition import least_cut, relative_distances
from grid.names import NamedBranch, bus_of

UNSWITCHABLE_MW = 1e7  # what it costs to cut a branch that no actuator owns


class Split(NamedTuple):
    """The buses of each island and its surplus, the cut, and what each generator was making."""

    islands: Sequence[set[int]]
    surpluses_mw: list[float]
    cut: list[str]
    outputs_mw: dict[str, float]


class Splitter:
    """Works out a split from the planned case, the latest frames, and those before the fault."""

    def __init__(
        self,
        plan: Plan,
        measured_buses: Sequence[int],
        recent: Sequence[Frame],
        before_fault: Sequence[Frame],
    ) -> None:
        self._plan = plan
        self._measured_buses = measured_buses
        self._recent = recent
        self._before_fault = before_fault
        self._opened: list[NamedBranch] = []  # as the frames report
        self._closed: list[NamedBranch] = []
        for name in plan.names.all("branch"):
            branch = plan.names.branch(name)
            as_planned = plan.case.branches[branch.ends[0].branch]
            if self._latest(recent, f"branch.{branch.name}.closed") == 0:
                self._opened.append(branch)
            elif all(as_planned.closed):
                self._closed.append(branch)
        self._outputs_mw = self._outputs_before_fault_mw()

    def split(
        self, critical: list[int], terminals: Sequence[int], farthest: float, balanced: float
    ) -> Split:
        """Part the generators on the `critical` buses from those on the other `terminals`.

        `farthest` and `balanced` end the search for their loads, as the scheme's settings say.
        """
        sources = sorted(set(terminals))
        leanings = self._leanings(critical, sources, farthest, balanced)
        others = set(terminals) - set(critical)
        islands = least_cut(self._costs_of_cutting_mw(), critical, others, leanings)
        cut = []
        for branch in self._closed:
            buses = {end.bus for end in branch.ends}
            if not any(buses <= island for island in islands):
                cut.append(branch.name)
        surpluses_mw = [self._surplus_mw(island) for island in islands]
        return Split(islands, surpluses_mw, cut, self._outputs_mw)

    def _surplus_mw(self, island: set[int]) -> float:
        """What an island's buses exported before the fault, which allows for their losses.

        If some of that was not measured, it is their generation less their load.
        """
        exports_mw = []
        for branch in self._closed + self._opened:
            inside = [end.bus for end in branch.ends if end.bus in island]
            if len(inside) < len(branch.ends):
                exports_mw += [self._sent_before_fault_mw(branch, bus) for bus in inside]
        if None not in exports_mw:
            return sum(filter(None, exports_mw))
        case = self._plan.case
        surplus_mw = sum(mw for name, mw in self._outputs_mw.items() if bus_of(name) in island)
        for load in case.loads:
            if load.in_service and load.bus in island:
                surplus_mw -= load.drawn(1.0).real * case.base_mva
        return surplus_mw

    def _sent_before_fault_mw(self, branch: NamedBranch, bus: int) -> float | None:
        """The power that left a bus by a branch, if that end is measured."""
        return self._latest(self._before_fault, f"branch.{branch.seen_from(bus)}.p")

    def _latest(self, frames: Sequence[Frame], signal: str) -> float | None:
        """A signal from the last of these frames that has it."""
        if not self._plan.receives(signal):
            return None
        for frame in reversed(frames):
            value = frame.value(signal)
            if value is not None:
                return value
        return None

    def _outputs_before_fault_mw(self) -> dict[str, float]:
        """Each generator's output as measured, or else as planned."""
        case = self._plan.case
        outputs_mw = {}
        for unit in case.generators:
            if unit.in_service:
                measured_mw = self._latest(self._before_fault, f"gen.{unit.name}.p")
                outputs_mw[unit.name] = measured_mw or unit.p * case.base_mva
        return outputs_mw

    def _leanings(
        self, critical: list[int], sources: list[int], farthest: float, balanced: float
    ) -> dict[int, bool]:
        """For each load bus, whether the search takes it into the critical generators' island."""
        case = self._plan.case
        loads_mw: dict[int, float] = defaultdict(float)
        for load in case.loads:
            if load.in_service:
                loads_mw[load.bus] += load.drawn(1.0).real * case.base_mva
        output_mw = sum(mw for name, mw in self._outputs_mw.items() if bus_of(name) in critical)
        own_load_mw = sum(loads_mw[bus] for bus in critical)

        # The distances are those without the branches that the fault took out (section 4.6.1).
        out_of_service = []
        for branch in self._opened:
            out_of_service += [end.branch for end in branch.ends]
        to_all_sources = relative_distances(case, sources, out_of_service)
        columns = [sources.index(bus) for bus in critical]
        taken = search_loads(
            generators=critical,
            angles_deg=self._latest_angles_deg(),
            distances={bus: row[columns] for bus, row in to_all_sources.items()},
            loads_mw=loads_mw,
            surplus_mw=output_mw - own_load_mw,
            farthest=farthest,
            balanced_mw=balanced * output_mw,
        )
        leanings = {}
        for bus, load_mw in loads_mw.items():
            if load_mw and bus not in sources:
                leanings[bus] = bus in taken
        return leanings

    def _latest_angles_deg(self) -> dict[int, float]:
        angles_deg = {}
        for bus in self._measured_buses:
            angle_deg = self._latest(self._recent, f"bus.{bus}.angle")
            if angle_deg is not None:
                angles_deg[bus] = angle_deg
        return angles_deg

    def _costs_of_cutting_mw(self) -> dict[tuple[int, int], float]:
        """For each pair of buses, the MW that flowed between them before the fault."""
        costs_mw: dict[tuple[int, int], float] = defaultdict(float)
        for branch in self._closed:
            cost_mw = self._flow_before_fault_mw(branch)
            if not self._plan.actuators(Open(branch.name)):
                cost_mw = UNSWITCHABLE_MW
            first, *others = branch.ends
            for other in others:
                lower, higher = sorted((first.bus, other.bus))
                costs_mw[lower, higher] += cost_mw
        return costs_mw

    def _flow_before_fault_mw(self, branch: NamedBranch) -> float:
        """The flow at the first end that is measured. If none is, it counts as 1 pu."""
        for end in branch.ends:
            flow_mw = self._sent_before_fault_mw(branch, end.bus)
            if flow_mw is not None:
                return abs(flow_mw)
        return self._plan.case.base_mva

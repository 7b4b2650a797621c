"""What the analysis takes from the frames: whether the system is steady, and its phasors."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from agents import Frame, Plan
from grid.analysis.estimation import Phasors
from grid.case import Case
from grid.names import End

# Below this voltage, or with frequencies further apart than this, there is no operating point.
LOWEST_PU = 0.8
STEADY_HZ = 0.05
STEADY_S = 1.0  # both must hold for this long, since in mid-swing frequencies agree for a moment


class _Extremes(NamedTuple):
    """The least voltage and the range of frequency in one frame."""

    stamp_s: float
    lowest_pu: float
    lowest_hz: float
    highest_hz: float


class Observation:
    """Reads the frames that reach one agent, and remembers each breaker as it was last seen."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._buses = self._measured("bus")
        self._generators = self._measured("gen")
        self._loads = self._measured("load")
        self._ends: dict[str, End] = {}  # by the branch's name as seen from that end
        for name in plan.names.all("branch"):
            branch = plan.names.branch(name)
            for end in branch.ends:
                seen_from_end = branch.seen_from(end.bus)
                if plan.receives(f"branch.{seen_from_end}.phasor"):
                    self._ends[seen_from_end] = end
        self._recent: deque[_Extremes] = deque()
        self._end_closed: dict[tuple[int, int], bool] = {}  # by branch and side
        self._feeder_closed: dict[str, bool] = {}  # of generators and loads

    def is_steady(self, frame: Frame) -> bool:
        """Take in a frame, and judge the last second's frames, or all that have come."""
        self._note_extremes(frame)
        recent = self._recent
        since_s = frame.stamp_s - STEADY_S
        while len(recent) > 1 and recent[1].stamp_s <= since_s:
            recent.popleft()
        if not recent:
            return True
        _, voltages_pu, lowest_hz, highest_hz = zip(*recent, strict=True)
        spread_hz = max(highest_hz) - min(lowest_hz)
        return bool(min(voltages_pu) >= LOWEST_PU and spread_hz <= STEADY_HZ)

    def phasors(self, frame: Frame) -> Phasors:
        """The frame's voltages and currents. The breaker of each current is noted too."""
        phasors = Phasors()
        for bus in self._buses:
            voltage = frame.phasor(f"bus.{bus}")
            if voltage is not None:
                phasors.voltages[int(bus)] = voltage
        for name, end in self._ends.items():
            current = frame.phasor(f"branch.{name}")
            if current is not None:
                phasors.branches[end.branch, end.side] = current
                self._end_closed[end.branch, end.side] = frame.own_breaker(f"branch.{name}")
        phasors.generators.update(self._currents(frame, "gen", self._generators))
        phasors.loads.update(self._currents(frame, "load", self._loads))
        return phasors

    def switched_case(self) -> Case:
        """The planned case with its breakers as last seen. One never seen is as planned."""
        case = self._plan.case
        branches = []
        for position, branch in enumerate(case.branches):
            from_closed, to_closed = branch.closed
            from_closed = self._end_closed.get((position, 0), from_closed)
            to_closed = self._end_closed.get((position, 1), to_closed)
            branches.append(replace(branch, closed=(from_closed, to_closed)))
        generators = []
        for unit in case.generators:
            closed = self._feeder_closed.get(f"gen.{unit.name}", unit.in_service)
            generators.append(replace(unit, in_service=closed))
        loads = []
        for load in case.loads:
            closed = self._feeder_closed.get(f"load.{load.name}", load.in_service)
            loads.append(replace(load, in_service=closed))
        return replace(case, branches=branches, generators=generators, loads=loads)

    def _measured(self, kind: str) -> list[str]:
        """The elements of a kind whose phasors reach the agent."""
        plan = self._plan
        return [name for name in plan.names.all(kind) if plan.receives(f"{kind}.{name}.phasor")]

    def _note_extremes(self, frame: Frame) -> None:
        voltages_pu = {}
        for bus in self._buses:
            voltage = frame.phasor(f"bus.{bus}")
            if voltage:
                voltages_pu[bus] = abs(voltage)
        frequencies_hz = []
        for bus in voltages_pu:
            frequency_hz = frame.value(f"bus.{bus}.f")
            if frequency_hz:
                frequencies_hz.append(frequency_hz)
        if frequencies_hz:
            extremes = _Extremes(
                stamp_s=frame.stamp_s,
                lowest_pu=min(voltages_pu.values()),
                lowest_hz=min(frequencies_hz),
                highest_hz=max(frequencies_hz),
            )
            self._recent.append(extremes)

    def _currents(self, frame: Frame, kind: str, elements: list[str]) -> dict[str, complex]:
        currents = {}
        for name in elements:
            feeder = f"{kind}.{name}"
            current = frame.phasor(feeder)
            if current is not None:
                currents[name] = current
                self._feeder_closed[feeder] = frame.own_breaker(feeder)
        return currents

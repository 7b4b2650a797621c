"""One transient-stability run, advanced on demand. Times are whole nanoseconds."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

import numpy as np

from grid.actions import Action
from grid.arrays import Floats, Indices
from grid.dynamics import layout
from grid.dynamics.collapse import Collapse, lasting_excursion
from grid.dynamics.effects import Effects
from grid.dynamics.engine import NO_PROBES, Engine
from grid.dynamics.history import ScheduledAction
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.layout import Records
from grid.dynamics.recording import Recording
from grid.dynamics.series import Series, joined, lay_out
from grid.dynamics.signals import Signals
from grid.dynamics.stepping import ADVANCE, COLLECT, SAMPLE, STEP_TO


class Simulation:
    """The grid alone: it takes actions for later, advances to a time, and is read by probes."""

    def __init__(
        self,
        start: InitialConditions,
        step_s: float | None = None,
        *,
        stop_when_unstable: bool = False,
    ) -> None:
        self.start = start
        self.signals = Signals(start)
        self.step_s = step_s or 1 / start.case.frequency_hz
        self._engine = Engine(start, self.step_s)
        self._engine.clock["stop_when_lost"] = stop_when_unstable
        self.recording = Recording([], NO_PROBES, self._engine.system.clock, expected_rows=0)
        self.effects = Effects(self._engine)
        self.changes = self.effects.changes
        # The latest time to which it has been advanced. The last step may end before that.
        self.seen_ns = 0

        self._agenda: list[ScheduledAction] = []  # a heap
        self._scheduled = 0  # how many actions have been, which orders those of one instant
        self._unsettled = False  # whether actions of the present instant have yet to be solved for

    @property
    def lost_synchronism_s(self) -> float | None:
        """When synchronism was lost, or None if it holds.

        That is when the rotor angles in one island first spread by more than 360 degrees, or when
        a slip ended in separation.
        """
        lost_ns = float(self._engine.clock["lost_ns"])
        return None if lost_ns < 0 else lost_ns / 1e9

    @property
    def how_synchronism_was_lost(self) -> str:
        """The loss of synchronism in words, for a run that has had one."""
        return self.effects.separated_slip or "rotor angles spread by more than 360 degrees"

    @property
    def collapse(self) -> Collapse | None:
        """The first collapse, if there has been one."""
        collapses = (self.effects.blackout, lasting_excursion(self._engine))
        return min(filter(None, collapses), default=None)

    @property
    def parting_deg_per_s(self) -> float:
        """How fast the rotor angles spread, if they are at their widest since the last switching.

        Otherwise it is 0.
        """
        clock = self._engine.clock
        if clock["spread"] >= clock["widest_since_switching"]:
            return math.degrees(max(clock["spread_per_s"], 0.0))
        return 0.0

    @property
    def rotors(self) -> Records:
        """A `layout.ROTOR` for each running machine that has not been cut off from all load."""
        rotors = self._engine.system.topology.rotors
        buses = self.start.ports["bus"][rotors["unit"]]
        return rotors[self._engine.islands.serving[buses]]

    @property
    def widest_spread_deg(self) -> float:
        """The most by which the rotor angles in one island have spread, at the end of any step."""
        return math.degrees(self._engine.clock["widest_spread"])

    @property
    def stopped(self) -> bool:
        """Whether it has lost synchronism, and was told to stop at that."""
        return bool(self._engine.clock["stop_when_lost"]) and self.lost_synchronism_s is not None

    @property
    def now_ns(self) -> int:
        """The end of the last step taken."""
        return self._engine.now_ns

    @property
    def steps(self) -> int:
        """How many steps have been taken, leaving out those that were tried and thrown away."""
        return int(self._engine.clock["steps"])

    def frequency_range_hz(self) -> list[float] | None:
        """The lowest and highest speed now among `rotors`, or None if there are none."""
        speeds_pu = self._engine.now.units["speed"][self.rotors["unit"]]
        if not len(speeds_pu):
            return None
        speeds_hz = speeds_pu * self.start.case.frequency_hz
        return [float(speeds_hz.min()), float(speeds_hz.max())]

    def voltage_range_pu(self) -> tuple[float, float] | None:
        """The lowest and highest voltage now in the islands that serve load, if there are any."""
        is_real = np.array([not bus.hidden for bus in self.start.case.buses])
        voltages_pu = np.abs(self._engine.now.v[self._engine.islands.serving & is_real])
        if not len(voltages_pu):
            return None
        return float(voltages_pu.min()), float(voltages_pu.max())

    def islands(self) -> Indices:
        """A label for each bus, equal within an island, as the breakers are now."""
        return self._engine.network.islands()

    def record(self, names: Sequence[str], duration_s: float, every_s: float | None = None) -> None:
        """Choose, before the run, the signals that `finish` returns.

        By default there is a row per step, and at least one per cycle.
        """
        cycle_s = 1 / self.start.case.frequency_hz
        row_s = every_s or min(self.step_s, cycle_s)
        self._engine.clock["row_per_step"] = every_s is None
        self._engine.clock["row_ns"] = row_s * 1e9
        probes = self.signals.probes(names)
        expected_rows = int(duration_s / row_s)
        self.recording = Recording(names, probes, self._engine.system.clock, expected_rows)

    def start_sampling(self, all_series: Sequence[Series]) -> layout.Sampling:
        """Choose, before the run, the series whose samples are taken as it passes them."""
        engine = self._engine
        in_order = sorted(all_series, key=lambda series: not series.is_interpolated)
        at_rest = self.look(0, joined([series.probes for series in in_order]))
        network_size = len(engine.now.v) + len(engine.now.units)
        sampling = lay_out(in_order, at_rest, network_size)
        engine.system = engine.system._replace(sampling=sampling)
        engine.clock["sample_due_ns"] = 0
        return sampling

    def check(self, action: Action) -> Action:
        """The action with full names, or an error if this system cannot carry it out."""
        return self.effects.check(action)

    def schedule(
        self,
        time_ns: int,
        action: Action,
        source: str = "",
        *,
        logged: bool = True,
        by_protection: bool = False,
    ) -> None:
        """Put an action on the agenda. Those of one instant take effect in the order given."""
        if time_ns < self.seen_ns:
            raise ValueError(
                f"{action.do} at {time_ns} ns is in the past: "
                f"the grid has reached {self.seen_ns} ns"
            )
        scheduled = ScheduledAction(
            time_ns=time_ns,
            serial=self._scheduled,
            action=self.check(action),
            source=source,
            logged=logged,
            by_protection=by_protection,
        )
        self._scheduled += 1
        heapq.heappush(self._agenda, scheduled)

    def advance(self, time_ns: int, *, with_samples: bool = False) -> None:
        """Carry out all that is due up to and at `time_ns`.

        The samples of that last instant wait, since more may be switched, unless `with_samples`.
        """
        while self._agenda and self._agenda[0].time_ns <= time_ns:
            scheduled = heapq.heappop(self._agenda)
            self._step_to(scheduled.time_ns)
            if self.stopped:
                break
            self._begin_switching()
            ending = self.effects.carry_out(scheduled)
            if ending:
                heapq.heappush(self._agenda, ending)
        self._run(COLLECT if with_samples else ADVANCE, time_ns)
        if time_ns > self.seen_ns:
            self.seen_ns = time_ns

    def sample(self, time_ns: int, probes: Records) -> Floats:
        """Advance to an instant, and read `signals.probes(...)` after its switchings."""
        self.advance(time_ns)
        return self.look(self.seen_ns, probes)

    def look(self, time_ns: int, probes: Records) -> Floats:
        """Read probes at an instant to which the grid has been advanced."""
        if self.stopped:
            time_ns = self._engine.now_ns
        row = np.empty((1, len(probes)))
        self._engine.run(SAMPLE, time_ns, np.ascontiguousarray(probes), row)
        return row[0]

    def finish(self, time_ns: int) -> Floats:
        """Run to the end, and return the recorded rows."""
        self.advance(time_ns, with_samples=True)
        self._step_to(time_ns)
        self._record_now(self._engine.now_ns)
        return self.recording.table()

    def _step_to(self, time_ns: int) -> None:
        # An instant is not settled between one of its actions and the next.
        if time_ns != self._engine.now_ns:
            self._run(STEP_TO, time_ns)

    def _run(self, task: int, until_ns: int) -> None:
        """Run the engine, and do for it what compiled code cannot, until its task is done."""
        engine = self._engine
        while True:
            if self._unsettled:
                self.effects.settle()
                self._unsettled = False
                engine.clock["row_owed"] = True
            status = engine.run(task, until_ns, self.recording.probes, self.recording.rows)
            if status == layout.ROWS_FULL:
                self.recording.grow()
            elif status == layout.SWITCH_DUE:
                self._begin_switching()
                self.effects.move_slow_devices()
            else:
                return

    def _begin_switching(self) -> None:
        """Before the first change at an instant, record the grid as of a nanosecond earlier."""
        if not self._unsettled:
            self._record_now(self._engine.now_ns - 1)
            self._unsettled = True

    def _record_now(self, row_time_ns: int) -> None:
        probes = self.recording.probes
        if len(probes):
            self.recording.add(row_time_ns, self.look(self._engine.now_ns, probes))

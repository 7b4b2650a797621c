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
from grid.dynamics.signals import Signals
from grid.dynamics.stepping import ADVANCE, SAMPLE, STEP_TO


class Simulation:
    """The grid alone: it takes actions for later, advances to a time, and is read through probes."""

    def __init__(
        self,
        start: InitialConditions,
        step_s: float | None = None,
        *,
        stop_when_unstable: bool = False,
    ) -> None:
        self.start, self.signals = start, Signals(start)
        self.step_s = step_s or 1 / start.case.frequency_hz
        self._engine = Engine(start, self.step_s)
        self._engine.clock["stop_when_lost"] = stop_when_unstable
        self.recording = Recording([], NO_PROBES, self._engine.system.clock, 0)
        self.effects = Effects(self._engine)
        self.changes = self.effects.changes
        self._agenda: list[ScheduledAction] = []
        self._scheduled = 0  # how many actions have been, which orders those of one instant
        self._switching = False  # whether actions of the present instant have yet to be solved for
        self.seen_ns = 0

    @property
    def lost_synchronism_s(self) -> float | None:
        """When the rotor angles in one island first spread by more than 360 degrees, or a slip ended in separation."""
        lost_ns = float(self._engine.clock["lost_ns"])
        return None if lost_ns < 0 else lost_ns / 1e9

    @property
    def how_synchronism_was_lost(self) -> str:
        return self.effects.separated_slip or "rotor angles spread by more than 360 degrees"

    @property
    def collapse(self) -> Collapse | None:
        """The first, if there has been one."""
        return min(
            filter(None, (self.effects.blackout, lasting_excursion(self._engine))), default=None
        )

    @property
    def parting_deg_per_s(self) -> float:
        """How fast the rotor angles spread, if they are wider apart than ever since the last switching; else 0."""
        clock = self._engine.clock
        at_its_widest = clock["spread"] >= clock["widest_since_switching"]
        return math.degrees(max(clock["spread_per_s"], 0.0)) if at_its_widest else 0.0

    @property
    def rotors(self) -> Records:
        """The running machines that have not been cut off from all load, as `layout.ROTOR` describes them."""
        rotors = self._engine.system.topology.rotors
        return rotors[self._engine.islands.serving[self.start.ports["bus"][rotors["unit"]]]]

    @property
    def widest_spread_deg(self) -> float:
        """The most by which the rotor angles in one island have spread, at the end of any step."""
        return math.degrees(self._engine.clock["widest_spread"])

    @property
    def stopped(self) -> bool:
        return bool(self._engine.clock["stop_when_lost"]) and self.lost_synchronism_s is not None

    @property
    def now_ns(self) -> int:
        """The end of the last step taken."""
        return self._engine.now_ns

    @property
    def steps(self) -> int:
        return int(self._engine.clock["steps"])

    def frequency_range_hz(self) -> list[float] | None:
        """The lowest and highest speed now among `rotors`, or None if there are none."""
        speeds = self._engine.now.units["speed"][self.rotors["unit"]] * self.start.case.frequency_hz
        return [float(speeds.min()), float(speeds.max())] if len(speeds) else None

    def islands(self) -> Indices:
        """A label for each bus, as the breakers are now."""
        return self._engine.network.islands()

    def record(self, names: Sequence[str], duration_s: float, every_s: float | None = None) -> None:
        """Choose, before the run, the signals that `finish` returns.

        By default there is a row per step, and at least one per cycle.
        """
        self._engine.clock["row_per_step"] = every_s is None
        every_s = every_s or min(self.step_s, 1 / self.start.case.frequency_hz)
        self._engine.clock["row_ns"] = every_s * 1e9
        self.recording = Recording(
            names, self.signals.probes(names), self._engine.system.clock, int(duration_s / every_s)
        )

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
        """Actions at one instant take effect in the order in which they were scheduled."""
        if time_ns < self.seen_ns:
            raise ValueError(
                f"{action.do} at {time_ns} ns is in the past: the grid has reached {self.seen_ns} ns"
            )
        entry = ScheduledAction(
            time_ns,
            self._scheduled,
            self.check(action),
            source,
            logged,
            by_protection=by_protection,
        )
        self._scheduled += 1
        heapq.heappush(self._agenda, entry)

    def advance(self, time_ns: int) -> None:
        """Carry out all that is due up to and at `time_ns`."""
        while self._agenda and self._agenda[0].time_ns <= time_ns:
            entry = heapq.heappop(self._agenda)
            self._run(STEP_TO, entry.time_ns)
            if self.stopped:
                return
            self._open_instant()
            if sequel := self.effects.carry_out(entry):
                heapq.heappush(self._agenda, sequel)
        self._run(ADVANCE, time_ns)
        self.seen_ns = max(self.seen_ns, time_ns)

    def sample(self, time_ns: int, probes: Records) -> Floats:
        """The values of `signals.probes(...)` at an instant, after its switchings."""
        self.advance(time_ns)
        return self.look(self.seen_ns, probes)

    def look(self, time_ns: int, probes: Records) -> Floats:
        """As `sample`, for an instant to which the grid has been advanced."""
        values = np.empty((1, len(probes)))
        self._engine.run(
            SAMPLE,
            self._engine.now_ns if self.stopped else time_ns,
            np.ascontiguousarray(probes),
            values,
        )
        return values[0]

    def finish(self, time_ns: int) -> Floats:
        """Run to the end, and return the recorded rows."""
        self.advance(time_ns)
        self._run(STEP_TO, time_ns)
        self._record_now(self._engine.now_ns)
        return self.recording.table()

    def _run(self, task: int, until_ns: int) -> None:
        engine = self._engine
        if task == STEP_TO and until_ns == engine.now_ns:
            return  # a further action of the same instant
        while True:
            if self._switching:
                self.effects.settle()
                self._switching, engine.clock["row_owed"] = False, 1
            status = engine.run(task, until_ns, self.recording.probes, self.recording.rows)
            if status == layout.ROWS_FULL:
                self.recording.grow()
            elif status == layout.SWITCH_DUE:
                self._open_instant()
                self.effects.move_slow_devices()
            else:
                return

    def _open_instant(self) -> None:
        """Before the first change at an instant, keep what the grid looked like."""
        if not self._switching:
            self._record_now(self._engine.now_ns - 1)
            self._switching = True

    def _record_now(self, time_ns: int) -> None:
        if len(self.recording.probes):
            self.recording.add(time_ns, self.look(self._engine.now_ns, self.recording.probes))

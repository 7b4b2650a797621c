"""One transient-stability run, advanced on demand. Times are whole nanoseconds."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from grid.actions import Action, Adjust, Fault, Open, Order, Shed, Switch, Trip
from grid.admittance import Floats
from grid.dynamics import layout
from grid.dynamics.engine import NO_PROBES, Engine
from grid.dynamics.layout import Records
from grid.dynamics.recording import Recording
from grid.dynamics.signals import Signals
from grid.dynamics.start import Start
from grid.dynamics.stepping import ADVANCE, LAND, LOOK
from grid.dynamics.switchgear import move_bank, move_tap
from grid.errors import CaseError, listed


class Change(NamedTuple):
    """Something that happened to the grid."""

    time_ns: int
    source: str
    kind: str
    target: str
    detail: str


@dataclass(frozen=True)
class _Clearing(Action):
    do = "clear"
    fault: Fault
    key: int

    @property
    def target(self) -> str:
        return self.fault.target


class Simulation:
    def __init__(self, start: Start, step_s: float | None = None, *, stop_when_unstable: bool = False) -> None:
        self.start, self.signals = start, Signals(start)
        self.step_s = step_s or 1 / start.case.frequency_hz
        self.changes: list[Change] = []
        self._engine = Engine(start, self.step_s)
        self._engine.clock["stop_when_lost"] = stop_when_unstable
        self.recording = Recording([], NO_PROBES, self._engine.clock, 0)
        self._agenda: list[tuple[int, int, Action, str]] = []
        self._serial = count()
        self._pending: Callable[[], None] | None = None  # what the actions of this instant call for
        self.seen_ns = 0

    @property
    def lost_synchronism_s(self) -> float | None:
        """When the rotor angles in one island first spread by more than 360 degrees."""
        lost_ns = float(self._engine.clock["lost_ns"])
        return None if lost_ns < 0 else lost_ns / 1e9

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

    def record(self, names: Sequence[str], duration_s: float, every_s: float | None = None) -> None:
        """Choose, before the run, the signals that `finish` returns.

        By default there is a row per step, and at least one per cycle.
        """
        self._engine.clock["row_per_step"] = every_s is None
        every_s = every_s or min(self.step_s, 1 / self.start.case.frequency_hz)
        self._engine.clock["row_ns"] = every_s * 1e9
        self.recording = Recording(names, self.signals.probes(names), self._engine.clock, int(duration_s / every_s))

    def check(self, action: Action) -> Action:
        """The action with full names, or an error if this system cannot carry it out."""
        action = action.resolved(self.start.names)
        if isinstance(action, Adjust):
            references = self.start.units[self.start.by_name[action.target][0]].signals.references
            if missing := [name for name in action.steps if name not in references]:
                there = f"It has {listed(references)}." if references else "It has no dynamic model."
                raise CaseError(f"no model of generator {action.generator} has a {missing[0]}. {there}")
        return action

    def schedule(self, time_ns: int, action: Action, source: str = "") -> None:
        """Actions at one instant take effect in the order in which they were scheduled."""
        if time_ns < self.seen_ns:
            raise ValueError(f"{action.do} at {time_ns} ns is in the past: the grid has reached {self.seen_ns} ns")
        heapq.heappush(self._agenda, (time_ns, next(self._serial), self.check(action), source))

    def advance(self, time_ns: int) -> None:
        """Carry out all that is due up to and at `time_ns`."""
        while self._agenda and self._agenda[0][0] <= time_ns:
            at_ns, serial, action, source = heapq.heappop(self._agenda)
            self._run(LAND, at_ns)
            if self.stopped:
                return
            self._open_instant()
            self._carry_out(action, source, serial)
        self._run(ADVANCE, time_ns)
        self.seen_ns = max(self.seen_ns, time_ns)

    def sample(self, time_ns: int, probes: Records) -> Floats:
        """The values of `signals.probes(...)` at an instant, after its switchings."""
        self.advance(time_ns)
        return self.look(self.seen_ns, probes)

    def look(self, time_ns: int, probes: Records) -> Floats:
        """As `sample`, for an instant to which the grid has been advanced."""
        values = np.empty((1, len(probes)))
        self._engine.run(LOOK, self._engine.now_ns if self.stopped else time_ns, probes, values)
        return values[0]

    def finish(self, time_ns: int) -> Floats:
        """Run to the end, and return the recorded rows."""
        self.advance(time_ns)
        self._run(LAND, time_ns)
        self._record_now(self._engine.now_ns)
        return self.recording.table()

    def _run(self, task: int, until_ns: int) -> None:
        engine = self._engine
        if task == LAND and until_ns == engine.now_ns:
            return  # a further action of the same instant
        while True:
            if self._pending:
                self._pending()
                self._pending, engine.clock["row_owed"] = None, 1
            status = engine.run(task, until_ns, self.recording.probes, self.recording.rows)
            if status == layout.ROWS_FULL:
                self.recording.grow()
            elif status == layout.SWITCH_DUE:
                self._let_slow_devices_move()
            else:
                return

    def _open_instant(self) -> None:
        """Before the first change at an instant, keep what the grid looked like."""
        if self._pending is None:
            self._record_now(self._engine.now_ns - 1)
            self._pending = self._engine.restart

    def _record_now(self, time_ns: int) -> None:
        if len(self.recording.probes):
            self.recording.add(time_ns, self.look(self._engine.now_ns, self.recording.probes))

    def _carry_out(self, action: Action, source: str, serial: int) -> None:
        engine, names = self._engine, self.start.names
        remark = ""
        match action:
            case Fault():
                self._fault(action, source, serial)
            case _Clearing():
                engine.network.clear(action.key)
            case Switch():
                branch, closed = names.branch(action.branch), not isinstance(action, Open)
                ends = branch.ends if action.end is None else [branch.end_at(action.end)]
                if all(engine.network.closed[end.branch, end.side] == closed for end in ends):
                    remark = "already closed" if closed else "already open"
                for end in ends:
                    engine.network.move_breaker(end.branch, end.side, closed)
                    if closed and self.start.case.branches[end.branch].windings:
                        engine.network.move_breaker(end.branch, 1, True)  # the star point has no breaker
            case Trip() | Shed():
                remark = self._disconnect(self.start.by_name[action.target][0], action.fraction)
            case Adjust():
                unit = self.start.by_name[action.target][0]
                for name, step in action.steps.items():
                    engine.now.units[self.start.units[unit].signals.references[name]][unit] += step
            case Order():
                self._order(action)
        if not isinstance(action, Adjust | Order):
            self._pending = engine.rewire
        detail = ", ".join(filter(None, (action.detail, remark)))
        self.changes.append(Change(engine.now_ns, source, action.do, action.target, detail))
        if isinstance(action, _Clearing):
            for name in action.fault.open:
                self._carry_out(Open(name), source, serial)

    def _fault(self, fault: Fault, source: str, serial: int) -> None:
        engine, names = self._engine, self.start.names
        z = complex(fault.r_pu, fault.x_pu)
        y = 1 / max(z, self.start.case.jumper_z, key=abs)
        if fault.bus is not None:
            engine.network.fault_bus(serial, names.index[fault.bus], y)
        else:
            end, along = names.branch(fault.branch).ends[0], fault.along or 0.0
            engine.network.fault_branch(serial, end.branch, 1 - along if end.side else along, y)
        if fault.duration_s is not None:
            clearing_ns = engine.now_ns + round(fault.duration_s * 1e9)
            heapq.heappush(self._agenda, (clearing_ns, serial, _Clearing(fault, serial), source))

    def _disconnect(self, unit: int, fraction: float) -> str:
        left = float(self._engine.shares[unit])
        self._engine.shares[unit] = left - fraction if left - fraction > 1e-9 else 0.0
        return f"of which {100 * left:g}% was left" if fraction > left + 1e-9 else ""

    def _order(self, order: Order) -> None:
        units, base_mva = self._engine.now.units, self.start.case.base_mva
        for unit in self.start.by_name[order.target]:
            present_mw = units["p_order"][unit] * base_mva
            wanted_mw = present_mw + (order.change_mw or 0.0) if order.power_mw is None else order.power_mw
            units["p_order"][unit] = max(wanted_mw, 0.0) / base_mva
            units["ramp"][unit] = (order.ramp_mw_per_s or 0.0) / base_mva

    def _let_slow_devices_move(self) -> None:
        engine, case = self._engine, self.start.case
        self._open_instant()
        for position in engine.system.wiring.switching.tolist():
            signals, unit = engine.now.units[position], self.start.units[position]
            if signals["due_s"] >= 0.5e-9:
                continue
            signals["moves"] += 1
            move, (kind, place) = int(signals["move"]), unit.element
            if kind == "branch":
                what, detail = "tap", move_tap(engine.network, place, move)
            elif kind == "bus":
                what, detail = (
                    "switch",
                    move_bank(engine.network, case.buses[place].number, move, case.base_mva),
                )
            else:
                self._disconnect(position, 1.0)
                what, detail = "shed" if kind == "load" else "trip", "by its own protection"
            if detail:
                self._pending = engine.rewire
                self.changes.append(Change(engine.now_ns, unit.devices[0].model.name, what, unit.name, detail))

"""What each action, and each slow device's move, does to the engine; and the log of it all."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from grid.actions import (
    Action,
    Adjust,
    Bank,
    Fault,
    Open,
    Order,
    Ramp,
    Shed,
    Switch,
    Tap,
    Trip,
    no_effect,
    require_possible,
)
from grid.dynamics.collapse import Collapse, blackout
from grid.dynamics.engine import Engine
from grid.dynamics.islands import Islands
from grid.dynamics.model import Unit
from grid.dynamics.separation import slip_at_separation
from grid.dynamics.switchgear import move_bank, move_tap
from grid.errors import CaseError, listed


class Change(NamedTuple):
    """Something that happened to the grid."""

    time_ns: int
    source: str
    kind: str
    target: str
    detail: str


class Entry(NamedTuple):
    """An action on the agenda. The end of a fault or a ramp is the same entry again, with `ending` set."""

    time_ns: int
    serial: int
    action: Action
    source: str
    logged: bool = True
    ending: bool = False
    by_protection: bool = False  # a relay ordered it


@dataclass
class FaultHistory:
    """When a fault came, and for how long it was fed."""

    fault: Fault
    source: str
    start_ns: int
    fed_since_ns: int | None
    spells_ns: list[int] = field(default_factory=list)  # how long it was fed, each time


class Effects:
    """Carries out actions on an engine, and keeps the history of the run."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._start, self._names = engine, engine.start, engine.start.names
        self.changes: list[Change] = []
        self.faults: dict[int, FaultHistory] = {}
        self.disconnections: list[
            tuple[int, int, float]
        ] = []  # when, which unit, and the share left
        self.topologies: list[tuple[int, Islands]] = [(0, engine.islands)]  # each from a time on
        self.separated_slip: str | None = None  # in words, if that is how synchronism was lost
        self.blackout: Collapse | None = None
        self._rewired = False
        self._by_protection = (
            False  # whether a relay has ordered one of the present instant's actions
        )

    def check(self, action: Action) -> Action:
        require_possible(action)
        action = action.resolved(self._names)
        if isinstance(action, Adjust | Ramp):
            unit = self._start.units[self._start.by_name[action.target][0]]
            references = unit.signals.references
            wanted = (
                action.steps
                if isinstance(action, Adjust)
                else ["demand" if action.load else "pref"]
            )
            if missing := [
                name for name in wanted if name.replace("power", "pref") not in references
            ]:
                if missing == ["demand"]:
                    raise CaseError(
                        f"load {action.target[5:]} cannot ramp. Give it the model ZIP under grid.models."
                    )
                there = (
                    f"It has {listed(references)}." if references else "It has no dynamic model."
                )
                raise CaseError(
                    f"no model of generator {action.generator} has a {missing[0]}. {there}"
                )
            if (
                isinstance(action, Ramp)
                and action.load
                and action.by is None
                and abs(unit.signals.p) < 1e-9
            ):
                raise CaseError(
                    f"load {action.load} draws no active power, so it can ramp only by a share."
                )
        return action

    def carry_out(self, entry: Entry) -> Entry | None:
        """The result is the action's end, if it has one."""
        action, remark, lasts_s = entry.action, "", None
        self._rewired |= not isinstance(action, Adjust | Order)
        self._by_protection |= entry.by_protection
        if entry.ending:
            self._end(entry)
            return None
        match action:
            case Fault():
                self._fault(action, entry)
                lasts_s = action.duration_s
            case Switch():
                remark = self._switch(action)
            case Trip() | Shed():
                remark = self._disconnect(self._start.by_name[action.target][0], action.fraction)
            case Adjust():
                self._adjust(action)
            case Order():
                self._order(action)
            case Ramp():
                self._ramp(action, entry.serial)
                lasts_s = action.over_s
            case Tap() | Bank():
                remark = self._step(action)
            case _:
                raise no_effect(action)
        if entry.logged:
            self._log(
                entry.source,
                action.do,
                action.target,
                ", ".join(filter(None, (action.detail, remark))),
            )
        return (
            None
            if lasts_s is None
            else entry._replace(time_ns=entry.time_ns + round(lasts_s * 1e9), ending=True)
        )

    def settle(self) -> None:
        """Solve the present instant, after its last action."""
        engine = self._engine
        if not self._rewired:
            engine.restart()
            return
        self._rewired = False
        self._watch_for_a_slip()
        engine.rewire()
        self._note_the_islands()
        for serial, history in self.faults.items():
            if engine.network.is_fed(serial, engine.islands.live):
                history.fed_since_ns = (
                    engine.now_ns if history.fed_since_ns is None else history.fed_since_ns
                )
            elif history.fed_since_ns is not None:
                self._log(
                    "grid",
                    "isolated",
                    history.fault.target,
                    f"after {self._stop_feeding(history) / 1e6:.1f} ms",
                )
                if history.fault.transient:
                    engine.network.clear(serial)  # it carries no current, so the solution stands

    def lost_mw(self, kind: str) -> float:
        """The starting power of the `load` or `gen` that is now disconnected, dead, or cut off from all load."""
        engine, start = self._engine, self._start
        powers_mw = np.maximum(-start.injections_mw if kind == "load" else start.injections_mw, 0.0)
        kept = engine.shares * engine.islands.serving[start.ports["bus"]]
        return float((powers_mw * (1 - kept))[start.kinds == kind].sum())

    def move_slow_devices(self) -> None:
        engine, case = self._engine, self._start.case
        for position in engine.system.wiring.switching.tolist():
            signals, unit = engine.now.units[position], self._start.units[position]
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
                self._rewired = True
                self._log(unit.devices[0].model.name, what, unit.name, detail)

    def _watch_for_a_slip(self) -> None:
        clock = self._engine.clock
        by_protection, self._by_protection = self._by_protection, False
        if clock["lost_ns"] < 0 and (slip := slip_at_separation(self._engine, by_protection)):
            self.separated_slip = slip
            clock["lost_ns"] = clock["now_ns"]

    def _note_the_islands(self) -> None:
        islands, (_, last) = self._engine.islands, self.topologies[-1]
        pairs = (
            (islands.labels, last.labels),
            (islands.live, last.live),
            (islands.serving, last.serving),
        )
        if not all(np.array_equal(*pair) for pair in pairs):
            self.topologies.append((self._engine.now_ns, islands))
        self.blackout = self.blackout or blackout(self._engine)

    def _log(self, source: str, kind: str, target: str, detail: str = "") -> None:
        self.changes.append(Change(self._engine.now_ns, source, kind, target, detail))

    def _stop_feeding(self, history: FaultHistory) -> int:
        if history.fed_since_ns is not None:
            history.spells_ns.append(self._engine.now_ns - history.fed_since_ns)
            history.fed_since_ns = None
        return history.spells_ns[-1]

    def _end(self, entry: Entry) -> None:
        if not isinstance(fault := entry.action, Fault):
            del self._engine.ramps[entry.serial]
            return
        self._engine.network.clear(entry.serial)
        self._stop_feeding(self.faults[entry.serial])
        self._log(entry.source, "clear", fault.target)
        for name in fault.open:
            self.carry_out(entry._replace(action=Open(name), ending=False))

    def _fault(self, fault: Fault, entry: Entry) -> None:
        network, now_ns = self._engine.network, self._engine.now_ns
        y = 1 / max(complex(fault.r_pu, fault.x_pu), self._start.case.jumper_z, key=abs)
        if fault.bus is not None:
            network.fault_bus(entry.serial, self._names.index[fault.bus], y)
        else:
            end, along = self._names.branch(fault.branch).ends[0], fault.along or 0.0
            network.fault_branch(entry.serial, end.branch, 1 - along if end.side else along, y)
        self.faults[entry.serial] = FaultHistory(fault, entry.source, now_ns, now_ns)

    def _switch(self, action: Switch) -> str:
        network, branch, closed = (
            self._engine.network,
            self._names.branch(action.branch),
            not isinstance(action, Open),
        )
        ends = branch.ends if action.end is None else [branch.end_at(action.end)]
        idle = all(network.closed[end.branch, end.side] == closed for end in ends)
        for end in ends:
            network.move_breaker(end.branch, end.side, closed)
            if closed and self._start.case.branches[end.branch].windings:
                network.move_breaker(end.branch, 1, True)  # the star point has no breaker
        return f"already {'closed' if closed else 'open'}" if idle else ""

    def _step(self, action: Tap | Bank) -> str:
        network, move = self._engine.network, 1 if action.steps > 0 else -1
        for made in range(abs(action.steps)):
            if isinstance(action, Tap):
                moved = move_tap(network, self._names.branch(action.branch).ends[0].branch, move)
            else:
                moved = move_bank(network, action.bus, move, self._start.case.base_mva)
            if not moved:
                return f"of which {made} could be made"
        return ""

    def _disconnect(self, unit: int, fraction: float) -> str:
        left = float(self._engine.shares[unit])
        self._engine.shares[unit] = left - fraction if left - fraction > 1e-9 else 0.0
        self.disconnections.append((self._engine.now_ns, unit, float(self._engine.shares[unit])))
        return f"of which {100 * left:g}% was left" if fraction > left + 1e-9 else ""

    def _adjust(self, action: Adjust) -> None:
        position = self._start.by_name[action.target][0]
        unit = self._start.units[position].signals
        for name, step in action.steps.items():
            name, step = ("pref", step / unit.base_mva) if name == "power" else (name, step)
            self._engine.now.units[unit.references[name]][position] += step

    def _ramp(self, ramp: Ramp, serial: int) -> None:
        position = self._start.by_name[ramp.target][0]
        unit = self._start.units[position].signals
        if ramp.load:
            name, change = (
                "demand",
                (ramp.change_mw or 0.0) / (-unit.p * unit.base_mva) if ramp.by is None else ramp.by,
            )
        else:
            name, change = (
                "pref",
                (ramp.change_mw or 0.0) / unit.base_mva if ramp.by is None else ramp.by * unit.p,
            )
        self._engine.ramps[serial] = (
            position,
            Unit.column(unit.references[name]),
            change / ramp.over_s,
        )

    def _order(self, order: Order) -> None:
        units, base_mva = self._engine.now.units, self._start.case.base_mva
        for unit in self._start.by_name[order.target]:
            present_mw = units["p_order"][unit] * base_mva
            wanted_mw = (
                present_mw + (order.change_mw or 0.0) if order.power_mw is None else order.power_mw
            )
            units["p_order"][unit] = max(wanted_mw, 0.0) / base_mva
            units["ramp"][unit] = (order.ramp_mw_per_s or 0.0) / base_mva

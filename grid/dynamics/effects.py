"""What each action, and each slow device's move, does to the engine.

`EFFECTS`, at the end, has a row for each action in `grid/actions/`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from grid.actions import (
    ACTIONS,
    Action,
    AddLoad,
    Adjust,
    Bank,
    Close,
    Fault,
    Open,
    Order,
    Ramp,
    SetShunt,
    Shed,
    Switch,
    Tap,
    Trip,
    no_effect,
    require_possible,
)
from grid.dynamics.collapse import Collapse, blackout
from grid.dynamics.engine import Engine
from grid.dynamics.history import Change, Disconnection, FaultHistory, ScheduledAction
from grid.dynamics.islands import Islands
from grid.dynamics.model import Unit
from grid.dynamics.separation import slip_at_separation
from grid.dynamics.switchgear import move_bank, move_tap
from grid.errors import CaseError

NEGLIGIBLE_SHARE = 1e-9  # what rounding leaves of a unit that is taken off in several parts
NEGLIGIBLE_POWER_PU = 1e-9
DUE_WITHIN_S = 0.5e-9  # a slow device's countdown then rounds to zero nanoseconds


class Effects:
    """Carries out actions on an engine, and keeps the history of the run."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.start = engine.start
        self.changes: list[Change] = []
        self.faults: dict[int, FaultHistory] = {}  # by the serial of the action
        self.disconnections: list[Disconnection] = []
        self.topologies: list[tuple[int, Islands]] = [(0, engine.islands)]  # each from a time on
        self.separated_slip: str | None = None  # in words, if that is how synchronism was lost
        self.blackout: Collapse | None = None
        # Of the present instant: whether the topology has changed, and whether a relay has acted.
        self._topology_changed = False
        self._by_protection = False

    def check(self, action: Action) -> Action:
        """The action with full names, or an error if this system cannot carry it out."""
        require_possible(action)
        action = action.resolved(self.start.names)
        check = _effect_of(action).check
        if check and not self._is_out(action):
            check(self, action)
        return action

    def carry_out(self, scheduled: ScheduledAction) -> ScheduledAction | None:
        """Begin or end an action. The result is its end, if that is still to come."""
        action = scheduled.action
        effect = _effect_of(action)
        if self._is_out(action):
            if scheduled.logged:
                self.log(scheduled.source, action.do, action.target, "already out of service")
            return None
        self._topology_changed |= effect.changes_topology
        self._by_protection |= scheduled.by_protection
        if scheduled.ending and effect.end:
            effect.end(self, action, scheduled)
            return None

        remark = effect.begin(self, action, scheduled)
        if scheduled.logged:
            detail = ", ".join(filter(None, (action.detail, remark)))
            self.log(scheduled.source, action.do, action.target, detail)
        if action.lasts_s is None:
            return None
        end_ns = scheduled.time_ns + round(action.lasts_s * 1e9)
        return scheduled._replace(time_ns=end_ns, ending=True)

    def move_slow_devices(self) -> None:
        """Make the moves of the tap changers, shunts and protections whose time has come."""
        for position in self.engine.system.topology.slow_devices.tolist():
            signals = self.engine.now.units[position]
            if signals["due_s"] >= DUE_WITHIN_S:
                continue
            signals["moves"] += 1
            kind, detail = self._move_slow_device(position, int(signals["move"]))
            if detail:
                self._topology_changed = True
                unit = self.start.units[position]
                self.log(unit.devices[0].model.name, kind, unit.name, detail)

    def settle(self) -> None:
        """Solve the present instant, after its last action."""
        if not self._topology_changed:
            self.engine.restart()
            return
        self._topology_changed = False
        self._watch_for_a_slip()
        self.engine.update_topology()
        self._note_the_islands()
        self._note_which_faults_are_fed()

    def lost_mw(self, kind: str) -> float:
        """The starting power of the `load` or `gen` that is off, dead, or cut off from all load."""
        start = self.start
        signed_mw = -start.injections_mw if kind == "load" else start.injections_mw
        shares = np.minimum(self.engine.shares, 1.0)  # added load makes up for none that is lost
        kept = shares * self.engine.islands.serving[start.ports["bus"]]
        lost_mw = np.maximum(signed_mw, 0.0) * (1 - kept)
        return float(lost_mw[start.kinds == kind].sum())

    def disconnect(self, unit: int, fraction: float) -> str:
        """Take off a fraction of a unit as it started. The result remarks on any shortfall."""
        before = float(self.engine.shares[unit])
        after = before - fraction
        if after <= NEGLIGIBLE_SHARE:
            after = 0.0
        self.engine.shares[unit] = after
        self.disconnections.append(Disconnection(self.engine.now_ns, unit, after))
        if fraction > before + NEGLIGIBLE_SHARE:
            return f"of which {100 * before:g}% was left"
        return ""

    def log(self, source: str, kind: str, target: str, detail: str = "") -> None:
        """Note something that has happened to the grid at the present instant."""
        change = Change(
            time_ns=self.engine.now_ns, source=source, kind=kind, target=target, detail=detail
        )
        self.changes.append(change)

    def _is_out(self, action: Action) -> bool:
        """Whether an action is on a generator or load that was out before the run."""
        return any(self.start.units[k].is_out for k in self.start.by_name.get(action.target, ()))

    def _move_slow_device(self, position: int, move: int) -> tuple[str, str]:
        """The result is the kind and detail for the log. With no detail, nothing could move."""
        network = self.engine.network
        case = self.start.case
        element = self.start.units[position].element
        if element.kind == "branch":
            return Tap.do, move_tap(network, element.position, move)
        if element.kind == "bus":
            bus = case.buses[element.position].number
            return Bank.do, move_bank(network, bus, move, case.base_mva)
        self.disconnect(position, 1.0)
        kind = Shed.do if element.kind == "load" else Trip.do
        return kind, "by its own protection"

    def _watch_for_a_slip(self) -> None:
        by_protection = self._by_protection
        self._by_protection = False
        clock = self.engine.clock
        if clock["lost_ns"] >= 0:
            return
        self.separated_slip = slip_at_separation(self.engine, by_protection)
        if self.separated_slip:
            clock["lost_ns"] = clock["now_ns"]

    def _note_the_islands(self) -> None:
        _, last_islands = self.topologies[-1]
        if not self.engine.islands.same_as(last_islands):
            self.topologies.append((self.engine.now_ns, self.engine.islands))
        if self.blackout is None:
            self.blackout = blackout(self.engine)

    def _note_which_faults_are_fed(self) -> None:
        engine = self.engine
        for serial, history in self.faults.items():
            if engine.network.is_fed(serial, engine.islands.live):
                history.start_feeding(engine.now_ns)
            elif history.fed_since_ns is not None:
                history.stop_feeding(engine.now_ns)
                fed_ms = history.spells_ns[-1] / 1e6
                self.log("grid", "isolated", history.fault.target, f"after {fed_ms:.1f} ms")
                if history.fault.transient:
                    engine.network.clear(serial)  # it carries no current, so the solution stands


def _apply_fault(effects: Effects, fault: Fault, scheduled: ScheduledAction) -> None:
    network = effects.engine.network
    names = effects.start.names
    given_z = complex(fault.r_pu, fault.x_pu)
    # A bolted fault has the least impedance that the network can bear.
    z = max(given_z, effects.start.case.jumper_z, key=abs)
    if fault.bus is not None:
        network.fault_bus(scheduled.serial, names.index[fault.bus], 1 / z)
    else:
        first_named = names.branch(fault.branch).ends[0]
        along = fault.along or 0.0
        if first_named.side:  # it was named from the case's far end
            along = 1 - along
        network.fault_branch(scheduled.serial, first_named.branch, along, 1 / z)
    now_ns = effects.engine.now_ns
    history = FaultHistory(fault, scheduled.source, start_ns=now_ns, fed_since_ns=now_ns)
    effects.faults[scheduled.serial] = history


def _clear_fault(effects: Effects, fault: Fault, scheduled: ScheduledAction) -> None:
    effects.engine.network.clear(scheduled.serial)
    effects.faults[scheduled.serial].stop_feeding(effects.engine.now_ns)
    effects.log(scheduled.source, "clear", fault.target)
    for branch in fault.open:
        effects.carry_out(scheduled._replace(action=Open(branch), ending=False))


def _move_breakers(effects: Effects, action: Switch, scheduled: ScheduledAction) -> str:
    network = effects.engine.network
    closed = isinstance(action, Close)
    branch = effects.start.names.branch(action.branch)
    ends = branch.ends if action.end is None else [branch.end_at(action.end)]
    was_so_already = all(network.closed[end.branch, end.side] == closed for end in ends)
    for end in ends:
        network.move_breaker(end.branch, end.side, closed)
        if closed and effects.start.case.branches[end.branch].windings:
            network.move_breaker(end.branch, side=1, closed=True)  # the star point has no breaker
    if not was_so_already:
        return ""
    return "already closed" if closed else "already open"


def _open(effects: Effects, action: Open, scheduled: ScheduledAction) -> str:
    if action.bus is None:
        return _move_breakers(effects, action, scheduled)
    for part in action.parts(effects.start.names):
        effects.carry_out(scheduled._replace(action=part))
    return ""


def _take_off(effects: Effects, action: Trip | Shed, scheduled: ScheduledAction) -> str:
    return effects.disconnect(effects.start.position_of(action.target), action.fraction)


def _add_load(effects: Effects, action: AddLoad, scheduled: ScheduledAction) -> None:
    effects.engine.shares[effects.start.position_of(action.target)] += action.by


def _check_adjust(effects: Effects, adjust: Adjust) -> None:
    unit = effects.start.unit_named(adjust.target)
    for key in adjust.steps:
        if _reference_stepped_by(key) not in unit.signals.references:
            raise CaseError(unit.lacks_reference(key))


def _step_references(effects: Effects, adjust: Adjust, scheduled: ScheduledAction) -> None:
    position = effects.start.position_of(adjust.target)
    signals = effects.start.units[position].signals
    for key, step in adjust.steps.items():
        step_pu = step / signals.base_mva if key == "power" else step
        field = signals.references[_reference_stepped_by(key)]
        effects.engine.now.units[field][position] += step_pu


def _reference_stepped_by(key: str) -> str:
    return "pref" if key == "power" else key


def _give_order(effects: Effects, order: Order, scheduled: ScheduledAction) -> None:
    units = effects.engine.now.units
    base_mva = effects.start.case.base_mva
    for terminal in effects.start.by_name[order.target]:
        wanted_mw = order.power_mw
        if wanted_mw is None:
            wanted_mw = units["p_order"][terminal] * base_mva + (order.change_mw or 0.0)
        units["p_order"][terminal] = max(wanted_mw, 0.0) / base_mva
        units["ramp"][terminal] = (order.ramp_mw_per_s or 0.0) / base_mva


def _check_ramp(effects: Effects, ramp: Ramp) -> None:
    unit = effects.start.unit_named(ramp.target)
    references = unit.signals.references
    if not ramp.load:
        if "pref" not in references:
            raise CaseError(unit.lacks_reference("pref"))
    elif "demand" not in references:
        raise CaseError(f"load {ramp.load} cannot ramp. Give it the model ZIP under grid.models.")
    elif ramp.by is None and abs(unit.signals.p) < NEGLIGIBLE_POWER_PU:
        raise CaseError(f"load {ramp.load} draws no active power, so it can ramp only by a share.")


def _start_ramp(effects: Effects, ramp: Ramp, scheduled: ScheduledAction) -> None:
    position = effects.start.position_of(ramp.target)
    signals = effects.start.units[position].signals
    change_mw = ramp.change_mw or 0.0
    if ramp.load:
        reference = "demand"  # a multiple of the starting power
        drawn_mw = -signals.p * signals.base_mva
        change = change_mw / drawn_mw if ramp.by is None else ramp.by
    else:
        reference = "pref"  # in pu on the unit's base
        change = change_mw / signals.base_mva if ramp.by is None else ramp.by * signals.p
    column = Unit.column(signals.references[reference])
    effects.engine.ramps[scheduled.serial] = position, column, change / ramp.over_s


def _end_ramp(effects: Effects, ramp: Ramp, scheduled: ScheduledAction) -> None:
    del effects.engine.ramps[scheduled.serial]


def _step_tap(effects: Effects, tap: Tap, scheduled: ScheduledAction) -> str:
    network = effects.engine.network
    branch = effects.start.names.branch(tap.branch).ends[0].branch
    return _repeat(tap.steps, lambda move: move_tap(network, branch, move))


def _step_bank(effects: Effects, bank: Bank, scheduled: ScheduledAction) -> str:
    network = effects.engine.network
    base_mva = effects.start.case.base_mva
    return _repeat(bank.steps, lambda move: move_bank(network, bank.bus, move, base_mva))


def _set_shunt(effects: Effects, action: SetShunt, scheduled: ScheduledAction) -> None:
    network = effects.engine.network
    susceptance = action.to_mvar / effects.start.case.base_mva
    for position, shunt in enumerate(network.shunts):
        if shunt.name != action.shunt:
            continue
        if shunt.control:
            held = replace(shunt.control, levels=(susceptance,))
            network.shunts[position] = replace(shunt, control=held)
        network.set_shunt(position, complex(shunt.y.real, susceptance) if susceptance else 0j)


def _repeat(steps: int, move_once: Callable[[int], str]) -> str:
    """Make steps one at a time. The result is a remark if the range ends first."""
    direction = 1 if steps > 0 else -1
    for made in range(abs(steps)):
        if not move_once(direction):
            return f"of which {made} could be made"
    return ""


class Effect(NamedTuple):
    """How the engine carries out one kind of action."""

    begin: Callable[[Effects, Any, ScheduledAction], str | None]
    """Does it. The result, if any, is a remark for the log."""
    end: Callable[[Effects, Any, ScheduledAction], None] | None = None
    """Ends it, once the action's `lasts_s` has passed."""
    check: Callable[[Effects, Any], None] | None = None
    """Refuses it beforehand, if the system's models cannot follow it."""
    changes_topology: bool = True
    """Whether the engine's tables and factors must be made anew. They hold the ramps too."""


EFFECTS: dict[type[Action], Effect] = {
    Fault: Effect(_apply_fault, end=_clear_fault),
    Open: Effect(_open),
    Close: Effect(_move_breakers),
    Trip: Effect(_take_off),
    Shed: Effect(_take_off),
    AddLoad: Effect(_add_load),
    Adjust: Effect(_step_references, check=_check_adjust, changes_topology=False),
    Order: Effect(_give_order, changes_topology=False),
    Ramp: Effect(_start_ramp, end=_end_ramp, check=_check_ramp),
    Tap: Effect(_step_tap),
    Bank: Effect(_step_bank),
    SetShunt: Effect(_set_shunt),
}


def _effect_of(action: Action) -> Effect:
    for kind in type(action).__mro__:
        if kind in EFFECTS:
            return EFFECTS[kind]
    raise no_effect(action)


def require_effects(kinds: Iterable[type[Action]]) -> None:
    """Refuse an action that would do nothing, or that would never end."""
    for kind in kinds:
        if kind not in EFFECTS:
            raise TypeError(f"the action {kind.__name__} needs a row in EFFECTS.")
        if kind.lasts_s is not Action.lasts_s and EFFECTS[kind].end is None:
            raise TypeError(
                f"the action {kind.__name__} lasts a while, so its effect needs an end."
            )


require_effects(ACTIONS.values())

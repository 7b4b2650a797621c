"""SIME on a simulation: what it must record, its margin, and a contingency run for that alone.

The simulation can end as soon as some group of machines is past saving.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from grid.actions import Action, Category, words_of
from grid.analysis.equivalent import RUNAWAY_DEG, Swings, runaway
from grid.analysis.sime import Margin, assess
from grid.arrays import Floats
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError
from grid.names import End, Names
from grid.operating_point import Outage

WATCHED_S = 5.0  # after the last switching, for later swings
CHECK_INTERVAL_NS = 250_000_000  # between looks for a group that is past saving
NS_PER_S = 1e9
INFINITE_INERTIA = 1e9  # of a machine with H = 0, which stands for an infinite bus
_QUANTITIES = ("angle", "speed", "pm", "p")
_FAULTS = words_of(Category.FAULT)
_SWITCHINGS = {*_FAULTS, "clear", *words_of(Category.DISCONNECTION, Category.CONNECTION)}


class Contingency(NamedTuple):
    """A disturbance, as the actions that make it."""

    name: str
    actions: Sequence[tuple[float, Action]]  # each with its time from the start
    watched_s: float = WATCHED_S
    place: str = ""  # of its fault, in words

    @property
    def over_s(self) -> float:
        """The time of its last switching."""
        ends_s = []
        for time_s, action in self.actions:
            duration_s = _fault_duration_s(action) or 0.0
            ends_s.append(time_s + duration_s)
        return max(ends_s)

    @property
    def cleared_s(self) -> float:
        """The time at which its fault ends, or else the last breaker opens before any recloses."""
        for time_s, action in self.actions:
            duration_s = _fault_duration_s(action)
            if duration_s is not None:
                return time_s + duration_s
        openings_s = []
        for time_s, action in self.actions:
            if action.branches_closed:
                break
            if action.branches_opened:
                openings_s.append(time_s)
        return max(openings_s, default=self.over_s)

    def outage(self, names: Names) -> Outage:
        """Return what it leaves out of service."""
        branches: dict[frozenset[End], str] = {}
        generators: list[str] = []
        for _, action in sorted(self.actions, key=itemgetter(0)):
            for name in action.branches_opened:
                branches[names.branch(name).identity] = name
            for name in action.branches_closed:
                branches.pop(names.branch(name).identity, None)
            generators += action.generators_tripped
        return Outage(tuple(branches.values()), tuple(generators))


def _fault_duration_s(action: Action) -> float | None:
    if action.category is Category.FAULT:
        return action.lasts_s
    return None


def screen(
    start: InitialConditions,
    contingency: Contingency,
    step_s: float | None = None,
    group: Collection[str] = (),
) -> Margin:
    """Simulate a contingency on the grid alone, and return its margin.

    If it is stable, the machines of `group` are taken as critical, if that is given.
    """
    simulation = Simulation(start, step_s, stop_when_unstable=True)
    # One step comes first, so that the first row is the steady state.
    lead_s = simulation.step_s
    for time_s, action in contingency.actions:
        simulation.schedule(_in_ns(lead_s) + _in_ns(time_s), action)
    over_ns = _in_ns(lead_s + contingency.over_s)
    end_ns = over_ns + _in_ns(contingency.watched_s)
    simulation.record(signals(start), end_ns / NS_PER_S)
    checks_ns = range(over_ns + CHECK_INTERVAL_NS, end_ns, CHECK_INTERVAL_NS)
    for until_ns in (*checks_ns, end_ns):
        simulation.advance(until_ns)
        if simulation.stopped or is_past_saving(simulation):
            return margin_of(simulation, lost=True)
    return margin_of(simulation, lost=False, group=group)


def _in_ns(time_s: float) -> int:
    return round(NS_PER_S * time_s)


def signals(start: InitialConditions) -> list[str]:
    """Name the signals that a simulation must record for `margin_of`."""
    machines = [start.units[k] for k in start.machines]
    for unit in machines:
        if not hasattr(unit.devices[0].p, "h"):
            raise CaseError(
                "SIME needs each machine's inertia, "
                f"but the model of {unit.name} has no parameter H."
            )
    names = []
    for quantity in _QUANTITIES:
        for unit in machines:
            names.append(f"{unit.name}.{quantity}")
    return names


def is_past_saving(simulation: Simulation) -> bool:
    """Say whether some group of machines will slip whatever follows, so that the run can end."""
    if simulation.widest_spread_deg <= RUNAWAY_DEG:
        return False
    return any(runaway(swings) for swings in _swings_by_island(simulation))


def margin_of(
    simulation: Simulation, lost: bool | None = None, group: Collection[str] = ()
) -> Margin:
    """Return the margin of the island that fares worst.

    Whether synchronism is lost is the simulation's own verdict, unless `lost` says otherwise.
    """
    if lost is None:
        lost = simulation.lost_synchronism_s is not None
    base_mva = simulation.start.case.base_mva
    islands = list(_swings_by_island(simulation))
    if lost and islands:
        widest = max(islands, key=lambda swings: np.ptp(swings.angle[-1]))
        return assess(widest, base_mva, lost=True)

    def worst(islands: Iterable[Swings]) -> Margin:
        margins = [assess(swings, base_mva, lost=False, group=group) for swings in islands]
        return min(margins, key=Margin.severity, default=Margin(stable=not lost))

    found = worst(islands)
    # Units that trip after the first swing took part in it, so it is judged again with them.
    returned_s = found.at_s or math.inf
    late_trips_s = []
    for disconnection in simulation.effects.disconnections:
        time_s = disconnection.time_ns / NS_PER_S
        if time_s > returned_s:
            late_trips_s.append(time_s)
    if late_trips_s:
        return worst(_swings_by_island(simulation, until_s=min(late_trips_s)))
    return found


def _swings_by_island(simulation: Simulation, until_s: float = math.inf) -> Iterator[Swings]:
    """Yield the recorded swings of each island's machines.

    Machines count as they are at the end, or just before `until_s`. What has been tripped by then
    is left out from the start.
    """
    start = simulation.start
    times_s, (angle_deg, speed_pu, pm_mw, pe_mw) = _recorded(simulation, until_s)
    shares = _connected_shares(simulation, times_s)
    final_shares = shares[-1]
    to_final_pu = final_shares / np.where(shares > 0, shares, 1.0) / start.case.base_mva
    stator_loss_mw = (pm_mw[0] - pe_mw[0]) * shares
    pm = (pm_mw - stator_loss_mw) * to_final_pu
    pe = pe_mw * to_final_pu
    omega = math.tau * start.case.frequency_hz
    inertia = _inertias(start, omega) * final_shares
    switchings = _switching_rows(simulation, times_s, until_s)

    machines = [start.units[k] for k in start.machines]
    names = [unit.name.removeprefix("gen.") for unit in machines]
    island = simulation.islands()[[unit.bus for unit in machines]]
    is_running = final_shares > 0
    for label in np.unique(island[is_running]):
        ours = is_running & (island == label)
        # The phase shifts of transformers' vector groups are no part of a swing.
        shifts_rad = start.group_shifts[start.machines[ours]]
        yield Swings(
            names=[names[k] for k in np.flatnonzero(ours)],
            inertia=inertia[ours],
            times_s=times_s,
            angle=np.radians(angle_deg[:, ours]) - shifts_rad,
            speed=(speed_pu[:, ours] - 1) * omega,
            pm=pm[:, ours],
            pe=pe[:, ours],
            settled=max(switchings, default=0),
            switchings=switchings,
        )


def _recorded(simulation: Simulation, until_s: float) -> tuple[Floats, list[Floats]]:
    """Return the times before `until_s`, and a table by time and machine for each quantity."""
    recording = simulation.recording
    table = recording.table()
    rows = np.searchsorted(table[:, 0], until_s)
    table = table[:rows]
    column_of = {name: k for k, name in enumerate(recording.names, start=1)}
    columns = [column_of[name] for name in signals(simulation.start)]
    return table[:, 0], np.split(table[:, columns], len(_QUANTITIES), axis=1)


def _connected_shares(simulation: Simulation, times_s: Floats) -> Floats:
    """Return the share of each machine that is still connected, at each time."""
    machines = simulation.start.machines
    shares = np.ones((len(times_s), len(machines)))
    for time_ns, unit, share in simulation.effects.disconnections:
        is_after = times_s >= time_ns / NS_PER_S
        shares[np.ix_(is_after, machines == unit)] = share
    return shares


def _inertias(start: InitialConditions, omega: float) -> Floats:
    """Return each whole machine's M = 2H / omega, on the system base."""
    inertias = []
    for k in start.machines:
        unit = start.units[k]
        h_s = unit.devices[0].p.h
        inertia = 2 * h_s * unit.base / omega
        inertias.append(inertia or INFINITE_INERTIA)
    return np.array(inertias)


def _switching_rows(simulation: Simulation, times_s: Floats, until_s: float) -> tuple[int, ...]:
    """Return the first row after each switching, from the first fault to any loss of step."""
    end_s = min(simulation.lost_synchronism_s or math.inf, until_s)
    switchings_s: list[float] = []
    has_fault = False
    for change in simulation.changes:
        time_s = change.time_ns / NS_PER_S
        if change.kind not in _SWITCHINGS or time_s >= end_s:
            continue
        if change.kind in _FAULTS and not has_fault:
            has_fault = True
            switchings_s.clear()
        switchings_s.append(time_s)
    rows = np.searchsorted(times_s, switchings_s)
    return tuple(rows.tolist())

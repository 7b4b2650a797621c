"""SIME on a simulation: what it must record, its margin, and a contingency run for that alone."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import takewhile
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from grid.actions import Action, Category, words_of
from grid.analysis.sime import Margin, Swings, assess, runaway
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError
from grid.names import End, Names
from grid.operating_point import Outage

WATCHED_S = 5.0  # after the last switching, for later swings
SLICE_NS = 250_000_000
INFINITE_INERTIA = 1e9
_QUANTITIES = ("angle", "speed", "pm", "p")
_FAULTS = words_of(Category.FAULT)
_SWITCHINGS = {*_FAULTS, "clear", *words_of(Category.DISCONNECTION, Category.CONNECTION)}


class Contingency(NamedTuple):
    name: str
    actions: Sequence[tuple[float, Action]]  # each with its time from the start
    watched_s: float = WATCHED_S
    place: str = ""  # of its fault, in words

    @property
    def over_s(self) -> float:
        """When its last switching is."""
        return max(time_s + (_fault_duration_s(action) or 0.0) for time_s, action in self.actions)

    @property
    def cleared_s(self) -> float:
        """When its fault ends, or else when the last breaker opens before any closes again."""
        for time_s, action in self.actions:
            duration_s = _fault_duration_s(action)
            if duration_s is not None:
                return time_s + duration_s
        first = takewhile(lambda pair: not pair[1].branches_closed, self.actions)
        return max(
            (time_s for time_s, action in first if action.branches_opened), default=self.over_s
        )

    def outage(self, names: Names) -> Outage:
        """What it leaves out of service."""
        branches, generators = dict[frozenset[End], str](), list[str]()
        for _, action in sorted(self.actions, key=itemgetter(0)):
            for name in action.branches_opened:
                branches[names.branch(name).identity] = name
            for name in action.branches_closed:
                branches.pop(names.branch(name).identity, None)
            generators += action.generators_tripped
        return Outage(tuple(branches.values()), tuple(generators))


def _fault_duration_s(action: Action) -> float | None:
    return action.lasts_s if action.category is Category.FAULT else None


def signals(start: InitialConditions) -> list[str]:
    """What a simulation must record for `margin_of`."""
    if unknown := [
        start.units[k].name for k in start.machines if not hasattr(start.units[k].devices[0].p, "h")
    ]:
        raise CaseError(
            f"SIME needs each machine's inertia, but the model of {unknown[0]} has no parameter H."
        )
    return [f"{start.units[k].name}.{quantity}" for quantity in _QUANTITIES for k in start.machines]


def _islands(simulation: Simulation, until_s: float = math.inf) -> Iterator[Swings]:
    """Machines count as they are at the end, or just before `until_s`: what was tripped is left out from the start."""
    start, table = simulation.start, simulation.recording.table()
    table = table[: np.searchsorted(table[:, 0], until_s)]
    columns = {name: k for k, name in enumerate(simulation.recording.names, 1)}
    angle, speed, pm, pe = np.split(table[:, [columns[name] for name in signals(start)]], 4, axis=1)
    times_s, omega, shares = table[:, 0], math.tau * start.case.frequency_hz, np.ones(pm.shape)
    for time_ns, unit, share in simulation.effects.disconnections:
        shares[np.ix_(times_s >= time_ns / 1e9, start.machines == unit)] = share
    scale = shares[-1] / np.where(shares > 0, shares, 1.0) / start.case.base_mva
    pm, pe = (pm - (pm[0] - pe[0]) * shares) * scale, pe * scale  # less the stator's loss
    units = [start.units[k] for k in start.machines]
    inertia = (
        np.array(
            [2 * unit.devices[0].p.h * unit.base / omega or INFINITE_INERTIA for unit in units]
        )
        * shares[-1]
    )
    end_s = min(simulation.lost_synchronism_s or math.inf, until_s)
    changes = [c for c in simulation.changes if c.kind in _SWITCHINGS and c.time_ns / 1e9 < end_s]
    first = next((k for k, change in enumerate(changes) if change.kind in _FAULTS), 0)
    rows = tuple(
        np.searchsorted(times_s, [change.time_ns / 1e9 for change in changes[first:]]).tolist()
    )
    island = np.where(shares[-1] > 0, simulation.islands()[[unit.bus for unit in units]], -1)
    for ours in (island == label for label in np.unique(island[island >= 0])):
        names = [
            unit.name.removeprefix("gen.") for unit, here in zip(units, ours, strict=True) if here
        ]
        motion = (
            np.radians(angle[:, ours]) - start.group_shifts[start.machines[ours]],
            (speed[:, ours] - 1) * omega,
        )
        yield Swings(
            names,
            inertia[ours],
            times_s,
            *motion,
            pm[:, ours],
            pe[:, ours],
            max(rows, default=0),
            rows,
        )


def margin_of(
    simulation: Simulation, lost: bool | None = None, group: Collection[str] = ()
) -> Margin:
    """Of the island that fares worst. The verdict is the simulation's own, unless `lost` says otherwise."""
    lost = simulation.lost_synchronism_s is not None if lost is None else lost
    islands, base_mva = list(_islands(simulation)), simulation.start.case.base_mva
    if lost and islands:
        return assess(max(islands, key=lambda swings: np.ptp(swings.angle[-1])), base_mva, True)

    def worst(islands: Iterable[Swings]) -> Margin:
        margins = (assess(each, base_mva, False, group) for each in islands)
        return min(margins, key=Margin.severity, default=Margin(not lost))

    found = worst(islands)
    trips_s = (time_ns / 1e9 for time_ns, *_ in simulation.effects.disconnections)
    late_s = [time_s for time_s in trips_s if time_s > (found.at_s or math.inf)]
    return (
        worst(_islands(simulation, min(late_s))) if late_s else found
    )  # those units took part in the first swing


def is_past_saving(simulation: Simulation) -> bool:
    """Whether a simulation can end early, since some group of machines will slip whatever follows."""
    return simulation.widest_spread_deg > 200 and any(
        runaway(swings) for swings in _islands(simulation)
    )


def screen(
    start: InitialConditions,
    contingency: Contingency,
    step_s: float | None = None,
    group: Collection[str] = (),
) -> Margin:
    simulation = Simulation(start, step_s, stop_when_unstable=True)
    lead_ns, over_ns = (
        round(1e9 * simulation.step_s),
        round(1e9 * (simulation.step_s + contingency.over_s)),
    )
    for time_s, action in contingency.actions:
        simulation.schedule(lead_ns + round(1e9 * time_s), action)
    end_ns = over_ns + round(1e9 * contingency.watched_s)
    simulation.record(signals(start), end_ns / 1e9)
    for until_ns in (*range(over_ns + SLICE_NS, end_ns, SLICE_NS), end_ns):
        simulation.advance(until_ns)
        if simulation.stopped or is_past_saving(simulation):
            return margin_of(simulation, True)
    return margin_of(simulation, False, group)

"""SIME on a simulation: what it must record, its margin, and a contingency run for that alone."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from grid.actions import Action, Fault, Open, Trip
from grid.analysis.sime import Margin, Swings, assess, runaway
from grid.dynamics.simulation import Simulation
from grid.dynamics.start import Start
from grid.errors import CaseError
from grid.operating_point import Outage

WATCHED_S = 5.0  # after the last switching, for later swings
SLICE_NS = 250_000_000
INFINITE_INERTIA = 1e9
_QUANTITIES = ("angle", "speed", "pm", "p")


class Contingency(NamedTuple):
    name: str
    actions: Sequence[tuple[float, Action]]  # each with its time from the start
    watched_s: float = WATCHED_S

    @property
    def over_s(self) -> float:
        """When its last switching is."""
        return max(time_s + (getattr(action, "duration_s", None) or 0.0) for time_s, action in self.actions)

    def outage(self) -> Outage:
        """What it leaves out of service."""
        actions = [action for _, action in self.actions]
        opened = [
            name
            for a in actions
            for name in (a.open if isinstance(a, Fault) else [a.branch] if isinstance(a, Open) else ())
        ]
        return Outage(
            tuple(opened), tuple(str(a.generator) for a in actions if isinstance(a, Trip) and a.fraction == 1)
        )


def signals(start: Start) -> list[str]:
    """What a simulation must record for `margin_of`."""
    if unknown := [start.units[k].name for k in start.machines if not hasattr(start.units[k].devices[0].p, "h")]:
        raise CaseError(f"SIME needs each machine's inertia, but the model of {unknown[0]} has no parameter H.")
    return [f"{start.units[k].name}.{quantity}" for quantity in _QUANTITIES for k in start.machines]


def _islands(simulation: Simulation) -> Iterator[Swings]:
    """Machines count as they are at the end: what was tripped is left out from the start."""
    start, table = simulation.start, simulation.recording.table()
    columns = {name: k for k, name in enumerate(simulation.recording.names, 1)}
    angle, speed, pm, pe = np.split(table[:, [columns[name] for name in signals(start)]], 4, axis=1)
    times_s, omega, shares = table[:, 0], math.tau * start.case.frequency_hz, np.ones(pm.shape)
    for time_ns, unit, share in simulation.effects.disconnections:
        shares[np.ix_(times_s >= time_ns / 1e9, start.machines == unit)] = share
    scale = shares[-1] / np.where(shares > 0, shares, 1.0) / start.case.base_mva
    pm, pe = (pm - (pm[0] - pe[0]) * shares) * scale, pe * scale  # less the stator's loss
    units = [start.units[k] for k in start.machines]
    inertia = np.array([2 * unit.devices[0].p.h * unit.base / omega or INFINITE_INERTIA for unit in units]) * shares[-1]
    switchings = [
        c.time_ns for c in simulation.changes if c.kind in ("fault", "clear", "open", "close", "trip", "shed")
    ]
    lost_s = simulation.lost_synchronism_s or math.inf
    settled = int(np.searchsorted(times_s, max((ns / 1e9 for ns in switchings if ns / 1e9 < lost_s), default=0.0)))
    island = np.where(shares[-1] > 0, simulation.islands()[[unit.bus for unit in units]], -1)
    for ours in (island == label for label in np.unique(island[island >= 0])):
        names = [unit.name.removeprefix("gen.") for unit, here in zip(units, ours, strict=True) if here]
        motion = np.radians(angle[:, ours]), (speed[:, ours] - 1) * omega
        yield Swings(names, inertia[ours], times_s, *motion, pm[:, ours], pe[:, ours], settled)


def margin_of(simulation: Simulation, lost: bool | None = None, group: Collection[str] = ()) -> Margin:
    """Of the island that fares worst. The verdict is the simulation's own, unless `lost` says otherwise."""
    lost = simulation.lost_synchronism_s is not None if lost is None else lost
    islands, base_mva = list(_islands(simulation)), simulation.start.case.base_mva
    if lost and islands:
        return assess(max(islands, key=lambda swings: np.ptp(swings.angle[-1])), base_mva, True)
    return min(
        (assess(each, base_mva, False, group) for each in islands), key=Margin.severity, default=Margin(not lost)
    )


def is_past_saving(simulation: Simulation) -> bool:
    """Whether a simulation can end early, since some group of machines will slip whatever follows."""
    return simulation.widest_spread_deg > 200 and any(runaway(swings) for swings in _islands(simulation))


def screen(start: Start, contingency: Contingency, step_s: float | None = None, group: Collection[str] = ()) -> Margin:
    simulation = Simulation(start, step_s, stop_when_unstable=True)
    lead_ns, over_ns = round(1e9 * simulation.step_s), round(1e9 * (simulation.step_s + contingency.over_s))
    for time_s, action in contingency.actions:
        simulation.schedule(lead_ns + round(1e9 * time_s), action)
    end_ns = over_ns + round(1e9 * contingency.watched_s)
    simulation.record(signals(start), end_ns / 1e9)
    for until_ns in (*range(over_ns + SLICE_NS, end_ns, SLICE_NS), end_ns):
        simulation.advance(until_ns)
        if simulation.stopped or is_past_saving(simulation):
            return margin_of(simulation, True)
    return margin_of(simulation, False, group)

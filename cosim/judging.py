"""Holds a run to its criteria. Unlike an agent, the judge sees the grid as it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.commands import places
from agents.host import Operation
from cosim.criteria import Band, DampingFloor, Overload, UnwantedTrips
from grid.actions import Action, Fault, Open, Shed, Trip
from grid.admittance import Floats
from grid.analysis.modes import modes
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError, listed

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario

MAX_SAMPLES = 50_000_000
SHORTEST_RING_DOWN_S = 3.0
QUIET_PU = 1e-7  # an oscillation smaller than this is none

Ruling = dict[str, Any]


class _Watched(NamedTuple):
    band: Band
    lowest: float
    highest: float
    unit: str
    elements: list[str]
    columns: list[slice]
    ratings: Floats | None = None


def _ruling(met: object, value: float | None, detail: str) -> Ruling:
    return {"met": bool(met), "value": value, "detail": detail}


class Judge:
    """`rows` gets the values of `signals` once a cycle."""

    def __init__(self, scenario: Scenario, simulation: Simulation) -> None:
        self._criteria, self._simulation, self._names = scenario.criteria, simulation, scenario.start.names
        self._cycle_s = 1 / scenario.start.case.frequency_hz
        self.signals: list[str] = []
        self.rows: list[Floats] = []
        self._bands: dict[str, _Watched] = {}
        self._checked: int = 0
        self._failed: bool = False
        criteria, blaming, duration_s = self._criteria, scenario.document.blaming, scenario.duration_ns / 1e9
        if band := criteria.frequency:
            self._watch_buses("frequency", band, band.buses, band.min_hz, band.max_hz, "f")
        if voltage := criteria.voltage:
            self._watch_buses("voltage", voltage, voltage.buses, voltage.min_pu, voltage.max_pu, "v")
        if (given := criteria.overload) is not None:
            with blaming("criteria", "overload"):
                self._watch_branches(given if isinstance(given, Overload) else Overload(max=given))
        self._require_time_to_fail(scenario)
        if criteria.damping is not None:
            with blaming("criteria", "damping"):
                self._watch_damping(criteria.damping, scenario)
        if (trips := criteria.unwanted_trips) is not None:
            self._trips = trips if isinstance(trips, UnwantedTrips) else UnwantedTrips(trips)
            with blaming("criteria", "unwanted_trips", "except"):
                self._allowed = {place for target in self._trips.except_ for place in self._places_of(target)}
        if len(self.signals) * duration_s / self._cycle_s > MAX_SAMPLES:
            raise scenario.document.error(
                ("criteria",), f"these need over {MAX_SAMPLES:,} samples. Name fewer buses or branches."
            )

    def _require_time_to_fail(self, scenario: Scenario) -> None:
        duration_s = scenario.duration_ns / 1e9
        for name in (name for name, watched in self._bands.items() if watched.band.from_s >= duration_s):
            raise scenario.document.error(("criteria", name, "from"), "this is not before the end of the run.")
        for name, watched in self._bands.items():
            if watched.band.for_s >= (judged_s := duration_s - watched.band.from_s) - 1e-9:
                raise scenario.document.error(
                    ("criteria", name, "for"),
                    f"only {judged_s:g} s of the run are judged, so no excursion could last longer than this. "
                    "Shorten it, or run for longer.",
                )

    def _columns(self, signals: Sequence[str]) -> slice:
        self.signals += signals
        return slice(len(self.signals) - len(signals), len(self.signals))

    def _watch_buses(
        self, name: str, band: Band, buses: Sequence[int], lowest: float | None, highest: float | None, quantity: str
    ) -> None:
        elements = [f"bus.{bus}" for bus in buses or self._names.all("bus")]
        columns = [self._columns([f"{element}.{quantity}" for element in elements])]
        limits = lowest or -math.inf, highest or math.inf
        self._bands[name] = _Watched(band, *limits, "Hz" if quantity == "f" else "pu", elements, columns)

    def _watch_branches(self, band: Overload) -> None:
        names = self._names
        named = [name for name in band.branches if name.casefold() != "all"]
        ratings = {
            n: band.rating_mva or names.case.branches[names.branch(n).ends[0].branch].rating_mva
            for n in named or names.all("branch")
        }
        rated = {name: rating for name, rating in ratings.items() if rating > 0}
        if not rated or (named and len(rated) < len(ratings)):
            raise CaseError(
                f"the case does not rate {listed(sorted(set(ratings) - set(rated)), 3)}. Give a rating here."
            )
        elements = [f"branch.{name}" for name in rated]
        columns = [self._columns([f"{element}.{quantity}" for element in elements]) for quantity in "pq"]
        self._bands["overload"] = _Watched(
            band, -math.inf, band.max, "of its rating", elements, columns, np.array(list(rated.values()))
        )

    def _watch_damping(self, given: float | DampingFloor, scenario: Scenario) -> None:
        self._floor = floor = given if isinstance(given, DampingFloor) else DampingFloor(given)
        select = self._simulation.signals.select
        self._ringing = self._columns(select([floor.signal or "gen.*.speed"]))
        self._reference = self._columns(select([floor.minus])[:1] if floor.minus else [])
        ends_s = (
            e.time_ns / 1e9 + (getattr(e.what, "duration_s", None) or getattr(e.what, "over_s", 0.0))
            for e in scenario.events
            if isinstance(e.what, Action)
        )
        self._rings_from_s = max(ends_s, default=0.0) + 1 if floor.from_s is None else floor.from_s
        if scenario.duration_ns / 1e9 - self._rings_from_s < SHORTEST_RING_DOWN_S:
            raise CaseError(
                f"damping is measured from {self._rings_from_s:g} s on, for at least {SHORTEST_RING_DOWN_S:g} s. "
                "Run for longer."
            )

    def _places_of(self, target: str) -> list[object]:
        kind, _, name = target.casefold().partition(".")
        if kind not in ("branch", "gen", "load"):
            raise CaseError(f'"{target}" is not a target. Write it as branch.7-5, gen.2 or load.5, or with * for all.')
        found = self._names.all(kind) if name == "*" else [self._names.full(kind, name)]
        return [
            p for each in found for p in (places(Open(each), self._names) if kind == "branch" else [f"{kind}.{each}"])
        ]

    def faults(self) -> list[dict[str, Any]]:
        """`clearing_time` is the longest that a fault was fed at a stretch; None if it still is."""
        return [
            {
                "source": history.source,
                "target": history.fault.target,
                "time": history.start_ns / 1e9,
                "clearing_time": max(history.spells_ns) / 1e9 if history.fed_since_ns is None else None,
            }
            for history in self._simulation.effects.faults.values()
        ]

    def has_failed(self, operations: Sequence[Operation]) -> bool:
        """Whether a criterion is missed whatever follows. Each call looks only at the rows that are new."""
        since, self._checked = self._checked, len(self.rows)
        most_s, histories = self._criteria.clearing_time_s, self._simulation.effects.faults.values()
        self._failed = (
            self._failed
            or any(not self._judge_band(watched, since)["met"] for watched in self._bands.values())
            or (most_s is not None and any(ns / 1e9 > most_s + 1e-9 for each in histories for ns in each.spells_ns))
            or (self._criteria.unwanted_trips is not None and not self._judge_trips(operations)["met"])
        )
        return self._failed

    def findings(self, operations: Sequence[Operation]) -> dict[str, Ruling]:
        criteria = self._criteria
        found = {name: self._judge_band(watched) for name, watched in self._bands.items()}
        if criteria.damping is not None:
            found["damping"] = self._judge_damping()
        for name, kind, most_mw in (
            ("load_lost", "load", criteria.load_lost_mw),
            ("generation_lost", "gen", criteria.generation_lost_mw),
        ):
            if most_mw is not None:
                lost_mw = self._simulation.effects.lost_mw(kind)
                found[name] = _ruling(lost_mw <= most_mw + 1e-6, lost_mw, f"{lost_mw:.1f} MW, of {most_mw:g} allowed")
        if (most_s := criteria.clearing_time_s) is not None:
            found["clearing_time"] = self._judge_clearing(most_s)
        if criteria.unwanted_trips is not None:
            found["unwanted_trips"] = self._judge_trips(operations)
        return found

    def _judge_clearing(self, most_s: float) -> Ruling:
        times_s = [fault["clearing_time"] for fault in self.faults()]
        if None in times_s:
            return _ruling(False, None, "a fault is still fed at the end")
        longest_s = max(times_s, default=0.0)
        return _ruling(longest_s <= most_s + 1e-9, longest_s, f"{1e3 * longest_s:.1f} ms, of {1e3 * most_s:g} allowed")

    def _judge_band(self, watched: _Watched, since: int | None = None) -> Ruling:
        """A dead bus is lost load, and is not judged here. `value` is the one nearest to, or furthest past, a limit."""
        from scipy.ndimage import minimum_filter1d

        first = math.ceil(watched.band.from_s / self._cycle_s - 1e-6)
        span = int(watched.band.for_s / self._cycle_s + 1e-6) + (2 if watched.band.for_s else 1)
        first = max(first, (since or 0) - span)
        if not (rows := self.rows[first:]) or (since is not None and len(rows) < span):
            return _ruling(True, None, "the run ended before this was judged")
        parts = [np.array([row[columns] for row in rows]) for columns in watched.columns]
        values = parts[0] if watched.ratings is None else np.hypot(*parts) / watched.ratings
        dead = (values == 0) & (watched.ratings is None)
        beyond = np.where(dead, -np.inf, np.maximum(watched.lowest - values, values - watched.highest))
        span = min(span, len(rows))
        lasting = minimum_filter1d(beyond, span, axis=0, mode="constant", cval=-np.inf)  # the least over each stretch
        row, column = np.unravel_index(lasting.argmax(), lasting.shape)
        if lasting[row, column] == -np.inf:
            return _ruling(True, None, "no bus was alive to be judged")
        value = float(values[np.abs(beyond[:, column] - lasting[row, column]).argmin(), column])
        shown = f"{value:.1%}" if watched.ratings is not None else f"{value:.3f}"
        when = f"{'around' if span > 1 else 'at'} {(first + row) * self._cycle_s:.2f} s"
        detail = f"{watched.elements[column]} has {shown} {watched.unit} {when}"
        return _ruling(lasting[row, column] <= 0, value, detail)

    def _judge_damping(self) -> Ruling:
        rows = np.array(self.rows[math.ceil(self._rings_from_s / self._cycle_s) :]).reshape(-1, len(self.signals))
        if self._simulation.lost_synchronism_s is not None or len(rows) * self._cycle_s < SHORTEST_RING_DOWN_S - 0.1:
            return _ruling(False, None, "there was no ring-down to measure")
        signals = rows[:, self._ringing]
        if self._floor.minus:
            signals = signals - rows[:, self._reference]
        elif not self._floor.signal:
            signals = signals - signals.mean(axis=1, keepdims=True)
        if not (found := [mode for mode in modes(signals, self._cycle_s) if mode.size > QUIET_PU]):
            return _ruling(True, None, "nothing oscillates")
        worst = min(found, key=lambda mode: mode.damping)
        detail = f"{worst.damping:.1%} at {worst.frequency_hz:.2f} Hz, of {100 * self._floor.at_least:g}% required"
        met = worst.damping >= self._floor.at_least
        return _ruling(met, worst.damping, detail) | {"frequency": worst.frequency_hz}

    def _judge_trips(self, operations: Sequence[Operation]) -> Ruling:
        """A trip is wanted if it is excepted, or opens a faulted branch, or one at a faulted bus."""
        unwanted = []
        for operation in (each for each in operations if isinstance(each.action, Open | Trip | Shed)):
            faults: list[Fault] = [
                h.fault for h in self._simulation.effects.faults.values() if h.start_ns <= operation.time_ns
            ]
            faulted = {end for f in faults if f.branch for end in places(f, self._names)}
            faulted |= {
                end for f in faults if f.bus is not None for b in self._names.branches_at(f.bus) for end in b.ends
            }
            if not set(places(operation.action, self._names)) <= self._allowed | faulted:
                unwanted.append(operation.action.target)
        detail = f"{len(unwanted)}: {listed(unwanted, 4)}" if unwanted else "none"
        return _ruling(len(unwanted) <= self._trips.at_most, len(unwanted), detail)

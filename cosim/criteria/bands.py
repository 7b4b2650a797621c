"""Whether frequencies, voltages and flows stay within their bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cosim.criteria.evidence import Ruling, Samples, ruling, unjudged
from cosim.criteria.settings import Band, FrequencyBand, Overload, VoltageBand
from grid.arrays import Floats
from grid.dynamics.islands import Flags, Islands
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError, listed
from grid.names import ALL, Names

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario


class Excursion(NamedTuple):
    """A stretch of samples for which one element is outside its band, or dead."""

    column: int
    first: int  # row
    length: int  # in rows


@dataclass(kw_only=True)
class WatchedBand:
    """One band, with the samples of the elements that it holds."""

    band: Band
    lowest: float | None
    highest: float | None
    unit: str
    elements: list[str]
    samples: Samples
    columns: list[slice]  # of the buses' one quantity, or of the branches' P and of their Q
    named: bool = False  # whether the scenario chose the buses
    positions: list[int] = field(default_factory=list)  # of those buses in the case
    ratings_mva: Floats | None = None
    topologies: Sequence[
        tuple[int, Islands]
    ] = ()  # if given, buses that are cut off from all load are left out

    def is_missed(self, since: int) -> bool:
        """Whether an excursion that reaches past the row `since` has lasted too long."""
        first = max(self._first_row, since - self._too_many)
        if len(self.samples.rows) - first < self._too_many:
            return False
        outside = self._beyond(self._values(first)) > 0
        return any(excursion.length >= self._too_many for excursion in _stretches(outside))

    def ruling(self) -> Ruling:
        """`value` is the furthest past a limit in the worst excursion, or else the nearest to one."""
        if len(self.samples.rows) <= self._first_row:
            return unjudged(f"the run ended before {self.band.from_s:g} s")
        values = self._values(self._first_row)
        beyond = self._beyond(values)
        excursions = _stretches(beyond > 0)

        def worst(among: Sequence[Excursion]) -> Ruling:
            deepest = max(
                among,
                key=lambda each: beyond[each.first : each.first + each.length, each.column].max(),
            )
            return self._excursion(deepest, values, beyond)

        if too_long := [each for each in excursions if each.length >= self._too_many]:
            return worst(too_long)
        if why := self._darkness(values):
            return unjudged(why)
        if unfinished := [each for each in excursions if each.first + each.length == len(values)]:
            found = worst(unfinished)
            return found | unjudged(
                f"{found['detail']}, when the run ends. Run for longer", found["value"]
            )
        if excursions:
            return worst(excursions)
        row, column = np.unravel_index(beyond.argmax(), beyond.shape)
        return self._sample(int(row), int(column), values) | {"met": True, "lasted": 0.0}

    @property
    def _first_row(self) -> int:
        return math.ceil(self.band.from_s / self.samples.cycle_s - 1e-6)

    @property
    def _too_many(self) -> int:
        """The fewest samples in a row that span more than `for`."""
        whole_cycles = int(self.band.for_s / self.samples.cycle_s + 1e-6)
        return whole_cycles + 2 if self.band.for_s else 1

    def _time_s(self, row: int) -> float:
        return (self._first_row + row) * self.samples.cycle_s

    def _values(self, first: int) -> Floats:
        """From a row on. A bus that is dead, or left out, has NaN."""
        rows = self.samples.rows[first:]
        parts = [np.array([row[columns] for row in rows]) for columns in self.columns]
        if self.ratings_mva is not None:
            return np.asarray(np.hypot(*parts) / self.ratings_mva)
        values = np.where(parts[0] == 0, np.nan, parts[0])
        if len(self.topologies) > 1:
            starts = [
                math.ceil(ns / 1e9 / self.samples.cycle_s - 1e-7) - first
                for ns, _ in self.topologies
            ]
            for (_, islands), start, end in zip(
                self.topologies, starts, [*starts[1:], len(rows)], strict=True
            ):
                values[max(start, 0) : max(end, 0), ~islands.serving[self.positions]] = np.nan
        return values

    def _beyond(self, values: Floats) -> Floats:
        """How far outside the band each value is; negative inside."""
        lowest = -math.inf if self.lowest is None else self.lowest
        highest = math.inf if self.highest is None else self.highest
        return np.where(np.isnan(values), -math.inf, np.maximum(lowest - values, values - highest))

    def _darkness(self, values: Floats) -> str:
        """Why there is nothing to judge: a named bus, or every bus, is dead for longer than `for`, or at the end."""
        dead = np.isnan(values)
        if not self.named:
            dead = np.asarray(dead.all(axis=1, keepdims=True))
        for stretch in _stretches(dead):
            if stretch.length >= self._too_many or stretch.first + stretch.length == len(values):
                what = (
                    f"{self.elements[stretch.column]} is dead"
                    if self.named
                    else "no load is served"
                )
                return f"{what} at {self._time_s(stretch.first):.2f} s"
        return ""

    def _sample(self, row: int, column: int, values: Floats) -> Ruling:
        value, element, time_s = (
            float(values[row, column]),
            self.elements[column],
            self._time_s(row),
        )
        shown = f"{value:.3f}" if self.ratings_mva is None else f"{value:.1%}"
        found = ruling(False, value, f"{element} has {shown} {self.unit} at {time_s:.2f} s")
        return found | {"element": element, "time": time_s}

    def _excursion(self, excursion: Excursion, values: Floats, beyond: Floats) -> Ruling:
        column, first, length = excursion
        found = self._sample(
            first + int(beyond[first : first + length, column].argmax()), column, values
        )
        lasted_s = length * self.samples.cycle_s
        found["detail"] += f", and is outside for {lasted_s:.2f} s from {self._time_s(first):.2f} s"
        if self.band.for_s:
            found["detail"] += f", of {self.band.for_s:g} s allowed"
        return found | {"met": length < self._too_many, "lasted": lasted_s}


def _stretches(flags: Flags) -> list[Excursion]:
    """Each run of rows for which a column is true."""
    edges = np.diff(flags.T.astype(np.int8), axis=1, prepend=0, append=0)
    columns, firsts = np.nonzero(edges > 0)
    ends = np.nonzero(edges < 0)[1]
    return list(map(Excursion, columns.tolist(), firsts.tolist(), (ends - firsts).tolist()))


def bands_of(
    scenario: Scenario, simulation: Simulation, samples: Samples
) -> dict[str, WatchedBand]:
    """By their keys under `criteria`."""
    criteria, names, found = scenario.criteria, scenario.start.names, {}
    if band := criteria.frequency:
        found["frequency"] = _of_buses(band, (band.min_hz, band.max_hz), "f", names, samples)
        if (
            not band.buses
        ):  # a machine that has lost all its load runs away, but that is not the system's frequency
            found["frequency"].topologies = simulation.effects.topologies
    if voltage := criteria.voltage:
        found["voltage"] = _of_buses(voltage, (voltage.min_pu, voltage.max_pu), "v", names, samples)
    if (given := criteria.overload) is not None:
        with scenario.document.blaming("criteria", "overload"):
            found["overload"] = _loading(
                given if isinstance(given, Overload) else Overload(max=given), names, samples
            )
    for key, watched in found.items():
        _require_time_to_fail(scenario, key, watched.band)
    return found


def _of_buses(
    band: FrequencyBand | VoltageBand,
    limits: tuple[float | None, float | None],
    quantity: str,
    names: Names,
    samples: Samples,
) -> WatchedBand:
    buses = band.buses or names.all("bus")
    elements = [f"bus.{bus}" for bus in buses]
    return WatchedBand(
        band=band,
        lowest=limits[0],
        highest=limits[1],
        unit="Hz" if quantity == "f" else "pu",
        elements=elements,
        samples=samples,
        columns=[samples.watch([f"{element}.{quantity}" for element in elements])],
        named=bool(band.buses),
        positions=[names.index[int(bus)] for bus in buses],
    )


def _loading(band: Overload, names: Names, samples: Samples) -> WatchedBand:
    named = [name for name in band.branches if name.casefold() != ALL]
    ratings_mva = {
        name: band.rating_mva or names.case.branches[names.branch(name).ends[0].branch].rating_mva
        for name in named or names.all("branch")
    }
    rated = {name: mva for name, mva in ratings_mva.items() if mva > 0}
    if not rated or (named and len(rated) < len(ratings_mva)):
        unrated = sorted(set(ratings_mva) - set(rated))
        raise CaseError(f"the case does not rate {listed(unrated, 3)}. Give a rating here.")
    elements = [f"branch.{name}" for name in rated]
    return WatchedBand(
        band=band,
        lowest=None,
        highest=band.max,
        unit="of its rating",
        elements=elements,
        samples=samples,
        columns=[
            samples.watch([f"{element}.{quantity}" for element in elements]) for quantity in "pq"
        ],
        ratings_mva=np.array(list(rated.values())),
    )


def _require_time_to_fail(scenario: Scenario, key: str, band: Band) -> None:
    judged_s = scenario.duration_ns / 1e9 - band.from_s
    if judged_s <= 0:
        raise scenario.document.error(
            ("criteria", key, "from"), "this is not before the end of the run."
        )
    if band.for_s >= judged_s - 1e-9:
        raise scenario.document.error(
            ("criteria", key, "for"),
            f"only {judged_s:g} s of the run are judged, so no excursion could last longer than this. "
            "Shorten it, or run for longer.",
        )

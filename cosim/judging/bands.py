"""Whether frequencies, voltages and flows stay within their bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cosim.criteria import Band, Overload
from cosim.judging.evidence import Ruling, Samples, ruling
from grid.admittance import Floats
from grid.errors import CaseError, listed
from grid.names import ALL, Names

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario


@dataclass
class WatchedBand:
    band: Band
    lowest: float | None
    highest: float | None
    unit: str
    elements: list[str]
    samples: Samples
    columns: list[slice]  # of the buses' one quantity, or of the branches' P and of their Q
    ratings_mva: Floats | None = None

    def ruling(self, since: int | None = None) -> Ruling:
        """Of the whole run, or of the excursions that end after the row `since`.

        A dead bus is lost load, and is not judged here. `value` is the one nearest to, or furthest past, a limit.
        """
        from scipy.ndimage import minimum_filter1d

        cycle_s, of_buses = self.samples.cycle_s, self.ratings_mva is None
        span = int(self.band.for_s / cycle_s + 1e-6) + (2 if self.band.for_s else 1)
        first = max(math.ceil(self.band.from_s / cycle_s - 1e-6), (since or 0) - span)
        if not (rows := self.samples.rows[first:]) or (since is not None and len(rows) < span):
            return ruling(True, None, "the run ended before this was judged")
        parts = [np.array([row[columns] for row in rows]) for columns in self.columns]
        values = parts[0] if of_buses else np.hypot(*parts) / self.ratings_mva
        beyond = np.where((values == 0) & of_buses, -np.inf, self._beyond(values))
        span = min(span, len(rows))
        lasting = minimum_filter1d(beyond, span, axis=0, mode="constant", cval=-np.inf)  # the least over each stretch
        row, column = np.unravel_index(lasting.argmax(), lasting.shape)
        if lasting[row, column] == -np.inf:
            return ruling(True, None, "no bus was alive to be judged")
        value = float(values[np.abs(beyond[:, column] - lasting[row, column]).argmin(), column])
        shown = f"{value:.3f}" if of_buses else f"{value:.1%}"
        when = f"{'around' if span > 1 else 'at'} {(first + row) * cycle_s:.2f} s"
        return ruling(lasting[row, column] <= 0, value, f"{self.elements[column]} has {shown} {self.unit} {when}")

    def _beyond(self, values: Floats) -> Floats:
        """How far outside the band each value is; negative inside."""
        lowest = -math.inf if self.lowest is None else self.lowest
        highest = math.inf if self.highest is None else self.highest
        return np.maximum(lowest - values, values - highest)


def bands_of(scenario: Scenario, samples: Samples) -> dict[str, WatchedBand]:
    """By their keys under `criteria`."""
    criteria, names, found = scenario.criteria, scenario.start.names, {}
    if band := criteria.frequency:
        buses, columns = _watch_buses(band.buses, "f", names, samples)
        found["frequency"] = WatchedBand(band, band.min_hz, band.max_hz, "Hz", buses, samples, columns)
    if voltage := criteria.voltage:
        buses, columns = _watch_buses(voltage.buses, "v", names, samples)
        found["voltage"] = WatchedBand(voltage, voltage.min_pu, voltage.max_pu, "pu", buses, samples, columns)
    if (given := criteria.overload) is not None:
        with scenario.document.blaming("criteria", "overload"):
            found["overload"] = _loading(given if isinstance(given, Overload) else Overload(max=given), names, samples)
    for key, watched in found.items():
        _require_time_to_fail(scenario, key, watched.band)
    return found


def _watch_buses(buses: Sequence[int], quantity: str, names: Names, samples: Samples) -> tuple[list[str], list[slice]]:
    elements = [f"bus.{bus}" for bus in buses or names.all("bus")]
    return elements, [samples.watch([f"{element}.{quantity}" for element in elements])]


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
    columns = [samples.watch([f"{element}.{quantity}" for element in elements]) for quantity in "pq"]
    ratings = np.array(list(rated.values()))
    return WatchedBand(band, None, band.max, "of its rating", elements, samples, columns, ratings)


def _require_time_to_fail(scenario: Scenario, key: str, band: Band) -> None:
    judged_s = scenario.duration_ns / 1e9 - band.from_s
    if judged_s <= 0:
        raise scenario.document.error(("criteria", key, "from"), "this is not before the end of the run.")
    if band.for_s >= judged_s - 1e-9:
        raise scenario.document.error(
            ("criteria", key, "for"),
            f"only {judged_s:g} s of the run are judged, so no excursion could last longer than this. "
            "Shorten it, or run for longer.",
        )

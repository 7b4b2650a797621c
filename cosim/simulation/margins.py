"""A run's SIME margin, and its fault's critical time from more runs with other lengths."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from cosim.common import units
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.simulation.cosimulation import Cosimulation
from grid.actions import Fault
from grid.analysis.critical_time import CriticalTime, estimate_critical_time, with_proven_margin
from grid.analysis.screening import is_past_saving, margin_of
from grid.analysis.sime import Margin
from grid.errors import ComputationError

SAME_MARGIN = 1e-3  # relative


class Assessment(NamedTuple):
    """How near a run is to the limit of stability."""

    margin: Margin
    fault_duration_s: float | None = None
    critical: CriticalTime | None = None  # None if the fault's length could not be varied

    def summary(self) -> dict[str, Any]:
        """Return the margin's fields and the times, as a result holds them."""
        critical = self.critical or CriticalTime(None, None, None, {})
        return self.margin.summary() | {
            "fault_duration": self.fault_duration_s,
            "critical_time": critical.estimate_s,
            "longest_stable": critical.longest_stable_s,
            "shortest_unstable": critical.shortest_unstable_s,
        }


def screened_margin(scenario: Scenario, group: list[str] | None = None) -> Margin:
    """Run a scenario for its margin alone, and stop once its machines are sure to slip."""
    run = Cosimulation(scenario, verdict_only=True, with_traffic=False)
    outcome = run.finish(_is_past_saving)
    is_unstable = outcome.verdict.lost_synchronism_s is not None or not outcome.whole
    return margin_of(run.simulation, is_unstable, group or ())


def assess_run(run: Cosimulation, document: Document) -> Assessment:
    """Assess a finished run, which `document` repeats."""
    margin = margin_of(run.simulation)
    if margin.stable and not run.finish().whole:
        return Assessment(margin)
    if run.on_mosaik and not _repeats(document, margin):  # other simulators have taken part
        return Assessment(margin)
    return assess_fault(document, load_scenario(document.copy()), margin)


def assess_fault(document: Document, scenario: Scenario, margin: Margin) -> Assessment:
    """Add the critical time to a scenario's margin, if it has one fault and that has a duration."""
    faults = [event for event in scenario.events if isinstance(event.what, Fault)]
    if len(faults) != 1:
        return Assessment(margin)
    start_ns, name, fault, _ = faults[0]
    assert isinstance(fault, Fault)
    duration_s = fault.duration_s
    run_s = scenario.duration_ns / 1e9
    if not duration_s or start_ns / 1e9 + duration_s >= run_s:
        return Assessment(margin)

    def margin_at(length_s: float) -> Margin:
        overrides = {
            **_lasting(scenario, name, length_s),
            "duration": run_s + max(length_s - duration_s, 0.0),  # to watch it for as long
            "criteria": None,
        }
        return screened_margin(load_scenario(document.overridden(overrides)), margin.critical)

    try:
        critical = estimate_critical_time(margin_at, duration_s, margin)
    except ComputationError:  # at another length, which takes nothing from this run
        return Assessment(margin, duration_s)
    return Assessment(with_proven_margin(margin, critical), duration_s, critical)


def _lasting(scenario: Scenario, event: str, length_s: float) -> dict[str, float]:
    """Make the overrides for a fault of another length.

    A contingency's outage moves with its clearing. If a breaker is stuck, it is the backup that
    moves, and the sound breakers are no later than that.
    """
    path = f"events.{event}"
    if scenario.number_kind(f"{path}.clearing") is None:
        return {f"{path}.duration": length_s}
    if scenario.number_kind(f"{path}.backup") is None:
        return {f"{path}.clearing": length_s}
    written = scenario.document.at(scenario.document.key_of(f"{path}.clearing"))
    clearing_s = scenario.number(written, units.TIME, f"{path}.clearing")
    return {f"{path}.backup": length_s, f"{path}.clearing": min(clearing_s, length_s)}


def _is_past_saving(run: Cosimulation) -> bool:
    return is_past_saving(run.simulation)


def _repeats(document: Document, margin: Margin) -> bool:
    """Say whether the scenario alone gives this margin."""
    alone = screened_margin(load_scenario(document.copy()))
    return math.isclose(alone.margin or 0.0, margin.margin or 0.0, rel_tol=SAME_MARGIN)

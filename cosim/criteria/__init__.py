"""Holds a run to its criteria. Unlike an agent, the judge sees the grid as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agents.host import Operation
from cosim.criteria.bands import bands_of
from cosim.criteria.clearing import clearing_ruling, fault_summaries, was_fed_longer
from cosim.criteria.damping import RingDown
from cosim.criteria.evidence import Ruling, Samples, ruling, was_judged
from cosim.criteria.trends import Trends
from cosim.criteria.trips import Trips
from grid.dynamics.simulation import Simulation

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario

MAX_SAMPLES = 50_000_000


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """How a finished run fared."""

    passed: bool
    lost_synchronism_s: float | None
    collapsed: str | None  # the cause, in words
    findings: dict[str, Ruling]  # by criterion
    missed: list[str]  # the criteria that failed it, `collapse` among them
    unsettled: (
        str | None
    )  # what was still under way at the end of a run that had not failed for good

    @property
    def why(self) -> str:
        """What failed the run, in words; empty if it passed."""
        if self.lost_synchronism_s is not None:
            return f"synchronism is lost at {self.lost_synchronism_s:.2f} s"
        if "collapse" in self.missed:
            return f"the grid collapses, as {self.collapsed}"
        return "; ".join(f"{name}: {self.findings[name]['detail']}" for name in self.missed)

    @property
    def warnings(self) -> list[str]:
        unjudged = (name for name in self.missed if not was_judged(self.findings.get(name, {})))
        found = [
            f"The criterion {name} is not met, as it {self.findings[name]['detail']}."
            for name in unjudged
        ]
        if self.unsettled:
            found.append(f"The run may be too short: at its end {self.unsettled}.")
        return found


class Judge:
    """`rows` gets the values of `signals` once a cycle."""

    def __init__(self, scenario: Scenario, simulation: Simulation) -> None:
        self._criteria, self._simulation = scenario.criteria, simulation
        criteria, document = scenario.criteria, scenario.document
        samples = Samples(1 / scenario.start.case.frequency_hz)
        self.signals, self.rows = samples.signals, samples.rows
        self._bands = bands_of(scenario, simulation, samples)
        self.trends = Trends(simulation, scenario.duration_ns)
        self._ring_down: RingDown | None = None
        self._trips: Trips | None = None
        self._rows_checked = 0
        self._failed = False
        if criteria.damping is not None:
            with document.blaming("criteria", "damping"):
                self._ring_down = RingDown(criteria.damping, scenario, simulation, samples)
        if criteria.unwanted_trips is not None:
            with document.blaming("criteria", "unwanted_trips", "except"):
                self._trips = Trips(criteria.unwanted_trips, scenario.start.names, simulation)
        if len(self.signals) * scenario.duration_ns / 1e9 / samples.cycle_s > MAX_SAMPLES:
            raise document.error(
                ("criteria",),
                f"these need over {MAX_SAMPLES:,} samples. Name fewer buses or branches.",
            )

    def faults(self) -> list[dict[str, Any]]:
        return fault_summaries(self._simulation)

    def has_failed(self, operations: Sequence[Operation]) -> bool:
        """Whether a criterion is missed whatever follows. Each call looks only at the rows that are new."""
        since, self._rows_checked = self._rows_checked, len(self.rows)
        most_s = self._criteria.clearing_time_s
        self._failed = (
            self._failed
            or self._fails_by_collapse
            or any(band.is_missed(since) for band in self._bands.values())
            or (most_s is not None and was_fed_longer(self._simulation, most_s))
            or (self._trips is not None and not self._trips.ruling(operations)["met"])
        )
        return self._failed

    def verdict(self, operations: Sequence[Operation], whole: bool) -> Verdict:
        """After the run. One that is not `whole` was cut short, and is not blamed for what it left unjudged."""
        simulation = self._simulation
        findings = self.findings(operations)
        in_step = simulation.lost_synchronism_s is None
        unmet = [name for name, finding in findings.items() if not finding["met"]]
        missed = [name for name in unmet if was_judged(findings[name]) or (whole and in_step)]
        if self._fails_by_collapse:
            missed.insert(0, "collapse")
        still_open = whole and in_step and not self._fails_by_collapse
        return Verdict(
            passed=in_step and not unmet and not self._fails_by_collapse,
            lost_synchronism_s=simulation.lost_synchronism_s,
            collapsed=collapse.cause if (collapse := simulation.collapse) else None,
            findings=findings,
            missed=missed,
            unsettled=(", and ".join(self.trends.unsettled()) or None) if still_open else None,
        )

    @property
    def _fails_by_collapse(self) -> bool:
        return self._criteria.collapse and self._simulation.collapse is not None

    def findings(self, operations: Sequence[Operation]) -> dict[str, Ruling]:
        criteria = self._criteria
        found = {name: band.ruling() for name, band in self._bands.items()}
        if self._ring_down:
            found["damping"] = self._ring_down.ruling(operations)
        for name, kind, most_mw in (
            ("load_lost", "load", criteria.load_lost_mw),
            ("generation_lost", "gen", criteria.generation_lost_mw),
        ):
            if most_mw is not None:
                lost_mw = self._simulation.effects.lost_mw(kind)
                found[name] = ruling(
                    lost_mw <= most_mw + 1e-6, lost_mw, f"{lost_mw:.1f} MW, of {most_mw:g} allowed"
                )
        if criteria.clearing_time_s is not None:
            found["clearing_time"] = clearing_ruling(self._simulation, criteria.clearing_time_s)
        if self._trips:
            found["unwanted_trips"] = self._trips.ruling(operations)
        return found

"""The rows of a review, sorted by the case or the component that each is about."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from cosim.studies.kinds.review.trials import SCHEME
from cosim.studies.rows import Row
from grid.errors import listed

AS_WRITTEN = "as written"  # the one contingency or operating point, where there is no list
NO_CONTINGENCY = "none"
LEAST_MW = 0.05  # that is worth a word


class Trial(StrEnum):
    """What a row is for. It is the column `trial`."""

    WITH = "with the scheme"
    WITHOUT = "without the scheme"
    UNDISTURBED = "undisturbed"
    DELAY = "delay margin"
    FAILURE = "failure"
    FALSE_OPERATION = "false operation"
    ACTUATOR = "actuator by itself"
    NOMOGRAM = "nomogram"
    TRACES_WITH = "traces with the scheme"
    TRACES_WITHOUT = "traces without the scheme"


class Operation(NamedTuple):
    """Something that a scheme or a relay did."""

    after_s: float  # the start of the contingency
    by: str
    role: str
    what: str


def is_judged(row: Row) -> bool:
    """Whether a run ended with a verdict that its evidence bears out."""
    return not row["error"] and bool(row["judged"])


def passes(row: Row) -> bool:
    """Whether a run is known to have met the criteria."""
    return not row["error"] and bool(row["passed"])


def fails(row: Row) -> bool:
    """Whether a run is known to have missed the criteria."""
    return is_judged(row) and not row["passed"]


def operations(row: Row) -> list[Operation]:
    """List what was done in a run, in order. What two actuators both did counts once."""
    first: dict[tuple[str, str], Operation] = {}
    for each in json.loads(row.get("operations") or "[]"):
        operation = Operation(each["after"], each["by"], each["role"], each["what"])
        first.setdefault((operation.role, operation.what), operation)
    return list(first.values())


def scheme_did(row: Row) -> str:
    """Say what the scheme did in a run. It is empty if it did nothing."""
    return listed(each.what for each in operations(row) if each.role == SCHEME)


def losses(row: Row) -> str:
    """Say how much generation and load a run has lost. It is empty if there is none."""
    parts = []
    for kind in ("generation", "load"):
        lost_mw = row.get(f"{kind}_lost_mw") or 0.0
        if lost_mw >= LEAST_MW:
            parts.append(f"{lost_mw:,.0f} MW of {kind}")
    return " and ".join(parts)


def fate(row: Row) -> str:
    """Say how the grid fared in a run."""
    if row["error"]:
        return f"the run ended in an error: {row['error'].removesuffix('.')}"
    if not row["passed"]:
        has_collapsed = row["why"].startswith("the grid collapses")
        names_criteria = row["judged"] and row["stable"] and not has_collapsed
        return f"it does not meet {row['why']}" if names_criteria else str(row["why"])
    words = "the criteria are met" if row["criteria"] else "it stays stable, with no criteria set"
    return f"{words}, though at the end {row['unsettled']}" if row["unsettled"] else words


def name_of(row: Row) -> str:
    """Name the contingency and the operating point of a row."""
    contingency = row["contingency"]
    point = row["operating_point"]
    if contingency == NO_CONTINGENCY:
        contingency = "the undisturbed grid"
    elif contingency == AS_WRITTEN:
        contingency = "the scenario's own disturbance"
    return contingency if point == AS_WRITTEN else f"{contingency} at {point}"


@dataclass
class Case:
    """One contingency at one operating point, with its rows."""

    with_scheme: Row
    without: Row
    delay: Row | None

    @property
    def name(self) -> str:
        """Its contingency and operating point."""
        return name_of(self.with_scheme)

    @property
    def labels(self) -> Row:
        """Its contingency and operating point, as columns."""
        return {key: self.with_scheme[key] for key in ("operating_point", "contingency")}

    @property
    def is_needed(self) -> bool:
        """Whether the grid is known to fail without the scheme."""
        return fails(self.without)

    @property
    def acts(self) -> bool:
        """Whether the scheme acts."""
        return bool(self.with_scheme.get("actions"))

    @property
    def rests_on_the_scheme(self) -> bool:
        """Whether it passes with the scheme, and is not known to pass without."""
        return passes(self.with_scheme) and not passes(self.without)

    @property
    def margin_s(self) -> float | None:
        """How much later the scheme may act. It is None if that was not found."""
        if not self.delay or self.delay["error"] or self.delay["limit"] is None:
            return None
        latest_s = self.delay["latency"]
        latency_s = self.with_scheme["latency"]
        if latest_s is None or latency_s is None:
            return None
        return float(max(latest_s - latency_s, 0.0))

    @property
    def has_margin_to_spare(self) -> bool:
        """Whether the search ended with the case still passing, so that its margin is a least."""
        return bool(self.delay and not self.delay.get("fails_by"))

    @property
    def others_with(self) -> list[Operation]:
        """What relays, load shedding and other schemes do beside the scheme."""
        return [each for each in operations(self.with_scheme) if each.role != SCHEME]

    @property
    def provoked(self) -> list[Operation]:
        """Those of `others_with` that follow the scheme's action, and do not happen without it."""
        if not self.acts or self.without["error"]:
            return []
        anyway = {each.what for each in operations(self.without)}
        later = [each for each in self.others_with if each.after_s >= self.with_scheme["latency"]]
        return [each for each in later if each.what not in anyway]

    @property
    def spared(self) -> list[Operation]:
        """What others do only without the scheme."""
        if self.with_scheme["error"]:
            return []
        anyway = {each.what for each in self.others_with}
        return [each for each in operations(self.without) if each.what not in anyway]


class Evidence:
    """The rows of a review so far, in the order of their numbers."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = sorted(map(_without_nan, rows), key=lambda row: row["run"])
        without = {_place(row): row for row in self.of(Trial.WITHOUT)}
        delays = {_place(row): row for row in self.of(Trial.DELAY)}
        self.cases = []
        for row in self.of(Trial.WITH):
            self.cases.append(Case(row, without[_place(row)], delays.get(_place(row))))

    def of(self, trial: Trial) -> list[Row]:
        """List the rows of one kind of trial."""
        return [row for row in self.rows if row["trial"] == trial]

    def by_component(self, trial: Trial) -> dict[str, list[Row]]:
        """List the rows of one kind of trial for each component."""
        rows: dict[str, list[Row]] = {}
        for row in self.of(trial):
            rows.setdefault(row["component"], []).append(row)
        return rows

    def by_margin(self) -> list[Case]:
        """List the cases that have a delay margin, the least first."""
        timed = [case for case in self.cases if case.margin_s is not None]
        timed.sort(key=lambda case: bool(case.without.get("stable")))  # which breaks a tie
        return sorted(timed, key=lambda c: (c.has_margin_to_spare, round(c.margin_s or 0.0, 6)))

    def limiting(self) -> list[Case]:
        """List the cases that can be drawn, with those that a reviewer must see first."""
        runnable = [case for case in self.cases if not case.with_scheme["error"]]
        failing = [case for case in runnable if not passes(case.with_scheme)]
        failing.sort(key=lambda case: not case.acts)
        rest = sorted(
            runnable,
            key=lambda case: (case.is_needed, case.acts, case.with_scheme["widest_angle_spread"]),
            reverse=True,
        )
        ranked = [*failing[:1], *self.by_margin(), *failing, *rest]
        return list({_place(case.with_scheme): case for case in ranked}.values())


def _place(row: Row) -> tuple[str, str]:
    return row["operating_point"], row["contingency"]


def _without_nan(row: Row) -> Row:
    """A table has NaN where the journal has nothing."""
    cleaned: dict[str, Any] = {}
    for column, value in row.items():
        cleaned[column] = None if value != value else value
    return cleaned

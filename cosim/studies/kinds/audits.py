"""Fails each component in turn, or each pair, and lists those that the scheme cannot do without."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints, refuse_both
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.fault_places import (
    AS_WRITTEN,
    Faults,
    fault_axis,
    with_movable_fault,
)
from cosim.common import units
from cosim.common.text import shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.axes import every_combination
from cosim.studies.design import Design
from cosim.studies.kinds.audit_answer import UNDISTURBED, consequence_of
from cosim.studies.kinds.failure_trials import (
    INTACT,
    accepted_among,
    components_of,
    failure_trials,
)
from cosim.studies.kinds.inadvertent import (
    try_false_operation,
)
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study
from cosim.studies.verdict_rows import verdict_row

ROUNDING_S = 1e-9


def audit(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    pairs: bool = False,
    runs: int = 1,
    at: str | float = 0.0,
    faults: Faults | None = None,
    accept: Sequence[str] = (),
    inadvertent: bool = False,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Find the links, nodes and agents that are single points of failure.

    With a component down from `at` on, the scenario must still pass, and nothing may act on an
    undisturbed grid. `accept` names components, such as `node.plant2`, that are listed but do not
    make the summary's `secure` false. With `inadvertent`, each agent in turn also gives false
    readings, statuses and commands on a sound grid. The scenario must pass for each of
    `contingencies`, at each of `operating_points`.
    """
    with StudyRunner("audit", scenario, overrides, **options) as runner:
        refuse_both(contingencies, faults, "--faults")
        document = with_movable_fault(runner.document, faults)
        conditions = Conditions(document, contingencies, operating_points)
        design = Design(conditions.document)
        design.run_under(conditions)
        loaded = design.scenario
        at_s = loaded.number(at, units.TIME, "--at")
        components = components_of(loaded)
        if not 0 <= at_s < loaded.duration_ns / 1e9:
            raise InputError("--at must lie within the run.")
        question: dict[str, Any] = {
            "components": components,
            "pairs": pairs,
            "accepted": accepted_among(accept, components),
        }
        if inadvertent:
            question["inadvertent"] = True

        cases = [AS_WRITTEN] if faults is None else fault_axis(loaded, faults)
        cases = list(map(_as_a_case, conditions.contingencies)) or cases
        points = conditions.operating_points or [DesignPoint({}, {})]
        warnings = list(loaded.warnings)
        if at_s:
            # A list may begin with contingencies for which the scheme does nothing.
            for case in cases if conditions.contingencies else cases[:1]:
                varied = runner.document.overridden(points[0].overrides | case.overrides)
                warnings += _late_failure_warnings(varied, at_s)
            warnings = list(dict.fromkeys(warnings))
        no_fault = {"fault": UNDISTURBED, "place": UNDISTURBED}
        cases.append(DesignPoint(no_fault, conditions.undisturbed(loaded)))
        cases = list(every_combination([points, cases]))
        design.axes = [failure_trials(components, pairs, at_s), cases]
        count = design.count(runs)
        runner.begin(question, warnings, [design.axes, runs])

        # The intact system comes first. If it fails, no other run can tell anything.
        jobs = design.jobs(runs)
        intact_count = len(cases) * runs
        runner.run(_audit_row, islice(jobs, intact_count), intact_count)
        intact_rows = [row for row in runner.stored() if row.get("failed") == INTACT]
        if not any(map(consequence_of, intact_rows)):
            runner.run(_audit_row, jobs, count - intact_count)
        # A scheme that acts with nothing wrong would seem to be set off by every component.
        quiet_rows = [row for row in intact_rows if row["fault"] == UNDISTURBED]
        if inadvertent and not any(map(consequence_of, quiet_rows)):
            try_false_operation(runner, design, points, runs, first_run=count)
        return runner.finish()


def _as_a_case(contingency: DesignPoint) -> DesignPoint:
    name = contingency.labels["contingency"]
    labels = contingency.labels | {"fault": f"contingency.{name}", "place": name}
    return DesignPoint(labels, contingency.overrides)


def _late_failure_warnings(document: Document, at_s: float) -> list[str]:
    """A failure after the scheme has done its work would pass every component."""
    row = verdict_row(document, schemes_only=True)
    if not row["actions"]:
        return []
    first_action_s = row["first_action_at"]
    disturbance_s = first_action_s - row["latency"]
    if at_s <= disturbance_s + ROUNDING_S:
        return []
    if at_s < first_action_s:
        return [
            "--at is after the disturbance has begun, "
            "so a component that has done its part by then is not listed."
        ]
    first_action = shown(first_action_s, "s")
    if at_s >= row["last_action_at"]:
        raise InputError(
            "--at is after the scheme has acted, so no failure could matter. "
            f"Give a time before {first_action}."
        )
    return [
        f"The scheme first acts at {first_action}, before --at, "
        "so only its later actions are audited."
    ]


def _audit_row(document: Document) -> Row:
    return verdict_row(document, Cosimulation.has_failed)

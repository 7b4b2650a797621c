"""`cosim.review`: makes the jobs of each stage from what the stages before it have found."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.contingency_lists.sources import own_list
from cosim.analyses.scripted_events import undisturbed
from cosim.common import units
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario, load_case, load_scenario
from cosim.scenario.sections.points import point_names
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.axes import every_combination
from cosim.studies.kinds.failure_trials import accepted_among, components_of, failure_trials
from cosim.studies.kinds.false_trials import actuator_trials, false_operation_trials
from cosim.studies.kinds.nomogram_chart import SCHEME, WITH, WITHOUT
from cosim.studies.kinds.nomograms import nomogram_row, out_of_service
from cosim.studies.kinds.review.evidence import (
    AS_WRITTEN,
    NO_CONTINGENCY,
    Case,
    Evidence,
    Trial,
    passes,
)
from cosim.studies.kinds.review.nomogram import cases_for_nomogram, nomogram_delays_s, search_around
from cosim.studies.kinds.review.statements import Question
from cosim.studies.kinds.review.subject import controllers_of, others_beside, parts_of, wording
from cosim.studies.kinds.review.trials import (
    ADDED_DELAY,
    delay_row,
    false_operation_row,
    outcome_row,
    traces_row,
)
from cosim.studies.rows import Job, Task
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study
from grid.errors import listed
from grid.names import ALL

CASES_DRAWN = 2
_UNDISTURBED = {"contingency": NO_CONTINGENCY, "category": None}


def review(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    scheme: str | Sequence[str] | None = None,
    margin: str | float = 0.0,
    max_delay: str | float = 0.5,
    accept: Sequence[str] = (),
    **options: Unpack[Options],
) -> Study:
    """Review a scheme by the questions of NERC PRC-012. The summary has `passed` and `findings`.

    It takes the scenario's own contingencies and operating points unless others are given, and
    its schemes unless `scheme` names some. `margin` is the least delay margin that passes, and
    `max_delay` the most that is added to each message in seeking it. `accept` names components
    that are listed but do not keep the review from passing.
    """
    with StudyRunner("review", scenario, overrides, **options) as runner:
        document = runner.document
        loaded = load_scenario(document.copy())
        controllers = controllers_of(loaded, scheme)
        conditions = _conditions(document, contingencies, operating_points)
        points = conditions.operating_points or [DesignPoint({"operating_point": AS_WRITTEN}, {})]
        own_events = DesignPoint({"contingency": AS_WRITTEN, "category": loaded.category}, {})
        disturbances = conditions.contingencies or [own_events]
        question = {
            "scheme": controllers,
            "others": others_beside(loaded, controllers),
            "accepted": accepted_among(accept, components_of(loaded)),
            "margin": _time_s(loaded, margin, "--margin", may_be_zero=True),
            "max_delay": _time_s(loaded, max_delay, "--max-delay", may_be_zero=False),
            "added_delay": loaded.network.added_delay_s,
            "duration": loaded.duration_ns / 1e9,
            "seed": loaded.seed,
            "category": loaded.category,
        }
        # Building a run at each point refuses bad wiring now, and not in every row.
        runs = {}
        for point in points:
            at_point = load_scenario(conditions.document.overridden(point.overrides))
            runs[point.labels["operating_point"]] = Cosimulation(at_point, verdict_only=True)
        parts = set().union(*(parts_of(run, controllers) for run in runs.values()))
        quoted = wording(conditions.document, loaded, controllers, points, disturbances)
        quoted["transfers"] = _transfers_mw(document, points)
        quoted["left_out"] = _left_out(loaded, points, contingencies)
        warnings = _warnings(runs, conditions)
        runner.begin(question, warnings, [points, disturbances], quoted)
        if not runner.finished:
            _Stages(runner, loaded, question | quoted, points, disturbances).run(parts)
        return runner.finish()


def _conditions(
    document: Document, contingencies: Contingencies | None, points: OperatingPoints | None
) -> Conditions:
    """Unlike other studies, a review takes all that the scenario has, unless told otherwise."""
    if contingencies is None and own_list(document):
        contingencies = ALL
    if points is None and point_names(document):
        points = ALL
    return Conditions(document, contingencies, points)


def _warnings(runs: Mapping[str, Cosimulation], conditions: Conditions) -> list[str]:
    """A warning that does not hold at every operating point names those at which it does."""
    points_of: dict[str, list[str]] = {}
    for point, run in runs.items():
        for warning in conditions.with_warnings(run.warnings):
            points_of.setdefault(warning, []).append(point)
    return [
        warning if len(points) == len(runs) else f"At {listed(points)}: {warning}"
        for warning, points in points_of.items()
    ]


def _time_s(scenario: Scenario, given: str | float, flag: str, may_be_zero: bool) -> float:
    time_s = scenario.number(given, units.TIME, flag)
    if not 0 <= time_s < scenario.duration_ns / 1e9 or not (time_s or may_be_zero):
        least = "zero or more" if may_be_zero else "above zero"
        raise InputError(f"{flag} is {given}, but must be {least}, and shorter than the run.")
    return time_s


def _transfers_mw(document: Document, points: Sequence[DesignPoint]) -> dict[str, float]:
    """Give the level of each operating point that has a transfer."""
    levels_mw = {}
    for point in points:
        summary = load_case(document.overridden(point.overrides)).point_summary()
        if summary and summary["transfer"] and summary["transfer"]["level_mw"] > 0:
            levels_mw[point.labels["operating_point"]] = round(summary["transfer"]["level_mw"], 1)
    return levels_mw


def _left_out(
    scenario: Scenario, points: Sequence[DesignPoint], contingencies: Contingencies | None
) -> list[str]:
    """Say what the scenario has that the options have left out."""
    lines = []
    reviewed = {point.labels["operating_point"] for point in points}
    skipped = [name for name in point_names(scenario.document) if name not in reviewed]
    if skipped:
        lines.append(f"The scenario's other operating points: {listed(skipped, len(skipped))}.")
    if contingencies is not None:
        lines.append("Any contingency that --contingencies did not select.")
    return lines


class _Stages:
    """Runs the stages in turn. Jobs are numbered as they are made, so a resumed study agrees."""

    def __init__(
        self,
        runner: StudyRunner,
        scenario: Scenario,
        question: Question,
        points: list[DesignPoint],
        contingencies: list[DesignPoint],
    ) -> None:
        self._runner = runner
        self._scenario = scenario
        self._question = question
        self._points = points
        self._scheme = question["scheme"]
        self._without = out_of_service(self._scheme)
        self._cases = list(every_combination([points, contingencies]))
        quiet = DesignPoint(_UNDISTURBED, undisturbed(scenario))
        self._undisturbed = list(every_combination([points, [quiet]]))
        # The limits of a .mon file come with each contingency, and hold a false operation too.
        self._monitored = {
            key: value
            for key, value in contingencies[0].overrides.items()
            if key.startswith(("criteria", "grid"))
        }
        self._outcome = partial(outcome_row, self._scheme)
        self._count = 0

    def run(self, parts: Collection[str]) -> None:
        """Run every stage. `parts` are the components that the scheme relies on."""
        with_and_without = [_as(Trial.WITH), _as(Trial.WITHOUT, self._without)]
        self._run(self._outcome, self._cases, with_and_without)
        self._run(self._outcome, self._undisturbed, [_as(Trial.UNDISTURBED)])

        saved = self._of([case for case in self._evidence().cases if case.rests_on_the_scheme])
        own_s = self._question["added_delay"]
        between_s = (own_s, own_s + self._question["max_delay"])
        self._run(partial(delay_row, self._scheme, between_s), saved, [_as(Trial.DELAY)])

        evidence = self._evidence()
        self._single_failures(parts, saved, evidence.limiting()[:1])
        if not any(row.get("actions") for row in evidence.of(Trial.UNDISTURBED)):
            self._false_operations(parts)  # or every component would seem to set it off
        self._nomogram(cases_for_nomogram(evidence, self._question))
        traces = [_as(Trial.TRACES_WITHOUT, self._without), _as(Trial.TRACES_WITH)]
        drawn = self._of(_worth_drawing(evidence))
        self._run(partial(traces_row, self._scheme), drawn, traces)

    def _single_failures(
        self, parts: Collection[str], saved: list[DesignPoint], limiting: list[Case]
    ) -> None:
        """The undisturbed grid is tried at the limiting case's operating point."""
        components = [name for name in components_of(self._scenario) if name in parts]
        _intact, *trials = failure_trials(components)
        failures = [
            DesignPoint({"component": each.labels["failed"], "tried": "down"}, each.overrides)
            for each in trials
        ]
        names = [case.labels["operating_point"] for case in limiting]
        quiet = [each for each in self._undisturbed if each.labels["operating_point"] in names]
        self._run(self._outcome, saved + quiet, [_as(Trial.FAILURE)], failures)

    def _false_operations(self, parts: Collection[str]) -> None:
        """What is false depends on the power flow, so each point has trials of its own."""
        kinds = {Trial.FALSE_OPERATION: false_operation_trials, Trial.ACTUATOR: actuator_trials}
        trials: list[DesignPoint] = []
        for point in self._points:
            scenario = load_scenario(self._runner.document.overridden(point.overrides))
            place = DesignPoint(point.labels | _UNDISTURBED, point.overrides | self._monitored)
            for kind, list_trials in kinds.items():
                own = [each for each in list_trials(scenario) if each.labels["component"] in parts]
                trials += every_combination([[place], [_as(kind)], own])
        self._run(partial(false_operation_row, self._scheme), trials)

    def _nomogram(self, cases: list[Case]) -> None:
        if not cases:
            return
        axis = [DesignPoint({SCHEME: WITHOUT, ADDED_DELAY: None}, self._without)]
        for delay_s in nomogram_delays_s(cases, self._question):
            overrides = {ADDED_DELAY: units.written(delay_s, units.TIME)}
            axis.append(DesignPoint({SCHEME: WITH, ADDED_DELAY: delay_s}, overrides))
        level_mw = self._question["transfers"][cases[0].labels["operating_point"]]
        task = partial(nomogram_row, search_around(level_mw))
        self._run(task, self._of(cases), [_as(Trial.NOMOGRAM)], axis)

    def _evidence(self) -> Evidence:
        """A resumed study holds rows of later stages too, which must not sway this one."""
        return Evidence(row for row in self._runner.stored() if row["run"] < self._count)

    def _of(self, cases: Iterable[Case]) -> list[DesignPoint]:
        points = {(p.labels["operating_point"], p.labels["contingency"]): p for p in self._cases}
        return [points[tuple(case.labels.values())] for case in cases]

    def _run(self, task: Task, *axes: list[DesignPoint]) -> None:
        jobs: list[Job] = []
        for point in every_combination(axes):
            labels = {"trial": None, **point.labels}
            labels = labels | {key: labels.get(key) for key in ("component", "tried")}
            jobs.append(Job(self._count + len(jobs), labels, point.overrides))
        self._count += len(jobs)
        self._runner.run(task, jobs, len(jobs))


def _as(trial: Trial, overrides: dict[str, Any] | None = None) -> DesignPoint:
    return DesignPoint({"trial": trial.value}, overrides or {})


def _worth_drawing(evidence: Evidence) -> list[Case]:
    """Choose the limiting cases, each of another contingency."""
    cases: dict[str, Case] = {}
    for case in evidence.limiting():
        if not cases or case.acts or not passes(case.with_scheme):
            cases.setdefault(case.labels["contingency"], case)
    return list(cases.values())[:CASES_DRAWN]

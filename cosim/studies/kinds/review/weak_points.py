"""The components that alone defeat a scheme, or set it off."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.studies.kinds.inadvertent import doubt_about, unfair_runs
from cosim.studies.kinds.review.evidence import (
    NO_CONTINGENCY,
    Evidence,
    Trial,
    fails,
    is_judged,
    name_of,
    passes,
)
from cosim.studies.kinds.review.statements import (
    MOST_NAMED,
    Finding,
    Question,
    Status,
    Topic,
    consequence,
    severity,
)
from cosim.studies.rows import Row
from grid.errors import counted, listed


def single_points(evidence: Evidence) -> dict[str, list[Row]]:
    """Give each component whose failure defeats the scheme or sets it off, with those runs."""
    found = {}
    for component, rows in evidence.by_component(Trial.FAILURE).items():
        wrong = [row for row in rows if _goes_wrong(row)]
        if wrong:
            found[component] = sorted(wrong, key=severity, reverse=True)
    return found


def false_operators(
    evidence: Evidence, trial: Trial = Trial.FALSE_OPERATION
) -> dict[str, list[Row]]:
    """Give each component that alone makes the scheme act, with those runs, the worst first."""
    found = {}
    for component, rows in evidence.by_component(trial).items():
        acting = [row for row in rows if row.get("actions")]
        if acting:
            found[component] = sorted(acting, key=severity, reverse=True)
    return found


def untested(evidence: Evidence) -> dict[str, Row]:
    """Give each component that got no fair trial of false operation, with a run that shows why."""
    acting = false_operators(evidence)
    found = {}
    for component, rows in evidence.by_component(Trial.FALSE_OPERATION).items():
        unfair = unfair_runs(rows)
        if unfair and component not in acting:
            found[component] = unfair[0]
    return found


def _goes_wrong(row: Row) -> bool:
    if row["contingency"] == NO_CONTINGENCY:
        return bool(row.get("actions"))
    return fails(row)


def failure_findings(evidence: Evidence, question: Question) -> Iterator[Finding]:
    """Tell whether the scheme does its work with any one component failed."""
    rows = evidence.of(Trial.FAILURE)
    count = len(evidence.by_component(Trial.FAILURE))
    saved = [case for case in evidence.cases if case.rests_on_the_scheme]
    points = single_points(evidence)
    yield from _components_found(Topic.FAILURE, points, count, question)
    if not saved:
        text = "No failure was tried in a contingency, since the scheme saves no case."
        yield Finding(Topic.FAILURE, Status.NOT_JUDGED, text)
    elif not points and all(map(is_judged, rows)):
        text = (
            f"With any one of its {count} components failed, the scheme still saves the grid "
            f"in the {counted(len(saved), 'case')} where it does so intact."
        )
        yield Finding(Topic.FAILURE, Status.MET, text)


def false_operation_findings(evidence: Evidence, question: Question) -> Iterator[Finding]:
    """Tell whether wrong data or a wrong command from one component sets the scheme off."""
    rows = evidence.of(Trial.FALSE_OPERATION)
    count = len(evidence.by_component(Trial.FALSE_OPERATION))
    points = false_operators(evidence)
    yield from _components_found(Topic.FALSE_OPERATION, points, count, question)
    doubtful = untested(evidence)
    for is_accepted in (False, True):
        names = [name for name in doubtful if (name in question["accepted"]) == is_accepted]
        if names:
            text = f"There was no fair trial of {listed(names, MOST_NAMED)}"
            text += f"{', as accepted' * is_accepted}: {doubt_about(doubtful[names[0]])}."
            status = Status.WEIGH if is_accepted else Status.NOT_JUDGED
            yield Finding(Topic.FALSE_OPERATION, status, text, [doubtful[n]["run"] for n in names])
    if not rows:
        text = "Nothing false was tried, since the scheme acts with nothing wrong."
        yield Finding(Topic.FALSE_OPERATION, Status.NOT_JUDGED, text)
    elif not points and not doubtful:
        text = (
            f"No false reading, status or command from any one of {count} sensors and controllers "
            f"makes the scheme act, in {counted(len(rows), 'trial')}."
        )
        yield Finding(Topic.FALSE_OPERATION, Status.MET, text)
    yield from _actuators(evidence)


def _actuators(evidence: Evidence) -> Iterator[Finding]:
    """No vote can stop an actuator, so as in an audit this only tells how the grid would fare."""
    points = false_operators(evidence, Trial.ACTUATOR)
    if not points:
        return
    worst = max((rows[0] for rows in points.values()), key=severity)
    text = (
        f"No logic can stop an actuator that operates by itself: {listed(points, MOST_NAMED)}. "
        f"At worst ({worst['component']}, on {name_of(worst)}), {consequence(worst)}."
    )
    is_harmless = all(passes(row) for rows in points.values() for row in rows)
    status = Status.NOTE if is_harmless else Status.WEIGH
    yield Finding(Topic.FALSE_OPERATION, status, text, [worst["run"]])


def _components_found(
    topic: Topic, points: dict[str, list[Row]], count: int, question: Question
) -> Iterator[Finding]:
    """Give one finding for the weak points that were not accepted, and one for those that were."""
    of_what = "failure" if topic is Topic.FAILURE else "false operation"
    for is_accepted in (False, True):
        names = [name for name in points if (name in question["accepted"]) == is_accepted]
        if not names:
            continue
        worst = max((points[name][0] for name in names), key=severity)
        are = "are single points" if names[1:] else "is a single point"
        text = f"{len(names)} of {counted(count, 'component')} {are} of {of_what}"
        text += f"{', and accepted' * is_accepted}: {listed(names, 2 * MOST_NAMED)}. "
        text += f"At worst ({worst['component']}: {worst['tried']}; {name_of(worst)}), "
        text += f"{consequence(worst)}."
        runs = [points[name][0]["run"] for name in names]
        yield Finding(topic, Status.WEIGH if is_accepted else Status.FAILS, text, runs)

"""What an audit concludes from its trials of false operation."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from agents.actuator import Actuator
from agents.voting import in_words
from cosim.common.text import MAX_LINES, columns
from cosim.criteria.verdict import Verdict
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.scenario.reseeding import load_or_reseed
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.kinds.false_trials import actuator_trials, false_operation_trials
from cosim.studies.kinds.false_trials.listing import EXTREMES, ITSELF, schemes_among
from cosim.studies.rows import Job, Row
from cosim.studies.runner import StudyRunner
from grid.errors import counted, listed

LEAST_LOSS_MW = 0.05

_FAILS = "fails: "
_QUIET = "operates nothing"
_NOT_COUNTED = "operates what it owns; not counted"
HARMLESS = (_QUIET, _NOT_COUNTED)

_ACTUATORS = (
    "An actuator that goes wrong operates what it owns, and no vote can stop it. So these are not "
    "counted as weak points:"
)
_ONLY_EXTREMES = (
    "Where a scheme's logic is not a list of conditions, extreme values were tried. That it stayed "
    "quiet does not prove that no other values would set it off."
)
_NOT_TRIED = (
    "Not tried: false data from a link or a node, and false commands from relays and continuous "
    "controllers beside a scheme."
)


class FalseOperation(NamedTuple):
    """The answer about false operation."""

    consequences: dict[str, str]  # by component, in a few words
    headline: str
    text: str
    findings: dict[str, Any]
    is_secure: bool


def try_false_operation(
    runner: StudyRunner, design: Design, points: Sequence[DesignPoint], runs: int, first_run: int
) -> None:
    """Run the trials at each operating point, with `runs` seeds, numbered from `first_run`."""
    jobs: list[Job] = []
    for point in points:
        scenario = load_scenario(runner.document.overridden(point.overrides))
        for trial in [*false_operation_trials(scenario), *actuator_trials(scenario)]:
            both = DesignPoint(point.labels | trial.labels, point.overrides | trial.overrides)
            for repetition in range(runs):
                jobs.append(design.job(first_run + len(jobs), both, repetition))
    runner.run(_false_row, jobs, len(jobs))


def _false_row(document: Document) -> Row:
    """Run one trial to its end, and tell what the scheme did and how the grid fared."""
    run = Cosimulation(load_or_reseed(document), verdict_only=True, with_traffic=False)
    outcome = run.finish()
    verdict = outcome.verdict
    agents = run.host.agents
    schemes = schemes_among(agents)
    done = []
    for operation in run.host.operations:
        by = operation.controller
        is_own = by in schemes or isinstance(agents.get(by), Actuator)
        if is_own and (operation.action.id or operation.cause.false):
            done.append(operation)
    return {
        "stable": verdict.lost_synchronism_s is None,
        "passed": verdict.passed,
        "actions": len(done),
        "first_action_at": done[0].time_ns / 1e9 if done else None,
        "load_lost_mw": outcome.load_lost_mw,
        "generation_lost_mw": outcome.generation_lost_mw,
        "done": listed(in_words(operation.action) for operation in done) if done else "",
        "verdict": _in_words(verdict),
        "hindrance": hindrance_in(run, schemes),
    }


def _in_words(verdict: Verdict) -> str:
    if verdict.for_want_of_evidence:
        return f"stays stable, but {listed(verdict.unjudged)} could not be judged"
    if not verdict.passed:
        return f"{_FAILS}{verdict.why}"
    words = "meets the criteria" if verdict.results else "stays stable, with no criteria set"
    return f"{words}, but has not settled" if verdict.unsettled else words


def hindrance_in(run: Cosimulation, schemes: Collection[str]) -> str:
    """What kept a run from being a fair trial, as far as the run itself shows."""
    logged = {(note.source, note.kind) for note in run.host.notes}
    for name in schemes:
        if (name, "blocked") in logged:
            return f"{name} is not armed"
        if (name, "detect") in logged and (name, "command") not in logged:
            return f"{name} was set off, but had nothing to send"
    if not any(corruption.has_changed_any for corruption in run.corruptions):
        return "nothing false was sent"
    return ""


def false_operation(runs: Sequence[Row], question: dict[str, Any]) -> FalseOperation:
    """List the components that alone make the scheme act, and those that got no fair trial."""
    by_component: dict[str, list[Row]] = {}
    for run in runs:
        by_component.setdefault(run["component"], []).append(run)
    rows = [_component_row(name, own) for name, own in by_component.items()]
    judged = [row for row in rows if not row["by_itself"]]
    acting = [row for row in judged if row["acted"]]
    actuators = [row for row in rows if row["by_itself"]]
    untested = [row for row in rows if row["untested"]]
    accepted = set(question["accepted"])
    headline = _headline(len(acting), len(untested), len(judged))
    harmful = [row["component"] for row in actuators if row["verdict"].startswith(_FAILS)]
    if harmful:
        headline += f" The grid fails if an actuator operates by itself: {listed(harmful)}."

    parts = []
    if acting:
        parts.append(_table("false operation by", acting, accepted))
    if untested:
        lines = [[_named(row, accepted), str(row["run"]), row["untested"]] for row in untested]
        parts.append(columns(["no fair trial of", "run", "since"], lines))
    if actuators:
        parts += [_ACTUATORS, _table("actuator", actuators, ())]
    findings = {
        "inadvertent": [row["component"] for row in acting],
        "inadvertent_consequences": {row["component"]: _finding(row) for row in acting},
        "inadvertent_untested": {row["component"]: row["untested"] for row in untested},
        "actuator_consequences": {row["component"]: _finding(row) for row in actuators},
    }
    return FalseOperation(
        consequences={row["component"]: _in_brief(row) for row in rows},
        headline=headline,
        text="\n\n".join(parts),
        findings=findings,
        is_secure=bool(runs) and all(row["component"] in accepted for row in acting + untested),
    )


def what_was_tried(runs: Sequence[Row], question: dict[str, Any]) -> str:
    """Each trial, and what came of it."""
    if not question.get("inadvertent"):
        return "Not tried: false readings, statuses and commands. For those, add --inadvertent."
    if not runs:
        return "False operation was not tried: there is no scheme, or it acts with nothing wrong."
    # A long table is cut short, so the runs in which nothing happened come last.
    in_order = (
        sorted(runs, key=lambda run: _outcome(run) == _QUIET) if len(runs) > MAX_LINES else runs
    )
    lines = [[run["component"], str(run["run"]), _tried(run), _outcome(run)] for run in in_order]
    text = f"On a sound grid, one component at a time went wrong, in {counted(len(runs), 'run')}:"
    text += "\n\n" + columns(["component", "run", "what was wrong", "the scheme"], lines)
    if any(run["basis"] == EXTREMES for run in runs):
        text += f"\n\n{_ONLY_EXTREMES}"
    return f"{text}\n\n{_NOT_TRIED}"


def _component_row(name: str, runs: list[Row]) -> Row:
    """Its `run` is the worst in which the scheme acted, or else the first that showed nothing."""
    acted = [run for run in runs if _has_acted(run)]
    unfair = [] if acted else unfair_runs(runs)
    shown = max(acted, key=_severity) if acted else (unfair or runs)[0]
    return {
        "component": name,
        "by_itself": shown["basis"] == ITSELF,
        "runs": len(runs),
        "acted": len(acted),
        "run": int(shown["run"]),
        "tried": _tried(shown),
        "done": shown["done"] if acted else "",
        "generation_lost_mw": float(shown["generation_lost_mw"]) if acted else 0.0,
        "load_lost_mw": float(shown["load_lost_mw"]) if acted else 0.0,
        "passed": bool(shown["passed"]) if acted else None,
        "verdict": shown["verdict"] if acted else "",
        "consequence": _consequence(shown) if acted else "",
        "untested": doubt_about(shown) if unfair else "",
    }


def unfair_runs(runs: list[Row]) -> list[Row]:
    """The runs that leave a component untested. A scheme need be armed at only one point."""
    errors = [run for run in runs if isinstance(run["error"], str)]
    doubtful = [run for run in runs if doubt_about(run)]
    has_a_fair_point = set(map(_point, runs)) > set(map(_point, doubtful))
    return errors or ([] if has_a_fair_point else doubtful)


def _has_acted(run: Row) -> bool:
    return not isinstance(run["error"], str) and run["actions"] > 0


def doubt_about(run: Row) -> str:
    """Why a quiet scheme proves nothing in a run. It is empty if the trial was fair."""
    if isinstance(run["error"], str):
        return "the run ended in an error"
    return str(run["moot"] or run["hindrance"])


def _point(run: Row) -> str:
    point = run.get("operating_point")
    return point if isinstance(point, str) else ""


def _tried(run: Row) -> str:
    return f"{run['tried']}, at {_point(run)}" if _point(run) else str(run["tried"])


def _severity(run: Row) -> tuple[bool, bool, int]:
    lost_mw = run["generation_lost_mw"] + run["load_lost_mw"]
    return not run["stable"], not run["passed"], round(lost_mw)


def _outcome(run: Row) -> str:
    if _has_acted(run):
        return "is bypassed" if run["basis"] == ITSELF else "acts"
    return f"not tested: {doubt_about(run)}" if doubt_about(run) else _QUIET


def _consequence(run: Row) -> str:
    losses = []
    for kind in ("generation", "load"):
        if run[f"{kind}_lost_mw"] >= LEAST_LOSS_MW:
            losses.append(f"{run[f'{kind}_lost_mw']:,.0f} MW of {kind}")
    effect = f"loses {' and '.join(losses)}" if losses else "loses no load or generation"
    return f"{effect}, and {run['verdict']}"


def _in_brief(row: Row) -> str:
    if row["untested"]:
        return "no fair trial"
    if row["by_itself"]:
        return _NOT_COUNTED
    if not row["acted"]:
        return _QUIET
    lost_mw = row["generation_lost_mw"] + row["load_lost_mw"]
    return f"sets it off: {lost_mw:,.0f} MW lost"


def _finding(row: Row) -> dict[str, Any]:
    keys = ("run", "tried", "done", "generation_lost_mw", "load_lost_mw", "passed", "verdict")
    return {key: row[key] for key in keys}


def _named(row: Row, accepted: Collection[str]) -> str:
    name: str = row["component"]
    return f"{name} (accepted)" if name in accepted else name


def _table(heading: str, rows: list[Row], accepted: Collection[str]) -> str:
    lines = []
    for row in rows:
        lines.append([_named(row, accepted), str(row["run"]), row["tried"]])
        lines.append(["", "", f"then the grid {row['consequence'] or 'is untouched'}"])
    return columns([heading, "run", "at worst"], lines)


def _headline(acting: int, untested: int, count: int) -> str:
    if not count:
        return "False operation could not be tried."
    if acting:
        text = f"{acting} of {count} sensors and controllers can alone make the scheme act."
    elif untested:
        text = "No false operation was found."
    else:
        text = f"None of the {count} sensors and controllers alone made the scheme act."
    if untested:
        text += f" {counted(untested, 'component')} got no fair trial, so security is not shown."
    return text

"""What an audit concludes from its rows: the points of failure, in words and as a chart."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cosim.analyses.conditions import conditions_of
from cosim.analyses.fault_places import (
    AS_WRITTEN,
    place_of,
)
from cosim.common import charts
from cosim.common.text import columns, shown
from cosim.criteria.verdict import COLLAPSE
from cosim.studies.kinds.failure_trials import (
    FIRST_FAILURE,
    INTACT,
)
from cosim.studies.kinds.inadvertent import (
    HARMLESS,
    false_operation,
    what_was_tried,
)
from cosim.studies.rows import Row
from cosim.studies.study import StudyAnswer
from grid.errors import counted
from grid.errors import listed as in_a_list

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

UNDISTURBED = "none"  # in the column `fault`
MOST_NAMED = 40  # components of one kind


def consequence_of(row: Row) -> str:
    """What went wrong in a run, in words. It is empty if nothing did."""
    if isinstance(row["error"], str):
        return "cannot be judged: the run ended in an error"
    if row["fault"] == UNDISTURBED:
        if not row["actions"]:
            return ""
        point = f", for {conditions_of(row)}" if conditions_of(row) else ""
        return f"acts with no disturbance, at {shown(row['first_action_at'], 's')}{point}"
    if row["passed"]:
        return ""
    if row["stable"] is False:
        facts = [f"loses synchronism at {row['lost_synchronism_at']:.2f} s"]
    elif COLLAPSE in row["missed"].split(", "):
        facts = [f"collapses, as {row['collapsed']}"]
    else:
        facts = [f"misses {row['missed']}"]
    if not row["actions"]:
        facts.append("with no action")
    if _case_of(row):
        facts.append(f"for {_case_of(row)}")
    return ", ".join(facts)


def _case_of(row: Row) -> str:
    """Name a run's disturbance and operating point, unless both are the scenario's own."""
    if isinstance(row.get("contingency"), str) or row["fault"] == AS_WRITTEN.labels["fault"]:
        return conditions_of(row)
    return " at ".join(filter(None, (place_of(row), conditions_of(row))))


def _failing_cases(runs: Sequence[Row], listed: Sequence[Row]) -> dict[str, list[str]]:
    """For each failure that is listed, all the contingencies and operating points that fail."""
    cases: dict[str, dict[str, None]] = {" + ".join(_failed_in(row)): {} for row in listed}
    for run in runs:
        failure = " + ".join(_failed_in(run))
        if failure in cases and consequence_of(run):
            cases[failure][_case_of(run)] = None
    return {failure: list(names) for failure, names in cases.items()}


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """List the components that fail the scheme alone, and the pairs that do so only together."""
    import pandas as pd

    all_runs = runs.to_dict("records")
    failure_runs = [run for run in all_runs if isinstance(run["failed"], str)]
    false_runs = [run for run in all_runs if not isinstance(run["failed"], str)]
    rows = _by_failure(failure_runs, question["components"])
    intact, *failures = rows
    passes_intact = not intact["consequence"]
    singles: list[Row] = []
    pairs: list[Row] = []
    if passes_intact:
        singles, pairs = _points_of_failure(failures)
        listed = singles + pairs
        text = _headline(len(singles), len(pairs), question)
    else:
        listed = [intact]
        text = "The scenario fails with nothing failed, so it cannot be audited. Mend that first."
    for row in listed:
        row["point_of_failure"] = True

    accepted = set(question["accepted"])
    if listed:
        lines = [_line(row, accepted) for row in listed]
        text += "\n\n" + columns(["failed", "run", "runs that fail", "the system then"], lines)
    findings: dict[str, Any] = {
        "secure": all(accepted.intersection(_failed_in(row)) for row in listed),
        "passes_intact": passes_intact,
        "single_points": [row["failed"] for row in singles],
        "pairs": [_failed_in(row) for row in pairs],
    }
    if listed and any(map(conditions_of, failure_runs)):
        findings["failing"] = _failing_cases(failure_runs, listed)
        lines = [
            [name, in_a_list(cases, MOST_NAMED)] for name, cases in findings["failing"].items()
        ]
        text += "\n\n" + columns(["failed", "the system fails for"], lines)
    if question.get("inadvertent"):
        false = false_operation(false_runs, question)
        headline, _, rest = text.partition("\n")
        text = f"{headline} {false.headline}\n{rest}".rstrip() + f"\n\n{false.text}".rstrip()
        findings |= false.findings | {"secure": findings["secure"] and false.is_secure}
        for row in rows:
            row["false_operation"] = false.consequences.get(" + ".join(_failed_in(row)), "")
    text += f"\n\n{_failures_tried(failure_runs, question)}"
    text += f"\n\n{what_was_tried(false_runs, question)}"
    return StudyAnswer(pd.DataFrame(rows), text, findings)


def _failures_tried(runs: Sequence[Row], question: dict[str, Any]) -> str:
    """Say which components were failed, when, and against what."""
    places = dict.fromkeys(run["fault"] for run in runs if run["fault"] != UNDISTURBED)
    against = f"each of {len(places)} disturbances" if len(places) > 1 else "one disturbance"
    if list(places) == [AS_WRITTEN.labels["fault"]]:
        against = "the scenario's own events"
    points = dict.fromkeys(run["operating_point"] for run in runs if "operating_point" in run)
    seeds = counted(len({run["seed"] for run in runs}), "seed")
    how = f"against {against} and on an undisturbed grid, with {seeds}: {counted(len(runs), 'run')}"
    if points:
        how = f"at {counted(len(points), 'operating point')} ({in_a_list(points)}), {how}"
    failure = json.loads(runs[-1]["overrides"]).get(FIRST_FAILURE)
    if failure is None:
        return f"Tried: only the intact system, {how}."
    what = "each component, and each pair," if question["pairs"] else "each component"
    by_kind: dict[str, list[str]] = defaultdict(list)
    for component, kind in question["components"].items():
        by_kind[kind].append(component.partition(".")[2])
    lines = [[kind, in_a_list(names, MOST_NAMED)] for kind, names in by_kind.items()]
    text = f"Tried: {what} down from {failure['at']} on, {how}."
    return f"{text}\n\n{columns(['kind', 'components'], lines)}"


def _by_failure(runs: Sequence[Row], components: Mapping[str, str]) -> list[Row]:
    """A row for each set of failed components, with the intact system first.

    Its `run` is the first that went wrong, if any did.
    """
    rows: dict[tuple[str, str], Row] = {}
    for run in runs:
        failure = (run["failed"], run["also_failed"])
        if failure not in rows:
            rows[failure] = {
                "failed": run["failed"],
                "also_failed": run["also_failed"],
                "kind": components.get(run["failed"], ""),
                "runs": 0,
                "failures": 0,
                "false_actions": 0,
                "consequence": "",
                "run": run["run"],
                "point_of_failure": False,
            }
        _count_run(rows[failure], run)
    return list(rows.values())


def _count_run(row: Row, run: Row) -> None:
    is_disturbed = run["fault"] != UNDISTURBED
    if is_disturbed:
        row["runs"] += 1
    consequence = consequence_of(run)
    if not consequence:
        return
    if is_disturbed:
        row["failures"] += 1
    else:
        row["false_actions"] += 1
    if not row["consequence"]:
        row["consequence"] = consequence
        row["run"] = run["run"]


def _points_of_failure(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The single components that fail the scheme, and the failing pairs that hold none of them."""
    failing = [row for row in rows if row["consequence"]]
    singles = [row for row in failing if not row["also_failed"]]
    single_names = {row["failed"] for row in singles}
    pairs = [row for row in failing if single_names.isdisjoint(_failed_in(row))]
    return singles, pairs


def _failed_in(row: Row) -> list[str]:
    if row["also_failed"]:
        return [row["failed"], row["also_failed"]]
    return [row["failed"]]


def _headline(singles: int, pairs: int, question: dict[str, Any]) -> str:
    count = len(question["components"])
    if singles:
        text = f"{singles} of {count} components are single points of failure."
    else:
        text = f"None of the {count} components is a single point of failure."
    if question["pairs"]:
        text += f" {pairs} further pairs fail."
    return text


def _line(row: Row, accepted: set[str]) -> list[str]:
    names = []
    for name in _failed_in(row):
        names.append(f"{name} (accepted)" if name in accepted else name)
    return [
        " + ".join(names),
        str(row["run"]),
        f"{row['failures']} of {row['runs']}",
        row["consequence"],
    ]


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw each component's verdict. Pairs make a matrix, with single failures on its diagonal."""
    # If the intact system fails, its row is all that there is.
    is_matrix = question["pairs"] and len(table) > 1
    tried = set(table.failed)
    names = [name for name in question["components"] if name in tried]
    if not is_matrix:
        names.insert(0, INTACT)
    labels = [charts.text(name) for name in names]
    column_labels = labels if is_matrix else [" "]
    has_false_column = "false_operation" in table and len(table) > 1 and not is_matrix
    if has_false_column:
        column_labels = ["down", "giving false data or commands"]

    positions = {name: position for position, name in enumerate(names)}
    verdicts: list[list[int | None]] = [[None] * len(column_labels) for _ in names]
    notes = [[""] * len(column_labels) for _ in names]
    for row in table[table.failed.isin(names)].itertuples():
        y = positions[row.also_failed or row.failed]
        x = positions[row.failed] if is_matrix else 0
        verdicts[y][x] = int(not row.consequence)
        notes[y][x] = charts.text(row.consequence or "passes")
        if has_false_column and row.false_operation:
            verdicts[y][1] = int(row.false_operation in HARMLESS)
            notes[y][1] = charts.text(row.false_operation)

    title = f"What fails the scheme: {table.point_of_failure.sum()} found, in orange"
    if has_false_column:
        title = "What fails the scheme or sets it off, in orange"
    figure = charts.figure(title)
    figure.add_heatmap(
        x=column_labels,
        y=labels,
        z=verdicts,
        zmin=0,
        zmax=1,
        colorscale=[[0, charts.BAD], [1, charts.PALE]],
        showscale=False,
        xgap=2,
        ygap=2,
        name="",
        text=notes,
        hovertemplate="%{y}, %{x}: %{text}",
        texttemplate="" if is_matrix else "%{text}",
    )
    figure.update_xaxes(showgrid=False)
    figure.update_yaxes(autorange="reversed", showgrid=False)
    return figure.update_layout(height=260 + 26 * len(names))

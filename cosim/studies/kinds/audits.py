"""Fails each component in turn, or each pair, and lists those that the scheme cannot do without."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.fault_places import (
    AS_WRITTEN,
    Faults,
    fault_axis,
    place_of,
    with_movable_fault,
)
from cosim.analyses.scripted_events import undisturbed
from cosim.common import charts, units
from cosim.common.text import columns, shown
from cosim.criteria.verdict import COLLAPSE
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario
from cosim.scenario.sections.agents import TYPES
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.verdict_rows import verdict_row
from grid.errors import suggestion

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

INTACT = "nothing"  # in the column `failed`
UNDISTURBED = "none"  # in the column `fault`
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
    **options: Unpack[Options],
) -> Study:
    """Find the links, nodes and agents that are single points of failure.

    With a component down from `at` on, the scenario must still pass, and nothing may act on an
    undisturbed grid. `accept` names components, such as `node.plant2`, that are listed but do not
    make the summary's `secure` false.
    """
    with StudyRunner("audit", scenario, overrides, **options) as runner:
        design = Design(with_movable_fault(runner.document, faults))
        loaded = design.scenario
        at_s = loaded.number(at, units.TIME, "--at")
        components = _components(loaded)
        if not 0 <= at_s < loaded.duration_ns / 1e9:
            raise InputError("--at must lie within the run.")
        question = {
            "components": components,
            "pairs": pairs,
            "accepted": _accepted(accept, components),
        }

        cases = [AS_WRITTEN] if faults is None else fault_axis(loaded, faults)
        warnings = list(loaded.warnings)
        if at_s:
            first_case = runner.document.overridden(cases[0].overrides)
            warnings += _late_failure_warnings(first_case, at_s)
        no_fault = {"fault": UNDISTURBED, "place": UNDISTURBED}
        cases.append(DesignPoint(no_fault, undisturbed(loaded)))
        design.axes = [_failure_axis(components, pairs, at_s), cases]
        count = design.count(runs)
        runner.begin(question, warnings, [design.axes, runs])

        # The intact system comes first. If it fails, no other run can tell anything.
        jobs = design.jobs(runs)
        intact_count = len(cases) * runs
        runner.run(_audit_row, islice(jobs, intact_count), intact_count)
        intact_rows = (row for row in runner.stored() if row["failed"] == INTACT)
        if not any(map(_consequence, intact_rows)):
            runner.run(_audit_row, jobs, count - intact_count)
        return runner.finish()


def _components(scenario: Scenario) -> dict[str, str]:
    """What each component is, by its name. A scenario with none is refused."""
    components = {}
    nodes = {agent.node for agent in scenario.agents.values()}
    for name in sorted(scenario.links):
        components[f"link.{name}"] = "link"
        nodes.update(scenario.links[name].between)
    for name in sorted(nodes):
        components[f"node.{name}"] = "node"
    type_names = {agent_class: name for name, agent_class in TYPES.items()}
    for name in sorted(scenario.agents):
        agent_class = type(scenario.agents[name])
        components[f"agent.{name}"] = type_names.get(agent_class, agent_class.__name__)
    if not components:
        raise InputError(
            f"{scenario.document.source} has no agents or links, so there is nothing to audit."
        )
    return components


def _accepted(given: Sequence[str], components: Collection[str]) -> list[str]:
    """The components that `--accept` names, as the scenario spells them."""
    if isinstance(given, str):
        given = [given]
    spellings = {name.casefold(): name for name in components}
    accepted = []
    for name in given:
        if name.casefold() not in spellings:
            hint = suggestion(name, components)
            raise InputError(f'--accept: there is no component "{name}". {hint}')
        accepted.append(spellings[name.casefold()])
    return sorted(accepted)


def _failure_axis(components: Collection[str], pairs: bool, at_s: float) -> list[DesignPoint]:
    axis = [DesignPoint({"failed": INTACT, "also_failed": ""}, {})]
    for name in components:
        labels = {"failed": name, "also_failed": ""}
        axis.append(DesignPoint(labels, _failure_events([name], at_s)))
    if pairs:
        for name, other in combinations(components, 2):
            labels = {"failed": name, "also_failed": other}
            axis.append(DesignPoint(labels, _failure_events([name, other], at_s)))
    return axis


def _failure_events(components: Sequence[str], at_s: float) -> dict[str, Any]:
    at = units.written(at_s, units.TIME)
    overrides = {}
    for number, component in enumerate(components, 1):
        kind, _, name = component.partition(".")
        overrides[f"events.audited failure {number}"] = {"at": at, "do": "fail", kind: name}
    return overrides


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


def _consequence(row: Row) -> str:
    """What went wrong in a run, in words. It is empty if nothing did."""
    if isinstance(row["error"], str):
        return "cannot be judged: the run ended in an error"
    if row["fault"] == UNDISTURBED:
        if not row["actions"]:
            return ""
        return f"acts with no disturbance, at {shown(row['first_action_at'], 's')}"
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
    if row["fault"] != AS_WRITTEN.labels["fault"]:
        facts.append(f"for {place_of(row)}")
    return ", ".join(facts)


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """List the components that fail the scheme alone, and the pairs that do so only together."""
    import pandas as pd

    rows = _by_failure(runs, question["components"])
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
    findings = {
        "secure": all(accepted.intersection(_failed_in(row)) for row in listed),
        "passes_intact": passes_intact,
        "single_points": [row["failed"] for row in singles],
        "pairs": [_failed_in(row) for row in pairs],
    }
    return StudyAnswer(pd.DataFrame(rows), text, findings)


def _by_failure(runs: pd.DataFrame, components: Mapping[str, str]) -> list[Row]:
    """A row for each set of failed components, with the intact system first.

    Its `run` is the first that went wrong, if any did.
    """
    rows: dict[tuple[str, str], Row] = {}
    for run in runs.to_dict("records"):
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
    consequence = _consequence(run)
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

    positions = {name: position for position, name in enumerate(names)}
    verdicts: list[list[int | None]] = [[None] * len(column_labels) for _ in names]
    notes = [[""] * len(column_labels) for _ in names]
    for row in table[table.failed.isin(names)].itertuples():
        y = positions[row.also_failed or row.failed]
        x = positions[row.failed] if is_matrix else 0
        verdicts[y][x] = int(not row.consequence)
        notes[y][x] = charts.text(row.consequence or "passes")

    title = f"What fails the scheme: {table.point_of_failure.sum()} found, in orange"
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

"""Fails each component in turn, or each pair, and lists those that the scheme cannot do without."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.contingencies import (
    AS_WRITTEN,
    Faults,
    fault_axis,
    movable,
    place_of,
    undisturbed,
)
from cosim.common import charts as pictures
from cosim.common import units
from cosim.common.text import columns, shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario
from cosim.scenario.sections.agents import TYPES
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row, outcome
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from grid.errors import suggestion

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

INTACT = "nothing"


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
    """With a component down from `at` on, the scenario must still pass, and nothing may act on an undisturbed grid.

    `accept` names components, such as `node.plant2`, that are listed but do not make the summary's `secure` false.
    """
    with Session("audit", scenario, overrides, **options) as session:
        design = Design(movable(session.document, faults))
        loaded = design.scenario
        at_s, parts = loaded.number(at, units.TIME, "--at"), _components(loaded)
        if not parts:
            raise InputError(
                f"{loaded.document.source} has no agents or links, so there is nothing to audit."
            )
        if not 0 <= at_s < loaded.duration_ns / 1e9:
            raise InputError("--at must lie within the run.")
        spelt = {name.casefold(): name for name in parts}
        accept = [accept] if isinstance(accept, str) else accept
        for name in (name for name in accept if name.casefold() not in spelt):
            raise InputError(f'--accept: there is no component "{name}". {suggestion(name, parts)}')

        def failing(names: tuple[str, ...]) -> DesignPoint:
            events = (
                {"at": units.written(at_s, units.TIME), "do": "fail", **dict([name.split(".", 1)])}
                for name in names
            )
            labels = {"failed": names[0] if names else INTACT, "also_failed": "".join(names[1:])}
            return DesignPoint(
                labels, {f"events.audited failure {k}": event for k, event in enumerate(events, 1)}
            )

        sets = [(), *combinations(parts, 1), *(combinations(parts, 2) if pairs else ())]
        cases = fault_axis(loaded, faults) if faults is not None else [AS_WRITTEN]
        warnings = loaded.warnings + (
            _too_late(session.document.overridden(cases[0].overrides), at_s) if at_s else []
        )
        cases.append(
            DesignPoint(
                {"fault": "none", "place": "none"}, undisturbed(loaded) | {"criteria": None}
            )
        )
        design.axes = [[failing(names) for names in sets], cases]
        question = {
            "components": parts,
            "pairs": pairs,
            "accepted": sorted(spelt[name.casefold()] for name in accept),
        }
        count = design.count(runs)
        session.begin(question, warnings, [design.axes, runs])
        jobs, intact_count = design.jobs(runs), len(cases) * runs
        session.run(_run, islice(jobs, intact_count), intact_count)
        if not any(_consequence(row) for row in session.stored() if row["failed"] == INTACT):
            session.run(_run, jobs, count - intact_count)
        return session.finish()


def _too_late(document: Document, at_s: float) -> list[str]:
    """A failure after the scheme has done its work would pass every component."""
    row = outcome(document, schemes_only=True)
    if not row["actions"] or at_s <= row["first_action_at"] - row["latency"] + 1e-9:
        return []
    if at_s < row["first_action_at"]:
        return [
            "--at is after the disturbance has begun, so a component that has done its part by then is not listed."
        ]
    first = shown(row["first_action_at"], "s")
    if at_s >= row["last_action_at"]:
        raise InputError(
            f"--at is after the scheme has acted, so no failure could matter. Give a time before {first}."
        )
    return [
        f"The scheme first acts at {first}, before --at, so only its later actions are audited."
    ]


def _components(scenario: Scenario) -> dict[str, str]:
    """What each is, by name."""
    kinds = {kind: name for name, kind in TYPES.items()}
    nodes = {node for link in scenario.links.values() for node in link.between}
    nodes |= {agent.node for agent in scenario.agents.values()}
    return (
        {f"link.{name}": "link" for name in sorted(scenario.links)}
        | {f"node.{name}": "node" for name in sorted(nodes)}
        | {
            f"agent.{name}": kinds.get(type(a), type(a).__name__)
            for name, a in sorted(scenario.agents.items())
        }
    )


def _run(document: Document) -> Row:
    return outcome(document, Cosimulation.has_failed)


def _consequence(row: Row) -> str:
    """Empty if there is none."""
    if isinstance(row["error"], str):
        return "cannot be judged: the run ended in an error"
    if row["fault"] == "none":
        return (
            f"acts with no disturbance, at {shown(row['first_action_at'], 's')}"
            if row["actions"]
            else ""
        )
    if row["passed"]:
        return ""
    if row["stable"] is False:
        facts = [f"loses synchronism at {row['lost_synchronism_at']:.2f} s"]
    elif "collapse" in row["missed"].split(", "):
        facts = [f"collapses, as {row['collapsed']}"]
    else:
        facts = [f"misses {row['missed']}"]
    if not row["actions"]:
        facts.append("with no action")
    if row["fault"] != "as written":
        facts.append(f"for {place_of(row)}")
    return ", ".join(facts)


def _by_failure(runs: pd.DataFrame, kinds: Mapping[str, str]) -> dict[tuple[str, str], Row]:
    """A row for each set of failed components, the intact system first. `run` is the first that went wrong, if any."""
    rows: dict[tuple[str, str], Row] = {}
    for run in runs.to_dict("records"):
        pair = run["failed"], run["also_failed"]
        if pair not in rows:
            rows[pair] = {"failed": pair[0], "also_failed": pair[1], "kind": kinds.get(pair[0], "")}
            rows[pair] |= {
                "runs": 0,
                "failures": 0,
                "false_actions": 0,
                "consequence": "",
                "run": run["run"],
            }
        row, disturbed = rows[pair], run["fault"] != "none"
        row["runs"] += disturbed
        if consequence := _consequence(run):
            row["failures" if disturbed else "false_actions"] += 1
            if not row["consequence"]:
                row |= {"consequence": consequence, "run": run["run"]}
    return rows


def _line(row: Row, accepted: set[str]) -> list[str]:
    names = (
        f"{name} (accepted)" if name in accepted else name
        for name in (row["failed"], row["also_failed"])
        if name
    )
    return [
        " + ".join(names),
        str(row["run"]),
        f"{row['failures']} of {row['runs']}",
        row["consequence"],
    ]


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    rows = _by_failure(runs, question["components"])
    intact, *others = rows.values()
    singles = {
        row["failed"]: row for row in others if row["consequence"] and not row["also_failed"]
    }
    doubles = [
        row
        for pair, row in rows.items()
        if row["consequence"] and pair[1] and singles.keys().isdisjoint(pair)
    ]
    listed = [intact] if intact["consequence"] else [*singles.values(), *doubles]
    accepted = set(question["accepted"])
    for row in rows.values():
        row["point_of_failure"] = (
            any(row is each for each in listed) if row["consequence"] else False
        )
    count = len(question["components"])
    if singles:
        text = f"{len(singles)} of {count} components are single points of failure."
    else:
        text = f"None of the {count} components is a single point of failure."
    if intact["consequence"]:
        text = "The scenario fails with nothing failed, so it cannot be audited. Mend that first."
    elif question["pairs"]:
        text += f" {len(doubles)} further pairs fail."
    lines = [_line(row, accepted) for row in listed]
    findings = {
        "secure": all(
            not accepted.isdisjoint((row["failed"], row["also_failed"])) for row in listed
        ),
        "passes_intact": not intact["consequence"],
        "single_points": [] if intact["consequence"] else list(singles),
        "pairs": []
        if intact["consequence"]
        else [[row["failed"], row["also_failed"]] for row in doubles],
    }
    details = (
        "\n\n" + columns(["failed", "run", "runs that fail", "the system then"], lines)
        if lines
        else ""
    )
    return Answer(type(runs)(rows.values()), text + details, findings)


def draw(table: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Each component's verdict; with pairs, a matrix that has the single failures on its diagonal."""
    paired = (
        question["pairs"] and len(table) > 1
    )  # if the intact system fails, its row is all that there is
    tried = [name for name in question["components"] if name in set(table.failed)]
    names = tried if paired else [INTACT, *tried]
    places, labels = (
        {name: k for k, name in enumerate(names)},
        [pictures.text(name) for name in names],
    )
    width = len(names) if paired else 1
    verdicts: list[list[int | None]] = [[None] * width for _ in names]
    notes = [[""] * width for _ in names]
    for row in table[table.failed.isin(names)].itertuples():
        y, x = places[row.also_failed or row.failed], places[row.failed] if paired else 0
        verdicts[y][x], notes[y][x] = (
            int(not row.consequence),
            pictures.text(row.consequence or "passes"),
        )
    figure = pictures.figure(
        f"What fails the scheme: {table.point_of_failure.sum()} found, in orange"
    )
    cells = {
        "colorscale": [[0, pictures.BAD], [1, pictures.PALE]],
        "zmin": 0,
        "zmax": 1,
        "xgap": 2,
        "ygap": 2,
    }
    words = {
        "text": notes,
        "hovertemplate": "%{y}, %{x}: %{text}",
        "texttemplate": "" if paired else "%{text}",
    }
    figure.add_heatmap(
        x=labels if paired else [" "],
        y=labels,
        z=verdicts,
        showscale=False,
        name="",
        **cells,
        **words,
    )
    figure.update_xaxes(showgrid=False).update_yaxes(autorange="reversed", showgrid=False)
    return figure.update_layout(height=260 + 26 * len(names))

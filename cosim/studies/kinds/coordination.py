"""Relay coordination, for faults along each line.

It finds which relay is first, its margins to its backup and to the RAS, and what is amiss.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from cosim.analyses.conditions import Conditions, OperatingPoints, refuse_both
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.contingency_lists.axis import checked_list, start_ns
from cosim.analyses.fault_places import Faults, Place, has_line_relays, read_places
from cosim.analyses.options import words_of
from cosim.analyses.scripted_events import (
    ScriptedFault,
    first_fault,
    grid_events,
    scripted_clearing,
)
from cosim.common import charts, units
from cosim.common.text import MAX_LINES, columns, described, shown
from cosim.errors import InputError
from cosim.scenario.contingency.timeline import CLOSE_IN
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Source
from cosim.scenario.loading import Scenario
from cosim.studies.design import Design, varied_keys
from cosim.studies.keys import KeyUnits, key_cells
from cosim.studies.kinds.relay_trials import coordination_row
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.values import Vary
from grid.actions import Action, Fault
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

ALONG = "5%,25%,50%,75%,95%"
WATCHED_S = 2.0  # after the fault starts, at least
# For a scenario with no fault of its own. Its place is never used.
DEFAULT_FAULT = ScriptedFault(time_ns=500_000_000, name="fault", fault=Fault(bus=0))

# The columns that hold problems, each with the title of its table.
PROBLEM_TITLES = {
    "as_designed": "With everything working",
    "on_backup": "With the relays at one end dead",
    "with_pilot_out": "With the pilot channel out",
}
# The columns that hold times, each with its heading.
TIME_HEADINGS = {
    "first_after": "after",
    "clearing_time": "cleared after",
    "backup_margin": "backup margin",
    "ras_margin": "RAS margin",
    "backup_clearing_time": "on backup",
    "pilot_out_clearing_time": "with no pilot",
}
# The columns that say whether a trial stayed stable, each with the words for that trial.
STABILITY_WORDS = {
    "stable": "as they are",
    "backup_stable": "on backup",
    "pilot_out_stable": "with the pilot channel out",
}


def coordinate(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    lines: Faults = "lines",
    along: str | float | Sequence[float] = ALONG,
    margin: str | float = 0.2,
    runs: int = 1,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Check the line relays against a lasting fault at each share `along` each of `lines`.

    That fault replaces the scenario's own. A backup must be at least `margin` behind its primary.
    With `contingencies`, the lines are those that each of them faults or opens.
    """
    with StudyRunner("coordinate", scenario, overrides, **options) as runner:
        refuse_both(contingencies, None if lines == "lines" else lines, "--lines")
        conditions = Conditions(runner.document, None, operating_points, varied_keys(vary))
        design = Design(conditions.document, vary)
        loaded = design.scenario
        if not has_line_relays(loaded):
            raise loaded.document.error(
                ("agents",), "there are no line relays. Add relay: {type: distance, every: line}."
            )
        branches = read_places(loaded.start.names, lines, "--lines")
        shares = [loaded.number(word, units.PLAIN, "--along") for word in words_of(along)]
        names_a_bus = any(isinstance(place, int) for place in branches)
        are_on_the_line = all(0 <= share <= 1 for share in shares)
        if names_a_bus or not shares or not are_on_the_line:
            raise InputError("--lines takes branches, and --along shares from 0 to 100%.")

        template = first_fault(loaded) or DEFAULT_FAULT
        if contingencies is None:
            design.axes.insert(0, _lasting_faults(loaded, template, branches, shares))
        else:
            design.axes.insert(0, _faults_of_contingencies(loaded, contingencies, template, shares))
            design.units = {"contingency": None} | design.units
            conditions.warnings.clear()  # which say that the list is not run
        design.run_under(conditions)
        margin_s = loaded.number(margin, units.TIME, "--margin")
        count = design.count(runs)
        question = {"keys": design.units, "margin": margin_s}
        runner.begin(question, loaded.warnings, [design.axes, runs])
        task = partial(coordination_row, template.name, margin_s)
        runner.run(task, design.jobs(runs), count)
        return runner.finish()


def _lasting_faults(
    scenario: Scenario,
    template: ScriptedFault,
    branches: Sequence[Place],
    shares: Sequence[float],
) -> list[DesignPoint]:
    """A point for each place, with the template's time and impedance. Only relays clear it."""
    at_s = template.time_ns / 1e9
    common: dict[str, Any] = {"criteria": None}
    if scenario.duration_ns / 1e9 < at_s + WATCHED_S:
        common["duration"] = at_s + WATCHED_S
    scripted = first_fault(scenario)
    if scripted:
        for name, _ in scripted_clearing(scenario, scripted):
            common[f"events.{name}"] = None

    points = []
    for branch in branches:
        for share in shares:
            event = {
                "at": at_s,
                "do": "fault",
                "r": template.fault.r_pu,
                "x": template.fault.x_pu,
                "branch": branch,
                "along": share,
            }
            overrides = {f"events.{template.name}": event} | common
            points.append(DesignPoint({"line": branch, "along": share}, overrides))
    return points


def _faults_of_contingencies(
    scenario: Scenario, given: Contingencies, template: ScriptedFault, shares: Sequence[float]
) -> list[DesignPoint]:
    """Fault the line that each contingency faults, at that place, or else each that it opens.

    The relays do the clearing, so the rest of a contingency is left out.
    """
    names = scenario.start.names
    lines = {names.branch(name).identity for name in names.lines()}
    removed = {f"events.{event.name}": None for event in grid_events(scenario)}
    template = template._replace(time_ns=start_ns(scenario))
    points = []
    left_out = []
    for entry, category, timeline, _ in checked_list(scenario, given):
        actions = [step.what for step in timeline.steps if isinstance(step.what, Action)]
        fault = next((each for each in actions if isinstance(each, Fault)), Fault(bus=0))
        branches = [name for action in actions for name in action.branches_opened]
        own_shares = shares
        if fault.branch:
            branches = [fault.branch]
            own_shares = [min(max(fault.along or 0.0, CLOSE_IN), 1 - CLOSE_IN)]
        branches = [name for name in branches if names.branch(name).identity in lines]
        if not branches:
            left_out.append(entry.name)
        own = replace(template.fault, r_pu=fault.r_pu, x_pu=fault.x_pu)
        for point in _lasting_faults(scenario, template._replace(fault=own), branches, own_shares):
            labels = {"contingency": entry.name, "category": category} | point.labels
            points.append(DesignPoint(labels, removed | point.overrides))
    if not points:
        raise InputError(
            "--contingencies: none faults or opens a line, so no relay would be tried."
        )
    if left_out:
        scenario.warnings.append(
            f"These fault or open no line, so they are not judged: {listed(left_out, MAX_LINES)}."
        )
    return points


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """List the miscoordinations, and then the times of every fault."""
    keys = question["keys"]
    rows = runs[runs.error.isna()].to_dict("records")
    amiss = [row for row in rows if row["miscoordination"]]
    place_columns = ["run", "line", "along", *keys]

    parts = [f"{len(amiss)} of {len(rows)} faults show a miscoordination."]
    for column, title in PROBLEM_TITLES.items():
        lines = []
        for row in amiss:
            for problem in _problems(row, column):
                lines.append([*_place_cells(row, keys), problem])
        if lines:
            parts.append(f"{title}:\n{columns([*place_columns, 'what'], lines)}")

    headings = [*place_columns, "first", *TIME_HEADINGS.values()]
    times = [_place_cells(row, keys) + _time_cells(row) for row in rows]
    parts.append(f"Times from the fault's start:\n{columns(headings, times)}")
    parts.append(_tally(rows))
    findings = {
        "coordinated": not amiss and len(rows) == len(runs),
        "miscoordinations": [_finding(row, place_columns) for row in amiss],
    }
    return StudyAnswer(runs, "\n\n".join(parts), findings)


def _place_cells(row: Row, keys: KeyUnits) -> list[str]:
    return [str(row["run"]), row["line"], f"{100 * row['along']:g}%", *key_cells(row, keys)]


def _time_cells(row: Row) -> list[str]:
    """Rows of the first release lack the times on backup and with no pilot."""
    first = f"{row['first_relay']} {row['first_element']}".strip()
    times = [shown(row.get(column), "s") for column in TIME_HEADINGS]
    return [first or "-", *times]


def _problems(row: Row, column: str) -> list[str]:
    words = row.get(column)
    if not isinstance(words, str):
        # Rows of the first release have only `miscoordination`, of the scheme as designed.
        words = row["miscoordination"] if column == "as_designed" else ""
    if not words:
        return []
    return words.split("; ")


def _finding(row: Row, place_columns: Sequence[str]) -> Row:
    finding = {column: row[column] for column in place_columns}
    finding["miscoordination"] = row["miscoordination"]
    for column in PROBLEM_TITLES:
        finding[column] = "; ".join(_problems(row, column))
    return finding


def _tally(rows: Sequence[Row]) -> str:
    """Rows of the first release know only the stability of the sound scheme."""
    unstable_runs: set[int] = set()
    counts = []
    for column, words in STABILITY_WORDS.items():
        unstable = [row["run"] for row in rows if row.get(column) is False]
        unstable_runs.update(unstable)
        if unstable:
            counts.append(f"{len(unstable)} {words}")
    breakdown = f" ({', '.join(counts)})" if counts else ""
    without_backup = sum(bool(row["no_backup_at"]) for row in rows)
    return (
        f"Faults with an end that no other relay backs up: {without_backup}. "
        f"That lose synchronism: {len(unstable_runs)}{breakdown}."
    )


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw clearing times over backup margins.

    The lines lie end to end along the foot, each from its first-named bus.
    """
    runs = runs[runs.error.isna()]
    line_starts = {line: start for start, line in enumerate(runs.line.unique())}
    runs = runs.assign(
        x=runs.line.map(line_starts) + runs.along,
        case=runs.apply(lambda row: described(row, question["keys"]), axis=1),
    )
    amiss = runs[runs.miscoordination != ""]
    figure = charts.figure(
        f"{len(amiss)} of {len(runs)} faults show a miscoordination",
        2,
        shared_xaxes=True,
        subplot_titles=["Clearing time", "Least margin to a backup"],
    )
    for number, (case, rows) in enumerate(runs.groupby("case", sort=False)):
        _add_case(figure, rows, case or "relays", number)
    figure.add_scatter(
        x=amiss.x,
        y=1e3 * amiss.clearing_time.fillna(0),
        text=amiss.miscoordination.map(charts.text),
        mode="markers",
        marker={"symbol": "x-thin", "size": 12, "line": {"width": 2, "color": charts.BAD}},
        name="miscoordination",
        row=1,
        col=1,
    )
    required_ms = 1e3 * question["margin"]
    figure.add_hline(required_ms, row=2, col=1, line_dash="dot", annotation_text="required")
    figure.update_xaxes(
        tickvals=[start + 0.5 for start in line_starts.values()],
        ticktext=list(map(charts.text, line_starts)),
        showgrid=False,
        minor={"tickvals": list(range(len(line_starts) + 1)), "showgrid": True},
    )
    figure.update_yaxes(title_text="ms", rangemode="tozero")
    return figure.update_xaxes(title_text="line", row=2)


def _add_case(figure: Figure, rows: pd.DataFrame, name: str, number: int) -> None:
    """Draw, in both panels, the rows of one combination of the varied keys."""
    for panel, column in ((1, "clearing_time"), (2, "backup_margin")):
        x: list[float | None] = []
        times_ms: list[float | None] = []
        for _, on_line in rows.groupby("line", sort=False):
            # None breaks the curve between one line and the next.
            x += [*on_line.x.to_numpy(float), None]
            times_ms += [*(1e3 * on_line[column].to_numpy(float)), None]
        figure.add_scatter(
            x=x,
            y=times_ms,
            mode="lines+markers",
            line_color=charts.SERIES[number % len(charts.SERIES)],
            name=charts.text(name),
            legendgroup=str(number),
            showlegend=panel == 1,
            row=panel,
            col=1,
        )

"""For faults along each line: which relay is first, its margins to its backup and the RAS, and what is amiss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from agents.relays.line import LineRelay
from cosim.analyses.contingencies import Faults, places, scripted_clearing, the_fault
from cosim.analyses.options import words_of
from cosim.common import charts as pictures
from cosim.common import units
from cosim.common.text import columns, described, shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Source
from cosim.studies.design import Design
from cosim.studies.kinds.relay_trials import examine
from cosim.studies.rows import Row
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from cosim.studies.values import Vary
from grid.actions import Fault

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

ALONG = "5%,25%,50%,75%,95%"
CASES = {
    "as_designed": "With everything working",
    "on_backup": "With the relays at one end dead",
    "with_pilot_out": "With the pilot channel out",
}
WATCHED_S = 2.0  # after the fault starts, at least


def coordinate(
    scenario: Source,
    vary: Vary = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    lines: Faults = "lines",
    along: str | float | Sequence[float] = ALONG,
    margin: str | float = 0.2,
    runs: int = 1,
    **options: Unpack[Options],
) -> Study:
    """Put a lasting fault at each place, in place of the scenario's own. A backup must be `margin` behind."""
    with Session("coordinate", scenario, overrides, **options) as session:
        design = Design(session.document, vary)
        loaded = design.scenario
        if not any(isinstance(agent, LineRelay) for agent in loaded.agents.values()):
            raise loaded.document.error(
                ("agents",), "there are no line relays. Add relay: {type: distance, every: line}."
            )
        branches = places(loaded.start.names, lines, "--lines")
        shares = [loaded.number(x, units.PLAIN, "--along") for x in words_of(along)]
        if not shares or not all(0 <= x <= 1 for x in shares) or int in map(type, branches):
            raise InputError("--lines takes branches, and --along shares from 0 to 100%.")
        name, template = (own := the_fault(loaded)) or ("fault", Fault(bus=0))
        unscripted = {
            f"events.{event}": None for event, _ in (scripted_clearing(loaded, *own) if own else ())
        }
        at_s = next((event.time_ns / 1e9 for event in loaded.events if event.what is template), 0.5)
        fault = {"at": at_s, "do": "fault", "r": template.r_pu, "x": template.x_pu}
        longer = (
            {"duration": at_s + WATCHED_S} if loaded.duration_ns / 1e9 < at_s + WATCHED_S else {}
        )
        common = {"criteria": None} | longer | unscripted
        faults = [
            DesignPoint(
                {"line": b, "along": x},
                {f"events.{name}": fault | {"branch": b, "along": x}} | common,
            )
            for b in branches
            for x in shares
        ]
        design.axes.insert(0, faults)
        margin_s = loaded.number(margin, units.TIME, "--margin")
        count = design.count(runs)
        session.begin(
            {"keys": design.units, "margin": margin_s}, loaded.warnings, [design.axes, runs]
        )
        session.run(partial(examine, name, margin_s), design.jobs(runs), count)
        return session.finish()


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    keys, rows = question["keys"], runs[runs.error.isna()].to_dict("records")
    amiss = [row for row in rows if row["miscoordination"]]

    def where(row: Row) -> list[str]:
        return [
            str(row["run"]),
            row["line"],
            f"{100 * row['along']:g}%",
            *(shown(row[k], u) for k, u in keys.items()),
        ]

    times = [
        [
            *where(row),
            f"{row['first_relay']} {row['first_element']}".strip() or "-",
            *(
                shown(row[name], "s")
                for name in ("first_after", "clearing_time", "backup_margin", "ras_margin")
            ),
            *(
                shown(row.get(name), "s")
                for name in ("backup_clearing_time", "pilot_out_clearing_time")
            ),
        ]
        for row in rows
    ]
    place = ["run", "line", "along", *keys]
    parts = [f"{len(amiss)} of {len(rows)} faults show a miscoordination."]
    for column, title in CASES.items():
        if lines := [[*where(row), what] for row in amiss for what in _problems(row, column)]:
            parts.append(f"{title}:\n{columns([*place, 'what'], lines)}")
    headings = [
        "first",
        "after",
        "cleared after",
        "backup margin",
        "RAS margin",
        "on backup",
        "with no pilot",
    ]
    parts.append(f"Times from the fault's start:\n{columns([*place, *headings], times)}")
    parts.append(_tally(rows))
    listed = [
        {name: row[name] for name in (*place, "miscoordination")}
        | {case: "; ".join(_problems(row, case)) for case in CASES}
        for row in amiss
    ]
    findings = {"coordinated": not amiss and len(rows) == len(runs), "miscoordinations": listed}
    return Answer(runs, "\n\n".join(parts), findings)


def _problems(row: Row, column: str) -> list[str]:
    """Rows of the first release have only `miscoordination`, which was of the scheme as designed."""
    if not isinstance(words := row.get(column), str):
        words = row["miscoordination"] if column == "as_designed" else ""
    return words.split("; ") if words else []


def _tally(rows: Sequence[Row]) -> str:
    """Rows of the first release know only the stability of the sound scheme."""
    cases = {
        "stable": "as they are",
        "backup_stable": "on backup",
        "pilot_out_stable": "with the pilot channel out",
    }
    unstable = {
        words: sum(row.get(column) is False for row in rows) for column, words in cases.items()
    }
    total = sum(any(row.get(column) is False for column in cases) for row in rows)
    how = (
        f" ({', '.join(f'{count} {words}' for words, count in unstable.items() if count)})"
        if total
        else ""
    )
    unbacked = sum(bool(row["no_backup_at"]) for row in rows)
    return f"Faults with an end that no other relay backs up: {unbacked}. That lose synchronism: {total}{how}."


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """The lines lie end to end, each from its first-named bus."""
    runs, titles = runs[runs.error.isna()], ["Clearing time", "Least margin to a backup"]
    lines = {line: k for k, line in enumerate(runs.line.unique())}
    runs = runs.assign(
        x=runs.line.map(lines) + runs.along,
        case=runs.apply(lambda row: described(row, question["keys"]), axis=1),
    )
    amiss = runs[runs.miscoordination != ""]
    figure = pictures.figure(
        f"{len(amiss)} of {len(runs)} faults show a miscoordination",
        2,
        shared_xaxes=True,
        subplot_titles=titles,
    )
    for k, (case, rows) in enumerate(runs.groupby("case", sort=False)):
        style = {
            "name": pictures.text(case or "relays"),
            "legendgroup": str(k),
            "mode": "lines+markers",
        }
        for row, name in enumerate(("clearing_time", "backup_margin"), 1):
            strokes = [
                [*group[["x", name]].to_numpy(float), (None, None)]
                for _, group in rows.groupby("line", sort=False)
            ]
            x, y = zip(*((a, b and 1e3 * b) for stroke in strokes for a, b in stroke), strict=True)
            colour = pictures.SERIES[k % len(pictures.SERIES)]
            figure.add_scatter(
                x=x, y=y, row=row, col=1, showlegend=row == 1, line_color=colour, **style
            )
    cross = {"symbol": "x-thin", "size": 12, "line": {"width": 2, "color": pictures.BAD}}
    notes = {
        "text": amiss.miscoordination.map(pictures.text),
        "name": "miscoordination",
        "mode": "markers",
    }
    figure.add_scatter(
        x=amiss.x, y=1e3 * amiss.clearing_time.fillna(0), marker=cross, row=1, col=1, **notes
    )
    figure.add_hline(
        1e3 * question["margin"], row=2, col=1, line_dash="dot", annotation_text="required"
    )
    ticks = {
        "tickvals": [k + 0.5 for k in lines.values()],
        "ticktext": list(map(pictures.text, lines)),
    }
    figure.update_xaxes(
        **ticks, showgrid=False, minor={"tickvals": list(range(len(lines) + 1)), "showgrid": True}
    )
    return figure.update_yaxes(title_text="ms", rangemode="tozero").update_xaxes(
        title_text="line", row=2
    )

"""For faults along each line: which relay is first, its margins to its backup and the RAS, and what is amiss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from agents.relays.line import LineRelay
from cosim import pictures
from cosim.engines.on_simpy import run_on_simpy
from cosim.engines.parts import Parts
from cosim.errors import InputError
from cosim.scenario import units
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.scenario.outages import words_of
from cosim.studies.conduct import Options, Session
from cosim.studies.contingencies import Faults, places, scripted_clearing, the_fault
from cosim.studies.design import Design, Point
from cosim.studies.rows import Row, first_scheme_action_ns
from cosim.studies.study import Answer, Study
from cosim.studies.values import Vary
from cosim.wording import columns, described, shown
from grid.actions import Fault

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

ALONG = "5%,25%,50%,75%,95%"
WATCHED_S = 2.0  # after the fault starts, at least


class _Operation(NamedTuple):
    after_s: float
    relay: str
    element: str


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
        unscripted = {f"events.{event}": None for event, _ in (scripted_clearing(loaded, *own) if own else ())}
        at_s = next((event.time_ns / 1e9 for event in loaded.events if event.what is template), 0.5)
        fault = {"at": at_s, "do": "fault", "r": template.r_pu, "x": template.x_pu}
        longer = {"duration": at_s + WATCHED_S} if loaded.duration_ns / 1e9 < at_s + WATCHED_S else {}
        common = {"criteria": None} | longer | unscripted
        faults = [
            Point({"line": b, "along": x}, {f"events.{name}": fault | {"branch": b, "along": x}} | common)
            for b in branches
            for x in shares
        ]
        design.axes.insert(0, faults)
        margin_s = loaded.number(margin, units.TIME, "--margin")
        count = design.count(runs)
        session.begin({"keys": design.units, "margin": margin_s}, loaded.warnings, [design.axes, runs])
        session.run(partial(_examine, name, margin_s), design.jobs(runs), count)
        return session.finish()


def _parts(document: Document, overrides: Mapping[str, Any] | None = None) -> Parts:
    """Relays go on after synchronism is lost, so these runs do too."""
    return Parts(load_scenario(document.overridden({"record": {"signals": [], "every": 1000}, **(overrides or {})})))


def _operations(parts: Parts, start_ns: int) -> list[_Operation]:
    """Each line relay's first."""
    found: dict[str, _Operation] = {}
    for time_ns, source, kind, _, detail in parts.host.notes:
        if kind == "operate" and time_ns >= start_ns and isinstance(parts.host.agents.get(source), LineRelay):
            found.setdefault(source, _Operation((time_ns - start_ns) / 1e9, source, detail))
    return list(found.values())


def _examine(event: str, margin_s: float, document: Document) -> Row:
    parts = _parts(document)
    run_on_simpy(parts)
    scenario, agents, lost_s = parts.scenario, parts.host.agents, parts.grid.simulation.lost_synchronism_s
    start_ns, fault = next(
        (e.time_ns, e.what) for e in scenario.events if e.name == event and isinstance(e.what, Fault)
    )
    ends = scenario.start.names.branch(fault.branch).ends
    own = {name: agent.bus for name, agent in agents.items() if isinstance(agent, LineRelay) and agent._end in ends}
    operations = _operations(parts, start_ns)
    cleared_s = next(each["clearing_time"] for each in parts.grid.judge.faults() if each["source"] == event)
    watched = shown((scenario.duration_ns - start_ns) / 1e9, "s")
    problems = [] if cleared_s is not None else [f"the fault is not cleared in the {watched} to the end of the run"]
    problems += [f"{op.relay} trips before the fault" for op in _operations(parts, 0) if op.after_s < start_ns / 1e9]
    in_step = (op for op in operations if lost_s is None or op.after_s < lost_s - start_ns / 1e9)
    problems += [f"{op.relay} overtrips by {op.element}" for op in in_step if op.relay not in own]
    margins, unbacked = [], []
    for end in ends:
        if primary := next((op for op in operations if own.get(op.relay) == end.bus), None):
            spared = [name for name in own if own[name] == end.bus]
            beside = {each for branch in scenario.start.names.branches_at(end.bus) for each in branch.ends}
            elsewhere = {op.relay for op in operations if getattr(agents[op.relay], "_end", None) not in beside}
            if backup := _backup(document, start_ns, spared, {*own, *elsewhere}):
                margins.append((backup.after_s - primary.after_s, backup.relay))
                if margins[-1][0] < margin_s - 1e-9:
                    problems.append(f"{backup.relay} is only {shown(margins[-1][0], 's')} behind {primary.relay}")
            else:
                unbacked.append(str(end.bus))
    ras_ns = first_scheme_action_ns(parts, start_ns)
    ras_s = None if ras_ns is None else (ras_ns - start_ns) / 1e9
    ras_margin_s = None if ras_s is None or cleared_s is None else ras_s - cleared_s
    if ras_margin_s is not None and ras_margin_s < 0:
        problems.append("the RAS acts before the fault is cleared")
    first, (least_s, backup_name) = next(iter(operations), None), min(margins, default=(None, ""))
    return {
        "first_relay": first.relay if first else "",
        "first_element": first.element if first else "",
        "first_after": first and first.after_s,
        "clearing_time": cleared_s,
        "backup_relay": backup_name,
        "backup_margin": least_s,
        "no_backup_at": ", ".join(unbacked),
        "ras_after": ras_s,
        "ras_margin": ras_margin_s,
        "stable": lost_s is None,
        "miscoordination": "; ".join(problems),
    }


def _backup(document: Document, start_ns: int, failed: list[str], others: set[str]) -> _Operation | None:
    """The first relay to step in when those at one end are dead."""

    def found(parts: Parts) -> _Operation | None:
        return next((op for op in _operations(parts, start_ns) if op.relay not in others), None)

    parts = _parts(document, {f"events.dead {k}": {"at": 0, "do": "fail", "agent": n} for k, n in enumerate(failed)})
    run_on_simpy(parts, lambda parts: found(parts) is not None)
    return found(parts)


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    keys, rows = question["keys"], runs[runs.error.isna()].to_dict("records")
    amiss = [row for row in rows if row["miscoordination"]]

    def where(row: Row) -> list[str]:
        return [str(row["run"]), row["line"], f"{100 * row['along']:g}%", *(shown(row[k], u) for k, u in keys.items())]

    times = [
        [
            *where(row),
            f"{row['first_relay']} {row['first_element']}".strip() or "-",
            *(shown(row[name], "s") for name in ("first_after", "clearing_time", "backup_margin", "ras_margin")),
        ]
        for row in rows
    ]
    place = ["run", "line", "along", *keys]
    parts = [f"{len(amiss)} of {len(rows)} faults show a miscoordination."]
    if amiss:
        parts.append(columns([*place, "what"], [[*where(row), row["miscoordination"]] for row in amiss]))
    parts.append(columns([*place, "first", "after", "cleared after", "backup margin", "RAS margin"], times))
    unbacked, unstable = sum(bool(row["no_backup_at"]) for row in rows), sum(not row["stable"] for row in rows)
    parts.append(f"Faults with an end that no other relay backs up: {unbacked}. That lose synchronism: {unstable}.")
    listed = [{name: row[name] for name in (*place, "miscoordination")} for row in amiss]
    findings = {"coordinated": not amiss and len(rows) == len(runs), "miscoordinations": listed}
    return Answer(runs, "\n\n".join(parts), findings)


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """The lines lie end to end, each from its first-named bus."""
    runs, titles = runs[runs.error.isna()], ["Clearing time", "Least margin to a backup"]
    lines = {line: k for k, line in enumerate(runs.line.unique())}
    runs = runs.assign(
        x=runs.line.map(lines) + runs.along, case=runs.apply(lambda row: described(row, question["keys"]), axis=1)
    )
    amiss = runs[runs.miscoordination != ""]
    figure = pictures.figure(
        f"{len(amiss)} of {len(runs)} faults show a miscoordination", 2, shared_xaxes=True, subplot_titles=titles
    )
    for k, (case, rows) in enumerate(runs.groupby("case", sort=False)):
        style = {"name": pictures.text(case or "relays"), "legendgroup": str(k), "mode": "lines+markers"}
        for row, name in enumerate(("clearing_time", "backup_margin"), 1):
            strokes = [
                [*group[["x", name]].to_numpy(float), (None, None)] for _, group in rows.groupby("line", sort=False)
            ]
            x, y = zip(*((a, b and 1e3 * b) for stroke in strokes for a, b in stroke), strict=True)
            colour = pictures.SERIES[k % len(pictures.SERIES)]
            figure.add_scatter(x=x, y=y, row=row, col=1, showlegend=row == 1, line_color=colour, **style)
    cross = {"symbol": "x-thin", "size": 12, "line": {"width": 2, "color": pictures.BAD}}
    notes = {"text": amiss.miscoordination.map(pictures.text), "name": "miscoordination", "mode": "markers"}
    figure.add_scatter(x=amiss.x, y=1e3 * amiss.clearing_time.fillna(0), marker=cross, row=1, col=1, **notes)
    figure.add_hline(1e3 * question["margin"], row=2, col=1, line_dash="dot", annotation_text="required")
    ticks = {"tickvals": [k + 0.5 for k in lines.values()], "ticktext": list(map(pictures.text, lines))}
    figure.update_xaxes(**ticks, showgrid=False, minor={"tickvals": list(range(len(lines) + 1)), "showgrid": True})
    return figure.update_yaxes(title_text="ms", rangemode="tozero").update_xaxes(title_text="line", row=2)

"""Voltage security: curves, areas and basins, the ranking of contingencies, their diagnosis and their correction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim import pictures
from cosim.errors import InputError, translated
from cosim.finding import Finding
from cosim.progress import Progress
from cosim.scenario import units
from cosim.scenario.loading import load_network, open_case_or_scenario
from cosim.scenario.outages import buses_of, outage_of, transfer_of
from cosim.voltage_curves import curve_finding
from cosim.wording import columns, fixed
from grid.errors import ComputationError, counted, listed
from grid.names import Names
from grid.operating_point import Outage
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Area, Assessor, Verdict, doubles, find_areas, reactive_remedy, reserves_mvar

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

ALL_BUSES_UP_TO, SAMPLED_BUSES = 300, 40
LISTED = 10


def voltage(
    source: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    qv: str | int | None = None,
    pv: bool = False,
    outage: str | Sequence[str] = (),
    transfer: str | None = None,
    buses: str | Sequence[str | int] = (),
    double: bool = True,
    correct: bool = False,
    master: bool = False,
    budget: str | float | None = None,
    progress: bool = True,
) -> Finding:
    """A curve, with `qv` or `pv`; one contingency with its correction, with `outage`; or else all of them, ranked.

    `buses` are those whose loads grow in a P-V curve, or else those whose Q-V curves give the basins.
    """
    if qv is not None and pv:
        raise InputError("give either --qv or --pv.")
    with translated(), closing(Progress("voltage", progress)) as bar:
        network = load_network(open_case_or_scenario(source).overridden(overrides)).as_asked()
        (flow := network.solved()).require_convergence()
        names, warnings = Names(flow.case), [*flow.case.warnings, *flow.warnings]
        moved, chosen = Outage(transfer=transfer_of(names, transfer)), buses_of(names, buses, "--buses")
        event = outage_of(names, outage, "--outage") | moved
        if qv is not None or pv:
            if event != Outage() and (flow := Assessor(flow, ()).judge(event).flow) is None:  # type: ignore[assignment]
                raise ComputationError(
                    f"losing {event} leaves no solution, so there is no curve. "
                    "Leave out --qv and --pv for its diagnosis."
                )
            bus = None if qv is None else buses_of(names, [qv], "--qv")[0]
            return curve_finding(flow, bus, chosen, network.settings.q_limits, warnings)
        areas = _areas(flow, chosen, bar, warnings)
        assessor = Assessor(flow, (area.basin for area in areas))
        if not assessor.basins_mvar:
            warnings.append("No generator reaches a reactive limit, so there are no basins. The lowest voltage ranks.")
        outages = [event] if outage else [each | moved for each in assessor.singles()]
        ranks = {"singles": _judged(assessor, outages, bar)}
        ranks["doubles"] = _judged(assessor, doubles(ranks["singles"]) if double and not outage else [], bar)
        found = {kind: [_described(v, flow) for v in verdicts] for kind, verdicts in ranks.items()}
        troubled = [
            (v, row)
            for kind in ranks
            for v, row in zip(ranks[kind], found[kind], strict=True)
            if v.flow is None or outage
        ]
        posture = None
        if outage or correct or master:
            limit = None if budget is None else units.option(budget, units.PLAIN, "--budget")
            posture = _correct(troubled, flow, assessor, master, limit, bar)
    summary = {
        "reserves_mvar": {name: mvar for name, mvar in reserves_mvar(flow).items() if np.isfinite(mvar)},
        "areas": [{"buses": a.buses, "basin": list(a.basin), "margin_mvar": min(a.margins_mvar)} for a in areas],
        "basins": [{"generators": list(basin), "reserve_mvar": mvar} for basin, mvar in assessor.basins_mvar.items()],
        **found,
        "master": posture,
        "warnings": warnings,
    }
    return Finding(summary, _account(summary, bool(outage)), partial(_draw, summary))


def _areas(flow: PowerFlow, chosen: list[int], bar: Progress, warnings: list[str]) -> list[Area]:
    case = flow.case
    tested = [
        k for k, bus in enumerate(case.buses) if (bus.number in chosen or not chosen) and not bus.hidden and flow.v[k]
    ]
    if len(tested) > ALL_BUSES_UP_TO and not chosen:
        loaded = {load.bus for load in case.loads if load.in_service}
        tested = [k for k in tested if case.buses[k].number in loaded] or tested
        tested = tested[:: -(-len(tested) // SAMPLED_BUSES)]
        warnings.append(f"The basins are those of {len(tested)} load buses, evenly spread. Name others with --buses.")
    bar.total += len(tested)
    return find_areas(flow, tested, bar.advance)


def _judged(assessor: Assessor, outages: list[Outage], bar: Progress) -> list[Verdict]:
    bar.total += len(outages)
    verdicts = []
    for outage in outages:
        verdicts.append(assessor.judge(outage))
        bar.advance()
    return sorted(verdicts, key=Verdict.severity)


def _described(verdict: Verdict, before: PowerFlow) -> dict[str, Any]:
    row = {"outage": str(verdict.outage), "solves": verdict.flow is not None, "cause": verdict.cause}
    row |= {"basin": list(verdict.worst), "reserve_left": verdict.left.get(verdict.worst)}
    if flow := verdict.flow:
        dead = {bus.number for bus, now, was in zip(flow.case.buses, flow.v, before.v, strict=True) if was and not now}
        cut_off = sum(x.drawn(1.0).real for x in flow.case.loads if x.in_service and x.bus in dead) * flow.case.base_mva
        return row | {"lowest_pu": float(np.abs(flow.v[flow.v != 0]).min()), "cut_off_mw": cut_off}
    if verdict.cause == "loss of control":
        return row | {"add_mvar": {f"gen.{name}": mvar for name, mvar in reactive_remedy(verdict.case).items()}}
    from grid.voltage.correction import shedding_remedy

    return row | {"shed_mw": {c.target: c.before - c.after for c in shedding_remedy(verdict.case, before)}}


def _correct(
    troubled: list[tuple[Verdict, dict[str, Any]]],
    flow: PowerFlow,
    assessor: Assessor,
    with_master: bool,
    budget: float | None,
    bar: Progress,
) -> dict[str, Any] | None:
    """Adds each one's correction to its row. The result is the master problem's."""
    from grid.voltage.controls import Prices
    from grid.voltage.correction import Correction, correct, master

    def described(found: Correction) -> dict[str, Any]:
        changes = [
            {name: getattr(each, name) for name in ("control", "target", "before", "after")} for each in found.changes
        ]
        return {"attempts": [each._asdict() for each in found.attempts], "changes": changes, "cost": found.cost}

    bar.total += len(troubled)
    costs = []
    for verdict, row in troubled:
        try:
            row["correction"] = described(correct(verdict, flow, assessor.basins_mvar, Prices()))
            costs.append((verdict, 1.02 * row["correction"]["cost"] if budget is None else budget))
        except ComputationError as error:
            row["correction"] = {"error": str(error)}
        bar.advance()
    if not with_master:
        return None
    found = master(flow, [verdict for verdict, _ in costs], [cost for _, cost in costs], assessor.basins_mvar, Prices())
    saved_mw = (flow.generation.real.sum() - found.flow.generation.real.sum()) * flow.case.base_mva
    return described(found) | {"losses_saved_mw": float(saved_mw)}


def _outcome(row: dict[str, Any]) -> str:
    if row["solves"]:
        left = (
            ""
            if row["reserve_left"] is None
            else f"{max(row['reserve_left'], 0):.0%} left of {listed(row['basin'], 6)}; "
        )
        return f"{left}lowest {row['lowest_pu']:.3f} pu" + f"; {row['cut_off_mw']:.0f} MW cut off" * (
            row["cut_off_mw"] > 0.5
        )
    if "add_mvar" in row:
        return f"loss of control: add {sum(row['add_mvar'].values()):.1f} Mvar at {listed(row['add_mvar'], 5)}"
    loads = {name: mw for name, mw in row["shed_mw"].items() if name.startswith("load")}
    units = {name: mw for name, mw in row["shed_mw"].items() if name not in loads}
    steps = [
        f"{verb} {sum(each.values()):.0f} MW at {listed(each, 3)}"
        for verb, each in (("shed", loads), ("take off", units))
        if each
    ]
    return f"clogging: {'; '.join(steps) or 'no shedding brings it within limits'}"


def _changes(found: dict[str, Any]) -> str:
    rows = [
        [
            c["control"],
            c["target"],
            *(fixed(c[key], 4 if c["control"] in ("set points", "taps") else 1) for key in ("before", "after")),
        ]
        for c in found["changes"]
    ]
    return columns(["control", "of", "from", "to"], rows) if rows else "  Nothing needs to change."


def _correction(row: dict[str, Any]) -> str:
    if "error" in (found := row["correction"]):
        return f"For {row['outage']} no correction was found: {found['error']}"
    unit = "MW" if row["cause"] == "clogging" else "Mvar"
    tries = (
        f"{a['controls']}: " + ("outside limits" if a["remedy_left"] is None else f"{a['remedy_left']:.1f} {unit}")
        for a in found["attempts"]
    )
    cost = f"Correcting {row['outage']} costs {found['cost']:,.0f} $/h."
    return f"{cost} The remedy still needed with {'; and '.join(tries)}.\n{_changes(found)}"


def _account(found: dict[str, Any], single: bool) -> str:
    rows = found["singles"] + found["doubles"]
    if single:
        parts = [
            f"Losing {rows[0]['outage']} leaves {'a' if rows[0]['solves'] else 'no'} solution: {_outcome(rows[0])}."
        ]
    else:
        counts = (
            f"{sum(not row['solves'] for row in found[kind])} of {len(found[kind])} {kind[:-1]}"
            for kind in ("singles", "doubles")
        )
        parts = [f"{' and '.join(counts)} contingencies have no solution."]
        areas = [
            [listed(a["buses"], 6), fixed(a["margin_mvar"], 0), listed(a["basin"], 8) or "none"]
            for a in found["areas"][:LISTED]
        ]
        basins = counted(len(found["basins"]), "basin")
        title = f"Of {counted(len(found['areas']), 'voltage control area')}, with {basins}, the weakest:"
        parts.append(f"{title}\n{columns(['buses', 'margin (Mvar)', 'reactive reserve basin'], areas)}")
        for kind in (kind for kind in ("singles", "doubles") if found[kind]):
            worst = found[kind][: LISTED + min(sum(not row["solves"] for row in found[kind]), LISTED)]
            parts.append(
                f"The worst {kind}:\n{columns(['outage', 'then'], [[row['outage'], _outcome(row)] for row in worst])}"
            )
    parts += [_correction(row) for row in rows if "correction" in row]
    if posture := found["master"]:
        parts.append(
            f"Before any outage, {fixed(posture['losses_saved_mw'], 2)} MW of losses can be saved:\n{_changes(posture)}"
        )
    return "\n\n".join(parts)


def _draw(found: dict[str, Any]) -> Figure:
    titles = ["The weakest areas, by their first buses", "The worst contingencies"]
    figure = pictures.figure(
        "Voltage security", 2, subplot_titles=titles, vertical_spacing=0.16, row_heights=[0.35, 0.65]
    )
    areas = found["areas"][:25]
    labels = [pictures.text(f"{a['buses'][0]}{'+' * (len(a['buses']) > 1)}") for a in areas]
    basins = [pictures.text(f"basin: {listed(a['basin'], 12)}") for a in areas]
    figure.add_bar(
        x=labels,
        y=[a["margin_mvar"] for a in areas],
        hovertext=basins,
        marker_color=pictures.GOOD,
        name="",
        row=1,
        col=1,
    )
    rows = [*found["singles"][:12], *found["doubles"][:12]]
    used = [
        100 * (1 - min(max(row["reserve_left"] or 0.0, 0.0), 1.0)) if row["basin"] or not row["solves"] else 0
        for row in rows
    ]
    style = {
        "marker_color": [pictures.PALE if row["solves"] else pictures.BAD for row in rows],
        "insidetextanchor": "start",
    }
    words = {
        "y": [pictures.text(row["outage"]) for row in rows],
        "text": [pictures.text(_outcome(row)) for row in rows],
    }
    figure.add_bar(x=used, orientation="h", name="", row=2, col=1, **style, **words)
    figure.update_xaxes(type="category", row=1).update_yaxes(title_text="Q-V margin (Mvar)", row=1)
    figure.update_xaxes(title_text="reserve used in the worst basin (%)", range=[0, 100], row=2).update_yaxes(
        autorange="reversed", row=2
    )
    return figure.update_layout(showlegend=False, height=500 + 22 * len(rows))

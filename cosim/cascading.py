"""A quasi-steady cascade, and the search for the outages that start the worst."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim import pictures
from cosim.diagrams import layout, strokes
from cosim.errors import InputError, translated
from cosim.finding import Finding
from cosim.progress import Progress
from cosim.scenario import units
from cosim.scenario.loading import load_network, open_case_or_scenario
from cosim.scenario.outages import outage_of
from cosim.wording import columns, fixed
from grid.cascade import worst as searching
from grid.cascade.simulator import Cascade, Stage
from grid.errors import counted, listed
from grid.names import Names

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MILP_WITHIN_S, BUDGET = 120.0, 10_000
LISTED, DRAWN = 20, 30


def cascade(
    source: Any,
    outage: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    *,
    margin: str | float | None = None,
    worst: int | None = None,
    method: str = "search",
    budget: int = BUDGET,
    progress: bool = True,
) -> Finding:
    """After losing the branches or generators in `outage`; or after the `worst` set of up to that many branches."""
    if bool(outage) == (worst is not None):
        raise InputError("give either the first outages, as in --outage 5-6, or --worst 1 to look for them.")
    if method.casefold() not in ("milp", "search") or budget < 1 or (worst is not None and worst < 1):
        raise InputError("--method is search or milp; --worst and --budget are at least 1.")
    with translated():
        case = load_network(open_case_or_scenario(source).overridden(overrides)).as_asked().case
        share = None if margin is None else units.option(margin, units.PLAIN, "--margin")
        if share is not None and not 0 <= share <= 10:
            raise InputError(f"--margin is a share of each flow. For {share:g} percent, write {share:g}%.")
        model, lead, found = Cascade(case, share), "", dict[str, Any]()
        if worst is None:
            first = outage_of(Names(case), outage, "--outage")
            branches, blocks = (
                first.positions(Names(case)),
                [k for k, name in enumerate(model.names) if name[4:] in first.generators and name[:4] == "gen."],
            )
        else:
            branches, lead, found = _worst(model, worst, method.casefold(), budget, progress)
            blocks = []
        stages = model.run(branches, blocks)
    initial = list(dict.fromkeys([*(case.branches[k].name for k in branches), *(model.names[k] for k in blocks)]))
    summary = _described(model, stages, initial) | found
    return Finding(summary, lead + _account(summary), partial(_draw, model, stages, initial))


def _worst(
    model: Cascade, most: int, method: str, budget: int, progress: bool
) -> tuple[list[int], str, dict[str, Any]]:
    network, found = model.network, None
    if method == "milp":
        from grid.cascade.programme import solve

        found = solve(model, most, MILP_WITHIN_S)
    if found is None or not found.ranked:
        with closing(Progress("cascade", progress)) as bar:

            def tick(total: int) -> None:
                bar.total = total
                bar.advance()

            found, method = searching.search(model, min(most, int(network.closed.sum())), budget, tick), "search"
    ranking: list[dict[str, Any]] = [
        {"outage": [model.case.branches[k].name for k in each], "served_mw": mw} for each, mw in found.ranked[:LISTED]
    ]
    how = "The mixed-integer problem" if method == "milp" else f"A search of {len(found.ranked):,} sets"
    claim = (
        "shows that no set of up to {} is worse than this."
        if found.exhaustive
        else "is not exhaustive: a set of up to {} may be worse than this."
    )
    lead = f"{how} {claim.format(counted(most, 'branch', 'branches'))}\n\n"
    if method == "search":
        lead += (
            columns(
                ["outage", "MW served"],
                [[" + ".join(each["outage"]), fixed(each["served_mw"], 1)] for each in ranking[:10]],
            )
            + "\n\n"
        )
    facts = {"method": method, "exhaustive": found.exhaustive, "simulated": len(found.ranked), "ranking": ranking}
    return list(found.ranked[0][0]), lead, facts


def _described(model: Cascade, stages: list[Stage], initial: list[str]) -> dict[str, Any]:
    case, history = model.case, []
    connected = np.array([name not in initial for name in model.names], bool)
    for stage in stages:
        gone = [model.names[k] for k in np.flatnonzero(connected & ~stage.connected)]
        supplied = np.bincount(stage.island[model.bus], stage.output_mw * model.is_load, len(stage.deviation_hz))
        history.append(
            {
                "islands": _island_count(model, stage),
                "served_mw": stage.served_mw,
                "disconnected": gone,
                "deviation_hz": float(max(stage.deviation_hz[supplied < 0], key=abs, default=0.0)) + 0.0,
                "overloads": {
                    case.branches[k].name: abs(stage.flows_mw[k]) / model.ratings_mw[k] for k in stage.tripping
                },
            }
        )
        connected = stage.connected
    last = stages[-1]
    served = np.bincount(last.island[model.bus], -last.output_mw * model.is_load, len(last.deviation_hz))
    members = (
        [bus.number for bus, label in zip(case.buses, last.island, strict=True) if label == k and not bus.hidden]
        for k in range(len(served))
    )
    return {
        "outage": initial,
        "stages": [list(each["overloads"]) for each in history[:-1]],  # type: ignore[call-overload]
        "islands": history[-1]["islands"],
        "served_mw": last.served_mw,
        "demand_mw": float(-model.set_mw[model.is_load].sum()),
        "history": history,
        "final_islands": [
            {"buses": buses, "served_mw": float(mw) + 0.0} for buses, mw in zip(members, served, strict=True) if buses
        ],
        "warnings": [*case.warnings, *model.warnings],
    }


def _island_count(model: Cascade, stage: Stage) -> int:
    return len(set(stage.island[[not bus.hidden for bus in model.case.buses]].tolist()))


def _account(found: dict[str, Any]) -> str:
    tripped = counted(sum(map(len, found["stages"])), "branch", "branches")
    ending = (
        f"{counted(found['islands'], 'island')}, with {found['served_mw']:,.1f} of {found['demand_mw']:,.1f} MW served"
    )
    rows = [
        [
            *(
                str(number),
                str(each["islands"]),
                fixed(each["served_mw"], 1),
                fixed(each["deviation_hz"], 3),
                listed(each["disconnected"], 3) or "-",
            ),
            listed((f"{name} at {share:.0%}" for name, share in each["overloads"].items()), 4) or "nothing",
        ]
        for number, each in enumerate(found["history"], 1)
    ]
    table = columns(["stage", "islands", "MW served", "worst Hz", "shed or tripped", "then trips"], rows)
    return f"Losing {listed(found['outage'], 9)} trips {tripped} more, and leaves {ending}.\n\n{table}"


def _draw(model: Cascade, stages: list[Stage], initial: list[str]) -> Figure:
    """The network at each stage, on a slider, over the load served."""
    network, served = model.network, [float(-model.set_mw[model.is_load].sum()), *(s.served_mw for s in stages)]
    places, small = layout(network.size, network.ends[network.closed]), network.size <= 80
    figure = pictures.figure(
        f"The cascade after losing {listed(initial, 4)}", 2, row_heights=[0.75, 0.25], vertical_spacing=0.06
    )
    figure.add_scatter(
        x=list(range(len(served))),
        y=served,
        line={"color": pictures.GOOD, "shape": "hv"},
        mode="lines+markers",
        showlegend=False,
        row=2,
        col=1,
    )
    shown = sorted({*range(min(len(stages), DRAWN)), len(stages) - 1})
    for k in shown:
        stage, common = stages[k], {"visible": k == shown[-1], "row": 1, "col": 1}
        overloaded = np.isin(np.arange(len(stage.closed)), stage.tripping)
        for name, mask, line in (
            ("out", network.closed & ~stage.closed, {"color": pictures.BAD, "dash": "dot", "width": 1.5}),
            ("in service", stage.closed & ~overloaded, {"color": pictures.NEUTRAL, "width": 1.5 if small else 0.5}),
            ("overloaded", overloaded, {"color": pictures.BAD, "width": 4}),
        ):
            figure.add_scatter(
                **strokes(places, network.ends[mask]), mode="lines", line=line, name=name, hoverinfo="skip", **common
            )
        alive = (np.bincount(stage.island[model.bus], np.abs(stage.output_mw), len(stage.deviation_hz)) > 0)[
            stage.island
        ]
        for name, mask, colour in (("supplied", alive, pictures.PALE), ("dark", ~alive, "#9ca3af")):
            marker = {
                "color": colour,
                "size": 20 if small else 4,
                "line": {"color": pictures.GOOD if name == "supplied" else "#111827", "width": 1},
            }
            numbers = [bus.number for bus, here in zip(model.case.buses, mask, strict=True) if here]
            x, y = places[mask].round(3).T.tolist()
            figure.add_scatter(
                x=x,
                y=y,
                text=numbers,
                mode="markers+text" if small else "markers",
                marker=marker,
                name=name,
                hoverinfo="text",
                textfont_size=10,
                **common,
            )
    steps = [
        {
            "label": str(k + 1),
            "method": "restyle",
            "args": ["visible", [True] + [k == each for each in shown for _ in range(5)]],
        }
        for k in shown
    ]
    figure.update_xaxes(visible=False, row=1).update_yaxes(visible=False, row=1)
    figure.update_xaxes(title_text="stage", dtick=1, row=2).update_yaxes(
        title_text="MW served", rangemode="tozero", row=2
    )
    slider = {
        "steps": steps,
        "active": len(steps) - 1,
        "currentvalue": {"prefix": "The network at stage "},
        "pad": {"t": 50},
    }
    return figure.update_layout(sliders=[slider], height=860)

"""Choosing a PDC's wait: how complete its sets are, against how late they reach its consumers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from agents.frames import Frame
from agents.observers import Observer
from agents.pdc import Pdc
from comms import Delivery
from cosim.analyses.contingencies import undisturbed
from cosim.common import charts as pictures
from cosim.common import units
from cosim.common.text import columns, percent, shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row
from cosim.studies.runner import Options, Session
from cosim.studies.study import Answer, Study
from grid.errors import listed, suggestion

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

WAITS = ",".join(
    f"{ms}ms" for ms in (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500)
)


def pdc_wait(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    pdc: str | None = None,
    waits: str | float | Sequence[str | float] = WAITS,
    completeness: str | float = 0.99,
    duration: str | float = 30.0,
    **options: Unpack[Options],
) -> Study:
    """Run the undisturbed scenario with each wait, and name the shortest whose sets are complete often enough."""
    with Session("pdc-wait", scenario, overrides, **options) as session:
        loaded = load_scenario(session.document.overridden(None))
        known = [name for name, agent in loaded.agents.items() if isinstance(agent, Pdc)]
        chosen = [name for name in known if name.casefold() == (pdc or name).casefold()]
        if not known:
            raise loaded.document.error(("agents",), "there is no PDC whose wait could be chosen.")
        if len(chosen) != 1:
            raise InputError(
                f"--pdc: {suggestion(pdc, known)}"
                if pdc
                else f"name one of {listed(known)} with --pdc."
            )
        wanted = loaded.number(completeness, units.PLAIN, "--completeness")
        duration_s = loaded.number(duration, units.TIME, "--duration")
        if not 0 < wanted <= 1 or duration_s <= 0:
            raise InputError(
                "--completeness is a share, as in 99%, and --duration must be above zero."
            )
        design = Design(
            session.document, {(path := f"agents.{chosen[0]}.wait"): waits}, flag="--waits"
        )
        calm = undisturbed(loaded) | {"criteria": None, "duration": duration_s}
        points = (
            DesignPoint({"wait": point.labels[path]}, point.overrides | calm) for point in design
        )
        design.axes = [sorted(points, key=lambda point: point.labels["wait"] or 0.0)]
        count = design.count(1)
        session.begin({"pdc": chosen[0], "completeness": wanted}, loaded.warnings, design.axes)
        session.run(partial(_measure, chosen[0]), design.jobs(), count)
        return session.finish()


class _SetTimer(Observer):
    """Times the sets of one PDC: to each consumer, or to their leaving if it has none."""

    def __init__(self, pdc: Pdc) -> None:
        self._pdc = pdc
        self.ages_ns: list[int] = []
        self.left_ns: dict[int, int] = {}  # by stamp

    def on_report(self, frame: Frame, now_ns: int) -> None:
        """Note when a set leaves."""
        if frame.sender != self._pdc.name:
            return
        self.left_ns[frame.stamp_ns] = now_ns
        if not self._pdc.to:
            self.ages_ns.append(now_ns - frame.stamp_ns)

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        """Note how old a set is when it arrives."""
        frame = delivery.message.payload
        if isinstance(frame, Frame) and frame.sender == self._pdc.name:
            self.ages_ns.append(now_ns - frame.stamp_ns)


def _measure(name: str, document: Document) -> Row:
    run = Cosimulation(load_scenario(document), verdict_only=True)
    pdc = cast(Pdc, run.host.agents[name])
    timer = _SetTimer(pdc)
    run.host.observers.append(timer)
    ages_ns = timer.ages_ns
    left_ns = timer.left_ns
    run.finish()
    counts, ages_s = (
        run.host.statistics()[name],
        np.array(ages_ns) / 1e9 if ages_ns else np.array([np.nan]),
    )
    latencies = {
        "mean_latency": ages_s.mean(),
        "p99_latency": np.quantile(ages_s, 0.99),
        "max_latency": ages_s.max(),
    }
    return {
        "completeness": pdc.completeness(_last_due_ns(run, pdc, left_ns)),
        **{key: counts[key] for key in ("sets", "missing", "late")},
        **{key: float(value) for key, value in latencies.items()},
    }


def _last_due_ns(run: Cosimulation, pdc: Pdc, left_ns: Mapping[int, int]) -> int:
    """Stamps whose frames may still be on their way are not due."""
    slowest_ns = max((time_ns - stamp_ns for stamp_ns, time_ns in left_ns.items()), default=0)
    return max([*left_ns, run.end_ns - slowest_ns - round(pdc.wait_s * 1e9) - 1])


def _choice(runs: pd.DataFrame, question: dict[str, Any]) -> tuple[Row | None, bool]:
    """The shortest wait that is enough; or else the shortest that does as well as any."""
    enough = runs[runs.completeness >= min(question["completeness"], runs.completeness.max())]
    return next(iter(enough.to_dict("records")), None), bool(
        runs.completeness.max() >= question["completeness"]
    )


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> Answer:
    (best, enough), wanted = _choice(runs, question), f"{100 * question['completeness']:g}%"
    text = f"No set left {question['pdc']}."
    if best:
        text = (
            f"A wait of {shown(best['wait'], 's')} completes {percent(best['completeness'])} of the sets, "
            f"which are {shown(best['mean_latency'], 's')} old on average when they arrive."
        )
    if best and not enough:
        remedy = "try longer ones" if runs.late.iloc[-1] else "the rest lack frames that were lost"
        text = f"No wait tried reaches {wanted}: {remedy}. {text}"
    lines = [
        [
            shown(row.wait, "s"),
            percent(row.completeness),
            *(shown(s, "s") for s in (row.mean_latency, row.p99_latency, row.max_latency)),
        ]
        for row in runs.itertuples()
    ]
    table = columns(["wait", "complete", "mean latency", "99th percentile", "most"], lines)
    findings = {"pdc": question["pdc"], "wait": best["wait"] if best and enough else None}
    return Answer(runs, f"{text}\n\n{table}", findings)


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    figure, (best, _) = (
        pictures.figure(f"Completeness against latency at {question['pdc']}"),
        _choice(runs, question),
    )
    waits = [f"wait {shown(wait_s, 's')}" for wait_s in runs.wait]
    for column, name, colour in (
        ("mean_latency", "mean", pictures.GOOD),
        ("p99_latency", "99th percentile", pictures.NEUTRAL),
    ):
        style = {"mode": "lines+markers", "line_color": colour, "name": name, "text": waits}
        figure.add_scatter(x=1e3 * runs[column], y=100 * runs.completeness, **style)
    figure.add_hline(
        100 * question["completeness"],
        line_dash="dot",
        annotation_text="wanted",
        annotation_position="bottom right",
    )
    if best:
        mark = {
            "marker": {"size": 14, "color": pictures.BAD},
            "mode": "markers",
            "name": f"wait {shown(best['wait'], 's')}",
        }
        figure.add_scatter(x=[1e3 * best["mean_latency"]], y=[100 * best["completeness"]], **mark)
    ticks = [step * 10**power for power in range(-1, 5) for step in (1, 2, 5)]
    figure.update_xaxes(title_text="latency from the time stamp (ms)")
    latencies = [x for trace in figure.data for x in trace.x if x and x > 0]
    if latencies and max(latencies) > 10 * min(latencies):
        figure.update_xaxes(type="log", tickvals=ticks)
    return figure.update_yaxes(title_text="complete sets (%)")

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
from cosim.analyses.conditions import LABELS, Conditions, OperatingPoints, conditions_of
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.contingency_lists.axis import start_ns
from cosim.analyses.options import chosen_agent
from cosim.analyses.scripted_events import undisturbed
from cosim.common import charts, units
from cosim.common.text import columns, percent, shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.scenario.reseeding import load_or_reseed
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.design import Design
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

USUAL_WAITS_MS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500)
WAITS = ",".join(f"{wait_ms}ms" for wait_ms in USUAL_WAITS_MS)
LOG_AXIS_RATIO = 10  # of the longest latency to the shortest, past which their axis is logarithmic


def pdc_wait(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    pdc: str | None = None,
    waits: str | float | Sequence[str | float] = WAITS,
    completeness: str | float = 0.99,
    duration: str | float = 30.0,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    **options: Unpack[Options],
) -> Study:
    """Find the shortest of `waits` with which a PDC's sets are complete often enough.

    The scenario is run for `duration` with each wait, and with its grid undisturbed or with
    each of `contingencies`. The wait must do for all of them, at each of `operating_points`.
    """
    with StudyRunner("pdc-wait", scenario, overrides, **options) as runner:
        loaded = load_scenario(runner.document.copy())
        pdcs = [name for name, agent in loaded.agents.items() if isinstance(agent, Pdc)]
        if not pdcs:
            raise loaded.document.error(("agents",), "there is no PDC whose wait could be chosen.")
        name = chosen_agent(pdcs, pdc, "--pdc")
        wanted = loaded.number(completeness, units.PLAIN, "--completeness")
        duration_s = loaded.number(duration, units.TIME, "--duration")
        if not 0 < wanted <= 1 or duration_s <= 0:
            raise InputError(
                "--completeness is a share, as in 99%, and --duration must be above zero."
            )

        path = f"agents.{name}.wait"
        conditions = Conditions(runner.document, contingencies, operating_points)
        design = Design(conditions.document, {path: waits}, flag="--waits")
        unjudged = {"criteria": None} if conditions.contingencies else undisturbed(loaded)
        common = unjudged | {"duration": duration_s}
        if conditions.contingencies and duration_s <= start_ns(loaded) / 1e9:
            raise InputError("--duration ends before the contingencies begin. Give a longer one.")
        points = []
        for point in design:
            points.append(DesignPoint({"wait": point.labels[path]}, point.overrides | common))
        points.sort(key=lambda point: point.labels["wait"] or 0.0)
        design.axes = [points]
        design.run_under(conditions)
        count = design.count(1)
        runner.begin(
            {"pdc": name, "completeness": wanted},
            conditions.with_warnings(loaded.warnings),
            design.axes,
        )
        runner.run(partial(_wait_row, name), design.jobs(), count)
        return runner.finish()


class _SetTimer(Observer):
    """Times the sets of one PDC: to each consumer, or to their leaving if it has none."""

    def __init__(self, name: str, pdc: Pdc) -> None:
        self._name = name
        self._pdc = pdc
        self.ages_ns: list[int] = []
        self._left_ns: dict[int, int] = {}  # when each set left, by its stamp

    def on_report(self, frame: Frame, now_ns: int) -> None:
        """Note when a set leaves."""
        if frame.sender != self._name:
            return
        self._left_ns[frame.stamp_ns] = now_ns
        if not self._pdc.to:
            self.ages_ns.append(now_ns - frame.stamp_ns)

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        """Note how old a set is when it arrives."""
        frame = delivery.message.payload
        if isinstance(frame, Frame) and frame.sender == self._name:
            self.ages_ns.append(now_ns - frame.stamp_ns)

    def last_due_ns(self, end_ns: int) -> int:
        """The last stamp whose set should have left. Later frames may still be on their way."""
        delays_ns = [left_ns - stamp_ns for stamp_ns, left_ns in self._left_ns.items()]
        slowest_ns = max(delays_ns, default=0)
        wait_ns = round(self._pdc.wait_s * 1e9)
        surely_due_ns = end_ns - slowest_ns - wait_ns - 1
        return max([*self._left_ns, surely_due_ns])


def _wait_row(name: str, document: Document) -> Row:
    scenario = load_or_reseed(document)
    pdc = cast(Pdc, scenario.agents[name])
    timer = _SetTimer(name, pdc)
    run = Cosimulation(scenario, verdict_only=True, observers=[timer])
    outcome = run.finish()
    counts = run.host.statistics()[name]
    ages_s = np.array(timer.ages_ns) / 1e9
    if not timer.ages_ns:
        ages_s = np.array([np.nan])
    return {
        "completeness": pdc.completeness(timer.last_due_ns(outcome.ended_ns)),
        "sets": counts["sets"],
        "missing": counts["missing"],
        "late": counts["late"],
        "mean_latency": float(ages_s.mean()),
        "p99_latency": float(np.quantile(ages_s, 0.99)),
        "max_latency": float(ages_s.max()),
    }


def _worst_at_each_wait(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the least complete run, and of equals the slowest. One with an error is the worst."""
    order = ["wait", "completeness", "mean_latency"]
    ordered = runs.sort_values(order, ascending=[True, True, False], na_position="first")
    return ordered.drop_duplicates("wait", ignore_index=True)


def _best_row(runs: pd.DataFrame, wanted: float) -> Row | None:
    """That of the shortest wait that is enough, or else of the shortest that is as good as any."""
    attainable = min(wanted, runs.completeness.max())
    rows = runs[runs.completeness >= attainable].to_dict("records")
    return next(iter(rows), None)


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """Name the best wait, and list the completeness and the latency of each."""
    wanted = question["completeness"]
    has_conditions = any(label in runs for label in LABELS)
    if has_conditions:
        runs = _worst_at_each_wait(runs)
    best = _best_row(runs, wanted)
    chosen_wait_s = None
    if best is None:
        text = f"No set left {question['pdc']}."
    elif best["completeness"] >= wanted:
        chosen_wait_s = best["wait"]
        text = _in_words(best)
    else:
        has_late_frames = runs.late.iloc[-1]
        remedy = "try longer ones" if has_late_frames else "the rest lack frames that were lost"
        text = f"No wait tried reaches {100 * wanted:g}%: {remedy}. {_in_words(best)}"

    lines = []
    for row in runs.itertuples():
        line = [
            shown(row.wait, "s"),
            percent(row.completeness),
            shown(row.mean_latency, "s"),
            shown(row.p99_latency, "s"),
            shown(row.max_latency, "s"),
        ]
        lines.append(line)
    headings = ["wait", "complete", "mean latency", "99th percentile", "most"]
    if has_conditions:
        headings.append("in the worst case")
        for line, worst in zip(lines, runs.to_dict("records"), strict=True):
            line.append(conditions_of(worst))
    table = columns(headings, lines)
    return StudyAnswer(runs, f"{text}\n\n{table}", {"pdc": question["pdc"], "wait": chosen_wait_s})


def _in_words(row: Row) -> str:
    return (
        f"A wait of {shown(row['wait'], 's')} completes {percent(row['completeness'])} "
        f"of the sets, which are {shown(row['mean_latency'], 's')} old on average when they arrive."
    )


def draw(runs: pd.DataFrame, question: dict[str, Any]) -> Figure:
    """Draw completeness against latency, and mark the best wait."""
    figure = charts.figure(f"Completeness against latency at {question['pdc']}")
    _add_curve(figure, runs, "mean_latency", "mean", charts.GOOD)
    _add_curve(figure, runs, "p99_latency", "99th percentile", charts.NEUTRAL)
    figure.add_hline(
        100 * question["completeness"],
        line_dash="dot",
        annotation_text="wanted",
        annotation_position="bottom right",
    )
    best = _best_row(runs, question["completeness"])
    if best:
        figure.add_scatter(
            x=[1e3 * best["mean_latency"]],
            y=[100 * best["completeness"]],
            mode="markers",
            marker={"size": 14, "color": charts.BAD},
            name=_wait_label(best["wait"]),
        )
    figure.update_xaxes(title_text="latency from the time stamp (ms)")
    if _needs_log_axis(figure):
        figure.update_xaxes(type="log", tickvals=_log_ticks_ms())
    return figure.update_yaxes(title_text="complete sets (%)")


def _add_curve(figure: Figure, runs: pd.DataFrame, column: str, name: str, colour: str) -> None:
    figure.add_scatter(
        x=1e3 * runs[column],
        y=100 * runs.completeness,
        mode="lines+markers",
        line_color=colour,
        name=name,
        text=[_wait_label(wait_s) for wait_s in runs.wait],
    )


def _wait_label(wait_s: float) -> str:
    return f"wait {shown(wait_s, 's')}"


def _needs_log_axis(figure: Figure) -> bool:
    latencies_ms = []
    for trace in figure.data:
        latencies_ms += [x for x in trace.x if x and x > 0]
    return bool(latencies_ms) and max(latencies_ms) > LOG_AXIS_RATIO * min(latencies_ms)


def _log_ticks_ms() -> list[float]:
    ticks_ms = []
    for power in range(-1, 5):
        decade_ms = 10**power
        ticks_ms += [decade_ms, 2 * decade_ms, 5 * decade_ms]
    return ticks_ms

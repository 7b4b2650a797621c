"""A Q-V or P-V curve, in words and as a picture."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from cosim.common import charts
from cosim.results.finding import Finding
from grid.case import Case
from grid.errors import listed
from grid.powerflow import PowerFlow
from grid.voltage.curves import Curve, pv_curve, qv_curve

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_GENERATORS_LISTED = 12


def pv_finding(
    flow: PowerFlow, buses: Sequence[int], q_limits: bool, warnings: list[str]
) -> Finding:
    """Trace the P-V curve as the loads at some buses grow, or all loads if none is given."""
    summary = _curve_summary(pv_curve(flow, buses, q_limits), flow.case, "mw", warnings)
    text = f"The load can grow by {summary['margin_mw']:,.1f} MW more, {_at_the_nose(summary)}"
    return Finding(summary, text, partial(_draw_pv, summary))


def qv_finding(flow: PowerFlow, bus: int, q_limits: bool, warnings: list[str]) -> Finding:
    """Trace the Q-V curve of a bus."""
    curve = qv_curve(flow, flow.case.bus_index()[bus], q_limits)
    summary = _curve_summary(curve, flow.case, "mvar", warnings)
    margin = f"{summary['margin_mvar']:,.1f} Mvar"
    text = f"Bus {summary['bus']} can take {margin} more, {_at_the_nose(summary)}"
    return Finding(summary, text, partial(_draw_qv, summary))


def _curve_summary(curve: Curve, case: Case, unit: str, warnings: list[str]) -> dict[str, Any]:
    """`unit` ends the keys that hold powers."""
    if not curve.has_nose:
        warnings = [*warnings, "The curve ends before its nose, so the margin is at least this."]
    return {
        f"margin_{unit}": curve.nose.amount * case.base_mva,
        "bus": case.buses[curve.bus].number,
        "nose_pu": float(abs(curve.nose.v[curve.bus])),
        "exhausted": curve.exhausted,
        "curve": {
            f"added_{unit}": [point.amount * case.base_mva for point in curve.points],
            "v_pu": [float(abs(point.v[curve.bus])) for point in curve.points],
        },
        "warnings": warnings,
    }


def _at_the_nose(summary: dict[str, Any]) -> str:
    voltage = f"with bus {summary['bus']} at {summary['nose_pu']:.3f} pu."
    if not summary["exhausted"]:
        return f"{voltage} No further generator reaches a limit."
    generators = [f"gen.{name}" for name in summary["exhausted"]]
    names = listed(generators, MOST_GENERATORS_LISTED)
    return f"{voltage} By then reactive power has run out at {names}."


def _draw_pv(summary: dict[str, Any]) -> Figure:
    margin_mw = summary["margin_mw"]
    figure = _draw_curve(
        title=f"P-V curve of bus {summary['bus']}: a margin of {margin_mw:,.1f} MW",
        x=summary["curve"]["added_mw"],
        y=summary["curve"]["v_pu"],
        nose=(margin_mw, summary["nose_pu"]),
    )
    figure.update_xaxes(title_text="load added (MW)")
    return figure.update_yaxes(title_text="voltage (pu)")


def _draw_qv(summary: dict[str, Any]) -> Figure:
    """As is usual, this shows what a condenser at the bus would have to supply."""
    margin_mvar = summary["margin_mvar"]
    figure = _draw_curve(
        title=f"Q-V curve of bus {summary['bus']}: a margin of {margin_mvar:,.1f} Mvar",
        x=summary["curve"]["v_pu"],
        y=[-added_mvar for added_mvar in summary["curve"]["added_mvar"]],
        nose=(summary["nose_pu"], -margin_mvar),
    )
    figure.update_xaxes(title_text="voltage (pu)")
    return figure.update_yaxes(title_text="supplied (Mvar)")


def _draw_curve(title: str, x: list[float], y: list[float], nose: tuple[float, float]) -> Figure:
    figure = charts.figure(title)
    figure.add_scatter(x=x, y=y, mode="lines", line_color=charts.GOOD, name="curve")
    nose_x, nose_y = nose
    return figure.add_scatter(
        x=[nose_x],
        y=[nose_y],
        mode="markers",
        marker={"color": charts.BAD, "size": 11},
        name="nose",
    )

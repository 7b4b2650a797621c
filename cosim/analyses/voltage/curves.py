"""A Q-V or P-V curve, in words and as a picture."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from cosim.common import charts as pictures
from cosim.results.finding import Finding
from grid.errors import listed
from grid.powerflow import PowerFlow
from grid.voltage.curves import pv_curve, qv_curve

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def curve_finding(
    flow: PowerFlow, bus: int | None, loaded: Sequence[int], q_limits: bool, warnings: list[str]
) -> Finding:
    """The Q-V curve of a bus; or with none, the P-V curve of the loads at the `loaded` buses."""
    case = flow.case
    curve = (
        pv_curve(flow, loaded, q_limits)
        if bus is None
        else qv_curve(flow, case.bus_index()[bus], q_limits)
    )
    unit, number = "MW" if bus is None else "Mvar", case.buses[curve.bus].number
    margin, nose_pu = curve.nose.amount * case.base_mva, float(abs(curve.nose.v[curve.bus]))
    if not curve.has_nose:
        warnings = [*warnings, "The curve ends before its nose, so the margin is at least this."]
    added = [point.amount * case.base_mva for point in curve.points]
    summary = {
        f"margin_{unit.casefold()}": margin,
        "bus": number,
        "nose_pu": nose_pu,
        "exhausted": curve.exhausted,
        "curve": {
            f"added_{unit.casefold()}": added,
            "v_pu": [float(abs(point.v[curve.bus])) for point in curve.points],
        },
        "warnings": warnings,
    }
    who = "The load can grow by" if bus is None else f"Bus {number} can take"
    names = listed((f"gen.{name}" for name in curve.exhausted), 12)
    spent = (
        f"By then reactive power has run out at {names}."
        if names
        else "No further generator reaches a limit."
    )
    text = f"{who} {margin:,.1f} {unit} more, with bus {number} at {nose_pu:.3f} pu. {spent}"
    return Finding(summary, text, partial(_draw, summary, unit))


def _draw(found: dict[str, Any], unit: str) -> Figure:
    """A Q-V curve is drawn as is usual: what a condenser at the bus would have to supply."""
    margin, (added, voltages) = found[f"margin_{unit.casefold()}"], found["curve"].values()
    if unit == "MW":
        kind, titles = "P-V", ("load added (MW)", "voltage (pu)")
        line, nose = (added, voltages), (margin, found["nose_pu"])
    else:
        kind, titles = "Q-V", ("voltage (pu)", "supplied (Mvar)")
        line, nose = (voltages, [-q for q in added]), (found["nose_pu"], -margin)
    figure = pictures.figure(
        f"{kind} curve of bus {found['bus']}: a margin of {margin:,.1f} {unit}"
    )
    figure.add_scatter(x=line[0], y=line[1], mode="lines", line_color=pictures.GOOD, name="curve")
    figure.add_scatter(
        x=nose[:1],
        y=nose[1:],
        mode="markers",
        marker={"color": pictures.BAD, "size": 11},
        name="nose",
    )
    return figure.update_xaxes(title_text=titles[0]).update_yaxes(title_text=titles[1])

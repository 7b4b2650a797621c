"""A cascade as a picture: the network at each stage, on a slider, over the load served."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.common import charts as pictures
from cosim.common.diagrams import layout, strokes
from grid.arrays import Floats
from grid.cascade.simulator import Cascade, Stage
from grid.errors import listed

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_STAGES = 30  # and the last
NUMBERED_UP_TO = 80  # buses


def draw(model: Cascade, stages: list[Stage], initial: list[str]) -> Figure:
    title = f"The cascade after losing {listed(initial, 4)}"
    figure = pictures.figure(title, 2, row_heights=[0.75, 0.25], vertical_spacing=0.06)
    served_mw = [model.demand_mw, *(stage.served_mw for stage in stages)]
    style = {
        "line": {"color": pictures.GOOD, "shape": "hv"},
        "mode": "lines+markers",
        "showlegend": False,
    }
    figure.add_scatter(x=list(range(len(served_mw))), y=served_mw, row=2, col=1, **style)

    network = model.network
    places, small = (
        layout(network.size, network.ends[network.closed]),
        network.size <= NUMBERED_UP_TO,
    )
    shown, stage_of_trace = sorted({*range(min(len(stages), MOST_STAGES)), len(stages) - 1}), []
    for k in shown:
        for trace in (
            *_branches(model, stages[k], places, small),
            *_buses(model, stages[k], places, small),
        ):
            figure.add_scatter(**trace, visible=k == shown[-1], row=1, col=1)
            stage_of_trace.append(k)

    figure.update_xaxes(visible=False, row=1).update_yaxes(visible=False, row=1)
    figure.update_xaxes(title_text="stage", dtick=1, row=2)
    figure.update_yaxes(title_text="MW served", rangemode="tozero", row=2)
    return figure.update_layout(sliders=[_slider(shown, stage_of_trace)], height=860)


def _branches(
    model: Cascade, stage: Stage, places: Floats, small: bool
) -> Iterator[dict[str, Any]]:
    network, overloaded = model.network, np.isin(np.arange(len(stage.closed)), stage.tripping)
    for name, mask, line in (
        (
            "out",
            network.closed & ~stage.closed,
            {"color": pictures.BAD, "dash": "dot", "width": 1.5},
        ),
        (
            "in service",
            stage.closed & ~overloaded,
            {"color": pictures.NEUTRAL, "width": 1.5 if small else 0.5},
        ),
        ("overloaded", overloaded, {"color": pictures.BAD, "width": 4}),
    ):
        yield {
            **strokes(places, network.ends[mask]),
            "mode": "lines",
            "line": line,
            "name": name,
            "hoverinfo": "skip",
        }


def _buses(model: Cascade, stage: Stage, places: Floats, small: bool) -> Iterator[dict[str, Any]]:
    alive = model.by_island(stage, np.abs(stage.output_mw))[stage.island] > 0
    for name, mask, fill, rim in (
        ("supplied", alive, pictures.PALE, pictures.GOOD),
        ("dark", ~alive, "#9ca3af", "#111827"),
    ):
        x, y = places[mask].round(3).T.tolist()
        yield {
            "x": x,
            "y": y,
            "text": [model.case.buses[k].number for k in np.flatnonzero(mask)],
            "mode": "markers+text" if small else "markers",
            "marker": {
                "color": fill,
                "size": 20 if small else 4,
                "line": {"color": rim, "width": 1},
            },
            "name": name,
            "hoverinfo": "text",
            "textfont_size": 10,
        }


def _slider(shown: list[int], stage_of_trace: list[int]) -> dict[str, Any]:
    """The first trace, the load served, is always visible."""
    steps = [
        {
            "label": str(k + 1),
            "method": "restyle",
            "args": ["visible", [True, *(k == each for each in stage_of_trace)]],
        }
        for k in shown
    ]
    caption = {"prefix": "The network at stage "}
    return {"steps": steps, "active": len(steps) - 1, "currentvalue": caption, "pad": {"t": 50}}

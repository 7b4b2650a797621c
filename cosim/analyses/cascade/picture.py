"""A cascade as a picture: the network at each stage, on a slider, over the load served."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.common import charts
from cosim.common.diagrams import layout, strokes
from grid.arrays import Mask
from grid.cascade.simulator import Cascade, Stage
from grid.errors import listed

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_STAGES = 30  # and the last
NUMBERED_UP_TO = 80  # buses
DARK_FILL = "#9ca3af"
DARK_RIM = "#111827"

Trace = dict[str, Any]


def draw(model: Cascade, stages: list[Stage], first_outages: list[str]) -> Figure:
    """Draw the network at each stage, of which the last shows at first, over the load served."""
    title = f"The cascade after losing {listed(first_outages, 4)}"
    figure = charts.figure(title, 2, row_heights=[0.82, 0.18], vertical_spacing=0.03)
    served_mw = [model.demand_mw] + [stage.served_mw for stage in stages]
    figure.add_scatter(
        x=list(range(len(served_mw))),
        y=served_mw,
        mode="lines+markers",
        line={"color": charts.GOOD, "shape": "hv"},
        showlegend=False,
        row=2,
        col=1,
    )

    last = len(stages) - 1
    drawn_stages = [*range(min(last, MOST_STAGES)), last]
    diagram = _Diagram(model)
    stage_of_trace = []
    for k in drawn_stages:
        for trace in diagram.traces(stages[k]):
            figure.add_scatter(**trace, visible=k == last, row=1, col=1)
            stage_of_trace.append(k)

    figure.update_xaxes(visible=False, row=1)
    figure.update_yaxes(visible=False, row=1)
    figure.update_xaxes(title_text="stage", dtick=1, row=2)
    figure.update_yaxes(title_text="MW served", rangemode="tozero", row=2)
    figure.update_layout(
        margin={"l": 60, "r": 30, "t": 70, "b": 40},
        legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 1, "xanchor": "right"},
    )
    return figure.update_layout(sliders=[_slider(drawn_stages, stage_of_trace)], height=860)


class _Diagram:
    """The network, laid out once for all the stages."""

    def __init__(self, model: Cascade) -> None:
        network = model.network
        self._model = model
        self._places = layout(network.size, network.ends[network.closed])
        self._is_small = network.size <= NUMBERED_UP_TO

    def traces(self, stage: Stage) -> list[Trace]:
        """Draw the branches and buses of one stage."""
        model = self._model
        is_out = model.network.closed & ~stage.closed
        is_overloaded = np.isin(np.arange(len(stage.closed)), stage.tripping)
        is_sound = stage.closed & ~is_overloaded
        island_activity_mw = model.by_island(stage, np.abs(stage.output_mw))
        is_supplied = island_activity_mw[stage.island] > 0
        sound_width = 1.5 if self._is_small else 0.5
        return [
            self._branches("out", is_out, color=charts.BAD, dash="dot", width=1.5),
            self._branches("in service", is_sound, color=charts.NEUTRAL, width=sound_width),
            self._branches("overloaded", is_overloaded, color=charts.BAD, width=4),
            self._buses("supplied", is_supplied, fill=charts.PALE, rim=charts.GOOD),
            self._buses("dark", ~is_supplied, fill=DARK_FILL, rim=DARK_RIM),
        ]

    def _branches(self, name: str, chosen: Mask, **line: Any) -> Trace:
        return {
            **strokes(self._places, self._model.network.ends[chosen]),
            "mode": "lines",
            "line": line,
            "name": name,
            "hoverinfo": "skip",
        }

    def _buses(self, name: str, chosen: Mask, fill: str, rim: str) -> Trace:
        x, y = self._places[chosen].round(3).T.tolist()
        buses = self._model.case.buses
        return {
            "x": x,
            "y": y,
            "text": [buses[k].number for k in np.flatnonzero(chosen)],
            "meta": charts.BUSES,
            "mode": "markers+text" if self._is_small else "markers",
            "marker": {
                "color": fill,
                "size": 20 if self._is_small else 4,
                "line": {"color": rim, "width": 1},
            },
            "name": name,
            "hoverinfo": "text",
            "textfont_size": 10,
        }


def _slider(drawn_stages: list[int], stage_of_trace: list[int]) -> dict[str, Any]:
    steps = []
    for k in drawn_stages:
        # The first trace is the load served, which is always visible.
        visible = [True] + [stage == k for stage in stage_of_trace]
        steps.append({"label": str(k + 1), "method": "restyle", "args": ["visible", visible]})
    return {
        "steps": steps,
        "active": len(steps) - 1,
        "currentvalue": {"prefix": "The network at stage "},
        "pad": {"t": 50},
    }

"""The report of anything that answers in words and one picture: a study, an analysis, a limit."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from cosim.pictures import BAD, GOOD, text
from cosim.reporting.page import Chart, Section, heading, preformatted

if TYPE_CHECKING:
    from cosim.limits import Limit


def title(answer: Any) -> str:
    return str(answer).partition("\n")[0].removesuffix(":")


def lead(answer: Any) -> str:
    return heading(title(answer))


def details(answer: Any) -> str:
    return preformatted(str(answer).partition("\n")[2].strip("\n"))


def sections(answer: Any) -> list[Section]:
    if hasattr(answer, "passed_at_start"):
        return [Section("", chart=_verdicts(answer), html=details(answer))]
    figure = getattr(answer, "figure", None)
    chart = json.loads(figure.to_json()) if figure is not None and figure.data else None
    return [Section("", chart=chart, html=details(answer))]


def _verdicts(limit: Limit) -> Chart:
    """The range that was searched, coloured by verdict."""
    in_ms = limit.unit == "s" and max(map(abs, limit.between)) < 2
    factor, unit = (1e3, "ms") if in_ms else (1, limit.unit)
    edges = [factor * at for at in (limit.between[0], *(change.limit for change in limit.changes), limit.between[1])]
    passing = [(k % 2 == 0) == limit.passed_at_start for k in range(len(edges) - 1)]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [0] * len(passing),
        "base": edges[:-1],
        "x": [edges[k + 1] - edges[k] for k in range(len(passing))],
        "text": ["passes" if passed else "fails" for passed in passing],
        "insidetextanchor": "middle",
        "textposition": "inside",
        "hoverinfo": "text",
        "marker": {"color": [GOOD if passed else BAD for passed in passing]},
    }
    axis = {"title": {"text": text(f"{limit.vary} ({unit})" if unit else limit.vary)}}
    frame = {"height": 150, "barmode": "overlay", "margin": {"l": 20, "r": 20, "t": 30, "b": 55}}
    return {"data": [bars], "layout": frame | {"xaxis": axis, "yaxis": {"visible": False}}}

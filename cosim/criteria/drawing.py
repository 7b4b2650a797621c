"""A criterion as `trace.json` keeps it: the samples that it judged, and its limits.

A report draws these and not the recording, which may lack the signals or have other instants.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.common.charts import curve
from cosim.criteria.criterion import CriterionResult
from grid.arrays import Floats, Mask

Drawing = dict[str, Any]


class Axis(NamedTuple):
    """How a quantity is drawn. Criteria with the same axis share a chart."""

    title: str
    unit: str
    scale: float = 1.0


class Limit(NamedTuple):
    """A level that is in force between two times."""

    level: float
    from_s: float
    to_s: float


def drawn(
    axis: Axis,
    result: CriterionResult,
    *,
    times_s: Floats,
    elements: Sequence[str],
    values: Floats,
    outside: Mask,
    limits: Sequence[Limit],
    rule: str,
) -> Drawing:
    """`values` and `outside` have a column for each element. Only the worst is kept whole."""
    values = axis.scale * values
    drawing: Drawing = {
        "title": axis.title,
        "unit": axis.unit,
        "rule": rule,
        "limits": [[axis.scale * level, from_s, to_s] for level, from_s, to_s in limits],
        "count": len(elements),
        "lowest": curve(times_s, np.fmin.reduce(values, axis=1)),
        "highest": curve(times_s, np.fmax.reduce(values, axis=1)),
    }
    element = result.more.get("element")
    if element is None:
        return drawing
    column = elements.index(element)
    worst = values[:, column]
    time_s = result.more["time"]
    row = np.abs(times_s - time_s).argmin()
    drawing["element"] = element
    drawing["trace"] = curve(times_s, worst, time_s)
    if np.isfinite(worst[row]):
        drawing["mark"] = [time_s, float(worst[row])]
    if outside[:, column].any():
        drawing["outside"] = curve(times_s, np.where(outside[:, column], worst, np.nan), time_s)
    return drawing

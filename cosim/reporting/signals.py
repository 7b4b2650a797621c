"""The charts of a run's signals: the grid's own, and what the schemes saw of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from cosim.common.charts import BAD, GOOD, PALE, SERIES, curve, label, text
from cosim.reporting.marks import against_time
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord
from grid.errors import listed
from grid.signals import is_status, parse, unit_of

MAX_CURVES, WIDEST_DEG = 10, 540
APART_DEG = 360  # machines with a wider gap between them at the end have parted


def grid_sections(record: RunRecord, trace: dict[str, Any]) -> Iterator[Section]:
    names, angles = _machines(record, "angle")
    if len(names) > 1:
        yield _relative_angles(record, names, angles, trace.get("slack", ()))
    elif names:
        yield _section(
            record, "Rotor angles", "In the synchronous frame.", names, angles, "degrees"
        )
    names, speeds = _machines(record, "speed")
    if names:
        nominal, unit = (trace["frequency"], "Hz") if trace else (1, "pu")
        yield _section(
            record, "Frequencies", "Of the machines' rotors.", names, speeds * nominal, unit
        )
    elif (found := _select(record, "bus.*.f"))[0]:
        yield _section(
            record,
            "Frequencies",
            "Of live buses.",
            found[0],
            np.where(found[1], found[1], np.nan),
            "Hz",
        )
    if (found := _select(record, "bus.*.v"))[0]:
        yield _section(record, "Voltages", "", *found, "pu")
    if (found := _select(record, "branch.*.p", "hvdc.*.p", "load.*.p"))[0]:
        yield _section(record, "Active power", "", *found, "MW")


def _relative_angles(
    record: RunRecord, names: Sequence[str], angles: np.ndarray, slack: Sequence[int]
) -> Section:
    """Islands drift apart without end, so in a stable run each that has several machines has its own reference.

    The main reference is in the largest group that stays together, so that a runaway machine is drawn running away.
    """
    running = np.argsort(angles[-1])[: np.isfinite(angles[-1]).sum()]
    groups = np.split(running, np.flatnonzero(np.diff(angles[-1, running]) > APART_DEG) + 1)
    largest = max(map(len, groups))
    candidates = sorted(k for group in groups if len(group) == largest for k in group) or range(
        len(names)
    )
    references = np.full(len(names), _reference(record, names, angles, slack, candidates))
    for group in groups:
        if record.summary["stable"] and len(group) > 1:
            references[group] = _reference(record, names, angles, slack, sorted(group))
    angles, chosen = angles - angles[:, references], [names[k] for k in dict.fromkeys(references)]
    note = f"Relative to {listed(chosen)}" + ", each for its own island" * (len(chosen) > 1) + "."
    section = _section(record, "Rotor angles", note, names, angles, "degrees")
    low, high = np.nanmin(angles), np.nanmax(angles)
    if (
        section.chart and high - low > 2 * WIDEST_DEG
    ):  # or the slipping poles flatten the swing that led to them
        section.chart["layout"]["yaxis"]["range"] = [
            max(low, -WIDEST_DEG) - 20,
            min(high, WIDEST_DEG) + 20,
        ]
    return section


def _reference(
    record: RunRecord,
    names: Sequence[str],
    angles: np.ndarray,
    slack: Sequence[int],
    among: Sequence[int],
) -> int:
    """A machine that runs to the end: the slack bus's, or else the one with the most output."""
    owners, powers = _select(record, "gen.*.p")
    output_mw, at_slack = (
        dict(zip(owners, powers[0], strict=True)),
        tuple(f"gen.{bus}/" for bus in slack),
    )
    return max(
        among,
        key=lambda k: (
            not np.isnan(angles[-1, k]),
            names[k].startswith(at_slack),
            output_mw.get(names[k], 0.0),
        ),
    )


def _select(record: RunRecord, *patterns: str) -> tuple[list[str], np.ndarray]:
    found = [
        k
        for k, name in enumerate(record.columns)
        if any(fnmatchcase(name, each) for each in patterns) and not parse(name).model
    ]
    return [parse(record.columns[k]).owner for k in found], record.table[:, found]


def _machines(record: RunRecord, quantity: str) -> tuple[list[str], np.ndarray]:
    """A tripped machine's rotor stands still in the record, so its curve ends there."""
    names, values = _select(record, f"gen.*.{quantity}")
    owners, powers = _select(record, "gen.*.p")
    idle = {name: k for k, name in enumerate(owners) if powers[-1, k] == 0 and powers[0, k] != 0}
    for k, name in enumerate(names):
        if name in idle:
            moving = (values[:, k] != values[-1, k]) | (powers[:, idle[name]] != 0)
            values[np.flatnonzero(moving)[-1] + 2 :, k] = np.nan
    return names, values


def _section(
    record: RunRecord, title: str, note: str, names: Sequence[str], values: np.ndarray, unit: str
) -> Section:
    times_s, traces = record.table[:, 0], list[dict[str, Any]]()
    moved = np.nan_to_num(np.fmax.reduce(np.abs(values - values[0]), axis=0))
    if len(names) > MAX_CURVES:
        note += f" The {MAX_CURVES} that moved most, over the range of all {len(names)}."
        edge = {
            "mode": "lines",
            "line": {"width": 0},
            "legendgroup": "all",
            "name": f"all {len(names)}",
        }
        traces.append(
            {**curve(times_s, np.fmin.reduce(values, axis=1)), **edge, "showlegend": False}
        )
        traces.append(
            {
                **curve(times_s, np.fmax.reduce(values, axis=1)),
                **edge,
                "fill": "tonexty",
                "fillcolor": PALE,
            }
        )
    for n, k in enumerate(sorted(np.argsort(-moved, kind="stable")[:MAX_CURVES])):
        line = {
            "color": SERIES[n % len(SERIES)],
            "width": 1.6,
            "dash": "solid" if n < len(SERIES) else "dash",
        }
        traces.append(
            {**curve(times_s, values[:, k]), "mode": "lines", "name": text(names[k]), "line": line}
        )
    layout = against_time(record.summary, record.events)
    layout |= {
        "yaxis": {"title": {"text": unit}},
        "showlegend": True,
        "legend": {"traceorder": "normal"},
    }
    return Section(title, note.strip(), {"data": traces, "layout": layout})


def views_section(
    record: RunRecord, views: Sequence[dict[str, Any]], span_s: tuple[float, float]
) -> Section:
    layout, traces = against_time(record.summary, record.events, span_s), []
    layout |= {
        "height": 115 + 150 * len(views),
        "grid": {"rows": len(views), "columns": 1, "ygap": 0.15},
    }
    layout["legend"] = {"y": 1, "yanchor": "bottom"}
    for k, view in enumerate(views):
        number = str(k + 1) if k else ""
        common = {"yaxis": f"y{number}", "mode": "lines", "showlegend": not k}
        for key, name, line in (
            ("true", "true", {"color": GOOD, "width": 2}),
            ("seen", "as it arrived", {"color": BAD, "width": 1.6, "shape": "hv"}),
        ):
            traces.append({**view[key], **common, "name": name, "legendgroup": key, "line": line})
        axis = layout[f"yaxis{number}"] = {
            "title": {"text": unit_of(view["signal"])},
            "zeroline": False,
        }
        if is_status(view["signal"]):
            axis |= {"tickvals": [0, 1], "ticktext": ["open", "closed"], "range": [-0.2, 1.2]}
        elif within := _values_within(view, span_s):
            room = max(0.08 * (max(within) - min(within)), 1e-4)
            axis["range"] = [min(within) - room, max(within) + room]
        place = {
            "xref": "paper",
            "x": 1.01,
            "xanchor": "left",
            "yref": f"y{number} domain",
            "y": 0.5,
            "align": "left",
        }
        caption = f"{label(view['signal'])}<br>at {label(view['agent'])}"
        layout["annotations"].append({"text": caption, "showarrow": False, **place})
    note = "Each reading is drawn from when it reached the scheme. A gap is a frame that came without it."
    if any(view.get("decided") for view in views):
        note += " The signals behind its first action come first."
    elif {view["agent"] for view in views} & {
        action["controller"] for action in record.summary["actions"]
    }:
        note += " The signals behind its first action are not among these."
    return Section("What the controller saw", note, {"data": traces, "layout": layout})


def _values_within(view: dict[str, Any], span_s: tuple[float, float]) -> list[float]:
    points = (
        point
        for key in ("true", "seen")
        for point in zip(view[key]["x"], view[key]["y"], strict=True)
    )
    return [
        value for time_s, value in points if value is not None and span_s[0] <= time_s <= span_s[1]
    ]

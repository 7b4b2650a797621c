"""The charts of the grid's signals: rotor angles, frequencies, voltages and active power."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.common.charts import PALE, SERIES, Chart, curve, text
from cosim.reporting.marks import time_layout
from cosim.reporting.page import Section
from cosim.reporting.record import RunRecord
from grid.errors import listed
from grid.signals import parse

MAX_CURVES = 10
APART_DEG = 360  # machines with a wider gap between them at the end have parted
WIDEST_DEG = 540  # on a wider axis, slipping poles would flatten the swing that led to them
AXIS_MARGIN_DEG = 20


class Curves(NamedTuple):
    """One quantity of several elements, with a column of values for each."""

    elements: list[str]
    values: np.ndarray


def grid_sections(record: RunRecord) -> Iterator[Section]:
    """Yield a chart for each kind of signal that the run recorded."""
    angles = _machine_curves(record, "angle")
    if len(angles.elements) > 1:
        yield _relative_angles(record, angles)
    elif angles.elements:
        yield _section(record, "Rotor angles", "In the synchronous frame.", angles, "degrees")

    frequencies = _frequencies(record)
    if frequencies:
        yield frequencies

    voltages = _select(record, "bus.*.v")
    if voltages.elements:
        yield _section(record, "Voltages", "", voltages, "pu")

    powers = _select(record, "path.*.p", "branch.*.p", "hvdc.*.p", "load.*.p")
    if powers.elements:
        yield _section(record, "Active power", "", powers, "MW")


def _frequencies(record: RunRecord) -> Section | None:
    """Chart the machines' speeds, or failing those the buses' frequencies."""
    speeds = _machine_curves(record, "speed")
    if speeds.elements:
        unit = "pu"
        if record.trace:
            unit = "Hz"
            speeds = Curves(speeds.elements, speeds.values * record.trace["frequency"])
        return _section(record, "Frequencies", "Of the machines' rotors.", speeds, unit)

    buses, values_hz = _select(record, "bus.*.f")
    if not buses:
        return None
    # A dead bus is recorded at 0 Hz.
    live_hz = np.where(values_hz != 0, values_hz, np.nan)
    return _section(record, "Frequencies", "Of live buses.", Curves(buses, live_hz), "Hz")


def _relative_angles(record: RunRecord, angles: Curves) -> Section:
    references = _references(record, angles)
    relative_deg = angles.values - angles.values[:, references]
    names = [angles.elements[k] for k in dict.fromkeys(references)]
    note = f"Relative to {listed(names)}"
    if len(names) > 1:
        note += ", each for its own island"
    relative = Curves(angles.elements, relative_deg)
    section = _section(record, "Rotor angles", f"{note}.", relative, "degrees")

    lowest_deg = np.nanmin(relative_deg)
    highest_deg = np.nanmax(relative_deg)
    if section.chart and highest_deg - lowest_deg > 2 * WIDEST_DEG:
        section.chart["layout"]["yaxis"]["range"] = [
            max(lowest_deg, -WIDEST_DEG) - AXIS_MARGIN_DEG,
            min(highest_deg, WIDEST_DEG) + AXIS_MARGIN_DEG,
        ]
    return section


def _references(record: RunRecord, angles: Curves) -> np.ndarray:
    """Choose, for each machine, the machine that its angle is measured from.

    The main reference is in the largest group that stays together, so that a runaway machine is
    drawn running away. Islands drift apart without end, so in a stable run each island of several
    machines has a reference of its own.
    """
    count = len(angles.elements)
    groups = _coherent_groups(angles.values[-1])
    largest = max(map(len, groups))
    candidates: list[int] = []
    for group in groups:
        if len(group) == largest:
            candidates.extend(group)

    main = _best_reference(record, angles, sorted(candidates) or range(count))
    references = np.full(count, main)
    if record.summary["stable"]:
        for group in groups:
            if len(group) > 1:
                references[group] = _best_reference(record, angles, sorted(group))
    return references


def _coherent_groups(final_deg: np.ndarray) -> list[np.ndarray]:
    """Split the machines that run to the end wherever a wide gap lies between their angles."""
    running_count = np.isfinite(final_deg).sum()
    by_angle = np.argsort(final_deg)[:running_count]  # NaN sorts last
    gaps_deg = np.diff(final_deg[by_angle])
    group_starts = np.flatnonzero(gaps_deg > APART_DEG) + 1
    return np.split(by_angle, group_starts)


def _best_reference(record: RunRecord, angles: Curves, among: Sequence[int]) -> int:
    """Prefer a machine that runs to the end, then the slack bus's, then the most loaded."""
    powers = _select(record, "gen.*.p")
    initial_mw = dict(zip(powers.elements, powers.values[0], strict=True))
    slack_prefixes = tuple(f"gen.{bus}/" for bus in record.trace.get("slack", ()))

    def merit(k: int) -> tuple[bool, bool, float]:
        machine = angles.elements[k]
        runs_to_the_end = not np.isnan(angles.values[-1, k])
        is_at_slack = machine.startswith(slack_prefixes)
        return runs_to_the_end, is_at_slack, initial_mw.get(machine, 0.0)

    return max(among, key=merit)


def _select(record: RunRecord, *patterns: str) -> Curves:
    """Copy out the signals that match any of the patterns, but no state of a model."""
    matches = re.compile("|".join(map(fnmatch.translate, patterns))).match
    columns = []
    elements = []
    for column, name in enumerate(record.columns):
        if not matches(name):
            continue
        signal = parse(name)
        if not signal.model:
            columns.append(column)
            elements.append(signal.owner)
    return Curves(elements, record.table[:, columns])


def _machine_curves(record: RunRecord, quantity: str) -> Curves:
    """Select a quantity of the machines, and end each curve where its machine trips.

    In the record, a tripped machine's rotor stands still.
    """
    curves = _select(record, f"gen.*.{quantity}")
    powers = _select(record, "gen.*.p")
    tripped_mw = {}
    for machine, power_mw in zip(powers.elements, powers.values.T, strict=True):
        if power_mw[0] != 0 and power_mw[-1] == 0:
            tripped_mw[machine] = power_mw

    for machine, values in zip(curves.elements, curves.values.T, strict=True):
        if machine in tripped_mw:
            running = (values != values[-1]) | (tripped_mw[machine] != 0)
            trip_row = np.flatnonzero(running)[-1] + 1
            values[trip_row + 1 :] = np.nan
    return curves


def _section(record: RunRecord, title: str, note: str, curves: Curves, unit: str) -> Section:
    count = len(curves.elements)
    if count > MAX_CURVES:
        note += f" The {MAX_CURVES} that moved most, over the range of all {count}."
    return Section(title, note.strip(), _chart(record, curves, unit))


def _chart(record: RunRecord, curves: Curves, unit: str) -> Chart:
    times_s = record.table[:, 0]
    traces = []
    if len(curves.elements) > MAX_CURVES:
        traces += _envelope(times_s, curves)
    for place, k in enumerate(_moved_most(curves.values)):
        trace = {
            **curve(times_s, curves.values[:, k]),
            "mode": "lines",
            "name": text(curves.elements[k]),
            "line": _line_style(place),
        }
        traces.append(trace)

    layout = time_layout(record)
    layout["yaxis"] = {"title": {"text": unit}}
    layout["showlegend"] = True
    layout["legend"] = {"traceorder": "normal"}
    return {"data": traces, "layout": layout}


def _moved_most(values: np.ndarray) -> list[int]:
    """Return, in their own order, the columns that stray furthest from their first value."""
    departures = np.abs(values - values[0])
    furthest = np.nan_to_num(np.fmax.reduce(departures, axis=0))
    ranked = np.argsort(-furthest, kind="stable")
    return sorted(ranked[:MAX_CURVES])


def _line_style(place: int) -> dict[str, Any]:
    """Once the colours are used up, they come round again with dashes."""
    return {
        "color": SERIES[place % len(SERIES)],
        "width": 1.6,
        "dash": "solid" if place < len(SERIES) else "dash",
    }


def _envelope(times_s: np.ndarray, curves: Curves) -> list[dict[str, Any]]:
    """Shade the band between the lowest and the highest of all the curves."""
    lowest = curve(times_s, np.fmin.reduce(curves.values, axis=1))
    highest = curve(times_s, np.fmax.reduce(curves.values, axis=1))
    edge = {
        "mode": "lines",
        "line": {"width": 0},
        "legendgroup": "all",
        "name": f"all {len(curves.elements)}",
    }
    return [
        {**lowest, **edge, "showlegend": False},
        {**highest, **edge, "fill": "tonexty", "fillcolor": PALE},
    ]

"""What the schemes were told beside what was true, with the signals that decided first."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.common.charts import curve
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.trace_recorder import MAX_SIGNALS_EACH
from grid.arrays import Floats
from grid.signals import is_angle, is_status, parse

MAX_VIEWS = 6


class _Decision(NamedTuple):
    """What is known of the grounds for a scheme's first action."""

    time_ns: int
    elements: set[str]  # that it named in its detections
    pmus: set[str]  # whose reading the command carried


class _View(NamedTuple):
    """One signal as one scheme saw it, and what part it had in that scheme's first action."""

    scheme: str
    signal: str
    named: bool = False  # in a detection; or it is a breaker that had moved
    carried: bool = False  # by the PMU whose reading led to the command


def views_of(run: Cosimulation, focus_s: float) -> list[dict[str, Any]]:
    """The few views that tell most: of the first schemes to act, and the deciding signals."""
    if not run.trace:
        return []
    decisions = _decisions(run)
    turns = {scheme: turn for turn, scheme in enumerate(decisions)}
    views = [_view(run, *pair, decisions) for pair in run.trace.views()]
    views.sort(key=lambda view: (turns.get(view.scheme, len(turns)), -view.named, -view.carried))
    true_times_s = run.simulation.recording.table()[:, 0]
    found: list[dict[str, Any]] = []
    drawn: Counter[str] = Counter()
    for scheme, signal, named, carried in views:
        if len(found) == MAX_VIEWS or drawn[scheme] == MAX_SIGNALS_EACH:
            continue
        drawn[scheme] += 1
        true = _recorded(run, signal)
        times_s, seen = _as_seen(run.trace.readings(scheme, signal), signal, true_times_s, true)
        view = {
            "agent": scheme,
            "signal": signal,
            "decided": named or carried,
            "seen": curve(times_s, seen, focus_s),
            "true": curve(true_times_s, true, focus_s),
        }
        found.append(view)
    return found


def _recorded(run: Cosimulation, signal: str) -> Floats:
    recording = run.simulation.recording
    return recording.table()[:, 1 + recording.names.index(signal)]


def _view(run: Cosimulation, scheme: str, signal: str, decisions: dict[str, _Decision]) -> _View:
    decision = decisions.get(scheme)
    if decision is None:
        return _View(scheme, signal)
    is_breaker = is_status(signal)
    if is_breaker:
        until_then = run.simulation.recording.table()[:, 0] <= decision.time_ns / 1e9
        if np.ptp(_recorded(run, signal)[until_then]) == 0:
            return _View(scheme, signal)
    named = is_breaker or parse(signal).owner in decision.elements
    carried = any(pmu in decision.pmus for pmu in run.host.catalogue.pmus_of(signal))
    return _View(scheme, signal, named, carried)


def _decisions(run: Cosimulation) -> dict[str, _Decision]:
    """By scheme, the first to act first."""
    found: dict[str, _Decision] = {}
    for operation in run.host.operations:
        scheme = operation.controller
        if scheme in found:
            continue
        elements = set()
        for note in run.host.notes:
            is_its_detection = note.source == scheme and note.kind == "detect"
            if is_its_detection and note.time_ns <= operation.time_ns:
                elements.add(note.target)
        pmus = {where for part, where, _ in operation.cause.legs if part == "PMU"}
        found[scheme] = _Decision(operation.time_ns, elements, pmus)
    return found


def _as_seen(
    readings: Sequence[tuple[int, float | None]], signal: str, true_times_s: Floats, true: Floats
) -> tuple[Floats, Floats]:
    """When each reading arrived, and its value.

    A PMU's angle wraps, so it is given the turns that the true one has made.
    """
    times_ns, seen = np.array(readings, float).reshape(-1, 2).T
    known = ~np.isnan(seen)
    if is_angle(signal) and known.any():
        seen[known] = np.unwrap(seen[known], period=360)
        true_at_first = np.interp(times_ns[known][0] / 1e9, true_times_s, true)
        seen += 360 * np.round((true_at_first - seen[known][0]) / 360)
    return times_ns / 1e9, seen

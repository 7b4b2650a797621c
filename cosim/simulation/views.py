"""What the schemes were told beside what was true, with the signals that decided first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cosim.common.charts import curve
from cosim.simulation.trace_recorder import MAX_SIGNALS_EACH
from grid.signals import is_angle, is_status, parse

if TYPE_CHECKING:
    from cosim.simulation.cosimulation import Cosimulation

MAX_VIEWS = 6


class _Decision(NamedTuple):
    """What is known of the grounds for a scheme's first action."""

    time_ns: int
    elements: set[str]  # that it named in its detections
    pmus: set[str]  # whose reading the command carried


def views_of(run: Cosimulation, focus_s: float) -> list[dict[str, Any]]:
    if not run.trace:
        return []
    recording, decisions = run.simulation.recording, _decisions(run)
    table, acted, found = recording.table(), list(decisions), list[dict[str, Any]]()

    def truth(signal: str) -> np.ndarray:
        return table[:, 1 + recording.names.index(signal)]

    def grounds(scheme: str, signal: str) -> tuple[bool, bool]:
        """Whether it was named or is a breaker that had moved; and whether it came from the deciding PMU."""
        if (decision := decisions.get(scheme)) is None:
            return False, False
        until_then = truth(signal)[table[:, 0] <= decision.time_ns / 1e9]
        is_breaker = is_status(signal)
        if is_breaker and np.ptp(until_then) == 0:
            return False, False
        carried = any(pmu in decision.pmus for pmu, _ in run.host.catalogue.sources(signal))
        return is_breaker or parse(signal).owner in decision.elements, carried

    def rank(view: tuple[str, str]) -> tuple[int, bool, bool]:
        named, carried = grounds(*view)
        return acted.index(view[0]) if view[0] in acted else len(acted), not named, not carried

    for scheme, signal in sorted(run.trace.views(), key=rank):
        if (
            len(found) == MAX_VIEWS
            or sum(view["agent"] == scheme for view in found) == MAX_SIGNALS_EACH
        ):
            continue
        times_s, seen = _as_seen(
            run.trace.readings(scheme, signal), signal, table[:, 0], truth(signal)
        )
        curves = {
            "seen": curve(times_s, seen, focus_s),
            "true": curve(table[:, 0], truth(signal), focus_s),
        }
        found.append(
            {"agent": scheme, "signal": signal, "decided": any(grounds(scheme, signal)), **curves}
        )
    return found


def _decisions(run: Cosimulation) -> dict[str, _Decision]:
    """By scheme, the first to act first."""
    found: dict[str, _Decision] = {}
    for operation in run.host.operations:
        if (scheme := operation.controller) not in found:
            elements = {
                target
                for time_ns, source, kind, target, _ in run.host.notes
                if (source, kind) == (scheme, "detect") and time_ns <= operation.time_ns
            }
            pmus = {where for part, where, _ in operation.cause.legs if part == "PMU"}
            found[scheme] = _Decision(operation.time_ns, elements, pmus)
    return found


def _as_seen(
    readings: Sequence[tuple[int, float | None]],
    signal: str,
    true_times_s: np.ndarray,
    true: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """When each arrived, and its value. A PMU's angle wraps, so it is given the turns that the true one has made."""
    times_ns, seen = np.array(readings, float).reshape(-1, 2).T
    if is_angle(signal) and (known := ~np.isnan(seen)).any():
        seen[known] = np.unwrap(seen[known], period=360)
        start = np.interp(times_ns[known][0] / 1e9, true_times_s, true)
        seen += 360 * np.round((start - seen[known][0]) / 360)
    return times_ns / 1e9, seen

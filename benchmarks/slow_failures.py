"""Cascades and voltage rankings, each beside a plain loop over pandapower on a sample."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

import cosim
from benchmarks.measuring import NO_REFERENCE, REFERENCE

SAMPLE = 20


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _each_s(net: Any, size: int, solve: Callable[[Any], None]) -> float:
    """The mean time for a set of lines out."""
    sets: Sequence[tuple[int, ...]] = list(combinations(net.line.index, size))
    was = net.line.in_service.copy(), net.trafo.in_service.copy()

    def once(lines: tuple[int, ...]) -> None:
        net.line["in_service"], net.trafo["in_service"] = (
            was[0] & ~net.line.index.isin(lines),
            was[1].copy(),
        )
        solve(net)

    with warnings.catch_warnings(action="ignore"):
        once(sets[0])
        return float(
            np.mean(
                [
                    _timed(lambda k=k: once(sets[k]))[1]
                    for k in range(0, len(sets), len(sets) // SAMPLE)
                ]
            )
        )


def _trip_until_quiet(net: Any) -> None:
    """Less than our cascade: the slack balances everything, and other islands go dark."""
    import pandapower as pp

    while True:
        pp.rundcpp(net)
        over = [net[f"res_{table}"].loading_percent > 100 for table in ("line", "trafo")]
        if not any(each.any() for each in over):
            return
        net.line["in_service"] &= ~over[0]
        net.trafo["in_service"] &= ~over[1]


def _cascades(name: str, case: Any, size: int) -> str:
    found, ours_s = _timed(lambda: cosim.cascade(case, worst=size, progress=False).summary)
    theirs_s = found["simulated"] * _each_s(cosim.to_pandapower(case), size, _trip_until_quiet)
    return (
        f"{name}: {found['simulated']:,} cascades from up to {size} out take {ours_s:.1f} s. "
        f"pandapower would take {theirs_s:.0f} s, or {theirs_s / ours_s:.0f} times as long."
    )


def cascades() -> str:
    large = REFERENCE / "cases" / "activsg2000" / "case.raw"
    return f"{_cascades('rts72', 'rts72', 2)}\n{_cascades('activsg2000', large, 1) if large.exists() else NO_REFERENCE}"


def voltage_ranking() -> str:
    import pandapower as pp

    def solve(net: Any) -> None:
        with suppress(pp.LoadflowNotConverged):
            pp.runpp(net, enforce_q_lims=True)

    if not (case := REFERENCE / "cases" / "ieee162" / "case.m").exists():
        return NO_REFERENCE
    found, whole_s = _timed(lambda: cosim.voltage(case, double=False, progress=False).summary)
    buses = [area["buses"][0] for area in found["areas"]][:1]
    ours_s = _timed(lambda: cosim.voltage(case, double=False, buses=buses, progress=False))[1]
    theirs_s = len(found["singles"]) * _each_s(cosim.to_pandapower(case), 1, solve)
    return (
        f"ieee162: ranking {len(found['singles'])} single outages takes {whole_s:.1f} s with a Q-V curve at every "
        f"bus for the basins, and {ours_s:.1f} s with one. pandapower's power flows alone would take {theirs_s:.1f} s."
    )

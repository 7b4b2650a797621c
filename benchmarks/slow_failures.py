"""Cascades and voltage rankings, each beside a plain loop over pandapower on a sample."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import combinations
from statistics import fmean
from typing import Any

import cosim
from benchmarks.measuring import NO_REFERENCE, REFERENCE, best_time_s, timed

SAMPLE_SIZE = 20


def _pandapower_s_per_outage(case: Any, lines_out: int, solve: Callable[[Any], None]) -> float:
    """Return the mean time that `solve` takes with `lines_out` lines out, over an even sample."""
    net = cosim.to_pandapower(case)
    lines_in_service = net.line.in_service.copy()
    transformers_in_service = net.trafo.in_service.copy()

    def solve_without(lines: tuple[int, ...]) -> None:
        is_out = net.line.index.isin(lines)
        net.line["in_service"] = lines_in_service & ~is_out
        net.trafo["in_service"] = transformers_in_service.copy()
        solve(net)

    outages = list(combinations(net.line.index, lines_out))
    spacing = len(outages) // SAMPLE_SIZE
    times_s = []
    with warnings.catch_warnings(action="ignore"):
        solve_without(outages[0])  # which compiles, if need be
        for outage in outages[::spacing]:
            times_s.append(best_time_s(partial(solve_without, outage)))
    return fmean(times_s)


def _trip_overloads(net: Any) -> None:
    """Trip the overloaded branches until there are none.

    This does less than our cascade: the slack balances everything, and other islands go dark.
    """
    import pandapower as pp

    while True:
        pp.rundcpp(net)
        overloaded_lines = net.res_line.loading_percent > 100
        overloaded_transformers = net.res_trafo.loading_percent > 100
        if not overloaded_lines.any() and not overloaded_transformers.any():
            return
        net.line["in_service"] &= ~overloaded_lines
        net.trafo["in_service"] &= ~overloaded_transformers


def _solve_power_flow(net: Any) -> None:
    import pandapower as pp

    with suppress(pp.LoadflowNotConverged):
        pp.runpp(net, enforce_q_lims=True)


def _cascade_search(name: str, case: Any, lines_out: int) -> str:
    search, ours_s = timed(partial(cosim.cascade, case, worst=lines_out, progress=False))
    cascade_count = search.summary["simulated"]
    theirs_s = cascade_count * _pandapower_s_per_outage(case, lines_out, _trip_overloads)
    return (
        f"{name}: {cascade_count:,} cascades from up to {lines_out} out take {ours_s:.1f} s. "
        f"pandapower would take {theirs_s:.0f} s, or {theirs_s / ours_s:.0f} times as long."
    )


def cascades() -> str:
    """Time the search for the worst cascade, on 72 buses and on 2,000."""
    lines = [_cascade_search("rts72", "rts72", lines_out=2)]
    large_case = REFERENCE / "cases" / "activsg2000" / "case.raw"
    if large_case.exists():
        lines.append(_cascade_search("activsg2000", large_case, lines_out=1))
    else:
        lines.append(NO_REFERENCE)
    return "\n".join(lines)


def voltage_ranking() -> str:
    """Time the ranking of single outages by voltage security, on 162 buses."""
    case = REFERENCE / "cases" / "ieee162" / "case.m"
    if not case.exists():
        return NO_REFERENCE
    rank = partial(cosim.voltage, case, double=False, progress=False)
    ranking, every_bus_s = timed(rank)
    first_area = ranking.summary["areas"][0]
    one_bus_s = best_time_s(partial(rank, buses=first_area["buses"][:1]))

    outage_count = len(ranking.summary["singles"])
    theirs_s = outage_count * _pandapower_s_per_outage(case, 1, _solve_power_flow)
    return (
        f"ieee162: ranking {outage_count} single outages takes {every_bus_s:.1f} s "
        f"with a Q-V curve at every bus for the basins, and {one_bus_s:.1f} s with one. "
        f"pandapower's power flows alone would take {theirs_s:.1f} s."
    )

"""The instants from which criteria are timed, as they really came in the run.

Nothing here depends on what is still to happen, so a sample that counts now counts at the end.
"""

import math
from typing import Literal, NamedTuple

from cosim.criteria.history import RunHistory
from grid.actions import Adjust, Fault, Order
from grid.dynamics.timing import Timing

After = Literal["start", "disturbance", "clearing"]
ROUNDING_CYCLES = 1e-6
STILL_FED = "a fault is still fed at the end"


class Period(NamedTuple):
    """The time from one origin until the next fault."""

    origin_ns: int
    end_ns: float  # infinite for the one that the run ends in
    follows_fault: bool = False

    @property
    def origin_s(self) -> float:
        """When it begins."""
        return self.origin_ns / 1e9

    def rows(self, run: RunHistory, from_s: float = 0.0, until_s: float | None = None) -> range:
        """The rows so far that lie in it, between two times after its origin."""
        end = len(run.rows)
        if self.end_ns < math.inf:
            end = min(end, row_at(run, int(self.end_ns)))
        if until_s is not None:
            end = min(end, _rows_within(run, self.origin_s + until_s))
        first = max(row_at(run, self.origin_ns), _rows_before(run, self.origin_s + from_s))
        return range(first, max(first, end))


def periods(run: RunHistory, after: After) -> list[Period]:
    """The periods so far, in order. There are none until the grid is disturbed."""
    if after == "start":
        return [Period(0, math.inf)]
    spells = _fault_spells(run)
    faulted_ns = spells[0][0] if spells else math.inf
    found = []
    first_ns = _first_action_ns(run)
    if first_ns < faulted_ns:
        found.append(Period(int(first_ns), faulted_ns))
    if spells and after == "disturbance":
        return [*found, Period(int(faulted_ns), math.inf, follows_fault=True)]
    next_starts_ns = [*(start_ns for start_ns, _ in spells[1:]), math.inf]
    for (_, cleared_ns), next_ns in zip(spells, next_starts_ns, strict=False):
        if cleared_ns < math.inf:
            found.append(Period(int(cleared_ns), next_ns, follows_fault=True))
    return found


def final_periods(run: RunHistory, after: After) -> list[Period]:
    """The periods of a run that is over. One that nothing disturbed is timed from its start."""
    if first_fault_ns(run) is None and _first_action_ns(run) == math.inf:
        return [Period(0, math.inf)]
    return periods(run, after)


def first_fault_ns(run: RunHistory) -> int | None:
    """When the first fault came, if one has."""
    return min((fault.start_ns for fault in run.simulation.effects.faults.values()), default=None)


def onset_ns(run: RunHistory, period: Period) -> int:
    """When the fault began whose clearing opens a period. Reclosing onto it begins no new one."""
    fed_from_ns = max(start for start, end in _fault_spells(run) if end <= period.origin_ns)
    onsets_ns = []
    for fault in run.simulation.effects.faults.values():
        if any(fed_from_ns <= end_ns <= period.origin_ns for end_ns in fault.spell_ends_ns):
            onsets_ns.append(fault.start_ns)
    return min(onsets_ns)


def fault_is_fed(run: RunHistory) -> bool:
    """Whether a fault is on at present."""
    return any(fault.fed_since_ns is not None for fault in run.simulation.effects.faults.values())


def last_change_s(run: RunHistory) -> float | None:
    """When something last switched or ramped. A controller's set points do not count."""
    times_s = []
    for change in run.simulation.changes:
        if change.kind not in (Adjust.do, Order.do):
            times_s.append(change.time_ns / 1e9)
    for time_s, action, _ in run.scripted:
        if time_s <= end_s(run) and not isinstance(action, Fault):
            times_s.append(time_s + (action.lasts_s or 0.0))
    return max(times_s, default=None)


def end_s(run: RunHistory) -> float:
    """How far the run has come."""
    return run.simulation.now_ns / 1e9


def row_at(run: RunHistory, time_ns: int) -> int:
    """The first row that shows what happened at an instant, to the nanosecond."""
    row = _rows_before(run, time_ns / 1e9)
    return row + (Timing(run.case.frequency_hz).sample_ns(row) < time_ns)


def _rows_before(run: RunHistory, time_s: float) -> int:
    return math.ceil(time_s / run.cycle_s - ROUNDING_CYCLES)


def _rows_within(run: RunHistory, time_s: float) -> int:
    return math.floor(time_s / run.cycle_s + ROUNDING_CYCLES) + 1


def _first_action_ns(run: RunHistory) -> float:
    """When the script first acted, or an agent first switched; infinite if neither has."""
    times_ns = [round(time_s * 1e9) for time_s, _, _ in run.scripted]
    times_ns += [each.time_ns for each in run.operations if each.action.switches]
    return min((each for each in times_ns if each <= run.simulation.now_ns), default=math.inf)


def _fault_spells(run: RunHistory) -> list[tuple[int, float]]:
    """From when to when any fault was fed. Faults that overlap make one spell."""
    spells: list[tuple[int, float]] = []
    for fault in run.simulation.effects.faults.values():
        for length_ns, end_ns in zip(fault.spells_ns, fault.spell_ends_ns, strict=True):
            spells.append((end_ns - length_ns, end_ns))
        if fault.fed_since_ns is not None:
            spells.append((fault.fed_since_ns, math.inf))
    merged: list[tuple[int, float]] = []
    for start_ns, cleared_ns in sorted(spells):
        if merged and start_ns <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], cleared_ns)
        else:
            merged.append((start_ns, cleared_ns))
    return merged

"""What a trial of a plan on the model of the grid has shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from grid.actions import Action
from grid.case import Case

Script = Sequence[tuple[float, Action]]  # each action, with its time from the disturbance


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """How the model of the grid fared, by the scenario's own criteria and by collapse.

    The voltages and frequencies are those at the end, of the parts that still serve load.
    """

    passed: bool
    stable: bool
    why: str  # it failed, in words; empty if it passed
    unsettled: str | None  # what was still under way at the end, in words
    voltage_range_pu: tuple[float, float] | None
    frequency_range_hz: tuple[float, float] | None
    load_lost_mw: float
    generation_lost_mw: float
    criteria: tuple[str, ...] = ()  # the names of those by which it was judged


# Takes the script, a case in place of the planned one, and the least time to run for.
Rehearse = Callable[[Script, Case | None, float], Rehearsal]

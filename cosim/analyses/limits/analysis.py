"""`cosim.limit`: the value of one key at which a scenario stops, or starts, passing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.analyses.basis import with_basis
from cosim.analyses.limits.answer import Bound, Limit, LongerRun, VerdictChange
from cosim.analyses.limits.longer import check_on_a_longer_run
from cosim.analyses.limits.search import SCAN, Search
from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Source
from cosim.scenario.loading import open_document
from cosim.scenario.parsing import folded

NARROW = 0.01  # of the range: any estimate is in doubt this close to its threshold
NOTABLE_MOVE = 0.005  # of an edge's value: a longer run that moves it by less brings no warning


@with_basis
def limit(
    scenario: Source,
    vary: str,
    between: Sequence[str | float],
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    scan: int = SCAN,
    tolerance: str | float | None = None,
) -> Limit:
    """Make the one search of `cosim.limit`, and check what passes on a longer run."""
    with translated():
        document = open_document(scenario, overrides, seed)
        search = Search(document, vary, between, scan, tolerance)
    return limit_by(search)


def limit_by(search: Search) -> Limit:
    """Carry out a search, which keeps its trials."""
    vary = search.vary
    with translated():
        changes = search.changes()
    warnings = search.warnings + search.agent_warnings + _unjudged_warnings(search)
    section = folded(vary.partition(".")[0])

    longer_run = None
    if section != "duration":
        try:
            longer_run = check_on_a_longer_run(search, changes)
        except (InputError, ComputationError) as error:
            warnings.append(f"The answer could not be checked on a longer run: {error}")
    if longer_run and _moves_notably(longer_run):
        warnings.append(
            f"The answer moves on a run of {longer_run.duration:g} s. "
            "Give the scenario a longer duration."
        )

    first_limit = None
    fails_by = None
    loop_delay_s = None
    if changes:
        first_limit = changes[0].limit
        fails_by = search.trial(_just_past(changes[0])).why
        is_a_delay = section in ("network", "agents") and search.dimension is units.TIME
        if is_a_delay:
            loop_delay_s = search.trial(first_limit).loop_delay_s
    first, last = search.ends
    return Limit(
        limit=first_limit,
        unit=search.dimension.unit,
        vary=vary,
        between=(first, last),
        passed_at_start=search.passes(search.snap(first)),
        changes=changes,
        fails_by=fails_by,
        loop_delay=loop_delay_s,
        longer_run=longer_run,
        runs=len(search.trials),
        scan=search.scan,
        warnings=warnings,
        out_of_reach=[Bound(reach.level_mw, reach.why) for reach in search.out_of_reach],
    )


def _just_past(change: VerdictChange) -> float:
    """The nearest value to a limit that was seen to fail."""
    before, after = change.between
    return after if change.becomes == "failed" else before


def _unjudged_warnings(search: Search) -> list[str]:
    """Warn of runs that failed only because a criterion could not be judged."""
    doubtful = [value for value, trial in search.trials.items() if trial.for_want_of_evidence]
    if not doubtful:
        return []
    is_narrow = max(doubtful) - min(doubtful) < NARROW * search.width
    if is_narrow and any(trial.passed for trial in search.trials.values()):
        return []
    span = units.pretty(min(doubtful), search.dimension.unit)
    highest = units.pretty(max(doubtful), search.dimension.unit)
    if highest != span:
        span += f" to {highest}"
    why = search.trial(doubtful[0]).why
    return [
        f"{len(doubtful)} of the runs, at {span}, count as failures for want of a verdict: {why}."
    ]


def _moves_notably(longer_run: LongerRun) -> bool:
    for edge in longer_run.edges:
        if edge.moves_to is None:
            return True
        if abs(edge.moves_to - edge.value) > NOTABLE_MOVE * abs(edge.value):
            return True
    return False

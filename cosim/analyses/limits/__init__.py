"""The value of one key at which a scenario stops, or starts, passing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.analyses.limits.answer import Limit, LongerRun, VerdictChange
from cosim.analyses.limits.longer import check_on_a_longer_run
from cosim.analyses.limits.search import SCAN, Search, Trial
from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Source
from cosim.scenario.loading import open_document
from cosim.scenario.parsing import folded

NARROW = 0.01  # of the range: any estimate is in doubt this close to its threshold
NOTABLE_MOVE = 0.005  # of an edge's value: a longer run that moves it by less brings no warning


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
    """Run at `scan` even intervals, look closer where neighbours differ, and bisect wherever `passed` changes.

    All runs share a seed. The default tolerance is 1/5000 of the range, and for a time at most 0.05 ms. What passes is
    then checked on a run of twice the length.
    """
    with translated():
        search = Search(open_document(scenario, overrides, seed), vary, between, scan, tolerance)
        changes = search.changes()
    warnings = [*search.warnings, *_want_of_evidence(search)]
    section = folded(vary.partition(".")[0])
    longer_run = None
    if section != "duration":
        try:
            longer_run = check_on_a_longer_run(search, changes)
        except (InputError, ComputationError) as error:
            warnings.append(f"The answer could not be checked on a longer run: {error}")
    if longer_run and _moves_notably(longer_run):
        warnings.append(
            f"The answer moves on a run of {longer_run.duration:g} s. Give the scenario a longer duration."
        )
    is_a_delay = section in ("network", "agents") and search.dimension is units.TIME
    first, last = search.ends
    return Limit(
        limit=changes[0].limit if changes else None,
        unit=search.dimension.unit,
        vary=vary,
        between=(first, last),
        passed_at_start=search.passes(search.snap(first)),
        changes=changes,
        fails_by=_past(search, changes[0]).why if changes else None,
        loop_delay=search.trial(changes[0].limit).loop_delay_s if changes and is_a_delay else None,
        longer_run=longer_run,
        runs=len(search.trials),
        scan=scan,
        warnings=warnings,
    )


def _past(search: Search, change: VerdictChange) -> Trial:
    return next(search.trial(value) for value in change.between if value != change.limit)


def _want_of_evidence(search: Search) -> list[str]:
    doubtful = [value for value, trial in search.trials.items() if trial.for_want_of_evidence]
    at_a_threshold = doubtful and max(doubtful) - min(doubtful) < NARROW * abs(
        search.ends[1] - search.ends[0]
    )
    if not doubtful or (at_a_threshold and any(trial.passed for trial in search.trials.values())):
        return []
    ends = dict.fromkeys(
        units.pretty(value, search.dimension.unit) for value in (min(doubtful), max(doubtful))
    )
    why = search.trial(doubtful[0]).why
    return [
        f"{len(doubtful)} of the runs, at {' to '.join(ends)}, count as failures for want of a verdict: {why}."
    ]


def _moves_notably(longer_run: LongerRun) -> bool:
    return any(
        edge.moves_to is None or abs(edge.moves_to - edge.value) > NOTABLE_MOVE * abs(edge.value)
        for edge in longer_run.edges
    )

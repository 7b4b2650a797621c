"""How high a transfer may go before a scenario fails: one point of a nomogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from cosim.analyses.limits.answer import VerdictChange, passing_stretches
from cosim.analyses.limits.longer import check_on_a_longer_run
from cosim.analyses.limits.search import Search
from cosim.errors import ComputationError, InputError
from cosim.scenario.document import Document

LEVEL = "grid.transfer.level"
WHOLE_REACH = ("0 MW", "1000000 MW")  # which a search cuts to what the grid can reach
SCAN = 8
COARSER = 10  # than the default tolerance of `cosim limit`, which makes it 1/500 of the range


class SetBy(StrEnum):
    """What keeps a limit from being higher."""

    FAILURE = "failure"  # the scenario fails just above it
    REACH = "reach"  # the grid cannot make a higher transfer
    RANGE = "range"  # nothing higher was asked for
    NOTHING_PASSES = "nothing passes"
    ERROR = "error"


@dataclass(frozen=True, kw_only=True)
class TransferLimit:
    """The lowest stretch of a range in which a scenario passes."""

    limit: float | None
    set_by: SetBy
    why: str
    passes_from: float | None = None  # given only if it fails at the lowest level
    loop_delay: float | None = None  # from the measurement to the action, at the limit
    on_a_longer_run: str | None = None  # what changes then, if anything does
    trials: int
    warnings: Sequence[str] = ()  # about the agents, in any of the trials


def transfer_limit(
    document: Document,
    vary: str = LEVEL,
    between: Sequence[str | float] = WHOLE_REACH,
    scan: int = SCAN,
    tolerance: str | float | None = None,
) -> TransferLimit:
    """Raise a key from the first end of a range until the scenario fails, and bisect there."""
    search = Search(document, vary, between, scan, tolerance)
    if tolerance is None and not search.is_whole:
        search.tolerance *= COARSER
    first, last = map(search.snap, search.ends)
    passes_at_first = search.passes(first)
    if passes_at_first:
        failure = search.first_failure()
        changes = [failure] if failure else []
    else:
        changes = search.changes()[:2]

    stretches = passing_stretches((first, last), changes, passes_at_first)
    if not stretches:
        return TransferLimit(
            limit=None,
            set_by=SetBy.NOTHING_PASSES,
            why=search.trial(first).why,
            trials=len(search.trials),
            warnings=search.agent_warnings,
        )
    start, limit = stretches[0]
    set_by, why = _cause(search, changes)
    return TransferLimit(
        limit=limit,
        set_by=set_by,
        why=why,
        passes_from=None if passes_at_first else start,
        loop_delay=search.trial(limit).loop_delay_s,
        on_a_longer_run=_on_a_longer_run(search, changes),
        trials=len(search.trials),
        warnings=search.agent_warnings,
    )


def _cause(search: Search, changes: Sequence[VerdictChange]) -> tuple[SetBy, str]:
    if changes and changes[-1].becomes == "failed":
        return SetBy.FAILURE, search.trial(changes[-1].between[1]).why
    if search.ends[1] != search.asked_ends[1]:
        return SetBy.REACH, f"no more can be reached: {search.out_of_reach[-1].why}"
    return SetBy.RANGE, "it still passes at the end of the range"


def _on_a_longer_run(search: Search, changes: Sequence[VerdictChange]) -> str | None:
    try:
        longer = check_on_a_longer_run(search, changes)
    except (InputError, ComputationError) as error:
        return f"It could not be checked on a longer run: {error}"
    if longer is None or not longer.moved:
        return None
    return " ".join(longer.sentences(search.dimension.unit))

"""What a finding of a review is, and the words for a run's consequence."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from cosim.studies.kinds.review.evidence import (
    NO_CONTINGENCY,
    Trial,
    fails,
    fate,
    losses,
    operations,
    scheme_did,
)
from cosim.studies.kinds.review.trials import SCHEME
from cosim.studies.rows import Row
from grid.errors import listed

Question = dict[str, Any]
MOST_NAMED = 6


class Status(StrEnum):
    """What a finding means for the review. Only `fails` and `not judged` keep it from passing."""

    FAILS = "fails"
    NOT_JUDGED = "not judged"
    WEIGH = "to weigh"
    NOTE = "note"
    MET = "met"


class Topic(StrEnum):
    """The question that a finding answers."""

    NEED = "need"
    PERFORMANCE = "performance"
    DELAY = "delay"
    TRANSFER = "transfer limit"
    FAILURE = "single failure"
    FALSE_OPERATION = "false operation"
    UNNEEDED_ACTION = "unneeded action"
    INTERACTION = "interaction"
    RUNS = "runs"


class Finding(NamedTuple):
    """One conclusion, with the numbers of the runs that show it."""

    topic: Topic
    status: Status
    text: str
    runs: Sequence[int] = ()

    @property
    def stands_in_the_way(self) -> bool:
        """Whether the review cannot pass with it."""
        return self.status in (Status.FAILS, Status.NOT_JUDGED)


def severity(row: Row) -> tuple[bool, bool, float]:
    """Rank runs by the harm that was done."""
    return not row["stable"], fails(row), row["generation_lost_mw"] + row["load_lost_mw"]


def consequence(row: Row) -> str:
    """Say what the scheme and the others did in a run, what was lost, and how the grid fared."""
    if row["error"]:
        return fate(row)
    did = scheme_did(row)
    facts = [f"the scheme acts ({did})" if did else "the scheme does not act"]
    if row["trial"] == Trial.ACTUATOR:
        facts = [f"it carries out {did}"]
    others = [f"{each.by} ({each.what})" for each in operations(row) if each.role != SCHEME]
    if others:
        facts.append(f"{listed(others, MOST_NAMED)} operate{'s' * (len(others) == 1)}")
    if losses(row):
        facts.append(f"the grid loses {losses(row)}")
    if row["trial"] == Trial.FAILURE and row["contingency"] == NO_CONTINGENCY:
        return ", ".join(facts)  # no criteria were in force
    return f"{', '.join(facts)}, and {fate(row)}"

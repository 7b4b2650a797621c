"""The plain data of one run, from which its report is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Summary = dict[str, Any]
"""The contents of `summary.json`."""


class Event(NamedTuple):
    """One row of a run's events table."""

    time_s: float
    source: str
    kind: str
    target: str
    detail: str


class Span(NamedTuple):
    """The part of a run that a chart shows."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class RunRecord:
    """Everything that a finished run leaves, whether it is fresh or was read from a folder."""

    summary: Summary

    columns: Sequence[str]
    """The names of the table's columns. The first is the time, and the rest are signals."""

    table: np.ndarray
    """A row for each recorded instant."""

    events: Sequence[Event]
    """In order of time."""

    trace: dict[str, Any]
    """The contents of `trace.json`. It is empty if the result was stored without that file."""

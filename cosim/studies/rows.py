"""One job of a study, and the row that its run leaves."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document

Row = dict[str, Any]
Task = Callable[[Document], Row]  # runs a job's scenario, and gives the columns of its results


class Job(NamedTuple):
    """One run of a study, as a worker gets it."""

    run: int  # its number
    labels: Row  # the columns that say which run this is
    overrides: dict[str, Any]
    flags: Mapping[str, str] = {}  # the option that gave each key, unless it is --vary

    def row(self, results: Row) -> Row:
        """Make the whole row from the columns of results. JSON has no NaN, so those become None."""
        row = {"run": self.run, **self.labels, "error": None}
        for column, value in results.items():
            if isinstance(value, float) and not math.isfinite(value):
                value = None
            row[column] = value
        row["overrides"] = json.dumps(self.overrides)
        return row


def varied_by(
    document: Document, overrides: Mapping[str, Any], flags: Mapping[str, str]
) -> Document:
    """Copy a scenario with overrides, so that its errors name the option that gave each value."""
    if not overrides:
        return document.copy()
    for flag, paths in groupby(overrides, key=lambda path: flags.get(path, "--vary")):
        values = {path: overrides[path] for path in paths}
        document = document.overridden(values, flag)
    return document


def attempt(task: Task, document: Document, job: Job) -> Row:
    """Do one job. Whatever goes wrong becomes the row's `error`."""
    try:
        with translated():
            varied = varied_by(document, job.overrides, job.flags)
            return job.row(task(varied))
    except (InputError, ComputationError) as error:
        return job.row({"error": str(error)})
    except (Exception, SystemExit) as error:
        return job.row({"error": f"{type(error).__name__}: {error}"})

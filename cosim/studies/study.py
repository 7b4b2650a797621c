"""What a study returns, and how a stored one is opened and replayed."""

from __future__ import annotations

import importlib
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from cosim.common import charts
from cosim.errors import InputError
from cosim.reporting.basis import at_points
from cosim.reporting.page import Section
from cosim.results.finding import Reportable
from cosim.results.result import Result
from cosim.scenario.user_code import announcing
from cosim.simulation import running
from cosim.studies.inputs import Inputs
from cosim.studies.row_warnings import with_those_of_rows
from cosim.studies.store import INPUTS, Store, read_manifest

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# The module of each kind of study, by the name that a manifest gives it.
# Each has the functions `answer(runs, question)` and `draw(table, question)`.
# One whose report is more than its words and its chart also has `sections(runs, question, chart)`.
_KINDS = {
    "sweep": "cosim.studies.kinds.sweeps",
    "limits": "cosim.studies.kinds.limits",
    "nomogram": "cosim.studies.kinds.nomograms",
    "risk": "cosim.studies.kinds.risks",
    "audit": "cosim.studies.kinds.audit_answer",
    "coordinate": "cosim.studies.kinds.coordination",
    "pdc-wait": "cosim.studies.kinds.waits",
    "sime": "cosim.studies.kinds.rankings",
    "review": "cosim.studies.kinds.review",
}


class StudyAnswer(NamedTuple):
    """What a kind of study concludes from its rows."""

    table: pd.DataFrame
    text: str
    findings: dict[str, Any]  # which go into the study's summary


class Study(Reportable):
    """The answer of a study. Printing it gives the answer in words.

    `table` is the answer, and `runs` has a row for each run. Both are DataFrames.
    """

    def __init__(
        self,
        manifest: dict[str, Any],
        runs: pd.DataFrame,
        inputs: Inputs,
        folder: Path | None,
        finished: bool,
    ) -> None:
        self.runs = runs
        self.folder = folder
        self._manifest = manifest
        self._basis = manifest.get("basis")
        if self._basis and finished and "operating_point" in runs:
            self._basis = at_points(self._basis, list(runs.operating_point.dropna().unique()))
        self._inputs = inputs
        self._kind = importlib.import_module(_KINDS[manifest["kind"]])

        failed = runs[runs.error.notna()]
        self._is_answered = finished and len(failed) < len(runs)
        if self._is_answered:
            answer = self._kind.answer(runs, manifest["question"])
        elif finished:
            answer = StudyAnswer(runs, "Every run failed.", {})
        else:
            answer = StudyAnswer(runs, f"Not finished: {len(runs)} rows so far.", {})

        self.table = answer.table
        self._text: str = answer.text
        if len(failed):
            self._text += f"\n\n{len(failed)} of {len(runs)} rows have an error. "
            self._text += f"Run {failed.run.iloc[0]}: {failed.error.iloc[0]}"
        self.summary = {
            "format": manifest["format"],
            "version": manifest["version"],
            "kind": manifest["kind"],
            "folder": str(folder) if folder else None,
            "finished": finished,
            "runs": len(runs),
            "errors": len(failed),
            **answer.findings,
            "warnings": with_those_of_rows(manifest["warnings"], runs),
        }

    @cached_property
    def figure(self) -> Figure:
        """The answer as a Plotly figure."""
        if not self._is_answered:
            return charts.figure(self._text)
        return self._kind.draw(self.table, self._manifest["question"])

    def _sections(self) -> list[Section]:
        if not self._is_answered or not hasattr(self._kind, "sections"):
            return []
        question = self._manifest["question"] | {"warnings": self.summary["warnings"]}
        return list(self._kind.sections(self.runs, question, self.chart()))

    def replay(
        self,
        run: int,
        overrides: Mapping[str, Any] | None = None,
        *,
        out: str | Path | None = None,
        csv: bool = False,
    ) -> Result:
        """Run one row again, to its end and with its signals.

        If files have changed since the study, its own copies of them are used.
        """
        rows = self.runs[self.runs.run == run]
        if rows.empty:
            raise InputError(f"there is no run {run}. Take a number from the column run.")
        varied = json.loads(rows.overrides.iloc[0])
        document = self._inputs.document.overridden(varied, "--vary")
        with (
            announcing(cache(_announce_python)),
            self._original_files(is_saved=out is not None),
        ):
            return running.run(document, overrides, out=out, csv=csv)

    @contextmanager
    def _original_files(self, is_saved: bool) -> Iterator[None]:
        """Have scenarios read their files as they were when the study began."""
        if self._inputs.unchanged():
            yield
            return
        with ExitStack() as stack:
            if self.folder and is_saved:
                # A saved result names its files, so they must outlast the replay.
                root = self.folder / "inputs"
            else:
                root = Path(stack.enter_context(TemporaryDirectory()))
            self._inputs.unpack(root)
            with self._inputs.using_copies(root.absolute()):
                yield

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: Any) -> Any:
        return self.table[column]

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Study: {self._text.splitlines()[0]}>"


def _announce_python(module: str) -> None:
    notice = (
        f'This study holds Python code, "{module}", which will now be run. '
        "Replay only studies that you trust."
    )
    print(notice, file=sys.stderr, flush=True)


def load_study(folder: Path) -> Study:
    """Open the study in a folder, finished or not, without running anything."""
    manifest = read_manifest(folder)
    store = Store(folder)
    archive_path = folder / INPUTS
    archive = archive_path.read_bytes() if archive_path.exists() else b""
    return Study(
        manifest=manifest,
        runs=store.table(),
        inputs=Inputs.restore(manifest["inputs"], archive),
        folder=folder,
        finished=store.finished,
    )


def replay(
    study: str | Path,
    run: int,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    csv: bool = False,
) -> Result:
    """Run one row of the study in a folder again, to its end and with its signals."""
    return load_study(Path(study)).replay(run, overrides, out=out, csv=csv)

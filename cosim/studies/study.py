"""What a study returns, and how a stored one is opened and replayed."""

from __future__ import annotations

import importlib
import json
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from cosim.errors import InputError
from cosim.results.finding import Reportable
from cosim.results.result import Result
from cosim.scenario.user_code import announcing
from cosim.simulation.running import run as run_once
from cosim.studies.inputs import Inputs
from cosim.studies.store import INPUTS, Store, read_manifest

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

# Each of these modules has `answer(runs, question)` and `draw(table, question)`.
_HOMES = {
    "sweep": "sweeps",
    "limits": "limits",
    "risk": "risks",
    "audit": "audits",
    "coordinate": "coordination",
    "pdc-wait": "waits",
    "sime": "rankings",
}


class Answer(NamedTuple):
    table: pd.DataFrame
    text: str
    findings: dict[str, Any]


class Study(Reportable):
    """`table` is the answer and `runs` has a row per run, both as DataFrames. Printing it gives the answer in words."""

    def __init__(
        self,
        manifest: dict[str, Any],
        runs: pd.DataFrame,
        inputs: Inputs,
        folder: Path | None,
        finished: bool,
    ) -> None:
        self.runs, self.folder = runs, folder
        self._manifest, self._inputs = manifest, inputs
        self._home = importlib.import_module(f"cosim.studies.kinds.{_HOMES[manifest['kind']]}")
        failed = runs[runs.error.notna()]
        self._answered = finished and len(failed) < len(runs)
        if self._answered:
            answer = self._home.answer(runs, manifest["question"])
        else:
            state = "Every run failed." if finished else f"Not finished: {len(runs)} rows so far."
            answer = Answer(runs, state, {})
        self.table, self._text = answer.table, answer.text
        if len(failed):
            self._text += f"\n\n{len(failed)} of {len(runs)} rows have an error. "
            self._text += f"Run {failed.run.iloc[0]}: {failed.error.iloc[0]}"
        self.summary = {
            **{key: manifest[key] for key in ("format", "version", "kind")},
            "folder": folder and str(folder),
            "finished": finished,
            "runs": len(runs),
            "errors": len(failed),
            **answer.findings,
            "warnings": manifest["warnings"],
        }

    @cached_property
    def figure(self) -> Figure:
        from cosim.common.charts import figure

        return (
            self._home.draw(self.table, self._manifest["question"])
            if self._answered
            else figure(self._text)
        )

    def replay(
        self,
        run: int,
        overrides: Mapping[str, Any] | None = None,
        *,
        out: str | Path | None = None,
        csv: bool = False,
    ) -> Result:
        """One row, run to its end with its signals. Files that have changed since are taken from the study's copies."""
        if (rows := self.runs[self.runs.run == run]).empty:
            raise InputError(f"there is no run {run}. Take a number from the column run.")
        document = self._inputs.document.overridden(json.loads(rows.overrides.iloc[0]), "--vary")
        with ExitStack() as stack:
            stack.enter_context(announcing(cache(_announce_python)))
            if not self._inputs.unchanged():
                kept = (
                    self.folder and out is not None
                )  # a saved result names its files, so they must stay
                root = (
                    Path(self.folder or "", "inputs")
                    if kept
                    else Path(stack.enter_context(TemporaryDirectory()))
                )
                self._inputs.unpack(root)
                stack.enter_context(self._inputs.using_copies(root.absolute()))
            return run_once(document, overrides, out=out, csv=csv)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: Any) -> Any:
        return self.table[column]

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Study: {self._text.splitlines()[0]}>"


def _announce_python(module: str) -> None:
    notice = f'This study holds Python code, "{module}", which will now be run. Replay only studies that you trust.'
    print(notice, file=sys.stderr, flush=True)


def load_study(folder: Path) -> Study:
    manifest, store = read_manifest(folder), Store(folder)
    archive = (folder / INPUTS).read_bytes() if (folder / INPUTS).exists() else b""
    return Study(
        manifest, store.table(), Inputs.restore(manifest["inputs"], archive), folder, store.finished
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

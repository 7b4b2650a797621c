"""The steps of every study: gather its inputs, run what is not yet stored, and finish."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypedDict, Unpack

from cosim.common import charts, units
from cosim.common.progress import Progress
from cosim.common.version import VERSION
from cosim.errors import InputError, translated
from cosim.results.finding import report_of
from cosim.scenario.document import Document, Source, is_pandapower
from cosim.scenario.files import noting
from cosim.scenario.loading import open_document
from cosim.scenario.reader import LONGEST_S
from cosim.scenario.sources import noting_sources
from cosim.studies.inputs import Inputs, digest
from cosim.studies.rows import Job, Row, Task
from cosim.studies.store import FORMAT, PICTURE, Store
from cosim.studies.study import Study
from cosim.studies.timeouts import TIMED_OUT, run_with_timeout
from cosim.studies.workers import Workers, local_workers

# As `out`, this asks for a folder in out/ whose name follows from the study's identity.
NAMED_FOR_ITSELF = "out/*"
DIGITS_IN_NAME = 8


class Options(TypedDict, total=False):
    """The keyword arguments that every study takes."""

    seed: int | None
    out: str | Path | None
    csv: bool
    workers: int | None
    scheduler: str | None
    progress: bool
    timeout: str | float | None


class StudyRunner(ExitStack):
    """Stores, resumes and runs the jobs of one study.

    A kind of study enters the runner, checks its `document`, and calls `begin`, then `run` as often
    as it needs, then `finish`. The files that are read before `begin` become the study's inputs.
    """

    def __init__(
        self,
        kind: str,
        scenario: Source,
        overrides: Mapping[str, Any] | None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__()
        _check_options(kind, options)
        self._kind = kind
        self._options = options
        self._timeout_s = _timeout_s(options.get("timeout"))
        self._workers: Workers | None = None
        self.document = open_document(scenario, overrides, options.get("seed"))

    def __enter__(self) -> StudyRunner:
        self.enter_context(translated())
        self._scratch = Path(self.enter_context(TemporaryDirectory(prefix="cosim-")))
        self._files_read = self.enter_context(noting())
        self._sources = self.enter_context(noting_sources())
        _move_pandapower_case_to_file(self.document, self._scratch / "case.json")
        return self

    def begin(
        self,
        question: dict[str, Any],
        warnings: list[str],
        jobs: Any = None,
        wording: Mapping[str, Any] | None = None,
    ) -> None:
        """Open the study's folder, to start there or to resume.

        `question` is what the answer needs besides the rows. `jobs` is any description of the runs.
        Both are part of the identity, which tells this study from another. `wording` is added to
        the question, but not to the identity: it quotes the scenario, spacing and all.
        """
        self._inputs = Inputs.gather(self.document, self._files_read)
        identity = {
            "kind": self._kind,
            "scenario": digest(_canonical(self.document.data, str(self._scratch))),
            "files": digest(sorted(self._inputs.files.values())),
            "question": digest([question, jobs]),
        }
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "kind": self._kind,
            "identity": identity,
            "question": {**question, **(wording or {})},
            "inputs": self._inputs.described(),
            "warnings": warnings,
            "basis": self._sources.basis(),
        }
        self._store = Store(self._folder(identity))
        self._manifest = self.enter_context(self._store.opened(manifest, self._inputs.archive))
        progress = Progress(self._kind, self._options.get("progress", True))
        self._progress = self.enter_context(closing(progress))
        self._resume()

    @property
    def finished(self) -> bool:
        """Whether the folder holds the whole study."""
        return self._store.finished

    def stored(self) -> Iterator[Row]:
        """The rows so far, in the order in which they finished."""
        return self._store.stored()

    def run(
        self,
        task: Task,
        jobs: Iterable[Job],
        count: int,
        on_row: Callable[[Row], object] | None = None,
    ) -> None:
        """Do those of `count` more jobs that are not stored yet, and give `on_row` each new row."""
        self._progress.total += count
        if self.finished:
            return
        if self._timeout_s is not None:
            task = partial(run_with_timeout, self._timeout_s, task)
        remaining = (job for job in jobs if job.run not in self._stored_runs)
        try:
            for row in self._started_workers().rows(task, remaining):
                self._keep(row)
                if on_row:
                    on_row(row)
        except KeyboardInterrupt:
            self._progress.close()
            if self._is_kept:
                self._progress.tell(
                    f"Stopped. The rows so far are in {self._store.folder}; "
                    "the same command resumes."
                )
            raise

    def finish(self) -> Study:
        """Gather the rows into a table, write the report, and return the answer."""
        store = self._store
        if self._workers and not self._inputs.unchanged():
            self._warn("A file of the scenario changed during the study. Rows may differ by it.")
        store.finish()
        study = Study(
            manifest=self._manifest,
            runs=store.table(),
            inputs=self._inputs,
            folder=store.folder if self._is_kept else None,
            finished=True,
        )
        if self._is_kept:
            if self._options.get("csv"):
                store.write_csv(study.runs)
            with store.replacing(PICTURE) as scratch:
                scratch.write_text(report_of(study), encoding="utf-8", errors="replace")
        return study

    @property
    def _is_kept(self) -> bool:
        return self._options.get("out") is not None

    def _folder(self, identity: dict[str, str]) -> Path:
        out = self._options.get("out")
        if out is None:
            return self._scratch / "study"
        if out != NAMED_FOR_ITSELF:
            return Path(out)
        name = re.sub(r"[^\w-]+", "-", Path(self.document.source).stem)
        digits = digest([identity, VERSION])[:DIGITS_IN_NAME]
        return Path(f"out/{name}-{self._kind}-{digits}")

    def _resume(self) -> None:
        """Find out which rows are stored already, and say so."""
        self._stored_runs = {row["run"] for row in self.stored()}
        count = len(self._stored_runs)
        self._progress.done = count
        folder = self._store.folder
        if self.finished:
            self._progress.tell(f"{folder} holds this study already, so nothing is run.")
        elif count:
            self._progress.tell(f"Resuming, with {count} rows stored in {folder}.")
            first_version = self._manifest["version"]
            if first_version != VERSION:
                self._warn(f"Begun by version {first_version}, and resumed by {VERSION}.")

    def _warn(self, warning: str) -> None:
        self._manifest["warnings"].append(warning)
        self._store.write_manifest(self._manifest)

    def _keep(self, row: Row) -> None:
        self._store.add(row)
        self._progress.advance()
        error = row["error"]
        if error and error.startswith(TIMED_OUT):
            self._progress.tell(f"Run {row['run']} {error}")

    def _started_workers(self) -> Workers:
        if self._workers is not None:
            return self._workers
        address = self._options.get("scheduler")
        if address:
            from cosim.studies.cluster import Cluster

            self._workers = Cluster(self._inputs, address, self._progress.tell)
        else:
            self._workers = local_workers(
                self.document, self._options.get("workers"), meanwhile=self._load_libraries
            )
        self.callback(self._workers.close)
        return self._workers

    def _load_libraries(self) -> None:
        """Load what `finish` needs, which takes half a second in which no worker would be busy."""
        with suppress(ImportError):  # which `finish` will meet again
            import pandas  # noqa: F401
            import pyarrow.parquet  # noqa: F401

            if self._is_kept:
                charts.figure("")


def _check_options(kind: str, options: Options) -> None:
    unknown = set(options) - set(Options.__annotations__)
    if unknown:
        raise TypeError(f"{kind} got an unexpected keyword argument {min(unknown)!r}")
    count = options.get("workers")
    if count is not None and count < 1:
        raise InputError(f"--workers is {count}, but must be at least 1.")


def _timeout_s(timeout: str | float | None) -> float | None:
    if timeout is None:
        return None
    seconds = units.option(timeout, units.TIME, "--timeout", _refuse_cycles)
    if not 0 < seconds <= LONGEST_S:
        raise InputError(
            f"--timeout is {timeout}, but must be above zero, and at most {LONGEST_S:g} s."
        )
    return seconds


def _refuse_cycles() -> float:
    raise units.UnitError("wall time is not counted in cycles. Write seconds, as in 60 s.")


def _canonical(value: Any, scratch: str) -> Any:
    """A scenario's data, without what may differ between two starts of the same study.

    That is the case of keys, the spacing of values, and the name of the scratch folder.
    """
    if isinstance(value, dict):
        return {name.casefold(): _canonical(item, scratch) for name, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item, scratch) for item in value]
    text = str(value).replace(scratch, "")
    return "".join(text.split())


def _move_pandapower_case_to_file(document: Document, path: Path) -> None:
    """As a file, a pandapower network is read only once, and can be compared and shipped."""
    try:
        key = document.key_of("grid.case")
        case = document.at(key)
    except (LookupError, TypeError, InputError):
        return
    if is_pandapower(case):
        import pandapower

        path.write_text(str(pandapower.to_json(case)), encoding="utf-8")
        document.put(key, str(path))

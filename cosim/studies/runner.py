"""What every study goes through: checking, gathering its inputs, running what is not yet stored, and finishing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypedDict, Unpack

import cosim
from cosim.common import units
from cosim.common.progress import Progress
from cosim.errors import InputError, translated
from cosim.scenario.document import Document, Source, is_pandapower
from cosim.scenario.files import noting
from cosim.scenario.loading import open_document
from cosim.scenario.reader import LONGEST_S
from cosim.studies.inputs import Inputs, digest
from cosim.studies.rows import Job, Row, Task
from cosim.studies.store import FORMAT, PICTURE, Store
from cosim.studies.study import Study
from cosim.studies.timeouts import TOO_LONG, within
from cosim.studies.workers import Workers, local_workers

NAMED_FOR_ITSELF = "out/*"  # as `out`, a folder in out/ whose name follows from the study


class Options(TypedDict, total=False):
    """Those of every study."""

    seed: int | None
    out: str | Path | None
    csv: bool
    workers: int | None
    scheduler: str | None
    progress: bool
    timeout: str | float | None


class Session(ExitStack):
    """Until `begin`, it notes the files that are read in checking the scenario."""

    def __init__(
        self,
        kind: str,
        scenario: Source,
        overrides: Mapping[str, Any] | None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__()
        if unknown := set(options) - set(Options.__annotations__):
            raise TypeError(f"{kind} got an unexpected keyword argument {min(unknown)!r}")
        if (count := options.get("workers")) is not None and count < 1:
            raise InputError(f"--workers is {count}, but must be at least 1.")
        self._kind, self._options = kind, options
        self._timeout_s = _seconds(options.get("timeout"))
        self.document = open_document(scenario, overrides, options.get("seed"))
        self._workers: Workers | None = None

    def __enter__(self) -> Session:
        self.enter_context(translated())
        self._scratch = Path(self.enter_context(TemporaryDirectory(prefix="cosim-")))
        self._files = self.enter_context(noting())
        _write_out_a_network(self.document, self._scratch / "case.json")
        return self

    def begin(self, question: dict[str, Any], warnings: list[str], jobs: Any = None) -> None:
        """`question` is what the answer needs besides the rows. With `jobs`, it tells one study from another."""
        self._inputs = inputs = Inputs.gather(self.document, self._files)
        identity = {
            "kind": self._kind,
            "scenario": digest(_canonical(self.document.data, str(self._scratch))),
            "files": digest(sorted(inputs.files.values())),
            "question": digest([question, jobs]),
        }
        out = self._options.get("out")
        if out == NAMED_FOR_ITSELF:
            name = re.sub(r"[^\w-]+", "-", Path(self.document.source).stem)
            out = f"out/{name}-{self._kind}-{digest([identity, cosim.__version__])[:8]}"
        self._kept, self._store = (
            out is not None,
            Store(self._scratch / "study" if out is None else Path(out)),
        )
        manifest = {
            "format": FORMAT,
            "version": cosim.__version__,
            "kind": self._kind,
            "identity": identity,
        }
        manifest |= {"question": question, "inputs": inputs.described(), "warnings": warnings}
        self._manifest = self.enter_context(self._store.opened(manifest, inputs.archive))
        self._progress = self.enter_context(
            closing(Progress(self._kind, self._options.get("progress", True)))
        )
        self._done = {row["run"] for row in self._store.stored()}
        self._progress.done = len(self._done)
        if self._store.finished:
            self._progress.tell(
                f"{self._store.folder} holds this study already, so nothing is run."
            )
        elif self._done:
            self._progress.tell(
                f"Resuming, with {len(self._done)} rows stored in {self._store.folder}."
            )
            if (version := self._manifest["version"]) != cosim.__version__:
                self._manifest["warnings"].append(
                    f"Begun by version {version}, and resumed by {cosim.__version__}."
                )
                self._store.write_manifest(self._manifest)

    @property
    def finished(self) -> bool:
        return self._store.finished

    def stored(self) -> Iterator[Row]:
        return self._store.stored()

    def run(
        self,
        task: Task,
        jobs: Iterable[Job],
        count: int,
        see: Callable[[Row], object] | None = None,
    ) -> None:
        """Do those of `count` more jobs that are not stored yet. `see` gets each new row."""
        self._progress.total += count
        if self.finished:
            return
        if self._timeout_s is not None:
            task = partial(within, self._timeout_s, task)
        try:
            for row in self._started_workers().rows(
                task, (job for job in jobs if job.run not in self._done)
            ):
                self._store.add(row)
                self._progress.advance()
                if (row["error"] or "").startswith(TOO_LONG):
                    self._progress.tell(f"Run {row['run']} {row['error']}")
                if see:
                    see(row)
        except KeyboardInterrupt:
            self._progress.close()
            if self._kept:
                self._progress.tell(
                    f"Stopped. The rows so far are in {self._store.folder}; the same command resumes."
                )
            raise

    def _started_workers(self) -> Workers:
        if self._workers is None:
            if address := self._options.get("scheduler"):
                from cosim.studies.cluster import Cluster

                self._workers = Cluster(self._inputs, address, self._progress.tell)
            else:
                self._workers = local_workers(self.document, self._options.get("workers"))
            self.callback(self._workers.close)
        return self._workers

    def finish(self) -> Study:
        store = self._store
        if self._workers and not self._inputs.unchanged():
            self._manifest["warnings"].append(
                "A file of the scenario changed during the study. Rows may differ by it."
            )
            store.write_manifest(self._manifest)
        store.finish()
        study = Study(
            self._manifest, store.table(), self._inputs, store.folder if self._kept else None, True
        )
        if self._kept:
            if self._options.get("csv"):
                store.write_csv(study.runs)
            with store.replacing(PICTURE) as scratch:
                scratch.write_text(cosim.report(study).html, encoding="utf-8", errors="replace")
        return study


def _seconds(timeout: str | float | None) -> float | None:
    if timeout is None:
        return None
    seconds = units.option(timeout, units.TIME, "--timeout", _no_cycles)
    if not 0 < seconds <= LONGEST_S:
        raise InputError(
            f"--timeout is {timeout}, but must be above zero, and at most {LONGEST_S:g} s."
        )
    return seconds


def _no_cycles() -> float:
    raise units.UnitError("wall time is not counted in cycles. Write seconds, as in 60 s.")


def _canonical(value: Any, scratch: str) -> Any:
    """A scenario's data, alike however its keys and values are spaced, and wherever its network was written out."""
    if isinstance(value, dict):
        return {name.casefold(): _canonical(item, scratch) for name, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item, scratch) for item in value]
    return "".join(str(value).replace(scratch, "").split())


def _write_out_a_network(document: Document, path: Path) -> None:
    """A pandapower object becomes a file, which is read once, and can be compared and shipped."""
    try:
        net = document.at(key := document.key_of("grid.case"))
    except (LookupError, TypeError, InputError):
        return
    if is_pandapower(net):
        import pandapower

        path.write_text(str(pandapower.to_json(net)), encoding="utf-8")
        document.put(key, str(path))

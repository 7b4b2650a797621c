"""A study's folder. Rows go to a journal as they finish, and into `runs.parquet` when all are there."""

from __future__ import annotations

import csv
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from cosim.common.files import SUMMARY, as_text, claim
from cosim.errors import InputError
from cosim.studies.rows import Row

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST, INPUTS, JOURNAL = "study.json", "inputs.zip", "rows.jsonl"
TABLE, CSV, PICTURE = "runs.parquet", "runs.csv", "study.html"
NAMES = MANIFEST, INPUTS, JOURNAL, TABLE, CSV, PICTURE
_DIFFERENCES = {
    "kind": "another kind of study",
    "scenario": "a different scenario",
    "files": "a different case, or other files that have changed since",
    "question": "other values, seeds or options",
}
_BATCH = 500
_LOCKED_BYTE = 2**31 - 2  # on Windows nobody can read a locked byte, so it lies far past the rows


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
        version, _ = manifest["format"], manifest["identity"]
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{folder} does not hold a study: {MANIFEST} is missing, or is not one of ours."
        ) from None
    if version != FORMAT:
        raise InputError(
            f"{folder} has format {version}; this release reads {FORMAT}. Upgrade grid-cosim."
        )
    return manifest


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal: IO[bytes] | None = None

    @property
    def finished(self) -> bool:
        return (self.folder / TABLE).exists()

    @contextmanager
    def opened(self, manifest: dict[str, Any], archive: bytes) -> Iterator[dict[str, Any]]:
        """Start a study here, or resume the same one. Gives the manifest as it was first written."""
        self._admit(manifest)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (self.folder / MANIFEST).exists():
                self.write_manifest(manifest)
            with (self.folder / JOURNAL).open("a+b") as self._journal:
                self._lock(self._journal)
                if not (self.folder / INPUTS).exists():
                    with self.replacing(INPUTS) as scratch:
                        scratch.write_bytes(archive)
                if self._journal.tell():
                    self._journal.write(b"\n")  # after a line that a kill may have cut short
                yield read_manifest(self.folder)
            if self.finished:
                (self.folder / JOURNAL).unlink()
        except OSError as error:
            raise InputError(
                f"the study cannot be written to {self.folder}: {error.strerror or error}."
            ) from None
        finally:
            self._journal = None

    def _admit(self, manifest: dict[str, Any]) -> None:
        if (journal := self.folder / JOURNAL).is_symlink() or (
            journal.exists() and journal.stat().st_nlink > 1
        ):
            raise InputError(
                f"{journal} is a link, so nothing is written to it. Remove it, or put a copy in its place."
            )
        if not (self.folder / MANIFEST).exists():
            claim(self.folder, NAMES)
            if (self.folder / SUMMARY).exists():
                raise InputError(
                    f"{self.folder} holds the result of a run, so not a study too. Choose another folder."
                )
            return
        earlier = read_manifest(self.folder)["identity"]
        for part, words in _DIFFERENCES.items():
            if earlier[part] != manifest["identity"][part]:
                raise InputError(
                    f"{self.folder} was made from {words}, so this study cannot resume there. "
                    "It is left as it is. Choose another folder with --out, or delete that one."
                )

    def _lock(self, journal: IO[bytes]) -> None:
        """The lock is the process's own: forked workers do not hold it, and a kill lifts it."""
        try:
            if sys.platform == "win32":
                import msvcrt

                journal.seek(_LOCKED_BYTE)
                msvcrt.locking(journal.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"another process is running the study in {self.folder}. Let it finish."
            ) from None
        except OSError:
            pass  # a file system without locks
        journal.seek(0, os.SEEK_END)

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A scratch file that takes the name once it is whole."""
        scratch = self.folder / f".{name}.part"
        scratch.unlink(missing_ok=True)  # it may be a link, which writing would follow
        try:
            yield scratch
            scratch.replace(self.folder / name)
        finally:
            scratch.unlink(missing_ok=True)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        with self.replacing(MANIFEST) as scratch:
            scratch.write_text(
                json.dumps(manifest, indent=2, default=repr) + "\n", encoding="utf-8"
            )

    def add(self, row: Row) -> None:
        assert self._journal
        self._journal.write(json.dumps(row).encode() + b"\n")
        self._journal.flush()

    def stored(self) -> Iterator[Row]:
        """The journal's whole rows. It is read through the handle that holds the lock, as closing another lifts it."""
        if self._journal:
            self._journal.seek(0)
            yield from _rows(self._journal)
        elif (self.folder / JOURNAL).exists():
            with (self.folder / JOURNAL).open("rb") as journal:
                yield from _rows(journal)

    def table(self) -> pd.DataFrame:
        """All rows so far, in order. Neither the columns nor their types depend on which finished first."""
        import pyarrow as pa
        import pyarrow.parquet

        if self.finished:
            try:
                return pyarrow.parquet.read_table(self.folder / TABLE).to_pandas()
            except (OSError, ValueError) as error:
                raise InputError(f"{self.folder / TABLE} cannot be read: {error}") from None
        rows, parts, fullest = self.stored(), [], {"run": 0, "error": None, "overrides": None}
        while batch := list(islice(rows, _BATCH)):
            fullest = max([fullest, *batch], key=lambda row: (row["error"] is None, len(row)))
            parts.append(
                pa.table({name: [row.get(name) for row in batch] for name in set().union(*batch)})
            )
        whole = pa.concat_tables(
            parts or [pa.table({name: [] for name in fullest})], promote_options="permissive"
        )
        last = [
            *sorted(name for name in whole.column_names if name.startswith(("value.", "at."))),
            "error",
            "overrides",
        ]
        first = [
            name
            for name in dict.fromkeys([*fullest, *sorted(whole.column_names)])
            if name not in last
        ]
        whole = whole.select(first + last)
        for k, name in enumerate(whole.column_names):
            if pa.types.is_null(whole[name].type):
                whole = whole.set_column(
                    k, name, whole[name].cast(pa.string() if name == "error" else pa.float64())
                )
        return whole.sort_by("run").to_pandas()

    def finish(self) -> None:
        if not self.finished:
            table = self.table()
            with self.replacing(TABLE) as scratch:
                table.to_parquet(scratch, index=False)

    def write_csv(self, table: pd.DataFrame) -> None:
        with (
            self.replacing(CSV) as scratch,
            scratch.open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(as_text, table.columns))
            for row in table.itertuples(index=False):
                writer.writerow(
                    as_text(x) if isinstance(x, str) else "" if x != x else x for x in row
                )


def _rows(journal: IO[bytes]) -> Iterator[Row]:
    seen = set()
    for line in journal:
        try:
            row = json.loads(line)
            run = row["run"]
        except (ValueError, KeyError, TypeError):
            continue  # cut short, so it is run again
        if run not in seen:
            seen.add(run)
            yield row

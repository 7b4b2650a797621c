"""A study's folder.

Rows go to a journal as they finish, and into `runs.parquet` when all are there.
"""

from __future__ import annotations

import csv
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from cosim.common.files import SUMMARY, as_text, claim
from cosim.errors import InputError
from cosim.studies.rows import Row
from cosim.studies.run_table import table_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1

MANIFEST = "study.json"
INPUTS = "inputs.zip"
JOURNAL = "rows.jsonl"
TABLE = "runs.parquet"
CSV = "runs.csv"
PICTURE = "study.html"
NAMES = (MANIFEST, INPUTS, JOURNAL, TABLE, CSV, PICTURE)

DRAWN = "drawn"  # a column of whole charts, which no spreadsheet's cell could hold

# The parts of a study's identity, each with the words for a folder in which it differs.
_DIFFERENCES = {
    "kind": "another kind of study",
    "scenario": "a different scenario",
    "files": "a different case, or other files that have changed since",
    "question": "other values, seeds or options",
}
# On Windows nobody can read a locked byte, so it lies far past the rows.
_LOCKED_BYTE = 2**31 - 2


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read what a study's folder says of itself, and refuse any other folder."""
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        manifest = {}
    if "format" not in manifest or "identity" not in manifest:
        raise InputError(
            f"{folder} does not hold a study: {MANIFEST} is missing, or is not one of ours."
        )
    version = manifest["format"]
    if version != FORMAT:
        raise InputError(
            f"{folder} has format {version}; this release reads {FORMAT}. Upgrade grid-cosim."
        )
    return manifest


class Store:
    """Reads and writes the files of one study. Rows can be added only while it is `opened`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal: IO[bytes] | None = None

    @property
    def finished(self) -> bool:
        """Whether the folder holds the table of all the rows."""
        return (self.folder / TABLE).exists()

    @contextmanager
    def opened(self, manifest: dict[str, Any], archive: bytes) -> Iterator[dict[str, Any]]:
        """Start a study here, or resume the same one. Give the manifest as it was first written."""
        self._refuse_a_linked_journal()
        if (self.folder / MANIFEST).exists():
            self._require_the_same_study(manifest["identity"])
        else:
            self._require_a_free_folder()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (self.folder / MANIFEST).exists():
                self.write_manifest(manifest)
            with (self.folder / JOURNAL).open("a+b") as journal:
                self._journal = journal
                self._lock(journal)
                if not (self.folder / INPUTS).exists():
                    with self.replacing(INPUTS) as scratch:
                        scratch.write_bytes(archive)
                if journal.tell():
                    journal.write(b"\n")  # after a line that a kill may have cut short
                yield read_manifest(self.folder)
            if self.finished:
                (self.folder / JOURNAL).unlink()
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"the study cannot be written to {self.folder}: {cause}.") from None
        finally:
            self._journal = None

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """Give a scratch file, which takes the name once it is whole."""
        scratch = self.folder / f".{name}.part"
        scratch.unlink(missing_ok=True)  # it may be a link, which writing would follow
        try:
            yield scratch
            scratch.replace(self.folder / name)
        finally:
            scratch.unlink(missing_ok=True)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        """Write `study.json`, in place of any that is there."""
        text = json.dumps(manifest, indent=2, default=repr)
        with self.replacing(MANIFEST) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")

    def add(self, row: Row) -> None:
        """Append a row to the journal, where it survives if the process is killed."""
        assert self._journal
        self._journal.write(json.dumps(row).encode() + b"\n")
        self._journal.flush()

    def stored(self) -> Iterator[Row]:
        """Read the journal's whole rows."""
        if self._journal:
            # Closing any other handle on the file would lift the lock.
            self._journal.seek(0)
            yield from _whole_rows(self._journal)
        elif (self.folder / JOURNAL).exists():
            with (self.folder / JOURNAL).open("rb") as journal:
                yield from _whole_rows(journal)

    def table(self) -> pd.DataFrame:
        """Read all the rows so far, in order."""
        import pyarrow.parquet

        if not self.finished:
            return table_of(self.stored())
        path = self.folder / TABLE
        try:
            return pyarrow.parquet.read_table(path).to_pandas()
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None

    def finish(self) -> None:
        """Write the journal's rows to `runs.parquet`, which marks the study as finished."""
        if self.finished:
            return
        table = self.table()
        with self.replacing(TABLE) as scratch:
            table.to_parquet(scratch, index=False)

    def write_csv(self, table: pd.DataFrame) -> None:
        """Write the rows to `runs.csv` too, in a form that is safe to open in a spreadsheet."""
        table = table.drop(columns=DRAWN, errors="ignore")
        with (
            self.replacing(CSV) as scratch,
            scratch.open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(as_text, table.columns))
            for row in table.itertuples(index=False):
                writer.writerow(map(_csv_cell, row))

    def _refuse_a_linked_journal(self) -> None:
        journal = self.folder / JOURNAL
        if journal.is_symlink() or (journal.exists() and journal.stat().st_nlink > 1):
            raise InputError(
                f"{journal} is a link, so nothing is written to it. "
                "Remove it, or put a copy in its place."
            )

    def _require_a_free_folder(self) -> None:
        claim(self.folder, NAMES)
        if (self.folder / SUMMARY).exists():
            raise InputError(
                f"{self.folder} holds the result of a run, so not a study too. "
                "Choose another folder."
            )

    def _require_the_same_study(self, identity: dict[str, str]) -> None:
        stored_identity = read_manifest(self.folder)["identity"]
        for part, words in _DIFFERENCES.items():
            if stored_identity[part] != identity[part]:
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


def _whole_rows(journal: IO[bytes]) -> Iterator[Row]:
    """The first row of each run."""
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


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    is_nan = value != value
    return "" if is_nan else value

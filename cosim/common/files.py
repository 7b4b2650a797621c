"""Writes files whole or not at all, and never over anything but an earlier result."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError

SUMMARY = "summary.json"
REPORT = "report.html"
STUDY = "study.json"

REPORT_MARK = "<!-- grid-cosim -->"
"""How each of our reports begins."""

_SUMMARY_KEYS = {"format", "stable", "version", "files"}  # that tell ours from another program's
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SCRATCH_PREFIX = ".cosim-"
_HEAD_BYTES = 64  # enough to recognise any of our files


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would take for a formula.

    A cell that starts with an apostrophe gets another, so that a reader can always remove one.
    """
    if cell.startswith(_FORMULA_STARTS) or cell.startswith("'"):
        return "'" + cell
    return cell


def earlier_files(out: Path) -> list[str]:
    """List the files of the result that a folder holds, if it holds one."""
    try:
        summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
        if not summary.keys() >= _SUMMARY_KEYS:
            return []
        names = []
        for name in summary["files"]:
            is_in_the_folder = Path(name).name == name
            if is_in_the_folder and name != REPORT:
                names.append(name)
        # A report is known by its content, since `cosim report` may have added it later.
        if _is_report(out / REPORT):
            names.append(REPORT)
    except (OSError, ValueError, AttributeError, TypeError):
        return []
    return names


def _is_report(path: Path) -> bool:
    return path.is_file() and _head(path).startswith(REPORT_MARK.encode())


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def claim(out: Path, names: Sequence[str]) -> None:
    """Refuse, before any work is done, a folder that these files cannot go to."""
    try:
        existing = _first_existing([out, *out.absolute().parents])
    except (OSError, ValueError) as error:
        raise InputError(f"{out} cannot be used as a folder: {error}") from None
    remedy = "Choose another folder."
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so it cannot hold a result. {remedy}")
    if SUMMARY in names and (out / STUDY).exists():
        raise InputError(f"{out} holds a study, so not the result of a run too. {remedy}")

    earlier = earlier_files(out)
    for name in names:
        path = out / name
        is_taken = path.exists() or path.is_symlink()
        if path.is_dir() or (is_taken and path.name not in earlier):
            raise InputError(
                f"{path} is not part of an earlier result, so it is left alone. {remedy}"
            )


def _first_existing(paths: Sequence[Path]) -> Path:
    return next(filter(Path.exists, paths))


@contextmanager
def writing(out: Path, names: Sequence[str]) -> Iterator[Path]:
    """Give a scratch folder to write these files in, and move them to `out` once all are there."""
    claim(out, names)
    try:
        # The scratch folder is on the same file system, so that moving a file is atomic.
        home = out if out.exists() else out.absolute().parent
        home.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=home))
        try:
            fresh = scratch / "result"
            fresh.mkdir()
            yield fresh
            if out.exists():
                _replace_result(fresh, out, names)
            else:
                fresh.rename(out)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"the result cannot be written to {out}: {cause}.") from None


def _replace_result(fresh: Path, out: Path, names: Sequence[str]) -> None:
    stale = set(earlier_files(out)) - set(names)
    # The summary lists the other files, so it goes last.
    for name in sorted(names, key=lambda name: name == SUMMARY):
        (fresh / name).replace(out / name)
    for name in stale:
        (out / name).unlink(missing_ok=True)


@contextmanager
def writing_file(path: Path, starts: tuple[bytes, ...], kind: str) -> Iterator[Path]:
    """Give a scratch file to write, and move it to `path` once it is whole.

    An existing file is replaced only if it is empty or begins with one of `starts`. `kind` says in
    words what such a file is.
    """
    try:
        if path.exists():
            head = _head(path)
            if head and not head.startswith(starts):
                raise InputError(
                    f"{path} exists and is not {kind}, so it is left alone. Choose another name."
                )
        home = _first_existing(path.absolute().parents)
        with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=home) as scratch:
            fresh = Path(scratch, path.name)
            yield fresh
            path.absolute().parent.mkdir(parents=True, exist_ok=True)
            fresh.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None

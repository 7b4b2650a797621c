"""Writing files whole or not at all, and never over what is not an earlier result."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError

SUMMARY, REPORT, STUDY = "summary.json", "report.html", "study.json"
REPORT_MARK = "<!-- grid-cosim -->"  # how each of our reports begins


def as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking it for a formula."""
    return "'" * cell.startswith(tuple("=+-@\t\r'")) + cell


def _is_report(path: Path) -> bool:
    """By its content, since `cosim report` may have added it to a result later."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(REPORT_MARK)) == REPORT_MARK.encode()


def earlier_files(out: Path) -> list[str]:
    """Those of the result that a folder holds, if it holds one."""
    try:
        summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
        if not {"format", "stable", "version", "files"} <= summary.keys():
            return []
        names = [name for name in summary["files"] if Path(name).name == name and name != REPORT]
        return names + [REPORT] * _is_report(out / REPORT)
    except (OSError, ValueError, AttributeError, TypeError):
        return []


def claim(out: Path, names: Sequence[str]) -> None:
    """Refuse, before any work is done, a folder that these files cannot go to."""
    try:
        existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"{out} cannot be used as a folder: {error}") from None
    if not existing.is_dir():
        raise InputError(
            f"{existing} is a file, so it cannot hold a result. Choose another folder."
        )
    if SUMMARY in names and (out / STUDY).exists():
        raise InputError(
            f"{out} holds a study, so not the result of a run too. Choose another folder."
        )
    earlier = earlier_files(out)
    for path in (out / name for name in names):
        if path.is_dir() or (path.name not in earlier and (path.exists() or path.is_symlink())):
            raise InputError(
                f"{path} is not part of an earlier result, so it is left alone. Choose another folder."
            )


@contextmanager
def writing(out: Path, names: Sequence[str]) -> Iterator[Path]:
    """A scratch folder, whose files move to `out` once all are written."""
    claim(out, names)
    try:
        home = out if out.exists() else out.absolute().parent
        home.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".cosim-", dir=home))
        try:
            (fresh := scratch / "result").mkdir()
            yield fresh
            if not out.exists():
                fresh.rename(out)
                return
            stale = set(earlier_files(out)) - set(names)
            for name in sorted(names, key=SUMMARY.__eq__):
                (fresh / name).replace(out / name)
            for name in stale:
                (out / name).unlink(missing_ok=True)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"the result cannot be written to {out}: {error.strerror or error}."
        ) from None


@contextmanager
def writing_file(path: Path, starts: tuple[bytes, ...], kind: str) -> Iterator[Path]:
    """As `writing`, for one file. An existing one is replaced only if it begins with one of `starts`."""
    try:
        if path.exists():
            with path.open("rb") as file:
                head = file.read(64)
            if head and not head.startswith(starts):
                raise InputError(
                    f"{path} exists and is not {kind}, so it is left alone. Choose another name."
                )
        home = next(folder for folder in path.absolute().parents if folder.exists())
        with tempfile.TemporaryDirectory(prefix=".cosim-", dir=home) as scratch:
            yield Path(scratch, path.name)
            path.absolute().parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, path.name).replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None

"""Text files as people save them: any common encoding, line end, and way to write a number."""

import codecs
import math
import re
from pathlib import Path

from grid.errors import CaseError, suggestion

MAX_CASE_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|([+-]\d+))")


def find_file(path: Path) -> Path:
    """`path`, or the one file beside it whose name differs only in letter case."""
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise CaseError(f"{path} is a folder. Name a file in it.")
        beside = [entry for entry in path.parent.iterdir() if entry.is_file()]
    except (OSError, ValueError):
        beside = []
    alike = [entry for entry in beside if entry.name.casefold() == path.name.casefold()]
    if len(alike) == 1:
        return alike[0]
    kin = [entry.name for entry in beside if entry.suffix.casefold() == path.suffix.casefold()]
    raise CaseError(
        f"there is no file {path}. {suggestion(path.name, kin) if kin else 'Check the path.'}"
    )


def read_text(path: Path, max_bytes: int = MAX_CASE_BYTES) -> str:
    """The text of a file, with `\\n` line ends."""
    path = find_file(path)
    try:
        if (size := path.stat().st_size) > max_bytes:
            raise CaseError(
                f"the file has {size / 1e6:.1f} MB, past the limit of {max_bytes / 1e6:g} MB for its kind.",
                str(path),
            )
        text = _decode(path.read_bytes()).rstrip("\0\x1a")
    except OSError as error:
        raise CaseError(f"the file cannot be read: {error.strerror}.", str(path)) from None
    if "\0" in text:
        raise CaseError("this is a binary file. Save or export it as text.", str(path))
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").replace("\xa0", " ")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 3:
            return content.decode(encoding, errors="replace")
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")


def to_number(word: str) -> float | None:
    """A finite number, perhaps with a Fortran exponent (`1.5D-3`, `1.5-003`), or None."""
    try:
        value = float(word)
    except ValueError:
        if not (match := _FORTRAN.fullmatch(word.strip())):
            return None
        value = float(f"{match[1]}e{match[2] or match[3]}")
    return value if math.isfinite(value) and "_" not in word else None

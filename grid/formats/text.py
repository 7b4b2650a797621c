"""Reads text files as people save them, in any common encoding, line end and style of number."""

import codecs
import json
import math
import re
from pathlib import Path

from grid.errors import CaseError, suggestion

MAX_CASE_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 400  # enough to recognise UTF-16 that has no mark
_END_PADDING = "\0\x1a"  # zeros, and the end-of-file character of DOS
_FOREIGN_LINE_END = re.compile(r"\r+\n|\r")
_FORTRAN_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))"
    r"(?:[dDqQ](?P<lettered>[+-]?\d+)|(?P<bare>[+-]\d+))"
)


def find_file(path: Path) -> Path:
    """Return `path`, or the one file beside it whose name differs only in letter case."""
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise CaseError(f"{path} is a folder. Name a file in it.")
        neighbours = [entry for entry in path.parent.iterdir() if entry.is_file()]
    except (OSError, ValueError):
        neighbours = []

    same_name = []
    same_suffix = []
    for entry in neighbours:
        if entry.name.casefold() == path.name.casefold():
            same_name.append(entry)
        if entry.suffix.casefold() == path.suffix.casefold():
            same_suffix.append(entry.name)
    if len(same_name) == 1:
        return same_name[0]
    hint = suggestion(path.name, same_suffix) if same_suffix else "Check the path."
    raise CaseError(f"there is no file {path}. {hint}")


def read_text(path: Path, max_bytes: int = MAX_CASE_BYTES) -> str:
    """Return the text of a file, with `\\n` for each line end and only ordinary spaces."""
    path = find_file(path)
    try:
        size = path.stat().st_size
        if size > max_bytes:
            raise CaseError(
                f"the file has {size / 1e6:.1f} MB, "
                f"past the limit of {max_bytes / 1e6:g} MB for its kind.",
                str(path),
            )
        content = path.read_bytes()
    except OSError as error:
        raise CaseError(f"the file cannot be read: {error.strerror}.", str(path)) from None

    text = _decode(content).rstrip(_END_PADDING)
    if "\0" in text:
        raise CaseError("this is a binary file. Save or export it as text.", str(path))
    if "\r" in text:
        text = _FOREIGN_LINE_END.sub("\n", text)
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")  # a byte order mark, decoded
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")

    # In UTF-16, nearly every second byte of a Latin text is zero.
    sample = content[:_SAMPLE_BYTES]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        zeros = sample[offset::2].count(0)
        if zeros > len(sample) / 3:
            return content.decode(encoding, errors="replace")

    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")  # which takes any bytes


def to_number(word: str) -> float | None:
    """Read a finite number, or return None. It may have a Fortran exponent: `1.5D-3`, `1.5-003`."""
    try:
        value = float(word)
    except ValueError:
        match = _FORTRAN_NUMBER.fullmatch(word.strip())
        if not match:
            return None
        exponent = match["lettered"] or match["bare"]
        value = float(f"{match['mantissa']}e{exponent}")
    if "_" in word or not math.isfinite(value):  # Python alone reads 1_0 as ten
        return None
    return value


def not_json(error: json.JSONDecodeError, source: str) -> CaseError:
    """Make the error for a file that should be JSON and is not."""
    cause = f"this is not JSON: {error.msg}. It may be cut short."
    return CaseError(cause, f"{source}:{error.lineno}")

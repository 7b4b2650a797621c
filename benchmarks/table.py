"""A table of figures beside their targets."""

import textwrap
from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

HEADINGS = ("Work", "Measured", "Target", "Met")
WIDTHS = (46, 32, 14, 7)
GAP = "  "
VERDICTS = {True: "yes", False: "NO", None: "skipped"}


class Row(NamedTuple):
    """One piece of work. `met` is None if it could not be measured, and `measured` says why."""

    work: str
    measured: str
    target: str
    met: bool | None


def as_text(rows: Iterable[Row]) -> str:
    """Lay the rows out in columns, with a rule between one and the next."""
    blocks = [_wrapped(HEADINGS)]
    for row in rows:
        blocks.append(_wrapped((row.work, row.measured, row.target, VERDICTS[row.met])))
    rule = GAP.join("-" * width for width in WIDTHS)
    return f"\n{rule}\n".join(blocks)


def _wrapped(cells: tuple[str, ...]) -> str:
    columns = []
    for cell, width in zip(cells, WIDTHS, strict=True):
        columns.append(textwrap.wrap(cell, width, break_on_hyphens=False))
    lines = []
    for parts in zip_longest(*columns, fillvalue=""):
        padded = map(str.ljust, parts, WIDTHS)
        lines.append(GAP.join(padded).rstrip())
    return "\n".join(lines)

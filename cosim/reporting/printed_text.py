"""Sets an answer's printed text as HTML: sentences as paragraphs, and columns as tables.

Unlike preformatted text, these wrap on paper, repeat their headings, and can take buses' names.
"""

import re
from itertools import groupby, pairwise

from cosim.reporting.page import paragraphs, preformatted, table

_GAP = "  "  # before each column, as `cosim.common.text.columns` sets them
_COLUMN_START = re.compile(r"(?<=  )\S")
_ROWS_LEFT_OUT = re.compile(r"  and [\d,]+ more\b.*")


def text_as_html(text: str) -> str:
    """Return the HTML of a printed answer. Indented lines that are no table stay as they are."""
    html = ""
    for is_indented, group in groupby(text.split("\n"), key=lambda line: line.startswith(" ")):
        lines = list(group)
        html += _indented(lines) if is_indented else paragraphs(filter(None, lines))
    return html


def _indented(lines: list[str]) -> str:
    remarks = [lines[-1].strip()] if _ROWS_LEFT_OUT.fullmatch(lines[-1]) else []
    rows = _cells(lines[: len(lines) - len(remarks)])
    if not rows:
        return preformatted("\n".join(lines))
    return table(rows[0], rows[1:], most=len(rows)) + paragraphs(remarks)


def _cells(lines: list[str]) -> list[list[str]]:
    """Cut lines into the columns of the first. There are none unless every line keeps to them."""
    if len(lines) < 2:
        return []
    starts = [match.start() for match in _COLUMN_START.finditer(lines[0])]
    if len(starts) < 2:
        return []
    if starts[0] > len(_GAP):
        starts.insert(0, len(_GAP))  # a column without a heading
    for line in lines:
        if any(line[start - len(_GAP) : start].strip() for start in starts):
            return []
    edges = list(pairwise([*starts, None]))
    return [[line[start:end].strip() for start, end in edges] for line in lines]

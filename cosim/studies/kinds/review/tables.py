"""The forms of table and list that the parts of a review's report share."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from cosim.reporting.page import table

EVERY_ROW = 10**9  # a review leaves out no row of a table
_NAMES_STAY_WHOLE = "<style>.named td:first-child { white-space: nowrap }</style>"


def whole_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return a table with every row."""
    return table(headings, rows, EVERY_ROW)


def named_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Its first column has names, which a browser would break at their hyphens."""
    return f'{_NAMES_STAY_WHOLE}<div class="named">{whole_table(headings, rows)}</div>'


def bullets(lines: Sequence[str]) -> str:
    """Return a list in small print."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="note" style="color:inherit;margin:6px 0;padding-left:18px">{items}</ul>'

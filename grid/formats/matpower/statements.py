"""Cuts MATLAB source into statements, without its comments and without the text of its strings."""

import re
from collections.abc import Iterator

from grid.errors import CaseError

Statement = tuple[int, str]  # the line on which it starts, and its code

_UP_TO_COMMENT = re.compile(r"""(?:'[^'\n]*'|"[^"\n]*"|[^%#\n])*""")
_STRING = re.compile(r"""'[^'\n]*'|"[^"\n]*\"""")
_PUNCTUATION = re.compile(r"([\[\]{}();,])")
_MATRIX_BRACKET = re.compile(r"[\[\]{}]")


def split_statements(text: str, source: str) -> Iterator[Statement]:
    """Yield each statement in turn. Line breaks inside brackets are kept, as they part rows."""
    splitter = _Splitter()
    for line_number, code in enumerate(_code_lines(text), 1):
        yield from splitter.add_line(line_number, code)
    if splitter.depth > 0:
        cause = "this bracket is never closed. The file may be cut short."
        raise CaseError(cause, f"{source}:{splitter.first_line}")


def _code_lines(text: str) -> Iterator[str]:
    """Yield the code of every line, with each string emptied."""
    in_block_comment = False
    for line in text.split("\n"):
        if line.strip() == "%{":
            in_block_comment = True
        elif line.strip() == "%}":
            in_block_comment = False
        code = _UP_TO_COMMENT.match(line)
        if in_block_comment or not code:
            yield ""
        else:
            yield _STRING.sub("''", code[0])


class _Splitter:
    """Gathers lines of code into statements."""

    def __init__(self) -> None:
        self.depth = 0  # of open brackets
        self.first_line = 0  # of the statement being gathered
        self._pieces: list[str] = []
        # The break of a continued line is put after the row, so that later rows keep their lines.
        self._owed_breaks = 0

    def add_line(self, line_number: int, line: str) -> Iterator[Statement]:
        """Take in one line, and yield the statements that it completes."""
        code, continued, _ = line.partition("...")
        for piece in self._cut(code):
            if piece in ("[", "{", "("):
                self.depth += 1
            elif piece in ("]", "}", ")"):
                self.depth -= 1
            if piece in (";", ",") and self.depth <= 0:
                yield from self._end_statement()
            elif self._pieces:
                self._pieces.append(piece)
            elif piece.strip():
                self.first_line = line_number
                self._pieces.append(piece)

        self._owed_breaks += 1
        if continued:
            self._pieces.append(" ")
        elif self.depth > 0:
            self._pieces.append("\n" * self._owed_breaks)
            self._owed_breaks = 0
        else:
            self.depth = 0
            self._owed_breaks = 0
            yield from self._end_statement()

    def _cut(self, code: str) -> list[str]:
        """Cut code at its punctuation. A plain row of a matrix is left whole, which is faster."""
        if self.depth != 0 and not _MATRIX_BRACKET.search(code):
            return [code]
        return _PUNCTUATION.split(code)

    def _end_statement(self) -> Iterator[Statement]:
        code = "".join(self._pieces).strip()
        self._pieces.clear()
        if code:
            yield self.first_line, code

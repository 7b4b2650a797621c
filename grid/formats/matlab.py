"""The small part of MATLAB that case files use: matrices, and arithmetic that rescales their columns."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid.errors import CaseError
from grid.formats.text import to_number

_CODE = re.compile(r"""(?:'[^'\n]*'|"[^"\n]*"|[^%#\n])*""")  # a line up to its comment
_STRING = re.compile(r"""'[^'\n]*'|"[^"\n]*\"""")
_TABLE = re.compile(r"([\w.]+)\s*=\s*\[(.*)\]\s*", re.S)
_HARMLESS = re.compile(
    r"(?:end|endif|endfunction|define_constants)$|\[[\w\s,.]*\]\s*=\s*idx_\w+|[\w.]+\s*=\s*[{'\"]",
    re.I,
)
_FUNCTION = re.compile(r"function\b\s*(?:(\w+)\s*=)?", re.I)
_IF = re.compile(r"if\b(.+)", re.S)
_OPENS, _CLOSES = (
    re.compile(r"(?:if|for|while|switch|try)\b"),
    re.compile(r"end(?:if|for|while|switch)?"),
)
_SPECIAL = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf, "nan": math.nan}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
    "abs": np.abs,
}


@dataclass
class Table:
    values: NDArray[np.float64]
    lines: list[int]


@dataclass
class Workspace:
    """What a file assigns, by name. The case's own fields go by theirs alone, in lower case."""

    source: str
    scalars: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    _structure: str = "mpc"

    def run(self, text: str) -> None:
        statements = _statements(text, self.source)
        for line, statement in statements:
            if heading := _FUNCTION.match(statement):
                if self.tables:
                    return  # a helper, which runs only if it is called; and a call is refused
                self._structure = (heading[1] or "mpc").lower()
            elif statement.lower() == "return":
                return
            if (
                heading
                or _HARMLESS.match(statement)
                or re.match(rf"{self._structure}\.\w+\.", statement, re.I)
            ):
                continue  # the last is a setting of an extension, such as mpc.reserves.req
            statement = re.sub(
                rf"\b{self._structure}\.(\w+)", lambda m: m[1].lower(), statement, flags=re.I
            )
            if table := _TABLE.fullmatch(statement):
                first = line + statement[: table.start(2)].count("\n")
                self.tables[table[1].lower()] = self._table(table[2], first)
            elif condition := _IF.fullmatch(statement):
                with self._refusing(statement, line):
                    if not self._value(_parse(condition[1])):
                        self._skip_block(statements)
            else:
                with self._refusing(statement, line):
                    self._assign(statement)

    def _skip_block(self, statements: Iterator[tuple[int, str]]) -> None:
        depth = 1
        for line, statement in statements:
            if depth == 1 and re.match(r"else(?:if)?\b", statement):
                raise self._refusal(statement, line)
            depth += bool(_OPENS.match(statement)) - bool(_CLOSES.fullmatch(statement))
            if not depth:
                return
        raise ValueError("the block has no end")

    @contextmanager
    def _refusing(self, statement: str, line: int) -> Iterator[None]:
        try:
            yield
        except _TROUBLE:
            raise self._refusal(statement, line) from None

    def _refusal(self, statement: str, line: int) -> CaseError:
        return CaseError(
            f'the statement "{statement.splitlines()[0][:60]}" cannot be evaluated here, and may change the case. '
            "Run the file in MATLAB or Octave and write it out with savecase.",
            f"{self.source}:{line}",
        )

    def _table(self, body: str, first_line: int) -> Table:
        rows: list[list[float]] = []
        lines = []
        for line, text in enumerate(body.split("\n"), first_line):
            for words in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
                rows.append([self._entry(word, line) for word in words])
                lines.append(line)
        width = max(map(len, rows), default=0)
        padded = [row + [math.nan] * (width - len(row)) for row in rows]
        return Table(np.array(padded, dtype=float).reshape(len(rows), width), lines)

    def _entry(self, word: str, line: int) -> float:
        value = _SPECIAL.get(word.lower()) if word[-1].isalpha() else None
        if value is None and not re.search(r"\d[+-]", word):
            value = to_number(word)
        try:
            return float(self._value(_parse(word))) if value is None else value
        except _TROUBLE:
            raise CaseError(
                f'expected a number, found "{word[:40]}". Correct it.', f"{self.source}:{line}"
            ) from None

    def _assign(self, statement: str) -> None:
        match _parse(statement.replace("=", "==", 1)):
            case ast.Compare(left=ast.Name(id=name), ops=[ast.Eq()], comparators=[value]):
                self.scalars[name] = self._value(value)
            case ast.Compare(left=ast.Call() as target, ops=[ast.Eq()], comparators=[value]):
                table, cells = self._cells(target)
                table[cells] = self._value(value)
            case _:
                raise ValueError(statement)

    def _value(self, node: ast.expr) -> Any:
        with np.errstate(all="raise"):
            match node:
                case ast.Constant(value=int() | float() as number):
                    return np.float64(number)
                case ast.Name(id=name):
                    return self.scalars[name if name in self.scalars else name.upper()]
                case ast.List(elts=items):
                    return np.array([self._value(item) for item in items])
                case ast.UnaryOp(op=op, operand=operand):
                    return _OPERATORS[type(op)](self._value(operand))
                case ast.BinOp(left=left, op=op, right=right):
                    return _OPERATORS[type(op)](self._value(left), self._value(right))
                case ast.Call(func=ast.Name(id=name), args=[argument]) if (
                    name.lower() in _FUNCTIONS
                ):
                    return _FUNCTIONS[name.lower()](self._value(argument))
                case ast.Call():
                    table, cells = self._cells(node)
                    return table[cells].item() if table[cells].size == 1 else table[cells]
        raise ValueError(node)

    def _cells(self, call: ast.Call) -> tuple[NDArray[np.float64], Any]:
        table = self.tables[getattr(call.func, "id", "")].values
        picks = [
            np.arange(size)
            if getattr(node, "id", "") == "_all"
            else np.atleast_1d(self._value(node)).astype(int) - 1
            for node, size in zip(call.args, table.shape, strict=True)
        ]
        if any((pick < 0).any() for pick in picks):
            raise IndexError(picks)
        return table, np.ix_(*picks)


_TROUBLE = (
    SyntaxError,
    ValueError,
    LookupError,
    TypeError,
    ArithmeticError,
    RecursionError,
    MemoryError,
)


def _parse(code: str) -> ast.expr:
    """MATLAB arithmetic, respelt so that Python's parser can read it. Nothing is executed."""
    code = " ".join(code.split())
    code = re.sub(r"\.([*/^])", r"\1", code).replace("^", "**")
    code = re.sub(r"([(,]) ?: ?(?=[,)])", r"\1_all", code)
    code = re.sub(
        r"\[([^\[\]]*)\]", lambda match: f"[{','.join(match[1].replace(',', ' ').split())}]", code
    )
    return ast.parse(code, mode="eval").body


def _statements(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line on which it starts. Line breaks inside brackets are kept."""
    pending: list[str] = []
    start = depth = owed_breaks = 0
    in_block_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        in_block_comment = line.strip() == "%{" or (in_block_comment and line.strip() != "%}")
        match = _CODE.match(line)
        code = "" if in_block_comment or not match else _STRING.sub("''", match[0])
        code, continued, _ = code.partition("...")
        for piece in (
            re.split(r"([\[\]{}();,])", code)
            if depth == 0 or re.search(r"[\[\]{}]", code)
            else [code]
        ):
            depth += (piece in ("[", "{", "(")) - (piece in ("]", "}", ")"))
            if piece in (";", ",") and depth <= 0:
                yield from _finished(start, pending)
            elif pending or piece.strip():
                start = start if pending else number
                pending.append(piece)
        owed_breaks += 1
        if continued:
            pending.append(" ")
        elif depth > 0:
            pending.append("\n" * owed_breaks)
            owed_breaks = 0
        else:
            depth = owed_breaks = 0
            yield from _finished(start, pending)
    if depth > 0:
        raise CaseError(
            "this bracket is never closed. The file may be cut short.", f"{source}:{start}"
        )


def _finished(start: int, pending: list[str]) -> Iterator[tuple[int, str]]:
    if statement := "".join(pending).strip():
        yield start, statement
    pending.clear()

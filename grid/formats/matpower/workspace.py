"""Evaluates the small part of MATLAB that case files use.

That is matrices, and arithmetic that rescales their columns. An expression is respelt so that
Python's parser can read it, and its tree is then walked here. Nothing in a file is executed.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grid.arrays import Floats, Indices
from grid.errors import CaseError
from grid.formats.matpower.statements import Statement, split_statements
from grid.formats.text import to_number

_FUNCTION_HEADING = re.compile(r"function\b\s*(?:(?P<result>\w+)\s*=)?", re.I)
_MATRIX_ASSIGNMENT = re.compile(r"(?P<name>[\w.]+)\s*=\s*\[(?P<body>.*)\]\s*", re.S)
_IF = re.compile(r"if\b(?P<condition>.+)", re.S)
_ELSE = re.compile(r"else(?:if)?\b")
_BLOCK_START = re.compile(r"(?:if|for|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(?:if|for|while|switch)?")
_CHANGES_NO_NUMBER = re.compile(
    r"(?:end|endif|endfunction|define_constants)$"
    r"|\[[\w\s,.]*\]\s*=\s*idx_\w+"  # fetches the names of the columns
    r"|[\w.]+\s*=\s*[{'\"]",  # assigns text or cells
    re.I,
)
_SUM_OR_DIFFERENCE = re.compile(r"\d[+-]")  # 1-2 is arithmetic, and not Fortran's 1e-2
_WHOLE_AXIS = "_all"  # how a lone colon is spelt for Python's parser

_SPECIAL_NUMBERS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf, "nan": math.nan}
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
# All that can be raised by parsing or evaluating code that is wrong, or is not of this small part.
_CANNOT_EVALUATE = (
    SyntaxError,
    ValueError,
    LookupError,
    TypeError,
    ArithmeticError,
    RecursionError,
    MemoryError,
)


@dataclass
class Matrix:
    """A matrix, and the line of the file on which each row stands. Short rows end in NaN."""

    values: Floats
    lines: list[int]


class Workspace:
    """The variables that a file assigns.

    A field of the case goes by its own name in lower case, so `mpc.baseMVA` is `basemva`.
    """

    def __init__(self, source: str, constants: dict[str, float]) -> None:
        self.source = source
        self.scalars: dict[str, Any] = dict(constants)
        self.matrices: dict[str, Matrix] = {}
        self._case_name = "mpc"

    def run(self, text: str) -> None:
        """Evaluate the statements of a file, and refuse any that cannot be evaluated."""
        statements = split_statements(text, self.source)
        for line, code in statements:
            heading = _FUNCTION_HEADING.match(code)
            if heading and self.matrices:
                return  # a helper, which runs only if it is called; and a call is refused
            if code.lower() == "return":
                return
            if heading:
                self._case_name = (heading["result"] or "mpc").lower()
            elif not self._is_irrelevant(code):
                self._run_statement(line, self._without_case_name(code), statements)

    def _is_irrelevant(self, code: str) -> bool:
        """Tell whether a statement changes no number, or only an extension's: mpc.reserves.req."""
        sets_an_extension = re.match(rf"{self._case_name}\.\w+\.", code, re.I)
        return bool(sets_an_extension or _CHANGES_NO_NUMBER.match(code))

    def _without_case_name(self, code: str) -> str:
        field = rf"\b{self._case_name}\.(\w+)"
        return re.sub(field, lambda match: match[1].lower(), code, flags=re.I)

    def _run_statement(self, line: int, code: str, following: Iterator[Statement]) -> None:
        matrix = _MATRIX_ASSIGNMENT.fullmatch(code)
        if matrix:
            body_line = line + code.count("\n", 0, matrix.start("body"))
            self.matrices[matrix["name"].lower()] = self._read_matrix(matrix["body"], body_line)
            return
        branch = _IF.fullmatch(code)
        try:
            if not branch:
                self._assign(code)
            elif not self._evaluate(_parse(branch["condition"])):
                self._skip_block(following)
        except _CANNOT_EVALUATE:
            raise self._refusal(line, code) from None

    def _skip_block(self, following: Iterator[Statement]) -> None:
        """Pass over the body of an `if` whose condition is false. An `else` is refused."""
        depth = 1
        for line, code in following:
            if depth == 1 and _ELSE.match(code):
                raise self._refusal(line, code)
            if _BLOCK_START.match(code):
                depth += 1
            elif _BLOCK_END.fullmatch(code):
                depth -= 1
            if depth == 0:
                return
        raise ValueError("the block has no end")

    def _refusal(self, line: int, code: str) -> CaseError:
        start = code.splitlines()[0][:60]
        return CaseError(
            f'the statement "{start}" cannot be evaluated here, and may change the case. '
            "Run the file in MATLAB or Octave and write it out with savecase.",
            f"{self.source}:{line}",
        )

    def _read_matrix(self, body: str, first_line: int) -> Matrix:
        rows: list[list[float]] = []
        lines = []
        for line, line_text in enumerate(body.split("\n"), first_line):
            for row_text in line_text.split(";"):
                words = _entries(row_text)
                if words:
                    rows.append([self._read_entry(word, line) for word in words])
                    lines.append(line)
        width = max(map(len, rows), default=0)
        values = np.full((len(rows), width), math.nan)
        for index, row in enumerate(rows):
            values[index, : len(row)] = row
        return Matrix(values, lines)

    def _read_entry(self, word: str, line: int) -> float:
        """Read one entry of a matrix, which may be an expression with no spaces in it."""
        if not _SUM_OR_DIFFERENCE.search(word):
            value = to_number(word)
            if value is not None:
                return value
        if word.lower() in _SPECIAL_NUMBERS:
            return _SPECIAL_NUMBERS[word.lower()]
        try:
            return float(self._evaluate(_parse(word)))
        except _CANNOT_EVALUATE:
            cause = f'expected a number, found "{word[:40]}". Correct it.'
            raise CaseError(cause, f"{self.source}:{line}") from None

    def _assign(self, code: str) -> None:
        """Assign to a variable, or to cells of a matrix."""
        # Python allows no call on the left of an assignment, but does in a comparison.
        comparison = _parse(code.replace("=", "==", 1))
        match comparison:
            case ast.Compare(left=ast.Name(id=name), ops=[ast.Eq()], comparators=[value]):
                self.scalars[name] = self._evaluate(value)
            case ast.Compare(left=ast.Call() as target, ops=[ast.Eq()], comparators=[value]):
                matrix, cells = self._cells(target)
                matrix[cells] = self._evaluate(value)
            case _:
                raise ValueError(code)

    @np.errstate(all="raise")
    def _evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name(id=name) if name in self.scalars:
                return self.scalars[name]
            case ast.Name(id=name):
                return self.scalars[name.upper()]  # a constant, such as pi
            case ast.List(elts=items):
                return np.array([self._evaluate(item) for item in items])
            case ast.UnaryOp(op=sign, operand=operand):
                apply = _OPERATORS[type(sign)]
                return apply(self._evaluate(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                apply = _OPERATORS[type(sign)]
                return apply(self._evaluate(left), self._evaluate(right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name.lower() in _FUNCTIONS:
                apply = _FUNCTIONS[name.lower()]
                return apply(self._evaluate(argument))
            case ast.Call():
                matrix, cells = self._cells(node)
                values = matrix[cells]
                return values.item() if values.size == 1 else values
        raise ValueError(node)

    def _cells(self, call: ast.Call) -> tuple[Floats, Any]:
        """Resolve `name(rows, columns)` into the matrix, and the NumPy index of those cells."""
        if not isinstance(call.func, ast.Name):
            raise TypeError(call.func)
        matrix = self.matrices[call.func.id].values
        row_node, column_node = call.args
        row_count, column_count = matrix.shape
        rows = self._indices(row_node, row_count)
        columns = self._indices(column_node, column_count)
        return matrix, np.ix_(rows, columns)

    def _indices(self, node: ast.expr, size: int) -> Indices:
        """Turn a subscript, which counts from one, into indices that count from zero."""
        if isinstance(node, ast.Name) and node.id == _WHOLE_AXIS:
            return np.arange(size)
        subscripts = np.atleast_1d(self._evaluate(node))
        indices = subscripts.astype(int) - 1
        if (indices < 0).any():  # NumPy would count these from the end
            raise IndexError(indices)
        return indices


def _entries(row: str) -> list[str]:
    """Split a row of a matrix, whose entries are parted by spaces or commas."""
    return row.replace(",", " ").split()


def _parse(code: str) -> ast.expr:
    """Parse a MATLAB expression, by respelling it as Python."""
    code = " ".join(code.split())
    code = re.sub(r"\.([*/^])", r"\1", code)  # NumPy's operators work by element already
    code = code.replace("^", "**")
    code = re.sub(r"([(,]) ?: ?(?=[,)])", rf"\1{_WHOLE_AXIS}", code)
    code = re.sub(r"\[([^\[\]]*)\]", _as_python_list, code)
    return ast.parse(code, mode="eval").body


def _as_python_list(vector: re.Match[str]) -> str:
    return "[" + ",".join(_entries(vector[1])) + "]"

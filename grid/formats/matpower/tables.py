"""The tables of a MATPOWER case, as rows whose columns have MATPOWER's own names."""

import math
from collections.abc import Iterator

from grid.errors import CaseError
from grid.formats.fields import LARGEST, Row, column_positions
from grid.formats.matpower.workspace import Workspace

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "dcline": (
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
    ),
}
# The columns that may hold Inf.
_LIMITS = {"QMAX", "QMIN", "PMAX", "PMIN", "VMAX", "VMIN", "QMINF", "QMAXF", "QMINT", "QMAXT"}
_RATINGS = {"RATE_A", "RATE_B", "RATE_C"}

# A system base outside these bounds can only be a mistake.
_MIN_BASE_MVA = 1e-6
_MAX_BASE_MVA = 1e9


class MatpowerTables:
    """The tables and the system base that a case file assigns."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        workspace = Workspace(source, _constants())
        workspace.run(text)
        self._matrices = workspace.matrices
        for name in ("bus", "gen", "branch"):
            if name not in self._matrices:
                cause = f"there is no table mpc.{name}. Is this a whole MATPOWER case?"
                raise CaseError(cause, source)

        # A file of MATPOWER's first version assigns plain variables, which keep their spelling.
        base_mva = workspace.scalars.get("basemva", workspace.scalars.get("baseMVA"))
        if not isinstance(base_mva, float) or not _MIN_BASE_MVA < base_mva < _MAX_BASE_MVA:
            raise CaseError(
                "the system base is missing or out of range. Add a line such as mpc.baseMVA = 100;",
                source,
            )
        self.base_mva = float(base_mva)

    def rows(self, table: str) -> Iterator[Row]:
        """Yield the rows of a table, if the case has it. A NaN is a blank field."""
        if table not in self._matrices:
            return
        matrix = self._matrices[table]
        columns = column_positions(_COLUMNS[table])
        for values, line in zip(matrix.values.tolist(), matrix.lines, strict=True):
            fields = ["" if math.isnan(value) else repr(value) for value in values]
            # A row holds only finite numbers, so an infinite limit or rating needs a stand-in.
            for (column, position), value in zip(columns.items(), values, strict=False):
                if not math.isinf(value):
                    continue
                if column in _LIMITS:
                    fields[position] = repr(math.copysign(LARGEST, value))
                elif column in _RATINGS:
                    fields[position] = "0"
            yield Row(fields, columns, table, f"{self.source}:{line}")


def power_limit(row: Row, column: str, base_mva: float) -> float:
    """Return a limit on P or Q in per unit. It is infinite if the file has Inf there."""
    value = row.number(column)
    if abs(value) == LARGEST:
        return math.copysign(math.inf, value)
    return value / base_mva


def _constants() -> dict[str, float]:
    """Give what a file's arithmetic may use: pi, and the number of each column by its name."""
    constants = {"PI": math.pi}
    for table in ("bus", "gen", "branch", "gencost"):
        for number, column in enumerate(_COLUMNS[table].split(), 1):
            constants[column] = float(number)
    return constants

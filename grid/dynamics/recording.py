"""Rows of signals, written by the engine as it steps."""

from collections.abc import Sequence

import numpy as np

from grid.arrays import Floats
from grid.dynamics.layout import Records


class Recording:
    """Column 0 is the time. Rows fall on a regular grid, and on both sides of each switching."""

    def __init__(
        self, names: Sequence[str], probes: Records, clock: Records, expected_rows: int
    ) -> None:
        self.names, self.probes, self._clock = list(names), probes, clock
        self.rows = np.empty((expected_rows + 64 if len(probes) else 0, len(probes) + 1))

    def grow(self) -> None:
        self.rows = np.concatenate(
            [self.rows, np.empty((len(self.rows) // 4 + 64, self.rows.shape[1]))]
        )

    def add(self, time_ns: int, values: Floats) -> None:
        """Append a row, unless one as late is there already."""
        count = int(self._clock[0]["rows"])
        if time_ns < 0 or (count and self.rows[count - 1, 0] >= time_ns / 1e9):
            return
        if count == len(self.rows):
            self.grow()
        self.rows[count, 0], self.rows[count, 1:] = time_ns / 1e9, values
        self._clock[0]["rows"] += 1

    def table(self) -> Floats:
        return self.rows[: self._clock[0]["rows"]]

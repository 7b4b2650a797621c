"""Rows of signals, written by the engine as it steps."""

from collections.abc import Sequence

import numpy as np

from grid.arrays import Floats
from grid.dynamics.layout import Records

SPARE_ROWS = 64  # for switchings and short steps, which add to the regular rows
GROWTH = 0.25  # a table that is full gains this share of its rows


class Recording:
    """A table with the time in column 0, and then a column for each signal.

    Rows fall on a regular grid, and on both sides of each switching. The engine's `clock` counts
    those that are written.
    """

    def __init__(
        self, names: Sequence[str], probes: Records, clock: Records, expected_rows: int
    ) -> None:
        self.names = list(names)
        self.probes = probes
        self._clock = clock
        room = expected_rows + SPARE_ROWS if len(probes) else 0
        self.rows = np.empty((room, 1 + len(probes)))

    def grow(self) -> None:
        """Make room for more rows."""
        row_count, column_count = self.rows.shape
        # The rows to come take no memory until they are written.
        grown = np.empty((row_count + int(GROWTH * row_count) + SPARE_ROWS, column_count))
        grown[:row_count] = self.rows
        self.rows = grown

    def add(self, time_ns: int, values: Floats) -> None:
        """Append a row, unless one as late is there already."""
        written = int(self._clock[0]["rows"])
        time_s = time_ns / 1e9
        if time_ns < 0 or (written and self.rows[written - 1, 0] >= time_s):
            return
        if written == len(self.rows):
            self.grow()
        self.rows[written, 0] = time_s
        self.rows[written, 1:] = values
        self._clock[0]["rows"] += 1

    def table(self) -> Floats:
        """The rows that are written so far."""
        return self.rows[: self._clock[0]["rows"]]

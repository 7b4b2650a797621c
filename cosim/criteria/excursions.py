"""Stretches of samples for which something holds."""

from typing import NamedTuple

import numpy as np

from grid.arrays import Mask


class Excursion(NamedTuple):
    """A stretch of samples for which one element is outside its band, or dead."""

    column: int
    first_row: int
    length: int

    @property
    def rows(self) -> slice:
        """The rows that it spans."""
        return slice(self.first_row, self.first_row + self.length)


def stretches(flags: Mask) -> list[Excursion]:
    """Each run of rows for which a column is true."""
    edges = np.diff(flags.T.astype(np.int8), axis=1, prepend=0, append=0)
    columns, first_rows = np.nonzero(edges > 0)
    _, end_rows = np.nonzero(edges < 0)
    lengths = end_rows - first_rows
    return list(map(Excursion, columns.tolist(), first_rows.tolist(), lengths.tolist()))

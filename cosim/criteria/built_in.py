"""What the built-in criteria have in common."""

from __future__ import annotations

from dataclasses import dataclass

from cosim.criteria.criterion import Criterion, CriterionResult
from cosim.criteria.drawing import Drawing
from cosim.criteria.history import RunHistory


@dataclass(kw_only=True)
class BuiltIn(Criterion):
    """A criterion with a key in the table."""

    categories: tuple[str, ...] = ()
    """The categories that it is for, such as `[P0, P2.1, P3-P7]`; all if not given."""

    def drawing(self, run: RunHistory, result: CriterionResult) -> Drawing | None:
        """What a report needs to draw it over the traces, if it can be drawn."""
        return None

"""What an analysis of one case returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Shown:
    """A notebook shows it as the words of its report."""

    def _repr_html_(self) -> str:
        from cosim.reporting import in_notebook

        return in_notebook(self)


@dataclass
class Finding(Shown):
    """`summary` is what `--json` prints. Printing it gives the answer in words."""

    summary: dict[str, Any]
    text: str
    draw: Callable[[], Figure] | None = None

    @cached_property
    def figure(self) -> Figure | None:
        return self.draw() if self.draw else None

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Finding: {self.text.splitlines()[0]}>"

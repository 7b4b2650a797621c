"""What an analysis of one case returns, and what a report asks of any answer."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cosim.common.charts import Chart
from cosim.reporting import answers

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Reportable:
    """An answer that has a report. A notebook shows the report's words."""

    summary: Any
    """The answer as `--json` prints it: a dictionary, which a subclass stores or computes."""

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""
        return str(self).partition("\n")[0]

    def chart(self) -> Chart | None:
        return _as_chart(getattr(self, "figure", None))

    def _repr_html_(self) -> str:
        return answers.notebook_html(self)


@dataclass(repr=False)
class Finding(Reportable):
    """`summary` is what `--json` prints. Printing it gives the answer in words."""

    summary: dict[str, Any]
    text: str
    draw: Callable[[], Figure | Chart | None] | None = None
    verdict: str = ""  # where the text does not begin with it

    @property
    def headline(self) -> str:
        return self.verdict or super().headline

    @cached_property
    def figure(self) -> Figure | None:
        from plotly.graph_objects import Figure

        drawn = self.draw() if self.draw else None
        return (
            Figure(drawn).update_layout(template="plotly_white")
            if isinstance(drawn, dict)
            else drawn
        )

    def chart(self) -> Chart | None:
        """Drawn without Plotly, if `draw` can do without it."""
        return _as_chart(self.draw()) if self.draw else None

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.headline}>"


def _as_chart(drawn: Figure | Chart | None) -> Chart | None:
    if drawn is None or isinstance(drawn, dict):
        return drawn
    return dict(json.loads(drawn.to_json())) if drawn.data else None

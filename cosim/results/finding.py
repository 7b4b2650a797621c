"""What an analysis of one case returns, and what any answer with a report has in common."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cosim.common.charts import Chart
from cosim.reporting import answers
from cosim.reporting.basis import Basis
from cosim.reporting.page import Section, heading, page

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Reportable:
    """An answer that has a report. A notebook shows the report's words."""

    summary: Any
    """The answer as `--json` prints it: a dictionary, which a subclass stores or computes."""

    _basis: Basis | None = None
    """The files and the buses that the report names."""

    @property
    def headline(self) -> str:
        """The verdict in a sentence, which is the first line of the answer in words."""
        return str(self).partition("\n")[0]

    def chart(self) -> Chart | None:
        """Return the answer's `figure` as plain data, if it has one."""
        return _as_chart(getattr(self, "figure", None))

    def _sections(self) -> list[Section]:
        """The sections of its report, if that is more than its words and its chart."""
        return []

    def _repr_html_(self) -> str:
        return answers.notebook_html(self)


@dataclass(repr=False)
class Finding(Reportable):
    """The answer of an analysis. Printing it gives the answer in words."""

    summary: dict[str, Any]
    """The answer as `--json` prints it."""

    text: str
    """The answer in words."""

    draw: Callable[[], Figure | Chart | None] | None = None
    """Draws the answer's chart, when that is first wanted."""

    verdict: str = ""
    """The headline, where the text does not begin with it."""

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""
        return self.verdict or super().headline

    @cached_property
    def figure(self) -> Figure | None:
        """The answer's chart as a Plotly figure, if it has one."""
        from plotly.graph_objects import Figure

        if self.draw is None:
            return None
        drawn = self.draw()
        if isinstance(drawn, dict):
            return Figure(drawn).update_layout(template="plotly_white")
        return drawn

    def chart(self) -> Chart | None:
        """Return the chart as plain data. Plotly is imported only if `draw` needs it."""
        if self.draw is None:
            return None
        return _as_chart(self.draw())

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.headline}>"


def report_of(answer: Reportable) -> str:
    """Return the report of an answer, as one page."""
    sections = answer._sections()
    if sections:
        lead = heading(answer.headline, answer.summary.get("passed"))
        return page(answer.headline, lead, sections, answer._basis)
    return answers.report_html(answer, answer._basis)


def _as_chart(drawn: Figure | Chart | None) -> Chart | None:
    if drawn is None or isinstance(drawn, dict):
        return drawn
    if not drawn.data:
        return None
    return dict(json.loads(drawn.to_json()))

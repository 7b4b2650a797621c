"""The report of anything that answers in words and one chart: a study, an analysis, a limit."""

from typing import Any, Protocol

from cosim.common.charts import Chart
from cosim.reporting.basis import Basis
from cosim.reporting.page import Section, caveats, heading, page, preformatted
from cosim.reporting.printed_text import text_as_html


class Answer(Protocol):
    """What a report needs of an answer. `str()` of it gives the whole answer in words."""

    @property
    def summary(self) -> dict[str, Any]:
        """The answer as `--json` prints it."""

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""

    def chart(self) -> Chart | None:
        """Draw the answer's chart, if it has one."""


def report_html(answer: Answer, basis: Basis | None = None) -> str:
    """Return the whole report, as one page."""
    title = _title(answer)
    body = Section("", chart=answer.chart(), html=_details(answer))
    return page(title, heading(title), [body, *caveats(answer.summary)], basis)


def notebook_html(answer: Answer) -> str:
    """Return the report's words without its chart, which keeps a notebook small."""
    return heading(_title(answer)) + _details(answer)


def _title(answer: Answer) -> str:
    return answer.headline.removesuffix(":")


def _details(answer: Answer) -> str:
    after_headline = str(answer).removeprefix(answer.headline)
    if after_headline.startswith("#"):
        return preformatted(after_headline)  # a file of YAML, which must stay as it is
    return text_as_html(after_headline)

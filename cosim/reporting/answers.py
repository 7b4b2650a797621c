"""The report of anything that answers in words and one picture: a study, an analysis, a limit."""

from cosim.reporting.page import Section, heading, preformatted
from cosim.results.finding import Reportable


def title(answer: Reportable) -> str:
    return answer.headline.removesuffix(":")


def lead(answer: Reportable) -> str:
    return heading(title(answer))


def details(answer: Reportable) -> str:
    return preformatted(str(answer).removeprefix(answer.headline).strip("\n"))


def sections(answer: Reportable) -> list[Section]:
    return [Section("", chart=answer.chart(), html=details(answer))]

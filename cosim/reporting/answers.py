"""The report of anything that answers in words and one picture: a study, an analysis, a limit."""

from cosim.finding import Shown
from cosim.reporting.page import Section, heading, preformatted


def title(answer: Shown) -> str:
    return answer.headline.removesuffix(":")


def lead(answer: Shown) -> str:
    return heading(title(answer))


def details(answer: Shown) -> str:
    return preformatted(str(answer).removeprefix(answer.headline).strip("\n"))


def sections(answer: Shown) -> list[Section]:
    return [Section("", chart=answer.chart(), html=details(answer))]

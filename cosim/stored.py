"""The report: one HTML file that leads with the verdict, and works offline."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from cosim.common.files import REPORT, REPORT_MARK, writing_file
from cosim.errors import InputError
from cosim.reporting import answers, runs
from cosim.reporting.page import Section, page, paragraphs, table
from cosim.reporting.text import MAX_ROWS
from cosim.results.finding import Reportable
from cosim.results.result import Result, load


@dataclass
class Report:
    """`html` is the page, and `path` is where it was written, if it was. A notebook shows it in a frame."""

    html: str = field(repr=False)
    path: Path | None = None

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-downloads" style="width:100%;height:80vh;border:0"'
        inner = self.html.replace(
            "<head>", '<head><base href="about:srcdoc">', 1
        )  # or its links lead to the notebook
        return f'<iframe {frame} srcdoc="{escape(inner)}"></iframe>'


def report(source: Any, out: str | Path | None = None) -> Report:
    """The report of a stored run or study, given its folder, or of whatever another function of `cosim` returned.

    It is written to `out`. Without `out`, a folder's report is written into it, and any other nowhere.
    """
    if not isinstance(source, str | Path):
        if not isinstance(source, Reportable):
            raise InputError(
                f"a {type(source).__name__} has no report. Give a result, a study, or the folder of one."
            )
        return _written(_html(source), out)
    folder = Path(source)
    try:
        stored = load(folder)
        html = _html(stored)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"the files in {folder} are damaged or were edited ({cause}). Run it again."
        ) from None
    if out is not None or isinstance(stored, Result):
        return _written(html, folder / REPORT if out is None else out)
    from cosim.studies.store import PICTURE

    return _written(html, folder / PICTURE, b"")  # the name is the study's own, whatever wrote it


def in_notebook(outcome: Any) -> str:
    """The words of a report, with no scripts, which keeps a notebook small."""
    if isinstance(outcome, Result):
        return runs.lead(outcome) + runs.events_table(outcome, MAX_ROWS)
    return answers.lead(outcome) + answers.details(outcome)


def _html(outcome: Any) -> str:
    kind: Any = runs if isinstance(outcome, Result) else answers
    lead, sections = kind.lead(outcome), kind.sections(outcome)
    if failure := outcome.summary.get("failure"):
        sections.append(Section("Why it fails", html=paragraphs([failure])))
    if warnings := outcome.summary.get("warnings"):
        sections.append(Section("Warnings", html=table([], [[warning] for warning in warnings])))
    return page(kind.title(outcome), lead, sections)


def _written(html: str, out: str | Path | None, start: bytes = REPORT_MARK.encode()) -> Report:
    if out is None:
        return Report(html)
    if Path(out).is_dir():
        raise InputError(f"{out} is a folder. Name the report's file, as in {Path(out, REPORT)}.")
    with writing_file(Path(out), (start,), "one of our reports") as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
    return Report(html, Path(out))

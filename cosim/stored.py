"""Opens a stored run or study, and writes the report of either."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from cosim.common.files import REPORT, STUDY, SUMMARY
from cosim.errors import InputError
from cosim.reporting import runs
from cosim.reporting.page import write_page
from cosim.results.finding import Reportable, report_of
from cosim.results.result import Result, read_result, record_of

_FRAME = 'sandbox="allow-scripts allow-downloads" style="width:100%;height:80vh;border:0"'


@dataclass
class Report:
    """A report: one HTML page that works offline. A notebook shows it in a frame.

    `html` is the page, and `path` is where it was written, if it was.
    """

    html: str = field(repr=False)
    path: Path | None = None

    def _repr_html_(self) -> str:
        # Without a base of its own, the page's links would lead to the notebook.
        framed = self.html.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return f'<iframe {_FRAME} srcdoc="{escape(framed)}"></iframe>'


def load(folder: str | Path) -> Any:
    """Open what was saved in a folder: a `Result`, or a `Study`."""
    folder = Path(folder)
    if (folder / SUMMARY).exists():
        return read_result(folder)
    if (folder / STUDY).exists():
        # Studies bring in the whole simulator, which a stored run does not need.
        from cosim.studies.study import load_study

        return load_study(folder)
    cause = f"has neither {SUMMARY} nor {STUDY}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {cause}. Give the folder that a run or a study wrote with --out.")


def report(source: Any, out: str | Path | None = None) -> Report:
    """Make the report of a stored run or study, or of whatever a function of `cosim` returned.

    A stored one is given by its folder. The report is written to `out`. Without `out`, a folder's
    report is written into that folder, and any other is only returned.
    """
    if isinstance(source, str | Path):
        return _report_of_folder(Path(source), out)
    if not isinstance(source, Reportable):
        raise InputError(
            f"a {type(source).__name__} has no report. "
            "Give a result, a study, or the folder of one."
        )
    html = _html(source)
    if out is None:
        return Report(html)
    return _written(html, out)


def _report_of_folder(folder: Path, out: str | Path | None) -> Report:
    try:
        stored = load(folder)
        html = _html(stored)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"the files in {folder} are damaged or were edited ({cause}). Run it again."
        ) from None
    if out is not None:
        return _written(html, out)
    if isinstance(stored, Result):
        return _written(html, folder / REPORT)

    from cosim.studies.store import PICTURE

    # This name belongs to the study, so the file is replaced whatever wrote it.
    return _written(html, folder / PICTURE, replace_any=True)


def _html(outcome: Reportable) -> str:
    if isinstance(outcome, Result):
        return runs.report_html(record_of(outcome))
    return report_of(outcome)


def _written(html: str, out: str | Path, replace_any: bool = False) -> Report:
    path = Path(out)
    if path.is_dir():
        raise InputError(f"{out} is a folder. Name the report's file, as in {path / REPORT}.")
    write_page(html, path, replace_any)
    return Report(html, path)

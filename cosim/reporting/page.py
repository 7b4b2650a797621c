"""The HTML of a report.

Everything that a user wrote is escaped here, or by `charts.text` inside a chart.
"""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from cosim.common.charts import BAD, GOOD, NEUTRAL, Chart
from cosim.common.files import REPORT_MARK, writing_file
from cosim.common.version import VERSION
from cosim.reporting.basis import Basis, basis_html
from cosim.reporting.bus_names import BusNames
from cosim.reporting.style import DRAW_CHARTS, FIT_TO_PAPER, STYLE

MAX_ROWS = 200
DEFAULT_HEIGHT_PX = 540
FEWEST_LINKS = 4  # a page with fewer titles needs no table of contents

# The browser is told to fetch nothing, so a report cannot reach the network.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_ZOOM_HINT = ' <span class="hint">Drag to zoom, and double-click to see all.</span>'


class Section(NamedTuple):
    """One part of a page. Its fields are shown in this order, and any may be empty."""

    title: str
    note: str = ""
    chart: Chart | None = None
    html: str = ""


def heading(verdict: str, good: bool | None = None) -> str:
    """Return the page's heading, beside a bar whose colour tells good news from bad."""
    if good is None:
        colour = NEUTRAL
    elif good:
        colour = GOOD
    else:
        colour = BAD
    style = (
        "font-size:22px;line-height:1.3;margin:0 0 10px;"
        f"padding-left:12px;border-left:6px solid {colour}"
    )
    return f'<h1 style="{style}">{escape(verdict)}</h1>'


def paragraphs(lines: Iterable[str]) -> str:
    """Return a paragraph for each line."""
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def preformatted(text: str) -> str:
    """Return the text with its columns kept, or nothing if it is empty."""
    return f"<pre>{escape(text)}</pre>" if text else ""


def table(headings: Sequence[str], rows: Sequence[Sequence[Any]], most: int = MAX_ROWS) -> str:
    """Return a table of the first `most` rows, and a count of any that are left out."""
    head = f"<thead>{_table_row(headings, 'th')}</thead>" if headings else ""
    body = "".join(_table_row(row, "td") for row in rows[:most])
    html = f"<table>{head}{body}</table>"
    if len(rows) > most:
        html += paragraphs([f"And {len(rows) - most} more."])
    return html


def _table_row(cells: Sequence[Any], tag: str) -> str:
    html = "<tr>"
    for cell in cells:
        html += f'<{tag} style="text-align:left">{escape(str(cell))}</{tag}>'
    return html + "</tr>"


def caveats(summary: dict[str, Any]) -> list[Section]:
    """Return the sections that end any report: the reason for a failure, and the warnings."""
    sections = []
    if summary.get("failure"):
        sections.append(Section("Why it fails", html=paragraphs([summary["failure"]])))
    if summary.get("warnings"):
        rows = [[warning] for warning in summary["warnings"]]
        sections.append(Section("Warnings", html=table([], rows)))
    return sections


def write_page(html: str, path: Path, replace_any: bool = False) -> None:
    """Write a page. A file in its way is replaced only if it is a report, unless `replace_any`."""
    start = b"" if replace_any else REPORT_MARK.encode()
    with writing_file(path, (start,), "one of our reports") as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


def page(title: str, lead: str, sections: Sequence[Section], basis: Basis | None = None) -> str:
    """Return a whole page that needs no other file. `lead` is the HTML above the sections.

    With a `basis`, the page says which files it rests on, and gives its buses their names.
    """
    if basis:
        names = BusNames(basis["cases"])
        key = _key_section(lead, sections, names)
        sections = [_with_names(section, names) for section in sections] + key
        lead = names.in_html(lead) + basis_html(basis)
    lines = [
        f'{REPORT_MARK}<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>{lead}",
        _contents(sections),
    ]
    charts: list[Chart] = []
    for number, section in enumerate(sections):
        lines += _section_lines(section, number, chart_number=len(charts))
        if section.chart:
            charts.append(section.chart)

    credit = f"Drawn by grid-cosim {VERSION}."
    if charts:
        lines.append(f"<footer>{credit}{_ZOOM_HINT}</footer>")
        lines += _scripts(charts)
    else:
        lines.append(f"<footer>{credit}</footer>")
    lines.append(f"<script>{FIT_TO_PAPER}</script></body></html>")
    return "\n".join(lines)


def _with_names(section: Section, names: BusNames) -> Section:
    chart = section.chart and names.in_chart(section.chart)
    return section._replace(
        note=names.in_words(section.note), chart=chart, html=names.in_html(section.html)
    )


def _key_section(lead: str, sections: Sequence[Section], names: BusNames) -> list[Section]:
    html = lead
    for section in sections:
        html += paragraphs([section.title, section.note]) + section.html
    note, key = names.key(html, [section.chart for section in sections if section.chart])
    return [Section("Buses", note, html=key)] if key else []


def _contents(sections: Sequence[Section]) -> str:
    links = []
    for number, section in enumerate(sections):
        if section.title:
            links.append(f'<a href="#s{number}">{escape(section.title)}</a>')
    if len(links) < FEWEST_LINKS:
        return ""
    return f"<nav>{''.join(links)}</nav>"


def _section_lines(section: Section, number: int, chart_number: int) -> list[str]:
    title = f"<h2>{escape(section.title)}</h2>" if section.title else ""
    note = f'<p class="note">{escape(section.note)}</p>' if section.note else ""
    lines = [f'<section id="s{number}">{title}', note]
    if section.chart:
        height_px = section.chart["layout"].get("height", DEFAULT_HEIGHT_PX)
        lines.append(f'<div id="chart{chart_number}" style="height:{height_px}px"></div>')
    lines.append(f"{section.html}</section>")
    return lines


def _scripts(charts: Sequence[Chart]) -> list[str]:
    """Embed the charts and Plotly's script, which is found without importing Plotly."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    bundled = Path(spec.origin).with_name("package_data")
    template = (bundled / "templates" / "plotly_white.json").read_text(encoding="utf-8")
    library = (bundled / "plotly.min.js").read_text(encoding="utf-8")
    charts_json = json.dumps(charts, separators=(",", ":"), allow_nan=False)
    return [
        _json_block("template", template),
        _json_block("charts", charts_json),
        f"<script>{library}</script>",
        f"<script>{DRAW_CHARTS}</script>",
    ]


def _json_block(name: str, json_text: str) -> str:
    # Otherwise a "</script>" in a user's name would end the block.
    escaped = json_text.replace("<", r"\u003c")
    return f'<script type="application/json" id="{name}">{escaped}</script>'

"""A report's HTML. Everything that a user wrote is escaped here, or by `pictures.text` inside a chart."""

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

MAX_ROWS = 200

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111827; background: #fff; max-width: 1040px; margin: 0 auto;
       padding: 24px 20px 60px; overflow-wrap: anywhere }
h2 { font-size: 18px; margin: 32px 0 2px }
p { margin: 4px 0 }
.note, footer, nav { color: #4b5563; font-size: 13px }
nav { margin-top: 12px } nav a { color: inherit; margin-right: 14px; display: inline-block }
footer { margin-top: 40px }
pre { overflow-x: auto; font-size: 13px }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; margin-top: 6px }
th, td { padding: 3px 18px 3px 0; border-bottom: 1px solid #e5e7eb; vertical-align: top }
@media print { section { break-inside: avoid } nav { display: none } }
"""
_HINT = " Drag to zoom, and double-click to see all."
_DRAW = """
const config = {displaylogo: false, responsive: true, showSendToCloud: false,
                modeBarButtonsToRemove: ["select2d", "lasso2d"]};
const read = id => JSON.parse(document.getElementById(id).textContent), template = read("template");
read("charts").forEach((chart, k) => Plotly.newPlot("chart" + k, chart.data, {template, ...chart.layout}, config));
"""


class Section(NamedTuple):
    title: str
    note: str = ""
    chart: Chart | None = None
    html: str = ""


def heading(verdict: str, good: bool | None = None) -> str:
    colour = NEUTRAL if good is None else GOOD if good else BAD
    style = f"font-size:22px;line-height:1.3;margin:0 0 10px;padding-left:12px;border-left:6px solid {colour}"
    return f'<h1 style="{style}">{escape(verdict)}</h1>'


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>" if text else ""


def table(headings: Sequence[str], rows: Sequence[Sequence[Any]], most: int = MAX_ROWS) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells)
            + "</tr>"
        )

    more = paragraphs([f"And {len(rows) - most} more."] * (len(rows) > most))
    return f"<table>{line(headings, 'th')}{''.join(line(row, 'td') for row in rows[:most])}</table>{more}"


def caveats(summary: dict[str, Any]) -> list[Section]:
    sections = []
    if summary.get("failure"):
        sections.append(Section("Why it fails", html=paragraphs([summary["failure"]])))
    if summary.get("warnings"):
        rows = [[warning] for warning in summary["warnings"]]
        sections.append(Section("Warnings", html=table([], rows)))
    return sections


def write_page(html: str, path: Path, replace_any: bool = False) -> None:
    start = b"" if replace_any else REPORT_MARK.encode()
    with writing_file(path, (start,), "one of our reports") as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


def page(name: str, lead: str, sections: Sequence[Section]) -> str:
    """One file that needs nothing else. `lead` is HTML."""
    body, charts = [], list[Chart]()
    for k, (title, note, chart, html) in enumerate(sections):
        body.append(f'<section id="s{k}">' + f"<h2>{escape(title)}</h2>" * bool(title))
        body.append(f'<p class="note">{escape(note)}</p>' * bool(note))
        if chart:
            body.append(
                f'<div id="chart{len(charts)}" style="height:{chart["layout"].get("height", 540)}px"></div>'
            )
            charts.append(chart)
        body.append(f"{html}</section>")
    links = [
        f'<a href="#s{k}">{escape(section.title)}</a>'
        for k, section in enumerate(sections)
        if section.title
    ]
    return "\n".join(
        [
            f'{REPORT_MARK}<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(name)}</title><style>{_STYLE}</style></head><body>{lead}",
            f"<nav>{''.join(links)}</nav>" * (len(links) > 3),
            *body,
            f"<footer>Drawn by grid-cosim {VERSION}.{_HINT * bool(charts)}</footer>",
            *(_scripts(charts) if charts else ()),
            "</body></html>",
        ]
    )


def _scripts(charts: Sequence[Chart]) -> list[str]:
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    bundled = Path(spec.origin).with_name("package_data")
    blocks = {
        "template": (bundled / "templates" / "plotly_white.json").read_text(encoding="utf-8"),
        "charts": json.dumps(charts, separators=(",", ":"), allow_nan=False),
    }
    return [
        *(
            f'<script type="application/json" id="{name}">'
            + text.replace("<", r"\u003c")
            + "</script>"
            for name, text in blocks.items()
        ),
        f"<script>{(bundled / 'plotly.min.js').read_text(encoding='utf-8')}</script>",
        f"<script>{_DRAW}</script>",
    ]

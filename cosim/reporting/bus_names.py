"""Puts names and kV beside the numbers of buses: in sentences, tables, charts and a key."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from html import escape, unescape
from typing import Any

from cosim.common.charts import BUSES, Chart, text

WHOLE_KEY_UP_TO = 80  # buses, as many as a diagram numbers
MAX_IN_KEY = 400
MAX_NAME = 40
MAX_NAMED_TICKS = 60
LEGEND_HEIGHT_PX = 60
MARGIN_FOR_LABELS_PX = 60  # of events near the end of a run

_ELEMENT = re.compile(
    r"""(?<![\w./-])
    (?: (?:bus|gen|load|shunt|branch)\.(?P<dotted>\d+(?:-\d+){0,2})(?:/\w+)?(?:\.\w+)*
      | (?:[Bb]us|generator|branch|line)\ (?P<worded>\d+(?:-\d+){0,2})(?:/\w+)?
      | (?P<bare>\d+(?:-\d+){1,2})/\w+
    )(?![\w/=-]|\.\w)""",
    re.VERBOSE,
)
_TICK = re.compile(r"(\d+)(/\w+)?")  # a bus or a unit
# Any whole number may be a bus, unless it is part of a longer number, or has a unit.
_WHOLE_NUMBER = re.compile(
    r"(?<![\d/])(?<!\d[.,])\d+(?![.,]?\d| ?(?:%|°|(?:m?s|MW|Mvar|MVA|Hz|kV|pu|runs|rows)\b))"
)
_TAG_OR_PREFORMATTED = re.compile(r"(<pre.*?</pre>|<[^>]*>)", re.DOTALL)
_TAG = re.compile(r"<[^>]*>")


def printable(words: str) -> str:
    """Return a user's text with single spaces, and without the characters that print nothing."""
    return " ".join("".join(each if each.isprintable() else " " for each in words).split())


class BusNames:
    """The names of the buses in a report's cases."""

    def __init__(self, cases: Sequence[dict[str, Any]]) -> None:
        self._cases = cases

    def of_element(self, element: str) -> str:
        """Name the buses of `3000` or `3000-3115`, as in `FORSMARK – PORJUS 420 kV`.

        It is empty if they have no names, or if the cases differ on them.
        """
        ends = []
        for number in element.split("-"):
            versions = self._versions(number)
            if len(versions) != 1:
                return ""
            ends.append((number, *next(iter(versions))))
        if not any(name for _, name, _ in ends):
            return ""
        if len({kv for _, _, kv in ends}) == 1:
            return _with_kv(" – ".join(name or number for number, name, _ in ends), ends[0][2])
        return " – ".join(_with_kv(name or number, kv) for number, name, kv in ends)

    def in_words(self, words: str) -> str:
        """Add the names after each element in plain text."""

        def with_names(element: re.Match[str]) -> str:
            names = self._of_match(element)
            return f"{element[0]} ({names})" if names else element[0]

        return _ELEMENT.sub(with_names, words)

    def in_html(self, html: str) -> str:
        """Add the names after each element in the text. Preformatted text keeps its columns."""
        parts = _TAG_OR_PREFORMATTED.split(html)
        for k in range(0, len(parts), 2):
            parts[k] = _ELEMENT.sub(self._with_names, parts[k])
        return "".join(parts)

    def in_chart(self, chart: Chart) -> Chart:
        """Return a chart with names in its legend, on its diagram and along its axes."""
        data = [self._in_trace(trace) for trace in chart["data"]]
        layout = dict(chart["layout"])
        for key, axis in chart["layout"].items():
            if key.startswith("xaxis") and axis.get("uirevision") == BUSES:
                layout[key] = self._on_axis(axis, key.replace("axis", ""), data)
        if any(
            new.get("name") != old.get("name") for new, old in zip(data, chart["data"], strict=True)
        ):
            layout = _with_legend_below(layout)
        return {**chart, "data": data, "layout": layout}

    def key(self, html: str, charts: Sequence[Chart]) -> tuple[str, str]:
        """Return a note, and the key: every bus of a small case, or else those mentioned."""
        numbers = list({number: None for case in self._cases for number in case["buses"]})
        note = ""
        if len(numbers) > WHOLE_KEY_UP_TO:
            words = [unescape(_TAG.sub(" ", html)), *_chart_labels(charts)]
            mentioned = dict.fromkeys(_WHOLE_NUMBER.findall(" ; ".join(words)))
            note = f"Of {len(numbers):,}, those whose numbers appear in this report."
            numbers = [number for number in mentioned if self._versions(number)]
            if len(numbers) > MAX_IN_KEY:
                note += f" The first {MAX_IN_KEY} of {len(numbers):,} are listed."
        items = []
        for number in sorted(numbers[:MAX_IN_KEY], key=int):
            words_of_bus = self._in_full(number)
            if words_of_bus:
                items.append(f"<li><b>{escape(number)}</b> {escape(words_of_bus)}</li>")
        return note, f'<ul class="key">{"".join(items)}</ul>' if items else ""

    def _versions(self, number: str) -> dict[tuple[str, float], str]:
        """Give each name and kV that the cases have for a bus, with the first case to have it."""
        versions: dict[tuple[str, float], str] = {}
        for case in self._cases:
            if number in case["buses"]:
                written, kv = case["buses"][number]
                name = printable(written)[:MAX_NAME]
                only_repeats_number = re.fullmatch(rf"(bus)?[ _-]*0*{number}", name, re.IGNORECASE)
                versions.setdefault(("" if only_repeats_number else name, kv), case["name"])
        return versions

    def _in_full(self, number: str) -> str:
        versions = self._versions(number)
        if len(versions) == 1:
            return _with_kv(*next(iter(versions)))
        return "; ".join(
            f"{_with_kv(name, kv) or 'unnamed'} in {printable(case)}"
            for (name, kv), case in versions.items()
        )

    def _of_match(self, element: re.Match[str]) -> str:
        return self.of_element(element[element.lastgroup or 0])

    def _with_names(self, element: re.Match[str]) -> str:
        names = self._of_match(element)
        return f'{element[0]} <span class="name">({escape(names)})</span>' if names else element[0]

    def _in_trace(self, trace: dict[str, Any]) -> dict[str, Any]:
        trace = dict(trace)
        label = str(trace.get("name", ""))
        element = _ELEMENT.match(label)
        names = element and self._of_match(element)
        if element and names:
            trace["name"] = f"{element[0]} {text(names)}{label[element.end() :]}"
        is_numbered = "text" in trace.get("mode", "")
        if trace.get("meta") == BUSES and is_numbered:
            numbers = [str(number) for number in trace["text"]]
            trace["hovertext"] = [text(f"{each} {self._in_full(each)}") for each in numbers]
            trace["text"] = [self._over_its_name(number) for number in numbers]
        return trace

    def _over_its_name(self, number: str) -> str:
        """The empty lines above keep the number in the middle of its marker."""
        versions = list(self._versions(number))
        name = versions[0][0] if len(versions) == 1 else ""
        if not name:
            return number
        return f' <br>{number}<br><span style="font-size:8px">{text(name)}</span>'

    def _on_axis(
        self, axis: dict[str, Any], axis_id: str, data: Sequence[dict[str, Any]]
    ) -> dict[str, Any]:
        ticks = _ticks(axis_id, data)
        if len(ticks) > MAX_NAMED_TICKS:
            return axis
        labels = []
        for tick in ticks:
            element = _TICK.fullmatch(tick)
            names = self.of_element(element[1]) if element else ""
            labels.append(f"{tick} {text(names)}".rstrip())
        if labels == ticks:
            return axis
        named = {"tickvals": ticks, "ticktext": labels, "tickfont": {"size": 9}, "automargin": True}
        return axis | named


def _with_legend_below(layout: dict[str, Any]) -> dict[str, Any]:
    """Names make a legend too wide to stand beside its chart."""
    below = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0}
    layout = {**layout, "legend": layout.get("legend", {}) | below | {"font": {"size": 11}}}
    layout["margin"] = layout.get("margin", {}) | {"r": MARGIN_FOR_LABELS_PX}
    if "height" in layout:
        layout["height"] += LEGEND_HEIGHT_PX
    return layout


def _with_kv(name: str, kv: float) -> str:
    return f"{name} {kv:g} kV".lstrip() if kv else name


def _ticks(axis_id: str, data: Sequence[dict[str, Any]]) -> list[str]:
    on_axis = [trace for trace in data if trace.get("xaxis", "x") == axis_id]
    return list({str(tick): None for trace in on_axis for tick in trace.get("x", ())})


def _chart_labels(charts: Sequence[Chart]) -> Iterator[str]:
    """Yield the words that charts show. A crowded axis or diagram shows none that can be read."""
    for chart in charts:
        for note in chart["layout"].get("annotations", ()):
            yield str(note.get("text", ""))
        for trace in chart["data"]:
            yield str(trace.get("name", ""))
            for part in ("x", "y", "text"):
                values = trace.get(part)
                if isinstance(values, list) and len(values) <= MAX_NAMED_TICKS:
                    yield from (value for value in values if isinstance(value, str))

"""Writes the reference page of keys: `python -m cosim.scenario.schema.key_page docs/keys.md`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from cosim.scenario.schema.outline import Entry, Outline, slug

COMMAND = "python -m cosim.scenario.schema.key_page docs/keys.md"
_INTRODUCTION = f"""\
# Keys

Every key of a [scenario](scenarios.md). Quantities carry [units](scenarios.md#writing-values), and one value may stand
for a list of one. This page is generated from the dataclasses that the reader fills, by
`{COMMAND}`.
"""
_CHAPTERS = {
    "scenario": "## The scenario and its grid\n",
    "do": "## Events and actions\n\nAn event has `at` and `do`. An agent's command has no `at`, and is one of the "
    "[actions on the grid](scenarios.md#events).\n",
    "network": "## The network\n",
    "type": "## Agents\n\nAn agent's `type` is one of these, or [your own](agents.md#your-own-scheme).\n",
    "criteria": "## Criteria and recording\n",
}
_FEWEST_REFERRED = 3  # fewer keys in common with an earlier table are repeated


def key_page() -> str:
    chapters, shown = dict(_CHAPTERS), list[tuple[str, str]]()
    parts = [_INTRODUCTION]
    for title, section in Outline().sections.items():
        if chapter := chapters.pop(section.selector or title, None):
            parts.append(chapter)
        rows = {key: _row(key, entry) for key, entry in section.entries.items()}
        parts += [
            f"### {title}\n",
            *[f"{section.meaning}.\n"] * bool(section.meaning),
            *_table(title, rows, shown),
        ]
    return "\n".join(parts)


def _table(title: str, rows: dict[str, str], shown: list[tuple[str, str]]) -> Iterator[str]:
    """`shown` gathers each row with the title that it stands under, so that later tables can refer to it."""
    for earlier in dict.fromkeys(home for home, _ in shown):
        same = [key for key, row in rows.items() if (earlier, row) in shown]
        if len(same) >= _FEWEST_REFERRED:
            yield f"As under [{earlier}](#{slug(earlier)}): {', '.join(f'`{key}`' for key in same)}.\n"
            rows = {key: row for key, row in rows.items() if key not in same}
    shown += [(title, row) for row in rows.values()]
    if rows:
        yield "| Key | Takes | Default | Meaning |\n| --- | --- | --- | --- |\n" + "".join(
            rows.values()
        )


def _row(key: str, entry: Entry) -> str:
    written = json.dumps(entry.default).replace('"', "")
    default = "Required" if entry.required else "" if entry.default is None else f"`{written}`"
    return f"| `{key}` | {entry.shape.words} | {default} | {entry.meaning} |\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(key_page().encode())

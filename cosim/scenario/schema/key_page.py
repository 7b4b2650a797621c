"""Writes the reference page of keys: `python -m cosim.scenario.schema.key_page docs/keys.md`."""

import json
import sys
from pathlib import Path

from cosim.scenario.schema.outline import Entry, Outline, link_to

COMMAND = "python -m cosim.scenario.schema.key_page docs/keys.md"
FEWEST_REFERRED = 3  # fewer keys in common with an earlier table are repeated

_INTRODUCTION = (
    "# Keys\n\n"
    "Every key of a [scenario](scenarios.md). "
    "Quantities carry [units](scenarios.md#writing-values), and one value may stand\n"
    "for a list of one. This page is generated from the dataclasses that the reader fills, by\n"
    f"`{COMMAND}`.\n"
)

# Each chapter opens before the first section that has this selector, or else this title.
_CHAPTERS = {
    "scenario": "## The scenario and its grid\n",
    "do": (
        "## Events and actions\n\n"
        "An event has `at` and `do`. An agent's command has no `at`, and is one of the "
        "[actions on the grid](scenarios.md#events).\n"
    ),
    "network": "## The network\n",
    "type": (
        "## Agents\n\n"
        "An agent's `type` is one of these, or [your own](agents.md#your-own-scheme).\n"
    ),
    "criteria": "## Criteria and recording\n",
}
_TABLE_HEAD = "| Key | Takes | Default | Meaning |\n| --- | --- | --- | --- |\n"

Rows = dict[str, str]
"""The Markdown rows of one table, by key."""


def key_page() -> str:
    """Return the page as Markdown, with a table for each section of the outline."""
    unopened = dict(_CHAPTERS)
    tables: dict[str, Rows] = {}
    blocks = [_INTRODUCTION]
    for title, section in Outline().sections.items():
        chapter = unopened.pop(section.selector or title, None)
        if chapter:
            blocks.append(chapter)
        blocks.append(f"### {title}\n")
        if section.meaning:
            blocks.append(f"{section.meaning}.\n")

        rows = {key: _row(key, entry) for key, entry in section.entries.items()}
        blocks += _refer_to_earlier(rows, tables)
        if rows:
            blocks.append(_TABLE_HEAD + "".join(rows.values()))
            tables[title] = rows
    return "\n".join(blocks)


def _refer_to_earlier(rows: Rows, tables: dict[str, Rows]) -> list[str]:
    """Remove the rows that earlier tables have too, and return the sentences that point there."""
    sentences = []
    for title, earlier_rows in tables.items():
        common = [key for key in rows if earlier_rows.get(key) == rows[key]]
        if len(common) < FEWEST_REFERRED:
            continue
        keys = ", ".join(f"`{key}`" for key in common)
        sentences.append(f"As under {link_to(title)}: {keys}.\n")
        for key in common:
            del rows[key]
    return sentences


def _row(key: str, entry: Entry) -> str:
    return f"| `{key}` | {entry.shape.words} | {_default(entry)} | {entry.meaning} |\n"


def _default(entry: Entry) -> str:
    if entry.required:
        return "Required"
    if entry.default is None:
        return ""
    as_yaml = json.dumps(entry.default).replace('"', "")
    return f"`{as_yaml}`"


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(key_page().encode())

"""The JSON Schema of a scenario, by which an editor completes and checks one."""

import json
from pathlib import Path

from cosim.common.files import writing_file
from cosim.scenario.reader import SPELLINGS
from cosim.scenario.schema.outline import OWN_CLASS, TOP, Entry, Outline, Section, slug
from cosim.scenario.schema.shapes import Json

_TITLE = "A grid-cosim scenario"
_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that editors know best
_OWN_CRITERION = {
    "description": "A criterion of your own, as module:Class with its settings.",
    "type": ["object", "null"],
    "required": ["type"],
    "properties": {"type": {"type": "string", "pattern": OWN_CLASS}},
}


def schema(out: str | Path | None = None) -> Json:
    """Return the JSON Schema of a scenario, and write it to `out` if that is given."""
    outline = Outline()
    definitions = {}
    for title, section in outline.sections.items():
        definitions[slug(title)] = _mapping(section)
    definitions["criteria"]["additionalProperties"] = _OWN_CRITERION
    top_level = definitions.pop(TOP)
    for title, form in outline.shared.items():
        definitions[slug(title)] = form
    whole = {
        "title": _TITLE,
        "$schema": _DRAFT,
        **top_level,
        "type": "object",
        # A scenario that extends another may leave out any key.
        "if": {"required": ["extends"]},
        "else": outline.needs,
        "definitions": definitions,
    }
    if out is not None:
        _write(whole, Path(out))
    return whole


def _write(whole: Json, path: Path) -> None:
    start = json.dumps({"title": _TITLE}, indent=2).removesuffix("\n}")
    text = json.dumps(whole, indent=2) + "\n"
    with writing_file(path, (start.encode(),), "an earlier schema") as scratch:
        scratch.write_bytes(text.encode())


def _mapping(section: Section) -> Json:
    properties: Json = {}
    if section.selector:
        properties[section.selector] = {"description": f"{section.meaning}."}
    for key, entry in section.entries.items():
        properties[key] = _property(entry)
    for other, usual in SPELLINGS.items():
        if usual in properties:
            properties[other] = properties[usual]
    return {
        "type": ["object", "null"],
        "properties": properties,
        "additionalProperties": False,
    }


def _property(entry: Entry) -> Json:
    described: Json = {"description": _description(entry)}
    if entry.default is not None:
        described["default"] = entry.default
    if entry.unit:
        described["x-unit"] = entry.unit
    form = entry.shape.schema
    if "$ref" in form:
        # This draft ignores whatever stands beside a reference.
        form = {"allOf": [form]}
    return described | form


def _description(entry: Entry) -> str:
    sentences = []
    if entry.meaning:
        sentences.append(f"{entry.meaning}.")
    if entry.unit:
        sentences.append(f"Unit: {entry.unit}.")
    if entry.required:
        sentences.append("Required.")
    return " ".join(sentences)

"""The JSON Schema of a scenario, by which an editor completes and checks one."""

import json
from pathlib import Path

from cosim.common.files import writing_file
from cosim.scenario.reader import SPELLINGS
from cosim.scenario.schema.outline import TOP, Entry, Outline, Section, slug
from cosim.scenario.schema.shapes import Json

_TITLE = "A grid-cosim scenario"
_OWN_CRITERION = {
    "description": "A criterion of your own, as module:Class with its settings.",
    "type": ["object", "null"],
    "required": ["type"],
    "properties": {"type": {"type": "string", "pattern": ".:."}},
}


def schema(out: str | Path | None = None) -> Json:
    """The JSON Schema of a scenario, also written to `out` if that is given."""
    outline = Outline()
    definitions = {slug(title): _mapping(section) for title, section in outline.sections.items()}
    definitions["criteria"]["additionalProperties"] = _OWN_CRITERION
    whole = {
        "title": _TITLE,
        "$schema": "http://json-schema.org/draft-07/schema#",  # the draft that editors know best
        **definitions.pop(TOP),
        "type": "object",
        "if": {"required": ["extends"]},
        "else": outline.needs,
        "definitions": definitions | {slug(title): form for title, form in outline.shared.items()},
    }
    if out is not None:
        start = json.dumps({"title": _TITLE}, indent=2).removesuffix("\n}")
        with writing_file(Path(out), (start.encode(),), "an earlier schema") as scratch:
            scratch.write_bytes(json.dumps(whole, indent=2).encode() + b"\n")
    return whole


def _mapping(section: Section) -> Json:
    properties: Json = (
        {section.selector: {"description": f"{section.meaning}."}} if section.selector else {}
    )
    properties |= {key: _property(entry) for key, entry in section.entries.items()}
    for other, usual in SPELLINGS.items():
        properties |= {other: properties[usual]} if usual in properties else {}
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": False}


def _property(entry: Entry) -> Json:
    form = entry.shape.schema
    notes = [entry.meaning, entry.unit and f"Unit: {entry.unit}", "Required" * entry.required]
    return {
        "description": " ".join(f"{note}." for note in notes if note),
        **({} if entry.default is None else {"default": entry.default}),
        **({"x-unit": entry.unit} if entry.unit else {}),
        **(
            {"allOf": [form]} if "$ref" in form else form
        ),  # this draft ignores whatever stands beside a reference
    }

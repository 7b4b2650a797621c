"""The JSON Schema of a scenario, by which an editor completes and checks one."""

import json
from pathlib import Path

from cosim.common.files import writing_file
from cosim.criteria.table import CRITERIA
from cosim.scenario.reader import SPELLINGS
from cosim.scenario.schema import shapes
from cosim.scenario.schema.outline import OWN_CLASS, TOP, Entry, Outline, Section, slug
from cosim.scenario.schema.shapes import Json
from cosim.scenario.standards import standards

_TITLE = "A grid-cosim scenario"
_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that editors know best


def schema(out: str | Path | None = None) -> Json:
    """Return the JSON Schema of a scenario, and write it to `out` if that is given."""
    outline = Outline()
    definitions = {}
    for title, section in outline.sections.items():
        definitions[slug(title)] = _mapping(section)
    _add_named_criteria(definitions)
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


def _add_named_criteria(definitions: Json) -> None:
    """Allow any criterion under a name with its `type`, and changes to those of a standard."""
    criteria = definitions["criteria"]
    typed = {}
    for key in CRITERIA:
        form = definitions[slug(f"criteria.{key}")]
        typed[key] = form | {"properties": form["properties"] | {"type": {}}}
    kinds = {key: shapes.Shape(form, key) for key, form in typed.items()}
    named = shapes.chosen_by("type", kinds, "", open_to=OWN_CLASS).schema | {"required": ["type"]}
    named["description"] = "A criterion under a name: a built-in type, or module:Class of your own."
    criteria["additionalProperties"] = named
    for standard, members in standards().items():
        for name, member in members.items():
            criteria["properties"][name] = {
                "description": f"Changes to this criterion of the standard {standard}, or off.",
                "anyOf": [
                    {"$ref": f"#/definitions/{slug('criteria.' + member['type'])}"},
                    {"$ref": "#/definitions/criteria/additionalProperties"},
                    shapes.truth().schema,
                ],
            }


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

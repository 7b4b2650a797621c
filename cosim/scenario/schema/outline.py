"""Every key that a scenario can have, found by walking the dataclasses that the reader fills."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from agents.conditions import Level
from agents.incidents import Failure
from agents.relays.distance import Zone
from agents.relays.levels import Stage
from agents.settings import InlineOrFile
from comms.delays import Distribution, Trace
from comms.losses import Bursts
from comms.settings import Background, Channel, Transport
from cosim.common import units
from cosim.criteria.table import Criteria
from cosim.scenario.delay_traces import TraceFile
from cosim.scenario.loading import TopLevel
from cosim.scenario.schema import shapes
from cosim.scenario.schema.shapes import Json, Shape
from cosim.scenario.sections.agents import TYPES
from cosim.scenario.sections.events import INCIDENTS, ORDER, Timed
from cosim.scenario.sections.fleets import fleet_of
from cosim.scenario.sections.grid import GridSettings, LoadShares
from cosim.scenario.sections.network import NetworkSettings
from cosim.scenario.settings import (
    Bounds,
    bounds_of,
    marker,
    markers_of,
    meaning_of,
    settings_of,
    summary_of,
)
from cosim.scenario.specials import SHORT_FOR
from grid.actions import ACTIONS, Action
from grid.settings import NameOf

TOP = "scenario"
_TITLES = {  # of those that serve under several keys; the others are called after their one
    Background: "background",
    Bursts: "bursts",
    Channel: "link settings",
    Distribution: "distribution",
    LoadShares: "shares",
    Stage: "stage",
    TraceFile: "trace",
    Transport: "transport",
    Zone: "zone",
}


class Entry(NamedTuple):
    shape: Shape
    meaning: str
    unit: str
    default: Any  # as it would be written, or None
    required: bool


class Section(NamedTuple):
    selector: str | None  # the key that chose it: `type` or `do`
    meaning: str  # of that choice
    entries: dict[str, Entry]


def slug(title: str) -> str:
    """A section's name among the schema's definitions, and its anchor in Markdown."""
    return re.sub(r"[^\w-]", "", title.replace(" ", "-"))


def _reference(title: str) -> Json:
    return {"$ref": f"#/definitions/{slug(title)}"}


class Outline:
    def __init__(self) -> None:
        self.sections: dict[str, Section] = {}  # by title, as they are met
        self.shared: dict[str, Json] = {}  # the other forms that many keys refer to, by title
        self._made: dict[Any, Shape] = {}
        self.needs = self._section(TOP, [TopLevel]).needs

    def _section(
        self, title: str, kinds: Sequence[Any], selector: str | None = None, label: str = ""
    ) -> Shape:
        if (known := self._made.get(tuple(kinds))) is not None:
            return known
        if title in self.sections:
            raise ValueError(
                f'two kinds of settings would both be called "{title}". Name one in _TITLES.'
            )
        meaning = _summary(kinds) if selector else ""
        entries = self.sections.setdefault(title, Section(selector, meaning, {})).entries
        for kind in kinds:
            defaults = _defaults(kind)
            for key, setting in settings_of(kind).items():
                path = key if title == TOP else f"{label or title}.{key}"
                shape = self._untyped(kind, key) or self._shape(
                    setting.hint, path, setting.dimension
                )
                default = _written(defaults.get(setting.name), setting.dimension)
                required = (
                    setting.required and kind is not Failure
                )  # which shares `fail` with links and nodes
                entries[key] = Entry(
                    shape, meaning_of(kind, key), setting.dimension.unit, default, required
                )
        needs: Json = {
            "required": [key for key, entry in entries.items() if entry.required],
            "properties": {
                key: entry.shape.needs for key, entry in entries.items() if entry.shape.needs
            },
        }
        needs = {word: part for word, part in needs.items() if part}
        if fleet_of(kinds[0]):
            needs |= {"if": {"required": ["every"]}, "else": {"required": needs.pop("required")}}
        return self._made.setdefault(
            tuple(kinds), Shape(_reference(title), f"[{title}](#{slug(title)})", needs)
        )

    def _share(self, title: str, shape: Shape) -> Shape:
        self.shared[title] = shape.schema
        return shape._replace(schema=_reference(title))

    def _untyped(self, kind: type, key: str) -> Shape | None:
        """For the fields whose values are read in a second step."""
        if kind is TopLevel and key == "grid":
            return self._section(key, [GridSettings])
        if kind is TopLevel and key == "events":
            self._section(
                "network", [NetworkSettings]
            )  # first, so that a link's keys are told where links are
            return shapes.by_name("name", self._event())
        if kind is TopLevel and key == "criteria":
            return self._section(key, [Criteria])
        if kind is TopLevel and key == "agents":
            return shapes.by_name("name", self._agent())
        return shapes.name("text") if kind is GridSettings and key == "case" else None

    def _event_sections(self, words: Sequence[str]) -> dict[str, Shape]:
        kinds = {
            do: [(ACTIONS | INCIDENTS)[do], *[Failure] * (do == "fail"), Timed] for do in words
        }
        return {do: self._section(f"do: {do}", kinds[do], "do", do) for do in words}

    def _event(self) -> Shape:
        schema, words, needs = shapes.chosen_by(
            "do", self._event_sections(ORDER), "[event](#events-and-actions)"
        )
        entries = [
            section.entries for section in self.sections.values() if section.selector == "do"
        ]
        # One that inherits its `do` can still be held to the keys that some event has.
        schema["propertyNames"] = {
            "enum": sorted({"do", *(key for keys in entries for key in keys)} - {"id"})
        }
        return Shape(schema, words, needs | {"required": ["do", "at"]})

    def _command(self) -> Shape:
        shape = shapes.chosen_by(
            "do", self._event_sections(list(ACTIONS)), "[action](#events-and-actions)"
        )
        shape.schema["properties"]["at"] = False
        shape.schema["required"] = ["do"]
        return self._share(
            "action",
            shape._replace(needs=self._share("whole action", Shape(shape.needs, "")).schema),
        )

    def _agent(self) -> Shape:
        kinds = {
            name: self._section(
                f"type: {name}", [kind, *filter(None, [fleet_of(kind)])], "type", name
            )
            for name, kind in TYPES.items()
        }
        return shapes.chosen_by("type", kinds, "[agent](#agents)", open_to=".:.")

    def _shape(
        self, hint: Any, path: str, dimension: units.Dimension, markers: tuple[Any, ...] = ()
    ) -> Shape:
        """The counterpart of `Reader.read`."""
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return self._shape(parts[0], path, dimension, markers_of(hint))
        if origin in (Union, UnionType):
            options = [
                self._shape(option, path, dimension, markers)
                for option in parts
                if option is not NoneType
            ]
            return options[0] if len(options) == 1 else shapes.either(*options)
        if marker(markers, InlineOrFile):
            return shapes.either(shapes.name("file"), self._shape(hint, path, dimension))
        if hint is Action:
            return self._command()
        if hint is Level:
            return self._share("level", shapes.number([units.PLAIN, *units.DIMENSIONS], "quantity"))
        if dataclasses.is_dataclass(hint):
            kind: Any = TraceFile if hint is Trace else hint
            whole = self._section(_TITLES.get(kind, path), [kind])
            if (short := SHORT_FOR.get(kind)) is None:
                return whole
            return shapes.either(self._shape(settings_of(kind)[short].hint, path, dimension), whole)
        if origin is dict:
            label = self._shape(parts[0], path, units.PLAIN).words.replace("text", "name")
            return shapes.by_name(label, self._shape(parts[1], path, dimension))
        if origin is list or (origin is tuple and parts[-1] is ...):
            return shapes.several(self._shape(parts[0], path, dimension))
        if origin is tuple:
            return shapes.exactly([self._shape(part, path, dimension) for part in parts])
        if origin is Literal:
            return shapes.choice([str(part) for part in parts])
        if element := marker(markers, NameOf):
            return shapes.name(element.noun)
        if hint is str:
            return shapes.name("text")
        if hint is bool:
            return shapes.truth()
        return (
            self._number(hint is int, dimension, bounds_of(markers))
            if hint in (int, float)
            else shapes.ANYTHING
        )

    def _number(self, whole: bool, dimension: units.Dimension, bounds: Bounds) -> Shape:
        what = dimension.what.partition(",")[0].partition(" ")[2]
        what = (
            "whole number"
            if whole and not dimension.unit
            else "fraction"
            if bounds.is_fraction
            else what
        )
        shape = shapes.number([dimension], what, whole, bounds)
        return shape if "" in dimension.factors else self._share(what, shape)


def _summary(kinds: Sequence[Any]) -> str:
    """What a kind of event or agent is. Links, nodes and agents share the word `fail`."""
    described = [kinds[0], Failure] if Failure in kinds else kinds[:1]
    return ". Or: ".join(map(summary_of, described))


def _defaults(kind: Any) -> dict[str, Any]:
    return {
        each.name: each.default
        for each in dataclasses.fields(kind)
        if each.default is not dataclasses.MISSING
    }


def _written(value: Any, dimension: units.Dimension) -> Any:
    if dataclasses.is_dataclass(value):
        usual, short = _defaults(value), SHORT_FOR.get(type(value))
        keys = {
            key: _written(getattr(value, setting.name), setting.dimension)
            for key, setting in settings_of(type(value)).items()
            if key == short or getattr(value, setting.name) != usual.get(setting.name)
        }
        return keys[short] if short and len(keys) == 1 else keys
    if isinstance(value, tuple):
        return [_written(item, dimension) for item in value] or None
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    if dimension is units.TIME and 0 < value < 1:
        return f"{1e3 * value:g} ms"
    return (
        f"{value:g} {dimension.unit}"
        if dimension.unit
        else int(value)
        if value == int(value)
        else value
    )

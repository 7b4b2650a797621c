"""Lists every key that a scenario can have, by walking the dataclasses that the reader fills."""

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
from cosim.scenario.contingency.settings import CONTINGENCY, Change, Contingency, Listed
from cosim.scenario.delay_traces import TraceFile
from cosim.scenario.loading import TopLevel
from cosim.scenario.schema import shapes
from cosim.scenario.schema.shapes import Json, Shape
from cosim.scenario.sections.agents import TYPES
from cosim.scenario.sections.events import INCIDENTS, ORDER, Timed
from cosim.scenario.sections.fleets import fleet_of
from cosim.scenario.sections.grid_settings import GridSettings, LoadShares
from cosim.scenario.sections.network import NetworkSettings
from cosim.scenario.sections.recurrence import Recurrence
from cosim.scenario.settings import (
    Bounds,
    Setting,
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
OWN_CLASS = ".:."  # the pattern of a user's `module:Class`

# The titles of the settings that serve under several keys. Any others are called after their key.
_TITLES = {
    Background: "background",
    Bursts: "bursts",
    Change: "change",
    Channel: "link settings",
    Distribution: "distribution",
    LoadShares: "shares",
    Stage: "stage",
    TraceFile: "trace",
    Transport: "transport",
    Zone: "zone",
}


class Entry(NamedTuple):
    """One key of a section."""

    shape: Shape
    meaning: str
    unit: str

    default: Any
    """The default as it would be written, or None if there is none to show."""

    required: bool


class Section(NamedTuple):
    """One kind of mapping, such as `grid` or an agent of one type."""

    selector: str | None
    """The key that chooses this kind among others, `type` or `do`, if one does."""

    meaning: str
    """What that choice means."""

    entries: dict[str, Entry]


def slug(title: str) -> str:
    """Return a section's name among the schema's definitions, and its anchor in Markdown."""
    return re.sub(r"[^\w-]", "", title.replace(" ", "-"))


def link_to(title: str) -> str:
    """Return a Markdown link to a section on the page of keys."""
    return f"[{title}](#{slug(title)})"


def _reference(title: str) -> Json:
    return {"$ref": f"#/definitions/{slug(title)}"}


class Outline:
    """Every section of a scenario with its keys, from which the schema and the page are made."""

    def __init__(self) -> None:
        self.sections: dict[str, Section] = {}
        """By title, in the order in which they are met."""

        self.shared: dict[str, Json] = {}
        """By title, the other forms that many keys refer to."""

        self._shapes_by_kinds: dict[tuple[Any, ...], Shape] = {}

        self.needs = self._section(TOP, [TopLevel]).needs
        """The schema of the keys that are required of a scenario that extends none."""

    def _section(
        self, title: str, kinds: Sequence[Any], selector: str | None = None, label: str = ""
    ) -> Shape:
        """Add a section with the keys of these dataclasses, once, and return a reference to it.

        The titles of the sections within it start with `label`, or else with its own title.
        """
        if tuple(kinds) in self._shapes_by_kinds:
            return self._shapes_by_kinds[tuple(kinds)]
        if title in self.sections:
            raise ValueError(
                f'two kinds of settings would both be called "{title}". Name one in _TITLES.'
            )
        # It is listed before it is filled, so that it comes before the sections within it.
        entries: dict[str, Entry] = {}
        meaning = _summary(kinds) if selector else ""
        self.sections[title] = Section(selector, meaning, entries)
        # A condition lists other conditions, which find this while it is being filled.
        self._shapes_by_kinds[tuple(kinds)] = Shape(_reference(title), link_to(title))
        prefix = "" if title == TOP else f"{label or title}."
        for kind in kinds:
            for key, setting in settings_of(kind).items():
                entries[key] = self._entry(kind, key, setting, prefix + key)

        needs = _needs(entries)
        if fleet_of(kinds[0]):
            # A fleet finds for itself what a single agent must be told.
            required = needs.pop("required")
            needs["if"] = {"required": ["every"]}
            needs["else"] = {"required": required}
        shape = Shape(_reference(title), link_to(title), needs)
        self._shapes_by_kinds[tuple(kinds)] = shape
        return shape

    def _entry(self, kind: type, key: str, setting: Setting, path: str) -> Entry:
        shape = self._untyped(kind, key) or self._shape(setting.hint, path, setting.dimension)
        default = _defaults(kind).get(setting.name)
        return Entry(
            shape=shape,
            meaning=meaning_of(kind, key),
            unit=setting.dimension.unit,
            default=_written(default, setting.dimension),
            # An agent's failure shares the word `fail` with the outage of a link or a node.
            required=setting.required and kind is not Failure,
        )

    def _share(self, title: str, shape: Shape) -> Shape:
        """Define a shape's schema once, and return the shape with a reference in its place."""
        self.shared[title] = shape.schema
        return shape._replace(schema=_reference(title))

    def _untyped(self, kind: type, key: str) -> Shape | None:
        """Return the shape of a field that is read in a second step, and so has no telling type."""
        if kind is GridSettings and key == "case":
            return shapes.name("text")
        if kind is not TopLevel:
            return None
        match key:
            case "grid":
                return self._section(key, [GridSettings])
            case "operating_point":
                return shapes.name("text")
            case "events":
                # The network goes first, so that a link's keys are told where links are.
                self._section("network", [NetworkSettings])
                return shapes.by_name("name", self._event())
            case "criteria":
                return self._section(key, [Criteria])
            case "contingencies":
                by_name = shapes.by_name("name", self._section("contingency", [Listed]))
                return shapes.either(shapes.several(shapes.name("file")), by_name)
            case "contingency_defaults":
                return shapes.by_name("pattern", self._section("contingency", [Listed]))
            case "agents":
                return shapes.by_name("name", self._agent())
        return None

    def _event_sections(self, words: Sequence[str]) -> dict[str, Shape]:
        kind_of = ACTIONS | INCIDENTS | {CONTINGENCY: Contingency}
        sections = {}
        for do in words:
            kinds: list[Any] = [kind_of[do]]
            if do == "fail":
                kinds.append(Failure)
            kinds.append(Timed)
            if do in INCIDENTS:
                kinds.append(Recurrence)
            sections[do] = self._section(f"do: {do}", kinds, selector="do", label=do)
        return sections

    def _event(self) -> Shape:
        kinds = self._event_sections(ORDER)
        shape = shapes.chosen_by("do", kinds, "[event](#events-and-actions)")
        # An event that inherits its `do` can still be held to the keys that some event has.
        keys = {"do"}
        for section in self.sections.values():
            if section.selector == "do":
                keys.update(section.entries)
        keys.discard("id")  # which only a command has
        shape.schema["propertyNames"] = {"enum": sorted(keys)}
        shape.needs["required"] = ["do", "at"]
        return shape

    def _command(self) -> Shape:
        kinds = self._event_sections(list(ACTIONS))
        shape = shapes.chosen_by("do", kinds, "[action](#events-and-actions)")
        shape.schema["properties"]["at"] = False
        shape.schema["required"] = ["do"]
        self.shared["whole action"] = shape.needs
        shape = shape._replace(needs=_reference("whole action"))
        return self._share("action", shape)

    def _agent(self) -> Shape:
        sections = {}
        for name, kind in TYPES.items():
            kinds: list[Any] = [kind]
            if fleet_of(kind):
                kinds.append(fleet_of(kind))
            sections[name] = self._section(f"type: {name}", kinds, selector="type", label=name)
        return shapes.chosen_by("type", sections, "[agent](#agents)", open_to=OWN_CLASS)

    def _shape(
        self, hint: Any, path: str, dimension: units.Dimension, markers: tuple[Any, ...] = ()
    ) -> Shape:
        """Return the shape of the values that `Reader.read` takes for a type."""
        origin = get_origin(hint)
        parts = get_args(hint)
        if origin is Annotated:
            return self._shape(parts[0], path, dimension, markers_of(hint))
        if origin in (Union, UnionType):
            return self._union(parts, path, dimension, markers)
        if marker(markers, InlineOrFile):
            inline = self._shape(hint, path, dimension)
            return shapes.either(shapes.name("file"), inline)
        if hint is Action:
            return self._command()
        if hint is Level:
            any_quantity = shapes.number([units.PLAIN, *units.DIMENSIONS], "quantity")
            return self._share("level", any_quantity)
        if dataclasses.is_dataclass(hint):
            return self._settings(hint, path, dimension)
        if origin is dict:
            names = self._shape(parts[0], path, units.PLAIN)
            items = self._shape(parts[1], path, dimension)
            return shapes.by_name(names.words.replace("text", "name"), items)
        if origin is list or (origin is tuple and parts[-1] is ...):
            return shapes.several(self._shape(parts[0], path, dimension))
        if origin is tuple:
            return shapes.exactly([self._shape(part, path, dimension) for part in parts])
        if origin is Literal:
            return shapes.choice(list(map(str, parts)))
        return self._scalar(hint, dimension, markers)

    def _union(
        self,
        members: Sequence[Any],
        path: str,
        dimension: units.Dimension,
        markers: tuple[Any, ...],
    ) -> Shape:
        options = []
        for member in members:
            if member is not NoneType:
                options.append(self._shape(member, path, dimension, markers))
        if len(options) == 1:
            return options[0]
        return shapes.either(*options)

    def _settings(self, kind: Any, path: str, dimension: units.Dimension) -> Shape:
        if kind is Trace:
            kind = TraceFile  # a scenario gives the file, and not the delays
        mapping = self._section(_TITLES.get(kind, path), [kind])
        if kind not in SHORT_FOR:
            return mapping
        setting = settings_of(kind)[SHORT_FOR[kind]]
        one_word = self._shape(setting.hint, path, dimension)
        return shapes.either(one_word, mapping)

    def _scalar(self, hint: Any, dimension: units.Dimension, markers: tuple[Any, ...]) -> Shape:
        element = marker(markers, NameOf)
        if element:
            return shapes.name(element.noun)
        if hint is str:
            return shapes.name("text")
        if hint is bool:
            return shapes.truth()
        if hint in (int, float):
            return self._number(hint is int, dimension, bounds_of(markers))
        return shapes.ANYTHING

    def _number(self, whole: bool, dimension: units.Dimension, bounds: Bounds) -> Shape:
        if whole and not dimension.unit:
            noun = "whole number"
        elif bounds.is_fraction:
            noun = "fraction"
        else:
            noun = dimension.noun
        shape = shapes.number([dimension], noun, whole, bounds)
        if "" in dimension.factors:
            return shape
        # A quantity that needs a unit has no bounds in the schema, so all of its kind are alike.
        return self._share(noun, shape)


def _needs(entries: dict[str, Entry]) -> Json:
    """Return the schema of a section's required keys, and of those within its values."""
    required = []
    within = {}
    for key, entry in entries.items():
        if entry.required:
            required.append(key)
        if entry.shape.needs:
            within[key] = entry.shape.needs
    needs: Json = {}
    if required:
        needs["required"] = required
    if within:
        needs["properties"] = within
    return needs


def _summary(kinds: Sequence[Any]) -> str:
    """Say what a kind of event or agent is. Links, nodes and agents share the word `fail`."""
    summary = summary_of(kinds[0])
    if Failure in kinds:
        summary += f". Or: {summary_of(Failure)}"
    return summary


def _defaults(kind: Any) -> dict[str, Any]:
    defaults = {}
    for field in dataclasses.fields(kind):
        if field.default is not dataclasses.MISSING:
            defaults[field.name] = field.default
    return defaults


def _written(value: Any, dimension: units.Dimension) -> Any:
    """Turn a default into what a scenario would say for it."""
    if dataclasses.is_dataclass(value):
        return _written_settings(value)
    if isinstance(value, tuple):
        items = [_written(item, dimension) for item in value]
        return items or None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if dimension is units.TIME and 0 < value < 1:
        return f"{1e3 * value:g} ms"
    if dimension.unit:
        return f"{value:g} {dimension.unit}"
    if value == int(value):
        return int(value)
    return value


def _written_settings(settings: Any) -> Any:
    """Write the keys that differ from their own defaults, or one word where that will do."""
    kind = type(settings)
    defaults = _defaults(kind)
    short_key = SHORT_FOR.get(kind)
    keys = {}
    for key, setting in settings_of(kind).items():
        value = getattr(settings, setting.name)
        if key == short_key or value != defaults.get(setting.name):
            keys[key] = _written(value, setting.dimension)
    if short_key and len(keys) == 1:
        return keys[short_key]
    return keys

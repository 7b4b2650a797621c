"""A whole scenario, checked and ready to run once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.participant import Participant, is_users
from comms.clock import nanoseconds
from comms.settings import Link
from cosim.common import units
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.document import Document, Source, is_pandapower
from cosim.scenario.files import in_use
from cosim.scenario.parsing import folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.agents import read_agents
from cosim.scenario.sections.criteria import CriteriaSection, read_criteria
from cosim.scenario.sections.events import Event, read_events
from cosim.scenario.sections.grid import EditedCase, GridSettings, read_edited_case, read_grid
from cosim.scenario.sections.network import NetworkSettings, all_links
from cosim.scenario.sections.roster import Roster
from cosim.scenario.settings import settings_of
from cosim.scenario.specials import SPECIALS
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import suggestion
from grid.formats import CASE_FORMATS
from grid.settings import (
    Count,
    Period,
    Positive,
)

FORMAT = 1


@dataclass(frozen=True)
class Record:
    signals: tuple[str, ...] = ("default",)
    """By signal, element or pattern. `default` is every generator and bus."""
    every_s: Period | None = None
    """The time between rows. Without it, there is one at every step."""


@dataclass(frozen=True)
class TopLevel:
    grid: Any
    """The case and its dynamics."""
    duration_s: Positive
    """How long the run lasts."""
    seed: Count = 0
    """Sets every random draw."""
    events: dict[str, Any] = field(default_factory=dict)
    """What happens, each under a name."""
    network: NetworkSettings = field(default_factory=NetworkSettings)
    """The links that carry the agents' messages."""
    agents: dict[str, Any] = field(default_factory=dict)
    """PMUs, PDCs, schemes, relays and actuators, each under a name."""
    criteria: dict[str, Any] = field(default_factory=dict)
    """What a run must do to pass, besides staying stable."""
    record: tuple[str, ...] | Record = ("default",)
    """The signals to keep, by signal, element or pattern."""
    sime: bool = False
    """Whether to add the run's stability margin to its summary."""
    python_path: tuple[str, ...] = ()
    """Folders in which your modules are sought, after the scenario's own."""
    format: int = FORMAT
    """The version of this file format."""
    extends: str | None = None
    """A scenario file, relative to this one, or an example, over which this one is laid."""


@dataclass
class Scenario:
    document: Document
    reader: Reader
    start: InitialConditions
    grid: GridSettings
    duration_ns: int
    seed: int
    events: list[Event]
    network: NetworkSettings
    links: dict[str, Link]
    agents: dict[str, Participant]
    record: Record
    criteria: CriteriaSection
    roster: Roster
    sime: bool
    warnings: list[str]

    def number_kind(self, path: str) -> tuple[units.Dimension, type] | None:
        """What kind of number a dotted key took, if it took one."""
        key = self.document.key_of(path)
        is_parameter = tuple(map(folded, key[:2])) == ("grid", "models") and len(key) == 5
        return self.reader.numbers.get(key, (units.PLAIN, float) if is_parameter else None)

    def number(self, given: object, dimension: units.Dimension, flag: str) -> float:
        return units.option(given, dimension, flag, self.reader.nominal_hz)


def open_document(
    scenario: Source, overrides: Mapping[str, Any] | None, seed: int | None
) -> Document:
    """A copy of a scenario, with a caller's overrides and seed."""
    document = Document.open(scenario).with_overrides(overrides)
    if seed is None:
        return document
    return document.overridden({"seed": seed}, "the")


def open_case_or_scenario(source: Any) -> Document:
    """A case becomes a scenario with nothing else in it."""
    if not is_pandapower(source):
        if not isinstance(source, str | Path):
            return Document.open(source)
        if not built_in_case(str(source)) and Path(source).suffix.casefold() not in CASE_FORMATS:
            return Document.open(source)
    named = source if is_pandapower(source) else str(source)
    return Document(
        {"grid": {"case": named}}, named if isinstance(named, str) else "the network", Path.cwd()
    )


def load_case(document: Document) -> EditedCase:
    """Only the case, with the scenario's changes to it."""
    reader = Reader(document, SPECIALS)
    return read_edited_case(
        reader, reader.take(document.data, "grid", ())[0], (_spellings(document)["grid"],)
    )


def _spellings(document: Document) -> dict[str, str]:
    spelt = {name: name for name in settings_of(TopLevel)}
    for name in document.data:
        if folded(name) not in spelt:
            raise document.error((name,), f'unknown key "{name}". {suggestion(name, spelt)}')
        spelt[folded(name)] = name
    return spelt


def _dispatch_warnings(start: InitialConditions, grid: GridSettings) -> list[str]:
    """A built-in case has its textbook's dispatch and another source's limits, which is not the user's doing."""
    is_built_in = isinstance(grid.case, str) and built_in_case(grid.case) is not None
    sets_a_maximum = any(edit.max_mw is not None for edit in grid.generators.values())
    return start.flow.dispatch_warnings(changed_only=is_built_in and not sets_a_maximum)


def load_scenario(document: Document) -> Scenario:
    """`document` is rewritten on the way, so that it runs the same from any folder."""
    reader, data, spelt = Reader(document, SPECIALS), document.data, _spellings(document)
    if (
        version := reader.read(int, data.get(spelt["format"]) or FORMAT, (spelt["format"],))
    ) != FORMAT:
        raise document.error(
            ("format",), f"this release reads format {FORMAT}, not {version}. Upgrade grid-cosim."
        )
    extra = reader.read(
        tuple[str, ...], data.get(spelt["python_path"]) or [], (spelt["python_path"],)
    )
    folders = [document.folder, *(document.folder / name for name in extra)]
    start, grid = read_grid(reader, reader.take(data, "grid", ())[0], (spelt["grid"],), folders)
    top = reader.build(TopLevel, data, ())
    roster = read_agents(reader, top.agents, (spelt["agents"],), start.flow, folders)
    links = all_links(reader, top.network, roster, start.case, (spelt["network"],))
    events = read_events(reader, top.events, (spelt["events"],), links, roster)
    criteria = read_criteria(reader, top.criteria, (spelt["criteria"],), folders)
    if (
        grid.model_files
        or criteria.has_users_own
        or any(is_users(agent) for agent in roster.agents.values())
    ):
        data[spelt["python_path"]] = list(
            dict.fromkeys(str(in_use(folder).resolve()) for folder in folders)
        )
    duration_ns = nanoseconds(top.duration_s)
    warnings = [*start.case.warnings, *start.flow.warnings, *start.warnings, *reader.warnings]
    warnings += _dispatch_warnings(start, grid)
    for name in dict.fromkeys(event.name for event in events if event.time_ns > duration_ns):
        warnings.append(
            f'{document.place(("events", name))}: event "{name}" comes after the end of the run.'
        )
    record = top.record if isinstance(top.record, Record) else Record(top.record)
    return Scenario(
        document,
        reader,
        start,
        grid,
        duration_ns,
        top.seed,
        events,
        top.network,
        links,
        roster.agents,
        record,
        criteria,
        roster,
        top.sime,
        warnings,
    )

"""Reads a whole scenario from its document, checked and ready to run once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.participant import Participant, is_users
from comms.clock import nanoseconds
from comms.settings import Link
from cosim.common import units
from cosim.criteria.categories import category_named
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.document import Document, Source, is_pandapower
from cosim.scenario.files import in_use, locate
from cosim.scenario.parsing import folded, is_under_models
from cosim.scenario.reader import Reader
from cosim.scenario.sections.agents import read_agents
from cosim.scenario.sections.case import EditedCase, read_edited_case
from cosim.scenario.sections.criteria import CriteriaSection, read_criteria
from cosim.scenario.sections.events import ScriptedEvent, read_events
from cosim.scenario.sections.grid import has_dynamics, read_grid
from cosim.scenario.sections.grid_settings import GridSettings
from cosim.scenario.sections.network import NetworkSettings, all_links
from cosim.scenario.sections.points import grid_section
from cosim.scenario.sections.prior_outages import prior_outage_warnings
from cosim.scenario.sections.roster import Roster
from cosim.scenario.settings import settings_of
from cosim.scenario.sources import noting_sources
from cosim.scenario.specials import SPECIALS
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import suggestion
from grid.formats import CASE_FORMATS
from grid.settings import Count, Period, Positive

FORMAT = 1
_PARAMETER_DEPTH = 5  # of a key such as grid.models.30.GENROU.H


@dataclass(frozen=True)
class Record:
    """Which signals a run keeps, and how often."""

    signals: tuple[str, ...] = ("default",)
    """The signals to keep, by signal, element or pattern. `default` is every generator and
    bus."""
    every_s: Period | None = None
    """The time between rows. Without it, there is one at every step."""


@dataclass(frozen=True)
class TopLevel:
    """The top-level keys of a scenario. Sections of type `Any` are read in a second step."""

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
    category: str | None = None
    """The contingency's category in TPL-001, from P0 to P7 or such as P1.2. It selects the criteria
    that name `categories`."""
    contingencies: tuple[str, ...] | dict[str, Any] = ()
    """The contingencies to study, for `review` and `--contingencies all`: files, or each under a
    name. A single run does not use them."""
    contingency_defaults: dict[str, Any] = field(default_factory=dict)
    """Keys for the contingencies of any list, under `all`, a name, or a pattern such as `LINE*`."""
    operating_points: dict[str, Any] = field(default_factory=dict)
    """Other states of the grid, each under a name, as keys of `grid` that are laid over it."""
    operating_point: str | None = None
    """The one of `operating_points` at which to run. Without it, `grid` is run as it stands."""
    record: tuple[str, ...] | Record = ("default",)
    """The signals to keep, by signal, element or pattern."""
    sime: bool = False
    """Whether to add the stability margin and the fault's critical time to the summary."""
    python_path: tuple[str, ...] = ()
    """Folders in which your modules are sought, after the scenario's own."""
    format: int = FORMAT
    """The version of this file format."""
    extends: str | None = None
    """A scenario file, relative to this one, or an example, over which this one is laid."""


@dataclass
class Scenario:
    """A scenario that is ready to run. It holds live agents, so it can run only once."""

    document: Document
    """The scenario as run, which names its files by their whole paths."""

    reader: Reader
    start: InitialConditions
    grid: GridSettings
    edited: EditedCase
    duration_ns: int
    seed: int

    events: list[ScriptedEvent]
    """In the order in which they take effect."""

    network: NetworkSettings

    links: dict[str, Link]
    """Every link, whether it was written out, made by a topology, or added for a fleet."""

    agents: dict[str, Participant]
    """Every agent, with each fleet as its members."""

    record: Record
    criteria: CriteriaSection
    category: str | None
    roster: Roster
    sime: bool
    warnings: list[str]

    basis: dict[str, Any]
    """The files of the grid, as a report names them. The buses are left to `start`."""

    def number_kind(self, path: str) -> tuple[units.Dimension, type] | None:
        """Return the dimension and the type of the number under a dotted key, if it holds one."""
        key = self.document.key_of(path)
        for in_grid, in_point in self.document.laid_over.items():
            if key == in_point:
                key = in_grid
        if key in self.reader.numbers:
            return self.reader.numbers[key]
        # The reader passes a model's parameters on as they are written.
        if is_under_models(key) and len(key) == _PARAMETER_DEPTH:
            return units.PLAIN, float
        return None

    def number(self, given: object, dimension: units.Dimension, flag: str) -> float:
        """Read the value of an option, in which cycles are those of this scenario's case."""
        return units.option(given, dimension, flag, self.reader.nominal_hz)


def open_document(
    scenario: Source, overrides: Mapping[str, Any] | None, seed: int | None
) -> Document:
    """Return a copy of a scenario, with a caller's overrides and seed."""
    document = Document.open(scenario).with_overrides(overrides)
    if seed is None:
        return document
    return document.overridden({"seed": seed}, flag="the")  # so an error starts "the seed:"


def open_case_or_scenario(source: Any) -> Document:
    """Open a scenario, or make one of a case with nothing else in it."""
    if is_pandapower(source):
        return Document({"grid": {"case": source}}, "the network", Path.cwd())
    if isinstance(source, str | Path):
        name = str(source)
        if built_in_case(name) or Path(name).suffix.casefold() in CASE_FORMATS:
            return Document({"grid": {"case": name}}, name, Path.cwd())
    return Document.open(source)


def load_case(document: Document) -> EditedCase:
    """Read only a scenario's case, with its changes to it."""
    reader = Reader(document, SPECIALS)
    reader.take(document.data, "grid", ())
    _spellings(document)
    return read_edited_case(reader, *grid_section(reader))


def load_models(document: Document) -> InitialConditions | None:
    """Read only a scenario's case and its dynamic models. The result is None if it has none."""
    if not has_dynamics(load_case(document)):
        return None
    reader = Reader(document, SPECIALS)
    spelt = _spellings(document)
    folders = _module_folders(reader, spelt["python_path"])
    start, _ = read_grid(reader, *grid_section(reader), folders)
    return start


def load_scenario(document: Document) -> Scenario:
    """Read and check a whole scenario.

    `document` is rewritten on the way, so that it runs the same from any folder.
    """
    reader = Reader(document, SPECIALS)
    spelt = _spellings(document)
    _check_format(reader, spelt["format"])
    folders = _module_folders(reader, spelt["python_path"])

    # The grid comes first, since the other sections name its elements.
    with noting_sources() as sources:
        start, edited = read_grid(reader, *grid_section(reader), folders)
    grid = edited.settings
    top = reader.build(TopLevel, document.data, ())
    roster = read_agents(reader, top.agents, (spelt["agents"],), start.flow, folders)
    links = all_links(reader, top.network, roster, start.case, (spelt["network"],))
    events = read_events(reader, top.events, (spelt["events"],), links, roster, start)
    with document.blaming(spelt["category"]):
        category = category_named(top.category) if top.category else None
    criteria = read_criteria(reader, top.criteria, (spelt["criteria"],), folders, category)

    has_users_agents = any(map(is_users, roster.agents.values()))
    if grid.model_files or criteria.has_users_own or has_users_agents:
        whole_paths = [str(in_use(folder).resolve()) for folder in folders]
        document.data[spelt["python_path"]] = list(dict.fromkeys(whole_paths))

    if top.contingencies and isinstance(top.contingencies, tuple):
        with document.blaming(spelt["contingencies"]):
            lists = [locate(name, document.folder).resolve() for name in top.contingencies]
        document.data[spelt["contingencies"]] = list(map(str, lists))

    duration_ns = nanoseconds(top.duration_s)
    warnings = [
        *start.case.warnings,
        *start.flow.warnings,
        *start.warnings,
        *reader.warnings,
        *_dispatch_warnings(start, grid),
        *prior_outage_warnings(document, events, edited, start.names),
        *_late_event_warnings(document, events, duration_ns),
    ]
    record = top.record if isinstance(top.record, Record) else Record(signals=top.record)
    return Scenario(
        document=document,
        reader=reader,
        start=start,
        grid=grid,
        edited=edited,
        duration_ns=duration_ns,
        seed=top.seed,
        events=events,
        network=top.network,
        links=links,
        agents=roster.agents,
        record=record,
        criteria=criteria,
        category=category,
        roster=roster,
        sime=top.sime,
        warnings=warnings,
        basis=sources.basis(with_buses=False),
    )


def _spellings(document: Document) -> dict[str, str]:
    """Return each top-level key as the document spells it, and refuse any unknown one."""
    spelt = {name: name for name in settings_of(TopLevel)}
    for name in document.data:
        if folded(name) not in spelt:
            raise document.error((name,), f'unknown key "{name}". {suggestion(name, spelt)}')
        spelt[folded(name)] = name
    return spelt


def _check_format(reader: Reader, name: str) -> None:
    written = reader.document.data.get(name) or FORMAT
    version = reader.read(int, written, (name,))
    if version != FORMAT:
        cause = f"this release reads format {FORMAT}, not {version}. Upgrade grid-cosim."
        raise reader.document.error(("format",), cause)


def _module_folders(reader: Reader, name: str) -> list[Path]:
    """Return the folders in which a user's modules are sought, the scenario's own first."""
    home = reader.document.folder
    written = reader.document.data.get(name) or []
    python_path = reader.read(tuple[str, ...], written, (name,))
    return [home, *(home / entry for entry in python_path)]


def _dispatch_warnings(start: InitialConditions, grid: GridSettings) -> list[str]:
    """Warn of units past their maximum, but in a built-in case only where the user moved them.

    Such a case has its textbook's dispatch and another source's limits.
    """
    is_built_in = isinstance(grid.case, str) and built_in_case(grid.case) is not None
    sets_a_maximum = any(edit.max_mw is not None for edit in grid.generators.values())
    return start.flow.dispatch_warnings(changed_only=is_built_in and not sets_a_maximum)


def _late_event_warnings(
    document: Document, events: Sequence[ScriptedEvent], duration_ns: int
) -> list[str]:
    late_names = [event.name for event in events if event.time_ns > duration_ns]
    warnings = []
    for name in dict.fromkeys(late_names):
        place = document.place(("events", name))
        warnings.append(f'{place}: event "{name}" comes after the end of the run.')
    return warnings

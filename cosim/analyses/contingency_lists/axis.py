"""Checks a list against a scenario, and makes a point of each of its contingencies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from cosim.analyses.contingency_lists.entries import Entry, entries_under, refuse
from cosim.analyses.contingency_lists.sources import (
    FLAG,
    Contingencies,
    chosen,
    matches,
    read_entries,
    warn,
)
from cosim.analyses.scripted_events import grid_events
from cosim.common import units
from cosim.criteria.categories import category_named
from cosim.errors import InputError, translated
from cosim.scenario.contingency.settings import CONTINGENCY, FAULT_KEYS, STUCK_KEYS, Listed
from cosim.scenario.contingency.timeline import Timeline
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.loading import Scenario
from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from grid.errors import CaseError, listed

USUAL_START_NS = 1_000_000_000  # where the scenario has no grid event to take the place of
NO_CONTINGENCY = "P0"
EVENT = f"events.{CONTINGENCY}"


class Checked(NamedTuple):
    """A contingency that the scenario's grid can carry out."""

    entry: Entry
    category: str | None
    timeline: Timeline
    monitored: dict[str, Any]  # the criteria and paths of any `.mon` file, as overrides


def contingency_axis(scenario: Scenario, given: Contingencies | None = None) -> list[DesignPoint]:
    """Make a point for each contingency, with the labels `contingency` and `category`.

    `given` is as `--contingencies` takes it, or None for the scenario's own list. Each point puts
    the event `contingency` in place of the scenario's grid events, at the time of the first. What
    the user should know of the list is added to `scenario.warnings`.
    """
    removed: dict[str, Any] = {f"events.{event.name}": None for event in grid_events(scenario)}
    removed = {path: None for path in removed if path.casefold() != EVENT}
    event = {"at": units.written(start_ns(scenario) / 1e9, units.TIME), "do": CONTINGENCY}
    points = []
    for entry, category, _, monitored in checked_list(scenario, given):
        keys = {key: value for key, value in entry.keys.items() if key != "category"}
        overrides = removed | {EVENT: event | keys, "category": category} | monitored
        points.append(DesignPoint({"contingency": entry.name, "category": category}, overrides))
    return points


def timeline_of(scenario: Scenario, point: DesignPoint) -> Timeline:
    """Lay out a point of `contingency_axis` on a scenario at any operating point."""
    keys = {key: value for key, value in point.overrides[EVENT].items() if key not in ("at", "do")}
    return _timeline(scenario, Entry(point.labels["contingency"], FLAG, keys))[0]


def remarks_at(scenario: Scenario, axis: list[DesignPoint]) -> list[str]:
    """Say which contingencies do less than they say at an operating point, or cannot be run."""
    remarks = []
    for point in axis:
        try:
            found = timeline_of(scenario, point).remarks
        except InputError:
            found = ["it cannot be run"]
        remarks += [f"{point.labels['contingency']}: {text}" for text in found]
    return remarks


def start_ns(scenario: Scenario) -> int:
    """The time at which each contingency begins."""
    return min((event.time_ns for event in grid_events(scenario)), default=USUAL_START_NS)


def checked_list(scenario: Scenario, given: Contingencies | None = None) -> list[Checked]:
    """Read a list, fill in the scenario's defaults, and refuse all that could not be run."""
    with translated():
        entries, patterns, monitored = read_entries(scenario, given)
    _require_distinct_names(entries)
    defaults = _defaults(scenario, entries)

    found = []
    errors = []
    for entry in chosen(entries, patterns):
        try:
            found.append(_check(scenario, _with_defaults(entry, defaults), monitored))
        except InputError as error:
            errors.append(str(error))
    refuse(errors)
    remarks = [f"{each.entry.name}: {text}" for each in found for text in each.timeline.remarks]
    if remarks:
        warn(scenario, f"Of the contingencies, {listed(remarks)}.")
    return found


def _require_distinct_names(entries: list[Entry]) -> None:
    first: dict[str, Entry] = {}
    errors = []
    for entry in entries:
        earlier = first.setdefault(entry.name.casefold(), entry)
        if earlier is not entry:
            errors.append(
                f'{entry.place}: the contingency "{entry.name}" is at {earlier.place} too. '
                "Rename or remove one."
            )
    refuse(errors)


def _defaults(scenario: Scenario, entries: list[Entry]) -> list[Entry]:
    """Read `contingency_defaults`, in which each name is a pattern."""
    document = scenario.document
    key = document.key_of("contingency_defaults")
    if not document.data.get(key[0]):
        return []
    defaults = entries_under(document, key)
    for default in defaults:
        _settings(scenario, default)
        if not any(matches(entry.name, default.name) for entry in entries):
            warn(scenario, f'{default.place}: no contingency is called "{default.name}".')
    return defaults


def _with_defaults(entry: Entry, defaults: list[Entry]) -> Entry:
    """A later pattern wins over an earlier one, and the list's own keys win over both."""
    keys: dict[str, Any] = {}
    places: dict[Key, str] = {}
    for default in defaults:
        if matches(entry.name, default.name):
            keys |= default.keys
            places |= default.places
    given = keys | entry.keys
    unused: list[str] = []
    if "fault" not in given:
        unused += FAULT_KEYS
    elif str(given["fault"]).casefold() != "auto" and "-" not in str(given["fault"]):
        unused.append("along")
    if not str(given.get("stuck")).isdecimal():
        unused += STUCK_KEYS
    keys = {key: value for key, value in keys.items() if key not in unused}
    places = {key: place for key, place in places.items() if key[0] not in entry.keys}
    return replace(entry, keys=keys | entry.keys, places=places | entry.places)


def _settings(scenario: Scenario, entry: Entry) -> tuple[Listed, str | None]:
    """Read an entry's keys, and its category in the usual spelling."""
    document = entry.as_document()
    reader = Reader(document, SPECIALS)
    reader.names = scenario.start.names
    settings = reader.build(Listed, document.data, ())
    with document.blaming("category"):
        category = category_named(settings.category) if settings.category else scenario.category
    return settings, category


@contextmanager
def _blaming(entry: Entry) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        raise InputError(f"{entry.place}: {entry.name}: {error.cause}") from None


def _timeline(scenario: Scenario, entry: Entry) -> tuple[Timeline, str | None]:
    settings, category = _settings(scenario, entry)
    with _blaming(entry):
        return Timeline(settings, scenario.start, scenario.agents), category


def _check(scenario: Scenario, entry: Entry, monitored: dict[str, Any]) -> Checked:
    timeline, category = _timeline(scenario, entry)
    with _blaming(entry):
        if not timeline.steps and not timeline.remarks and category != NO_CONTINGENCY:
            raise CaseError(
                "this contingency does nothing. Say what is lost, or give it the category P0."
            )
        _require_time_to_run(scenario, timeline)
    return Checked(entry, category, timeline, monitored)


def _require_time_to_run(scenario: Scenario, timeline: Timeline) -> None:
    ends_s = [step.after_s + (getattr(step.what, "lasts_s", 0) or 0) for step in timeline.steps]
    end_s = start_ns(scenario) / 1e9 + max(ends_s, default=0.0)
    duration_s = scenario.duration_ns / 1e9
    if end_s >= duration_s:
        raise CaseError(
            f"it would be over at {end_s:g} s, but the run ends at {duration_s:g} s. "
            "Give the scenario a longer duration."
        )

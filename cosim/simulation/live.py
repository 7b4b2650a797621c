"""A run that its caller advances, reads, acts on and copies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agents.corruption.event import Corrupt
from comms.clock import nanoseconds
from cosim.common import units
from cosim.errors import InputError, translated
from cosim.results.result import Result
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.scenario.parsing import folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.events import ScriptedEvent, keys_of, read_events
from cosim.scenario.specials import SPECIALS
from cosim.simulation.copying import copy_run
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.summary import result_of
from grid.actions import Action, require_possible
from grid.names import Names


def start(
    scenario: Source, overrides: Mapping[str, Any] | None = None, *, seed: int | None = None
) -> LiveRun:
    """Set up a scenario as `run` does, and stop at time zero."""
    with translated():
        run = Cosimulation(load_scenario(open_document(scenario, overrides, seed)))
        run.advance_into(0)
    return LiveRun(run)


class LiveRun:
    """A run under way, from `cosim.start`. However it is sliced, it ends as `cosim.run` does."""

    def __init__(self, run: Cosimulation) -> None:
        self._run = run
        self._applied: dict[str, dict[str, Any]] = {}  # as events of the scenario, by name
        self._result: Result | None = None

    @property
    def now(self) -> float:
        """The time that it has reached, in seconds."""
        return self._run.now_ns / 1e9

    def advance(self, until: float | str) -> None:
        """Run to a time, in seconds or as text with a unit, or to the end if that comes first."""
        if until == math.inf:
            until = self._run.end_ns / 1e9
        until_s = self._run.scenario.number(until, units.TIME, "advance")
        until_ns = min(nanoseconds(until_s), self._run.end_ns)
        if until_ns < self._run.now_ns:
            raise InputError(
                f"advance: the run is at {self.now:g} s, and cannot go back to {until_s:g} s. "
                "Give the time to reach, not a step. To return to a time, keep a copy."
            )
        if until_ns > self._run.now_ns:
            with translated():
                self._run.advance_into(until_ns)

    def read(self, signals: str | Iterable[str]) -> dict[str, float]:
        """The true values now, by the names given. A pattern gives each match by its full name."""
        if isinstance(signals, str) or not isinstance(signals, Iterable):
            signals = [signals]
        full_names: dict[str, str] = {}
        with translated():
            for given in map(str, signals):
                matches = self._run.simulation.signals.select([given])
                if len(matches) == 1 and "*" not in given:
                    full_names[given] = matches[0]
                else:
                    full_names.update(zip(matches, matches, strict=True))
            values = self._run.read(list(full_names.values()))
        return dict(zip(full_names, values.tolist(), strict=True))

    def apply(self, event: Mapping[str, Any] | Action) -> None:
        """Have something happen now: an action, or an event of a scenario without its `at`.

        It takes effect at once, with no agent or network between.
        """
        run = self._run
        if run.is_over:
            raise InputError("apply: the run has ended. Apply it to a copy from before the end.")
        name = self._unused_name()
        scenario = run.scenario
        with translated():
            document = Document.open({name: {"at": self.now, **_as_keys(event)}})
            document.source = "apply"
            reader = Reader(document, SPECIALS)
            reader.names = scenario.start.names
            events = read_events(
                reader, document.data, (), scenario.links, scenario.roster, scenario.start
            )
            late_ns = run.now_ns - min((each.time_ns for each in events), default=0)
            events = [each._replace(time_ns=each.time_ns + late_ns) for each in events]
            earlier = list(run.events)
            with document.blaming(name):
                run.apply(events)
        # A scenario has its own order within an instant. A nanosecond more keeps that of the calls.
        later_ns = _earlier_on_the_same(earlier, events, scenario.start.names)
        if later_ns:
            document.data[name]["at"] = f"{run.now_ns + later_ns} ns"
        self._applied[name] = document.data[name]
        if any(isinstance(each.what, Corrupt) and each.what.needs_the_past for each in events):
            self._run_again()

    def copy(self) -> LiveRun:
        """A branch that goes on from here, and that neither sees nor affects this run."""
        other = LiveRun(copy_run(self._run))
        other._applied = dict(self._applied)
        return other

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> LiveRun:
        return self.copy()

    def finish(self) -> Result:
        """Run to the end. The result's scenario has what was applied among its events."""
        if self._result is None:
            with translated():
                self._result = result_of(self._run, self._as_overrides())
        return self._result

    def __repr__(self) -> str:
        return f"<LiveRun: at {self.now:g} s of {self._run.end_ns / 1e9:g} s>"

    def _as_overrides(self) -> dict[str, Any]:
        return {f"events.{name}": event for name, event in self._applied.items()}

    def _run_again(self) -> None:
        """Come to the present anew, so that data to freeze or replay are noted as they pass."""
        with translated():
            document = self._run.scenario.document.overridden(self._as_overrides())
            run = Cosimulation(load_scenario(document))
            run.advance_into(self._run.now_ns)
        self._run = run

    def _unused_name(self) -> str:
        taken = {folded(event.name) for event in self._run.scenario.events}
        number = len(self._applied) + 1
        while f"applied_{number}" in taken or f"applied-{number}" in self._applied:
            number += 1
        return f"applied-{number}"


def _earlier_on_the_same(
    earlier: Sequence[ScriptedEvent], added: Sequence[ScriptedEvent], names: Names
) -> int:
    """How many earlier actions of the same instant act on what the added ones do."""
    places: set[object] = set()
    for event in added:
        if isinstance(event.what, Action):
            places.update(event.what.resolved(names).places(names))
    count = 0
    for event in earlier:
        if places and event.time_ns == added[0].time_ns and isinstance(event.what, Action):
            count += not places.isdisjoint(event.what.resolved(names).places(names))
    return count


def _as_keys(event: Mapping[str, Any] | Action) -> dict[str, Any]:
    """An event as a scenario would write it."""
    if isinstance(event, Action):
        require_possible(event)
        return keys_of(event)
    if not isinstance(event, Mapping):
        raise InputError(
            f"apply: {event!r:.40} is no event. "
            'Write one such as {"do": "shed", "load": 5, "fraction": 0.2}.'
        )
    if "at" in map(folded, event):
        raise InputError('apply: an event takes effect now. Remove "at", and advance to its time.')
    return dict(event)

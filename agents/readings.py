"""What one PMU reports, and the catalogue that turns signal names into its numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from agents.errors import SettingError
from comms.c37118.frames import SYNC_LOST
from grid.errors import CaseError, listed, suggestion
from grid.names import Names
from grid.signals import QUANTITIES, Recorded, Signal, parse

# The sizes of the fields of a C37.118 data frame, in floating point.
STAT_BYTES = 2
PHASOR_BYTES = 8
FREQUENCY_AND_ROCOF_BYTES = 8
DIGITAL_WORD_BYTES = 2
BREAKERS_PER_WORD = 16

NO_FEEDER = -1  # in place of a feeder's position, for what a PMU measures at its bus

# How a message writes an element of each kind that PMUs measure.
_PLACEHOLDERS = {"bus": "bus.N", "branch": "branch.FROM-TO", "gen": "gen.BUS", "load": "load.BUS"}
_REMEDIES = {
    "bus": "Put a PMU on that bus.",
    "branch": "Add it to a PMU's branches.",
    "gen": "Add it to a PMU's generators.",
    "load": "Add it to a PMU's loads.",
}


class Reading(NamedTuple):
    """What one PMU reports for one time stamp.

    Phasors are in pu on the system base. Currents flow into branches and loads, and out of
    generators.
    """

    stamp_ns: int
    voltage: complex
    frequency_hz: float
    rocof: float
    currents: tuple[complex, ...]
    closed: tuple[bool, ...]
    stat: int = 0  # C37.118's STAT word
    stale: bool = False  # held or extrapolated by the consumer, rather than received
    # For the run's record: each `corrupt` event that changed it, with what it was before.
    before: tuple[tuple[str, Any], ...] = ()

    @property
    def synchronised(self) -> bool:
        """Whether the PMU's clock was locked to its source of time."""
        return not self.stat & SYNC_LOST


@dataclass(frozen=True)
class Channels:
    """One PMU's configuration. Feeders are named as in signals: `branch.7-5/1`, `gen.2/1`."""

    pmu: str
    bus: int
    feeders: tuple[str, ...]
    rate_hz: float

    @property
    def size_bytes(self) -> int:
        """The size of this PMU's block in a floating-point data frame."""
        phasors = 1 + len(self.feeders)  # the voltage, and a current for each feeder
        digital_words = math.ceil(len(self.feeders) / BREAKERS_PER_WORD)
        return (
            STAT_BYTES
            + PHASOR_BYTES * phasors
            + FREQUENCY_AND_ROCOF_BYTES
            + DIGITAL_WORD_BYTES * digital_words
        )

    def reports_at(self, stamp_ns: int) -> bool:
        """Whether a time stamp is one of this PMU's, allowing a nanosecond for rounding."""
        nearest_report = round(stamp_ns * self.rate_hz / 1e9)
        return abs(nearest_report * 1e9 / self.rate_hz - stamp_ns) <= 1


# Takes one signal from a reading. It gives None for an angle that was measured without a clock.
Getter = Callable[[Reading], float | complex | None]

# For each agent that sends frames to a consumer, the PMUs in them.
Feeders = dict[str, list[str]]


class Catalogue:
    """The signals that a scenario's PMUs measure."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.channels: dict[str, Channels] = {}
        # For each element, the PMUs that measure it, each with the position of that feeder.
        self._measured: dict[str, list[tuple[str, int]]] = defaultdict(list)
        # The answers of `sources`, in the order in which the signals were first asked for.
        self._found: dict[str, list[tuple[str, Getter]]] = {}
        self._parts: dict[str, list[str]] = {}  # the signals that each path adds up

    def add(self, channels: Channels) -> None:
        """Enter a PMU, with its bus and its feeders."""
        self.channels[channels.pmu] = channels
        self._measured[f"bus.{channels.bus}"].append((channels.pmu, NO_FEEDER))
        for position, feeder in enumerate(channels.feeders):
            self._measured[feeder].append((channels.pmu, position))

    @property
    def asked(self) -> Collection[str]:
        """The signals that agents have asked for so far, as they wrote them."""
        return self._found.keys()

    def sources(self, signal: str) -> list[tuple[str, Getter]]:
        """The PMUs that measure a signal, each with the way to take it from a reading.

        A path has none, but has `parts`.
        """
        if signal not in self._found:
            try:
                self._found[signal] = self._look_up(signal)
            except CaseError as error:
                raise SettingError(f'in the signal "{signal}", {error.cause}') from None
        return self._found[signal]

    def parts(self, signal: str) -> list[str]:
        """The branches' signals that a path adds up. Any other signal has none."""
        self.sources(signal)
        return self._parts.get(signal, [])

    def pmus_of(self, signal: str) -> list[str]:
        """The PMUs that measure a signal, or a part of it."""
        parts = self.parts(signal) or [signal]
        return list(dict.fromkeys(pmu for part in parts for pmu, _ in self.sources(part)))

    def named_pmus(self, written: Sequence[str], signals: list[str], feeders: Feeders) -> list[str]:
        """The names of some PMUs, which must reach a consumer and together give these signals."""
        by_folded_name = {pmu.casefold(): pmu for pmu in self.channels}
        reaching: set[str] = set().union(*feeders.values())
        chosen = []
        for name in written:
            pmu = by_folded_name.get(name.casefold())
            if pmu is None:
                raise SettingError(f'there is no PMU "{name}". {suggestion(name, self.channels)}')
            if pmu not in reaching:
                raise SettingError(f"the frames of {pmu} are not sent here. Check each to.")
            chosen.append(pmu)
        for signal in signals:
            for part in self.parts(signal) or [signal]:
                measuring = self.pmus_of(part)
                if set(chosen).isdisjoint(measuring):
                    raise SettingError(
                        f"{part} is not measured by {listed(chosen)}, but by {listed(measuring)}. "
                        "Name one of those."
                    )
        return chosen

    def rate_hz(self, signal: str, reaching: set[str]) -> float:
        """How often a signal comes from the PMUs `reaching` a consumer; an error if never."""
        parts = self.parts(signal)
        if parts:
            try:
                return min(self.rate_hz(part, reaching) for part in parts)
            except SettingError as error:
                raise SettingError(f"{signal} lacks a branch: {error}") from None
        pmus = self.pmus_of(signal)
        if reaching.isdisjoint(pmus):
            raise SettingError(
                f"{signal} is measured by {listed(pmus)}, whose frames are not sent here. "
                "Check each to."
            )
        return max(self.channels[pmu].rate_hz for pmu in reaching.intersection(pmus))

    def joint_rate_hz(self, signals: list[str], feeders: Feeders) -> float:
        """How often one frame brings all these signals; an error if none does."""
        if not signals:
            return 0.0
        reaching: set[str] = set().union(*feeders.values())
        slowest_hz = min(self.rate_hz(signal, reaching) for signal in signals)
        for pmus in feeders.values():
            if all(self.offers(signal, set(pmus)) for signal in signals):
                return slowest_hz
        raise SettingError(
            f"{listed(signals, 3)} must come in one frame. Send their PMUs through one PDC."
        )

    def offers(self, signal: str, reaching: set[str]) -> bool:
        """Whether one of the PMUs `reaching` a consumer measures a signal."""
        try:
            return self.rate_hz(signal, reaching) > 0
        except SettingError:
            return False

    def _look_up(self, text: str) -> list[tuple[str, Getter]]:
        signal = parse(text, self._names)
        row = signal.row
        if signal.kind == "path" and row is not None:
            self._parts[text] = self._parts_of(signal)
            return []
        if row is None or row.from_pmu is None:
            raise SettingError(f'a PMU has no signal "{text}". It gives {_what_pmus_give()}.')

        base_mva = self._names.case.base_mva
        places = self.places(signal)
        return [(pmu, partial(row.from_pmu, feeder, base_mva)) for pmu, feeder in places]

    def places(self, signal: Signal) -> list[tuple[str, int]]:
        """The PMUs that measure a signal, each with the position of its feeder."""
        ends = self._ends(signal)
        # A breaker at any end opens a branch. All else is measured at the first-named end.
        wanted = ends if signal.quantity == "closed" else ends[:1]
        found: list[tuple[str, int]] = []
        for element in wanted:
            found += self._measured.get(element, ())
        if not found:
            raise SettingError(f"no PMU measures {listed(wanted)}. {self._remedy(signal, ends)}")
        return found

    def _parts_of(self, path: Signal) -> list[str]:
        """A branch that is out of service as planned counts only if a PMU measures it."""
        parts = []
        branches = self._names.path(path.element)
        planned = self._names.case.branches
        for branch in branches:
            element = f"branch.{branch.name}"
            is_out = not any(any(planned[end.branch].closed) for end in branch.ends)
            if element in self._measured:
                parts.append(f"{element}.{path.quantity}")
            elif not is_out or (branch is branches[-1] and not parts):
                bus = branch.ends[0].bus
                raise SettingError(
                    f"{path} lacks a branch: no PMU measures {element}. It takes a PMU at bus "
                    f"{bus}, with {branch.name} among its branches."
                )
        return parts

    def _ends(self, signal: Signal) -> list[str]:
        """The signal's element by its full name; for a branch, as seen from each end in turn."""
        if signal.kind != "branch":
            return [f"{signal.kind}.{self._names.full(signal.kind, signal.element)}"]
        branch = self._names.branch(signal.element)
        return [f"branch.{branch.seen_from(end.bus)}" for end in branch.ends]

    def _remedy(self, signal: Signal, ends: list[str]) -> str:
        for far_end in ends[1:]:
            if far_end in self._measured:
                return f"Its far end is measured: write {far_end}.{signal.quantity}."
        return _REMEDIES[signal.kind]


def _what_pmus_give() -> str:
    """The signals of PMUs in words. Kinds of element with the same quantities go together."""
    elements_with: dict[str, list[str]] = defaultdict(list)
    for kind, placeholder in _PLACEHOLDERS.items():
        quantities = []
        for row in QUANTITIES[kind].values():
            if row.from_pmu and row.recorded is not Recorded.NEVER:
                quantities.append(f".{row.name}")
        elements_with[_with_and(quantities)].append(placeholder)

    phrases = []
    for words, elements in elements_with.items():
        if len(elements) == 1:
            phrases.append(elements[0] + words)
        else:
            phrases.append(f"{words} of {_with_and(elements)}")
    return ", and ".join(phrases)


def _with_and(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}"

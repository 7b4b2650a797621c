"""What one PMU reports, and the catalogue that turns signal names into its numbers."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from agents.errors import SettingError
from comms.c37118.frames import SYNC_LOST
from grid.errors import CaseError, listed
from grid.names import Names


class Reading(NamedTuple):
    """In pu on the system base. Currents flow into branches and loads, and out of generators."""

    stamp_ns: int
    voltage: complex
    frequency_hz: float
    rocof: float
    currents: tuple[complex, ...]
    closed: tuple[bool, ...]
    stat: int = 0  # C37.118's STAT word
    stale: bool = False  # held or extrapolated by the consumer, rather than received

    @property
    def synchronised(self) -> bool:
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
        """Of its block in a floating-point data frame."""
        return 2 + 8 * (1 + len(self.feeders)) + 8 + 2 * math.ceil(len(self.feeders) / 16)

    def reports_at(self, stamp_ns: int) -> bool:
        return abs(round(stamp_ns * self.rate_hz / 1e9) * 1e9 / self.rate_hz - stamp_ns) <= 1


Getter = Callable[[Reading], float | complex | None]

Feeders = dict[str, list[str]]  # for each agent that sends frames to a consumer, the PMUs in them

UNITS = {
    "v": "pu",
    "angle": "deg",
    "f": "Hz",
    "rocof": "Hz/s",
    "p": "MW",
    "q": "Mvar",
    "i": "pu",
    "closed": "",
}


class Catalogue:
    """The signals that a scenario's PMUs measure."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.channels: dict[str, Channels] = {}
        self._measured: dict[str, list[tuple[str, int]]] = defaultdict(
            list
        )  # by element: PMU and feeder
        self._found: dict[str, list[tuple[str, Getter]]] = {}

    def add(self, channels: Channels) -> None:
        self.channels[channels.pmu] = channels
        for slot, element in enumerate((f"bus.{channels.bus}", *channels.feeders), -1):
            self._measured[element].append((channels.pmu, slot))

    def sources(self, signal: str) -> list[tuple[str, Getter]]:
        """The PMUs that measure a signal, each with the way to take it from a reading."""
        if signal not in self._found:
            try:
                self._found[signal] = self._look_up(signal)
            except CaseError as error:
                raise SettingError(f'in the signal "{signal}", {error.cause}') from None
        return self._found[signal]

    def rate_hz(self, signal: str, reaching: set[str]) -> float:
        """How often a signal comes from the PMUs `reaching` a consumer; an error if it never does."""
        pmus = [pmu for pmu, _ in self.sources(signal)]
        if reaching.isdisjoint(pmus):
            raise SettingError(
                f"{signal} is measured by {listed(pmus)}, whose frames are not sent here. Check each to."
            )
        return max(self.channels[pmu].rate_hz for pmu in pmus if pmu in reaching)

    def joint_rate_hz(self, signals: list[str], feeders: Feeders) -> float:
        """How often one frame brings all these signals; an error if none does."""
        rates = [
            self.rate_hz(signal, {pmu for pmus in feeders.values() for pmu in pmus})
            for signal in signals
        ]
        if signals and not any(
            all(self.offers(signal, set(pmus)) for signal in signals) for pmus in feeders.values()
        ):
            raise SettingError(
                f"{listed(signals, 3)} must come in one frame. Send their PMUs through one PDC."
            )
        return min(rates, default=0.0)

    def offers(self, signal: str, reaching: set[str]) -> bool:
        try:
            return self.rate_hz(signal, reaching) > 0
        except SettingError:
            return False

    def _look_up(self, signal: str) -> list[tuple[str, Getter]]:
        kind, name, quantity = [*(word.strip() for word in signal.split(".", 2)), "", ""][:3]
        kind, quantity, names = kind.casefold(), quantity.casefold(), self._names
        known = (
            ("v", "angle", "f", "rocof", "phasor")
            if kind == "bus"
            else ("p", "q", "i", "closed", "phasor")
        )
        if kind not in ("bus", "branch", "gen", "load") or quantity not in known:
            raise SettingError(
                f'a PMU has no signal "{signal}". It gives bus.N.v, .angle, .f and .rocof, and .p, .q, .i and .closed '
                "of branch.FROM-TO, gen.BUS and load.BUS."
            )
        if kind == "branch":
            branch = names.branch(name)
            ends = [f"branch.{branch.seen_from(end.bus)}" for end in branch.ends]
            elements = (
                ends if quantity == "closed" else ends[:1]
            )  # a breaker at any end opens a branch
            far = [end for end in ends[1:] if end in self._measured]
            hint = (
                f" Its far end is measured: write {far[0]}.{quantity}."
                if far
                else " Add it to a PMU's branches."
            )
        elif kind == "bus":
            elements, hint = [f"bus.{names.bus(name)}"], " Put a PMU on that bus."
        else:
            each = (
                names.case.generators[names.generator(name)]
                if kind == "gen"
                else names.case.loads[names.load(name)]
            )
            elements = [f"{kind}.{each.name}"]
            hint = f" Add it to a PMU's {'generators' if kind == 'gen' else 'loads'}."
        found = [
            (pmu, _getter(quantity, slot, names.case.base_mva))
            for element in elements
            for pmu, slot in self._measured.get(element, ())
        ]
        if not found:
            raise SettingError(f"no PMU measures {listed(elements)}.{hint}")
        return found


def _getter(quantity: str, slot: int, base_mva: float) -> Getter:
    """An angle means nothing without a synchronised clock; sizes and powers do not need one."""
    getters: dict[str, Getter] = {
        "v": lambda r: abs(r.voltage),
        "angle": lambda r: math.degrees(cmath.phase(r.voltage)) if r.synchronised else None,
        "f": lambda r: r.frequency_hz,
        "rocof": lambda r: r.rocof,
        "p": lambda r: (r.voltage * r.currents[slot].conjugate()).real * base_mva,
        "q": lambda r: (r.voltage * r.currents[slot].conjugate()).imag * base_mva,
        "i": lambda r: abs(r.currents[slot]),
        "closed": lambda r: float(r.closed[slot]),
        "phasor": lambda r: (
            (r.voltage if slot < 0 else r.currents[slot]) if r.synchronised else None
        ),
    }
    return getters[quantity]

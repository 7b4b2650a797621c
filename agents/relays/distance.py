"""Distance protection: three mho zones, power-swing blocking, and the pilot schemes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from agents.errors import SettingError
from agents.relays.line import FLOWING_PU, LineRelay
from grid.actions import Action, Open
from grid.settings import (
    NotNegative,
    Positive,
)

JUMP, JUMP_SHARE = (
    3.0,
    0.02,
)  # a current jumps if its step passes so many times the last, plus this share of itself
REVERSE_REACH = (
    1.5  # of zone 2's, so that it sees all that the far end's zone 2 sees behind this end
)
HOLD_CYCLES = 2  # for which a received signal counts, bridging lost messages
REVERSAL_CYCLES = (
    5  # after a reverse fault, no pilot trip: the current in a parallel line may turn round
)
SIGNAL_BYTES = 20
LONGEST_REACH = 20.0


@dataclass(frozen=True)
class Zone:
    """`reach` is a share of the line's impedance; `delay` comes on top of the relay's own time."""

    reach: Positive | None = None
    """As a share of the line's impedance."""
    delay_s: NotNegative | None = None
    """On top of the relay's own time."""

    def __post_init__(self) -> None:
        if (reach := self.reach or 0.0) > LONGEST_REACH:
            raise SettingError(
                f"the reach is {reach:g} times the line. For {reach:g} percent, write {reach:g}%."
            )


class TransferSignal:
    """Tells the far relay that its breaker is being tripped from here, so that it recloses."""


class PilotSignal:
    """Permission in POTT, a block in DCB. It is sent again with every sample for as long as it holds."""


def inside_mho(impedance: complex, reach: complex) -> bool:
    return abs(impedance - reach / 2) < abs(reach) / 2


@dataclass(kw_only=True, eq=False)
class Distance(LineRelay):
    """A distance relay with three mho zones, and a pilot scheme."""

    zone1: Zone | None = None
    """If not given, 80% at once."""
    zone2: Zone | None = None
    """If not given, 120% after 0.3 s."""
    zone3: Zone | None = None
    """If not given, the line and the longest next one, after 1 s."""
    load_reach: Positive | None = None
    """The most that a zone reaches by default, as a share of the line. With `every`, it keeps zones
    clear of the load."""
    swing_blocking: bool = True
    """Whether an impedance that drifts into the zones blocks them."""
    scheme: Literal["none", "pott", "dcb", "dtt"] = "none"
    """The pilot scheme."""
    remote: str | None = None
    """The relay at the far end, where there are several."""
    coordination_s: NotNegative = 0.02
    """How long DCB waits for a block."""

    def _configure(self) -> None:
        super()._configure()
        self._reaches, self._zones = [], []
        defaults = (0.8, 0.0), (1.2, 0.3), (self._backup_reach(), 1.0)
        zones = self.zone1 or Zone(), self.zone2 or Zone(), self.zone3 or Zone()
        for number, (zone, (reach, delay_s)) in enumerate(zip(zones, defaults, strict=True), 1):
            self._reaches.append(
                (zone.reach or min(reach, self.load_reach or reach)) * self._line.z
            )
            total_s = self._operate_s + (delay_s if zone.delay_s is None else zone.delay_s)
            self._zones.append(self._element(total_s, partial(self._zone_operated, number)))
        self._forward = self._element(self._operate_s, self._forward_operated)
        self._reverse = self._element(self._operate_s, self._reverse_operated)
        self._waited = self._element(self._operate_s + self.coordination_s, self._pilot_trip)
        self._swinging = self._jumped = self._in_a_zone = False
        self._last_current, self._last_step = 0j, 0.0
        self._heard_until_s = self._reversal_until_s = -math.inf

    def _backup_reach(self) -> float:
        """Over this line and the longest next one, within 150% to 300%."""
        names, far = self._host.names, self._host.names.branch(self.branch).ends[1]
        onward = (
            names.case.branches[b.ends[0].branch]
            for b in names.branches_at(far.bus)
            if b.ends[0] != far
        )
        longest = max((abs(branch.z) for branch in onward if not branch.transformer), default=0.0)
        return min(max(1 + longest / abs(self._line.z), 1.5), 3.0)

    def _connect(self) -> None:
        self._remote = self._partner(self.remote) if self.scheme in ("pott", "dcb") else ""
        far = self._far_relays(self.remote) if self.scheme == "dtt" else []
        self._reclosers = [relay.name for relay in far if relay.reclose_s]
        self._host.directory.connections += [(self.name, name) for name in self._reclosers]

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        yield from super()._planned_actions()
        if self.scheme == "dtt":
            yield ("scheme",), Open(self.branch, self._host.names.branch(self.branch).ends[1].bus)

    def _protect(self, voltage: complex, current: complex) -> None:
        impedance = voltage / current if abs(current) > FLOWING_PU else complex(1e9)
        within = [inside_mho(impedance, reach) for reach in self._reaches]
        if self.swing_blocking and self._is_swing(current, any(within)):
            within = [False] * 3
        for zone, inside in zip(self._zones, within, strict=True):
            zone.update(inside)
        if self._zones[0].operated:
            self._announce_transfer()
        if not self._remote:
            return
        self._forward.update(within[1])
        self._waited.update(within[1] and self.scheme == "dcb")
        self._reverse.update(inside_mho(impedance, -REVERSE_REACH * self._reaches[1]))
        if self._forward.operated:
            self._forward_operated()
        if self._reverse.operated:
            self._reverse_operated()

    def _zone_operated(self, number: int) -> None:
        self._trip(f"zone {number}", both_ends=self.scheme == "dtt" and number == 1)
        if number == 1:
            self._announce_transfer()

    def _announce_transfer(self) -> None:
        for name in self._reclosers:
            self.send(name, TransferSignal(), SIGNAL_BYTES)

    def _is_swing(self, current: complex, in_a_zone: bool) -> bool:
        """A fault jumps into the zones, and a swing drifts in. A jump during a swing lifts the block."""
        step = abs(current - self._last_current)
        jumped = step > JUMP * self._last_step + JUMP_SHARE * abs(current)
        if in_a_zone and not self._in_a_zone and not (jumped or self._jumped):
            self._swinging = True
            self.log("block", f"branch.{self.branch}", "power swing")
        self._swinging &= in_a_zone and not jumped
        self._last_current, self._last_step, self._jumped, self._in_a_zone = (
            current,
            step,
            jumped,
            in_a_zone,
        )
        return self._swinging

    def _forward_operated(self) -> None:
        if self.scheme == "pott":
            self.send(self._remote, PilotSignal(), SIGNAL_BYTES)
        self._pilot_trip()

    def _reverse_operated(self) -> None:
        self._reversal_until_s = self.now_s + REVERSAL_CYCLES * self._cycle_s
        if self.scheme == "dcb":
            self.send(self._remote, PilotSignal(), SIGNAL_BYTES)

    def on_message(self, sender: str, content: object) -> None:
        if isinstance(content, PilotSignal) and sender == self._remote:
            self._heard_until_s = self.now_s + HOLD_CYCLES * self._cycle_s
            self._pilot_trip()
        elif isinstance(content, TransferSignal):
            self._hear_of_transfer_trip()

    def _pilot_trip(self) -> None:
        heard = self.now_s < self._heard_until_s
        allowed = (
            self._forward.operated and heard
            if self.scheme == "pott"
            else self._waited.operated and not heard
        )
        if allowed and self.now_s >= self._reversal_until_s:
            self._trip(self.scheme.upper())

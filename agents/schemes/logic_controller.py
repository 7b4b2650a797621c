"""Shrestha's logic controller: an event-based scheme whose trips an analysis agent keeps up to date."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median_low
from typing import ClassVar, NamedTuple

from agents.commands import Echo
from agents.errors import SettingError
from agents.frames import Frame
from agents.schemes.event_ras import EventRas
from comms.settings import Transport
from grid.actions import Action, Trip
from grid.errors import listed
from grid.names import ALL
from grid.settings import (
    GeneratorName,
    Period,
)

GOOSE = Transport("goose")
REMEMBERED_FRAMES, REMEMBERED_ECHOES = 120, 8
HELD_UP = 2.0  # an echo that takes this many times the usual met an outage, and says nothing of the channel
NOTABLE_S, REPORT_EVERY_S = 1e-3, 5.0


class ArmingTable(NamedTuple):
    number: int
    units: dict[str, tuple[str, ...]]  # by logic controller


class Readiness(NamedTuple):
    """What a logic controller can trip, and how long after a switching at worst."""

    generators: tuple[str, ...]
    action_s: float
    sent_ns: int


@dataclass(kw_only=True, eq=False)
class LogicController(EventRas):
    """An `event-ras` whose actions an `arming` agent replaces.

    `then` holds until the first table comes, and each table until the next.
    """

    may_be_idle: ClassVar[bool] = True
    generators: tuple[GeneratorName, ...]
    """The units that it may be armed to trip, or `all`."""
    then: tuple[Action, ...] = ()
    """What it does until the first table comes."""
    transport: Transport = GOOSE
    supervision_s: Period = 0.25
    """Between tests of its trip channels."""
    analysts: list[str] = field(default_factory=list, init=False)

    def _configure(self) -> None:
        super()._configure()
        if ALL in (str(name).casefold() for name in self.generators):
            self.generators = tuple(self._host.names.all("gen"))
        if not self.generators:
            raise SettingError("list the units that it may trip.", "generators")
        self._ages_s: deque[float] = deque(maxlen=REMEMBERED_FRAMES)
        self._echoes: dict[
            str, list[tuple[float, Echo]]
        ] = {}  # by actuator, each with when it came back
        self._tables: dict[str, int] = {}
        self._reported: Readiness | None = None

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        yield from super()._planned_actions()
        yield from ((("generators",), Trip(name)) for name in self.generators)

    def on_start(self) -> None:
        self._owners = {
            name: self._host.switchyard.require_owners(Trip(name)) for name in self.generators
        }
        if self.analysts:
            self._supervise()

    def on_recovery(self) -> None:
        super().on_recovery()
        self.on_start()

    def on_frame(self, frame: Frame) -> None:
        self._ages_s.append(self.now_s - frame.stamp_s)
        super().on_frame(frame)

    def _supervise(self) -> None:
        """The worst of what it has lately seen: a frame's wait and age, its own logic, the channel, the breaker."""
        self._host.turn.handling = None
        for actuator in sorted({name for owners in self._owners.values() for name in owners}):
            self.send(actuator, Echo(self._host.clock.now_ns), 16)
        times_s = {
            actuator: time_s
            for actuator in self._echoes
            if (time_s := self._tripping_s(actuator)) is not None
        }
        tripping = (
            min((times_s[a] for a in owners if a in times_s), default=None)
            for owners in self._owners.values()
        )
        reached = {
            name: time_s
            for name, time_s in zip(self._owners, tripping, strict=True)
            if time_s is not None
        }
        if reached and self._ages_s:
            seeing_s = (
                max(watcher.period_ns + max(watcher.needed_ns, 0) for watcher in self._watchers)
                / 1e9
            )
            action_s = seeing_s + max(self._ages_s) + self.processing_s + max(reached.values())
            self._report(Readiness(tuple(reached), action_s, self._host.clock.now_ns))
        elif self._reported:
            self._report(self._reported._replace(generators=(), sent_ns=self._host.clock.now_ns))
        self.after(self.supervision_s, self._supervise)

    def _tripping_s(self, actuator: str) -> float | None:
        """None if it has not answered the last tests."""
        since_s = self.now_s - REMEMBERED_ECHOES * self.supervision_s
        times_s = [
            (echo.done_ns - echo.sent_ns) / 1e9
            for back_s, echo in self._echoes[actuator]
            if back_s > since_s
        ]
        return max(
            (time_s for time_s in times_s if time_s <= HELD_UP * median_low(times_s)), default=None
        )

    def _report(self, now: Readiness) -> None:
        """Over UDP each time. Other transports make up for a loss themselves, so only on a change, and now and then."""
        last = self._reported
        alike = (
            last
            and last.generators == now.generators
            and abs(now.action_s - last.action_s) < NOTABLE_S
        )
        if (
            last
            and alike
            and self.transport.protocol != "udp"
            and now.sent_ns - last.sent_ns < REPORT_EVERY_S * 1e9
        ):
            return
        self._reported = now
        for analyst in self.analysts:
            self.send(analyst, now, 32)

    def on_message(self, sender: str, content: object) -> None:
        if isinstance(content, Echo):
            # Tests that an outage held up reach the actuator in a bunch, of which only the last counts.
            apart_ns, earlier = self.supervision_s * 1e9 / 2, self._echoes.get(sender, [])
            kept = [pair for pair in earlier if abs(content.done_ns - pair[1].done_ns) > apart_ns]
            self._echoes[sender] = [*kept, (self.now_s, content)][-REMEMBERED_ECHOES:]
        elif (
            isinstance(content, ArmingTable)
            and content.number > self._tables.get(sender, 0)
            and self._armed
        ):
            units, first = content.units[self.name], not self._tables
            self._tables[sender] = content.number
            self._counts["tables"] += 1
            trips = tuple(Trip(name, id=f"armed {name}") for name in units)
            if first or trips != self.then:
                self.log("arm", "", f"trip {listed(units, 99)}" if units else "no action")
            self.then = trips

    def _statistics(self) -> dict[str, object]:
        return super()._statistics() | {"action_time": self._reported and self._reported.action_s}

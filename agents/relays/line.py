"""A relay at one end of a branch, with what follows its trip: breaker failure and reclosing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from agents.commands import places
from agents.errors import SettingError, setting
from agents.relays.base import Relay
from grid.actions import Action, Close, Open, Trip
from grid.settings import (
    BranchName,
    NotNegative,
    Positive,
)

FLOWING_PU = 0.02  # a current detector's setting


@dataclass(kw_only=True, eq=False)
class LineRelay(Relay):
    branch: BranchName
    """The branch that it protects."""
    operate_s: NotNegative | None = None
    """Its own time; one cycle if not given."""
    breaker_failure_s: Positive | None = None
    """If current still flows this long after a trip, it opens all else at its bus."""
    reclose_s: tuple[Positive, ...] = ()
    """The dead time before each attempt."""
    reclaim_s: Positive = 10.0
    """Closed for this long, it has all its attempts again."""

    def _configure(self) -> None:
        super()._configure()
        names = self._host.names
        with setting("branch"):
            self.branch = names.branch(self.branch).seen_from(self.bus)
        self._end = names.branch(self.branch).ends[0]
        self._line = names.case.branches[self._end.branch]
        self._operate_s = self._cycle_s if self.operate_s is None else self.operate_s
        self._tripped, self._closed, self._current = False, True, 0j
        self._attempts, self._closed_at_s, self._may_reclose = 0, 0.0, False
        self._transferred = self._opened_by_another = False
        own = f"branch.{self.branch}"
        self._watch(
            [
                f"bus.{self.bus}.v_re",
                f"bus.{self.bus}.v_im",
                f"{own}.i_re",
                f"{own}.i_im",
                f"{own}.closed",
            ]
        )

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        yield ("branch",), Open(self.branch, self.bus)
        for action in self._neighbours() if self.breaker_failure_s else ():
            yield ("breaker_failure",), action

    def _neighbours(self) -> list[Action]:
        """All else that feeds this bus."""
        names = self._host.names
        others = [
            Open(name, self.bus) for name in names.all("branch", self.bus) if name != self.branch
        ]
        return [*others, *map(Trip, names.all("gen", self.bus))]

    def _far_relays(self, name: str | None) -> list[Self]:
        """Those of the same kind at the far end, or the one named."""
        names = self._host.names
        return [
            agent
            for agent in self._host.agents.values()
            if isinstance(agent, type(self))
            and agent.bus != self.bus
            and self._end in places(Open(agent.branch), names)
            and (name or agent.name).casefold() == agent.name.casefold()
        ]

    def _partner(self, name: str | None) -> str:
        """The one named, or the only one."""
        if len(far := self._far_relays(name)) != 1:
            raise SettingError(
                f"one relay of this type must stand at the far end of {self.branch}; there are {len(far)}. "
                "Add it, or name it with remote.",
                "remote",
            )
        self._host.directory.connections.append((self.name, far[0].name))
        return far[0].name

    def _on_sample(self, *values: float) -> None:
        voltage, self._current, closed = (
            complex(*values[:2]),
            complex(*values[2:4]),
            bool(values[4]),
        )
        if closed != self._closed:
            self._closed = closed
            (self._breaker_closed if closed else self._breaker_opened)()
        self._protect(voltage, self._current)

    def _protect(self, voltage: complex, current: complex) -> None:
        """Called with each sample. The current flows into the branch."""

    def _trip(self, reason: str, *, both_ends: bool = False, reclose: bool = True) -> None:
        if self._tripped or not self._closed:
            return
        self._tripped, self._may_reclose = True, reclose
        self.log("operate", f"branch.{self.branch}", reason)
        self.command(Open(self.branch, None if both_ends else self.bus))
        if self.breaker_failure_s:
            self.after(self.breaker_failure_s, self._check_breaker, self._counts["commands"])

    def _check_breaker(self, command: int) -> None:
        if (
            self._tripped
            and self._counts["commands"] == command
            and abs(self._current) > FLOWING_PU
        ):
            self._may_reclose = False
            self.log("operate", f"bus.{self.bus}", "breaker failure")
            self.command(*self._neighbours())

    def _breaker_opened(self) -> None:
        if self.now_s - self._closed_at_s >= self.reclaim_s:
            self._attempts = 0
        if self._may_reclose if self._tripped else self._transferred:
            self._start_dead_time()
        self._opened_by_another = not (self._tripped or self._transferred)
        self._tripped = self._transferred = False

    def _hear_of_transfer_trip(self) -> None:
        """The far relay opens this end's breaker, and this one recloses it. The news may come before or after."""
        if self._closed:
            self._transferred = True
        elif self._opened_by_another:
            self._opened_by_another = False
            self._start_dead_time()

    def _start_dead_time(self) -> None:
        if self._attempts < len(self.reclose_s):
            self.after(self.reclose_s[self._attempts], self.command, Close(self.branch, self.bus))
            self._attempts += 1
        elif self.reclose_s:
            self.log("lockout", f"branch.{self.branch}")

    def _breaker_closed(self) -> None:
        self._closed_at_s = self.now_s

    def on_recovery(self) -> None:
        super().on_recovery()
        self._tripped = self._transferred = False

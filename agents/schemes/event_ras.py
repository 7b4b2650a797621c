"""The event-based remedial action scheme: when all conditions hold, send the actions, once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from agents.agent import Agent
from agents.causes import Cause
from agents.conditions import Condition, Spell, Watcher
from agents.errors import SettingError, setting
from agents.frames import Frame
from grid.actions import Action
from grid.settings import (
    NotNegative,
)


@dataclass(kw_only=True, eq=False)
class EventRas(Agent):
    """Sends its actions when its conditions hold.

    The conditions must hold for one time stamp, however far apart their frames arrive.
    """

    may_be_idle: ClassVar[bool] = False
    when: tuple[Condition, ...]
    """Conditions that must all hold for one time stamp."""
    then: tuple[Action, ...]
    """The actions that it sends, once."""
    processing_s: NotNegative = 0.0
    """From detection to sending."""
    id: str | None = None
    """For those of its actions that have none. Redundant schemes share one."""

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return ((("then", position), action) for position, action in enumerate(self.then))

    def _connect(self) -> None:
        for key in ("when",) if self.may_be_idle else ("when", "then"):
            if not getattr(self, key):
                raise SettingError(f"{key} is empty. List at least one.", key)
        self._watchers = []
        for position, condition in enumerate(self.when):
            with setting("when", position):
                self._watchers.append(self._watcher(condition))
        periods = [watcher.period_ns for watcher in self._watchers]
        self._slack_ns = max(periods) - min(periods) + 2
        self._armed = True

    def on_recovery(self) -> None:
        self._armed = True  # its commands keep their ids, so none can act twice

    def on_frame(self, frame: Frame) -> None:
        if not self._armed:
            return
        met = [watcher for watcher in self._watchers if watcher.judge(frame)]
        if not met:
            return
        spells = [watcher.met_at(frame.stamp_ns, self._slack_ns) for watcher in self._watchers]
        if all(spells):
            self._detect(
                frame,
                [(w, spell) for w, spell in zip(self._watchers, spells, strict=True) if spell],
            )

    def _detect(self, frame: Frame, spells: list[tuple[Watcher, Spell]]) -> None:
        self._armed = False
        self.log("detect", "", "; ".join(str(condition) for condition in self.when))
        decisive, spell = max(spells, key=lambda pair: pair[1].first_ns + pair[0].needed_ns)
        decisive.consult(frame)
        seen_ns = min(spell.first_ns, frame.stamp_ns)
        waited = (("persistence", self.name, frame.stamp_ns),) if seen_ns < frame.stamp_ns else ()
        stale = any(each.stale for _, each in spells)
        self._host.turn.handling = Cause(
            seen_ns, waited + frame.cause().legs, stale, spell.missed_ns
        )
        self.after(self.processing_s, self.command, *self._identified())

    def _identified(self) -> list[Action]:
        """A second action on one target gets an id of its own, so that both take effect."""
        aims = [
            (action.do, action.resolved(self._host.names).target, action.breaker_bus)
            for action in self.then
        ]
        suffixes = [
            f"#{count + 1}" if (count := aims[:k].count(aim)) else "" for k, aim in enumerate(aims)
        ]
        return [
            replace(a, id=a.id or (self.id or self.name) + suffix)
            for a, suffix in zip(self.then, suffixes, strict=True)
        ]

"""The event-based remedial action scheme: when all conditions hold, send the actions, once."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar

from agents import Action, Agent, Cause, Condition, Frame, NotNegative, SettingError, Setup, Watcher
from agents.conditions import STAMP_ROUNDING_NS, Spell
from agents.spending import Spendable


@dataclass(kw_only=True, eq=False)
class EventRas(Agent, Spendable):
    """Sends its actions when its conditions hold.

    The conditions must hold for one time stamp, however far apart their frames arrive.
    """

    may_be_idle: ClassVar[bool] = False  # whether `then` may be empty
    when: tuple[Condition, ...]
    """Conditions that must all hold for one time stamp."""
    then: tuple[Action, ...]
    """The actions that it sends, once."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""
    id: str | None = None
    """For those of its actions that have none. Redundant schemes share one."""

    def on_before_run(self, setup: Setup) -> None:
        """Watch each condition, and declare each action."""
        if not self.when:
            raise SettingError("when is empty. List at least one.", "when")
        if not self.then and not self.may_be_idle:
            raise SettingError("then is empty. List at least one.", "then")
        self._plan = setup.plan
        self._watchers: list[Watcher] = []
        for position, condition in enumerate(self.when):
            with setup.blaming("when", position):
                self._watchers.append(setup.watch(condition))
        for position, action in enumerate(self.then):
            setup.will_command(action, "then", position)

        # Signals at different rates have stamps that lie up to this far apart.
        periods_ns = [watcher.period_ns for watcher in self._watchers]
        self._slack_ns = max(periods_ns) - min(periods_ns) + STAMP_ROUNDING_NS
        self._armed = True
        self._has_sent = False

    def on_recovery(self) -> None:
        """Arm again. Its commands keep their ids, so none can act twice."""
        self._armed = True
        self._has_sent = False

    def is_spent(self) -> bool:
        """Whether it has sent its actions."""
        return self._has_sent

    def on_frame(self, frame: Frame) -> None:
        """Act if this frame shows a condition to be met, and all the others hold at its stamp."""
        if not self._armed:
            return
        shows_one = False
        for watcher in self._watchers:  # each must see every frame
            if watcher.judge(frame):
                shows_one = True
        if not shows_one:
            return
        spells = {}
        for watcher in self._watchers:
            spell = watcher.met_at(frame.stamp_ns, self._slack_ns)
            if spell is None:
                return
            spells[watcher] = spell

        self._armed = False
        in_words = "; ".join(map(str, self.when))
        self.log("detect", "", in_words)
        cause = self._cause(frame, spells)
        actions = self._actions_with_ids()
        self.after(self.processing_s, self._send, actions, because=cause)

    def _send(self, actions: list[Action]) -> None:
        self.command(*actions)
        self._has_sent = True

    def _cause(self, frame: Frame, spells: dict[Watcher, Spell]) -> Cause:
        """The budget starts with the condition that was the last to be met."""
        decisive = max(spells, key=lambda watcher: spells[watcher].first_ns + watcher.needed_ns)
        spell = spells[decisive]
        way = decisive.cause(frame).since(spell.first_ns, self.name)
        stale = any(each.stale for each in spells.values())
        return Cause(way.stamp_ns, way.legs, stale, spell.missed_ns)

    def _actions_with_ids(self) -> list[Action]:
        """A second action on one target gets an id of its own, so that both take effect."""
        actions = []
        times_aimed: Counter[object] = Counter()
        for action in self.then:
            target = action.resolved(self._plan.names).target
            aim = (action.do, target, action.breaker_bus)
            times_aimed[aim] += 1
            default_id = self.id or self.name
            if times_aimed[aim] > 1:
                default_id += f"#{times_aimed[aim]}"
            actions.append(replace(action, id=action.id or default_id))
        return actions

"""The event-based remedial action scheme: if it is armed and its conditions hold, it acts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from agents import (
    Action,
    Agent,
    Cause,
    Condition,
    Frame,
    GeneratorName,
    LoadName,
    NotNegative,
    Positive,
    SettingError,
    Setup,
)
from agents.combining import slack_of
from agents.controller import Wired
from agents.logic.arming import Arming, watch_all
from agents.logic.contradictions import contradictions
from agents.logic.remedies import Choice, FurtherStage, Remedies, Remedy, Table
from agents.spending import Spendable
from agents.watchers import STAMP_ROUNDING_NS, Spell
from comms.clock import nanoseconds

Key = tuple[str | int, ...]


@dataclass(kw_only=True, eq=False)
class EventRas(Wired, Agent, Spendable):
    """Sends its actions when its conditions hold, if it was armed before the disturbance.

    The conditions must hold for one time stamp, however far apart their frames arrive.
    """

    may_be_idle: ClassVar[bool] = False  # whether it may have no actions of its own
    when: tuple[Condition, ...]
    """Conditions that must all hold for one time stamp."""
    then: tuple[Action, ...] = ()
    """The actions that it sends, once."""
    arm: tuple[Condition, ...] = ()
    """Conditions that must all have held before the disturbance; always armed if not given."""
    table: Table | None = None
    """Further actions, by the level of a signal before the disturbance."""
    amount_mw: Positive | None = None
    """How much to take off, by choosing among `generators` or `loads`."""
    generators: tuple[GeneratorName, ...] = ()
    """The units that it may trip to reach an amount, or `all` that it can."""
    loads: tuple[LoadName, ...] = ()
    """The loads that it may shed to reach an amount, or `all` that it can."""
    choose: Choice = "in-order"
    """Whether it takes units as they are listed, or those that pass the amount by least."""
    settle_s: Positive = 2.0
    """How long the arming stays held after the last sign of a disturbance."""
    stages: tuple[FurtherStage, ...] = ()
    """What it does next, each stage only after the one before."""
    reset_s: NotNegative | None = None
    """It can act anew once `when` has not held for this long; never if not given."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""
    id: str | None = None
    """For those of its actions that have none. Redundant schemes share one."""

    @property
    def needs_a_row(self) -> bool:
        """Whether its table has all its actions, so that it is not armed below the lowest row."""
        return bool(self.table and not (self.then or self.amount_mw or self.may_be_idle))

    def on_before_run(self, setup: Setup) -> None:
        """Watch each condition, and declare each action."""
        self._check_keys()
        self._plan = setup.plan
        self._triggers = [watch_all(setup, self.when, "when")]
        for number, stage in enumerate(self.stages):
            conditions = stage.when or self.when
            self._triggers.append(watch_all(setup, conditions, "stages", number, "when"))
        self._slacks_ns = [slack_of(trigger) for trigger in self._triggers]
        for key, actions, _ in self._listed_remedies():
            for position, action in enumerate(actions):
                setup.will_command(action, *key, "then", position)
        self._remedies = Remedies(Remedy(self.then, self.amount_mw or 0.0), self.stages)
        self._arming = self._prepare_arming(setup)
        self._warn_of_contradictions(setup)

        self._is_plain = not (self._arming or self.stages or self.reset_s is not None)
        self._operations = 1  # counts up at each reset, so that the next commands are new ones
        self._unsent = 0  # the stages that it is still processing
        self._make_ready()

    def on_recovery(self) -> None:
        """Start at the first stage again. Its commands keep their ids, so none can act twice."""
        self._unsent = 0
        self._make_ready()

    def is_spent(self) -> bool:
        """Whether it has sent the actions of its last stage, and will not reset."""
        return self._is_done and not self._unsent

    def on_frame(self, frame: Frame) -> None:
        """Act if this frame shows a condition to be met, and all the others hold at its stamp."""
        if self._is_done:
            return
        if self._is_plain:
            if self._triggers[0].judge(frame):
                self._try_stage(frame)
            return
        shown = [trigger.judge(frame) for trigger in self._triggers]
        if self._arming:
            self._arming.take(frame, self.log, is_acting=self._has_acted)
        for stage in range(self._stage, len(shown)):
            if not (shown[stage] and self._try_stage(frame)):
                break
        if self._is_blocked or (self._has_acted and self.reset_s is not None):
            self._time_reset(frame.stamp_ns)

    # Before the run.

    def _listed_remedies(self) -> Iterator[tuple[Key, tuple[Action, ...], float | None]]:
        """The actions and the amount of the scheme, each row and each stage, with their key."""
        yield (), self.then, self.amount_mw
        for position, row in enumerate(self.table.rows if self.table else ()):
            yield ("table", "rows", position), row.then, row.amount_mw
        for position, stage in enumerate(self.stages):
            yield ("stages", position), stage.then, stage.amount_mw

    def _has_amounts(self) -> bool:
        return any(amount_mw for _, _, amount_mw in self._listed_remedies())

    def _check_keys(self) -> None:
        if not self.when:
            raise SettingError("when is empty. List at least one.", "when")
        has_units = bool(self.generators or self.loads)
        for key, _, amount_mw in self._listed_remedies():
            if amount_mw and not has_units:
                cause = "there is nothing to choose from. List the scheme's generators or loads."
                raise SettingError(cause, *key, "amount")
        if self.may_be_idle:
            return
        if has_units and not self._has_amounts():
            cause = "these are chosen from to reach an amount, but none is given. Add amount."
            raise SettingError(cause, "generators" if self.generators else "loads")
        if not (self.then or self.table or self.amount_mw or self.stages):
            cause = "then is empty or missing. List at least one action, or give table or amount."
            raise SettingError(cause, "then")

    def _prepare_arming(self, setup: Setup) -> Arming | None:
        chooses = self._has_amounts()
        if not (self.arm or self.table or chooses):
            return None
        return Arming(
            setup,
            arm=self.arm,
            table=self.table,
            generators=self.generators if chooses else (),
            loads=self.loads if chooses else (),
            trigger=self._triggers[0],
            settle_s=self.settle_s,
            needs_row=self.needs_a_row,
        )

    def _warn_of_contradictions(self, setup: Setup) -> None:
        lists = {"when": self.when, "arm": self.arm}
        for position, stage in enumerate(self.stages):
            lists[f"stages.{position}.when"] = stage.when
        for key, conditions in lists.items():
            for reason in contradictions(conditions, setup.plan.names):
                setup.warn(f"under {key}, {reason}")

    # During the run.

    @property
    def _has_acted(self) -> bool:
        return self._stage > 0

    def _make_ready(self) -> None:
        self._stage = 0  # the next to act
        self._acted_ns = 0  # the stamp on which the last one did
        self._taken: set[str] = set()  # the targets that the stages so far have taken off
        self._is_done = False
        self._is_blocked = False
        self._clear_since_ns: int | None = None

    def _try_stage(self, frame: Frame) -> bool:
        """Carry out the next stage if it is due at a frame's stamp, and say whether it was."""
        stage = self._stage
        conditions = self.when
        if stage:
            further = self.stages[stage - 1]
            conditions = further.when or self.when
            if frame.stamp_ns - self._acted_ns < nanoseconds(further.after_s) - STAMP_ROUNDING_NS:
                return False
        spell = self._triggers[stage].met_at(frame.stamp_ns, self._slacks_ns[stage])
        if spell is None:
            return False
        in_words = "; ".join(map(str, conditions))
        arming = self._arming
        if arming and not stage and not arming.is_armed:
            if not self._is_blocked:
                self.log("blocked", "", f"{in_words}, but it is not armed: {arming.readings()}")
            self._is_blocked = True
            return False

        self.log("detect", "", f"stage {stage + 1}: {in_words}" if stage else in_words)
        cause = self._cause(frame, spell)
        actions = self._with_ids(self._actions())
        self._unsent += 1
        self.after(self.processing_s, self._send, actions, because=cause)
        self._stage += 1
        self._acted_ns = frame.stamp_ns
        self._is_blocked = False
        self._is_done = self._stage == len(self._triggers) and self.reset_s is None
        return True

    def _actions(self) -> list[Action]:
        """What the next stage does, by what was latched before the disturbance."""
        arming = self._arming
        remedy = self._remedies.of(self._stage, arming.row if arming else None)
        actions = [action.resolved(self._plan.names) for action in remedy.actions]
        self._taken.update(action.target for action in actions if action.disconnects)
        if remedy.amount_mw and arming and arming.units:
            chosen = arming.units.choose(
                remedy.amount_mw, arming.outputs_mw, self._taken, self.choose, self.log
            )
            self._taken.update(action.target for action in chosen)
            actions += chosen
        return actions

    def _send(self, actions: list[Action]) -> None:
        self.command(*actions)
        self._unsent -= 1

    def _cause(self, frame: Frame, spell: Spell) -> Cause:
        """The budget starts with the condition that was the last to be met."""
        way = self._triggers[self._stage].cause(frame).since(spell.first_ns, self.name)
        cause = Cause(way.stamp_ns, way.legs, spell.stale, spell.missed_ns)
        return self._arming.marked(cause, frame.stamp_ns) if self._arming else cause

    def _with_ids(self, actions: Sequence[Action]) -> list[Action]:
        """A second action on one target gets an id of its own, so that both take effect.

        So do those of a later stage, and those after a reset.
        """
        stage = f" stage {self._stage + 1}" if self._stage else ""
        operation = f" operation {self._operations}" if self._operations > 1 else ""
        found = []
        times_aimed: Counter[object] = Counter()
        for action in actions:
            aim = (action.do, action.target, action.breaker_bus)
            times_aimed[aim] += 1
            default_id = (self.id or self.name) + stage
            if times_aimed[aim] > 1:
                default_id += f"#{times_aimed[aim]}"
            found.append(replace(action, id=(action.id or default_id) + operation))
        return found

    def _time_reset(self, stamp_ns: int) -> None:
        """Reset once the readings have denied `when` for long enough. Silence denies nothing."""
        if self._triggers[0].is_picked_up():
            self._clear_since_ns = None
            return
        self._is_blocked = False
        if self.reset_s is None or not self._has_acted:
            return
        if self._clear_since_ns is None:
            self._clear_since_ns = stamp_ns
        if stamp_ns - self._clear_since_ns >= nanoseconds(self.reset_s) - STAMP_ROUNDING_NS:
            self.log("reset", "", "it can act again")
            self._operations += 1
            if self._arming:
                self._arming.note_taken(self._taken)
            self._make_ready()

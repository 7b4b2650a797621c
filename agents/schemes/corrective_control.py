"""Alemadi's corrective control in time (1999, sections 4.7 and 4.8).

Controls are stored for each contingency, and sent when measurements show it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from agents import (
    Action,
    Adjust,
    Agent,
    Bank,
    Frame,
    NotNegative,
    Plan,
    SettingError,
    Setup,
    Shed,
    Tap,
)
from agents.actuator import Actuator
from agents.controller import Wired
from agents.schemes.corrective_trials import Choice, Trials
from grid.case import Case
from grid.operating_point import Outage, at_operating_point
from grid.powerflow import solve_power_flow

# It brings in the optimiser, which a grid that needs no controls can do without.
if TYPE_CHECKING:
    from grid.voltage.planning import Planner

# The planner of the last grid, so that a study's runs need not each work out the same proposals.
_last_planner: list["Planner"] = []


@dataclass(kw_only=True, eq=False)
class CorrectiveControl(Wired, Agent):
    """Answers each contingency with controls that it has worked out and tried before the run.

    It stores none for a contingency that passes unaided, or for which none is seen to work. It
    sends controls only once.
    """

    contingencies: dict[str, Outage]
    """The outages that it answers, each under a name."""
    controls: dict[str, tuple[Action, ...]] = field(default_factory=dict)
    """By contingency, actions in place of those that it works out."""
    processing_s: NotNegative = 0.0
    """From detection to sending."""
    transit_s: NotNegative = 0.2
    """What its trials allow for a measurement to reach it and a command to reach an actuator."""
    horizon_s: NotNegative = 0.0
    """For how long after an outage the criteria must be met, if that is longer than the run."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that each contingency can be recognised, and store its controls."""
        unknown = self.controls.keys() - self.contingencies.keys()
        if unknown or not self.contingencies:
            cause = "name at least one contingency, and give controls only for those named."
            raise SettingError(cause, "contingencies")
        self._breakers: dict[str, set[str]] = {}  # the signals that show each contingency
        for name, outage in self.contingencies.items():
            with setup.blaming("contingencies", name):
                self._breakers[name] = _breaker_signals(outage)
                for signal in sorted(self._breakers[name]):
                    setup.require(signal)
        self._choices: dict[str, Choice] = {}
        for name in self.contingencies:
            self._store_controls(setup, name)
        choices = self._choices.values()
        setup.summary.count("stored", sum(bool(choice.actions) for choice in choices))
        setup.summary.count("unsolved", sum(choice.is_unsolved for choice in choices))
        all_breakers = set().union(*self._breakers.values())
        self._all_breakers = sorted(all_breakers)
        self._open: set[str] = set()
        self._detected: set[str] = set()
        self._has_acted = False

    def on_start(self) -> None:
        """Log what the trials showed for each contingency."""
        for name, choice in self._choices.items():
            self.log("plan", "", f"{name} {choice.account}")

    def on_frame(self, frame: Frame) -> None:
        """Act on the largest of the contingencies whose elements are all out."""
        if self._has_acted:
            return
        for signal in self._all_breakers:
            closed = frame.value(signal)
            if closed:
                self._open.discard(signal)
            elif closed is not None:
                self._open.add(signal)
        shown = [name for name, signals in self._breakers.items() if signals <= self._open]
        if not shown:
            return
        largest = max(shown, key=self._precedence)
        if largest not in self._detected:
            self._detected.add(largest)
            self._answer(largest)

    def _precedence(self, contingency: str) -> tuple[int, bool]:
        """The larger comes first, and of two that are as large, one that has controls."""
        return len(self._breakers[contingency]), bool(self._choices[contingency].actions)

    def _answer(self, contingency: str) -> None:
        self.log("detect", "", contingency)
        actions = []
        for position, action in enumerate(self._choices[contingency].actions):
            actions.append(replace(action, id=action.id or f"{contingency} {position}"))
        if not actions:
            return
        self._has_acted = True
        first_breaker = min(self._breakers[contingency])
        self.after(self.processing_s, self.command, *actions, because=first_breaker)

    def _store_controls(self, setup: Setup, name: str) -> None:
        with setup.blaming("contingencies", name):
            trials = self._trials(setup, name)
            if name in self.controls:
                choice = trials.check(self.controls[name])
            else:
                choice = trials.choose(partial(_proposals, setup.plan, trials.outage))
        self._choices[name] = choice
        for action in choice.actions:
            setup.will_command(action, "contingencies", name)
        if choice.needs_warning:
            setup.warn(f'the contingency "{name}" {choice.account}.')

    def _trials(self, setup: Setup, name: str) -> Trials:
        plan = setup.plan
        operate_s = {actuator.name: actuator.operate_s for actuator in setup.peers(Actuator)}

        def soonest_s(action: Action) -> float:
            owners = plan.actuators(action)
            return self.processing_s + min((operate_s[owner] for owner in owners), default=0.0)

        slowest_hz = min(plan.rate_hz(signal) for signal in self._breakers[name])
        outage = self.contingencies[name]
        return Trials(
            rehearse=plan.rehearse,
            outage=outage,
            start=_during_transfer(plan, outage),
            nominal_hz=plan.case.frequency_hz,
            horizon_s=self.horizon_s,
            soonest_s=soonest_s,
            leeway_s=1 / slowest_hz + self.transit_s,
        )


def _breaker_signals(outage: Outage) -> set[str]:
    signals = {f"branch.{branch}.closed" for branch in outage.branches}
    signals |= {f"gen.{generator}.closed" for generator in outage.generators}
    if not signals:
        raise SettingError("list its branches or generators, by which it is recognised.")
    return signals


def _during_transfer(plan: Plan, outage: Outage) -> Case | None:
    """The operating point from which a contingency with a transfer is tried."""
    if outage.transfer is None:
        return None
    flow = solve_power_flow(Outage(transfer=outage.transfer).apply(plan.case, plan.names))
    if not flow.operable:
        raise SettingError("the intact grid cannot carry this transfer. Reduce it.", "transfer")
    return at_operating_point(flow.case, flow.v, flow.generation.tolist())


def _proposals(plan: Plan, outage: Outage) -> Iterable[tuple[Sequence[Action], str]]:
    from grid.voltage.planning import Planner

    planner = _last_planner[0] if _last_planner else None
    if not (planner and planner.case is plan.case and planner.models is plan.models):
        planner = Planner(plan.case, plan.models)
        _last_planner[:] = [planner]
    return planner.proposals(outage, _owned_targets(plan))


def _owned_targets(plan: Plan) -> frozenset[str]:
    """The generators, loads, tap changers and banks that some actuator can move."""
    case = plan.case
    probes: list[Action] = [Adjust(unit.name, power_mw=0.0) for unit in case.generators]
    probes += [Shed(load.name) for load in case.loads]
    probes += [Tap(branch.name, 1) for branch in case.branches if branch.tap]
    probes += [Bank(shunt.bus, 1) for shunt in case.shunts if shunt.control]
    return frozenset(probe.target for probe in probes if plan.actuators(probe))

"""Alemadi's corrective control in time: stored for each contingency, and sent when measurements show it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from agents.agent import Agent
from agents.errors import SettingError, setting
from agents.frames import Frame
from grid.actions import Action
from grid.case import Case
from grid.errors import ComputationError
from grid.operating_point import Outage
from grid.powerflow import solve_power_flow
from grid.settings import (
    NotNegative,
)
from grid.voltage.assessment import Assessor, find_areas

BASIN_BUSES = 40
_worked_out: dict[
    str, tuple[Case, list[Action]]
] = {}  # a study's runs need not each work them out again


@dataclass(kw_only=True, eq=False)
class CorrectiveControl(Agent):
    """Answers each contingency with controls worked out before the run.

    The controls are worked out before the run, from the case as planned.
    """

    contingencies: dict[str, Outage]
    """The outages that it answers, each under a name."""
    controls: dict[str, tuple[Action, ...]] = field(default_factory=dict)
    """By contingency, actions in place of those that it works out."""
    processing_s: NotNegative = 0.0
    """From detection to sending."""

    def _connect(self) -> None:
        if not self.contingencies or self.controls.keys() - self.contingencies.keys():
            cause = "name at least one contingency, and give controls only for those named."
            raise SettingError(cause, "contingencies")
        reaching, self._signals, self._stored = (
            self._host.directory.pmus_reaching(self.name),
            {},
            {},
        )
        for name, outage in self.contingencies.items():
            with setting("contingencies", name):
                self._signals[name] = {
                    *(f"branch.{b}.closed" for b in outage.branches),
                    *(f"gen.{g}.closed" for g in outage.generators),
                }
                if not self._signals[name]:
                    raise SettingError(
                        "list its branches or generators, by which it is recognised."
                    )
                for signal in self._signals[name]:
                    self._host.catalogue.rate_hz(signal, reaching)
                self._stored[name] = (
                    list(self.controls[name]) if name in self.controls else self._work_out(outage)
                )
        self._open: set[str] = set()
        self._has_acted = False

    def _work_out(self, outage: Outage) -> list[Action]:
        from grid.voltage.controls import Prices
        from grid.voltage.correction import correct

        case = self._host.names.case
        if _worked_out.get(str(outage), (None,))[0] is not case:
            flow = solve_power_flow(case)
            areas = find_areas(
                flow, range(0, len(case.buses), math.ceil(len(case.buses) / BASIN_BUSES))
            )
            assessor = Assessor(flow, (area.basin for area in areas))
            try:
                found = correct(assessor.judge(outage), flow, assessor.basins_mvar, Prices())
            except ComputationError as error:
                raise SettingError(
                    f"{error}\nGive its controls yourself, under controls."
                ) from None
            _worked_out[str(outage)] = case, [change.action for change in found.changes]
        return _worked_out[str(outage)][1]

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return (
            (("contingencies", name), action)
            for name, actions in self._stored.items()
            for action in actions
        )

    def on_frame(self, frame: Frame) -> None:
        """Of the contingencies whose elements are all out, the largest counts. It acts for the first only."""
        for signal in sorted(set().union(*self._signals.values())):
            if (closed := frame.value(signal)) is not None:
                (self._open.discard if closed else self._open.add)(signal)
        shown = [name for name, signals in self._signals.items() if signals <= self._open]
        if shown and not self._has_acted:
            self._has_acted = True
            name = max(shown, key=lambda each: len(self._signals[each]))
            frame.value(min(self._signals[name]))  # so that the cause follows that PMU
            self.log("detect", "", name)
            actions = [
                replace(action, id=action.id or f"{name} {k}")
                for k, action in enumerate(self._stored[name])
            ]
            self.after(self.processing_s, self.command, *actions)

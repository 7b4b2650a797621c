"""Shrestha's online analysis: estimate the operating point, choose what to shed, and arm the logic controllers."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from agents.agent import Agent
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.schemes.logic_controller import ArmingTable, LogicController, Readiness
from grid.actions import Fault
from grid.analysis.estimation import Phasors, UnobservableError, estimate
from grid.analysis.screening import WATCHED_S, Contingency
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError, ComputationError
from grid.powerflow import solve_power_flow
from grid.settings import (
    NotNegative,
    Period,
    Positive,
)

LOWEST_PU, STEADY_HZ = (
    0.8,
    0.05,
)  # below this voltage, or with frequencies further apart, there is no operating point
STEADY_S = 1.0  # for this long, since in mid-swing the frequencies agree for a moment
TABLE_BYTES, UNIT_BYTES = 24, 4


@dataclass(kw_only=True, eq=False)
class Arming(Agent):
    """Works out what logic controllers should trip at the present operating point.

    It knows the network and the machines' models as planned, and takes all that can change from the frames.
    """

    contingencies: dict[str, Fault]
    """For each logic controller, by name, the fault that it answers."""
    period_s: Period = 1.0
    """From the start of one analysis to the next, at least."""
    computing_s: NotNegative = 0.5
    """How long an analysis takes, in the simulation."""
    objective: Literal["fuel", "redispatch"] = "fuel"
    """By which the cheapest units are chosen."""
    allowance_s: NotNegative = 0.0
    """Added to the action time that each controller reports."""
    watched_s: Positive = WATCHED_S
    """How long each contingency is simulated."""

    def _connect(self) -> None:
        host, names = self._host, self._host.names
        if not self.contingencies:
            raise SettingError(
                "name a logic controller, with the fault that it answers.", "contingencies"
            )
        self._cases: dict[str, Contingency] = {}
        for name, fault in self.contingencies.items():
            with setting("contingencies", name):
                controller = host.agents.get(
                    next((n for n in host.agents if n.casefold() == name.casefold()), "")
                )
                if not isinstance(controller, LogicController):
                    raise SettingError(f'"{name}" is not an agent of the type logic-controller.')
                if fault.duration_s is None:
                    raise SettingError("this fault never clears. Give it a duration.")
                self._cases[controller.name] = Contingency(
                    name, [(0.0, fault.resolved(names))], self.watched_s
                )
            controller.analysts.append(self.name)
            host.directory.connections += [
                (self.name, controller.name),
                (controller.name, self.name),
            ]
        reaching = host.directory.pmus_reaching(self.name)
        if not reaching:
            raise SettingError(f"no PMU sends to this agent. Add {self.name} to a PDC's to.")
        ends = [
            (b.seen_from(end.bus), end)
            for b in map(names.branch, names.all("branch"))
            for end in b.ends
        ]

        def offered(kind: str, elements: Iterable[str]) -> list[str]:
            return [
                name
                for name in elements
                if host.catalogue.offers(f"{kind}.{name}.phasor", reaching)
            ]

        self._buses, self._units, self._loads = (
            offered(kind, names.all(kind)) for kind in ("bus", "gen", "load")
        )
        self._ends = [(name, end) for name, end in ends if offered("branch", [name])]
        self._closed: dict[tuple[str, object], bool] = {}  # each breaker, as last seen
        self._readiness: dict[str, Readiness] = {}
        self._recent: deque[tuple[float, float, float, float]] = (
            deque()
        )  # stamp, least voltage, range of frequency
        self._due_s, self._number, self._trouble = 0.0, 0, ""

    def on_message(self, sender: str, content: object) -> None:
        if (
            isinstance(content, Readiness)
            and content.sent_ns >= self._readiness.get(sender, content).sent_ns
        ):
            self._readiness[sender] = content

    def on_frame(self, frame: Frame) -> None:
        if not self._is_steady(frame) or self.now_s < self._due_s or not self._readiness:
            return
        try:
            case = estimate(*self._measured(frame))
            self._due_s = self.now_s + max(self.period_s, self.computing_s)
            table = self._analyse(case)
        except UnobservableError as error:  # the next frame may be whole
            self._counts["frames_unobservable"] += 1
            self._complain("unobservable", f"{error}; the last table stays in force")
        except (ComputationError, CaseError) as error:
            self._complain("unsolved", f"the last table stays in force: {error}")
        else:
            self._trouble = ""
            self._counts["analyses"] += 1
            self.after(self.computing_s, self._publish, table)

    def _is_steady(self, frame: Frame) -> bool:
        """Over the frames of the last second, or all that have come."""
        voltages = {bus: abs(v) for bus in self._buses if (v := frame.phasor(f"bus.{bus}"))}
        frequencies = [f for bus in voltages if (f := frame.value(f"bus.{bus}.f"))]
        recent = self._recent
        if frequencies:
            recent.append(
                (frame.stamp_s, min(voltages.values()), min(frequencies), max(frequencies))
            )
        while len(recent) > 1 and recent[1][0] <= frame.stamp_s - STEADY_S:
            recent.popleft()
        if not recent:
            return True
        _, lowest_pu, lowest_hz, highest_hz = zip(*recent, strict=True)
        return bool(min(lowest_pu) >= LOWEST_PU and max(highest_hz) - min(lowest_hz) <= STEADY_HZ)

    def _complain(self, kind: str, detail: str) -> None:
        if detail != self._trouble:
            self.log(kind, "", detail)
        self._trouble = detail

    def _measured(self, frame: Frame) -> tuple[Case, Phasors]:
        """A breaker that no PMU reports is taken to be as planned."""
        case, phasors = self._host.names.case, Phasors()
        phasors.voltages = {
            int(bus): v for bus in self._buses if (v := frame.phasor(f"bus.{bus}")) is not None
        }
        for name, end in self._ends:
            if (current := frame.phasor(f"branch.{name}")) is not None:
                phasors.branches[end.branch, end.side] = current
                self._closed["branch", (end.branch, end.side)] = frame.own_breaker(f"branch.{name}")
        for kind, elements, currents in (
            ("gen", self._units, phasors.generators),
            ("load", self._loads, phasors.loads),
        ):
            for name in elements:
                if (current := frame.phasor(f"{kind}.{name}")) is not None:
                    currents[name], self._closed[kind, name] = (
                        current,
                        frame.own_breaker(f"{kind}.{name}"),
                    )
        seen = self._closed.get
        branches = [
            replace(
                b,
                closed=(
                    seen(("branch", (k, 0)), b.closed[0]),
                    seen(("branch", (k, 1)), b.closed[1]),
                ),
            )
            for k, b in enumerate(case.branches)
        ]
        units = [
            replace(unit, in_service=seen(("gen", unit.name), unit.in_service))
            for unit in case.generators
        ]
        loads = [
            replace(load, in_service=seen(("load", load.name), load.in_service))
            for load in case.loads
        ]
        return replace(case, branches=branches, generators=units, loads=loads), phasors

    def _analyse(self, case: Case) -> dict[str, tuple[str, ...]]:
        """A contingency that nothing saves has no entry, so its controller keeps what it has."""
        from grid.analysis.shedding import choose

        start, table = (
            InitialConditions(solve_power_flow(case, q_limits=False), self._host.models),
            {},
        )
        for name, readiness in sorted(self._readiness.items()):
            after_s = readiness.action_s + self.allowance_s
            found = choose(start, self._cases[name], after_s, readiness.generators, self.objective)
            if found.unaided.stable or found.chosen:
                table[name] = found.chosen.units if found.chosen else ()
            else:
                self.log(
                    "unsolved",
                    f"agent.{name}",
                    f"no trip saves it {1e3 * after_s:.0f} ms after the clearing",
                )
        return table

    def _publish(self, table: dict[str, tuple[str, ...]]) -> None:
        self._number += 1
        size = TABLE_BYTES + UNIT_BYTES * sum(1 + len(units) for units in table.values())
        for name in table:
            self.send(name, ArmingTable(self._number, table), size)

"""The online analysis: estimate the operating point, choose what to shed, and arm (chapter 4)."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

from agents import Agent, Fault, Frame, NotNegative, Period, Positive, SettingError, Setup
from agents.schemes.dynamic_ras.logic_controller import LogicController
from agents.schemes.dynamic_ras.messages import ArmingTable, Readiness
from agents.schemes.dynamic_ras.observation import Observation
from grid.analysis.estimation import UnobservableError, estimate
from grid.analysis.screening import WATCHED_S, Contingency
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError, ComputationError
from grid.powerflow import solve_power_flow

if TYPE_CHECKING:  # it imports CasADi
    from agents.schemes.dynamic_ras.shedding import Shedding

UnitsToTrip = dict[str, tuple[str, ...]]  # by logic controller


@dataclass(kw_only=True, eq=False)
class Arming(Agent):
    """Works out what logic controllers should trip at the present operating point.

    It knows the network and the machines' models as planned, and takes all that can change from
    the frames. It arms only what it has seen pass the scenario's criteria on that model.
    """

    contingencies: dict[str, Fault]
    """For each logic controller, by name, the fault that it answers."""
    period_s: Period = 1.0
    """The least time from the start of one analysis to the next."""
    computing_s: NotNegative = 0.5
    """How long an analysis takes, in the simulation."""
    objective: Literal["fuel", "redispatch"] = "fuel"
    """The cost by which the cheapest units are chosen."""
    allowance_s: NotNegative = 0.0
    """A margin added to the action time that each controller reports."""
    watched_s: Positive = WATCHED_S
    """How long each contingency is simulated at least, after its last switching."""

    def on_before_run(self, setup: Setup) -> None:
        """Find its logic controllers, and the phasors that reach it."""
        if not self.contingencies:
            cause = "name a logic controller, with the fault that it answers."
            raise SettingError(cause, "contingencies")
        self._plan = setup.plan
        self._summary = setup.summary
        self._contingencies: dict[str, Contingency] = {}  # by logic controller
        self._with_own_actions: set[str] = set()  # the controllers that have a `then`
        for name, fault in self.contingencies.items():
            with setup.blaming("contingencies", name):
                self._add_controller(setup, name, fault)
        if not setup.plan.pmus:
            raise SettingError(f"no PMU sends to this agent. Add {self.name} to a PDC's to.")
        self._observation = Observation(setup.plan)
        self._readiness: dict[str, Readiness] = {}  # by logic controller
        self._armed: UnitsToTrip = {}  # as last sent
        self._unsolved: dict[str, str] = {}  # what was last logged of each that is
        self._due_s = 0.0
        self._tables_sent = 0
        self._last_trouble = ""

    def on_message(self, sender: str, content: object) -> None:
        """Keep each logic controller's newest report."""
        if not isinstance(content, Readiness):
            return
        known = self._readiness.get(sender)
        if known is None or content.sent_ns >= known.sent_ns:
            self._readiness[sender] = content

    def on_frame(self, frame: Frame) -> None:
        """Start an analysis if one is due, the system is steady, and a controller is ready."""
        is_steady = self._observation.is_steady(frame)
        if not is_steady or self.now_s < self._due_s:
            return
        if all(readiness.has_acted for readiness in self._readiness.values()):
            return
        try:
            phasors = self._observation.phasors(frame)
            case = estimate(self._observation.switched_case(), phasors)
            self._due_s = self.now_s + max(self.period_s, self.computing_s)
            units = self._analyse(case)
        except UnobservableError as error:  # it stays due, since the next frame may be whole
            self._summary.count("frames_unobservable")
            self._log_once("unobservable", f"{error}; the last table stays in force")
        except (ComputationError, CaseError) as error:
            self._summary.count("unsolved")
            self._log_once("unsolved", f"the last table stays in force: {error}")
        else:
            self._last_trouble = ""
            self._summary.count("analyses")
            self.after(self.computing_s, self._publish, units)

    def _add_controller(self, setup: Setup, name: str, fault: Fault) -> None:
        found = setup.peers(LogicController, name)
        if not found:
            raise SettingError(f'"{name}" is not an agent of the type logic-controller.')
        if fault.duration_s is None:
            raise SettingError("this fault never clears. Give it a duration.")
        controller = found[0].name
        if found[0].then or found[0].table or found[0].amount_mw:
            self._with_own_actions.add(controller)
        script = [(0.0, fault.resolved(setup.plan.names))]
        self._contingencies[controller] = Contingency(name, script, self.watched_s)
        setup.link(controller, both_ways=True)

    def _log_once(self, kind: str, detail: str) -> None:
        if detail != self._last_trouble:
            self.log(kind, "", detail)
        self._last_trouble = detail

    def _analyse(self, case: Case) -> UnitsToTrip:
        """Choose the cheapest units that save each contingency.

        A controller that is to keep what it has gets no entry.
        """
        from agents.schemes.dynamic_ras.shedding import choose

        flow = solve_power_flow(case, q_limits=False)
        start = InitialConditions(flow, self._plan.models)
        rehearse = partial(self._plan.rehearse, case=case)
        units: UnitsToTrip = {}
        for controller, readiness in sorted(self._readiness.items()):
            if readiness.has_acted:
                continue
            after_s = readiness.action_s + self.allowance_s
            found = choose(
                start,
                self._contingencies[controller],
                after_s,
                rehearse,
                sheddable=readiness.generators,
                objective=self.objective,
            )
            if not found.unsolved:
                self._unsolved.pop(controller, None)
            if found.chosen:
                units[controller] = found.chosen.units
            elif found.doing_nothing.passed:
                units[controller] = ()
            elif self._is_worth_keeping(controller, found):
                self._log_unsolved(controller, after_s, found, "It keeps what it has.")
            else:
                units[controller] = ()
                self._log_unsolved(controller, after_s, found, "Nothing is armed.")
        return units

    def _is_worth_keeping(self, controller: str, found: "Shedding") -> bool:
        """Say whether what a controller has is better than nothing, where nothing is acceptable.

        It can be so only if the machines would otherwise slip. A table's units must then have kept
        them in step, with a feasible flow. The controller's own `then` is left to whoever set it.
        """
        if not found.slips_unaided:
            return False
        if controller not in self._armed:
            return controller in self._with_own_actions
        if not self._readiness[controller].generators:  # so no trip could be tried
            return bool(self._armed[controller])
        return found.is_lesser_evil(self._armed[controller])

    def _log_unsolved(self, controller: str, after_s: float, found: "Shedding", then: str) -> None:
        """Count each time, but log only the first of a series that has the same outcome."""
        self._summary.count("unsolved")
        if self._unsolved.get(controller) == then:
            return
        self._unsolved[controller] = then
        when = f"{1e3 * after_s:.0f} ms after the clearing"
        detail = f"no trip {when} is acceptable: {found.unsolved}. {then}"
        self.log("unsolved", f"agent.{controller}", detail)

    def _publish(self, units: UnitsToTrip) -> None:
        self._armed |= units
        self._tables_sent += 1
        table = ArmingTable(self._tables_sent, units)
        for controller in units:
            self.send(controller, table, table.size_bytes)

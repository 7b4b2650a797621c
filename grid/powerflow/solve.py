"""The loops around Newton's method: islands, reactive limits, taps and switched shunts."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix, islands, two_port
from grid.arrays import Complexes, Floats
from grid.case import Case, Generator
from grid.errors import CaseError, ComputationError, counted, listed
from grid.powerflow.adjustments import next_ratio, next_susceptance, wanted_move
from grid.powerflow.converters import terminal_power
from grid.powerflow.jacobian import Jacobian, PowerEquations
from grid.powerflow.newton import Outcome, Patience, newton
from grid.powerflow.regulation import Group, Plant, Source, form_groups, share_out

MAX_ROUNDS = 250
NOTABLE_EXCESS_MW = 0.05
LOWEST_PU = 0.5  # a solution with a voltage below this is on the wrong side of the nose
THOROUGH, SCREENING = Patience(), Patience(1e-8, setbacks=4)


@dataclass
class Loading:
    """An amount of these injections, whatever it takes to bring one bus to a voltage. That passes a curve's nose."""

    injections: Complexes
    bus: int  # its position
    v_pu: float
    amount: float = 0.0


@dataclass
class PowerFlow:
    """A solution, in pu on the system base, in the order of the case's lists. A dead bus has no voltage."""

    case: Case  # with taps and shunts where the solution left them
    converged: bool
    v: Complexes
    generation: Complexes
    dc_power: Complexes  # (link, end): into the AC system
    iterations: int
    at_q_limit: list[str]
    warnings: list[str]
    failure: str = ""
    operable: bool = True  # it converged, has not collapsed, and no plant is `overdriven`

    def current_into(self, position: int, side: int) -> complex:
        """The current into a branch at its from (0) or to (1) end."""
        branch, index = self.case.branches[position], self.case.bus_index()
        ends = self.v[[index[branch.from_bus], index[branch.to_bus]]]
        return complex(np.dot(two_port(branch, branch.closed)[side], ends))

    def dispatch_warnings(self, *, changed_only: bool = False) -> list[str]:
        """Of units that run past their maximum. A maximum of zero beside a recorded output is a placeholder."""
        base_mva, swing_buses = self.case.base_mva, self.case.swing_buses()
        past = []
        for unit, p in zip(self.case.generators, self.generation.real.tolist(), strict=True):
            is_stated = unit.p_max > 0 or (
                unit.p_max == 0 and not unit.recorded_p and unit.bus not in swing_buses
            )
            if changed_only and np.isclose(p, unit.recorded_p, rtol=1e-3):
                continue
            if unit.in_service and is_stated and (p - unit.p_max) * base_mva > NOTABLE_EXCESS_MW:
                which = (
                    f"the swing unit {unit.name}"
                    if unit.bus in swing_buses
                    else f"generator {unit.name}"
                )
                past.append(
                    f"{which} past its maximum, at {p * base_mva:.1f} of {unit.p_max * base_mva:.1f} MW"
                )
        if not (past and self.converged):
            return []
        more = f"; and {len(past) - 4} more units" if len(past) > 4 else ""
        return [f"The dispatch puts {'; '.join(past[:4])}{more}. Move some output to other units."]

    def require_convergence(self) -> None:
        if not self.converged:
            raise ComputationError(self.failure)


def solve_power_flow(
    case: Case,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
    screening: bool = False,
) -> PowerFlow:
    """Solve from the recorded voltages, or failing that from a flat start. `case` is left as it is.

    Plants go to their reactive limits all at once, or failing that the worst first. `screening` is for many
    outages of a solved case: it gives up as soon as Newton's method stops coming closer.
    """
    starts = (False, True) if case.has_voltages else (True,)
    with np.errstate(all="ignore"):  # a diverging iteration overflows, and is reported as such
        limited, doubtful = 0, None
        for flat, gradually in product(starts, (False, True)):
            if gradually and not limited:
                continue
            solver = Solver(case, q_limits, SCREENING if screening else THOROUGH, gradually)
            outcome = solver.settle(
                solver.flat_start() if flat else solver.recorded(), adjust_taps, adjust_shunts
            )
            if outcome.converged:
                if (flow := solver.report(outcome)).operable:
                    return flow
                doubtful = doubtful or flow
            limited = solver.limited()
        return doubtful or solver.report(outcome)


class Solver:
    """It can be settled again after a change to `loading`, and then starts with the limits as they are."""

    def __init__(
        self, case: Case, q_limits: bool, patience: Patience = THOROUGH, gradually: bool = False
    ) -> None:
        self.patience, self.gradually = patience, gradually
        self.case = case = replace(case, branches=list(case.branches), shunts=list(case.shunts))
        self.q_limits, self.index, self.iterations = q_limits, case.bus_index(), 0
        self.warnings: list[str] = []
        self.ends, self.ports = branch_arrays(case)
        self.closed = np.array([all(branch.closed) for branch in case.branches], bool)
        island = islands(len(case.buses), self.ends[self.closed])
        self.swing = np.array([bus.swing for bus in case.buses])
        if not self.swing.any():
            raise CaseError(
                "the case has no swing bus. Give the type 3 to a generator's bus.", case.source
            )
        self.island, self.live = island, np.isin(island, island[self.swing])
        self._warn_of_dead_buses()
        self.terminals = case.terminals()
        running: list[Source] = [
            *(unit for unit in case.generators if unit.in_service),
            *self.terminals,
        ]
        self.sources = [source for source in running if self.live[self.index[source.bus]]]
        jumper = [abs(b.z) < 20 * abs(case.jumper_z) and not b.transformer for b in case.branches]
        node = islands(len(case.buses), self.ends[self.closed & np.array(jumper, bool)])
        self.groups = form_groups(
            case, [s for s in self.sources if s.v_set_pu is not None], island, node, self.warnings
        )
        self.parts = np.zeros((3, len(case.buses)), complex)  # injection by power of the voltage
        for load in case.loads:
            if load.in_service:
                self.parts[:, self.index[load.bus]] -= load.power, load.current, load.impedance
        self.loading: Loading | None = None
        self._network: PowerEquations | None = None
        self._last: tuple[Jacobian, list[int], list[tuple[int, int, complex]]] | None = None
        self.bridges = [end for end in self.terminals if end.bridge]
        for source in self.sources:
            if not getattr(source, "bridge", None):
                self.parts[0, self.index[source.bus]] += complex(
                    source.p, 0 if source.v_set_pu else source.q
                )

    def _warn_of_dead_buses(self) -> None:
        dead = {
            bus.number for bus, live in zip(self.case.buses, self.live, strict=True) if not live
        }
        for link in self.case.dc_links:
            if dead & {link.sending.bus, link.receiving.bus}:
                raise CaseError(
                    f'link "{link.name}" ends in an island with no swing bus. Give it one.',
                    link.place,
                )
        if named := sorted(number for number in dead if number >= 0):
            load = sum(x.drawn(1.0).real for x in self.case.loads if x.in_service and x.bus in dead)
            output = sum(x.p for x in self.case.generators if x.in_service and x.bus in dead)
            self.warnings.append(
                f"No swing bus reaches {counted(len(named), 'bus', 'buses')} ({listed(named)}): left dead, with "
                f"{load * self.case.base_mva:.1f} MW of load and {output * self.case.base_mva:.1f} MW of generation."
            )

    def recorded(self) -> Complexes:
        vm = np.array([bus.vm_pu if 0.3 < bus.vm_pu < 2 else 1.0 for bus in self.case.buses])
        return vm * np.exp(1j * np.radians([bus.va_deg for bus in self.case.buses]))

    def flat_start(self) -> Complexes:
        """One per unit everywhere, with angles from the phase shifts alone."""
        angle = np.where(self.swing, np.angle(self.recorded()), 0.0)
        weight = np.abs(self.ports[:, 0, 1]) * self.closed
        shift = weight * np.radians([branch.shift_deg for branch in self.case.branches])
        laplacian = bus_matrix(
            self.ends, weight[:, None, None] * np.array([[1, -1], [-1, 1]]), 0 * angle
        ).real
        pull = (
            np.bincount(self.ends.ravel(), np.outer(shift, [1, -1]).ravel(), len(angle))
            - laplacian @ angle
        )
        if len(free := np.flatnonzero(self.live & ~self.swing)):
            try:
                angle[free] = splu(laplacian[free][:, free].tocsc()).solve(pull[free])
            except RuntimeError:
                angle[free] = 0.0
        return np.exp(1j * angle)

    def settle(
        self, v: Complexes, adjust_taps: bool = False, adjust_shunts: bool = False
    ) -> Outcome:
        reversals: Counter[object] = Counter()
        for _ in range(MAX_ROUNDS):
            outcome = self._solve(v)
            if not outcome.converged:
                return outcome
            v, vm = outcome.v, np.abs(outcome.v)
            limits_moved = self.q_limits and self._enforce_limits(vm)
            if not limits_moved and not self._adjust(vm, adjust_taps, adjust_shunts, reversals):
                return outcome
        return outcome._replace(converged=False)

    def _enforce_limits(self, vm: Floats) -> bool:
        spared = 0.8 * max(group.excess() for group in self.groups) if self.gradually else 0.0
        moved = [
            group.enforce_limits(vm[group.bus])
            for group in self.groups
            if not 0 < group.excess() < spared
        ]
        return any(moved)

    def overdriven(self, v: Complexes) -> list[Plant]:
        return [plant for group in self.groups for plant in group.overdriven(abs(v[group.bus]))]

    def limited(self) -> int:
        return sum(bool(plant.limit) for group in self.groups for plant in group.plants)

    def _jacobian(self, held: list[int], shares: list[tuple[int, int, complex]]) -> Jacobian:
        """The last one, unless the network has changed, or who holds which bus."""
        if self._network is None:
            shunts = np.zeros(len(self.live), complex)
            for shunt in self.case.shunts:
                shunts[self.index[shunt.bus]] += shunt.y
            self._network = PowerEquations(
                bus_matrix(self.ends, self.ports, shunts), self.live, self.swing
            )
        if (
            self._last is None
            or self._last[0].network is not self._network
            or self._last[1:] != (held, shares)
        ):
            buses, groups, amounts = map(np.array, zip(*shares, strict=True))
            self._last = (
                Jacobian(self._network, np.array(held), buses, groups, amounts),
                held,
                shares,
            )
        return self._last[0]

    def _solve(self, v: Complexes) -> Outcome:
        holding: list[Group] = [group for group in self.groups if group.free()]
        shares = [
            (plant.bus, k, 0.01j * plant.weight)
            for k, group in enumerate(holding)
            for plant in group.free()
        ]
        targets = {group.bus: group.v_set_pu for group in holding}
        if loading := self.loading:
            if (
                loading.bus in targets
            ):  # a plant has come off its limit, and holds the voltage that was to be stepped
                return Outcome(False, v, np.zeros(0), np.zeros_like(v), 0)
            loaded = np.flatnonzero(loading.injections).tolist()
            shares += [(bus, len(holding), complex(loading.injections[bus])) for bus in loaded]
            targets[loading.bus] = loading.v_pu
        jacobian, v, constant = (
            self._jacobian(list(targets), shares),
            v.copy(),
            self.parts[0].copy(),
        )
        v[jacobian.held] *= list(targets.values()) / np.abs(v[jacobian.held])
        for plant in (plant for group in self.groups for plant in group.plants if plant.limit):
            constant[plant.bus] += 1j * plant.q
        varies = self.bridges or self.parts[1:].any()

        def injection(vm: Floats) -> Complexes:
            power = constant + (self.parts[1] + self.parts[2] * vm) * vm if varies else constant
            for end in self.bridges:
                power[self.index[end.bus]] += terminal_power(end, vm[self.index[end.bus]])
            return power

        outcome = newton(jacobian, injection, v, self.patience)
        if self.loading:
            self.loading.amount = float(outcome.group_q[-1])
        self.iterations += outcome.iterations
        for group, q in zip(holding, outcome.group_q.tolist(), strict=False):
            for plant in group.free():
                plant.q = q * plant.weight / 100
        return outcome

    def _adjust(self, vm: Floats, taps: bool, shunts: bool, history: Counter[object]) -> bool:
        """Move each control one step towards its band. One that hunts is left where it is."""

        def allowed(key: object, move: int) -> bool:
            history[key, move] += 1
            return min(history[key, 1], history[key, -1]) < 2

        moved = False
        for k, branch in enumerate(self.case.branches if taps else ()):
            if branch.tap and self.closed[k] and branch.tap.bus in self.index:
                move = wanted_move(branch.tap, float(vm[self.index[branch.tap.bus]]))
                if (ratio := next_ratio(branch, move)) != branch.ratio and allowed(
                    ("tap", k), move
                ):
                    self.case.branches[k], moved = replace(branch, ratio=ratio), True
        for k, shunt in enumerate(self.case.shunts if shunts else ()):
            if shunt.control and shunt.control.automatic and shunt.control.bus in self.index:
                move = wanted_move(shunt.control, float(vm[self.index[shunt.control.bus]]))
                if (b := next_susceptance(shunt, move)) != shunt.y.imag and allowed(
                    ("shunt", k), move
                ):
                    self.case.shunts[k], moved = replace(shunt, y=1j * b), True
        if moved:
            self.ports, self._network = branch_arrays(self.case)[1], None
        return moved

    def report(self, outcome: Outcome) -> PowerFlow:
        case, v = self.case, outcome.v * self.live
        power = {id(s): complex(s.p, s.q) for s in self.sources}
        power |= {id(end): terminal_power(end, abs(v[self.index[end.bus]])) for end in self.bridges}
        limited = []
        for plant in (plant for group in self.groups for plant in group.plants if plant.sources):
            p = np.array([source.p for source in plant.sources])
            size = np.array(
                [s.base_mva if isinstance(s, Generator) else 0.0 for s in plant.sources]
            )
            weights = np.abs(p) if p.any() else size
            lowest, highest = np.array([(s.q_min, s.q_max) for s in plant.sources]).T
            if not self.q_limits:
                lowest, highest = np.full_like(p, -np.inf), np.full_like(p, np.inf)
            q = share_out(plant.q, weights, lowest, highest)
            if self.swing[plant.bus] and size.any():
                weights = np.where(size > 0, weights, 0.0) if weights[size > 0].any() else size
                p = p + outcome.mismatch[plant.bus].real * weights / weights.sum()
            power |= {id(s): complex(*pq) for s, *pq in zip(plant.sources, p, q, strict=True)}
            limited += [s.name for s in plant.sources if plant.limit and isinstance(s, Generator)]
        unowned = {
            plant.bus: plant.q
            for group in self.groups
            for plant in group.plants
            if not plant.sources
        }
        for bus, reactive in unowned.items():
            s = complex(outcome.mismatch[bus].real, reactive) * case.base_mva
            self.warnings.append(
                f"{case.buses[bus].place}: swing bus {case.buses[bus].number} has no running generator, yet supplies "
                f"{s.real:.1f} MW and {s.imag:.1f} Mvar. Put one in service there, or make another bus the swing bus."
            )
        if overdriven := outcome.converged and [
            case.buses[plant.bus].number for plant in self.overdriven(v)
        ]:
            self.warnings.append(
                f"Plants at {listed(overdriven)} are left at a reactive limit with their voltage past its set point, "
                "as no regulator would be. The case is likely to be beyond voltage collapse."
            )
        if collapsed := outcome.converged and (lowest := np.abs(v[self.live]).min()) <= LOWEST_PU:
            self.warnings.append(
                f"The only solution found has a voltage of {lowest:.2f} pu, so it is likely to lie beyond voltage "
                "collapse. Check the loads and the recorded voltages."
            )
        return PowerFlow(
            case,
            outcome.converged,
            v,
            np.array([power.get(id(unit), 0j) for unit in case.generators], complex),
            np.array([power[id(end)] for end in self.terminals], complex).reshape(-1, 2),
            self.iterations,
            limited,
            self.warnings,
            "" if outcome.converged else self._explain(outcome),
            outcome.converged and not (overdriven or collapsed),
        )

    def _explain(self, outcome: Outcome) -> str:
        size = np.nan_to_num(np.abs(outcome.mismatch)) * (self.live & ~self.swing)
        worst = self.case.buses[int(size.argmax())]
        limited = self.limited()
        where = "a three-winding transformer" if worst.hidden else f"bus {worst.number}"
        closest = (
            f" At its closest, {size.max() * self.case.base_mva:.4g} MVA was unbalanced at {where}."
        )
        remedy = (
            f"{counted(limited, 'plant')} had reached a reactive limit: add reactive support, or lift the limits "
            "with q_limits: false."
            if limited
            else "Check the loads, impedances and dispatch: the network may not carry them."
        )
        place = worst.place or self.case.source
        return f"{place}: the power flow does not converge.{closest if size.any() else ''} {remedy}"

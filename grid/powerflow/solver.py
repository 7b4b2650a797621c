"""The loops around Newton's method: reactive limits, taps and switched shunts."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix, islands
from grid.arrays import Complexes, Floats, Indices
from grid.case import Case, Terminal
from grid.errors import CaseError, counted, listed
from grid.powerflow.adjustments import next_ratio, next_susceptance, wanted_move
from grid.powerflow.converters import terminal_power
from grid.powerflow.jacobian import Jacobian, PowerEquations, Share
from grid.powerflow.newton import Injection, Iterate, StoppingRule, newton
from grid.powerflow.regulation import FREE, FULL_WEIGHT, Group, Plant, Source, form_groups

THOROUGH = StoppingRule()
MAX_ROUNDS = 250
NEAR_JUMPER = 20  # a line with less than this many times a jumper's impedance counts as one
WORST_SHARE = 0.8  # of the largest excess over a limit: groups beyond it go together with the worst
HUNTING_MOVES = 2  # a control that has wanted this many moves each way is hunting
# A recorded voltage outside this range is no use as a start.
LOWEST_START_PU = 0.3
HIGHEST_START_PU = 2.0

MoveCounts = Counter[tuple[int, int]]  # by a control's position, and the move


@dataclass
class Loading:
    """Injections that grow by whatever amount brings one bus to a given voltage.

    This is continuation with a voltage as its parameter, which can pass the nose of a curve.
    """

    injections: Complexes
    bus: int  # its position
    v_pu: float
    amount: float = 0.0  # the solver's answer


class Solver:
    """The power flow of one case, with the state of its limits, taps and shunts.

    It can solve again after a change to `loading` or `constant_power`, and then starts with the
    plants on the limits where it left them.
    """

    def __init__(
        self,
        case: Case,
        q_limits: bool,
        rule: StoppingRule = THOROUGH,
        worst_first: bool = False,
    ) -> None:
        # Its own lists, since taps and shunts are replaced as they move.
        self.case = replace(case, branches=list(case.branches), shunts=list(case.shunts))
        self.q_limits = q_limits
        self.rule = rule
        self.worst_first = worst_first
        self.loading: Loading | None = None
        self.iterations = 0
        self.warnings: list[str] = []

        self.index = case.bus_index()
        self._ends, self._ports = branch_arrays(case)
        self._closed = np.array([all(branch.closed) for branch in case.branches], bool)
        self.swing = np.array([bus.swing for bus in case.buses])
        if not self.swing.any():
            raise CaseError(
                "the case has no swing bus. Give the type 3 to a generator's bus.", case.source
            )
        island = islands(len(case.buses), self._ends[self._closed])
        self.live = np.isin(island, island[self.swing])
        self._check_dead_buses()

        self.terminals = case.terminals()
        self.converters = [end for end in self.terminals if end.bridge]
        self.sources = self._live_sources()
        regulating = [source for source in self.sources if source.v_set_pu is not None]
        self.groups = form_groups(case, regulating, island, self._nodes(), self.warnings)
        self.plants: list[Plant] = []
        for group in self.groups:
            self.plants += group.plants
        self._schedule_injections()

        self._equations: PowerEquations | None = None
        self._last_jacobian: Jacobian | None = None

    def _check_dead_buses(self) -> None:
        """Warn of buses that no swing bus reaches, and refuse a DC link that ends at one."""
        case = self.case
        dead = {case.buses[k].number for k in np.flatnonzero(~self.live)}
        for link in case.dc_links:
            if link.sending.bus in dead or link.receiving.bus in dead:
                raise CaseError(
                    f'link "{link.name}" ends in an island with no swing bus. Give it one.',
                    link.place,
                )
        # The buses that a reader made up have negative numbers.
        named = sorted(number for number in dead if number >= 0)
        if not named:
            return
        load_pu = 0.0
        for load in case.loads:
            if load.in_service and load.bus in dead:
                load_pu += load.drawn(1.0).real
        output_pu = 0.0
        for unit in case.generators:
            if unit.in_service and unit.bus in dead:
                output_pu += unit.p
        self.warnings.append(
            f"No swing bus reaches {counted(len(named), 'bus', 'buses')} ({listed(named)}): "
            f"left dead, with {load_pu * case.base_mva:.1f} MW of load "
            f"and {output_pu * case.base_mva:.1f} MW of generation."
        )

    def _live_sources(self) -> list[Source]:
        running: list[Source] = [unit for unit in self.case.generators if unit.in_service]
        running += self.terminals
        return [source for source in running if self.live[self.index[source.bus]]]

    def _nodes(self) -> Indices:
        """Label the buses, with one label for those that closed jumpers join."""
        case = self.case
        most_pu = NEAR_JUMPER * abs(case.jumper_z)
        is_jumper = [abs(branch.z) < most_pu and not branch.transformer for branch in case.branches]
        joining = self._closed & np.array(is_jumper, bool)
        return islands(len(case.buses), self._ends[joining])

    def _schedule_injections(self) -> None:
        """Sum the power into each bus at 1 pu, in the three parts of the ZIP model."""
        count = len(self.case.buses)
        self.constant_power = np.zeros(count, complex)
        self._constant_current = np.zeros(count, complex)
        self._constant_impedance = np.zeros(count, complex)
        for load in self.case.loads:
            if load.in_service:
                bus = self.index[load.bus]
                self.constant_power[bus] -= load.power
                self._constant_current[bus] -= load.current
                self._constant_impedance[bus] -= load.impedance
        for source in self.sources:
            if isinstance(source, Terminal) and source.bridge:
                continue  # its power depends on its voltage
            q = 0 if source.v_set_pu else source.q
            self.constant_power[self.index[source.bus]] += complex(source.p, q)

    def recorded_start(self) -> Complexes:
        """Return the voltages that the case records, with 1 pu in place of any absurd one."""
        vm = np.array([bus.vm_pu for bus in self.case.buses])
        va = np.radians([bus.va_deg for bus in self.case.buses])
        is_plausible = (vm > LOWEST_START_PU) & (vm < HIGHEST_START_PU)
        vm = np.where(is_plausible, vm, 1.0)
        return vm * np.exp(1j * va)

    def flat_start(self) -> Complexes:
        """Return 1 pu everywhere, with angles from a DC flow of the phase shifts alone."""
        angle = np.where(self.swing, np.angle(self.recorded_start()), 0.0)
        admittance = np.abs(self._ports[:, 0, 1]) * self._closed
        stamps = admittance[:, None, None] * np.array([[1, -1], [-1, 1]])
        laplacian = bus_matrix(self._ends, stamps, np.zeros_like(angle)).real

        # A phase shift acts like equal and opposite injections at its two ends.
        shift_rad = np.radians([branch.shift_deg for branch in self.case.branches])
        at_ends = np.outer(admittance * shift_rad, [1, -1])
        injected = np.bincount(self._ends.ravel(), at_ends.ravel(), len(angle))
        unbalanced = injected - laplacian @ angle

        free = np.flatnonzero(self.live & ~self.swing)
        if len(free):
            reduced = laplacian[free][:, free].tocsc()
            try:
                angle[free] = splu(reduced).solve(unbalanced[free])
            except RuntimeError:  # singular
                angle[free] = 0.0
        return np.exp(1j * angle)

    def solve(
        self, v: Complexes, adjust_taps: bool = False, adjust_shunts: bool = False
    ) -> Iterate:
        """Solve from `v`, and again after each change, until no limit, tap or shunt moves."""
        tap_moves: MoveCounts = Counter()
        shunt_moves: MoveCounts = Counter()
        for _ in range(MAX_ROUNDS):
            point = self._solve_once(v)
            if not point.converged:
                return point
            v = point.v
            vm = np.abs(v)
            if self.q_limits and self._enforce_limits(vm):
                continue
            taps_moved = adjust_taps and self._move_taps(vm, tap_moves)
            shunts_moved = adjust_shunts and self._move_shunts(vm, shunt_moves)
            if not (taps_moved or shunts_moved):
                return point
            _, self._ports = branch_arrays(self.case)
            self._equations = None
            self._last_jacobian = None
        return point._replace(converged=False)

    def limited_plants(self) -> list[Plant]:
        """Return the plants that are at a reactive limit."""
        return [plant for plant in self.plants if plant.limit != FREE]

    def overdriven_plants(self, v: Complexes) -> list[Plant]:
        """Return the plants whose limit pushes their voltage past its set point."""
        plants = []
        for group in self.groups:
            plants += group.overdriven(abs(v[group.bus]))
        return plants

    def _solve_once(self, v: Complexes) -> Iterate:
        """Run Newton's method with the limits, taps and shunts as they are."""
        holding: list[Group] = []
        shares: list[Share] = []
        for group in self.groups:
            free = group.free()
            for plant in free:
                reactive = 1j / FULL_WEIGHT * plant.weight
                shares.append(Share(plant.bus, len(holding), reactive))
            if free:
                holding.append(group)
        targets_pu = {group.bus: group.v_set_pu for group in holding}

        # The loading is one more group, whose output is its amount.
        loading = self.loading
        if loading:
            if loading.bus in targets_pu:
                # A plant has come off its limit, and holds the voltage that was to be stepped.
                return Iterate.unsolved(v, groups=0)
            for bus in np.flatnonzero(loading.injections).tolist():
                power = complex(loading.injections[bus])
                shares.append(Share(bus, len(holding), power))
            targets_pu[loading.bus] = loading.v_pu

        jacobian = self._jacobian(list(targets_pu), shares)
        held = jacobian.held
        held_pu = np.array(list(targets_pu.values()))
        start = v.copy()
        start[held] *= held_pu / np.abs(v[held])
        point = newton(jacobian, self._injection(), start, self.rule)

        self.iterations += point.iterations
        if loading:
            loading.amount = float(point.outputs[-1])
        for group, q in zip(holding, point.outputs.tolist(), strict=False):
            for plant in group.free():
                plant.q = q * plant.weight / FULL_WEIGHT
        return point

    def _jacobian(self, held: list[int], shares: list[Share]) -> Jacobian:
        """Return the Jacobian for these groups: the last one, with its factors, if it fits."""
        last = self._last_jacobian
        if last and last.held.tolist() == held and last.shares == shares:
            return last
        if self._equations is None:
            shunts = np.zeros(len(self.live), complex)
            for shunt in self.case.shunts:
                shunts[self.index[shunt.bus]] += shunt.y
            y = bus_matrix(self._ends, self._ports, shunts)
            self._equations = PowerEquations(y, self.live, self.swing)
        self._last_jacobian = Jacobian(self._equations, held, shares)
        return self._last_jacobian

    def _injection(self) -> Injection:
        """Return the scheduled power into each bus, as a function of the voltage magnitudes."""
        constant = self.constant_power.copy()
        for plant in self.limited_plants():
            constant[plant.bus] += 1j * plant.q
        current = self._constant_current
        impedance = self._constant_impedance
        depends_on_voltage = self.converters or current.any() or impedance.any()

        def injection(vm: Floats) -> Complexes:
            if not depends_on_voltage:
                return constant
            power = np.asarray(constant + (current + impedance * vm) * vm, complex)
            for end in self.converters:
                bus = self.index[end.bus]
                power[bus] += terminal_power(end, vm[bus])
            return power

        return injection

    def _enforce_limits(self, vm: Floats) -> bool:
        """Put plants on or off their reactive limits, and say whether any moved."""
        groups = self.groups
        if self.worst_first:
            waiting_below = WORST_SHARE * max(group.excess() for group in groups)
            groups = [group for group in groups if not 0 < group.excess() < waiting_below]
        moved = False
        for group in groups:
            if group.enforce_limits(vm[group.bus]):
                moved = True
        return moved

    def _move_taps(self, vm: Floats, moves: MoveCounts) -> bool:
        """Move each tap one step towards its band, unless it hunts. Say whether any moved."""
        moved = False
        for k, branch in enumerate(self.case.branches):
            tap = branch.tap
            if not (tap and self._closed[k] and tap.bus in self.index):
                continue
            move = wanted_move(tap, float(vm[self.index[tap.bus]]))
            ratio = next_ratio(branch, move)
            if ratio == branch.ratio:
                continue
            moves[k, move] += 1
            if not _hunts(moves, k):
                self.case.branches[k] = replace(branch, ratio=ratio)
                moved = True
        return moved

    def _move_shunts(self, vm: Floats, moves: MoveCounts) -> bool:
        """Move each shunt one step towards its band, unless it hunts. Say whether any moved."""
        moved = False
        for k, shunt in enumerate(self.case.shunts):
            control = shunt.control
            if not (control and control.automatic and control.bus in self.index):
                continue
            move = wanted_move(control, float(vm[self.index[control.bus]]))
            susceptance = next_susceptance(shunt, move)
            if susceptance == shunt.y.imag:
                continue
            moves[k, move] += 1
            if not _hunts(moves, k):
                self.case.shunts[k] = replace(shunt, y=1j * susceptance)
                moved = True
        return moved


def _hunts(moves: MoveCounts, control: int) -> bool:
    return min(moves[control, 1], moves[control, -1]) >= HUNTING_MOVES

"""Q-V and P-V curves, by continuation.

Each step lowers one bus's voltage and solves for the load, so the nose is no obstacle. The first
guess comes from a secant predictor, and the nose is found by golden-section search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from grid.arrays import Complexes, Floats
from grid.errors import CaseError
from grid.powerflow import PowerFlow
from grid.powerflow.newton import StoppingRule
from grid.powerflow.regulation import AT_MAX, AT_MIN, MAX_RELEASES
from grid.powerflow.solver import Loading, Solver

LOWEST_PU = 0.2
SHORTEST_STEP_PU = 1e-3
PAST_THE_NOSE = 0.7  # a whole curve goes on until the load is back to this share of the most
FIRST_LOAD_STEP_PU = 1e-4
LONGEST_LOAD_STEP_PU = 1e3
UNLIMITED_Q_PU = 1e3
ROUND_OFF_PU = 1e-12
GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
# A P-V curve starts afresh where a plant leaves its lower limit and holds the stepped voltage.
MOST_STARTS = 20

# A step that takes more iterations than these is better halved.
CLOSE_RULE = StoppingRule(tolerance_pu=1e-6, iterations=12, setbacks=4)
ROUGH_RULE = StoppingRule(tolerance_pu=1e-4, iterations=12, setbacks=4)


class _Stepping(NamedTuple):
    """How finely a curve is traced, and how far."""

    step_pu: float  # the longest step of voltage
    nose_pu: float  # how closely the voltage at the nose is found
    end_share: float  # the curve ends when the load is under this share of the most
    follows: bool = False  # whether each step is at the bus whose voltage fell most in the last


_PV = _Stepping(step_pu=0.01, nose_pu=1e-4, end_share=PAST_THE_NOSE, follows=True)
_QV = _Stepping(step_pu=0.02, nose_pu=1e-4, end_share=PAST_THE_NOSE)
_ROUGH_QV = _Stepping(step_pu=0.05, nose_pu=0.005, end_share=1.0)


class CurvePoint(NamedTuple):
    """One solution along a curve."""

    amount: float  # of the loading, in pu
    v: Complexes
    limits: tuple[int, ...]  # the `limit` of each plant in turn

    def vm(self, bus: int) -> float:
        """Return the voltage magnitude of the bus at this position."""
        return abs(self.v[bus])


class Curve(NamedTuple):
    """The solutions of a network under a growing load."""

    points: list[CurvePoint]  # from the starting point on
    bus: int  # the position of the one whose voltage fell most
    exhausted: list[str]  # the generators at their most Mvar at the nose, but not at the start

    @property
    def nose(self) -> CurvePoint:
        """The point with the most load."""
        return self.points[_nose_position(self.points)]

    @property
    def has_nose(self) -> bool:
        """Whether the curve was traced beyond its most load."""
        return self.nose is not self.points[-1]


def qv_curve(flow: PowerFlow, bus: int, q_limits: bool = True) -> Curve:
    """Trace the curve of a growing reactive load at the bus in this position."""
    return _Tracer(flow, q_limits, CLOSE_RULE).qv_curve(bus, _QV)


def rough_qv_curves(flow: PowerFlow, q_limits: bool) -> Callable[[int], Curve]:
    """Return a function that traces a Q-V curve from a bus's position.

    It goes as far as the nose, and just closely enough to tell which generators run out.
    """
    tracer = _Tracer(flow, q_limits, ROUGH_RULE)
    return partial(tracer.qv_curve, stepping=_ROUGH_QV)


def pv_curve(flow: PowerFlow, buses: Collection[int] = (), q_limits: bool = True) -> Curve:
    """Trace the curve of growing loads at the buses with these numbers, or at all.

    The loads keep their power factors, and all generation grows in step. A point's amount is the
    active power added. The swing bus takes up the losses.
    """
    injections = _load_growth(flow, buses)
    tracer = _Tracer(flow, q_limits, CLOSE_RULE)
    points = [tracer.start]
    curve = None
    for _ in range(MOST_STARTS):
        lead_in = tracer.step_load(points, injections)
        if len(lead_in) == len(points):
            break
        fall_pu = _last_fall_pu(lead_in)
        if fall_pu.max() <= ROUND_OFF_PU:
            break
        curve = tracer.step_voltage(lead_in, injections, int(fall_pu.argmax()), _PV)
        if curve.has_nose:
            break
        points = curve.points
    if curve is not None:
        return curve
    if not 0 < lead_in[-1].amount < LONGEST_LOAD_STEP_PU:
        raise CaseError("no voltage falls as that load grows, so there is no P-V curve.")
    # Plants hold all the voltages until the angles give way.
    most_loaded = int(injections.real.argmin())
    return Curve(lead_in, most_loaded, exhausted=[])


def _load_growth(flow: PowerFlow, buses: Collection[int]) -> Complexes:
    """Return the change of each bus's injection for 1 pu more of active load."""
    case = flow.case
    index = case.bus_index()
    injections = np.zeros(len(flow.v), complex)
    for load in case.loads:
        bus = index[load.bus]
        is_chosen = load.bus in buses or not buses
        is_supplied = load.in_service and flow.v[bus] != 0
        drawn = load.drawn(1.0)
        if is_chosen and is_supplied and drawn.real > 0:
            injections[bus] -= drawn
    if not injections.any():
        raise CaseError("there is no load to raise at those buses.")
    injections /= -injections.real.sum()
    outputs = np.maximum(flow.generation.real, 0)
    shares = outputs / (outputs.sum() or 1.0)
    unit_buses = [index[unit.bus] for unit in case.generators]
    np.add.at(injections, unit_buses, shares)
    return injections


def _nose_position(points: list[CurvePoint]) -> int:
    amounts = [point.amount for point in points]
    return amounts.index(max(amounts))


def _last_fall_pu(points: list[CurvePoint]) -> Floats:
    """Return how far each bus's voltage fell in the last step."""
    return np.abs(points[-2].v) - np.abs(points[-1].v)


class _Tracer:
    """A solver that traces curves from one operating point."""

    def __init__(self, flow: PowerFlow, q_limits: bool, rule: StoppingRule) -> None:
        self._flow = flow
        self._solver = Solver(flow.case, q_limits)
        # Dead buses get 1 pu, since the predictor divides by voltages.
        v = flow.v.copy()
        v[flow.v == 0] = 1.0
        self._solver.solve(v)  # to find which plants start at a limit
        self._solver.rule = rule
        self.start = self._point(0.0, v)
        # The buses of plants that give all that they can, whatever their voltage.
        self._forced: set[int] = set()

    def qv_curve(self, bus: int, stepping: _Stepping) -> Curve:
        """Trace a Q-V curve. The plants that hold the bus, or stand on it, give all they can."""
        solver = self._solver
        number = self._flow.case.buses[bus].number
        if self._flow.v[bus] == 0:
            raise CaseError(f"bus {number} is dead, so it has no Q-V curve.")
        forced = set()
        for group in solver.groups:
            for plant in group.plants:
                if bus not in (group.bus, plant.bus):
                    continue
                if plant.q_max > UNLIMITED_Q_PU or not solver.q_limits or solver.swing[plant.bus]:
                    raise CaseError(f"bus {number} is held without limit, so it has no Q-V curve.")
                forced.add(plant.bus)
        self._forced = forced
        injections = np.zeros(len(self._flow.v), complex)
        injections[bus] = -1j
        curve = self.step_voltage([self.start], injections, bus, stepping)
        return curve._replace(bus=bus)

    def step_load(self, points: list[CurvePoint], injections: Complexes) -> list[CurvePoint]:
        """Return `points`, followed by steps of load until some voltage plainly falls.

        Under a load with a leading power factor, none may do so at first.
        """
        solver = self._solver
        points = list(points)
        step_pu = FIRST_LOAD_STEP_PU
        while FIRST_LOAD_STEP_PU <= step_pu < LONGEST_LOAD_STEP_PU:
            last = points[-1]
            amount = last.amount + step_pu
            solver.constant_power += amount * injections
            v = self._solve(last, last.v, loading=None)
            solver.constant_power -= amount * injections
            if v is None:
                step_pu /= 4
                continue
            points.append(self._point(amount, v))
            if _last_fall_pu(points).max() > SHORTEST_STEP_PU:
                break
            step_pu *= math.sqrt(2)
        return points

    def step_voltage(
        self, points: list[CurvePoint], injections: Complexes, bus: int, stepping: _Stepping
    ) -> Curve:
        """Extend `points` past the nose, by steps down of the voltage of `bus`."""
        stepped_buses = [bus] * len(points)  # of the step that led to each point
        step_pu = stepping.step_pu
        while step_pu >= SHORTEST_STEP_PU:
            last = points[-1]
            previous = points[-2] if len(points) > 1 else last
            wanted_pu = last.vm(bus) - step_pu
            if wanted_pu <= LOWEST_PU:
                break
            point = self._step(last, previous, Loading(injections, bus, wanted_pu))
            if point is None:
                step_pu /= 2
                continue
            points.append(point)
            stepped_buses.append(bus)
            if stepping.follows:
                bus = int(_last_fall_pu(points).argmax())
            step_pu = min(2 * step_pu, stepping.step_pu)
            most = points[_nose_position(points)].amount
            if point.amount < stepping.end_share * most:
                break
        top = _nose_position(points)
        if 0 < top < len(points) - 1:
            around = slice(top - 1, top + 2)
            bus = stepped_buses[top + 1]
            points[around] = self._refine_nose(points[around], injections, bus, stepping.nose_pu)
        return self._curve(points)

    def _refine_nose(
        self, around: list[CurvePoint], injections: Complexes, bus: int, tolerance_pu: float
    ) -> list[CurvePoint]:
        """Return three points about the nose, with those of a golden-section search between them.

        A smooth fit would not do: a nose is often a corner, where a plant reaches its limit.
        """
        high, best, low = around  # by voltage
        found = list(around)
        while high.vm(bus) - low.vm(bus) > tolerance_pu:
            best_pu = best.vm(bus)
            up_pu = high.vm(bus) - best_pu
            down_pu = low.vm(bus) - best_pu
            reach_pu = max(up_pu, down_pu, key=abs)
            is_upwards = reach_pu > 0
            towards = high if is_upwards else low
            loading = Loading(injections, bus, best_pu + GOLDEN_SECTION * reach_pu)
            point = self._step(best, towards, loading)
            if point is None:
                break
            found.append(point)
            if point.amount > best.amount:
                if is_upwards:
                    low = best
                else:
                    high = best
                best = point
            elif is_upwards:
                high = point
            else:
                low = point
        return sorted(found, key=lambda point: -point.vm(bus))

    def _curve(self, points: list[CurvePoint]) -> Curve:
        nose = points[_nose_position(points)]
        exhausted = []
        for k, plant in enumerate(self._solver.plants):
            if nose.limits[k] == AT_MAX and self.start.limits[k] != AT_MAX:
                exhausted += plant.generator_names()
        # Under a leading load, a voltage is not at its highest at the start.
        highest_pu = np.abs([point.v for point in points]).max(axis=0)
        fall_pu = highest_pu - np.abs(nose.v)
        return Curve(points, int(fall_pu.argmax()), exhausted)

    def _step(self, near: CurvePoint, other: CurvePoint, loading: Loading) -> CurvePoint | None:
        """Solve for a loading near one point, from a guess on the secant through another."""
        near_pu = near.vm(loading.bus)
        rise_pu = other.vm(loading.bus) - near_pu
        share = 0.0
        if rise_pu:
            share = (loading.v_pu - near_pu) / rise_pu
            share = min(max(share, -1.0), 1.0)
        # The secant is in log V, so that magnitudes and angles each follow their own.
        with np.errstate(all="ignore"):
            guess = near.v * (other.v / near.v) ** share
        v = self._solve(near, guess, loading)
        if v is None:
            return None
        return self._point(loading.amount, v)

    def _solve(
        self, near: CurvePoint, guess: Complexes, loading: Loading | None
    ) -> Complexes | None:
        """Return the voltages of an operating point that is reached from `near`, if any is."""
        solver = self._solver
        self._restore_limits(near)
        solver.loading = loading
        with np.errstate(all="ignore"):
            point = solver.solve(guess)
        if not point.converged:
            return None
        for plant in solver.overdriven_plants(point.v):
            if plant.bus not in self._forced:
                return None
        return point.v

    def _restore_limits(self, point: CurvePoint) -> None:
        """Put the plants back on the limits that they had at a point."""
        for plant, limit in zip(self._solver.plants, point.limits, strict=True):
            if plant.bus in self._forced:
                plant.limit = AT_MAX
                plant.releases = MAX_RELEASES
            else:
                plant.limit = limit
                plant.releases = 0
            if plant.limit == AT_MAX:
                plant.q = plant.q_max
            elif plant.limit == AT_MIN:
                plant.q = plant.q_min

    def _point(self, amount: float, v: Complexes) -> CurvePoint:
        limits = tuple(plant.limit for plant in self._solver.plants)
        return CurvePoint(amount, v, limits)

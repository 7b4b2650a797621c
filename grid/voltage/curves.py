"""Q-V and P-V curves. Each steps a voltage down and solves for the load, so the nose is no obstacle."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from grid.arrays import Complexes
from grid.errors import CaseError
from grid.powerflow import PowerFlow
from grid.powerflow.newton import Patience
from grid.powerflow.regulation import MAX_RELEASES
from grid.powerflow.solve import Loading, Solver

LOWEST_PU, SHORTEST_STEP_PU = 0.2, 1e-3
PAST_THE_NOSE = 0.7  # a whole curve goes on until the load is back to this share of the most
PATIENCE = Patience(1e-6, iterations=12, setbacks=4)  # a step that takes more is better halved
ROUGH_PATIENCE = Patience(1e-4, iterations=12, setbacks=4)
FIRST_LOAD_STEP, LONGEST_LOAD_STEP = 1e-4, 1e3  # per unit
MOST_STARTS = 20  # a P-V curve starts afresh where a plant leaves its lower limit and holds the voltage being stepped
GOLDEN = (3 - math.sqrt(5)) / 2


class CurvePoint(NamedTuple):
    amount: float  # of the loading, in pu
    v: Complexes
    limits: tuple[int, ...]  # of each plant in turn: -1, 0 or 1


class Curve(NamedTuple):
    points: list[CurvePoint]  # from the starting point on
    bus: int  # the position of the one whose voltage fell most
    exhausted: list[
        str
    ]  # the generators that are at their most reactive power at the nose, and were not at the start

    @property
    def nose(self) -> CurvePoint:
        return max(self.points, key=lambda point: point.amount)

    @property
    def has_nose(self) -> bool:
        return self.nose is not self.points[-1]


class _Tracer:
    def __init__(self, flow: PowerFlow, q_limits: bool, patience: Patience = PATIENCE) -> None:
        self.flow, self.solver = flow, (solver := Solver(flow.case, q_limits))
        self._plants = [plant for group in solver.groups for plant in group.plants]
        solver.settle(flow.v + (flow.v == 0))
        solver.patience = patience
        self.start = self._point(0.0, flow.v + (flow.v == 0))
        self._forced: set[int] = (
            set()
        )  # the buses of plants that give all they can, whatever their voltage

    def qv(self, bus: int, steps_pu: tuple[float, float], *, whole: bool) -> Curve:
        """The plants that hold this bus, or stand on it, give all that they can."""
        solver, number = self.solver, self.flow.case.buses[bus].number
        if self.flow.v[bus] == 0:
            raise CaseError(f"bus {number} is dead, so it has no Q-V curve.")
        holders = [
            plant
            for group in solver.groups
            for plant in group.plants
            if bus in (group.bus, plant.bus)
        ]
        if any(
            plant.q_max > 1e3 or not solver.q_limits or solver.swing[plant.bus] for plant in holders
        ):
            raise CaseError(f"bus {number} is held without limit, so it has no Q-V curve.")
        self._forced, injections = (
            {plant.bus for plant in holders},
            -1j * (np.arange(len(self.flow.v)) == bus),
        )
        return self.trace(
            [self.start], injections, bus, steps_pu, whole=whole, follow=False
        )._replace(bus=bus)

    def _point(self, amount: float, v: Complexes) -> CurvePoint:
        return CurvePoint(amount, v, tuple(plant.limit for plant in self._plants))

    def _resume(self, point: CurvePoint, loading: Loading | None) -> None:
        """Put the plants back on the limits that they had at a point."""
        for plant, limit in zip(self._plants, point.limits, strict=True):
            plant.limit, plant.releases = (
                (1, MAX_RELEASES) if plant.bus in self._forced else (limit, 0)
            )
            plant.q = (plant.q_min, plant.q, plant.q_max)[plant.limit + 1]
        self.solver.loading = loading

    def step(self, near: CurvePoint, other: CurvePoint, loading: Loading) -> CurvePoint | None:
        """From `near`, with a first guess on the line through it and `other`."""
        rise = abs(other.v[loading.bus]) - abs(near.v[loading.bus])
        share = (
            min(max((loading.v_pu - abs(near.v[loading.bus])) / rise, -1.0), 1.0) if rise else 0.0
        )
        self._resume(near, loading)
        with np.errstate(all="ignore"):
            outcome = self.solver.settle(near.v * (other.v / near.v) ** share)
        return (
            self._point(loading.amount, outcome.v)
            if outcome.converged and self._possible(outcome.v)
            else None
        )

    def _possible(self, v: Complexes) -> bool:
        return all(plant.bus in self._forced for plant in self.solver.overdriven(v))

    def lead_in(self, points: list[CurvePoint], injections: Complexes) -> list[CurvePoint]:
        """`points`, and steps of load until a voltage plainly falls. Under a leading load it may not do so at first."""
        points, parts = list(points), self.solver.parts
        stride = FIRST_LOAD_STEP
        while FIRST_LOAD_STEP <= stride < LONGEST_LOAD_STEP:
            self._resume(points[-1], None)
            parts[0] += (amount := points[-1].amount + stride) * injections
            with np.errstate(all="ignore"):
                outcome = self.solver.settle(points[-1].v)
            parts[0] -= amount * injections
            if not (outcome.converged and self._possible(outcome.v)):
                stride /= 4
                continue
            points.append(self._point(amount, outcome.v))
            if (np.abs(points[-2].v) - np.abs(outcome.v)).max() > SHORTEST_STEP_PU:
                break
            stride *= math.sqrt(2)
        return points

    def trace(
        self,
        points: list[CurvePoint],
        injections: Complexes,
        bus: int,
        steps_pu: tuple[float, float],
        *,
        whole: bool,
        follow: bool,
    ) -> Curve:
        """On from `points`, in the first of the steps, and the second about the nose.

        With `follow`, the voltage that is stepped is always the one that fell most in the last step.
        """
        (step_pu, closest_pu), pilots = steps_pu, [bus] * len(points)
        stride = step_pu
        while (
            stride >= SHORTEST_STEP_PU and (wanted := abs(points[-1].v[bus]) - stride) > LOWEST_PU
        ):
            if (
                point := self.step(points[-1], points[-2:][0], Loading(injections, bus, wanted))
            ) is None:
                stride /= 2
                continue
            points.append(point)
            pilots.append(bus)
            bus = int((np.abs(points[-2].v) - np.abs(point.v)).argmax()) if follow else bus
            most, stride = max(each.amount for each in points), min(2 * stride, step_pu)
            if point.amount < (PAST_THE_NOSE if whole else 1) * most:
                break
        top = max(range(len(points)), key=lambda k: points[k].amount)
        if 0 < top < len(points) - 1:
            points[top - 1 : top + 2] = self._closer(
                points[top - 1 : top + 2], injections, pilots[top + 1], closest_pu
            )
        nose = max(points, key=lambda point: point.amount)
        spent = (
            p
            for p, was, now in zip(self._plants, self.start.limits, nose.limits, strict=True)
            if was < now == 1
        )
        names = [
            source.name for plant in spent for source in plant.sources if hasattr(source, "name")
        ]
        highest = np.abs([point.v for point in points]).max(
            axis=0
        )  # under a leading load, not that at the start
        return Curve(points, int((highest - np.abs(nose.v)).argmax()), names)

    def _closer(
        self, around: list[CurvePoint], injections: Complexes, bus: int, closest_pu: float
    ) -> list[CurvePoint]:
        """By golden section, since a nose is often a corner, where a plant reaches its limit."""
        (high, best, low), found = around, list(around)
        while abs(high.v[bus]) - abs(low.v[bus]) > closest_pu:
            middle = abs(best.v[bus])
            reach = max(abs(high.v[bus]) - middle, abs(low.v[bus]) - middle, key=abs)
            loading = Loading(injections, bus, middle + GOLDEN * reach)
            if (point := self.step(best, high if reach > 0 else low, loading)) is None:
                break
            found.append(point)
            if point.amount > best.amount:
                high, best, low = (high, point, best) if reach > 0 else (best, point, low)
            else:
                high, low = (point, low) if reach > 0 else (high, point)
        return sorted(found, key=lambda point: -abs(point.v[bus]))


def qv_curve(flow: PowerFlow, bus: int, q_limits: bool = True) -> Curve:
    """Reactive load at the bus in this position."""
    return _Tracer(flow, q_limits).qv(bus, (0.02, 1e-4), whole=True)


def rough_qv_curves(flow: PowerFlow, q_limits: bool) -> Callable[[int], Curve]:
    """Gives the curve at a bus's position as far as its nose, and just closely enough to tell what runs out."""
    return partial(_Tracer(flow, q_limits, ROUGH_PATIENCE).qv, steps_pu=(0.05, 0.005), whole=False)


def pv_curve(flow: PowerFlow, buses: Collection[int] = (), q_limits: bool = True) -> Curve:
    """The loads at the buses with these numbers, or all, grow at their power factors, and all generation in step.

    The amount is the active power added. The swing bus takes up the losses.
    """
    case, injections = flow.case, np.zeros(len(flow.v), complex)
    index = case.bus_index()
    for load in case.loads:
        chosen = load.in_service and (load.bus in buses or not buses)
        if chosen and flow.v[index[load.bus]] and load.drawn(1.0).real > 0:
            injections[index[load.bus]] -= load.drawn(1.0)
    if not injections.any():
        raise CaseError("there is no load to raise at those buses.")
    injections /= -injections.real.sum()
    made = np.maximum(flow.generation.real, 0)
    np.add.at(injections, [index[unit.bus] for unit in case.generators], made / (made.sum() or 1.0))
    tracer = _Tracer(flow, q_limits)
    points, curve = [tracer.start], None
    for _ in range(MOST_STARTS):
        led = tracer.lead_in(points, injections)
        fall = np.abs(led[-2:][0].v) - np.abs(led[-1].v)
        if len(led) == len(points) or fall.max() <= 1e-12:
            break
        curve = tracer.trace(
            led, injections, int(fall.argmax()), (0.01, 1e-4), whole=True, follow=True
        )
        if curve.has_nose:
            break
        points = curve.points
    if curve is None and not 0 < led[-1].amount < LONGEST_LOAD_STEP:
        raise CaseError("no voltage falls as that load grows, so there is no P-V curve.")
    return curve or Curve(
        led, int(injections.real.argmin()), []
    )  # all voltages are held until the angles give way

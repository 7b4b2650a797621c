"""Voltage control areas and their reactive reserve basins, and what contingencies leave of them (chapter 3)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from grid.admittance import islands
from grid.case import Case
from grid.errors import CaseError
from grid.names import Names, bus_of
from grid.operating_point import Outage
from grid.powerflow import PowerFlow, solve_power_flow
from grid.voltage.curves import rough_qv_curves

SEVERE, MOST_SEVERE = (
    0.25,
    14,
)  # single contingencies that leave less of a basin are paired, up to this many

Cause = Literal["loss of control", "clogging"]
Basin = tuple[str, ...]


class Area(NamedTuple):
    buses: list[int]
    basin: Basin
    margins_mvar: list[float]  # each bus's


def reserves_mvar(flow: PowerFlow) -> dict[str, float]:
    """Of the generators that hold a voltage. Negative where the flow has ignored a limit."""
    units = zip(flow.case.generators, flow.generation.imag.tolist(), strict=True)
    return {
        u.name: (u.q_max - q) * flow.case.base_mva for u, q in units if u.in_service and u.v_set_pu
    }


def lowest_pu(flow: PowerFlow) -> float:
    """Of the live buses."""
    return float(np.abs(flow.v[flow.v != 0]).min())


def find_areas(
    flow: PowerFlow,
    buses: Iterable[int],
    q_limits: bool = True,
    tick: Callable[[], None] = lambda: None,
) -> list[Area]:
    """Neighbouring buses, of those at these positions, whose Q-V curves exhaust the same generators."""
    case, basins, margins_mvar = flow.case, dict[int, Basin](), dict[int, float]()
    curve_at = rough_qv_curves(flow, q_limits)
    for bus in buses:
        with suppress(CaseError):  # a dead bus, or one that is held without limit
            curve = curve_at(bus)
            basins[bus] = tuple(sorted(curve.exhausted, key=bus_of))
            margins_mvar[bus] = curve.nose.amount * case.base_mva
        tick()
    index = case.bus_index()
    pairs = [(index[b.from_bus], index[b.to_bus]) for b in case.branches if all(b.closed)]
    alike = [(a, b) for a, b in pairs if a in basins and basins[a] == basins.get(b)]
    labels, areas = islands(len(index), np.array(alike, np.int64).reshape(-1, 2)), dict[int, Area]()
    for bus, basin in basins.items():
        area = areas.setdefault(labels[bus], Area([], basin, []))
        area.buses.append(case.buses[bus].number)
        area.margins_mvar.append(margins_mvar[bus])
    return sorted(areas.values(), key=lambda area: min(area.margins_mvar))


def solution(case: Case, q_limits: bool = True) -> PowerFlow | None:
    flow = solve_power_flow(case, q_limits=q_limits, screening=True)
    return flow if flow.operable else None


@dataclass
class Assessment:
    outage: Outage
    case: Case  # with the outage
    flow: PowerFlow | None = None
    cause: Cause | None = None  # why there is no solution
    left: dict[Basin, float] = field(default_factory=dict)  # the share of each basin's reserve

    @property
    def worst(self) -> Basin:
        return min(
            self.left, key=lambda basin: (round(self.left[basin], 6), -len(basin)), default=()
        )

    def severity(self) -> tuple[float, ...]:
        """The worst first. Round-off does not decide between outages that are alike."""
        if self.flow is None:
            return 0, self.cause != "clogging", round(min(self.left.values(), default=0.0), 6)
        figures = (
            min(self.left.values(), default=1.0),
            sum(self.left.values()),
            lowest_pu(self.flow),
        )
        return 1, *(round(figure, 6) for figure in figures)


class Assessor:
    def __init__(self, flow: PowerFlow, basins: Iterable[Basin], q_limits: bool = True) -> None:
        self._q_limits = q_limits
        buses = [
            replace(b, vm_pu=abs(v), va_deg=math.degrees(np.angle(v)))
            for b, v in zip(flow.case.buses, flow.v.tolist(), strict=True)
        ]
        self.case = replace(flow.case, buses=buses, has_voltages=True)
        self.names, reserves = Names(self.case), reserves_mvar(flow)
        totals = {basin: sum(reserves[name] for name in basin) for basin in basins}
        self.basins_mvar = {basin: total for basin, total in totals.items() if total > 1e-3}

    def judge(self, outage: Outage) -> Assessment:
        """With no solution, the reserves are those of the flow that ignores reactive limits."""
        found = Assessment(outage, outage.apply(self.case, self.names))
        running = {unit.bus for unit in found.case.generators if unit.in_service}
        for unit in (
            self.case.generators[self.names.generator(name)] for name in outage.generators
        ):
            if unit.bus not in running and unit.bus in self.case.swing_buses():
                raise CaseError(
                    f"gen.{unit.name} is at the swing bus, which makes up for what is lost. "
                    "To study its loss, make another bus the swing bus in the case."
                )
        found.flow = flow = solution(found.case, self._q_limits)
        if flow is None:
            flow = solution(found.case, q_limits=False)
            found.cause = "loss of control" if flow else "clogging"
        if flow:
            live = {bus.number for bus, v in zip(flow.case.buses, flow.v, strict=True) if v}
            reserves = {
                name: mvar for name, mvar in reserves_mvar(flow).items() if bus_of(name) in live
            }
            found.left = {
                basin: sum(reserves.get(name, 0.0) for name in basin) / total
                for basin, total in self.basins_mvar.items()
            }
        return found

    def singles(self) -> list[Outage]:
        """Each branch and each generator, but for those that would take a swing bus away."""
        case = self.case
        swings = case.swing_buses()
        closed = [branch for branch in case.branches if all(branch.closed)]
        degree = Counter(bus for branch in closed for bus in (branch.from_bus, branch.to_bus))
        hanging = {bus for bus in swings if degree[bus] == 1}
        only_ties = {b.name for b in closed if hanging & {b.from_bus, b.to_bus}}
        branches = dict.fromkeys(
            b.name
            for b in closed
            if b.z != case.jumper_z and not b.hidden and b.name not in only_ties
        )
        units = [name for name in self.names.all("gen") if bus_of(name) not in swings]
        return [
            *(Outage(branches=(name,)) for name in branches),
            *(Outage(generators=(name,)) for name in units),
        ]


def doubles(singles: Sequence[Assessment]) -> list[Outage]:
    """Pairs of the worst single contingencies that have a solution."""
    severe = [
        v
        for v in sorted(singles, key=Assessment.severity)
        if v.flow and min(v.left.values(), default=1.0) < SEVERE
    ]
    # Losing a generator and losing its transformer are one contingency.
    generators_last = sorted(severe, key=lambda v: bool(v.outage.generators))
    distinct = {tuple(round(share, 3) for share in v.left.values()): v for v in generators_last}
    chosen = sorted(distinct.values(), key=Assessment.severity)[:MOST_SEVERE]
    return [one.outage | other.outage for one, other in combinations(chosen, 2)]


def reactive_remedy(case: Case) -> dict[str, float]:
    """For loss of control: the Mvar to add at each generator.

    They are what each would make beyond its limit if it had none, scaled down together as far as a solution remains.
    """
    free = solution(case, q_limits=False)
    swings, reserves = case.swing_buses(), reserves_mvar(free) if free else {}
    lacking = {
        name: -mvar for name, mvar in reserves.items() if mvar < 0 and bus_of(name) not in swings
    }
    low, high = 0.0, 1.001
    for _ in range(8):
        share = (low + high) / 2
        units = [
            replace(u, q_max=u.q_max + share * lacking.get(u.name, 0.0) / case.base_mva)
            for u in case.generators
        ]
        low, high = (low, share) if solution(replace(case, generators=units)) else (share, high)
    return {name: high * mvar for name, mvar in lacking.items()}

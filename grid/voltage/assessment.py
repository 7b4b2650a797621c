"""The assessment and diagnosis of voltage security, after Alemadi's chapter 3.

A bus's reactive reserve basin is the generators that run out on the way to the nose of its Q-V
curve. Neighbouring buses with one basin form a voltage control area. Contingencies are ranked by
how much of each basin's reserve they leave.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from grid.admittance import islands
from grid.arrays import Indices
from grid.case import Case
from grid.errors import CaseError
from grid.names import Names, bus_of
from grid.operating_point import Outage
from grid.powerflow import PowerFlow, solve_power_flow
from grid.voltage.curves import rough_qv_curves
from grid.voltage.governors import Governors
from grid.voltage.sharing import SharedFlow, shared_flow, with_swing_buses, with_voltages

SEVERE_SHARE = 0.25  # single contingencies that leave less of a basin are tried in pairs
MOST_PAIRED = 14
LEAST_BASIN_MVAR = 1e-3
RANKING_DIGITS = 6  # so that round-off does not decide between outages that are alike
SAME_OUTAGE_DIGITS = 3
REMEDY_BISECTIONS = 8
WHOLE_REMEDY = 1.001  # a little over all that is lacking, so that no limit binds

Cause = Literal["loss of control", "clogging", "imbalance"]
Basin = tuple[str, ...]  # the names of its generators


class Area(NamedTuple):
    """A voltage control area."""

    buses: list[int]
    basin: Basin
    margins_mvar: list[float]  # each bus's, from its Q-V curve


def reserves_mvar(flow: PowerFlow) -> dict[str, float]:
    """Return the reactive reserve of each generator that holds a voltage.

    It is negative where the power flow has ignored a limit.
    """
    case = flow.case
    outputs = flow.generation.imag.tolist()
    reserves = {}
    for unit, q in zip(case.generators, outputs, strict=True):
        if unit.in_service and unit.v_set_pu:
            reserves[unit.name] = (unit.q_max - q) * case.base_mva
    return reserves


def lowest_pu(flow: PowerFlow) -> float:
    """Return the lowest voltage of any live bus."""
    live = flow.v[flow.v != 0]
    return float(np.abs(live).min())


def solution(case: Case, q_limits: bool = True) -> PowerFlow | None:
    """Return the power flow of a contingency, or None if it has no true operating point."""
    flow = solve_power_flow(case, q_limits=q_limits, screening=True)
    return flow if flow.operable else None


def _solve(case: Case, governors: Governors | None, q_limits: bool) -> SharedFlow:
    """Solve a contingency. With no governors, the swing bus makes up the power."""
    if governors is None:
        return SharedFlow(solution(case, q_limits), slip_pu=0.0)
    return shared_flow(case, governors, q_limits)


def find_areas(
    flow: PowerFlow,
    buses: Iterable[int],
    q_limits: bool = True,
    tick: Callable[[], None] = lambda: None,
) -> list[Area]:
    """Group the buses at these positions into voltage control areas, the weakest first.

    `tick` is called after each bus.
    """
    case = flow.case
    curve_at = rough_qv_curves(flow, q_limits)
    basins: dict[int, Basin] = {}
    margins_mvar: dict[int, float] = {}
    for bus in buses:
        with suppress(CaseError):  # a dead bus, or one that is held without limit
            curve = curve_at(bus)
            basins[bus] = tuple(sorted(curve.exhausted, key=bus_of))
            margins_mvar[bus] = curve.nose.amount * case.base_mva
        tick()
    labels = _area_labels(case, basins)
    areas: dict[int, Area] = {}
    for bus, basin in basins.items():
        area = areas.setdefault(labels[bus], Area([], basin, []))
        area.buses.append(case.buses[bus].number)
        area.margins_mvar.append(margins_mvar[bus])
    return sorted(areas.values(), key=lambda area: min(area.margins_mvar))


def _area_labels(case: Case, basins: dict[int, Basin]) -> Indices:
    """Label the buses, with one label for neighbours that have the same basin."""
    index = case.bus_index()
    alike = []
    for branch in case.branches:
        near = index[branch.from_bus]
        far = index[branch.to_bus]
        same_basin = near in basins and basins[near] == basins.get(far)
        if same_basin and all(branch.closed):
            alike.append((near, far))
    pairs = np.array(alike, np.int64).reshape(-1, 2)
    return islands(len(index), pairs)


@dataclass
class Assessment:
    """What one contingency leaves of the reserves, or why it has no solution."""

    outage: Outage
    case: Case  # with the outage, and the outputs as they were scheduled
    governors: Governors | None = None  # which share lost power; None leaves it to the swing bus
    flow: PowerFlow | None = None
    cause: Cause | None = None  # why there is no solution
    left: dict[Basin, float] = field(default_factory=dict)  # the share of each basin's reserve
    reserves_mvar: dict[str, float] = field(default_factory=dict)  # of each unit that still serves
    slip_pu: float = 0.0  # how far the governors let the frequency fall

    @property
    def needs_shedding(self) -> bool:
        """Whether it has no solution however much reactive power the generators have."""
        return self.cause in ("clogging", "imbalance")

    @property
    def worst(self) -> Basin:
        """The basin with the least share of its reserve left, and of equals the largest."""

        def rank(basin: Basin) -> tuple[float, int]:
            return round(self.left[basin], RANKING_DIGITS), -len(basin)

        return min(self.left, key=rank, default=())

    def severity(self) -> tuple[float, ...]:
        """Return a key that sorts the worst first: shedding, loss of control, then the rest."""
        shares = self.left.values()
        if self.flow is None:
            least = min(shares, default=0.0)
            return 0, not self.needs_shedding, round(least, RANKING_DIGITS)
        least = min(shares, default=1.0)
        return (
            1,
            round(least, RANKING_DIGITS),
            round(sum(shares), RANKING_DIGITS),
            round(lowest_pu(self.flow), RANKING_DIGITS),
        )


class Assessor:
    """Assesses the contingencies of one solved case against the reserves of its basins."""

    def __init__(
        self,
        flow: PowerFlow,
        basins: Iterable[Basin],
        q_limits: bool = True,
        governors: Governors | None = None,
    ) -> None:
        """The `governors` share lost power. Without them, the swing bus makes it up."""
        self._q_limits = q_limits
        self._governors = governors
        self.case = _as_solved(flow)
        self.names = Names(self.case)
        self.basins_mvar: dict[Basin, float] = {}
        reserves = reserves_mvar(flow)
        for basin in basins:
            total_mvar = sum(reserves[name] for name in basin)
            if total_mvar > LEAST_BASIN_MVAR:
                self.basins_mvar[basin] = total_mvar

    def judge(self, outage: Outage) -> Assessment:
        """Solve a contingency, and diagnose it if that fails (section 3.6).

        If it solves without reactive limits, the cause is loss of control, and the reserves are
        those of that solution. If it does not solve even then, the cause is clogging, unless the
        governors lack the room to balance it.
        """
        case = outage.apply(self.case, self.names)
        if self._governors is not None:
            case = with_swing_buses(case, self._governors)
        self._require_swing_units(outage, case)
        assessment = Assessment(outage, case, self._governors)
        solved = _solve(case, self._governors, self._q_limits)
        assessment.flow = solved.flow
        if solved.flow is None:
            assessment.cause = "loss of control"
            solved = _solve(case, self._governors, q_limits=False)
        if solved.flow is None:
            assessment.cause = "clogging" if solved.is_balanced else "imbalance"
            return assessment
        assessment.slip_pu = solved.slip_pu
        assessment.reserves_mvar = _live_reserves_mvar(solved.flow)
        for basin, before_mvar in self.basins_mvar.items():
            left_mvar = sum(assessment.reserves_mvar.get(name, 0.0) for name in basin)
            assessment.left[basin] = left_mvar / before_mvar
        return assessment

    def _require_swing_units(self, outage: Outage, after: Case) -> None:
        """Refuse an outage that takes the last unit of a swing bus."""
        supplied = {unit.bus for unit in after.generators if unit.in_service}
        for name in outage.generators:
            unit = self.case.generators[self.names.generator(name)]
            if unit.bus in supplied or unit.bus not in after.swing_buses():
                continue
            if self._governors is not None:
                raise CaseError(f"losing {outage} leaves no generator that could serve load.")
            raise CaseError(
                f"gen.{unit.name} is at the swing bus, which makes up for what is lost. "
                "To study its loss, add --share, or make another bus the swing bus in the case."
            )

    def singles(self) -> list[Outage]:
        """List the loss of each branch and each generator, but spare a swing bus that is needed."""
        case = self.case
        swing_buses = case.swing_buses()
        sources = {unit.bus for unit in case.generators if unit.in_service and unit.v_set_pu}
        if self._governors is not None and len(sources) > 1:
            swing_buses = []
        closed = [branch for branch in case.branches if all(branch.closed)]
        ties: Counter[int] = Counter()
        for branch in closed:
            ties.update((branch.from_bus, branch.to_bus))
        # Names count here, since the legs of a three-winding transformer share one.
        skipped = set()
        singly_tied = {bus for bus in swing_buses if ties[bus] == 1}
        for branch in closed:
            if branch.from_bus in singly_tied or branch.to_bus in singly_tied:
                skipped.add(branch.name)

        outages = []
        for branch in closed:
            is_switch = branch.z == case.jumper_z
            if is_switch or branch.hidden or branch.name in skipped:
                continue
            outages.append(Outage(branches=(branch.name,)))
            skipped.add(branch.name)
        for name in self.names.all("gen"):
            if bus_of(name) not in swing_buses:
                outages.append(Outage(generators=(name,)))
        return outages


def _as_solved(flow: PowerFlow) -> Case:
    """Return the case with its solution recorded, for contingencies to start from."""
    swing_buses = flow.case.swing_buses()
    units = []
    for unit, p in zip(flow.case.generators, flow.generation.real.tolist(), strict=True):
        units.append(replace(unit, p=p) if unit.bus in swing_buses else unit)
    return replace(with_voltages(flow.case, flow.v), generators=units)


def _live_reserves_mvar(flow: PowerFlow) -> dict[str, float]:
    """Return the reserves of the units that are not cut off."""
    index = flow.case.bus_index()
    reserves = reserves_mvar(flow)
    return {name: mvar for name, mvar in reserves.items() if flow.v[index[bus_of(name)]] != 0}


def doubles(singles: Sequence[Assessment]) -> list[Outage]:
    """List the pairs of the worst single contingencies that have a solution."""
    severe = []
    for single in sorted(singles, key=Assessment.severity):
        least = min(single.left.values(), default=1.0)
        if single.flow and least < SEVERE_SHARE:
            severe.append(single)
    # Losing a generator and losing its transformer are one contingency. The generator stands for
    # both, since it comes last.
    severe.sort(key=lambda single: bool(single.outage.generators))
    by_effect = {}
    for single in severe:
        effect = tuple(round(share, SAME_OUTAGE_DIGITS) for share in single.left.values())
        by_effect[effect] = single
    distinct = sorted(by_effect.values(), key=Assessment.severity)
    pairs = combinations(distinct[:MOST_PAIRED], 2)
    return [one.outage | other.outage for one, other in pairs]


def reactive_remedy(case: Case, governors: Governors | None = None) -> dict[str, float]:
    """Return the remedy for loss of control: the Mvar to add at each generator (section 3.6.1).

    They are what each would make beyond its limit if it had none, scaled down together by
    bisection as far as a solution remains.
    """
    unlimited = _solve(case, governors, q_limits=False).flow
    if unlimited is None:
        return {}
    swing_buses = case.swing_buses()
    lacking_mvar = {}
    for name, mvar in reserves_mvar(unlimited).items():
        if mvar < 0 and bus_of(name) not in swing_buses:
            lacking_mvar[name] = -mvar
    too_little = 0.0
    enough = WHOLE_REMEDY
    for _ in range(REMEDY_BISECTIONS):
        share = (too_little + enough) / 2
        units = []
        for unit in case.generators:
            added_mvar = share * lacking_mvar.get(unit.name, 0.0)
            q_max = unit.q_max + added_mvar / case.base_mva
            units.append(replace(unit, q_max=q_max))
        if _solve(replace(case, generators=units), governors, q_limits=True).flow:
            enough = share
        else:
            too_little = share
    return {name: enough * mvar for name, mvar in lacking_mvar.items()}

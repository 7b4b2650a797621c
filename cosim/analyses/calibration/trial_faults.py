"""The faults on which the angle-instability scheme is calibrated, and their critical times."""

import math
from dataclasses import dataclass, replace
from random import Random

from agents.schemes.angle_instability.plants import Plants
from cosim.analyses.bisection import bisect
from cosim.analyses.calibration.marginal import machines, stays_in_step
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.analysis.partition import lines_in_loops
from grid.names import Names

# A fault on a plant's own bus must leave a voltage with an angle, yet take nearly all its power.
# This is on the plant's rating, so the case's base plays no part.
TERMINAL_X_PU = 1e-3

ALONG = (0.1, 0.9)  # near either end of a line
SEED = 0  # of the choice among the lines
TOLERANCE = 0.03  # of a critical time, as a share of it


@dataclass(frozen=True)
class TrialFault:
    """A fault, and the longest that the grid survives it with no scheme."""

    fault: Fault
    critical_s: float  # 0 if not even one cycle is survived
    is_capped: bool  # whether even the longest fault that was tried is survived

    def lasting(self, duration_s: float) -> Fault:
        """The fault with a duration."""
        return replace(self.fault, duration_s=duration_s)


def outputs_by_generator(scenario: Scenario) -> dict[str, float]:
    """The output of each machine at the start, in MW."""
    return {unit.name.removeprefix("gen."): unit.injection_mw for unit in machines(scenario)}


def fault_beside(scenario: Scenario, plants: Plants, plant: int) -> Fault:
    """A fault that clears by itself, beyond a plant's step-up transformer or else on its bus."""
    names = scenario.start.names
    case = names.case
    bus = plants.buses[plant]
    branches = names.branches_at(bus)
    has_step_up = len(branches) == 1 and case.branches[branches[0].ends[0].branch].transformer
    if has_step_up:
        return Fault(bus=branches[0].ends[1].bus, duration_s=0.0)
    rating_pu = 0.0
    for unit in case.generators:
        if unit.name in plants.units[plant]:
            # Some cases state a large machine on the system base, whatever its rating.
            rating_pu += max(unit.base_mva / case.base_mva, abs(unit.p))
    return Fault(bus=bus, x_pu=TERMINAL_X_PU / rating_pu, duration_s=0.0)


def line_faults(names: Names, most: int) -> list[Fault]:
    """A seeded sample of faults that are cleared by opening their line, which leaves no island."""
    faults = []
    for line in lines_in_loops(names):
        for along in ALONG:
            faults.append(Fault(branch=line, along=along, open=(line,), duration_s=0.0))
    Random(SEED).shuffle(faults)
    return faults[:most]


def with_critical_time(scenario: Scenario, fault: Fault, longest_s: float) -> TrialFault:
    """Find a fault's critical time, by bisection of its logarithm."""

    def survives(log_s: float) -> bool:
        return stays_in_step(scenario, fault, math.exp(log_s))

    longest = math.log(longest_s)
    if survives(longest):
        return TrialFault(fault, longest_s, is_capped=True)
    shortest = math.log(1 / scenario.start.case.frequency_hz)
    survived, _ = bisect(
        survives, shortest, longest, is_close_enough=lambda good, bad: bad - good <= TOLERANCE
    )
    if survived == shortest and not survives(shortest):
        return TrialFault(fault, 0.0, is_capped=False)
    return TrialFault(fault, math.exp(survived), is_capped=False)

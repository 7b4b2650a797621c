"""Faults that a system only just survives, and what ideal PMUs would show of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from agents.errors import SettingError
from agents.pmu import Pmu
from cosim.analyses.bisection import bisect
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.arrays import Floats
from grid.dynamics.model import Role
from grid.dynamics.simulation import Simulation
from grid.dynamics.timing import Timing
from grid.dynamics.units import StartedUnit
from grid.errors import ComputationError

FAULT_AT_NS = 500_000_000
WATCHED_NS = 3_000_000_000  # after the fault is cleared
LONGEST_FAULT_S = 1.5
STEP_CYCLES = 4  # by which a fault is lengthened until the system is lost


def longest_survived(
    survives: Callable[[float], bool],
    start_s: float,
    step_s: float,
    tolerance_s: float,
    longest_s: float = LONGEST_FAULT_S,
) -> float:
    """Find a critical clearing time: step from `start_s` to a change of verdict, and bisect.

    A longer fault may happen to be survived again, but that does not count. No fault much longer
    than `longest_s` is tried.
    """
    survived_s = start_s
    while survived_s > 0 and not survives(survived_s):
        survived_s = max(survived_s - step_s, 0.0)
    if survived_s == start_s:
        while survived_s < longest_s and survives(survived_s + step_s):
            survived_s += step_s

    def is_close_enough(passing_s: float, failing_s: float) -> bool:
        return failing_s - passing_s <= tolerance_s or passing_s >= longest_s

    lost_s = survived_s + step_s
    survived_s, _ = bisect(survives, survived_s, lost_s, is_close_enough=is_close_enough)
    return survived_s


def machines(scenario: Scenario) -> list[StartedUnit]:
    """List the machines that can swing, which leaves out infinite buses."""
    units = []
    for unit in scenario.start.modelled:
        if unit.model(Role.MACHINE) and getattr(unit.devices[0].p, "h", 0) > 0:
            units.append(unit)
    if len(units) < 2:
        raise SettingError("this scheme needs at least two machines with an inertia H.")
    return units


def stays_in_step(
    scenario: Scenario, fault: Fault, duration_s: float, watched_ns: int = WATCHED_NS
) -> bool:
    """Say whether the grid alone keeps its synchronism after a fault of this length."""
    lasting = replace(fault, duration_s=duration_s)
    simulation = _with_fault(scenario, lasting, stop_when_unstable=True)
    try:
        simulation.advance(FAULT_AT_NS + round(duration_s * 1e9) + watched_ns)
    except ComputationError:
        return False
    return simulation.lost_synchronism_s is None


def marginal_fault(scenario: Scenario, fault: Fault, tolerance_s: float) -> Fault:
    """Give a fault the longest duration that the grid survives with no scheme."""
    survives = partial(stays_in_step, scenario, fault)
    step_s = STEP_CYCLES / scenario.start.case.frequency_hz
    longest_s = longest_survived(survives, 0.0, step_s, tolerance_s)
    return replace(fault, duration_s=longest_s)


def frames(
    scenario: Scenario, fault: Fault, signals: Sequence[str], *, until_lost: bool = False
) -> Iterator[tuple[float, Floats]]:
    """Simulate a fault, and give each time and its signals at the rate of the fastest PMU.

    With `until_lost` it ends once synchronism is lost.
    """
    nominal_hz = scenario.start.case.frequency_hz
    rates_hz = []
    for agent in scenario.agents.values():
        if isinstance(agent, Pmu):
            rates_hz.append(agent.rate_hz or nominal_hz)
    timing = Timing(max(rates_hz, default=nominal_hz))
    simulation = _with_fault(scenario, fault, stop_when_unstable=until_lost)
    probes = simulation.signals.probes(signals)
    end_s = (FAULT_AT_NS + WATCHED_NS) / 1e9 + (fault.duration_s or 0.0)
    for number in range(int(end_s * timing.rate_hz)):
        time_ns = timing.sample_ns(number)
        values = simulation.sample(time_ns, probes)
        if simulation.stopped:
            return
        yield time_ns / 1e9, values


def _with_fault(scenario: Scenario, fault: Fault, *, stop_when_unstable: bool) -> Simulation:
    """The scenario's grid alone, with this fault as its only event."""
    simulation = Simulation(
        scenario.start, scenario.grid.step_s, stop_when_unstable=stop_when_unstable
    )
    simulation.schedule(FAULT_AT_NS, fault)
    return simulation

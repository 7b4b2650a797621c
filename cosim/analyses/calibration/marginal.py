"""Faults that a system only just survives, and what ideal PMUs would show of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from agents.errors import SettingError
from agents.pmu import Pmu
from agents.timing import Timing
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.arrays import Floats
from grid.dynamics.model import Role
from grid.dynamics.simulation import Simulation
from grid.dynamics.units import StartedUnit

FAULT_AT_NS, WATCHED_NS = 500_000_000, 3_000_000_000
LONGEST_FAULT_S = 1.5


def longest_survived(
    survives: Callable[[float], bool], start_s: float, step_s: float, closest_s: float
) -> float:
    """The end of the first stretch of durations that pass: step from `start_s` to a change, then bisect."""
    good = start_s
    while good > 0 and not survives(good):
        good = max(good - step_s, 0.0)
    while good >= start_s and good < LONGEST_FAULT_S and survives(good + step_s):
        good += step_s
    bad = good + step_s
    while bad - good > closest_s and good < LONGEST_FAULT_S:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if survives(middle) else (good, middle)
    return good


def machines(scenario: Scenario) -> list[StartedUnit]:
    """Those that can swing: not infinite buses."""
    units = [
        unit
        for unit in scenario.start.modelled
        if unit.model(Role.MACHINE) and getattr(unit.devices[0].p, "h", 0) > 0
    ]
    if len(units) < 2:
        raise SettingError("this scheme needs at least two machines with an inertia H.")
    return units


def _disturbed(scenario: Scenario, fault: Fault, *, verdict_only: bool) -> Simulation:
    simulation = Simulation(scenario.start, scenario.grid.step_s, stop_when_unstable=verdict_only)
    simulation.schedule(FAULT_AT_NS, fault)
    return simulation


def marginal_fault(scenario: Scenario, fault: Fault, closest_s: float) -> Fault:
    def survives(duration_s: float) -> bool:
        simulation = _disturbed(scenario, replace(fault, duration_s=duration_s), verdict_only=True)
        simulation.advance(FAULT_AT_NS + round(duration_s * 1e9) + WATCHED_NS)
        return simulation.lost_synchronism_s is None

    return replace(
        fault,
        duration_s=longest_survived(survives, 0.0, 4 / scenario.start.case.frequency_hz, closest_s),
    )


def frames(
    scenario: Scenario, fault: Fault, signals: Sequence[str]
) -> Iterator[tuple[float, Floats]]:
    """At the rate of the scenario's fastest PMU."""
    nominal_hz = scenario.start.case.frequency_hz
    rates = [
        agent.rate_hz or nominal_hz for agent in scenario.agents.values() if isinstance(agent, Pmu)
    ]
    simulation, timing = (
        _disturbed(scenario, fault, verdict_only=False),
        Timing(max(rates, default=nominal_hz)),
    )
    probes, end_s = (
        simulation.signals.probes(signals),
        (FAULT_AT_NS + WATCHED_NS) / 1e9 + (fault.duration_s or 0.0),
    )
    for time_ns in map(timing.sample_ns, range(int(end_s * timing.rate_hz))):
        yield time_ns / 1e9, simulation.sample(time_ns, probes)

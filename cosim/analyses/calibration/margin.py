"""Chooses the islanding scheme's margin, on line faults near their critical lengths."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

from agents import Rehearsal
from agents.schemes.islanding import Islanding
from cosim.analyses.bisection import bisect
from cosim.analyses.calibration.marginal import frames, stays_in_step
from cosim.analyses.calibration.proving import LEAST_TRIAL_S
from cosim.scenario.loading import Scenario
from cosim.simulation.cosimulation import rehearse
from grid.actions import Fault
from grid.analysis.partition import lines_in_loops
from grid.arrays import Floats

MARGINS = tuple(percent / 100 for percent in range(40, 155, 5))

SEED = 0  # of the order in which the lines are taken
ALONG = (0.1, 0.9)  # near either end of a line
MOST_PLACES = 150  # that are looked at
MOST_FAULTS = 20  # that are kept
# A place is kept if its critical length lies between these. No breaker is faster than the first,
# and backup protection clears before the second.
SHORTEST_CYCLES = 2
LONGEST_CYCLES = 30
TOLERANCE_CYCLES = 0.5
IN_STEP_FOR_NS = 5_000_000_000  # after the clearing, for a fault to count as survived
STABLE_SHARE = 0.8  # of the critical length
PAST_CRITICAL_CYCLES = 1


class FaultPair(NamedTuple):
    """One fault, cleared so that with no scheme the system stays in step, and so that it fails."""

    stable: Fault
    unstable: Fault


def fault_pairs(scenario: Scenario) -> list[FaultPair]:
    """A seeded sample of the line faults that can put the system out of step."""
    cycle_s = 1 / scenario.start.case.frequency_hz
    pairs = []
    for fault in _places(scenario):
        survives = partial(stays_in_step, scenario, fault, watched_ns=IN_STEP_FOR_NS)
        if survives(LONGEST_CYCLES * cycle_s) or not survives(SHORTEST_CYCLES * cycle_s):
            continue
        critical_s, _ = bisect(
            survives,
            SHORTEST_CYCLES * cycle_s,
            LONGEST_CYCLES * cycle_s,
            is_close_enough=lambda good_s, bad_s: bad_s - good_s <= TOLERANCE_CYCLES * cycle_s,
        )
        stable = replace(fault, duration_s=STABLE_SHARE * critical_s)
        unstable = replace(fault, duration_s=critical_s + PAST_CRITICAL_CYCLES * cycle_s)
        if _unaided(scenario, stable).stable and not _unaided(scenario, unstable).passed:
            pairs.append(FaultPair(stable, unstable))
        if len(pairs) == MOST_FAULTS:
            break
    return pairs


def least_margin(
    scenario: Scenario, scheme: Islanding, receives: Callable[[str], bool], fault: Fault
) -> float:
    """The least of `MARGINS` at which the scheme, with ideal PMUs, sits out a stable fault.

    If it splits at every one, that is the last.
    """
    case = scenario.start.case
    terminals, _ = scheme.detector_for(case, receives)
    signals = terminals.signals()
    seen: list[tuple[float, Floats, Floats]] = []
    for stamp_s, values in frames(scenario, fault, signals):
        frame = dict(zip(signals, values.tolist(), strict=True))
        seen.append((stamp_s, *terminals.read(frame.get)))
    for margin in MARGINS:
        _, detector = replace(scheme, margin=margin).detector_for(case, receives)
        if not any(detector.must_split(*frame) for frame in seen):
            break
    return margin


def _places(scenario: Scenario) -> Iterator[Fault]:
    """Faults that are cleared by opening their line, which leaves no island."""
    places = [(line, along) for line in lines_in_loops(scenario.start.names) for along in ALONG]
    Random(SEED).shuffle(places)
    for line, along in places[:MOST_PLACES]:
        yield Fault(branch=line, along=along, open=(line,), duration_s=0.0)


def _unaided(scenario: Scenario, fault: Fault) -> Rehearsal:
    return rehearse(scenario, [(0.0, fault)], for_s=LEAST_TRIAL_S)

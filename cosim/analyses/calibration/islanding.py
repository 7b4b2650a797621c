"""Calibrates the islanding scheme: its boundaries, its margin, and then a trial of both."""

from collections.abc import Callable, Sequence
from typing import Any

from agents.schemes.islanding import Islanding
from agents.schemes.islanding.prediction import Boundary
from comms.clock import nanoseconds
from cosim.analyses.calibration.boundaries import stability_boundaries
from cosim.analyses.calibration.margin import (
    LONGEST_CYCLES,
    MARGINS,
    SHORTEST_CYCLES,
    FaultPair,
    fault_pairs,
    least_margin,
)
from cosim.analyses.calibration.outcome import Calibrated, Values
from cosim.analyses.calibration.proving import (
    plan_of,
    run_with,
    untried,
    why_it_fails,
)
from cosim.errors import InputError
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.errors import counted

# A run with every PMU costs as much as fifty of the grid alone, so there are few of them.
STABLE_TRIALS = 2  # those that came nearest to a split with ideal PMUs
STABLE_TRIAL_S = 3.0
UNSTABLE_TRIALS = 4
MOST_UNSTABLE_TRIALS = 12  # while none has been saved


def calibrate_islanding(scenario: Scenario, scheme: Islanding) -> Calibrated:
    """Find the boundaries and their margin, and give them only if they are not seen to fail."""
    boundaries, warnings = stability_boundaries(scenario)
    if scheme.margin is not None:
        warnings.append(
            f"The scheme's own margin of {scheme.margin:g} overrides the one that was chosen and "
            "tried here. Remove that key."
        )
    scheme.calibration = boundaries
    pairs = fault_pairs(scenario)
    if not pairs:
        finding = (
            f"No protection was shown: no line fault has a critical length of {SHORTEST_CYCLES} "
            f"to {LONGEST_CYCLES} cycles, so there was none to choose the margin on or to try."
        )
        return Calibrated(_values(boundaries, 1.0), [*warnings, finding], finding)

    try:
        receives = plan_of(scenario, scheme).receives
    except InputError as error:
        margin, _ = _margin_with_ideal_pmus(scenario, scheme, lambda _: True, pairs)
        warnings += [*_at_an_end(margin), untried(error)]
        finding = f"The margin is {margin:g}. No protection was shown, since it was not tried."
        return Calibrated(_values(boundaries, margin), warnings, finding, {"margin": margin})

    margin, closest = _margin_with_ideal_pmus(scenario, scheme, receives, pairs)
    scheme.margin = margin
    for fault in closest:
        while scheme.margin < MARGINS[-1] and _splits(scenario, scheme, fault):
            scheme.margin = MARGINS[MARGINS.index(scheme.margin) + 1]
    warnings += _at_an_end(scheme.margin)
    trials = _try_unstable_faults(scenario, scheme, pairs)
    return _concluded(boundaries, scheme.margin, len(pairs), trials, warnings)


def _margin_with_ideal_pmus(
    scenario: Scenario,
    scheme: Islanding,
    receives: Callable[[str], bool],
    pairs: Sequence[FaultPair],
) -> tuple[float, list[Fault]]:
    """The least margin that splits for no stable fault, and the faults that call for the most."""
    needed = {}
    for pair in pairs:
        needed[pair.stable] = least_margin(scenario, scheme, receives, pair.stable)
    closest = sorted(needed, key=lambda fault: -needed[fault])[:STABLE_TRIALS]
    return max(needed.values()), closest


def _splits(scenario: Scenario, scheme: Islanding, fault: Fault) -> bool:
    """Whether the scheme acts in the first swings after a fault, with the scenario's own PMUs."""
    run = run_with(scenario, scheme, [(0.0, fault)])
    watched_s = (fault.duration_s or 0.0) + STABLE_TRIAL_S
    run.advance(run.events[0].time_ns + nanoseconds(watched_s), lambda _: bool(run.host.operations))
    return bool(run.host.operations)


def _try_unstable_faults(
    scenario: Scenario, scheme: Islanding, pairs: Sequence[FaultPair]
) -> list[dict[str, Any]]:
    """Run faults that fail with no scheme, and note for each whether the scheme saves it."""
    trials: list[dict[str, Any]] = []
    for _, fault in pairs:
        why = why_it_fails(run_with(scenario, scheme, [(0.0, fault)]))
        length_ms = 1e3 * (fault.duration_s or 0.0)
        place = f"{fault.branch} at {fault.along:.0%} for {length_ms:.0f} ms"
        trials.append({"fault": place, "saved": not why, "why": why})
        any_saved = any(trial["saved"] for trial in trials)
        if len(trials) >= (UNSTABLE_TRIALS if any_saved else MOST_UNSTABLE_TRIALS):
            break
    return trials


def _concluded(
    boundaries: dict[str, Boundary],
    margin: float,
    stable_count: int,
    trials: list[dict[str, Any]],
    warnings: list[str],
) -> Calibrated:
    """Say what the trials showed. A scheme that saved nothing gets no boundaries."""
    summary = {"margin": margin, "trials": trials}
    lost = [trial for trial in trials if not trial["saved"]]
    saved_count = len(trials) - len(lost)
    failures = [f"The fault on {trial['fault']} is not saved: {trial['why']}" for trial in lost]
    tried = f"{counted(len(trials), 'trial fault')} that the system fails without it"
    if not saved_count:
        finding = f"No protection was found: the scheme saved none of {tried}."
        return Calibrated({}, [*warnings, finding, *failures[:1]], finding, summary)
    finding = (
        f"The margin is {margin:g}, chosen on {counted(stable_count, 'stable line fault')}. "
        f"The scheme saved {saved_count} of {tried}."
    )
    return Calibrated(_values(boundaries, margin), warnings + failures, finding, summary)


def _at_an_end(margin: float) -> list[str]:
    """A warning if the margin is at the floor or the cap of its range."""
    if margin == MARGINS[0]:
        return [
            f"The margin is at its floor of {margin:g}, since no stable trial fault made the "
            "scheme split. Those faults do not show how near it is to a needless split."
        ]
    if margin == MARGINS[-1]:
        return [
            f"The margin is at its cap of {margin:g}. The scheme may still split for a stable "
            "fault, and will be late for an unstable one."
        ]
    return []


def _values(boundaries: dict[str, Boundary], margin: float) -> Values:
    values = {}
    for name, boundary in boundaries.items():
        values[name] = {
            "left": boundary.left_pu,
            "corner": boundary.corner_pu,
            "lowest": boundary.lowest,
            "margin": margin,
        }
    return values

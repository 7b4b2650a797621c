"""Which signals a run records, within the limits of memory."""

import math
from collections.abc import Sequence
from itertools import filterfalse

from cosim.scenario.loading import Record, Scenario
from grid.analysis import screening
from grid.dynamics.simulation import Simulation

MAX_SAMPLES = 100_000_000  # recorded values in the regular rows: 800 MB
THINNED_SAMPLES = 25_000_000  # the most in a record that nobody asked for
MAX_STEPS = 200_000_000


def start_recording(
    scenario: Scenario,
    simulation: Simulation,
    also: Sequence[str],
    warnings: list[str],
    *,
    verdict_only: bool,
) -> list[str]:
    """Record the scenario's signals, whose names are the result, and after them those in `also`.

    A default record that would be too large gets fewer rows, and says so in `warnings`.
    """
    document = scenario.document
    duration_s = scenario.duration_ns / 1e9
    cycle_s = 1 / scenario.start.case.frequency_hz
    if duration_s / simulation.step_s > MAX_STEPS:
        cause = f"the run would take more than the limit of {MAX_STEPS:,} steps. Shorten it."
        raise document.error(("duration",), cause)
    is_default = scenario.record == Record() and not scenario.sime
    if verdict_only and is_default:  # which has no names to be checked
        return []
    with document.blaming("record"):
        signals = simulation.signals
        wanted = filterfalse(signals.is_of_a_unit_that_is_out, scenario.record.signals)
        names = signals.select(wanted)
    if verdict_only:
        names = []
    if scenario.sime:
        with document.blaming("sime"):
            names = _unique(names + screening.signals(scenario.start))
        if (scenario.record.every_s or 0.0) > 2 * cycle_s:
            cause = "SIME needs a row at least every two cycles. Remove every."
            raise document.error(("record", "every"), cause)
    elif verdict_only:
        return []
    every_s = scenario.record.every_s or min(simulation.step_s, cycle_s)
    samples = (len(names) + 1) * duration_s / every_s
    asked_every_s = scenario.record.every_s
    if samples > THINNED_SAMPLES and is_default:
        asked_every_s = cycle_s * math.ceil(every_s / cycle_s * samples / THINNED_SAMPLES)
        warnings.append(
            f"A row at every step would make {samples:.3g} values, so there is one every "
            f"{asked_every_s:.3g} s. The verdict is the same. For finer rows, name fewer signals, "
            "as in record: [gen.*.speed]."
        )
    elif samples > MAX_SAMPLES:
        raise document.error(
            ("record" if "record" in document.data else "duration",),
            f"the run would record {samples:.3g} values, past the limit of {MAX_SAMPLES:,}. "
            "Record less, as in record: {signals: [gen.*.angle], every: 1 s}, or shorten it.",
        )
    simulation.record(_unique([*names, *also]), duration_s, asked_every_s)
    return names


def _unique(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))

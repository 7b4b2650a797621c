"""Samples that are interpolated within a step, beside those of a trial step each."""

import numpy as np
import pytest

from cosim.scenario.loading import load_scenario, open_document
from grid.actions import Action
from grid.dynamics.series import Series
from grid.dynamics.simulation import Simulation
from grid.dynamics.timing import Timing

PHASORS = ["bus.*.v_re", "bus.*.v_im", "branch.*.i_re", "branch.*.i_im", "gen.*.i_re", "gen.*.i_im"]
OFF_THE_STEPS = Timing(997, offset_ns=12_345)
END_NS = 3_000_000_000


def sampled(example, *wanted, slices=1, overrides=None):
    """The samples of each of `wanted`, which is some patterns and whether to interpolate, and the recorded rows."""
    scenario = load_scenario(open_document(example, overrides, None))
    simulation = Simulation(scenario.start)
    signals = simulation.signals
    series = [
        Series(signals.probes(signals.select(patterns)), OFF_THE_STEPS, 3000, is_interpolated)
        for patterns, is_interpolated in wanted
    ]
    simulation.start_sampling(series)
    simulation.record(signals.select(["gen.*.angle"]), END_NS / 1e9)
    for time_ns, name, what, _ in scenario.events:
        if isinstance(what, Action):
            simulation.schedule(time_ns, what, name)
    for time_ns in np.linspace(0, END_NS, slices, endpoint=False, dtype=int).tolist():
        simulation.advance(time_ns, with_samples=True)
    rows = simulation.finish(END_NS)
    return [each.taken for each in series], rows


# A pole slip, converters whose ramps have corners, and exciters that reach their limits.
@pytest.mark.parametrize("example", ["gen-trip", "hvdc-runback", "wide-area"])
def test_interpolated_samples_are_within_a_hundred_thousandth(example):
    wanted = [(patterns, way) for patterns in (PHASORS, ["bus.*.f"]) for way in (True, False)]
    (phasors, exact_phasors, frequencies, exact_frequencies), _ = sampled(example, *wanted)
    assert len(phasors) == 2991
    assert np.ptp(exact_phasors, axis=0).max() > 1
    assert 0 < np.abs(phasors - exact_phasors).max() < 1e-5
    assert np.abs(frequencies - exact_frequencies).max() < 1e-5 * 60


def test_interpolating_changes_no_step_and_no_other_sample():
    voltage = (["bus.29.v_re"], True)
    (alone,), rows = sampled("wide-area", voltage)
    (beside_others, *_), _ = sampled("wide-area", voltage, (PHASORS, True), (["bus.*.f"], False), slices=731)
    _, unobserved_rows = sampled("wide-area")
    assert np.array_equal(alone, beside_others)
    assert np.array_equal(rows, unobserved_rows)


def test_a_sample_does_not_foresee_a_switching_in_its_step():
    (cleared,), _ = sampled("gen-trip", (PHASORS, True), overrides={"events.fault.duration": 0.11})
    (lasting,), _ = sampled("gen-trip", (PHASORS, True))
    clearing = 1107  # the first sample after 1.11 s, which lies inside a step
    assert np.array_equal(cleared[:clearing], lasting[:clearing])
    assert np.abs(cleared[clearing] - lasting[clearing]).max() > 0.5

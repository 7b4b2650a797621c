import math

import numpy as np
import pytest
from pytest import approx

import cosim
from grid.analysis.modes import modes
from tests.support import at, machine_and_infinite_bus, simulate

FAULT = (1, {"do": "fault", "bus": 7, "duration": 0.1, "open": "7-5"})


def finding(name, limit, *events, grid="wscc9", duration_s=3):
    result = simulate(grid, duration_s, *events, criteria={name: limit})
    assert result.passed == (result.stable and result.summary["criteria"][name]["met"])
    return result.summary["criteria"][name]


@pytest.mark.parametrize(
    "name",
    [
        "effort-shedding",
        "islanding",
        "hvdc-runback",
        "pilot-protection",
        "damping-control",
        "generation-control",
        "load-shedding",
    ],
)
def test_an_example_passes_as_shipped_and_fails_when_no_message_arrives(name):
    assert cosim.run(name).passed and not cosim.run(name, {"network.added_delay": "1000 s"}).passed


def test_modes_recovers_known_oscillations_on_a_drift():
    t = np.arange(0, 15, 1 / 60)
    signal = np.exp(-0.2 * t) * np.cos(4 * t) + 0.3 * np.exp(0.05 * t) * np.sin(7 * t) + 0.01 * t
    found = sorted((m.frequency_hz * math.tau, m.damping) for m in modes(signal[:, None], 1 / 60))
    assert np.array(found) == approx(
        np.array([(4, 0.2 / math.hypot(4, 0.2)), (7, -0.05 / math.hypot(7, 0.05))]), abs=2e-3
    )


@pytest.mark.parametrize("d", [8, -1])
def test_damping_is_that_of_the_swing_equation_and_a_growing_swing_fails_while_still_in_step(tmp_path, d):
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 4, "D": d}}})
    nudge = (1, {"do": "fault", "bus": 1, "x": 1, "duration": 0.02})
    found = finding("damping", {"at_least": 0, "signal": "gen.1.speed"}, nudge, grid=grid, duration_s=8)
    assert found["value"] * math.tau * found["frequency"] == approx(d / (4 * 4), rel=0.01)
    assert found["met"] == (d > 0)


@pytest.mark.parametrize(
    ("band", "met"),
    [({}, False), ({"for": "80 ms"}, False), ({"for": "110 ms"}, True), ({"from": 1.2}, True), ({"buses": 1}, True)],
)
def test_a_voltage_band_allows_an_excursion_only_as_stated(band, met):
    assert finding("voltage", {"min": 0.6, **band}, FAULT)["met"] == met


def test_a_limit_of_zero_is_a_limit():
    """The textbook's power flow has its lowest voltage, 0.996 pu, at bus 5."""
    assert not finding("voltage", {"max": 0}, duration_s=0.1)["met"]
    assert finding("voltage", {"min": 0}, duration_s=0.1)["value"] == approx(0.996, abs=1e-3)


def test_a_frequency_band_reports_the_furthest_value():
    trip = (1, {"do": "trip", "generator": 3})
    found = finding("frequency", {"min": "59.5 Hz"}, trip)
    assert not found["met"] and found["value"] == approx(
        simulate("wscc9", 3, trip).signals.filter(regex=r"bus.*\.f").min().min(), abs=0.01
    )


def test_overload_is_the_flow_over_the_rating():
    """The textbook's power flow has 163 MW and 6.7 Mvar leaving generator 2."""
    found = finding("overload", {"branches": "2-7", "rating": "150 MVA"})
    assert not found["met"] and found["value"] == approx(math.hypot(163, 6.7) / 150, abs=1e-3)


def test_load_lost_counts_what_is_shed_and_what_is_cut_off():
    events = [
        (1, {"do": "shed", "load": 6, "fraction": 0.5}),
        *((1, {"do": "open", "branch": b}) for b in ("4-5", "5-7")),
    ]
    found = finding("load_lost", "100 MW", *events, duration_s=1.2)
    assert not found["met"] and found["value"] == approx(45 + 125)
    assert finding("generation_lost", "85 MW", (1, {"do": "trip", "generator": 3}))["met"]


def test_a_fault_that_is_never_cleared_has_no_clearing_time():
    assert finding("clearing_time", "100 ms", FAULT) == {
        "met": True,
        "value": approx(0.1),
        "detail": "100.0 ms, of 100 allowed",
    }
    found = finding("clearing_time", "5 s", (1, {"do": "fault", "bus": 7, "x": 1}))
    assert (found["met"], found["value"]) == (False, None)


def test_a_trip_is_unwanted_unless_it_is_excepted():
    plain, excepted = (cosim.run("gen-trip", {"criteria.unwanted_trips": given}) for given in (0, {"except": "gen.2"}))
    assert (plain.stable, plain.passed, excepted.passed) == (True, False, True)


def test_the_verdict_does_not_depend_on_what_is_recorded():
    one, other = (
        cosim.run("hvdc-runback", {"record": r}).summary["criteria"]
        for r in ("default", {"signals": "bus.1.v", "every": 5})
    )
    assert one == other


def test_ramps_move_load_and_dispatch_steadily():
    ramps = [
        (1, {"do": "ramp", "load": 5, "change": 20, "over": 2}),
        (1, {"do": "ramp", "generator": 2, "by": "10%", "over": 4}),
    ]
    result = simulate({"case": "wscc9", "loads": "power"}, 6, *ramps, record=["load.5.p", "gen.2.pm"])
    assert at(result, "load.5/1.p", [1, 2, 3, 6]) == approx([125, 135, 145, 145], abs=0.02)
    assert at(result, "gen.2/1.pm", [1, 3, 5, 6]) == approx([163, 171.15, 179.3, 179.3], abs=0.02)


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"frequency": {"min": 61, "max": 59}}, "min below the max"),
        ({"voltage": {"min": 0.9, "from": 9}}, "not before the end"),
        ({"damping": 0.05}, "Run for longer"),
        ({"overload": 1}, "does not rate"),
        ({"unwanted_trips": {"except": "7-5"}}, "is not a target"),
        ({"load_loss": 1}, 'Did you mean "load_lost"'),
    ],
)
def test_criteria_that_cannot_be_judged_are_refused(criteria, words):
    with pytest.raises(cosim.InputError, match=words):
        simulate("wscc9", 3, criteria=criteria)


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"voltage": {"min": 0.9, "from": 1, "for": 5}}, "only 5 s of the run are judged"),
        ({"overload": 120}, "write 120%"),
        ({"overload": {"max": 120, "rating": 100}}, "write 120%"),
        ({"damping": 0}, "measured from 5 s on"),
    ],
)
def test_a_criterion_that_could_not_be_judged_is_refused(criteria, words):
    with pytest.raises(cosim.InputError, match=words):
        simulate("wscc9", 6, (1, {"do": "ramp", "load": 5, "by": 0.1, "over": 3}), criteria=criteria)

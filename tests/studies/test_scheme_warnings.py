"""A study must not pass calmly over what a single run would have warned of."""

import pytest

import cosim

EARLY = 'Agent "ras" acted before the disturbance'
SHORT = {"duration": "1.5 s", "network.links.uplink.loss": 0}
POINTS = SHORT | {
    "events.fault": {"at": "1 s", "do": "shed", "load": 8, "fraction": 0.05},
    "operating_points": {"intact": {}, "outage": {"out_of_service": {"branches": ["7-5"]}}},
}
DELAY = "network.links.downlink.latency"


def having(answer, words):
    return [warning for warning in answer.summary["warnings"] if words in warning]


def test_a_trigger_on_a_line_that_is_out_warns_in_a_run_and_a_search():
    overrides = POINTS | {"operating_point": "outage"}
    assert having(cosim.run("gen-trip", overrides), EARLY)
    assert having(cosim.limit("gen-trip", DELAY, ["0 ms", "10 ms"], overrides, scan=1), EARLY)


def test_arming_on_the_line_being_closed_keeps_the_scheme_quiet():
    result = cosim.run("gen-trip", POINTS | {"operating_point": "outage", "agents.ras.arm": [{"closed": "7-5"}]})
    assert not result.summary["actions"]
    assert not having(result, EARLY)


@pytest.mark.parametrize("search", [{}, {"limit": DELAY, "between": ["0 ms", "10 ms"], "scan": 1}])
def test_a_sweep_names_the_point_at_which_the_scheme_acts_early(search):
    study = cosim.sweep("gen-trip", overrides=POINTS, operating_points="all", workers=1, **search)
    (warning,) = having(study, EARLY)
    assert warning.startswith("In 1 of 2 rows at outage, first in run 1: ")


def test_a_sweep_tells_of_impossible_logic_and_of_an_idle_false_event():
    overrides = SHORT | {
        "events.fault.duration": "50 ms",
        "agents.ras.when": [{"open": "7-5"}, {"signal": "branch.7-5.p", "above": "500 MW"}],
        "events.idle": {"at": "0 s", "do": "corrupt", "agent": "pmu7", "signal": "bus.7.v", "scale": 1},
    }
    study = cosim.sweep("gen-trip", overrides=overrides, workers=1)
    assert having(study, "cannot hold together")
    assert having(study, '"idle" made nothing false')
    assert not having(study, EARLY)


def test_a_sweep_tells_what_an_outage_cuts_off_at_a_later_point():
    cut = {"out_of_service": {"branches": ["3-9"]}}
    overrides = SHORT | {"operating_points": {"intact": {}, "cut": cut}}
    study = cosim.sweep("gen-trip", overrides=overrides, operating_points="all", workers=1)
    assert having(study, "At cut: ")


@pytest.mark.parametrize("value", ["Open", False])
def test_a_false_status_may_be_a_word(value):
    contact = {"at": "0.5 s", "do": "corrupt", "agent": "pmu7", "signal": "branch.7-5.closed", "value": value}
    result = cosim.run("gen-trip", SHORT | {"events.contact": contact})
    assert result.summary["actions"][0]["time"] < 1
    assert not having(result, EARLY)


@pytest.mark.parametrize(("fault_at", "warns"), [("0 s", True), ("0.2 s", False)])
def test_a_scheme_that_had_nothing_to_arm_on_warns(fault_at, warns):
    arm = [{"signal": "branch.7-5.p", "above": "500 MW"}]
    result = cosim.run("gen-trip", SHORT | {"events.fault.at": fault_at, "agents.ras.arm": arm})
    assert bool(having(result, "no sound reading")) == warns

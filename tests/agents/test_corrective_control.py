"""`corrective-control` stores only what it has seen work."""

import pytest

import cosim
from benchmarks.schemes.trials.corrective_control import outages_of
from tests.support import times_of

LOSE_2 = {"at": 1, "do": "trip", "generator": 2}
SETTLED = {"frequency": {"min": 59, "from": 15}, "voltage": {"min": 0.85, "from": 15}}


def run(criteria=None, events=(LOSE_2,), owned=None, duration=20, **settings):
    scheme = {"type": "corrective-control", "node": "centre", "contingencies": {"g2": {"generators": [2]}}}
    agents = {
        "pmus": {"type": "pmu", "every": "generator", "rate": "5 Hz", "to": ["pdc"], "link": {}},
        "pdc": {"type": "pdc", "node": "centre", "to": ["s"]},
        "s": scheme | settings,
        "a": {"type": "actuator", "node": "field", **(owned or {"generators": "all", "loads": "all"})},
    }
    scenario = {
        "grid": {"case": "kundur"},
        "duration": duration,
        "events": {f"e{k}": event for k, event in enumerate(events)},
        "network": {"links": {"d": {"between": ["centre", "field"]}}},
        "agents": agents,
        "criteria": criteria or {},
        "record": [],
    }
    return cosim.run(scenario)


def warnings_of(result):
    return " ".join(warning for warning in result.summary["warnings"] if warning.startswith('Agent "s"'))


def test_an_outage_that_passes_unaided_gets_no_controls():
    result = run(duration=60)
    assert result.passed and times_of(result, "detect") and not times_of(result, "command")
    assert result.summary["agents"]["s"]["stored"] == 0 and not warnings_of(result)


def test_the_same_outage_is_corrected_when_it_misses_the_criteria():
    assert not run(SETTLED, controls={"g2": []}).passed
    result = run(SETTLED)
    assert result.passed and 0 < result.summary["load_lost_mw"] < 700 and not warnings_of(result)


def test_with_no_criteria_a_poor_end_is_corrected_and_with_lax_ones_it_is_warned_of():
    fourth = {"events": [LOSE_2 | {"generator": 4}], "contingencies": {"g4": {"generators": [4]}}, "duration": 3}
    assert times_of(run(**fourth), "command")
    lax = run({"load_lost": 1000}, **fourth)
    assert not times_of(lax, "command") and "tighten the criteria" in warnings_of(lax)


def test_controls_that_the_criteria_forbid_are_not_stored_and_the_run_says_so():
    result = run(SETTLED | {"load_lost": 10})
    assert not times_of(result, "command") and result.summary["agents"]["s"]["unsolved"] == 1
    assert "is unsolved" in warnings_of(result) and "load_lost" in warnings_of(result)


def test_controls_that_would_come_too_late_are_not_stored():
    assert "is unsolved" in warnings_of(run(SETTLED, processing=14))


def test_only_what_an_actuator_owns_is_used():
    result = run(SETTLED, owned={"loads": [7]})
    assert result.passed and set(result.events.query("kind == 'command'").target) == {"load.7/1"}


def test_given_controls_are_sent_but_harm_is_warned_of():
    result = run({"generation_lost": 800}, controls={"g2": [{"do": "trip", "generator": 1}]})
    assert not result.passed and "fails with the controls given" in warnings_of(result)
    assert "Without them it passes" in warnings_of(result)


def test_a_failure_after_the_run_is_warned_of_and_corrected_within_a_horizon():
    short = {"criteria": {"voltage": {"min": 0.78}}, "duration": 3}
    result = run(**short)
    assert not times_of(result, "command") and "in a longer run it fails" in warnings_of(result)
    assert times_of(run(**short, horizon=300), "command")


def test_a_contingency_with_no_controls_leaves_the_scheme_ready_for_a_larger_one():
    result = run(
        events=[LOSE_2, {"at": 3, "do": "trip", "generator": 1}],
        contingencies={"g2": {"generators": [2]}, "both": {"generators": [1, 2]}},
        controls={"both": [{"do": "shed", "load": 7}]},
    )
    assert len(times_of(result, "detect")) == 2 and times_of(result, "command")[0] > 2.9


def test_a_contingency_is_tried_during_its_transfer():
    def with_transfer(power_mw):
        return {"g2": {"generators": [2], "transfer": {"from": 1, "to": 9, "power": power_mw}}}

    assert times_of(run(contingencies=with_transfer(120)), "command")  # with none, it passes unaided
    with pytest.raises(cosim.InputError, match="cannot carry this transfer"):
        run(contingencies=with_transfer(5000))


def test_the_benchmark_draws_different_outages_of_each_kind():
    outages = outages_of("kundur")
    kinds = {(len(outage.generators), len(outage.branches)) for outage in outages}
    assert len(set(outages)) == 20 and len(kinds) == 5 and outages != outages_of("kundur", seed=1)

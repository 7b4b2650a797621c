import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.reproduction.shrestha import scenario
from cosim.scenario.catalogue import built_in_case
from grid import read_case, solve_power_flow
from grid.analysis.estimation import Phasors, UnobservableError, estimate
from grid.names import Names
from grid.operating_point import Outage
from tests.support import times_of

PLANT = ["2/1", "2/2", "2/3", "2/4"]
EIGHT = scenario({"case": "wscc9-8"}, 7, 0.1, "7-5")
# The operating point stands still, and the fault comes after the first table.
STILL = {"events": {"fault": {"at": 2, "do": "fault", "bus": 7, "duration": 0.1, "open": "7-5"}}, "duration": 5}

AS_PRINTED = {"grid.models": None, "criteria": None}  # the thesis's own governor, and no bands


def trips(result):
    return result.events.query("kind == 'trip'").target.str.removeprefix("gen.").tolist()


def test_the_static_scheme_fails_and_the_dynamic_one_holds_unless_its_update_is_lost():
    dynamic = cosim.run("dynamic-ras")
    until_lost = {"duration": 13.5}
    static = cosim.run("dynamic-ras", until_lost | {"agents.analysis": None, "agents.pdc.to": None})
    cut = {"events.cut": {"at": 2, "do": "fail", "link": "arming"}, "agents.analysis.period": 30}
    cut_off = cosim.run("dynamic-ras", until_lost | cut)
    assert [(each.passed, trips(each)) for each in (dynamic, static, cut_off)] == [
        (True, PLANT[:2]),
        *[(False, PLANT[:1])] * 2,
    ]
    assert dynamic.summary["network"]["flows"]["logic->breakers"]["protocol"] == "goose"
    assert not static.stable and not cut_off.stable
    assert dynamic.summary["agents"]["analysis"]["analyses"] == 4  # every 3 s, and none once the controller has acted


@pytest.mark.parametrize(("change", "units"), [(0.94, 0), (1, 1), (1.05, 2)])
def test_the_choice_follows_the_plants_output_as_in_the_thesis(change, units):
    output = {"grid.generators": {name: {"p": 43.5 * change} for name in PLANT}}
    (found,) = cosim.shed(EIGHT, output, generators=PLANT, after=0.1).summary["contingencies"].values()
    result = cosim.run("dynamic-ras", STILL | output | AS_PRINTED)
    assert found["trip"] == trips(result) == PLANT[:units] and result.stable


def test_a_slower_trip_channel_is_measured_and_calls_for_more_shedding():
    slow = STILL | {"network.links.trips.latency": "160 ms"}
    result = cosim.run("dynamic-ras", slow)
    assert result.stable and trips(result) == PLANT[:2]
    assert 0 <= result.summary["agents"]["logic"]["action_time"] - (times_of(result, "trip")[0] - 2.1) <= 1 / 60 + 1e-4
    found = cosim.shed("dynamic-ras", slow, generators=PLANT).summary
    assert (
        found["after"] == approx(times_of(result, "trip")[0] - 2.1)
        and found["contingencies"]["fault"]["trip"] == PLANT[:2]
    )


def test_a_table_that_is_late_leaves_the_old_one_in_force():
    heavy = STILL | {"grid.generators": {name: {"p": 46} for name in PLANT}}
    assert trips(cosim.run("dynamic-ras", heavy | {"agents.analysis.computing": 2})) == PLANT[:1]


def test_it_says_when_the_system_is_not_observable_and_arms_nothing():
    result = cosim.run(
        "dynamic-ras", STILL | {"events.dead": {"at": 0, "do": "fail", "agent": "pmus-3"}, "duration": 1.9}
    )
    (detail,) = result.events.query("kind == 'unobservable'").detail
    assert "3" in detail and not times_of(result, "arm")


def test_noisy_phasors_give_the_same_table():
    noise = {
        "agents.pmus.noise": {"magnitude": "0.05%", "angle": "0.02 deg"},
        "agents.analysis.period": 1,
        "agents.analysis.computing": 0.1,
    }
    result = cosim.run("dynamic-ras", noise | {"events": None, "duration": 4})
    assert (
        result.events.query("kind == 'arm'").detail.tolist() == ["trip 2/1"]
        and result.summary["agents"]["logic"]["tables"] == 4
    )


def measured(flow, buses):
    case, phasors = flow.case, Phasors()
    phasors.voltages = {bus: complex(flow.v[case.bus_index()[bus]]) for bus in buses}
    for k, branch in enumerate(case.branches):
        phasors.branches |= {
            (k, side): flow.current_into(k, side)
            for side, bus in enumerate((branch.from_bus, branch.to_bus))
            if bus in buses
        }
    return phasors


def test_twelve_pmus_recover_an_operating_point_that_the_estimator_was_not_told():
    """With the buses that feed nothing, this placement is enough for the 39-bus system."""
    case = read_case(built_in_case("ieee39"))
    planned, actual = (Outage(("3-4",)).apply(case, Names(case)) for _ in range(2))
    placement = [2, 3, 6, 8, 10, 12, 16, 20, 23, 25, 29, 39]
    actual.loads = [load.scaled(1.1 - 0.01 * k) for k, load in enumerate(actual.loads)]
    flow = solve_power_flow(actual)
    found = estimate(planned, measured(flow, placement))
    assert [load.power for load in found.loads[:-2]] == approx([load.power for load in actual.loads[:-2]], abs=1e-3)
    assert np.abs(solve_power_flow(found).v - flow.v).max() < 1e-4
    with pytest.raises(UnobservableError) as error:
        estimate(planned, measured(flow, [bus for bus in placement if bus != 29]))
    assert {29, 38} <= set(error.value.buses) and 16 not in error.value.buses


def test_no_table_is_made_from_a_frame_in_mid_swing():
    swing = {"events": {"dip": {"at": 0.5, "do": "fault", "bus": 4, "duration": 0.05}}, "duration": 2}
    eager = {"agents.analysis.period": 0.5, "agents.analysis.computing": 0}
    assert cosim.run("dynamic-ras", swing | eager).summary["agents"]["analysis"]["analyses"] == 1


def test_a_unit_whose_actuator_has_fallen_silent_is_no_longer_offered():
    spare = {"type": "actuator", "node": "plant2", "generators": PLANT[1:], "operate": "4 cycles"}
    split = {"agents.breakers.generators": PLANT[:1], "agents.spare": spare, "duration": 4.5}
    result = cosim.run("dynamic-ras", split | {"events": {"dead": {"at": 0.5, "do": "fail", "agent": "breakers"}}})
    assert result.events.query("kind == 'arm'").detail.tolist() == ["trip 2/1", "trip 2/2"]


@pytest.mark.parametrize("transport", ["goose", "tcp"])
def test_an_echo_that_an_outage_held_up_does_not_lengthen_the_action_time(transport):
    calm = {"events": {}, "duration": 2.9, "agents.logic.transport": transport, "agents.analysis.watched": 1}
    cut = {"events": {"cut": {"at": 1.45, "do": "fail", "link": "trips", "duration": 0.4}}}
    usual_s, after_s = (
        cosim.run("dynamic-ras", calm | more).summary["agents"]["logic"]["action_time"] for more in ({}, cut)
    )
    assert after_s == approx(usual_s, abs=1e-3)


def shed_for(source, overrides=None, **options):
    (found,) = cosim.shed(source, overrides, **{"after": 0.1} | options).summary["contingencies"].values()
    return found


def test_the_kundur_fault_is_unsolved_as_its_only_stable_trip_ends_in_collapse(faults):
    source = faults / "theses/shrestha-kundur-arming.yaml"
    result = cosim.run(source, {"duration": 7.5})
    (detail,) = result.events.query("kind == 'unsolved'").detail
    assert "collapses" in detail and not trips(result)
    assert result.summary["agents"]["analysis"]["unsolved"] == 1
    assert cosim.shed(source, after=0.1).headline == "For fault: unsolved."


def test_a_stable_trip_is_refused_if_the_other_units_cannot_carry_the_load():
    """Plant 2 is left with 150 MW at most. With 60 and 90 more, that is short of the 315 MW of load."""
    limited = {"grid.generators": {1: {"max": 60}} | {f"3/{k}": {"max": 30} for k in (1, 2, 3)}}
    found = shed_for(EIGHT, limited, generators="2/1", try_all=True)
    (choice,) = found["choices"]
    assert (choice["stable"], choice["passed"], choice["feasible"]) == (True, True, False)
    assert not found["trip"] and "no power flow within the limits" in found["unsolved"]


def test_a_trip_must_meet_the_scenarios_criteria_and_the_next_cheapest_is_taken():
    """One unit leaves a deep second dip of voltage, which a run of that trip confirms."""
    band = {"criteria": {"voltage": {"min": 0.8, "for": 0.35}}}
    assert shed_for(EIGHT, generators=PLANT)["trip"] == PLANT[:1]
    assert shed_for(EIGHT, band, generators=PLANT)["trip"] == PLANT[:2]
    tripped = [{f"events.{k}": {"at": 0.3, "do": "trip", "generator": PLANT[k]} for k in range(n)} for n in (1, 2)]
    assert [cosim.run(EIGHT, band | each).passed for each in tripped] == [False, True]


def test_a_fault_that_is_stable_but_misses_a_criterion_is_not_called_safe():
    mild = {"events.bus 7.duration": 0.03}
    assert shed_for(EIGHT, mild)["unaided"]["passed"]
    found = shed_for(EIGHT, mild | {"criteria": {"voltage": {"min": 0.5}}}, generators="2/1")
    assert found["unaided"]["stable"] and found["unsolved"].startswith("with no action voltage")


def test_a_trip_is_followed_past_the_scenarios_end_and_held_to_a_wide_band_unless_another_is_set():
    """With no governors, the frequency sinks until the machines' damping makes up for the units."""
    ungoverned = {"grid.models.all.TGOV1": None, "duration": 2}
    found = shed_for(EIGHT, ungoverned, generators=PLANT[:2], after=0.05)
    one, two = (choice["why"] for choice in found["choices"])
    assert "3% from nominal" in one and "collapses" in two and not found["trip"]
    allowed = ungoverned | {"criteria": {"frequency": {"min": 55}}}
    assert shed_for(EIGHT, allowed, generators="2/1", after=0.05)["trip"] == ["2/1"]


@pytest.mark.parametrize(
    ("fault_s", "then", "armed"),
    [(0.1, "It keeps what it has.", []), (0.03, "Nothing is armed.", ["no action"])],
    ids=["the machines would slip", "they would not"],
)
def test_with_nothing_acceptable_the_fixed_action_stays_only_against_a_slip(fault_s, then, armed):
    impossible = {"criteria": {"voltage": {"min": 0.5}}, "agents.analysis.contingencies.logic.duration": fault_s}
    result = cosim.run("dynamic-ras", impossible | {"events": None, "duration": 1.5})
    (detail,) = result.events.query("kind == 'unsolved'").detail
    assert detail.endswith(then) and result.events.query("kind == 'arm'").detail.tolist() == armed


@pytest.mark.parametrize(("rise", "armed"), [(0.03, ["trip 2/1"]), (0.12, ["trip 2/1", "no action"])])
def test_an_armed_trip_is_withdrawn_once_it_would_not_keep_the_machines_in_step(rise, armed):
    events = {unit: {"at": 0.4, "do": "ramp", "generator": unit, "by": rise, "over": 2} for unit in PLANT}
    one_unit = {"agents.logic.generators": "2/1", "criteria": {"generation_lost": 44}}
    result = cosim.run("dynamic-ras", one_unit | {"events": events, "duration": 9, "agents.analysis.period": 7})
    assert result.events.query("kind == 'arm'").detail.tolist() == armed and times_of(result, "unsolved")


def test_a_case_without_costs_is_held_to_a_feasible_flow_too():
    """The three units that are left can make 2,700 MW, and the load is 2,734."""
    source = scenario({"case": "kundur"}, 9, 0.135, "8-9/1")
    found = shed_for(source, {"criteria": {"frequency": {"min": 55}}}, after=0, generators="1/1")
    (choice,) = found["choices"]
    assert (choice["passed"], choice["feasible"], found["trip"]) == (True, False, [])

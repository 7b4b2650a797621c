"""The logic of an event-ras, on the nine-bus system.

Its published power flow has 86.6 MW on 7-5 and 76.4 MW on 7-8, which are the 163 MW of generator 2.
"""

import itertools
import random

import pytest
from pytest import approx

import cosim
from agents.logic.remedies import choose_units
from tests.support import REFERENCE, times_of

FRAME_S = 1 / 60
UP_S, DOWN_S, OPERATE_S = 0.02, 0.015, 0.05
LOSS = {"at": 1, "do": "fault", "bus": 7, "duration": 0.05, "open": ["7-5"]}
OPEN = {"open": "7-5"}
TRIP = {"do": "trip", "generator": 2, "fraction": 0.25}
PMU = {"type": "pmu", "node": "sub", "bus": 7, "branches": "all", "to": ["ras"]}
RAS = {"type": "event-ras", "node": "centre", "when": [OPEN], "then": [TRIP]}
COIL = {"type": "actuator", "node": "plant", "generators": "all", "loads": "all", "operate": OPERATE_S}


def scenario(events=None, agents=None, duration=1.5, case="wscc9-governed", paths=None, **ras):
    return {
        "grid": {"case": case, "paths": paths or {"export": ["7-5", "7-8"]}},
        "duration": duration,
        "events": {"loss": LOSS} if events is None else events,
        "network": {
            "links": {
                "up": {"between": ["sub", "centre"], "latency": UP_S},
                "slow": {"between": ["far", "centre"], "latency": 0.3},
                "down": {"between": ["centre", "plant"], "latency": DOWN_S},
            }
        },
        "agents": {"pmu": PMU, "ras": RAS | ras, "coil": COIL} | (agents or {}),
    }


def run(*arguments, **keys):
    return cosim.run(scenario(*arguments, **keys))


def export(above_mw, **keys):
    return {"signal": "path.export.p", "above": f"{above_mw} MW", **keys}


def done(result):
    return [(action["target"], action["detail"]) for action in result.summary["actions"]]


def said(result, kind):
    return result.events.detail[result.events.kind == kind].tolist()


def lie(agent, signal, at, duration=None, **change):
    return {"at": at, "do": "corrupt", "agent": agent, "signal": signal, "duration": duration, **change}


def false_opening(agent, at, duration=None):
    return lie(agent, "branch.7-5.closed", at, duration, value=0)


# Paths.

TWO_ENDS = {"paths": {"export": ["7-5", "4-5"]}}  # 86.6 + 40.9 MW
FAR_PMU = {"far": PMU | {"node": "far", "bus": 4}}


def test_a_path_is_summed_by_stamp_from_frames_that_arrive_apart_and_never_in_part():
    between = export(127, below="128 MW")
    result = run({}, FAR_PMU, when=[between], duration=0.5, **TWO_ENDS)
    assert times_of(result, "detect") == approx([0.3])
    dead = {"dead": {"at": 0, "do": "fail", "agent": "far"}}
    low = {"signal": "path.export.p", "below": "100 MW"}
    assert not times_of(run(dead, FAR_PMU, when=[low], duration=0.5, **TWO_ENDS), "detect")


# Arming.


@pytest.mark.parametrize("pmu_class", ["ideal", "P", "M"])
@pytest.mark.parametrize(("level_mw", "acts"), [(160, True), (166, False)])
def test_the_faults_own_dip_and_surge_change_nothing(pmu_class, level_mw, acts):
    pmu = PMU | {"class": pmu_class, "noise": {"magnitude": 0.001}}
    result = run(agents={"pmu": pmu}, arm=[export(level_mw)], duration=4)
    assert bool(done(result)) == acts
    assert len(times_of(result, "arm")) == acts and len(times_of(result, "blocked")) == (not acts)


def test_a_long_filter_that_shows_the_fault_before_its_time_does_not_disarm_it():
    slow = {"pmu": PMU | {"class": "M", "rate": 10}}
    result = run({"loss": LOSS | {"x": 0.5}}, slow, arm=[export(162.9, below="163.1 MW")], duration=2)
    assert done(result) and not times_of(result, "disarm")


def test_a_logic_controller_has_the_same_logic():
    own = {"type": "logic-controller", "generators": [2]}
    assert [bool(done(run(arm=[export(mw)], **own))) for mw in (160, 166)] == [True, False]


def test_arming_adds_nothing_to_the_budget():
    (action,) = run(arm=[export(150)]).summary["actions"]
    assert action["latency"] == approx(0.05 + UP_S + DOWN_S + OPERATE_S)
    assert action["budget"] == run().summary["actions"][0]["budget"]


@pytest.mark.parametrize(
    "events",
    [
        {"loss": LOSS | {"at": 0.05}},
        {"loss": LOSS | {"x": 0.9, "duration": 3}},  # distant, and slow to clear
        {"loss": LOSS, "gap": {"at": 0.7, "do": "fail", "link": "up", "duration": 0.6}},
        {"loss": LOSS, "down": {"at": 0.9, "do": "fail", "agent": "ras", "duration": 3}},
        {"first": LOSS | {"open": []}, "loss": LOSS | {"at": 1.6}},
    ],
    ids=["early", "long", "lost frames", "controller down", "second fault"],
)
def test_the_arming_is_that_of_before_the_disturbance(events):
    steady = {"signal": "bus.7.v", "above": 1.02, "below": 1.03}  # published: 1.026 pu
    result = run(events, arm=[export(162, below="164 MW"), steady], duration=4.3)
    assert done(result) and not times_of(result, "disarm")


def test_a_trigger_that_is_heard_late_finds_the_arming_as_it_was():
    late = {"far": PMU | {"node": "far", "bus": 5}}
    result = run(agents=late, when=[OPEN | {"pmu": "far"}], arm=[export(162, below="164 MW")])
    assert times_of(result, "detect") == approx([1.35])


def test_it_stays_armed_while_a_slow_trigger_times_out():
    carrying = {"signal": "branch.7-5.p", "above": "80 MW"}
    result = run(when=[OPEN | {"for": 3}], arm=[carrying], settle=0.5, duration=4.2)
    assert times_of(result, "detect") == approx([4.05 + UP_S])


def test_a_scheme_that_saw_nothing_before_the_disturbance_says_so():
    gap = {"at": 0, "do": "fail", "link": "up", "duration": 1.2}
    result = run({"loss": LOSS, "gap": gap}, arm=[export(10)], duration=2)
    assert not done(result) and "path.export.p is not known" in said(result, "blocked")[0]


def test_the_arming_outlasts_a_dead_pmu_and_the_action_says_that_it_was_old():
    events = {"loss": LOSS, "dead": {"at": 0.4, "do": "fail", "agent": "far"}}
    (action,) = run(events, FAR_PMU, arm=[export(100)], settle=0.5, **TWO_ENDS).summary["actions"]
    assert action["stale"]


def ramp(at, change_mw):
    return {"at": at, "do": "ramp", "load": 5, "change": change_mw, "over": 2}


def test_drift_arms_and_disarms_it_with_hysteresis():
    load = {"signal": "load.5.p", "above": "130 MW", "hysteresis": "3 MW"}  # from 125 MW
    at_load = {"pmu": PMU | {"bus": 5, "loads": "all"}}
    drift = {"up": ramp(1, 10), "down": ramp(4, -10)}
    result = cosim.run(scenario(drift, at_load, arm=[load], duration=6.5) | {"record": ["load.5.p"]})
    times_s, load_mw = result.signals.time, result.signals["load.5/1.p"]
    lag_s = 0.1 + UP_S
    assert times_of(result, "arm") == approx([times_s[load_mw > 130].min() + lag_s], abs=0.04)
    assert times_of(result, "disarm") == approx([UP_S, times_s[load_mw > 127].max() + lag_s], abs=0.04)


def test_an_earlier_outage_arms_it_once_the_grid_has_settled():
    events = {"first": {"at": 0.5, "do": "open", "branch": "8-9"}, "loss": LOSS | {"at": 5}}
    result = run(events, arm=[{"open": "8-9"}], agents={"other": PMU | {"bus": 8}}, duration=5.2)
    (armed_s,) = times_of(result, "arm")
    assert 2.5 < armed_s < 5 and done(result)


def test_an_action_that_a_false_arming_allowed_is_marked():
    events = {"loss": LOSS, "high": lie("pmu", "branch.7-8.p", 0, 0.99, bias="50 MW")}
    result = run(events, arm=[export(200)])
    assert "high" in said(result, "false")[0]


# Tables and amounts.


@pytest.mark.parametrize(("levels_mw", "fraction"), [((100, 170), "10%"), ((160, 100), "10%"), ((100, 160), "20%")])
def test_only_the_highest_row_that_was_reached_applies(levels_mw, fraction):
    rows = [{"above": f"{mw} MW", "then": [TRIP | {"fraction": 0.1 * k}]} for k, mw in enumerate(levels_mw, 1)]
    result = run(then=None, table={"signal": "path.export.p", "rows": rows})
    assert done(result) == [("gen.2/1", fraction)]


LOADS = {f"pmu{bus}": PMU | {"bus": bus, "branches": None, "loads": "all"} for bus in (5, 6, 8)}  # 125, 90, 100 MW


@pytest.mark.parametrize(
    ("keys", "buses", "kind"),
    [
        ({"amount": 180}, [5, 6], "choose"),
        ({"amount": 180, "choose": "closest"}, [6, 8], "choose"),
        ({"amount": 400}, [5, 6, 8], "shortfall"),
        ({"amount": 100, "stages": [{"after": 0.1, "amount": 95}], "choose": "closest"}, [8, 5], "choose"),
    ],
)
def test_units_are_chosen_by_what_they_carried_before_the_fault(keys, buses, kind):
    result = run(agents=LOADS, then=None, loads=[5, 6, 8], **keys)
    assert done(result) == [(f"load.{bus}/1", "100%") for bus in buses] and said(result, kind)


def test_the_closest_choice_is_that_of_trying_every_set():
    draw = random.Random(1)
    for _ in range(30):
        outputs = {f"unit{k}": draw.uniform(20, 600) for k in range(8)}
        amount = draw.uniform(10, sum(outputs.values()))
        sums = [sum(some) for size in range(9) for some in itertools.combinations(outputs.values(), size)]
        total = sum(outputs[unit] for unit in choose_units(outputs, amount, "closest"))
        assert amount <= total <= min(each for each in sums if each >= amount) + 0.5


# Votes among sensors, and timers.

SENSORS = {"pmu": PMU, "b": PMU, "c": PMU | {"node": "far"}}
TWO_OF_THREE = {"at_least": 2, "of": [OPEN | {"pmu": name} for name in SENSORS]}


def test_two_of_three_sensors_outvote_a_false_one_and_do_without_a_dead_one():
    assert not done(run({"lie": false_opening("b", 0.5)}, SENSORS, when=[TWO_OF_THREE]))
    result = run({"loss": LOSS, "dead": {"at": 0, "do": "fail", "agent": "b"}}, SENSORS, when=[TWO_OF_THREE])
    (action,) = result.summary["actions"]
    legs = {leg["where"]: leg["seconds"] for leg in action["budget"] if leg["seconds"]}
    assert legs == approx({"loss": 0.05, "slow": 0.3, "down": DOWN_S, "coil": OPERATE_S})


def test_any_takes_the_first_to_hold_and_marks_a_false_one():
    either = {"any": [{"all": [OPEN, {"open": "7-8"}]}, OPEN | {"pmu": "b"}]}
    result = run({"lie": false_opening("b", 0.5)}, SENSORS, when=[either], duration=0.8)
    assert times_of(result, "detect") == approx([0.5 + UP_S]) and said(result, "false")


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(("dropout_s", "detected_s"), [(0.2, []), (0.35, [0.6 + UP_S])])
def test_a_dropout_timer_joins_conditions_that_hold_in_turn(nested, dropout_s, detected_s):
    events = {"first": false_opening("pmu", 0.2, 0.1), "second": false_opening("b", 0.6, 0.1)}
    first = {"any": [OPEN | {"pmu": "pmu"}]} if nested else OPEN | {"pmu": "pmu"}
    result = run(events, SENSORS, when=[first | {"dropout": dropout_s}, OPEN | {"pmu": "b"}], duration=0.8)
    assert times_of(result, "detect") == approx(detected_s)


@pytest.mark.parametrize(("second_s", "detected_s"), [(0.35, [0.5 + UP_S]), (0.45, [])])
def test_a_groups_pickup_timer_runs_on_while_its_members_take_turns(second_s, detected_s):
    events = {"first": false_opening("pmu", 0.2, 0.2), "second": false_opening("b", second_s, 0.2)}
    either = {"any": [OPEN | {"pmu": "pmu"}, OPEN | {"pmu": "b"}], "for": 0.3}
    assert times_of(run(events, SENSORS, when=[either], duration=0.8), "detect") == approx(detected_s)


# Stages and reset.


def test_stages_act_in_turn_and_only_while_their_conditions_hold():
    never = {"when": [{"signal": "bus.7.v", "above": 2}], "then": [TRIP]}
    result = run(stages=[{"after": 0.2, "then": [TRIP]}, never, {"after": 0.01, "then": [TRIP]}])
    assert times_of(result, "trip") == approx([at + UP_S + DOWN_S + OPERATE_S for at in (1.05, 1.25)])


@pytest.mark.parametrize(("reset_s", "trips"), [(None, 1), (0.2, 2), (0.5, 1)])
def test_it_acts_again_only_after_its_reset(reset_s, trips):
    events = {"first": false_opening("pmu", 0.2, 0.1), "second": false_opening("pmu", 0.7, 0.1)}
    assert len(done(run(events, reset=reset_s, duration=1))) == trips


def test_a_search_does_not_stop_a_scheme_that_has_a_stage_left():
    staged = scenario(stages=[{"after": 0.3, "then": [{"do": "shed", "load": 5, "fraction": 0.1}]}], duration=2)
    staged["criteria"] = {"load_lost": "0 MW"}
    found = cosim.limit(staged, "agents.ras.stages.0.after", ("2 s", "0.3 s"))
    assert found.limit == approx(2 - 1.05 - UP_S - DOWN_S - OPERATE_S, abs=2 * FRAME_S)


# Votes among controllers.


def voters(*delays_s, **coil):
    names = ["ras", "b", "c", "d"][: len(delays_s)]
    agents = {name: RAS | {"processing": delay_s} for name, delay_s in zip(names, delays_s, strict=True)}
    return agents | {"pmu": PMU | {"to": names}, "coil": COIL | {"votes": 2} | coil}


def test_the_second_vote_decides_once_though_two_coils_and_four_controllers_share_no_id():
    agents = voters(0, 0.03, 0.06, 0.09)
    result = run(agents=agents | {"spare": agents["coil"]})
    (action,) = result.summary["actions"]
    assert action["controller"] == "b" and action["time"] == approx(1.05 + UP_S + 0.03 + DOWN_S + OPERATE_S)
    assert sum(leg["seconds"] for leg in action["budget"]) == approx(action["latency"])


def test_repeats_are_one_vote_and_votes_outside_the_window_do_not_add_up():
    deaf = {"network.links.down.reverse.loss": 1}
    result = cosim.run(scenario(agents=voters(0, 0.2, window=0.1)), deaf)
    assert result.summary["agents"]["coil"]["repeats_ignored"] > 5
    assert not done(result) and len(times_of(result, "vote-lapsed")) == 2


def test_a_vote_that_can_never_be_carried_warns():
    agents = voters(0, 0)
    agents["b"] = RAS | {"then": [TRIP | {"fraction": 0.5}]}
    assert "trip gen.2/1 25% can come only from ras" in str(run(agents=agents).summary["warnings"])


# Separate chains.


@pytest.mark.skipif(not REFERENCE.exists(), reason="needs the shared reference cases")
def test_two_chains_on_nordic44_are_separate():
    path = REFERENCE.parent / "faults/protection/ras_separate.yaml"
    as_written = cosim.run(
        path, {"duration": 2, "criteria": None, "events.dead": {"at": 0, "do": "fail", "agent": "coil-a"}}
    )
    assert {(each["controller"], each["actuator"]) for each in as_written.summary["actions"]} == {("ras-b", "coil-b")}
    assert sum("If that is meant, write actuators: [coil-" in each for each in as_written.summary["warnings"]) == 2
    with pytest.raises(cosim.InputError, match=r"ras_separate.yaml:\d+: .*actuators: \[coil-a\]"):
        cosim.run(path, {"agents.coil-b.node": "plant-c"})
    own = {"duration": 2, "criteria": None}
    for side in "ab":
        keys = {"actuators": [f"coil-{side}"], "arm": [export(1500)], "then": None, "amount": 1000, "generators": "all"}
        own |= {f"agents.ras-{side}.{key}": value for key, value in keys.items()}
    own["grid.paths"] = {"export": ["6100-5300", "6100-6000"]}
    result = cosim.run(path, own | {"events.dead": {"at": 0, "do": "fail", "agent": "coil-a"}})
    assert done(result) == [("gen.6100/1", "100%"), ("gen.6100/2", "100%")]
    assert {(action["controller"], action["actuator"]) for action in result.summary["actions"]} == {("ras-b", "coil-b")}


# Warnings and errors.


@pytest.mark.parametrize(
    ("when", "warns"),
    [
        ("[{open: 7-5}, {signal: branch.7-5.p, above: 500 MW}]", True),
        ("[{open: 5-7}, {closed: 7-5}]", True),
        ("[{signal: bus.7.v, above: 1.1}, {any: [{signal: BUS.7.V, below: 0.9}, {signal: bus.7.v, below: 1}]}]", True),
        ("[{open: 7-5}, {open: 7-8}, {signal: path.export.p, above: 100 MW}]", True),
        ("[{signal: branch.7-5.p, absolute: true, below: 0 MW}]", True),
        ("[{open: 7-5}, {signal: path.export.p, above: 100 MW}]", False),
        ("[{open: 7-5}, {signal: branch.7-5.p, above: 50 MW, dropout: 1 s}]", False),
        ("[{open: 7-5}, {any: [{closed: 7-5}, {open: 7-8}]}]", False),
        ("[{signal: branch.7-5.p, absolute: true, above: 9 MW}, {signal: branch.7-5.p, below: -20 MW}]", False),
    ],
)
def test_conditions_that_can_never_hold_together_warn(when, warns):
    result = cosim.run(scenario({}, duration=0.05), {"agents.ras.when": when})
    assert any("under when" in warning for warning in result.summary["warnings"]) == warns


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arm": [export(1)], "paths": {"export": ["7-5", "4-5"]}}, r"arm.0.signal: .*PMU at bus 4, with 4-5/1"),
        (
            {"arm": [export(1)], "agents": {"far": FAR_PMU["far"] | {"to": None}}, **TWO_ENDS},
            "measured by far, whose frames are not sent here",
        ),
        ({"when": [{"any": [OPEN, OPEN | {"pmu": "pmv"}]}]}, r'when.0.any.1.pmu: there is no PMU "pmv".*pmu'),
        ({"when": [{"at_least": 3, "of": [OPEN]}]}, "never holds"),
        ({"when": [{"at_least": 2, "of": [OPEN, OPEN]}]}, "two votes"),
        ({"arm": [export(1, hysteresis=5)]}, "hysteresis: .* 5 MW"),
        ({"actuators": ["pmu"]}, "not an actuator"),
        ({"actuators": ["x"], "agents": {"x": COIL | {"generators": [3]}}}, "gen.2/1 is owned by coil"),
        ({"amount": 50}, "nothing to choose from"),
        ({"amount": 50, "generators": [2]}, "generators.0: no PMU measures gen.2/1"),
        ({"table": {"signal": "path.export.p", "rows": [{"above": 5, "then": [TRIP]}]}}, "rows.0.above: .* 5 MW"),
        ({"stages": [{"then": [TRIP]}]}, "Give it when or after"),
    ],
)
def test_bad_logic_is_refused_under_its_key(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        run(**keys)


def test_mosaik_and_a_copied_run_give_the_same_events():
    agents = voters(0, 0.03) | LOADS
    logic = {"when": [{"any": [OPEN], "for": 0.02}], "arm": [export(150)], "loads": "all", "amount": 50}
    agents["ras"] |= logic
    whole = scenario(agents=agents)
    expected = cosim.run(whole).events
    assert cosim.run(whole, engine="mosaik").events.equals(expected)
    live = cosim.start(whole)
    live.advance(1.03)
    assert live.copy().finish().events.equals(expected)


def test_a_bus_that_a_prior_outage_leaves_dead_does_not_keep_the_scheme_from_arming():
    pmu = {"type": "pmu", "node": "sub7", "branches": "all", "to": ["pdc"]}
    overrides = {
        "duration": "1.5 s",
        "grid.paths": {"plants": ["2-7", "3-9"]},
        "grid.out_of_service": {"branches": ["3-9"]},
        "agents.pmu2": pmu | {"bus": 2},
        "agents.pmu3": pmu | {"bus": 3},
        # Generator 2 sends the case's 163 MW, and generator 3 nothing.
        "agents.ras.arm": [{"signal": "path.plants.p", "above": "162 MW", "below": "164 MW"}],
    }
    (action,) = cosim.run("gen-trip", overrides).summary["actions"]
    assert action["time"] > 1.2

import pytest
from pytest import approx

import cosim
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from tests.support import EXACT, at, simulate, times_of

UPLINK_S = 0.02 + (16 + 2 + 2 * 8 + 8 + 2 + 30) * 8 / 1.544e6  # a frame of two float phasors and a status word
TRIP_S = 1.2 + UPLINK_S + 0.004 + 0.015 + 0.05


def run(overrides=None, **options):
    return cosim.run("gen-trip", EXACT | (overrides or {}), **options)


def test_the_trip_comes_when_the_parts_add_up_to_and_the_budget_says_so():
    result = run()
    (action,) = result.summary["actions"]
    assert times_of(result, "trip") == approx([TRIP_S], abs=1e-9)
    assert {leg["part"] + leg["where"]: leg["seconds"] for leg in action["budget"] if leg["seconds"]} == approx(
        {
            "disturbancefault": 0.2,
            "linkuplink": UPLINK_S,
            "logicras": 0.004,
            "linkdownlink": 0.015,
            "actuatorbreaker": 0.05,
        },
        abs=1e-9,
    )
    assert (action["since"], action["latency"]) == approx((1, TRIP_S - 1), abs=1e-9)


@pytest.mark.parametrize(
    "name", [name for name in cosim.examples() if name not in ("clearing-time", "outside-control")]
)
def test_every_budget_follows_the_links_to_its_actuator(name):
    """The parts add up by construction, so each is held against what the scenario says of it."""
    scenario = load_scenario(Document.open(name))
    actions = cosim.run(name, seed=2).summary["actions"]
    assert actions
    for action in actions:
        *legs, last = action["budget"]
        actuator = scenario.agents[action["actuator"]]
        assert (last["part"], last["seconds"]) == ("actuator", approx(actuator.operate_s, abs=1e-9))
        node = actuator.node
        for leg in reversed(legs):
            if leg["part"] == "link":
                ends = scenario.links[leg["where"]].between
                assert node in ends
                assert leg["seconds"] > 0
                node = ends[1 - ends.index(node)]
            elif leg["part"] in ("PMU", "PDC wait", "logic"):
                assert scenario.agents[leg["where"]].node == node


def test_the_delay_margin_puts_the_trip_at_the_latest_stabilising_time():
    latency = "network.links.downlink.latency"
    found = cosim.limit("gen-trip", latency, ("0 ms", "200 ms"), EXACT)
    assert times_of(run({latency: found.limit}), "trip")[0] - 1 == approx(0.3637, abs=1.5e-3)


def test_added_delay_is_gained_twice():
    assert times_of(run({"network.added_delay": "10 ms"}), "trip") == approx([TRIP_S + 0.02], abs=1e-9)


@pytest.mark.parametrize(
    "deaf",
    [
        {"network.links.uplink.loss": "100%"},
        {"network.added_delay": "1 min"},
        {"events.x": "{at: 0, do: fail, node: sub7}"},
    ],
)
def test_a_scheme_that_hears_nothing_does_nothing(deaf):
    result = run(deaf)
    assert not result.stable and not times_of(result, "detect") and not result.summary["actions"]


def test_a_breaker_that_opens_between_frames_is_seen_at_the_next():
    assert times_of(run({"events.fault.duration": "201 ms"}), "trip") == approx([TRIP_S + 1 / 60], abs=2e-9)


LOW_FLOW = {"agents.ras.when": "[{signal: branch.7-5.p, below: 1 MW, for: 4 cycles}]"}


def test_persistence_runs_by_time_stamp_and_starts_anew_after_a_lapse():
    assert times_of(run(LOW_FLOW), "detect") == approx([1 + 4 / 60 + UPLINK_S], abs=2e-9)  # the fault stops the flow
    brief = run(LOW_FLOW | {"events.fault": "{at: 1 s, do: fault, bus: 7, duration: 3.5 cycles}"})
    assert not times_of(brief, "detect")


@pytest.mark.parametrize(("missing", "frames", "stale"), [("block", 7, False), ("hold", 4, True)])
def test_a_gap_restarts_persistence_unless_it_is_bridged_which_is_recorded(missing, frames, stale):
    gap = {
        "events.gap": "{at: 1.03 s, do: degrade, link: uplink, loss: 1, duration: 10 ms}",
        "agents.ras.missing": missing,
    }
    result = run(LOW_FLOW | gap)
    assert times_of(result, "detect") == approx([1 + frames / 60 + UPLINK_S], abs=2e-9)
    assert (result.summary["actions"][0]["stale"], bool(times_of(result, "stale"))) == (stale, stale)


def test_frames_past_their_age_are_refused_aloud():
    result = run({"agents.ras.max_age": "15 ms"})
    assert not result.summary["actions"] and len(times_of(result, "stale")) == 1


def second_pmu(latency):
    return {
        "network.links.other": f"{{between: [sub8, centre], latency: {latency}}}",
        "agents.pmu8": "{type: pmu, node: sub8, bus: 8, to: [ras]}",
    }


def test_conditions_must_hold_for_one_stamp_however_their_frames_arrive():
    together = {"agents.ras.when": "[{open: 7-5}, {signal: bus.8.v, above: 0.5 pu}]"}
    assert times_of(run(second_pmu("90 ms") | together), "detect") == approx([1.29])
    never_together = {"agents.ras.when": "[{open: 7-5}, {signal: bus.8.v, below: 0.2 pu}]", "duration": "1.4 s"}
    assert not times_of(run(second_pmu("90 ms") | never_together), "detect")


def test_an_angle_difference_is_taken_across_the_wrap():
    apart = {
        "agents.ras.when": "[{signal: bus.7.angle, minus: bus.8.angle, absolute: true, above: 30 deg}]",
        "agents.pmu8.to": "[pdc]",
    }
    result = run(second_pmu("1 ms") | apart | {"events.fault": "{at: 1 s, do: shed, load: 5, fraction: 0.5}"})
    assert at(result, "bus.7.angle", 4) > 720 and not times_of(result, "detect")


BLACKOUT = {"events.x": "{at: 1.2 s, do: degrade, link: downlink, loss: 100%, duration: 50 ms}"}


@pytest.mark.parametrize(
    ("settings", "late_s"),
    [
        ({}, 0.04),
        ({"retry_after": "30 ms"}, 0.03),
        ({"retries": 2}, 0.04),
        ({"retries": 1}, None),
        ({"retries": 0}, None),
        ({"transport": "tcp"}, 0.23),
        ({"transport": "goose"}, 0.03),
    ],
)
def test_a_lost_command_is_repeated_as_the_settings_say(settings, late_s):
    result = run(BLACKOUT | {f"agents.ras.{key}": value for key, value in settings.items()})
    assert times_of(result, "trip") == approx([] if late_s is None else [TRIP_S + late_s], abs=1e-9)


def test_a_command_repeated_for_want_of_an_acknowledgement_acts_once():
    result = run({"network.links.downlink.reverse.loss": 1, "agents.ras.then.0.fraction": 0.5})
    assert len(times_of(result, "trip")) == 1 and result.summary["agents"]["breaker"]["repeats_ignored"] > 100
    assert at(result, "gen.2/1.pm", 4) == approx(163 / 2)


@pytest.mark.parametrize(
    ("ids", "left_mw"), [(("a", "A"), 163 * 0.7), (("a", "b"), 163 * 0.4), ((None, None), 163 * 0.4)]
)
def test_redundant_controllers_and_actuators_act_once_for_each_id(ids, left_mw):
    then = [[{"do": "trip", "generator": 2, "fraction": 0.3, "id": each}] for each in ids]
    twins = {
        "agents.ras.then": then[0],
        "agents.twin": {"type": "event-ras", "node": "centre", "when": [{"open": "5-7"}], "then": then[1]},
        "agents.pdc.to": "[ras, twin]",
        "agents.spare": "{type: actuator, node: plant2, generators: all, operate: 70 ms}",
    }
    assert at(run(twins), "gen.2/1.pm", 4) == approx(left_mw)


def test_each_end_of_a_line_opens_when_its_own_actuator_does():
    ends = {
        "agents.ras.then": "[{do: open, branch: 8-9}]",
        "agents.breaker": "{type: actuator, node: plant2, bus: 8, branches: [8-9], operate: 50 ms}",
        "agents.far": "{type: actuator, node: centre, bus: 9, branches: all}",
    }
    opened = run(ends).events.query("kind == 'open' and source != 'fault'")
    assert opened.detail.tolist() == ["at bus 9", "at bus 8"] and opened.time.tolist() == approx(
        [TRIP_S - 0.065, TRIP_S]
    )


def test_a_stuck_breaker_acknowledges_but_does_not_move():
    result = run({"events.x": "{at: 0 s, do: stick, agent: breaker}"})
    assert times_of(result, "acknowledged") and times_of(result, "stuck") == approx([TRIP_S]) and not result.stable


@pytest.mark.parametrize(("agent", "late_s"), [("pmu7", 3 / 60), ("pdc", 2 / 60), ("ras", 2 / 60), ("breaker", 0.02)])
def test_a_failed_agent_does_nothing_until_it_recovers(agent, late_s):
    result = run({"events.x": f"{{at: 1.1 s, do: fail, agent: {agent}, duration: 145 ms}}"})
    assert times_of(result, "trip") == approx([TRIP_S + late_s], abs=2e-9)


def test_a_failed_goose_publisher_is_missed():
    result = run({"agents.ras.transport": "goose", "events.x": "{at: 0.5 s, do: fail, agent: ras}"})
    assert times_of(result, "silence") == approx([3.015])


OWN = """
from agents import Agent, Trip

class Mine(Agent):
    limit_mw: float
    hold_s: float = 0.0
    done = False

    def on_frame(self, frame):
        if not self.done and frame.value("branch.7-5.p") < self.limit_mw:
            self.done = True
            self.after(self.hold_s, self.command, Trip(2, 0.75))
"""


def own(tmp_path, text=OWN, settings="limit: 1000 kW, hold: 2 cycles"):
    (tmp_path / "my_module.py").write_text(text)
    return run({"python_path": [tmp_path], "agents.ras": f"{{type: 'my_module:Mine', node: centre, {settings}}}"})


def test_a_users_agent_gets_its_settings_in_their_units_and_a_budget(tmp_path):
    result = own(tmp_path)
    assert times_of(result, "trip") == approx([1 + UPLINK_S + 2 / 60 + 0.065], abs=1e-9)
    assert result.summary["actions"][0]["budget"][2] == {
        "part": "link",
        "where": "uplink",
        "seconds": approx(UPLINK_S, abs=1e-9),
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Trip(2, 0.75)", "Trip(3)", "agents.ras.*no actuator owns gen.3/1"),
        ("Trip(2, 0.75)", "Trip(2, 75)", "agents.ras.*from 0 to 1"),
        ("Trip(2, 0.75)", "'trip'", "agents.ras.*takes actions"),
        ("7-5.p", "5-7.p", r'my_module.py:10: in agent "ras".*write branch.7-5/1.p'),
        ("self.done = True", "1 / 0", r'my_module.py:11: in agent "ras": ZeroDivisionError'),
        ("class Mine", "class Mime", 'Did you mean "Mime"'),
        ("from agents", "from agentz", r"my_module.py:2: ModuleNotFoundError"),
        ("limit_mw: float", "limit_s: float", "expected a time"),
    ],
)
def test_a_mistake_in_a_users_agent_is_placed(tmp_path, old, new, words):
    with pytest.raises(cosim.InputError, match=words):
        own(tmp_path, OWN.replace(old, new))


def test_signals_that_are_compared_must_come_in_one_frame():
    apart = {
        "agents.pmu2": {"type": "pmu", "node": "plant2", "bus": 2, "to": "ras"},
        "agents.ras.when": [{"signal": "bus.2.angle", "minus": "bus.7.angle", "above": "30 deg"}],
    }
    with pytest.raises(cosim.InputError, match="must come in one frame"):
        run(apart)
    assert run(apart | {"agents.pmu2.to": "pdc"}).summary["agents"]["ras"]["frames"] > 200


def test_a_schemes_id_is_the_same_as_that_id_on_its_action():
    twin = {"type": "event-ras", "node": "centre", "when": {"open": "7-5"}}
    twin["then"] = {"do": "trip", "generator": 2, "fraction": 0.75, "id": "reject"}
    result = run({"agents.ras.id": "reject", "agents.twin": twin, "agents.pdc.to": ["ras", "twin"]})
    assert len(times_of(result, "command")) == 2 and len(times_of(result, "trip")) == 1


@pytest.mark.parametrize("transport", ["tcp", "goose"])
def test_a_failed_agents_transport_stops_repeating(transport):
    cut = {"at": 1.2, "do": "fail", "link": "downlink", "duration": 0.1}
    settings = {"agents.ras.transport": transport, "events.cut": cut}
    assert times_of(run(settings), "trip")
    assert not times_of(run(settings | {"events.dead": {"at": 1.25, "do": "fail", "agent": "ras"}}), "trip")


def test_removing_a_misspelt_key_is_an_error():
    with pytest.raises(cosim.InputError, match='Did you mean "jitter"'):
        run({"network.links.uplink.jiter": None})


def test_angle_instability_sheds_from_every_unit_of_a_plant():
    units = ["1/1", *(f"2/{k}" for k in (1, 2, 3, 4)), *(f"3/{k}" for k in (1, 2, 3))]
    limits = dict.fromkeys(("inertia", "energy", "lagrangian", "effort", "later_effort"), 1)
    scheme = {"detector": "angle", "shed_load": False, "calibration": dict.fromkeys(units, limits)}
    agents = {
        "pmus": {"type": "pmu", "every": "generator", "node": "all", "to": "pdc"},
        "pdc": {"type": "pdc", "node": "all", "to": "ras"},
        "ras": {"type": "angle-instability", "node": "all", **scheme},
        "breakers": {"type": "actuator", "node": "all", "generators": units[1:5]},
    }
    result = simulate("wscc9-8", 2, (0.5, {"do": "fault", "bus": 7, "duration": 0.2, "open": "7-5"}), agents=agents)
    assert [(a["target"], a["detail"]) for a in result.summary["actions"]] == [(f"gen.{u}", "50%") for u in units[1:5]]


def spent(overrides):
    (action,) = run(overrides).summary["actions"]
    return {leg["part"] + leg["where"]: leg["seconds"] for leg in action["budget"] if leg["seconds"] > 1e-6}


@pytest.mark.parametrize(("offset_s", "waited_s"), [(0.03, 2 / 60 - 0.03), (-0.03, 0.03 - 1 / 60)])
def test_the_budget_is_in_true_time_whatever_the_pmus_clock_says(offset_s, waited_s):
    assert spent({"agents.pmu7.clock.offset": offset_s}) == approx(spent({}) | {"measurement": waited_s}, abs=1e-8)


def test_time_lost_to_an_outage_is_not_put_down_to_measuring():
    cut = {"at": 1.15, "do": "fail", "link": "uplink", "duration": 0.29}
    found = spent({"events.cut": cut, "network.convergence": 0})
    assert found == approx(spent({}) | {"missing frames": 0.25}, abs=1e-6)


def test_a_schemes_helper_module_is_its_own_folders_and_is_read_again_when_edited(tmp_path):
    def tripped(name, fraction):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "how_much.py").write_text(f"FRACTION = {fraction}")
        text = "from how_much import FRACTION\n" + OWN.replace("0.75", "FRACTION")
        return own(tmp_path / name, text).summary["generation_lost_mw"] / 163

    cases = [("a", 0.7), ("b", 0.2), ("a", 0.7), ("a", 0.5)]
    assert [tripped(*case) for case in cases] == approx([fraction for _, fraction in cases])


def test_a_dedicated_link_carries_no_other_traffic_and_has_no_stand_in():
    short_cut = {"between": ["sub7", "plant2"], "latency": 0.001, "dedicated": True}
    assert spent({"network.links.pilot": short_cut}) == spent({})
    cut = {"events.cut": {"at": 0.5, "do": "fail", "link": "downlink"}, "network.links.downlink.dedicated": True}
    assert not run(cut | {"network.links.spare": {"between": ["centre", "plant2"]}}).summary["actions"]


def test_two_equal_commands_both_survive_a_fade_over_goose():
    fade = {"at": 1.22, "do": "degrade", "link": "downlink", "loss": 1, "duration": 0.01}
    twice = {"agents.ras.then": [{"do": "trip", "generator": 2, "fraction": 0.3}] * 2}
    assert len(times_of(run(twice | {"agents.ras.transport": "goose", "events.fade": fade}), "trip")) == 2


def test_runback_takes_its_tables_from_either_end():
    def events(*rated):
        ratings = {name: {"normal": 3000, "emergency": 3300} for name in rated}
        return cosim.run("hvdc-runback", {"agents.runback.ratings": ratings, "duration": 4, "criteria": None}).events

    turned = events("7-5/2", "8-6")
    assert turned.equals(events("5-7/2", "6-8")) and not turned.equals(events())

"""The `corrupt` event, and incidents that come again."""

import math
import struct
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import cosim
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation

RECORDER = f"{Path(__file__).with_name('probes.py')}:Recorder"
SIGNALS = ["bus.7.v", "bus.7.angle", "bus.7.f", "branch.7-5.i", "branch.7-5.p", "branch.7-5.q"]
V, ANGLE, F, CURRENT, P, Q = range(6)
TRIP = {"do": "trip", "generator": 2, "fraction": 0.1}
BAD_CONTACT = {"at": 0.3, "do": "corrupt", "agent": "pmu7", "signal": "branch.7-5.closed", "value": 0}
SHORT = {"duration": 0.8, "events.fault.at": 0.5, "events.fault.duration": 0.05}
QUIET = {"duration": 0.8, "events.fault": None}


def heard(wrong, transport="udp", links=None):
    """What two receivers of one PMU read as the grid swings, by frame number. Only `a` is over link `a`."""
    links = links or {name: {"between": ["sub", name], "latency": 0.005} for name in "ab"}
    scenario = {
        "grid": {"case": "wscc9"},
        "duration": 0.6,
        "events": {
            "swing": {"at": 0.05, "do": "shed", "load": 5, "fraction": 0.5},
            "wrong": {"at": 0.29, "do": "corrupt", "duration": 0.2, **wrong},
        },
        "network": {"links": links},
        "agents": {
            "pmu": {
                "type": "pmu",
                "node": "sub",
                "bus": 7,
                "branches": "all",
                "to": ["a", "b"],
                "transport": transport,
            },
            "a": {"type": RECORDER, "node": "a", "signals": SIGNALS},
            "b": {"type": RECORDER, "node": "b", "signals": SIGNALS},
        },
    }
    events = cosim.run(scenario).events
    frames = [events[(events.source == name) & (events.kind == "frame")] for name in "ab"]
    return [
        {round(60 * float(row.target)): literal_eval(row.detail)[:6] for row in each.itertuples()} for each in frames
    ]


@pytest.mark.parametrize(
    ("position", "change", "expected", "kept"),
    [
        (V, {"bias": -0.3}, lambda true: true - 0.3, [ANGLE, F, CURRENT]),
        (ANGLE, {"bias": "20 deg"}, lambda true: true + 20, [V, F, CURRENT]),
        (F, {"value": "59 Hz"}, lambda true: 59, [V, CURRENT, P, Q]),
        (CURRENT, {"scale": 2}, lambda true: 2 * true, [V, ANGLE]),
        (P, {"value": "500 MW"}, lambda true: 500, [V, ANGLE, Q]),
        (Q, {"bias": "50 Mvar"}, lambda true: true + 50, [V, ANGLE, P]),
    ],
)
def test_a_false_reading_keeps_the_phasors_consistent(position, change, expected, kept):
    false, true = heard({"agent": "pmu", "to": "a", "signal": SIGNALS[position], **change})
    assert [number for number in true if false[number] != true[number]] == list(range(18, 30))
    wrong, right = np.array(false[24]), np.array(true[24])
    assert wrong[position] == pytest.approx(expected(right[position]))
    assert wrong[kept] == pytest.approx(right[kept])
    assert math.hypot(wrong[P], wrong[Q]) == pytest.approx(100 * wrong[V] * wrong[CURRENT])
    if position == F:
        assert (false[25][ANGLE] - wrong[ANGLE]) * 60 / 360 == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("transport", ["udp", "tcp", "goose"])
def test_a_link_freezes_and_replays_only_the_copy_that_crosses_it(transport):
    frozen, true = heard({"link": "a", "freeze": True}, transport)
    assert frozen[18] == frozen[29] == true[17] != true[29]
    assert frozen[30] == true[30]
    replayed, _ = heard({"link": "a", "replay": 0.1}, transport)
    assert replayed[24] == true[18]


def test_a_wrong_clock_turns_the_angles_and_moves_the_stamps():
    false, true = heard({"link": "a", "shift": "1 ms"})
    assert false[24][ANGLE] - true[24][ANGLE] == pytest.approx(-360 * 60 * 0.001)
    false, _ = heard({"link": "a", "shift": "50 ms"})  # three whole cycles, and three frames
    assert false[24] == pytest.approx(true[21])


@pytest.mark.parametrize(("link", "is_wrong"), [("fast", True), ("slow", False)])
def test_of_redundant_paths_only_the_first_to_arrive_misleads(link, is_wrong):
    links = {
        "fast": {"between": ["sub", "a"], "latency": 0.001},
        "slow": {"between": ["sub", "b"], "latency": 0.002},
        "tie": {"between": ["a", "b"], "latency": 0.002},
    }
    at_a, _ = heard({"link": link, "signal": "bus.7.v", "value": 0.5}, {"protocol": "udp", "paths": 2}, links)
    assert (at_a[24][V] == pytest.approx(0.5)) is is_wrong


@pytest.mark.parametrize("transport", ["tcp", "goose"])
def test_a_stored_repeat_is_true_though_its_first_copy_was_altered_and_lost(transport):
    overrides = QUIET | {
        "agents.ras.transport": transport,
        "agents.breaker.node": "yard",
        "network.links.last": {"between": ["plant2", "yard"], "latency": 0.001},
        "events.slip": {"at": 0.1, "do": "corrupt", "agent": "ras", "command": TRIP},
        "events.wrong": {"at": 0, "do": "corrupt", "link": "downlink", "signal": "gen.2.fraction", "value": 0.9},
    }
    assert [action["detail"] for action in cosim.run("gen-trip", overrides).summary["actions"]] == ["90%"]
    overrides["events.wrong"]["duration"] = 0.116
    overrides["events.gap"] = {"at": 0.11, "do": "fail", "link": "last", "duration": 0.006}
    assert [action["detail"] for action in cosim.run("gen-trip", overrides).summary["actions"]] == ["10%"]


def test_the_record_marks_the_action_that_rested_on_false_data(tmp_path):
    result = cosim.run("gen-trip", QUIET | {"events.contact": BAD_CONTACT}, pcap=tmp_path / "run.pcap")
    (action,) = result.summary["actions"]
    assert action["false_data"] == ["contact"]
    assert {"corrupt", "false"} <= set(result.events.kind)
    assert 'on false data from "contact"' in str(result)

    capture = (tmp_path / "run.pcap").read_bytes()
    place, marked_s = 24, []
    while place < len(capture):
        _, nanoseconds, size, _ = struct.unpack_from("<4I", capture, place)
        if capture[place + 22 : place + 24] == b"\x02\xfa":
            marked_s.append(nanoseconds / 1e9)
        place += 16 + size
    assert min(marked_s) == pytest.approx(0.32, abs=0.003)  # the uplink's latency after the event


def test_false_data_that_the_scheme_does_not_use_mark_and_move_nothing():
    plain = cosim.run("gen-trip", SHORT)
    wrong = {"at": 0, "do": "corrupt", "link": "uplink", "signal": "bus.7.v", "bias": -0.3}
    result = cosim.run("gen-trip", SHORT | {"events.wrong": wrong})
    assert result.summary["actions"] == plain.summary["actions"] != []
    assert result.summary["network"] == plain.summary["network"]


def test_a_false_set_point_moves_the_reference():
    wrong = {"at": 0.2, "do": "corrupt", "agent": "controller", "signal": "gen.2.vref", "value": 0.03}
    result = cosim.run(
        "damping-control", {"duration": 0.6, "criteria": None, "events.wrong": wrong, "record": ["gen.2.vref"]}
    )
    reference = result.signals["gen.2/1.vref"]
    assert reference.iloc[-1] - reference.iloc[0] == pytest.approx(0.03)
    assert [action["target"] for action in result.summary["actions"] if action["false_data"]] == ["gen.2/1"]


def test_a_false_command_comes_even_after_the_scheme_is_spent():
    late = {"at": 1.5, "do": "corrupt", "agent": "ras", "command": TRIP}
    document = open_document("gen-trip", SHORT | {"duration": 1.7, "events.late": late}, None)
    run = Cosimulation(load_scenario(document), verdict_only=True, with_traffic=False)
    run.finish()
    assert run.host.operations[-1].time_ns == 1_565_000_000  # after the link and the breaker


@pytest.mark.parametrize(
    "wrong", [{"agent": "pdc", "signal": "branch.7-5.closed", "value": 0}, {"link": "uplink", "replay": 0.2}]
)
def test_mosaik_and_a_live_run_agree_with_the_script(wrong):
    overrides = SHORT | {"events.fault.at": 0.3}
    event = {"do": "corrupt", "duration": 0.3, **wrong}
    scripted = overrides | {"events.applied-1": event | {"at": 0.255}}
    expected = cosim.run("gen-trip", scripted).events
    assert not expected.equals(cosim.run("gen-trip", overrides).events)
    assert_frame_equal(cosim.run("gen-trip", scripted, engine="mosaik").events, expected)
    live = cosim.start("gen-trip", overrides)
    live.advance(0.255)
    live.apply(event)
    live.advance(0.3)
    assert_frame_equal(live.copy().finish().events, expected)


def test_an_event_that_changes_nothing_warns():
    wrong = {"at": 0, "do": "corrupt", "link": "downlink", "signal": "bus.7.v", "bias": 0.1}
    (warning,) = cosim.run("gen-trip", QUIET | {"events.wrong": wrong}).summary["warnings"]
    assert '"wrong" made nothing false' in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"signal": "bus.7.v"}, "needs one of bias"),
        ({"signal": "bus.7.v", "bias": 1, "scale": 2}, "write an event for each"),
        ({"bias": 1}, "needs a signal"),
        ({"signal": "bus.5.v", "bias": 1}, "no PMU measures bus.5"),
        ({"signal": "bus.7.f", "bias": 1}, "Write the bias as 1 Hz"),
        ({"signal": "branch.7-5.closed", "scale": 2}, "is a status"),
        ({"signal": "gen.2.fraction", "value": 1}, "sends no set points or commands"),
        ({"agent": "ras", "signal": "bus.7.v", "bias": 1}, "sends no frames"),
        ({"command": TRIP}, "sends no commands"),
        ({"agent": "ras", "command": {"do": "trip", "generator": 3}}, "no actuator owns"),
        ({"freeze": True, "every": 1}, "duration shorter than every"),
        ({"freeze": True, "mttr": 1}, "mttr goes with mtbf"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("gen-trip", {"events.wrong": {"at": 0, "do": "corrupt", "agent": "pmu7", **keys}})


def test_an_outage_repeats():
    flap = {"at": 0.1, "do": "fail", "link": "uplink", "duration": 0.05, "every": 0.2, "times": 3}
    events = cosim.run("gen-trip", QUIET | {"events.flap": flap}).events
    assert list(events.time[events.source == "flap"]) == [0.1, 0.15, 0.3, 0.35, 0.5, 0.55]


def test_random_outages_have_their_mean_times_and_follow_the_seed():
    outage = {"at": 0, "do": "fail", "agent": "pdc", "mtbf": 0.9, "mttr": 0.1}
    event = load_scenario(open_document("gen-trip", QUIET | {"events.outage": outage}, None)).events[0]
    spells = event.occurrences(1, 4000 * 10**9)
    assert len(spells) == pytest.approx(4000 / (0.9 + 0.1), rel=0.05)
    assert sum(spell.what.duration_s for spell in spells) / 4000 == pytest.approx(0.1, rel=0.07)
    assert spells[0] == event.occurrences(1, 10**11)[0] != event.occurrences(2, 10**11)[0]

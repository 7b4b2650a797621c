import json

import pytest
from pytest import approx
from scipy.stats import binomtest

import cosim
from cosim.studies.intervals import interval
from tests.support import EXACT

LOSS = "network.links.downlink.loss"
BRIEF = {"events.fault.at": 0.02, "duration": 0.5, "agents.ras.retries": 0}


def test_a_command_sent_once_fails_as_often_as_it_is_lost_and_designs_share_their_draws(tmp_path):
    prompt = BRIEF | {"events.fault.duration": 0.01, "agents.breaker.operate": 0, "duration": 0.13}
    study = cosim.risk("gen-trip", {LOSS: [0.2, 0.3]}, prompt, deadline="100 ms", precision="4%", out=tmp_path)
    low, high, *calm = study.table.to_dict("records")
    for row, loss in ((low, 0.2), (high, 0.3)):
        assert row["low"] < loss < row["high"] and 0.06 < row["high"] - row["low"] <= 0.08
    assert (
        high["difference_low"] < 0.1 < high["difference_high"]
        and high["difference_high"] - high["difference_low"] < 0.06
    )
    failed = [set(rows.seed[rows.happened]) for _, rows in study.runs.groupby(LOSS)]
    assert failed[0] < failed[1]
    assert [(row["count"], row["runs"]) for row in calm] == [(0, 100)] * 2
    assert cosim.load(tmp_path).table.equals(study.table) and study.summary["precise"]


def test_by_default_a_failure_is_a_run_that_does_not_pass_and_repeats_make_it_rarer():
    lossy = {LOSS: 0.5, "events.fault.at": 0.02, "duration": 1.02}
    study = cosim.risk("gen-trip", {"agents.ras.retries": [0, 1]}, lossy, precision=0.01, max_runs=100)
    once, twice = study.table.to_dict("records")[:2]
    assert once["low"] < 0.5 < once["high"] and twice["low"] < 0.25 < twice["high"] and not study.summary["precise"]


def test_false_actions_are_as_likely_as_noise_makes_them():
    """Each of 30 frames passes two standard deviations with a probability of 2.275%."""
    twitchy = {"agents.pmu7.noise.frequency": 0.01, "agents.ras.when": {"signal": "bus.7.f", "above": "60.02 Hz"}}
    settings = EXACT | twitchy | {"events": None, "duration": 29.5 / 60 + 0.09}
    false = cosim.risk("gen-trip", None, settings, precision=0.06).table.iloc[1]
    assert false.low < 1 - (1 - 0.02275) ** 30 < false.high


def test_a_harmless_disturbance_shows_a_scheme_that_acts_without_need():
    study = cosim.risk("gen-trip", None, BRIEF, harmless={"events.fault.duration": "50 ms"}, max_runs=10, workers=1)
    assert study.table.probability.tolist() == [0, 1]


@pytest.mark.parametrize(("count", "total"), [(0, 50), (7, 80), (20, 20)])
def test_the_interval_is_the_exact_binomial_one(count, total):
    assert interval(count, 0, total, 0.9) == approx(tuple(binomtest(count, total).proportion_ci(0.9)))


def test_the_audit_finds_every_component_of_the_demo_and_none_in_its_redundant_version(command):
    status, output, _ = command("audit", "gen-trip", "--gate", "--json")
    names = "link.downlink link.uplink node.centre node.plant2 node.sub7 agent.breaker agent.pdc agent.pmu7 agent.ras"
    assert (status, json.loads(output)["single_points"]) == (3, names.split())
    assert command("audit", "gen-trip")[0] == 0
    assert command("audit", "gen-trip", "--gate", *(f"--accept={name}" for name in names.split()))[0] == 0
    status, output, _ = command("audit", "redundant-scheme", "--gate", "--json")
    assert (status, json.loads(output)["single_points"]) == (0, [])


def test_the_pairs_that_fail_are_the_cuts_of_the_two_chains():
    twin = {"type": "actuator", "node": "plant2", "generators": 2, "operate": 0.05}
    found = cosim.audit("gen-trip", {"agents.coil": twin, "duration": 2}, pairs=True).summary
    assert len(found["single_points"]) == 8 and found["pairs"] == [["agent.breaker", "agent.coil"]]


def test_a_link_that_fails_at_the_disturbance_is_worse_than_one_that_was_down():
    ring = {
        "events.cut": None,
        "events.crash": None,
        "agents.backup": None,
        "agents.pmu7.to": "main",
        "agents.pmu7.transport": "udp",
    }
    before, during = (cosim.audit("redundant-paths", ring, at=at).summary["single_points"] for at in (0, "1.15 s"))
    assert set(during) - set(before) == {"link.centre-sub7", "link.plant2-centre"}


def test_a_failure_that_makes_a_scheme_act_unbidden_is_listed(tmp_path):
    (tmp_path / "guard.py").write_text(
        "from agents import Agent, Trip\n"
        "class Guard(Agent):\n"
        "    heard = False\n"
        "    def on_start(self): self.after(0.2, lambda: self.heard or self.command(Trip(2, 0.75)))\n"
        "    def on_frame(self, frame): self.heard = True\n"
    )
    guard = {"agents.ras": {"type": f"{tmp_path}/guard.py:Guard", "node": "centre"}, "events": None, "duration": 0.5}
    table = cosim.audit("gen-trip", guard).table
    assert set(table.failed[table.false_actions > 0]) == {"link.uplink", "node.sub7", "agent.pdc", "agent.pmu7"}


def test_a_scenario_that_fails_intact_fails_the_gate(command):
    status, output, _ = command("audit", "gen-trip", "--gate", "--set", "network.added_delay=1 s")
    assert status == 3 and "fails with nothing failed" in output


def coordinated(overrides=None, vary=None, **options):
    return cosim.coordinate("pilot-protection", vary, overrides, **{"lines": "7-8", "along": [0.05], **options})


def test_coordination_gives_the_first_relay_and_the_margin_to_zone_2():
    (row,) = coordinated({"agents.relay.scheme": "none"}, lines="5-7").table.to_dict("records")
    assert (row["first_relay"], row["first_element"], row["backup_relay"]) == ("relay-5-7", "zone 1", "relay-4-5")
    assert (row["first_after"], row["clearing_time"], row["backup_margin"]) == approx(
        (1 / 60, 0.3 + 4 / 60, 0.3), abs=1e-6
    )
    assert "behind" not in row["miscoordination"]
    assert "only 150.0 ms behind" in coordinated({"agents.relay.zone2.delay": 0.15}, lines="5-7")["miscoordination"][0]


def test_coordination_finds_the_delay_at_which_blocking_overtrips(command):
    words = ["--set", "agents.relay.scheme=dcb", "--lines", "7-8", "--along", "5%,50%", "--gate", "--json"]
    status, output, _ = command("coordinate", "pilot-protection", *words, "--vary", "network.added_delay=10ms,20ms")
    (found,) = (each for each in json.loads(output)["miscoordinations"] if each["as_designed"])
    assert status == 3 and (found["along"], found["network.added_delay"]) == (0.05, 0.02)
    assert "relay-5-7 overtrips by DCB" in found["miscoordination"]


def test_coordination_gives_the_margin_to_the_ras():
    relays = EXACT | {"agents.relay": {"type": "distance", "every": "line"}, "agents.ras.processing": 0.005}
    table = cosim.coordinate("gen-trip", None, relays, lines="7-5", along="5%,50%").table
    assert table.ras_margin[1] == approx(0.02 + 0.005 + 0.015 + 0.05, abs=1e-3)
    assert table.ras_margin[0] == approx(table.ras_margin[1] - 0.3, abs=1e-6)
    assert "RAS acts before" in table.miscoordination[0] and "RAS" not in table.miscoordination[1]


def test_the_wait_is_the_one_that_the_delays_law_calls_for():
    """Two PMUs, each late by up to 40 ms evenly: an absolute wait w completes (w / 40 ms)² of the sets."""
    links = {name: {"between": [name, "c"], "latency": 0.02, "jitter": 0.02} for name in "ab"}
    links["out"] = {"between": ["c", "d"], "latency": 0.007}
    agents = {name: {"type": "pmu", "node": name, "bus": 1, "rate": 20, "to": "pdc"} for name in "ab"}
    agents |= {
        "pdc": {"type": "pdc", "node": "c", "mode": "absolute", "to": "next"},
        "next": {"type": "pdc", "node": "d"},
    }
    scenario = {"grid": {"case": "wscc9"}, "duration": 1, "network": {"links": links}, "agents": agents}
    study = cosim.pdc_wait(scenario, pdc="pdc", waits="10ms:50ms:10ms", duration=100)
    assert study["completeness"].tolist() == approx([1 / 16, 1 / 4, 9 / 16, 1, 1], abs=0.03)
    assert study["mean_latency"][4] == approx(0.04 * 2 / 3 + 0.007, abs=1e-3) and study.summary["wait"] == 0.04


def test_an_estimate_of_zero_is_precise_only_when_its_upper_bound_is():
    study = cosim.risk("gen-trip", None, BRIEF | {LOSS: 0}, deadline="400 ms", precision="6%")
    assert study.summary["precise"] and study.table["count"].sum() == 0 and study.table.high.max() <= 0.06


def test_coordination_leaves_the_clearing_to_the_relays_and_not_the_script():
    script = {"agents.relay.scheme": "none", "events.far": {"at": 0.55, "do": "open", "branch": "5-7"}}
    script["events.fault"] = {"at": 0.5, "do": "fault", "branch": "5-7", "along": 0.5}
    assert coordinated(script, lines="5-7")["clearing_time"][0] == approx(0.3 + 4 / 60, abs=1e-6)


def test_a_relay_that_trips_on_load_is_a_miscoordination():
    hasty = {"type": "overcurrent", "node": "bus9", "bus": 9, "branch": "9-6", "pickup": 0.1, "instantaneous": 0.2}
    assert "oc trips before the fault" in coordinated({"agents.oc": hasty})["miscoordination"][0]

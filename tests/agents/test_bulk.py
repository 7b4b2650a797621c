"""Frames that go in bulk give, to the bit, what they give one by one."""

import json
from collections import Counter
from pathlib import Path
from random import Random

import pytest
from pandas.testing import assert_frame_equal

import cosim
from agents.bulk import carrier, tables
from comms import Clock, Link, Network
from comms.links import Hop
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation import cosimulation

PROBES = Path(__file__).with_name("probes.py")
SITES = ("n0", "n1", "n2", "n3", "n4")  # the first is the control centre
DURATION_S = 1.2


def random_link(draw, ends):
    """Its figures are round, so that many packets meet in the very same nanosecond."""
    link = {"between": list(ends), "latency": draw.choice([0, 0.002, 0.002, 0.005, 1 / 60])}
    if draw.random() < 0.7:
        link |= {"bandwidth": draw.choice([64e3, 256e3, 256e3, 1e7]), "queue": draw.choice([1, 3, 1000])}
    impairments = [
        {},
        {},
        {},
        {"loss": 0.1},
        {"jitter": 0.02, "loss": 0.02},
        {"latency": {"distribution": "lognormal", "mean": 0.01, "std": 0.02}},
        {"loss": {"rate": 0.1, "burst": 3}, "reorder": 0.1, "reorder_delay": 0.03},
    ]
    return link | draw.choice(impairments)


def random_network(draw):
    links = {f"l{k}": random_link(draw, (SITES[k], draw.choice(SITES[:k]))) for k in range(1, len(SITES))}
    if draw.random() < 0.3:
        links["spare"] = random_link(draw, ("n4", "n0"))
    return {"links": links, "added_delay": draw.choice([0, 0, 0.003])}


def random_pmu(draw, bus, rate, pdcs):
    pmu = {"type": "pmu", "node": draw.choice(SITES), "bus": bus, "rate": rate, "to": pdcs}
    options = {
        "branches": "all",
        "class": draw.choice("ppm"),
        "latency": draw.choice([0.002, 1 / 60, 0.05]),
        "clock": {"offset": draw.choice([-0.002, 1e-5, 0.04]), "drift": 1e-5},
        "noise": {"magnitude": 0.001, "angle": 0.1, "frequency": 0.002, "rocof": 0.1},
    }
    return pmu | {key: value for key, value in options.items() if draw.random() < 0.25}


def random_pdc(draw, to):
    return {
        "type": "pdc",
        "node": draw.choice(["n0", *SITES]),
        "wait": draw.choice([0, 0.002, 0.02, 0.1]),
        "mode": draw.choice(["relative", "absolute"]),
        "processing": draw.choice([0, 0, 0.002]),
        "to": to,
    }


def random_agents(draw):
    """Their names put them in another order at each seed."""
    rate = draw.choice([30, 60, 120])
    first, second = draw.sample(["a-pdc", "m-pdc", "z-pdc"], 2)
    agents = {
        "pmu7": random_pmu(draw, 7, rate, [first]) | {"branches": "all"},
        "pmu9": random_pmu(draw, 9, rate, [second, first]),
        "idle": random_pmu(draw, 1, 20, []),
        first: random_pdc(draw, ["auditor", "ras", "top"]),
        second: random_pdc(draw, ["auditor", "top"]),
        "top": random_pdc(draw, ["auditor"]),
        "auditor": {"type": f"{PROBES}:Auditor", "node": "n0"},
        "ras": {
            "type": "event-ras",
            "node": "n0",
            "when": [{"open": "7-5"}],
            "then": [{"do": "trip", "generator": 2, "fraction": 0.3}],
            "transport": draw.choice(["udp", "udp", "tcp", "goose"]),
        },
        "coil": {"type": "actuator", "node": draw.choice(SITES), "generators": [2], "operate": draw.choice([0, 0.05])},
    }
    for bus in range(2, draw.randint(3, 7)):
        agents[f"{draw.choice('bp')}{bus}"] = random_pmu(draw, bus, rate, [draw.choice([first, second])])
    if draw.random() < 0.4:  # frames that go one by one, over the same links
        agents[draw.choice(["b-direct", "q-direct"])] = random_pmu(draw, 8, draw.choice([30, 60]), ["auditor"])
    if draw.random() < 0.5:
        talk = {"type": f"{PROBES}:Chatterer", "bus": 4, "peer": "auditor", "rate": draw.choice([60, 240])}
        agents[draw.choice(["c-talk", "t-talk"])] = talk | {"node": draw.choice(SITES)}
    return agents


def random_incident(draw, agents):
    link = draw.choice(["l1", "l2", "l3"])
    incidents = [
        {"do": "fail", "link": link},
        {"do": "fail", "node": draw.choice(SITES)},
        {"do": "fail", "agent": draw.choice(sorted(agents))},
        {"do": "degrade", "link": link, "loss": 0.3, "duplicate": 0.3},
        {"do": "lose-sync", "agent": "pmu7", "drift": 1e-3},
        {"do": "corrupt", "agent": "pmu7", "signal": "branch.7-5.closed", "value": 0},
        {"do": "corrupt", "agent": draw.choice(agents["pmu9"]["to"]), "signal": "bus.9.f", "bias": "1 Hz"},
        {"do": "corrupt", "link": link, **draw.choice([{"replay": 0.1}, {"shift": 0.04}, {"freeze": True}])},
        {"do": "corrupt", "link": link, "signal": "bus.7.v", "scale": 0.5, "every": 0.3},
        {"do": "corrupt", "agent": "ras", "command": {"do": "trip", "generator": 2, "fraction": 0.1}},
    ]
    return draw.choice(incidents) | {"at": draw.choice([0, 0.5, draw.uniform(0, 1)]), "duration": 0.2}


def random_scenario(seed):
    draw = Random(seed)
    agents = random_agents(draw)
    events = {"fault": {"at": 0.2, "do": "fault", "bus": 7, "duration": 0.08, "open": ["7-5"]}}
    if draw.random() < 0.6:
        events["incident"] = random_incident(draw, agents)
    return {
        "grid": {"case": "wscc9"},
        "duration": DURATION_S,
        "seed": seed,
        "events": events,
        "network": random_network(draw),
        "agents": agents,
    }


def one_by_one(monkeypatch, work):
    with monkeypatch.context() as patch:
        patch.setattr(cosimulation, "start_carrier", lambda *_: None)
        return work()


def assert_same(result, expected):
    assert_frame_equal(result.events, expected.events, check_exact=True)
    assert_frame_equal(result.signals, expected.signals, check_exact=True)
    assert result.summary | {"timing": None} == expected.summary | {"timing": None}


@pytest.fixture
def calls(monkeypatch):
    """Counts what the bulk path does, lest a comparison pass because it did nothing."""
    counts = Counter()
    for name in ("_send_set", "_take_stranger", "_let_stranger_leave", "_hand_back", "send_posted_before"):
        method = getattr(carrier.Carrier, name)

        def counted(*arguments, name=name, method=method):
            counts[name] += 1
            return method(*arguments)

        monkeypatch.setattr(carrier.Carrier, name, counted)
    return counts


@pytest.mark.parametrize("first_seed", range(0, 80, 20))
def test_bulk_gives_the_same_events(first_seed, monkeypatch, calls):
    for seed in range(first_seed, first_seed + 20):
        scenario = random_scenario(seed)
        expected = one_by_one(monkeypatch, lambda scenario=scenario: cosim.run(scenario))
        assert_same(cosim.run(scenario), expected)
    assert len(calls) == 5
    assert calls["_send_set"] > 500


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_sliced_and_copied_run_gives_the_same_events(seed, monkeypatch):
    def sliced():
        live = cosim.start(random_scenario(seed))
        for until_s in (0.1, 0.1003, 0.35):
            live.advance(until_s)
        live = live.copy()
        live.advance(0.6)
        live.apply({"do": "fail", "link": "l2", "duration": 0.1})
        return live.finish()

    assert_same(sliced(), one_by_one(monkeypatch, sliced))


@pytest.mark.parametrize("seed", range(12))
def test_sets_that_nobody_reads_are_counted_as_if_they_were_sent(seed, monkeypatch, calls):
    draw = Random(seed)
    overrides = {
        "network.links.uplink.jitter": 0.03,
        "agents.pmu8": {"type": "pmu", "node": "sub7", "bus": 8, "to": ["pdc"]},
        "agents.pdc.mode": draw.choice(["relative", "absolute"]),
        "events.fault.duration": 0.08,
        "events.down": {"at": draw.uniform(2, 5), "do": "fail", "agent": draw.choice(["ras", "pdc"]), "duration": 0.3},
    }

    def counts():
        run = cosimulation.Cosimulation(load_scenario(open_document("gen-trip", overrides, seed)), verdict_only=True)
        outcome = run.finish()
        return outcome, run.host.statistics(), run.network.statistics(outcome.ended_ns), run.host.notes

    assert counts() == one_by_one(monkeypatch, counts)
    assert 60 < calls["_send_set"] < 1.6 * 60  # the scheme is spent by 1.5 s


def test_a_link_that_is_degraded_before_its_first_frame_draws_the_same_after(monkeypatch):
    overrides = {
        "network.links.uplink.loss": {"rate": 0.2, "burst": 3},
        "events.noise": {"at": 0, "do": "degrade", "link": "uplink", "loss": 0.5, "duration": 0.2},
    }
    assert_same(cosim.run("gen-trip", overrides), one_by_one(monkeypatch, lambda: cosim.run("gen-trip", overrides)))


def test_frames_too_late_for_the_rings_are_handed_back(monkeypatch, calls):
    jammed = {"network.links.uplink.bandwidth": "20 kb/s", "duration": 6}
    assert_same(cosim.run("gen-trip", jammed), one_by_one(monkeypatch, lambda: cosim.run("gen-trip", jammed)))
    assert calls["_send_set"] > 10
    assert calls["_hand_back"] == 1


def test_the_report_follows_the_same_frames_past_a_full_log(monkeypatch, tmp_path, calls):
    def trace(name):
        cosim.run("wide-area", out=tmp_path / name, report=False)
        return json.loads((tmp_path / name / "trace.json").read_text())

    monkeypatch.setattr(tables, "LOG_ROWS", 700)
    assert trace("bulk") == one_by_one(monkeypatch, lambda: trace("single"))
    assert calls["_send_set"] > 590


def test_delays_drawn_together_are_those_drawn_in_turn():
    link = Link(between=("a", "b"), latency_s=0.002, jitter_s=0.003, loss=0.2)
    forward, _ = Network(Clock(), {"link": link}, deliver=id).wires["link"]
    in_turn = Hop(forward, "stream")
    together = in_turn.twin()
    delays_ns = [*together.next_delays_ns(700), *together.next_delays_ns(300)]
    assert delays_ns == [in_turn.next_delay_ns(0) for _ in range(1000)]
    assert {-1, 0} < set(delays_ns)

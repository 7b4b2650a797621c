"""A run whose agents stop once they are spent ends exactly as one in which they go on."""

from random import Random

import pytest

import cosim
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.summary import explain_operations


def finished(example, overrides, with_traffic):
    scenario = load_scenario(open_document(example, overrides, None))
    run = Cosimulation(scenario, verdict_only=True, with_traffic=with_traffic)
    run.finish()
    return run


def is_stopped_early(example, overrides=None):
    """Run it both ways, and require the same of both."""
    whole, short = (finished(example, overrides, with_traffic) for with_traffic in (True, False))
    assert short.outcome == whole.outcome
    assert explain_operations(short) == explain_operations(whole)
    assert short.simulation.changes == whole.simulation.changes
    return messages(short) < messages(whole)


def messages(run):
    return sum(flow["sent"] for flow in run.network.statistics(run.end_ns)["flows"].values())


def varied_twin_schemes(random):
    """Commands that are slow, lost, repeated and queued behind frames, to actuators that may be slow or stuck."""

    def ms(most):
        return f"{random.choice([0, random.uniform(0, most)]):.3f} ms"

    overrides = {"seed": random.randrange(1000), "duration": "3 s", "events.fault.duration": "90 ms"}
    for side in "ab":
        overrides |= {
            f"agents.ras-{side}.id": random.choice(["shared", side]),
            f"agents.ras-{side}.then.0.fraction": 0.2,
            f"agents.ras-{side}.processing": ms(600),
            f"agents.ras-{side}.retries": random.choice([0, 2, 50, 50]),
            f"agents.ras-{side}.transport": random.choice(["udp", "tcp", "goose"]),
            f"agents.coil-{side}.operate": ms(600),
            f"agents.pmu-{side}.class": random.choice(["ideal", "p"]),
            f"agents.pdc-{side}.mode": random.choice(["relative", "relative", "absolute"]),
            f"agents.pdc-{side}.wait": "80 ms",
            f"network.links.downlink-{side}.latency": ms(300),
            f"network.links.downlink-{side}.loss": random.choice([0, 0.4]),
        }
    if random.random() < 0.5:
        overrides |= {"agents.pmu-a.node": "plant2-a", "network.links.downlink-a.bandwidth": "64 kb/s"}
    when = f"at: {random.uniform(1, 2):.3f} s, duration: {random.uniform(10, 400):.0f} ms"
    trouble = ["fail, link: downlink-a", "stick, agent: coil-a", "fail, agent: coil-b", "fail, agent: ras-a"]
    if random.random() < 0.5:
        overrides["events.trouble"] = f"{{{when}, do: {random.choice(trouble)}}}"
    return overrides


def test_varied_schemes_end_the_same_and_many_stop_early():
    stopped = [is_stopped_early("redundant-scheme", varied_twin_schemes(Random(seed))) for seed in range(60)]
    assert 15 < sum(stopped) < 60


@pytest.mark.parametrize("example", ["gen-trip", "generation-rejection", "wide-area", "effort-shedding"])
def test_a_scheme_that_acts_once_stops_early(example):
    assert is_stopped_early(example)


@pytest.mark.parametrize("example", ["dynamic-ras", "damping-control", "pilot-protection"])
def test_relays_and_schemes_that_go_on_are_never_stopped(example):
    assert not is_stopped_early(example)


def test_a_scheme_that_recovers_acts_again():
    """A breaker that was stuck the first time has also restarted, so it takes the same command anew."""
    overrides = {
        "events.fault.duration": "50 ms",
        "events.seized": "{at: 0 s, do: stick, agent: breaker, duration: 2 s}",
        "events.reset": "{at: 2 s, do: fail, agent: breaker, duration: 10 ms}",
        "events.reboot": "{at: 2.5 s, do: fail, agent: ras, duration: 10 ms}",
    }
    assert not is_stopped_early("gen-trip", overrides)
    assert finished("gen-trip", overrides, with_traffic=False).host.operations[0].time_ns > 2.5e9


def test_a_users_scheme_is_never_stopped(tmp_path):
    (tmp_path / "mine.py").write_text("from agents.schemes.event_ras import EventRas\nclass Mine(EventRas): pass")
    path = cosim.new("gen-trip", tmp_path)
    assert not is_stopped_early(path, {"agents.ras.type": "mine:Mine"})

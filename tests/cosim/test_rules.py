"""The rules of the simulation, from docs/architecture.md."""

import random

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from ruamel.yaml import YAML

import cosim
from tests.support import BUILT_IN, EXACT, at, simulate, times_of


def example(name):
    return YAML(typ="safe").load(BUILT_IN / "examples" / f"{name}.yaml")


def shuffled(value, rng):
    if not isinstance(value, dict):
        return value
    return {key: shuffled(value[key], rng) for key in rng.sample(list(value), len(value))}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.events, second.events, check_exact=True)
    pd.testing.assert_frame_equal(first.signals, second.signals, check_exact=True)


@settings(max_examples=8)
@given(st.integers())
def test_the_order_of_keys_changes_nothing(seed):
    scenario = example("redundant-paths")
    for do in ("close", "open"):
        scenario["events"][do] = {"at": "2 s", "do": do, "branch": "8-9"}
    assert_same(cosim.run(shuffled(scenario, random.Random(seed))), cosim.run(scenario))


def test_at_one_instant_opening_precedes_closing_and_switching_precedes_sampling():
    result = simulate("wscc9", 2, (1, {"do": "close", "branch": "8-9"}), (1, {"do": "open", "branch": "8-9"}))
    assert result.events.kind.tolist() == ["open", "close"] and at(result, "gen.3/1.speed", 2) == approx(1, abs=1e-9)
    on_a_stamp = {"network.links.uplink": "{between: [sub7, centre]}", "agents.ras.processing": "35 ms"}
    second = {
        "agents.g": "{type: pmu, node: plant2, bus: 2, generators: 2, to: [next]}",
        "agents.ras.then.0.fraction": 1,
    }
    second["agents.next"] = (
        "{type: event-ras, node: plant2, when: [{signal: gen.2.closed, below: 0.5}], then: [{do: trip, generator: 2}]}"
    )
    result = cosim.run("gen-trip", on_a_stamp | second)
    assert times_of(result, "detect") == [1.2, 1.3] and times_of(result, "trip")[0] == 1.3


def test_a_nanosecond_matters():
    def speed(duration):
        return cosim.run("clearing-time", {"events.fault.duration": duration}).signals["gen.2/1.speed"].iloc[-1]

    base, near, far = speed("80.5 ms"), speed("80500001 ns"), speed("80500100 ns")
    assert (far - base) / (near - base) == approx(100, rel=0.05)


def test_looking_changes_nothing():
    plain = {
        "grid": {"case": "ieee39", "loads": "power"},
        "duration": 2,
        "events": {"f": {"at": 0.503, "do": "fault", "bus": 16, "duration": 0.07}},
    }
    watchers = {
        "fleet": {"type": "pmu", "every": "bus", "rate": 47},
        "filtered": {"type": "pmu", "node": "n", "bus": 3, "class": "M", "clock": {"offset": 0.001}},
    }
    alone, watched = cosim.run(plain), cosim.run(plain | {"agents": watchers})
    assert_same(alone, watched)
    sparse = cosim.run(plain | {"record": {"signals": ["gen.*.angle"], "every": 0.0031}})
    assert sparse.signals.iloc[-1].tolist() == alone.signals[sparse.signals.columns].iloc[-1].tolist()
    assert sparse.summary["timing"]["steps"] == alone.summary["timing"]["steps"]


def test_a_commanded_trip_is_the_same_as_a_scripted_one_at_that_time():
    commanded = cosim.run("gen-trip")
    trip = {"at": times_of(commanded, "trip")[0], "do": "trip", "generator": 2, "fraction": 0.75}
    scripted = cosim.run("gen-trip", {"agents": None, "events.trip": trip})
    assert np.array_equal(commanded.signals, scripted.signals)


def test_one_seed_gives_one_result():
    assert_same(cosim.run("wide-area", seed=5), cosim.run("wide-area", seed=5))
    assert times_of(cosim.run("wide-area", seed=5), "trip") != times_of(cosim.run("wide-area", seed=6), "trip")


def test_adding_an_agent_leaves_the_others_draws_alone():
    noisy = {"agents.pmu7.noise.magnitude": "5%", "network.links.uplink.bandwidth": None}
    noisy["agents.ras.when"] = "[{signal: bus.7.v, above: 1.13 pu}]"
    newcomer = {
        "agents.a": "{type: pmu, node: sub7, bus: 7, noise: {magnitude: 1%}, to: [b]}",
        "agents.b": "{type: pdc, node: centre}",
    }
    before, after = cosim.run("gen-trip", noisy), cosim.run("gen-trip", noisy | newcomer)
    assert times_of(before, "detect")
    assert_same(before, after)


def test_an_agent_acts_on_what_it_is_told_and_not_on_what_is_true():
    fooled = {
        "events": None,
        "agents.pmu7.clock.offset": "1 ms",
        "agents.ras.when": "[{signal: bus.7.angle, below: -10 deg}]",
    }
    result = cosim.run("gen-trip", EXACT | fooled)
    assert times_of(result, "detect") and at(result, "bus.7.angle", times_of(result, "detect")[0]) > 0

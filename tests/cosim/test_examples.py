"""The examples end in a state that an engineer would accept, and the first one has a clean delay margin."""

import pytest
from pytest import approx
from ruamel.yaml import YAML

import cosim
from cosim.scenario.catalogue import example_path, example_title

TEXTBOOK = ("clearing-time", "gen-trip")
FIRST = "generation-rejection"
DOWNLINK = "network.links.downlink.latency"

# This example waits for a controller in another process, so it is given the one of docs/c37118.md.
CONTROLLERS = {
    "outside-control": {
        "agents.pmu7.to": "controller",
        "agents.controller": {
            "type": "event-ras",
            "node": "plant2",
            "when": [{"open": "7-5"}],
            "then": [{"do": "trip", "generator": 2, "fraction": 0.75}],
        },
        "network.links.wire": {"between": ["sub7", "plant2"], "latency": "20 ms"},
    }
}


def silenced(name, at_s):
    """Events that stop an example's agents, which take most of a long run's time, unless they regulate for ever."""
    agents = YAML(typ="safe").load(example_path(name))["agents"]
    if any(agent["type"] in ("agc", "damping") for agent in agents.values()):
        return {}
    return {f"events.stop-{agent}": {"at": at_s, "do": "fail", "agent": agent} for agent in agents}


@pytest.mark.parametrize("name", [name for name in cosim.examples() if name not in TEXTBOOK])
def test_an_example_passes_its_criteria_and_ends_healthy_on_a_much_longer_run(name):
    """Healthy is above a usual first stage of under-frequency shedding, and within 10% of nominal voltage."""
    overrides = CONTROLLERS.get(name, {}) | {"record": []}
    shipped = cosim.run(name, overrides).summary
    assert shipped["criteria"] and shipped["passed"] and not shipped["unsettled"]

    longer_s = min(max(5 * shipped["duration"], 40), 600)
    live = cosim.start(name, overrides | silenced(name, shipped["duration"]) | {"duration": longer_s})
    for before_end_s in (1.0, 0.75, 0.5, 0.25, 0):  # which would catch a lasting swing
        live.advance(longer_s - before_end_s)
        voltages_pu = live.read(["bus.*.v"])
        assert {bus: v for bus, v in voltages_pu.items() if not 0.9 <= v <= 1.1} == {}
        assert list(live.read(["bus.*.f"]).values()) == approx([60] * len(voltages_pu), abs=0.5)
    longer = live.finish().summary
    assert longer["passed"] and not longer["collapsed"] and not longer["unsettled"]


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_case_says_so_in_the_list_of_examples(name):
    assert "first-swing textbook case" in example_title(name)


def test_the_first_example_rejects_one_unit_and_as_much_load():
    """A unit makes a quarter of its plant's 174 MW."""
    summary = cosim.run(FIRST).summary
    assert summary["passed"] and set(summary["criteria"]) == {"frequency", "voltage", "damping"}
    assert summary["generation_lost_mw"] == approx(174 / 4)
    assert summary["load_lost_mw"] == approx(174 / 4, rel=0.01)


def test_the_first_example_needs_its_network_and_both_its_actions():
    def without(link):
        cut = {"at": 0, "do": "fail", "link": link}
        return cosim.run(FIRST, {"events.cut": cut, "duration": 8, "criteria.damping": None})

    assert not without("uplink").stable
    assert not without("downlink").stable
    unshed = without("loadlink")
    assert unshed.stable and not unshed.summary["criteria"]["frequency"]["met"]


def test_the_first_example_has_one_delay_margin_which_a_longer_run_does_not_move():
    found = cosim.limit(FIRST, DOWNLINK, (0, 0.3), scan=10, tolerance=0.005, seed=2)
    (change,) = found.changes
    assert change.becomes == "failed" and not found.longer_run.moved and not found.warnings
    assert found.limit == approx(0.13, abs=0.01)  # as the README says

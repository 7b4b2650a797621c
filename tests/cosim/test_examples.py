"""The examples end in a state that an engineer would accept, and the first one has a clean delay margin."""

import pytest
from pytest import approx

import cosim
from cosim.scenario.catalogue import example_title
from cosim.scenario.document import Document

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


def continued(name, shipped):
    """A much longer run than the `shipped` one, and its duration.

    Agents take most of a run's time. So unless they stream set points, the grid runs alone with the actions they took.
    """
    scenario = Document.open(name).data
    streams = any(agent["type"] in ("agc", "damping", "islanding") for agent in scenario["agents"].values())
    duration_s = 4 * shipped.now if streams else min(10 * shipped.now, shipped.now + 600)
    longer = {"duration": duration_s, "criteria": None, "record": []}
    if streams:
        return cosim.start(name, longer), duration_s
    on_the_grid = {key: event for key, event in scenario["events"].items() if not {"link", "agent"} & set(event)}
    live = cosim.start(name, longer | {"agents": None, "network": None, "events": on_the_grid})
    for operation in shipped._run.host.operations:
        live.advance(operation.time_ns / 1e9)
        live.apply(operation.action)
    live.advance(shipped.now)
    assert live.read(["bus.*.v"]) == approx(shipped.read(["bus.*.v"]), abs=1e-3)
    return live, duration_s


@pytest.mark.parametrize("name", [name for name in cosim.examples() if name not in TEXTBOOK])
def test_an_example_passes_its_criteria_and_ends_healthy_on_a_much_longer_run(name):
    """Healthy is within 0.5 Hz of nominal frequency, and within 10% of nominal voltage."""
    shipped = cosim.start(name, CONTROLLERS.get(name, {}) | {"record": []})
    summary = shipped.finish().summary
    assert summary["criteria"] and summary["passed"] and not summary["unsettled"]

    live, longer_s = continued(name, shipped)
    for before_end_s in (1.0, 0.75, 0.5, 0.25, 0):  # which would catch a lasting swing
        live.advance(longer_s - before_end_s)
        voltages_pu = live.read(["bus.*.v"])
        assert {bus: v for bus, v in voltages_pu.items() if not 0.9 <= v <= 1.1} == {}
        assert list(live.read(["bus.*.f"]).values()) == approx([60] * len(voltages_pu), abs=0.5)
    longer = live.finish().summary
    assert longer["stable"] and not longer["collapsed"] and not longer["unsettled"]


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

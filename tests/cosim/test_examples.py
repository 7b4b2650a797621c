"""The examples end in a state that an engineer would accept, and the first one has a clean delay margin."""

import pytest
from pytest import approx

import cosim
from cosim.scenario.catalogue import example_title

TEXTBOOK = ("clearing-time", "gen-trip")
FIRST = "generation-rejection"
DOWNLINK = "network.links.downlink.latency"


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

"""A key that is set under a short form, such as `link: t1`, keeps what the short form said."""

import pytest

from cosim.criteria.table import CRITERIA
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario

SHORT_CRITERIA = {
    "overload": "120%",
    "damping": "4%",
    "load_lost": "5 MW",
    "generation_lost": "6 MW",
    "clearing_time": "90 ms",
    "unwanted_trips": "2",
}


def test_an_override_keeps_the_protocol_and_the_preset():
    short = Document.open({"agents": {"pmus": {"Link": "t1", "transport": "tcp"}}})
    overrides = {"agents.pmus.link.loss": "1%", "agents.pmus.transport.min_timeout": "1 s"}
    assert short.overridden(overrides).data["agents"]["pmus"] == {
        "Link": {"preset": "t1", "loss": "1%"},
        "transport": {"protocol": "tcp", "min_timeout": "1 s"},
    }


def test_an_override_may_replace_what_the_short_form_said():
    short = Document.open({"network": {"link": "t1"}})
    assert short.overridden({"network.link.Preset": "fibre"}).data == {"network": {"link": {"preset": "fibre"}}}


def test_an_heir_keeps_its_parents_short_form(tmp_path):
    (tmp_path / "parent.yaml").write_text("criteria: {overload: 120%}")
    (tmp_path / "heir.yaml").write_text("extends: parent.yaml\ncriteria: {overload: {for: 1 s}}")
    assert Document.open(tmp_path / "heir.yaml").data == {"criteria": {"overload": {"max": "120%", "for": "1 s"}}}


@pytest.mark.parametrize("name", sorted(CRITERIA.keys() - {"frequency", "voltage", "recovery", "path_flow"}))
def test_a_criterion_that_is_spelt_out_means_what_its_short_form_did(name):
    short = Document.open({"grid": {"case": "rts24"}, "duration": "10 s", "criteria": {name: SHORT_CRITERIA[name]}})
    short = short.overridden({"grid.dynamics": "typical"})
    long = short.overridden({f"criteria.{name}.unused": "1"}).overridden({f"criteria.{name}.unused": None})
    assert isinstance(long.data["criteria"][name], dict)
    assert load_scenario(long).criteria == load_scenario(short).criteria

"""A plan tried on the model, by `plan.rehearse`."""

import pytest

import cosim
from agents import Fault, Trip
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import rehearse

FAULT = (0.0, Fault(bus=7, duration_s=0.2, open=("7-5",)))


def scenario(**overrides):
    return load_scenario(open_document("gen-trip", overrides, None))


@pytest.mark.parametrize(("trip_s", "passed"), [(0.361, True), (0.366, False)])
def test_it_finds_the_textbooks_latest_trip(trip_s, passed):
    found = rehearse(scenario(), [FAULT, (trip_s, Trip("2", 0.75))])
    assert (found.passed, found.stable) == (passed, passed)


def test_it_goes_by_the_scenarios_criteria_and_by_collapse():
    script = [FAULT, (0.3, Trip("2", 0.75))]
    assert "generation_lost: 122.2 MW" in rehearse(scenario(criteria={"generation_lost": 100}), script).why
    assert "collapses" in rehearse(scenario(), script, for_s=30).why


def test_rehearsing_during_a_run_leaves_the_run_and_its_verdict_alone(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from agents import Agent, Trip\n"
        "class Mine(Agent):\n"
        "    def on_before_run(self, setup): self.plan = setup.plan\n"
        "    def on_start(self): self.after(2, self.try_it)\n"
        "    def try_it(self): self.log('tried', '', self.plan.rehearse([(0, Trip(1))], self.plan.case).why)\n"
    )
    judged = {"criteria": {"frequency": {"min": 55}}}
    result = cosim.run("gen-trip", judged | {"agents.mine": {"type": f"{tmp_path / 'mine.py'}:Mine", "node": "centre"}})
    plain = cosim.run("gen-trip", judged | {"network.added_delay": 0})
    assert result.events.query("kind == 'tried'").time.tolist() == [2]
    assert result.summary["criteria"] == plain.summary["criteria"]
    assert result.signals.equals(plain.signals)

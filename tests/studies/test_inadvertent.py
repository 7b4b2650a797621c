"""`audit --inadvertent`: which components alone set a scheme off. Each answer follows from the design's wiring."""

import pytest

import cosim
from cosim.scenario.loading import load_scenario, open_document
from cosim.studies.kinds.false_trials import false_operation_trials

TRIP = [{"do": "trip", "generator": 2, "fraction": 0.25}]  # of 163 MW
OPEN = {"open": "7-5"}
NO_CURRENT = {"signal": "branch.7-5.i", "below": 0.05}
LOW_VOLTAGE = {"signal": "bus.7.v", "below": 0.9}


def pmu(*to, bus=7):
    return {"type": "pmu", "node": "site", "bus": bus, "branches": "all", "rate": 10, "to": list(to)}


def ras(*when, **keys):
    return {"type": "event-ras", "node": "site", "when": list(when), "then": TRIP, "id": "reject", **keys}


def design(agents, votes=1, **keys):
    coil = {"type": "actuator", "node": "site", "generators": [2], "votes": votes}
    grid = {"case": "wscc9", "paths": {"export": ["7-5", "7-8"]}}
    return {"grid": grid, "duration": 1, "agents": agents | {"coil": coil}, **keys}


def audited(scenario, **options):
    return cosim.audit(scenario, inadvertent=True, workers=1, progress=False, **options)


def chains(names):
    return {f"pmu-{each}": pmu(f"ras-{each}") for each in names} | {f"ras-{each}": ras(OPEN) for each in names}


def test_one_of_two_is_set_off_by_each_part_of_each_chain():
    study = audited(design(chains("ab")))
    summary = study.summary
    assert summary["inadvertent"] == ["agent.pmu-a", "agent.pmu-b", "agent.ras-a", "agent.ras-b"]
    assert summary["inadvertent_consequences"]["agent.pmu-a"]["generation_lost_mw"] == pytest.approx(163 / 4)
    assert (summary["single_points"], summary["secure"]) == ([], False)
    assert "branch.7-5/1 reads open" in str(study)
    assert audited(design(chains("ab")), accept=summary["inadvertent"]).summary["secure"]


def test_two_of_three_at_the_actuator_is_secure_and_the_actuator_is_told_apart():
    summary = audited(design(chains("abc"), votes=2)).summary
    assert (summary["inadvertent"], summary["inadvertent_untested"], summary["secure"]) == ([], {}, True)
    assert summary["actuator_consequences"]["agent.coil"]["generation_lost_mw"] == pytest.approx(163 / 4)


def test_a_pdc_outvotes_the_three_pmus_that_it_carries():
    vote = {"at_least": 2, "of": [OPEN | {"pmu": "a"}, NO_CURRENT | {"pmu": "b"}, LOW_VOLTAGE | {"pmu": "c"}]}
    agents = {name: pmu("pdc") for name in "abc"}
    agents |= {"pdc": {"type": "pdc", "node": "site", "to": ["ras"]}, "ras": ras(vote)}
    assert audited(design(agents)).summary["inadvertent"] == ["agent.pdc", "agent.ras"]


def test_a_shared_pmu_fools_voters_that_have_different_conditions():
    agents = {"pmu": pmu("a", "b", "c"), "a": ras(OPEN), "b": ras(NO_CURRENT), "c": ras(LOW_VOLTAGE)}
    assert audited(design(agents, votes=2)).summary["inadvertent"] == ["agent.pmu"]


def test_a_trial_that_was_not_armed_is_no_proof():
    armed = ras({"open": "4-6"}, arm=[{"signal": "path.export.p", "above": "200 MW"}])  # it carries 163 MW
    study = audited(design({"near": pmu("ras"), "far": pmu("ras", bus=4), "ras": armed}), accept=["agent.ras"])
    assert study.summary["inadvertent_untested"] == {"agent.far": "ras is not armed"}
    assert not study.summary["secure"]
    assert "security is not shown" in study.headline


def test_a_pmu_arms_the_scheme_falsely_up_to_the_highest_row():
    rows = [{"above": "200 MW", "then": TRIP}, {"above": "400 MW", "then": [{"do": "trip", "generator": 2}]}]
    scheme = ras(OPEN | {"for": 1.5}, then=[], table={"signal": "path.export.p", "rows": rows})
    study = audited(design({"pmu": pmu("ras"), "ras": scheme}))
    worst = study.summary["inadvertent_consequences"]["agent.pmu"]
    assert worst["generation_lost_mw"] == pytest.approx(163)
    (action,) = study.replay(worst["run"]).summary["actions"]
    assert action["false_data"] == ["audited error 1", "audited error 2"]


@pytest.mark.parametrize(
    "when",
    [
        [{"signal": "branch.7-5.p", "below": "10 MW", "absolute": True}, {"signal": "branch.7-5.i", "above": 3}],
        [{"signal": "branch.7-5.p", "above": "500 MW"}, {"signal": "branch.7-5.i", "above": 1}, LOW_VOLTAGE],
        [{"signal": "bus.7.angle", "minus": "bus.4.angle", "above": "175 deg", "absolute": True}],
        [{"signal": "bus.7.f", "above": "60.2 Hz"}, {"signal": "bus.7.f", "below": "60.3 Hz"}],
        [{"signal": "path.export.p", "below": "-50 MW"}, {"closed": "7-5"}],
    ],
)
def test_the_false_values_meet_conditions_that_pull_on_each_other(when):
    pdc = {"type": "pdc", "node": "site", "to": ["ras"]}
    scenario = design({"pmu": pmu("pdc"), "other": pmu("pdc", bus=4), "pdc": pdc, "ras": ras(*when)})
    trials = false_operation_trials(load_scenario(open_document(scenario, None, None)))
    (trial,) = [each for each in trials if each.labels["component"] == "agent.pmu"]
    assert len(cosim.run(scenario, trial.overrides).summary["actions"]) == 1


def test_a_vote_rests_on_false_data_only_if_those_voted_for_it():
    events = {
        "loss": {"at": 0.5, "do": "open", "branch": "7-5"},
        "stuck": {"at": 0, "do": "corrupt", "agent": "pmu-a", "signal": "branch.7-5.closed", "value": 1},
    }
    agents = {f"pmu-{each}": pmu("ras") for each in "abc"}
    vote = {"at_least": 2, "of": [OPEN | {"pmu": name} for name in agents]}
    (action,) = cosim.run(design(agents | {"ras": ras(vote)}, events=events)).summary["actions"]
    assert action["false_data"] == []
    events["stuck"]["value"] = 0
    (action,) = cosim.run(design(chains("abc"), votes=2, events=events)).summary["actions"]
    assert (action["time"], action["false_data"]) == (0.5, ["stuck"])


def test_one_bad_contact_rejects_generation_on_nordic44(reference):
    scheme = ras({"open": "6100-5300"}, then=[{"do": "trip", "generator": f"6100/{unit}"} for unit in (1, 2)])
    scenario = design({"pmu": pmu("ras", bus=6100), "ras": scheme})
    folder = reference / "cases" / "nordic44"
    scenario["grid"] = {"case": str(folder / "case.raw"), "dynamics": str(folder / "case.dyr")}
    scenario["agents"]["coil"]["generators"] = ["6100/1", "6100/2"]
    worst = audited(scenario).summary["inadvertent_consequences"]["agent.pmu"]
    assert worst["generation_lost_mw"] == pytest.approx(1258, abs=1)  # the two units' PG in the RAW file


def test_extremes_fool_a_runback_that_waits_for_an_outage_and_an_overload():
    trials = false_operation_trials(load_scenario(open_document("hvdc-runback", None, None)))
    trial = next(each for each in trials if each.labels["tried"].startswith("branch.5-7/1 reads open and dead"))
    result = cosim.run("hvdc-runback", trial.overrides | {"duration": 17, "criteria": None, "record": []})
    assert {action["do"] for action in result.summary["actions"]} == {"order"}

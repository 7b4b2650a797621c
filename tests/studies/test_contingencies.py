"""Which events go with each fault, and what counts as the scheme's action."""

import pytest
from pytest import approx

import cosim
from cosim.analyses.contingencies import fault_contingencies
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from tests.support import EXACT

ALONE = {"workers": 1, "progress": False}
RELAYS = {"agents.relay": {"type": "distance", "every": "line"}}
ON_THE_LINE = {"events.fault": {"at": 1, "do": "fault", "branch": "7-5", "duration": 0.2}, "duration": 2}
FAULT = {"at": 0.1, "do": "fault", "bus": 7, "duration": 0.1}


def nine_buses(**events):
    return {"grid": {"case": "wscc9"}, "duration": 2, "events": events}


def test_each_fault_keeps_the_switchings_up_to_the_next():
    events = {"a": FAULT, "a1": {"at": 0.2, "do": "open", "branch": "7-5"}, "b": FAULT | {"at": 1, "bus": 4}}
    events |= {"b1": {"at": 1.1, "do": "open", "branch": "4-6"}, "b2": {"at": 1.5, "do": "close", "branch": "4-6"}}
    document = Document.open(nine_buses(**events))
    a, b = fault_contingencies(document, load_scenario(document.overridden(None)), None)
    assert [[(time_s, action.do) for time_s, action in each.actions] for each in (a, b)] == [
        [(0, "fault"), (0.1, "open")],
        [(0, "fault"), (0.1, "open"), (0.5, "close")],
    ]
    assert (b.cleared_s, b.over_s) == (0.1, 0.5)


@pytest.mark.parametrize("analysis", [cosim.shed, cosim.dispatch])
def test_an_analysis_names_the_events_that_it_leaves_out(analysis):
    rise = {"at": 0, "do": "ramp", "generator": 2, "by": 0.1, "over": 0.1}
    found = analysis(nine_buses(rise=rise, fault=FAULT | {"duration": 0.02}))
    assert any("left out: rise." in warning for warning in found.summary["warnings"])


@pytest.mark.parametrize(
    ("events", "options", "words"),
    [
        ({"f": FAULT, "near": {"at": 0.2, "do": "open", "branch": "7-5"}}, {}, "would still open 7-5"),
        ({"f": {"at": 0.1, "do": "fault", "bus": 7}}, {}, "nothing would clear"),
        ({"f": FAULT}, {"vary": {"events.f.bus": [4, 5]}}, "and so does events.f.bus"),
        ({"f": FAULT}, {"faults": []}, "the list is empty"),
    ],
)
def test_a_fault_that_cannot_be_moved_is_refused(events, options, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.sweep(nine_buses(**events), **{"faults": "4-6"} | options, **ALONE)


@pytest.mark.parametrize("study", [cosim.sweep, cosim.sime])
def test_the_place_that_a_fault_is_moved_from_need_not_exist(study):
    runs = study(nine_buses(f=FAULT | {"bus": 99, "open": "98-99"}), faults=7, **ALONE).runs
    assert (runs.fault.tolist(), runs.stable.tolist()) == (["bus.7"], [True])


def test_one_value_stands_for_a_list_of_one():
    assert cosim.coordinate("pilot-protection", lines="5-7", along=0.5, **ALONE)["along"].tolist() == [0.5]
    found = cosim.shed("gen-trip", generators="2/1", after=0.02).summary["contingencies"]["fault"]
    assert [choice["units"] for choice in found["choices"]] == [["2/1"]]


def test_a_relays_trip_does_not_meet_the_schemes_deadline():
    cut = RELAYS | ON_THE_LINE | {"network.links.downlink.loss": 1}
    relays_alone = cosim.risk("pilot-protection", deadline=0.4, max_runs=1, **ALONE)
    assert cosim.risk("gen-trip", None, cut, deadline=0.4, max_runs=1, **ALONE).table.probability[0] == 1
    assert relays_alone.table.probability[0] == 0


def test_shedding_is_timed_by_the_scheme_and_not_by_the_relays():
    """The relays clear the fault on a frame's stamp. Then come the uplink, the logic, the downlink and the breaker."""
    after_s = cosim.shed("gen-trip", EXACT | RELAYS | ON_THE_LINE).summary["after"]
    assert after_s == approx(0.02 + 0.004 + 0.015 + 0.05, abs=1e-3)


def test_an_audit_from_after_the_action_is_refused():
    with pytest.raises(cosim.InputError, match="after the scheme has acted"):
        cosim.audit("gen-trip", at=2, **ALONE)


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_stamp_that_is_wholly_lost_is_not_complete(loss):
    lossy = {"network.links.uplink.loss": loss}
    study = cosim.pdc_wait("gen-trip", lossy, waits=0.03, duration=15, **ALONE)
    assert study["completeness"][0] == approx(1 - loss, abs=0.15 * loss)


def test_a_study_does_not_go_into_a_results_folder(command):
    command("run", "clearing-time", "--out", "both")
    status, _, errors = command("sweep", "clearing-time", "--out", "both")
    assert status == 2 and "holds the result of a run" in errors


def test_an_error_names_the_option_that_gave_the_value():
    with pytest.raises(cosim.InputError, match=r"^--waits"):
        cosim.pdc_wait("gen-trip", waits="5 MW", **ALONE)
    with pytest.raises(cosim.InputError, match=r"^--table"):
        cosim.sweep("gen-trip", table=[{"duration": "5 MW"}], **ALONE)
    with pytest.raises(cosim.InputError, match=r"^--faults moves the scenario's fault, but it has none"):
        cosim.dispatch("wscc9", faults="lines")


def test_a_design_whose_runs_all_fail_has_no_difference():
    study = cosim.risk("gen-trip", {"grid.demand.all.scale": [1, 50]}, {"duration": 1.5}, max_runs=1, **ALONE)
    assert "nan" not in str(study)


def test_an_unknown_protocol_is_refused_before_a_client_is_made():
    pytest.importorskip("distributed")
    with pytest.raises(cosim.InputError, match="no such protocol"):
        cosim.sweep("gen-trip", scheduler="nonsense://", progress=False)

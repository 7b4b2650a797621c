"""A study must not pass what its runs would fail."""

import pytest
from pytest import approx

import cosim

ALONE = {"workers": 1, "progress": False}
LATE = {"events.fault.duration": 0.2}  # past the critical time of 162 ms


def test_a_bus_fault_is_tried_at_both_ends_of_each_line():
    own = cosim.run("clearing-time", LATE).summary["lost_synchronism_at"]
    study = cosim.sweep("clearing-time", None, LATE, faults="lines", **ALONE)
    rows = study.table.set_index("place")
    assert rows.lost_synchronism_at["branch.5-7/1 at bus 7"] == approx(own, abs=0.01)
    assert rows.passed["branch.5-7/1 at bus 5"]
    assert "branch.5-7/1 at bus 7" in str(study)
    assert not study.replay(rows.run["branch.5-7/1 at bus 7"]).stable


def test_a_fault_near_one_end_is_tried_near_either_unless_the_line_is_named():
    near = LATE | {"events.fault.bus": None, "events.fault.branch": "7-5", "events.fault.along": 0.02}
    assert not cosim.sweep("clearing-time", None, near, faults="lines", **ALONE).table.passed.all()
    named = cosim.sweep("clearing-time", None, near, faults="7-5", **ALONE)
    assert named["place"].tolist() == ["branch.7-5/1 2% from bus 7"]


def test_places_that_pass_do_not_speak_for_a_fault_that_is_none_of_them():
    study = cosim.sweep("clearing-time", None, LATE, faults="4-5,4-6", **ALONE)
    assert study.table.passed.all()
    assert any("own fault" in warning for warning in study.summary["warnings"])


def test_shedding_has_an_answer_for_each_end():
    found = cosim.shed("clearing-time", LATE, faults="7-5").summary["contingencies"]
    assert {name: (each["place"], each["unaided"]["stable"]) for name, each in found.items()} == {
        "branch.7-5/1": ("branch.7-5/1 at bus 7", False),
        "branch.5-7/1": ("branch.7-5/1 at bus 5", True),
    }


def test_backup_that_is_unstable_or_never_clears_is_a_miscoordination(faults):
    options = {"lines": "26-29", "along": 0.05, **ALONE}
    study = cosim.coordinate(faults / "verdicts/p39.yaml", None, {"agents.oos": None}, **options)
    (row,) = study.table.to_dict("records")
    near, far = row["on_backup"].split("; ")
    assert (study.summary["coordinated"], row["as_designed"], row["backup_stable"]) == (False, "", False)
    assert "bus 26 dead, the system is unstable" in near
    assert "bus 29 dead, the fault is not cleared" in far
    # The swing takes relay-28-26 into its zone 2 first. Those that saw the fault itself wait a second in zone 3.
    assert (row["backup_relay"], row["backup_margin"]) == ("relay-25-26", approx(1.0))


@pytest.mark.parametrize("scheme", ["pott", "dtt"])
def test_with_the_pilot_channel_out_the_far_end_waits_for_zone_2(scheme):
    study = cosim.coordinate(
        "pilot-protection", None, {"agents.relay.scheme": scheme}, lines="5-7", along=0.05, **ALONE
    )
    (row,) = study.table.to_dict("records")
    assert row["clearing_time"] < 0.1
    assert row["pilot_out_clearing_time"] == approx(1 / 60 + 0.3 + 3 / 60, abs=1e-6)
    assert "unstable" in row["with_pilot_out"]


def test_an_audit_stops_at_once_if_the_intact_scenario_fails():
    study = cosim.audit("gen-trip", {"network.added_delay": 0.1}, pairs=True, **ALONE)
    assert (study.summary["passes_intact"], study.summary["secure"]) == (False, False)
    assert set(study.runs.failed) == {"nothing"}
    assert list(study.figure.data[0].y) == ["nothing"]


def test_a_sweep_tells_of_rows_that_collapse():
    assert "1 of 2 rows collapse. Run 1" in str(cosim.sweep("gen-trip", {"duration": [4, 15]}, **ALONE))

"""Studies over lists of contingencies, against the same runs written by hand."""

import json

import pandas as pd
import pytest

import cosim
from tests.support import at, machine_and_infinite_bus, simulate

QUICK = {"workers": 1, "progress": False}
SHORT = {"duration": "2.5 s", "criteria.damping": None}
FAULT = {"at": "1 s", "do": "fault"}
AT_CLEARING = "1.1 s"

# Each contingency, and the events that it stands for.
BY_HAND = {
    "line": (
        {"fault": 7, "clearing": "100 ms", "open": "7-5"},
        [FAULT | {"bus": 7, "duration": "100 ms", "open": "7-5"}],
    ),
    "unit": (
        {"fault": "auto", "x": 0.1, "clearing": "100 ms", "trip": "3/1"},
        [FAULT | {"bus": 3, "x": 0.1, "duration": "100 ms"}, {"at": AT_CLEARING, "do": "trip", "generator": "3/1"}],
    ),
    "bus": ({"open": 6}, [{"at": "1 s", "do": "open", "bus": 6}]),
    "load": ({"change": {"load": 5, "to": "100 MW"}}, [{"at": "1 s", "do": "shed", "load": 5, "fraction": 0.2}]),
    "stuck": (
        {"fault": "7-5", "clearing": "100 ms", "stuck": 7, "backup": "200 ms"},
        [
            FAULT | {"branch": "7-5", "duration": "200 ms", "open": ["7-5", "7-8", "7-2"]},
            {"at": AT_CLEARING, "do": "open", "branch": "7-5", "end": 5},
        ],
    ),
    "ring": (
        {"fault": 7, "clearing": "100 ms", "open": "7-5", "stuck": 5, "backup": "200 ms", "adjacent": "5-4"},
        [
            FAULT | {"branch": "7-5", "along": 0, "duration": "200 ms", "open": ["7-5", "5-4"]},
            {"at": AT_CLEARING, "do": "open", "branch": "7-5", "end": 7},
        ],
    ),
}
LISTED = SHORT | {"contingencies": {name: keys for name, (keys, _) in BY_HAND.items()}}
POINTS = {"operating_points": {"base": {}, "outage": {"out_of_service": {"generators": ["3/1"]}}}}


def assert_rows_are_those_by_hand(study, scenario, overrides, scripts):
    table = [{"events": {f"e{k}": event for k, event in enumerate(events)}} for events in scripts]
    by_hand = cosim.sweep(scenario, overrides=overrides, table=table, **QUICK).runs
    results = by_hand.columns.drop(["events", "overrides", "latency"])  # which counts from a named event
    assert by_hand.error.isna().all()
    pd.testing.assert_frame_equal(study.runs[results], by_hand[results], rtol=1e-9)
    is_one_event = [len(events) == 1 for events in scripts]
    pd.testing.assert_series_equal(study.runs.latency[is_one_event], by_hand.latency[is_one_event], rtol=1e-9)


def test_a_sweep_gives_row_for_row_what_the_runs_by_hand_give():
    study = cosim.sweep("generation-rejection", overrides=LISTED, contingencies="all", **QUICK)

    assert study.runs.contingency.tolist() == list(BY_HAND)
    assert_rows_are_those_by_hand(study, "generation-rejection", SHORT, [events for _, events in BY_HAND.values()])
    assert study.runs.latency.dropna().tolist() == pytest.approx((study.runs.first_action_at.dropna() - 1).tolist())
    assert study.summary["worst"]["contingency"] in ("stuck", "ring")  # whose faults last twice as long
    assert study.summary["failing"] == study.runs.contingency[~study.runs.passed].tolist()


def test_savnw_runs_its_own_con_file_as_by_hand(reference):
    folder = reference / "systems/savnw"
    scenario = {
        "grid": {"case": folder / "case.raw", "dynamics": folder / "case.dyr"},
        "duration": "1.5 s",
        "events": {"own": {"at": "0.5 s", "do": "fault", "bus": 151, "duration": "1 s"}},
    }
    scripts = [
        [{"do": "trip", "generator": 101}],
        [{"do": "trip", "generator": 101}, {"do": "trip", "generator": 102}],
        [{"do": "add", "load": "154/1", "by": 0.5}, {"do": "add", "load": "154/2", "by": 0.5}],
        [{"do": "trip", "generator": 3018}],
        [{"do": "open", "branch": "3004-152"}],
        [{"do": "open", "branch": "151-201"}],
        [{"do": "shed", "load": 205}],
        [{"do": "open", "branch": "3004-152"}, {"do": "open", "branch": "3006-153"}],
        [{"do": "open", "branch": "151-201"}, {"do": "open", "branch": "152-202"}],
        [{"do": "open", "branch": "204-205"}],
    ]
    study = cosim.sweep(scenario, contingencies=folder / "case.con", **QUICK)

    assert_rows_are_those_by_hand(study, scenario, {}, [[event | {"at": 0.5} for event in each] for each in scripts])
    assert any("case.mon is not used" in warning for warning in study.summary["warnings"])

    files = [folder / "case.con", folder / "case.mon", "LOSEWESTBIGT"]
    area_2 = {"buses": [201, 202, 203, 204, 205, 206, 211], "min": 0.94, "max": 1.06, "last": 1}
    overrides = {"duration": 4, "criteria.voltage": area_2}
    [row] = cosim.sweep(scenario, overrides=overrides, contingencies=files, **QUICK).runs.to_dict("records")
    assert row["value.monitored voltage on line 26"] == row["value.voltage"] < 0.94
    assert "monitored voltage on line 26" in row["missed"]


def test_added_load_and_a_lost_shunt_draw_what_their_impedances_say(tmp_path):
    grid = machine_and_infinite_bus(
        tmp_path, {1: {"GENCLS": {"H": 5, "D": 0}}}, load="2,'1',1,1,1,50,0", fixed_shunt="2,'1',1,0,30"
    )
    contingency = {"do": "contingency", "change": {"load": 2, "by": "20 MW"}, "shunts": 2}
    result = simulate(grid, 0.2, (0.1, contingency), record=["gen.2.p", "gen.2.q"])

    steps = [at(result, signal, 0.2) - at(result, signal, 0.05) for signal in ("gen.2/1.p", "gen.2/1.q")]
    assert steps == pytest.approx([20, 30], abs=0.01)


def test_with_relays_a_stuck_breaker_is_a_stuck_actuator():
    common = {"duration": 1.5, "agents.relay.breaker_failure": "150 ms"}
    event = {"at": 1, "do": "contingency", "fault": "7-5", "stuck": 7}
    events = cosim.run("pilot-protection", common | {"events.fault": event}).events

    assert events.source[events.kind == "stuck"].unique().tolist() == ["breaker-7-5"]
    assert "branch.7-8/1" in events.target[events.kind == "open"].tolist()


def test_defaults_give_faults_and_categories_but_yield_to_the_list(tmp_path):
    (tmp_path / "a.con").write_text("CONTINGENCY L1\nOPEN LINE FROM BUS 7 TO BUS 5\nEND\nSINGLE UNIT IN BUS 3\n")
    (tmp_path / "b.csv").write_text("name,category,open,clearing\nL2,p2-1,8-9,200 ms\n")
    defaults = {"all": {"fault": "auto", "clearing": "100 ms"}, "l*": {"category": "P1"}, "unit*": {"fault": "none"}}
    files = [str(tmp_path / "a.con"), str(tmp_path / "b.csv")]

    found = cosim.check("gen-trip", overrides={"contingencies": files, "contingency_defaults": defaults})

    assert found.summary["contingencies"] == {
        "L1": {"category": "P1", "does": "fault bus.7 (bolted); after 100.0 ms: clear, open branch.7-5/1"},
        "unit 3/1": {"category": None, "does": "trip gen.3/1"},
        "L2": {"category": "P2.1", "does": "fault bus.8 (bolted); after 200.0 ms: clear, open branch.8-9/1"},
    }


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("{opne: 7-5}", 'Did you mean "open"'),
        ("{open: 7-6}", "no branch 7-6"),
        ("{open: 7-5, category: P9}", "not a category"),
        ("{category: P1}", "does nothing"),
        ("{fault: 7, open: 7-5}", "nothing would clear"),
        ("{open: 7-5, clearing: 5 cycles}", "there is none"),
        ("{fault: 7, clearing: 0.1 s, open: 7-5, stuck: 7}", "needs backup"),
        ("{fault: 7-5, clearing: 0.1 s, stuck: 8, backup: 0.2 s}", "no end at bus 8"),
        ("{fault: 7, clearing: 5 min}", "longer duration"),
        ("{change: {load: 5, by: -200 MW}}", "cannot fall by 200 MW"),
        ("{open: 7-5, close: 5-7}", "both open and close"),
    ],
)
def test_a_faulty_contingency_is_refused_by_its_line(tmp_path, keys, words):
    (tmp_path / "list.yaml").write_text(f"good: {{open: 7-8}}\nbad: {keys}\n")
    with pytest.raises(cosim.InputError, match=rf"list\.yaml:2: bad: .*{words}"):
        cosim.sweep("gen-trip", contingencies=tmp_path / "list.yaml", **QUICK)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"events.fault.duration": [0.1]}}, "would have no effect"),
        ({"faults": "lines"}, "Choose one"),
        ({"contingencies": "lime"}, 'Did you mean "line"'),
    ],
)
def test_options_that_clash_with_a_list_are_refused(options, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.sweep("generation-rejection", overrides=LISTED, **{"contingencies": "all"} | options, **QUICK)


def test_a_list_is_an_input_of_its_study_and_a_row_replays_without_it(command, tmp_path):
    (tmp_path / "a.con").write_text("SINGLE BRANCH IN SUBSYSTEM S\n")
    (tmp_path / "A.SUB").write_text("SUBSYSTEM S\nBUS 7\nBUS 8\nEND\n")
    words = [
        "sweep",
        "gen-trip",
        "--contingencies",
        "a.con",
        "--set",
        "duration=1.2 s",
        "--workers",
        1,
        "--out",
        "study",
    ]
    assert command(*words)[0] == 0
    assert "holds this study already" in command(*words)[2]

    (tmp_path / "A.SUB").write_text("SUBSYSTEM S\nBUSES 7 8\nEND\n")
    assert command(*words)[0] == 2
    (tmp_path / "a.con").unlink()
    events = cosim.replay("study", 0).events
    assert events.target[events.source == "contingency"].tolist() == ["branch.7-8/1"]


def test_the_limit_of_each_contingency_is_that_of_its_own_search(command):
    lists = json.dumps({"near": BY_HAND["line"][0], "far": {"fault": 4, "clearing": "0.1 s", "open": "4-6"}})
    search = ["--between", "0 ms", "500 ms", "--scan", 2, "--tolerance", "10 ms", "--set", "duration=2 s", "--json"]
    over_list = ["--vary", "events.contingency.clearing", "--contingencies", "all", "--set", f"contingencies={lists}"]

    found = json.loads(command("limit", "clearing-time", *over_list, *search, "--workers", 1)[1])
    alone = json.loads(command("limit", "clearing-time", "--vary", "events.fault.duration", *search)[1])

    assert found["limit"] == found["limits"][0] == alone["limit"] < found["limits"][1]
    assert found["worst"]["contingency"] == "near"


def test_sime_moves_a_contingencys_clearing_as_it_does_a_faults():
    listed = cosim.sime("generation-rejection", overrides=LISTED, contingencies="line", **QUICK)
    own = cosim.sime("generation-rejection", overrides=SHORT, **QUICK)
    assert listed.runs.critical_time[0] == pytest.approx(own.runs.critical_time[0], rel=1e-6)


def test_a_risk_is_for_each_contingency_and_false_action_is_for_none():
    options = {"contingencies": "line,stuck", "operating_points": "base", "max_runs": 2}
    study = cosim.risk("generation-rejection", overrides=LISTED | POINTS, **options, **QUICK)

    estimates = [(each["contingency"], each["probability"]) for each in study.summary["estimates"]]
    assert estimates == [("line", 0), ("stuck", 1), (None, 0)]
    assert "likeliest to fail for stuck at base" in str(study)


def test_an_audit_names_every_contingency_and_point_that_fails():
    options = {"contingencies": "unit,stuck", "operating_points": "all"}
    study = cosim.audit("generation-rejection", overrides=LISTED | POINTS, **options, **QUICK)

    assert study.summary["failing"] == {"nothing": ["stuck at base", "stuck at outage"]}
    assert "At outage, unit: generator 3/1 is out of service already." in study.summary["warnings"]


def test_a_chart_shows_the_worst_over_what_it_does_not_draw():
    vary = {"network.links.uplink.latency": ["1 ms", "2 ms", "3 ms"], "agents.pdc.wait": ["1 ms", "2 ms", "3 ms"]}
    overrides = LISTED | {"duration": 2}
    study = cosim.sweep("generation-rejection", vary, overrides, contingencies="load,stuck", **QUICK)

    assert study.summary["passed"] == 9
    assert pd.DataFrame(study.figure.data[0].z).max(axis=None) == 0


def test_coordinate_and_pdc_wait_take_a_list():
    listed = {"contingencies": {"a": {"fault": "7-8", "along": 0.3}, "b": {"trip": 2}}}
    study = cosim.coordinate("pilot-protection", overrides=listed, contingencies="all", **QUICK)
    assert study.runs[["contingency", "line", "along"]].values.tolist() == [["a", "7-8/1", 0.3]]
    assert "not judged: b." in study.summary["warnings"][-1]

    options = {"contingencies": "load,bus", "waits": [0.01], "duration": 1.2}
    study = cosim.pdc_wait("generation-rejection", LISTED, **options, **QUICK)
    assert (len(study.runs), len(study.table)) == (2, 1)
    assert study.table.mean_latency[0] == study.runs.mean_latency.max()


def test_dispatch_takes_a_list_and_shed_refuses_what_it_cannot_follow():
    fault = {"events.fault.duration": "250 ms"}
    listed = {"contingencies": {"a": {"fault": 7, "clearing": "250 ms", "open": "7-5"}}}
    assert cosim.dispatch("clearing-time", listed, contingencies="all").cost == pytest.approx(
        cosim.dispatch("clearing-time", fault).cost
    )
    with pytest.raises(cosim.InputError, match="load: this analysis runs no relays"):
        cosim.shed("generation-rejection", LISTED, contingencies="load")

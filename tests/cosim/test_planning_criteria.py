"""Criteria as planners state them, mostly on a feeder whose voltage is a divider's."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.criteria.steady import extrapolated
from cosim.reporting.criteria import criteria_sections
from cosim.results.result import record_of
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from grid.formats import read_case
from tests.support import REFERENCE, raw_text, simulate

CYCLE_S = 1 / 60
DIP = {"type": "voltage", "relative": True, "after": "clearing", "buses": "load"}
FAULT = (1, {"do": "fault", "bus": 2, "duration": 0.1, "open": "1-2/2"})
OPEN = {"do": "open", "branch": "1-2/2"}
CLOSE = {"do": "close", "branch": "1-2/2"}


def divider(x):
    """The voltage of a resistance of 1 pu behind a reactance."""
    return 1 / math.hypot(1, x)


SAG = divider(0.8) / divider(0.4)  # 84.1%, with one of the two circuits open


@pytest.fixture
def feeder(tmp_path):
    """A stiff source feeds 1 pu of resistance at bus 2 over two circuits, and 10 MW at bus 3."""
    text = raw_text(
        bus="1,'SOURCE',230,3\n2,'TOWN',230,1\n3,'MILL',230,1",
        generator="1,'1',0,0,999,-999,1.0,0,100,0,1e-7",
        load="2,'1',1,1,1,0,0,0,0,100,0\n3,'1',1,1,1,0,0,0,0,10,0",
        branch="1,2,'1',0,0.8,0,50,70,90\n1,2,'2',0,0.8,0,50\n1,3,'1',0,0.01",
    )
    (tmp_path / "feeder.raw").write_text(text)
    return {"case": tmp_path / "feeder.raw", "models": {1: {"GENCLS": {"H": 0, "D": 0}}}}


def findings(grid, duration_s, *events, **criteria):
    return simulate(grid, duration_s, *events, criteria=criteria).summary["criteria"]


def status(finding):
    return "unjudged" if "judged" in finding else "met" if finding["met"] else "missed"


def statuses(found):
    return {name: status(finding) for name, finding in found.items()}


def test_envelopes_are_judged_each_on_its_own_against_the_prior_voltage(feeder):
    found = findings(
        feeder,
        3,
        FAULT,
        (2, CLOSE),
        above=DIP | {"min": "84%"},
        absolute=DIP | {"min": 0.84, "relative": False},
        brief=DIP | {"min": "85%", "for": 0.85},
        long=DIP | {"min": "85%", "for": 0.95},
        late=DIP | {"min": "85%", "from": 0.9},
        early=DIP | {"min": "85%", "from": 0.85, "until": 1},
        beyond=DIP | {"min": "80%", "until": 2},
        endless=DIP | {"min": "80%", "for": 2},
        in_the_fault=DIP | {"min": "80%", "after": "disturbance"},
    )
    assert statuses(found) == {
        **dict.fromkeys(["above", "long", "late"], "met"),
        **dict.fromkeys(["absolute", "brief", "early", "in_the_fault"], "missed"),
        **dict.fromkeys(["beyond", "endless"], "unjudged"),
    }
    assert found["above"]["value"] == approx(SAG, abs=1e-5)
    assert found["absolute"]["value"] == approx(divider(0.8), abs=1e-5)
    assert found["brief"]["lasted"] == approx(0.9)


def test_the_prior_voltage_is_that_before_the_fault_and_not_at_the_start(feeder):
    fault = (2, {"do": "fault", "bus": 2, "duration": 0.1})
    found = findings(feeder, 3, (0.5, OPEN), fault, (2.1, CLOSE), high=DIP | {"max": 1.1})
    assert found["high"]["value"] == approx(1 / SAG, abs=1e-5)


@pytest.mark.parametrize("cleared_ns", [1_066_666_666, 1_066_666_667, 1_066_666_668])
def test_no_sample_of_the_fault_counts_however_near_its_clearing(feeder, cleared_ns):
    fault = (1, {"do": "fault", "bus": 2, "duration": cleared_ns / 1e9 - 1})
    assert findings(feeder, 1.5, fault, dip=DIP | {"min": 0.99})["dip"]["met"]


def test_reclosing_onto_a_fault_starts_the_clock_again(feeder):
    fault = (1, {"do": "fault", "branch": "1-2/2", "along": 0.9})
    found = findings(
        feeder,
        3,
        *(fault, (1.1, OPEN), (1.6, CLOSE), (1.7, OPEN)),
        floor=DIP | {"min": "84%"},
        late=DIP | {"min": "85%", "from": 0.6},
    )
    assert found["floor"]["met"]
    assert "from 2.30 s" in found["late"]["detail"]


def test_with_no_fault_the_clock_starts_at_the_switching_and_dips_need_no_recovery(feeder):
    found = findings(feeder, 3, (1, OPEN), dip=DIP | {"min": 0.9, "from": 0.5, "once_above": 0.9})
    assert status(found["dip"]) == "missed" and "from 1.50 s" in found["dip"]["detail"]


def test_a_fault_that_is_never_cleared_passes_nothing(feeder):
    fault = (1, {"do": "fault", "bus": 2, "x": 5})
    steady = {"min": 0.1, "last": 0.5}
    found = findings(feeder, 4, fault, dip=DIP | {"min": 0.1}, recovery={"to": 0.1, "within": 1}, voltage=steady)
    assert [each["detail"] for each in found.values()] == ["cannot be judged: a fault is still fed at the end"] * 3


def test_recovery_and_the_dips_that_follow_it(feeder):
    back = {"type": "recovery", "relative": True, "to": "90%", "buses": "load"}
    criteria = {
        "in_time": back | {"within": 0.95},
        "late": back | {"within": 0.95, "after": "disturbance"},
        "patient": back | {"within": 20},
        "dip": DIP | {"min": "90%", "once_above": "90%", "for": 0.3},
    }
    found = findings(feeder, 4, FAULT, (2, CLOSE), (3, OPEN), (3.2, CLOSE), **criteria)
    assert statuses(found) == {"in_time": "met", "late": "missed", "patient": "met", "dip": "met"}
    assert (found["in_time"]["value"], found["late"]["value"]) == approx((0.9, 1.0))
    assert found["dip"]["lasted"] == approx(0.2)
    never = findings(feeder, 4, FAULT, **criteria)
    assert statuses(never) == {"in_time": "missed", "late": "missed", "patient": "unjudged", "dip": "unjudged"}


def test_a_later_fault_has_its_own_time_to_recover(feeder):
    faults = [(at_s, {"do": "fault", "bus": 2, "duration": 0.1}) for at_s in (1, 3)]
    found = findings(feeder, 4, *faults, recovery={"to": 0.9, "within": 0.5, "after": "disturbance"})
    assert found["recovery"]["met"] and found["recovery"]["value"] == approx(0.1)


def test_an_envelope_follows_the_relays_clearing_as_the_record_shows_it():
    result = simulate(
        "wscc9",
        2,
        (1, {"do": "fault", "branch": "7-5", "along": 0.05}),
        agents={"relay": {"type": "distance", "every": "line", "scheme": "dcb", "link": "t1"}},
        criteria={"dip": DIP | {"min": "99%", "from": 0.1}},
        record={"signals": ["bus.*.v"], "every": CYCLE_S},
    )
    (cleared_s,) = result.events.time[result.events.kind == "isolated"]
    voltages = result.signals.set_index("time")[["bus.5.v", "bus.6.v", "bus.8.v"]]
    shares = (voltages / voltages.iloc[0]).loc[cleared_s + 0.1 :]
    found = result.summary["criteria"]["dip"]
    assert found["value"] == approx(shares.min().min(), abs=1e-4)
    assert f"{found['element']}.v" == shares.min().idxmin()


def test_the_steady_state_needs_time_and_ignores_the_transient(feeder):
    criteria = {
        "wide": {"type": "voltage", "min": 0.78, "last": 1},
        "deviation": {"type": "voltage", "relative": True, "min": "92%", "last": 1},
    }
    assert statuses(findings(feeder, 4.1, FAULT, **criteria)) == {"wide": "met", "deviation": "missed"}
    assert set(statuses(findings(feeder, 4, FAULT, **criteria)).values()) == {"unjudged"}


def test_a_swing_across_a_steady_limit_is_no_verdict():
    fault = (1, {"do": "fault", "bus": 7, "duration": 0.05, "open": "7-5"})
    end = simulate("wscc9", 5.5, fault).signals.query("time > 3.5")["bus.5.v"]
    found = findings("wscc9", 5.5, fault, voltage={"min": float(end.mean()), "buses": [5], "last": 2})
    assert status(found["voltage"]) == "unjudged"


def test_a_drift_is_carried_on_and_a_swing_is_not():
    t = np.arange(121) * CYCLE_S
    values = np.column_stack([1 - 0.01 * t, np.sin(np.pi * t)])
    assert extrapolated(values, CYCLE_S) == approx([1 - 0.01 * 12, 0])


def test_ratings_hold_at_the_end_that_carries_more(feeder):
    def loading(**keys):
        return {"type": "overload", "branches": ["2-1/1"], "after": "clearing"} | keys

    found = findings(
        feeder,
        2,
        FAULT,
        first=loading(),
        both=loading(ends="both"),
        emergency=loading(rating="Emergency"),
        c=loading(rating="c"),
        everywhere={"type": "overload", "rating": "B", "until": 0.5},
    )
    sent_mva, received_mva = 100 * divider(0.8), 100 * divider(0.8) ** 2
    values = [found[name]["value"] for name in ("first", "both", "emergency", "c")]
    assert values == approx([received_mva / 50, sent_mva / 50, sent_mva / 70, sent_mva / 90], abs=1e-4)
    assert found["emergency"]["element"] == "branch.1-2/1"
    # The second circuit has no rate B, and the third branch no rating at all.
    assert found["everywhere"]["value"] == approx(50 * divider(0.4) / 50, abs=1e-4)
    assert "not judged: 1-3/1" in found["everywhere"]["detail"]


def test_matpowers_three_ratings_are_read(tmp_path):
    (tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 99 -99 1 100 1 200 0];\nmpc.branch = [1 2 0 0.1 0 60 70 80 0 0 1];\n"
    )
    (line,) = read_case(tmp_path / "two.m").branches
    assert (line.rating_mva, line.rate_b_mva, line.rate_c_mva, line.emergency_mva) == (60, 70, 80, 80)


def test_a_path_is_held_in_both_directions(feeder):
    grid = feeder | {"paths": {"back": ["2-1/1", "2-1/2"]}}
    found = findings(grid, 1, path_flow={"path": "Back", "min": -80, "max": 80})["path_flow"]
    assert not found["met"] and found["value"] == approx(-100 * divider(0.4) ** 2, abs=1e-3)


def test_load_that_the_contingency_takes_off_may_be_excused(feeder):
    stage = {"below": 0.85, "for": 0.1, "then": [{"do": "shed", "load": 2, "fraction": 0.5}]}
    agents = {
        "uvls": {"type": "voltage", "node": "town", "bus": 2, "stages": [stage]},
        "breaker": {"type": "actuator", "node": "town", "loads": [2]},
    }
    radial = (0.5, {"do": "fault", "bus": 3, "duration": 0.05, "open": "1-3"})
    criteria = {"load_lost": 0, "firm": {"type": "load_lost", "max": 0, "consequential": False}}
    found = simulate(feeder, 2, radial, (1, OPEN), criteria=criteria, agents=agents).summary["criteria"]
    shed_mw = 50 * divider(0.4) ** 2
    assert (found["load_lost"]["value"], found["firm"]["value"]) == approx((shed_mw + 10, shed_mw), abs=0.01)


@pytest.mark.parametrize(
    ("category", "applied"),
    [("p0", "normal"), ("P1.2", "single"), ("P2-1", "line"), ("P2.2", ""), ("P2", "line"), (None, "single line")],
)
def test_a_category_selects_criteria_and_the_rest_are_named(feeder, category, applied):
    lists = {"normal": "P0", "single": ["p1", "P3-P7"], "line": ["P2.1"]}
    criteria = {name: {"type": "load_lost", "max": 0, "categories": each} for name, each in lists.items()}
    result = simulate(feeder, 0.1, criteria=criteria, category=category)
    assert list(result.summary["criteria"]) == applied.split()
    assert set(result.summary["criteria_not_applied"]) == lists.keys() - set(applied.split())
    warnings = " ".join(result.summary["warnings"])
    assert ("no category is given" in warnings) == (category is None)
    assert ("none of the criteria" in warnings) == ("no criterion applies" in str(result)) == (not applied)


def test_a_users_criterion_takes_categories(feeder, tmp_path):
    code = "import cosim\nclass No(cosim.Criterion):\n    def judge(self, run): return cosim.CriterionResult(False)"
    (tmp_path / "never.py").write_text(code)
    criteria = {"no": {"type": f"{tmp_path / 'never.py'}:No", "categories": "P1"}}
    assert [simulate(feeder, 0.1, criteria=criteria, category=each).passed for each in ("P1", "P2")] == [False, True]


def test_the_standard_can_be_changed_and_added_to(feeder):
    criteria = {"standard": "WECC", "wecc-damping": "off", "WECC_dip_80": {"Min": "85%"}, "clearing_time": 0.2}
    summary = simulate(feeder, 6, FAULT, criteria=criteria, category="P1").summary
    assert statuses(summary["criteria"]) == {
        **dict.fromkeys(["clearing_time", "wecc-recovery", "wecc-dip-70", "tpl-load-loss"], "met"),
        **dict.fromkeys(["wecc-voltage-post", "wecc-deviation", "wecc-dip-80", "tpl-loading-post"], "missed"),
    }
    assert set(summary["criteria_not_applied"]) == {"wecc-damping", "wecc-voltage-normal", "tpl-loading-normal"}


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"standard": "wec"}, "wecc"),
        ({"dip": {"min": 0.7}}, "needs a type"),
        ({"dip": {"type": "votlage"}}, "voltage"),
        ({"voltage": {"min": 70, "relative": True}}, "write 70%"),
        ({"voltage": {"min": 0.7, "once_above": 0.8}}, "Add after: clearing"),
        ({"voltage": {"min": 0.7, "categories": ["P8"]}}, "P0 to P7"),
        ({"voltage": {"min": 0.7, "last": 1, "for": 0.1}}, "no for or until"),
        ({"overload": {"rating": "urgent"}}, "normal or emergency"),
        ({"path_flow": {"path": "north", "max": 5}}, "no path"),
    ],
)
def test_a_mistake_is_explained(feeder, criteria, words):
    with pytest.raises(cosim.InputError, match=words):
        simulate(feeder, 2, criteria=criteria)


@pytest.mark.parametrize("seed", range(12))
def test_a_run_is_ended_early_only_if_the_whole_run_misses(feeder, seed):
    random = np.random.default_rng(seed)
    times_s = np.sort(random.uniform(0.2, 3, 5)).round(3).tolist()
    script = [{"do": "fault", "bus": 2, "duration": 0.08}, OPEN, CLOSE, OPEN, CLOSE]
    script.insert(seed % 3, script.pop(0))
    events = {f"e{k}": {"at": times_s[k], **keys} for k, keys in enumerate(script)}
    for criterion in (
        DIP | {"min": 0.9, "for": 0.4, "once_above": 0.9},
        {"type": "recovery", "to": 0.9, "within": 0.4},
    ):
        document = Document.open({"grid": feeder, "duration": 4, "events": events, "criteria": {"c": criterion}})
        whole = Cosimulation(load_scenario(document.copy()), verdict_only=True).finish().verdict.results["c"]
        stopped = Cosimulation(load_scenario(document.copy()), verdict_only=True).finish(Cosimulation.has_failed)
        assert stopped.verdict.results["c"].met == whole.met
        assert (stopped.ended_ns < 4e9) == (whole.judged and not whole.met)


def test_the_report_draws_a_miss_from_stored_files_whatever_was_recorded(feeder, tmp_path):
    criteria = {"<b>dip": DIP | {"min": "90%", "for": 0.5}}
    simulate(feeder, 3, FAULT, (2, CLOSE), criteria=criteria, record=["bus.1.v"]).save(tmp_path / "out", report=False)
    (section,) = criteria_sections(record_of(cosim.load(tmp_path / "out")))
    *_, worst, limit, outside, mark = section.chart["data"]
    assert worst["name"].startswith("bus.2") and limit["name"].startswith("&lt;b&gt;dip")
    assert limit["x"][:2] + limit["y"][:2] == approx([1.1, 3, 90, 90])
    drawn_s = [x for x, y in zip(outside["x"], outside["y"], strict=True) if y is not None]
    assert (drawn_s[0], drawn_s[-1], mark["y"][0]) == approx((1.1, 2 - CYCLE_S, 100 * SAG), abs=1e-3)

    trace = tmp_path / "out" / "trace.json"
    trace.write_text(
        json.dumps({key: each for key, each in json.loads(trace.read_text()).items() if key != "criteria"})
    )
    assert criteria_sections(record_of(cosim.load(tmp_path / "out"))) == []


@pytest.mark.skipif(not REFERENCE.exists(), reason="needs the reference cases in ../shared")
def test_savnws_worst_loading_is_that_of_the_recorded_flows():
    folder = REFERENCE / "systems" / "savnw"
    result = simulate(
        {"case": folder / "case.raw", "dynamics": "typical"},
        0.5,
        (0.1, {"do": "open", "branch": "154-205"}),
        criteria={"overload": {"rating": "B", "branches": ["154-203"]}},
        record={"signals": ["branch.154-203", "branch.203-154"], "every": CYCLE_S},
    )
    flows = [np.hypot(*(result.signals[f"branch.{end}/1.{part}"] for part in "pq")) for end in ("154-203", "203-154")]
    assert result.summary["criteria"]["overload"]["value"] == approx(np.max(flows) / 250, rel=1e-3)

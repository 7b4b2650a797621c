"""`cosim review`: its findings against runs written by hand, its folder, and its report."""

import json
import shutil

import pytest
from pytest import approx

import cosim
from tests.support import EXACT

# gen-trip's one chain: every component of it is a single point of failure.
CHAIN = {"link.uplink", "link.downlink", "node.sub7", "node.centre", "node.plant2"}
CHAIN |= {"agent.pmu7", "agent.pdc", "agent.ras", "agent.breaker"}
QUICK = {"workers": 1, "progress": False}
SHORT = EXACT | {"duration": "3 s", "agents.pdc.wait": "1 s"}
UFLS = {
    "agents.ufls": {
        "type": "frequency",
        "node": "sub5",
        "bus": 5,
        "rate": "30 Hz",
        "stages": [{"below": "59.5 Hz", "then": {"do": "shed", "load": 5, "fraction": 0.2}}],
    },
    "agents.feeders": {"type": "actuator", "node": "sub5", "loads": [5]},
}


def statuses(review, topic):
    return [finding["status"] for finding in review.summary["findings"] if finding["topic"] == topic]


@pytest.fixture(scope="module")
def one_chain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review") / "study"
    return cosim.review("gen-trip", SHORT, max_delay="100 ms", out=folder, csv=True, **QUICK)


def test_one_chain_is_needed_and_works_but_each_part_of_it_is_a_single_point(one_chain):
    summary = one_chain.summary
    assert not summary["passed"] and len(summary["needed"]) == 1 and not summary["failing"]
    assert set(summary["single_points"]) == CHAIN
    assert set(summary["inadvertent"]) == {"agent.pmu7", "agent.pdc", "agent.ras"}
    assert statuses(one_chain, "performance") == ["to weigh"]  # as it has no criteria
    assert json.loads(json.dumps(summary, allow_nan=False))["findings"][0]["status"] == "fails"


def test_the_delay_margin_is_that_of_runs_with_a_slower_breaker(one_chain):
    summary = one_chain.summary
    assert summary["network_latency"] == approx(0.020 + 0.015, abs=0.001)  # the two links
    for more_s, passes in ((-0.004, True), (0.004, False)):  # the search's 2 ms, on each of two messages
        slower = {"agents.breaker.operate": 0.05 + summary["delay_margin"] + more_s, "duration": "6 s"}
        assert cosim.run("gen-trip", SHORT | slower).passed is passes


def test_a_stored_review_opens_with_the_same_answer_and_report(one_chain):
    stored = cosim.load(one_chain.folder)
    html = (one_chain.folder / "study.html").read_text(encoding="utf-8")
    assert str(stored) == str(one_chain) and cosim.report(stored).html == html
    for words in ("claims no compliance", "wscc9.raw", "SHA-256", "What was not tried", "Reviewed by", "open: 7-5"):
        assert words in html
    assert html.index(">Findings</h2>") < html.index("without the scheme</h2>") < html.index(">Signatures</h2>")
    assert "drawn" not in (one_chain.folder / "runs.csv").read_text().splitlines()[0]


def test_a_review_resumes_within_a_stage_to_the_same_rows(one_chain, tmp_path):
    folder = shutil.copytree(one_chain.folder, tmp_path / "study")
    (folder / "runs.parquet").unlink()
    kept = one_chain.runs.drop(index=[1, 5, 6, len(one_chain.runs) - 1]).astype(object)
    rows = kept.where(kept.notna(), None).to_dict("records")
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    resumed = cosim.review("gen-trip", SHORT, max_delay="100 ms", out=folder, **QUICK)
    assert str(resumed) == str(one_chain) and list(resumed.runs.overrides) == list(one_chain.runs.overrides)


def test_a_scheme_that_is_too_late_fails_and_the_gate_says_so(command):
    slow = ["--set", "network.links.downlink.latency=400ms", "--set", "duration=2.5s", "--workers", 1]
    status, output, _ = command("review", "gen-trip", *slow, "--json", "--gate")
    summary = json.loads(output)
    assert status == 3 and summary["passed"] is False and len(summary["failing"]) == 1
    assert summary["delay_margin"] is None
    assert command("review", "gen-trip", *slow)[0] == 0
    assert "Not judged: link.downlink" in cosim.report(summary["folder"]).html  # as no case tests a failure


def test_shedding_that_the_scheme_sets_off_is_found_and_so_is_a_needless_action():
    mild = {"events.fault.duration": "50 ms"}
    review = cosim.review("gen-trip", SHORT | UFLS | mild, **QUICK)
    assert review.summary["interactions"] == ["agent.ufls"] and "fails" in statuses(review, "interaction")
    assert len(review.summary["acts_unneeded"]) == 1 and statuses(review, "need") == ["not judged"]
    assert not {"agent.ufls", "agent.feeders", "node.sub5"} & set(review.runs.component)


def test_a_run_that_cannot_be_judged_is_never_a_pass():
    review = cosim.review("redundant-scheme", {"duration": "5.25 s", "criteria.damping": "3%"}, **QUICK)
    assert not review.summary["passed"] and "not judged" in statuses(review, "runs")
    assert "met" not in statuses(review, "performance") + statuses(review, "single failure")


BRITTLE = """
from dataclasses import dataclass
import cosim

@dataclass
class Brittle(cosim.Criterion):
    when_acting: bool

    def judge(self, run):
        if bool(run.commanded) == self.when_acting:
            raise ValueError("no luck")
        return cosim.CriterionResult(True)
"""


@pytest.mark.parametrize("when_acting", [True, False])
def test_a_run_that_ends_in_an_error_is_a_finding(tmp_path, when_acting):
    (tmp_path / "brittle.py").write_text(BRITTLE)
    criterion = {"type": f"{tmp_path / 'brittle.py'}:Brittle", "when_acting": when_acting}
    review = cosim.review("gen-trip", SHORT | {"criteria.brittle": criterion}, max_delay="20 ms", **QUICK)
    assert not review.summary["passed"] and "not judged" in statuses(review, "runs")
    assert "Runs without a verdict" in cosim.report(review).html and "no luck" in str(review)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["clearing-time"], "has no scheme to review"),
        (["gen-trip", "--scheme", "rass"], 'no scheme called "rass"'),
        (["gen-trip", "--accept", "node.nowhere"], "no component"),
        (["gen-trip", "--max-delay", "0ms"], "must be above zero"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(command, words, cause):
    status, _, errors = command("review", *words)
    assert status == 2 and cause in errors


# The examples, at their limiting case alone, and with a short search.
LIMITING = {"contingencies": "line 22-21", "operating_points": "peak", "max_delay": "50 ms"}
CHEAP = {"duration": "3 s", "criteria": None, "agents.ufls": None, "operating_points.peak.transfer": None}
CHEAP |= {"grid.transfer": None, "grid.generators.35/1": {"p": 400}, "grid.generators.35/2": {"p": 400}}
CHEAP |= {"grid.generators.36/1.p": 350, "grid.generators.36/2.p": 350}


@pytest.mark.parametrize(("example", "is_secure"), [("rejection-1-of-2", False), ("rejection-2-of-3", True)])
def test_one_of_two_survives_a_failure_but_only_two_of_three_a_false_contact(example, is_secure):
    review = cosim.review(example, CHEAP, **LIMITING, **QUICK)
    assert review.summary["single_points"] == [] and statuses(review, "single failure") == ["met"]
    assert ("agent.pmu22-a" not in review.summary["inadvertent"]) is is_secure
    assert review.summary["passed"] is is_secure


def one_chain_for(bus, branch, units, **ras):
    pmu = {"type": "pmu", "node": "sub", "bus": bus, "branches": "all", "rate": "25 Hz", "to": ["ras"]}
    trips = [{"do": "trip", "generator": unit} for unit in units]
    return {
        "network": {"links": {"wan": {"between": ["sub", "plant"], "latency": "10 ms"}}},
        "agents": {
            "pmu": pmu,
            "ras": {"type": "event-ras", "node": "plant", "when": [{"open": branch}], "then": trips, **ras},
            "coil": {"type": "actuator", "node": "plant", "generators": units, "operate": "50 ms"},
        },
    }


def assert_agrees_with_a_sweep(review, scenario, **conditions):
    """A scheme is needed wherever the same scenario fails with no agents in it."""
    bare = cosim.sweep(scenario, overrides={"agents": None, "network": None}, **conditions, **QUICK).runs
    assert {case["contingency"] for case in review.summary["needed"]} == set(bare.contingency[bare.passed.eq(False)])
    assert review.summary["needed"] and review.summary["errors"] == 0


def test_nordic44_is_reviewed_with_its_nomogram(reference):
    folder = reference / "cases" / "nordic44"
    paths = {"export": ["6100-5300", "6100-6000"]}
    scenario = {
        "grid": {"case": folder / "case.raw", "dynamics": folder / "case.dyr", "paths": paths},
        "operating_points": {"as-solved": {"transfer": {"path": "export"}}},
        "duration": "5 s",
        "contingency_defaults": {"*": {"fault": "auto", "along": "2%", "clearing": "100 ms"}},
        "contingencies": {"sima": {"open": ["6100-5300"]}, "far": {"open": ["3000-3115"]}},
        **one_chain_for(6100, "6100-5300", ["6100/1", "6100/2"], arm=[{"signal": "path.export.p", "above": "1 MW"}]),
    }
    review = cosim.review(scenario, **QUICK)
    assert_agrees_with_a_sweep(review, scenario, contingencies="all")
    without, as_built, *_ = review.summary["nomogram"]
    assert without["limit"] < as_built["limit"]
    assert "agent.pmu" in review.summary["inadvertent"] and "SIMA" in cosim.report(review).html.upper()


def test_savnw_is_reviewed_with_its_own_contingency_file(reference):
    folder = reference / "systems" / "savnw"
    scenario = {
        "grid": {"case": folder / "case.raw", "dynamics": folder / "case.dyr"},
        "duration": "4 s",
        "contingency_defaults": {"LOSEEASTBIGT": {"fault": "auto", "along": "2%", "clearing": "5 cycles"}},
        "criteria": {"overload": {"branches": ["151-152/1"], "rating": "700 MVA", "from": "3 s"}},
        **one_chain_for(151, "151-201", ["101"]),
    }
    review = cosim.review(scenario, contingencies=folder / "case.con", **QUICK)
    assert len(review.table) == (folder / "case.con").read_text().count("CONTINGENCY")
    assert_agrees_with_a_sweep(review, scenario, contingencies=folder / "case.con")
    assert "link.wan" in review.summary["single_points"]

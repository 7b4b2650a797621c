"""Figures are those that were recomputed independently from Shrestha's thesis, or the equal-area criterion's."""

import json
import math

import pytest
from pytest import approx

import cosim
from cosim.reproduction.shrestha import NINE_BUS, THIRTY_NINE_BUS, scenario
from grid.analysis.critical_time import estimate_critical_time
from grid.analysis.sime import Margin
from tests.support import machine_and_infinite_bus, simulate

OPTIMAL = {"dispatch": "optimal"}
MANY = "60 67 79 80 82 89 90 91 93 94 95 96 97 98 99 100 101 103 104 105 106 108 109 110 111 112 121 122 124"


def margin(grid, *fault):
    return cosim.run(scenario(grid, *fault), {"sime": True, "record": []}).summary["sime"]


def buses(found):
    return " ".join(name.partition("/")[0] for name in found["critical"])


@pytest.mark.parametrize("duration_s", [0.1, 0.18, 0.25])
def test_one_machine_has_the_margin_of_the_equal_area_criterion(tmp_path, duration_s):
    """Pm = 0.8 on 0.3 + 0.2 pu, with no power during the fault."""
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 4, "D": 0}}})
    found = simulate(grid, 3, (0.1, {"do": "fault", "bus": 1, "duration": duration_s}), sime=True).summary["sime"]
    terminal = complex(math.sqrt(1 - 0.16**2), 0.16)
    internal = terminal + 0.3 / 0.2 * (terminal - 1)
    most, start = abs(internal) / 0.5, math.atan2(internal.imag, internal.real)
    cleared, unstable = start + 0.8 * math.tau * 60 / 16 * duration_s**2, math.pi - start
    gained, spare = (
        0.8 * (cleared - start),
        most * (math.cos(cleared) - math.cos(unstable)) - 0.8 * (unstable - cleared),
    )
    assert (found["accelerating_area"], found["critical"]) == (approx(gained, rel=0.01), ["1/1"])
    assert found["margin"] == approx(spare - gained, rel=0.03) and found["stable"] == (spare > gained)
    critical = math.acos((math.pi - 2 * start) * math.sin(start) - math.cos(start))
    assert found["critical_time"] == approx(math.sqrt((critical - start) * 16 / (0.8 * math.tau * 60)), abs=0.005)


def test_the_nine_bus_margins():
    a, b = margin(NINE_BUS | OPTIMAL, 7, 0.35, "7-5"), margin(NINE_BUS | OPTIMAL, 9, 0.3, "9-6")
    assert (buses(a), buses(b)) == ("2 3", "3")
    assert (a["equivalent_mw"], b["equivalent_mw"], a["start_deg"], a["unstable_deg"]) == approx(
        (151.84, 90.2, 7.12, 159.5), rel=0.005
    )
    assert (a["margin"], b["margin"]) == approx((-0.57, -1.96), rel=0.1)


def test_the_39_bus_critical_machines():
    a, b = margin(THIRTY_NINE_BUS | OPTIMAL, 4, 0.25, "4-5"), margin(THIRTY_NINE_BUS | OPTIMAL, 21, 0.16, "21-22")
    assert not a["stable"] and buses(b) == "35 36"
    assert (a["equivalent_mw"], b["equivalent_mw"]) == approx((3297.5, 1113.9), rel=0.005)


def test_the_145_bus_critical_machines_and_clearing_time(reference):
    grid = {"case": reference / "cases/ieee145/case.raw", "dynamics": reference / "cases/ieee145/case.dyr"}
    a, b = margin(grid, 7, 0.14, "7-6"), margin(grid, 25, 0.205, "25-12/1", "25-12/2")
    assert (buses(a), buses(b)) == ("104 111", MANY)
    assert (a["equivalent_mw"], a["start_deg"], b["start_deg"]) == approx((3958, 34.2, 19.0), rel=0.005)
    found = cosim.limit(
        scenario(grid, 7, 0.1, "7-6"), "events.bus 7.duration", (0.1, 0.12), {"duration": 3.1}, scan=2, tolerance=2e-4
    )
    assert found.limit == approx(0.108, abs=1.5e-3)


def test_a_fault_cleared_past_the_unstable_angle_has_no_intersection():
    found = margin(NINE_BUS, 7, 0.4, "7-5")
    assert (found["stable"], found["intersects"], found["unstable_deg"]) == (False, False, None) and found[
        "margin"
    ] < -1


def test_negative_damping_is_lost_on_a_later_swing(tmp_path):
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 4, "D": -3}}})
    result = simulate(grid, 10, (0.1, {"do": "fault", "bus": 1, "duration": 0.15}), sime=True)
    speed = result.signals["gen.1/1.speed"]
    assert result.summary["sime"]["swing"] == 1 + ((speed > 1) & (speed.shift(-1) <= 1)).sum() > 2


def test_the_margin_of_a_closed_loop_changes_sign_at_its_delay_margin():
    path = "network.links.downlink.latency"
    table = cosim.sweep("gen-trip", {path: "15ms,85ms,95ms,200ms"}, {"sime": True}, workers=1).table
    assert table.margin.is_monotonic_decreasing and (table.margin > 0).tolist() == table.stable.tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_the_ranking_ends_runs_early_with_the_verdicts_of_whole_ones(command, tmp_path):
    words = ["clearing-time", "--faults", "lines,buses", "--set", "events.fault.duration=300 ms", "--workers", 1]
    ranking = json.loads(command("sime", *words, "--json")[1])["ranking"]
    command("sweep", *words, "--out", "whole")
    whole = cosim.load(tmp_path / "whole").table.set_index("place").stable
    assert {row["place"]: row["stable"] for row in ranking} == whole.to_dict()
    verdicts = [row["stable"] for row in ranking]
    assert verdicts == sorted(verdicts) and 3 < sum(verdicts) < 18
    critical_s = [row["critical_time"] for row in ranking]
    assert critical_s == sorted(critical_s) and [time_s > 0.3 for time_s in critical_s] == verdicts


@pytest.mark.parametrize("late", [{"do": "close", "branch": "7-5"}, {"do": "trip", "generator": 3, "fraction": 0.2}])
def test_a_switching_after_the_first_swing_leaves_its_margin_alone(late):
    fault = 0.1, {"do": "fault", "bus": 7, "duration": 0.14, "open": "7-5"}
    alone, followed = (simulate("wscc9", 3, fault, *more, sime=True).summary["sime"] for more in ([], [(2, late)]))
    assert followed["at_s"] < 1 and followed["margin"] == approx(alone["margin"])


def test_the_stable_margin_falls_as_the_fault_lasts_longer():
    faults = ({"do": "fault", "bus": 7, "duration": ms / 1e3, "open": "7-5"} for ms in range(100, 220, 20))
    margins = [simulate("wscc9", 2, (0.1, fault), sime=True).summary["sime"]["margin"] for fault in faults]
    assert margins == sorted(margins, reverse=True) and margins[0] > 0 > margins[-1]


def test_a_split_that_hardly_swings_does_not_set_the_margin():
    """Kundur's two areas swing against each other."""
    found = simulate("kundur", 3, (0.1, {"do": "fault", "bus": 8, "duration": 0.1}), sime=True).summary["sime"]
    assert buses(found) == "1 2"


def test_a_fault_at_half_its_critical_time_has_a_wide_margin(faults):
    """Bisection gives 197 ms. The fitted curve alone gives a margin of 0.15, a ninth of the accelerating area."""
    result = cosim.run(faults / "theses/sime-25-26.yaml")
    found = result.summary["sime"]
    assert found["margin"] > found["accelerating_area"]
    assert found["longest_stable"] < 0.197 < found["shortest_unstable"]
    assert found["critical_time"] == approx(0.197, abs=0.015) and "critical clearing time is about" in str(result)


def test_the_ranking_goes_by_critical_time_where_the_fitted_margin_misorders():
    """By bisection, the faults at the first ends of these lines have 106 and 197 ms."""
    source = {"grid": {"case": "ieee39"}, "duration": 3.2}
    source["events"] = {"f": {"at": 0.1, "do": "fault", "branch": "1-2", "along": 0, "duration": 0.1}}
    study = cosim.sime(source, faults="25-26,26-28", workers=1, progress=False)
    assert study["fault"].tolist() == ["branch.26-28/1", "branch.25-26/1"]
    assert study["critical_time"].tolist() == approx([0.106, 0.197], abs=0.015)
    assert list(study.figure.data[-1].y) == approx([6, 97], abs=15)


def straight(critical_s):
    return lambda length_s: Margin(stable=length_s < critical_s, margin=40 * (critical_s - length_s))


@pytest.mark.parametrize("written_s", [0.05, 0.3, 0.9])
def test_margins_on_a_straight_line_give_its_zero(written_s):
    margin_at = straight(0.2137)
    assert estimate_critical_time(margin_at, written_s, margin_at(written_s)).estimate_s == approx(0.2137)


def test_a_line_that_misses_a_slip_on_a_later_swing_is_not_believed():
    def margin_at(length_s):
        return Margin(stable=False, margin=-1.0, swing=3) if 0.12 < length_s < 0.3 else straight(0.3)(length_s)

    assert estimate_critical_time(margin_at, 0.4, margin_at(0.4)).estimate_s == approx(0.12, abs=0.015)


@pytest.mark.parametrize(("critical_s", "found"), [(-0.1, (0, None)), (5, (None, 1))])
def test_a_fault_that_is_never_stable_or_always_has_no_crossing(critical_s, found):
    margin_at = straight(critical_s)
    assert estimate_critical_time(margin_at, 0.1, margin_at(0.1))[:2] == found


def test_a_margin_that_cannot_be_checked_says_so():
    on_the_line = 0.1, {"do": "fault", "branch": "7-5"}
    result = simulate("wscc9", 1, on_the_line, (0.2, {"do": "open", "branch": "7-5"}), sime=True)
    assert result.summary["sime"]["critical_time"] is None and "rough estimate" in str(result)

"""Stable, collapsed and passed: the verdict of one run."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import cosim
from tests.support import machine_and_infinite_bus, simulate

OUT_OF_STEP = {"oos": {"type": "out-of-step", "every": "line"}}
LINES = ["4-5", "5-7", "4-6", "6-9", "7-8", "8-9"]
TRANSFORMERS = ["1-4", "2-7", "3-9"]


def opened(*branches, at_s=1):
    return [(at_s, {"do": "open", "branch": branch}) for branch in branches]


def test_a_slip_that_relays_split_is_a_loss_of_synchronism_at_the_same_critical_time():
    """162 ms is the textbook's critical time for this fault."""
    found = cosim.limit("clearing-time", "events.fault.duration", (0.05, 0.4), {"agents": OUT_OF_STEP}, scan=7)
    assert found.limit == approx(0.162, abs=0.002)
    late = cosim.run("clearing-time", {"agents": OUT_OF_STEP, "events.fault.duration": 0.2})
    assert late.summary["actions"]
    assert not late.stable


@pytest.mark.parametrize("overrides", [{}, {"agents": None}])
def test_the_critical_time_of_the_39_bus_slip_is_the_same_with_or_without_relays(faults, overrides):
    found = cosim.limit(faults / "verdicts/slip.yaml", "events.fault.duration", (0.05, 0.4), overrides, scan=7)
    assert found.limit == approx(0.1688, abs=0.002)


def test_a_scheme_that_islands_in_time_has_not_slipped():
    result = cosim.run("islanding")
    assert "open" in {action["do"] for action in result.summary["actions"]}
    assert result.stable


@pytest.mark.parametrize(
    ("events", "duration_s", "words"),
    [
        ([(1, {"do": "trip", "generator": "all"})], 2, "no source is left"),
        (opened("4-5", "5-7", "4-6", "6-9"), 1.2, "215 of the 315 MW"),
        ([(1, {"do": "trip", "generator": k}) for k in (2, 3)], 30, "more than 10% from nominal"),
    ],
)
def test_a_grid_that_has_collapsed_does_not_pass_unless_collapse_is_left_out(events, duration_s, words):
    result = simulate("wscc9", duration_s, *events)
    assert words in result.summary["collapsed"]
    assert (result.stable, result.passed) == (True, False)
    assert simulate("wscc9", duration_s, *events, criteria={"collapse": False}).passed


def test_a_voltage_that_stays_low_with_no_fault_on_is_a_collapse(tmp_path):
    """A load of 1 pu impedance behind 0.2 pu has 0.98 pu. At twenty times the load it has 0.24."""
    system = {"generator": "2,'1',0,0,999,-999,1.0,0,100,0,1e-7", "load": "1,'1',1,1,1,100,0"}
    grid = machine_and_infinite_bus(tmp_path, {}, bus="1,'LOAD',230,1\n2,'SYSTEM',230,3", **system)
    rises = [(0.5, {"do": "ramp", "load": 1, "by": 10, "over": 0.01})] * 2
    assert simulate(grid, 2.3, *rises).summary["collapsed"] is None
    assert "bus 1 stayed under 0.5 pu" in simulate(grid, 3, *rises).summary["collapsed"]


def test_load_that_is_shed_is_no_collapse():
    sheds = [(1, {"do": "shed", "load": bus}) for bus in (5, 6)]
    assert simulate("wscc9", 1.2, *sheds).summary["collapsed"] is None


def test_a_machine_that_is_cut_off_is_generation_lost_and_not_the_systems_frequency():
    summary = simulate("wscc9", 3, *opened("3-9"), criteria={"frequency": {"max": 61}}).summary
    assert summary["generation_lost_mw"] == approx(85)
    assert max(summary["final_frequency"]) < 60
    assert summary["criteria"]["frequency"]["met"]


@pytest.mark.parametrize(
    "criteria",
    [{"voltage": {"min": 0.5, "buses": [5]}}, {"damping": {"at_least": 0, "signal": "bus.5.v"}}],
)
def test_a_criterion_on_a_dead_bus_is_not_met(criteria):
    result = simulate("wscc9", 6, *opened("4-5", "5-7"), criteria=criteria | {"collapse": False})
    (finding,) = result.summary["criteria"].values()
    assert not result.passed
    assert "cannot be judged: bus.5" in finding["detail"]


def test_the_damping_of_a_tripped_machine_cannot_be_judged():
    criteria = {"damping": {"at_least": 0, "signal": "gen.3.speed"}}
    result = simulate("wscc9", 6, (1, {"do": "trip", "generator": 3}), criteria=criteria)
    assert "out of service" in result.summary["criteria"]["damping"]["detail"]


def test_noise_is_no_mode():
    noise = {f"agents.{pmu}.noise": {"frequency": "1 mHz"} for pmu in ("west", "east")}
    result = cosim.run("damping-control", noise)
    assert not result.passed
    assert result.summary["criteria"]["damping"]["detail"].startswith("cannot be judged")
    assert any("damping is not met" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(("delay_ms", "ratio"), [(10, 0.0674), (30, 0.0270), (50, -0.0110)])
def test_the_inter_area_mode_has_the_damping_of_a_linear_model(delay_ms, ratio):
    """The ratios are ANDES's, with the controller and a Pade delay."""
    band = {"at_least": -0.5, "min": 0.5, "max": 0.8}
    overrides = {"grid.swing": "power", "network.added_delay": delay_ms / 1e3, "criteria.damping": band}
    assert cosim.run("damping-control", overrides).summary["criteria"]["damping"]["value"] == approx(ratio, abs=0.002)


@pytest.mark.parametrize(("ki", "margin_s"), [(0.05, 30.915), (0.2, 7.335)])
@pytest.mark.parametrize("share", [0.95, 1.05])
def test_the_slow_swing_of_a_delayed_agc_passes_only_within_the_delay_margin(reference, ki, margin_s, share):
    overrides = {"agents.agc.ki": ki, "network.links.down.latency": share * margin_s}
    assert cosim.run(reference / "modes/one-area.yaml", overrides).passed == (share < 1)


def test_a_bands_finding_names_the_worst_excursion_and_its_length():
    fault = (1, {"do": "fault", "bus": 7, "duration": 0.1})
    found = simulate("wscc9", 2, fault, criteria={"voltage": {"min": 0.5, "for": 0.5}}).summary["criteria"]["voltage"]
    assert (found["met"], found["element"]) == (True, "bus.7")
    assert (found["value"], found["lasted"]) == (approx(0, abs=1e-3), approx(0.1, abs=1 / 60))


@pytest.mark.parametrize(
    ("event", "words"),
    [({"do": "fault", "bus": 7, "duration": 0.2}, "running apart"), ({"do": "trip", "generator": 3}, "still falling")],
)
def test_a_run_that_ends_on_the_move_says_that_it_may_be_too_short(event, words):
    result = simulate("wscc9", 1.25, (1, event))
    assert words in result.summary["unsettled"]
    assert any("may be too short" in warning for warning in result.summary["warnings"])


def test_a_quiet_run_says_only_what_it_did_not_judge():
    result = simulate("wscc9", 3)
    assert result.summary["warnings"] == []
    assert "were not judged" in str(result)


def test_the_loops_delay_is_that_of_the_action_which_the_varied_link_delays():
    """The load is shed first, over another link. The PMU, uplink, logic and breaker take 20 + 8 + 4 + 50 ms."""
    short = {"duration": 5, "criteria.damping": None}
    found = cosim.limit(
        "generation-rejection", "network.links.downlink.latency", (0.1, 0.2), short, scan=1, tolerance=0.02
    )
    assert found.loop_delay == approx(found.limit + 0.082, abs=0.004)  # both links have 1 ms of jitter


def test_a_limit_says_where_a_longer_run_moves_it_and_gives_the_loops_delay():
    found = cosim.limit("gen-trip", "network.added_delay", (0, 0.05), scan=4)
    (edge,) = found.longer_run.edges
    assert found.loop_delay == approx(0.3637 - 0.2, abs=1.5e-3)  # the latest trip, less the fault
    assert found.longer_run.moved
    assert any("moves on a run of 8 s" in warning for warning in found.warnings)
    assert edge.moves_to < found.limit
    assert cosim.run("gen-trip", {"duration": 8, "network.added_delay": edge.moves_to}).passed
    assert not cosim.run("gen-trip", {"duration": 8, "network.added_delay": edge.moves_to + 5e-5}).passed


def test_a_range_that_passes_only_because_the_run_is_short_says_so():
    found = cosim.limit("clearing-time", "events.fault.duration", (0.2, 0.25), {"duration": 1.3}, scan=1)
    assert found.limit is None
    assert "nothing that was tried from 200.0 ms to 250.0 ms passes" in str(found)


_TIMES = st.integers(2, 12).map(lambda tenths: tenths / 10)
_EVENTS = st.one_of(
    st.fixed_dictionaries(
        {"do": st.just("fault"), "bus": st.integers(4, 9), "duration": st.sampled_from([0.03, 0.08, 0.2, 0.35])}
    ),
    st.fixed_dictionaries({"do": st.just("fault"), "branch": st.sampled_from(LINES), "along": st.floats(0.05, 0.95)}),
    st.fixed_dictionaries(
        {"do": st.just("trip"), "generator": st.integers(1, 3), "fraction": st.sampled_from([0.2, 1])}
    ),
    st.fixed_dictionaries({"do": st.just("open"), "branch": st.sampled_from(LINES + TRANSFORMERS)}),
)
_RELAYS = st.sampled_from(
    [
        {},
        OUT_OF_STEP,
        {"relay": {"type": "distance", "every": "line", "scheme": "pott"}},
        {"relay": {"type": "distance", "every": "line", "swing_blocking": False}} | OUT_OF_STEP,
    ]
)


def islands_of(closed):
    """The sets of buses that some closed branches join."""
    islands = [{bus} for bus in range(1, 10)]
    for branch in closed:
        touched = [island for island in islands if island & set(map(int, branch.split("-")))]
        islands = [island for island in islands if island not in touched] + [set().union(*touched)]
    return islands


def troubles_in(signals):
    """A plain reading of the record of the nine-bus system, with none of the product's logic."""
    found, astray_since_s = set(), None
    load_mw, inertia_s = {5: 125, 6: 90, 8: 100}, {1: 23.64, 2: 6.4, 3: 3.01}
    for row in signals.to_dict("records"):
        joined = (b for b in LINES + TRANSFORMERS if row[f"branch.{b}/1.closed"] and row[f"branch.{b[::-1]}/1.closed"])
        dark_mw, astray = 0, False
        for island in islands_of(joined):
            running = [unit for unit in inertia_s if unit in island and row[f"gen.{unit}/1.closed"]]
            served_mw = sum(load_mw.get(bus, 0) for bus in island)
            if not running:
                dark_mw += served_mw
                continue
            if np.ptp([row[f"gen.{unit}/1.angle"] for unit in running]) > 361:
                found.add("slipped")
            astray |= served_mw > 0 and all(abs(row[f"gen.{unit}/1.speed"] - 1) > 0.101 for unit in running)
        if dark_mw > sum(load_mw.values()) / 2:
            found.add("dark")
        astray_since_s = (astray_since_s or row["time"]) if astray else None
        if astray and row["time"] - astray_since_s > 1.05:
            found.add("ran away")
    return found


def disturbed(events, agents):
    both_ends = [f"branch.{name}.closed" for branch in LINES + TRANSFORMERS for name in (branch, branch[::-1])]
    record = ["gen.*.angle", "gen.*.speed", *(f"gen.{unit}.closed" for unit in (1, 2, 3)), *both_ends]
    return simulate("wscc9", 8, *events, agents=agents, record={"signals": record, "every": 0.02})


@settings(max_examples=100)
@given(st.lists(st.tuples(_TIMES, _EVENTS), min_size=1, max_size=3), _RELAYS)
def test_nothing_that_passed_has_slipped_run_away_or_gone_dark(events, agents):
    result = disturbed(events, agents)
    if result.passed:
        assert troubles_in(result.signals) == set()
    if result.passed and result.summary["actions"] and not any(keys.get("along") for _, keys in events):
        # No lasting fault called for a relay. If one tripped on a swing, the system would have held without it.
        swung = any("out of step" in detail for detail in result.events.detail)
        assert not swung or "slipped" not in troubles_in(disturbed(events, {}).signals)


@pytest.mark.parametrize(
    ("events", "trouble"),
    [
        ([(1, {"do": "fault", "bus": 7, "duration": 0.35})], "slipped"),
        (opened("4-5", "5-7", "4-6", "6-9"), "dark"),
        ([(0.2, {"do": "trip", "generator": unit}) for unit in (1, 2)], "ran away"),
    ],
)
def test_the_plain_reading_sees_each_trouble(events, trouble):
    assert trouble in troubles_in(disturbed(events, {}).signals)

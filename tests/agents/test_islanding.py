"""Raju's controlled islanding, and its calibration."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import cosim
from agents.schemes.islanding.balancing import Balancer
from agents.schemes.islanding.blocks import Blocks, Generator
from agents.schemes.islanding.coherency import coherent_groups, first_pass
from agents.schemes.islanding.detection import Terminals
from agents.schemes.islanding.prediction import Boundary, VoltageTrajectory
from agents.schemes.islanding.regulation import Regulator
from cosim.analyses.calibration.boundaries import stability_boundaries
from cosim.analyses.calibration.margin import fault_pairs, least_margin
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.loading import load_scenario, open_document
from grid import read_case
from grid.analysis.partition import least_cut, relative_distances
from grid.names import Names
from tests.agents.raju import NOISE, printed_table
from tests.support import times_of

IEEE39 = read_case(built_in_case("ieee39"))
GENERATORS = list(range(30, 40))
NO_GOVERNORS = {"grid.models": {"all": {"TGOV1": None}}}


def named(groups):
    return sorted(sorted(GENERATORS[k] for k in group) for group in groups)


def test_the_first_pass_gives_the_groups_of_rajus_tables(reference):
    one, two, three = (
        printed_table(reference, f"Table 4.{n} Matrix of distances between generator", 10) for n in ("9.", "12.", "14")
    )
    assert [37, 38] in named(first_pass(one, 0.14))
    assert [38] in named(first_pass(two, 0.14))
    assert {len(group) for group in first_pass(three, 0.14)} == {2}
    assert [37, 38] in named(coherent_groups(one, 0.14))
    assert [38] in named(coherent_groups(two, 0.14))
    assert [31, 32, 33, 34, 35, 36] in named(coherent_groups(three, 0.14))


@pytest.mark.parametrize("line", ["2-25", "26-29", "16-17"])
def test_relative_electrical_distances_agree_with_the_printed_ones(reference, line):
    printed = printed_table(reference, f"RED values between the generator and load points for fault on line {line}", 29)
    rows = relative_distances(IEEE39, GENERATORS, [Names(IEEE39).branch(line).ends[0].branch])
    errors = dict(zip(GENERATORS, np.abs([rows[bus] for bus in range(1, 30)] - printed).max(axis=0), strict=True))
    assert max(errors[37], errors[38]) < 0.015
    assert max(errors[bus] for bus in (30, 31, 32, 39)) < 0.02


def test_the_cut_is_the_least_flow_that_leaves_both_sides_connected():
    flows = {(1, 2): 100, (2, 3): 5, (3, 4): 80, (1, 5): 7, (5, 4): 60}
    assert least_cut(flows, [1], [4], {}) == [{1, 2}, {3, 4, 5}]
    assert least_cut(flows, [1], [4], {3: True}) == [{1, 2, 3}, {4, 5}]


def islanded(branch, along, cycles, **overrides):
    fault = {"at": 1, "do": "fault", "branch": branch, "along": along, "duration": cycles / 60, "open": branch}
    return cosim.run("islanding", {"events.fault": fault, **overrides})


@pytest.mark.parametrize(
    ("branch", "along", "cycles", "critical", "printed_cut"),
    [
        ("2-25", 0.5, 10, {37, 38}, {"17-27/1"}),
        ("26-29", 0.25, 8, {38}, {"17-27/1", "25-26/1"}),
        ("16-17", 0.01, 9, {33, 34, 35, 36}, None),  # the thesis has 31 and 32 too; here they trail these by 60 degrees
    ],
)
@pytest.mark.pinned
def test_rajus_scenarios_end_in_settled_islands_and_collapse_without_the_scheme(
    branch, along, cycles, critical, printed_cut
):
    result = islanded(branch, along, cycles, duration=25)
    opened = {target.removeprefix("branch.") for target in result.events.query("kind == 'open'").target}
    graph = nx.Graph((b.from_bus, b.to_bus) for b in IEEE39.branches if b.name not in opened)
    islands = [part & set(GENERATORS) for part in nx.connected_components(graph)]
    assert len(graph) == 39 and sorted(islands, key=critical.__eq__) == [set(GENERATORS) - critical, critical]
    assert printed_cut in (None, opened - {f"{branch}/1"})
    hz = 60 * result.signals.query("time > 22").filter(like=".speed")
    assert result.stable and (hz - 60).abs().max().max() < 0.1 and (hz.max() - hz.min()).max() < 0.05
    assert not islanded(branch, along, cycles, agents=None, criteria=None, duration=5).stable
    assert not islanded(branch, along, 6, criteria=None, duration=4).summary["actions"]


def test_a_split_is_staggered_by_its_commands_and_incomplete_if_one_is_lost():
    slow = {"between": ["centre", "far"], "latency": "40 ms"}
    far = {"type": "actuator", "node": "far", "branches": ["25-26"], "operate": "3 cycles"}
    settings = {"agents.breakers.branches": ["17-27"], "agents.far": far, "criteria": None, "duration": 4}
    staggered, broken = (
        islanded("26-29", 0.25, 8, **settings, **{"network.links.slow": slow | {"loss": p}}) for p in (0, 1)
    )
    _, first_s, second_s = times_of(staggered, "open")
    assert second_s - first_s == approx(0.04 - 0.0017, abs=1e-5) and staggered.stable
    assert len(times_of(broken, "open")) == 2


@pytest.mark.parametrize(
    ("branch", "along", "printed_group"), [("26-29", 0.25, "38"), ("16-17", 0.01, "31, 32, 33, 34, 35, 36")]
)
def test_without_governors_the_printed_six_cycles_fail_and_are_saved(branch, along, printed_group):
    assert not islanded(branch, along, 6, **NO_GOVERNORS, agents=None).stable
    result = islanded(branch, along, 6, **NO_GOVERNORS, record=[])
    (detail,) = result.events.query("kind == 'detect'").detail
    assert result.passed and detail.endswith(f"buses {printed_group}")


def test_the_input_without_governors_is_lost_unaided_and_split_in_time(faults):
    file = faults / "theses" / "raju-no-governors.yaml"
    assert cosim.run(file, {"agents": None}).summary["lost_synchronism_at"] == approx(2.37, abs=0.01)
    assert cosim.run(file, {"duration": 3, "criteria": None}).stable


def test_it_sits_out_an_undisturbed_run_with_noise_and_loss():
    poor = {"agents.pmus.noise": NOISE, "agents.pmus.link.loss": "5%"}
    result = cosim.run("islanding", {"events": None, "criteria": None, "duration": 10} | poor)
    assert result.events.empty and result.summary["agents"]["pdc"]["missing"] > 20


def test_poor_pmus_neither_cause_a_split_nor_prevent_one():
    poor = {"agents.pmus.noise": NOISE, "agents.pmus.link.loss": "5%", "agents.pmus.class": "P"}
    poor |= {"criteria": None, "duration": 3, "record": []}
    assert not islanded("26-29", 0.25, 6, **poor).summary["actions"]
    assert islanded("26-29", 0.25, 8, **poor).stable


def test_without_the_plants_currents_it_warns_and_still_splits():
    result = islanded("26-29", 0.25, 8, **{"agents.pmus.generators": []}, criteria=None, duration=3)
    assert result.stable and "current does not reach it" in result.summary["warnings"][0]


def test_the_internal_angle_leads_by_the_drop_across_the_source_impedance():
    """Generator 1 of `kundur` has 0.0025 + j0.25 pu on 900 MVA. At 900 MW, E = 1.0025 + j0.25."""
    terminals = Terminals(read_case(built_in_case("kundur")), [1], internal=True)
    frame = {"bus.1.v": 1.0, "bus.1.angle": 10.0, "gen.1/1.p": 900.0, "gen.1/1.q": 0.0}
    assert terminals.read(frame.get)[1] == approx([10 + np.degrees(np.arctan(0.25 / 1.0025))])


def critical_after(boundaries, *stretches):
    trajectory = VoltageTrajectory(boundaries, window_s=0.3)
    for number, voltages in enumerate(row for frames, row in stretches for _ in range(frames)):
        trajectory.update(number / 60, np.array(voltages))
    return trajectory.critical


def test_a_margin_shrinks_a_boundary_towards_where_the_plant_rested():
    boundary = [Boundary(-0.2, -0.1, -1.0, margin=0.5)]  # from 0.9 pu, it is halfway to 0.8 pu
    assert critical_after(boundary, (9, [0.9]), (5, [0.5]), (20, [0.86])) is None
    assert critical_after(boundary, (9, [0.9]), (5, [0.5]), (20, [0.84])) == 0


def test_a_voltage_that_a_fault_raises_is_not_its_clearing():
    boundaries = [Boundary(-0.3, -0.1, -1.0)] * 2
    assert critical_after(boundaries, (9, [1, 1]), (15, [0.2, 1.2]), (20, [1, 1])) is None


def balancer(surplus_mw, generation_mw, plants=("1/1", "2/1")):
    return Balancer(
        generation_mw=generation_mw,
        surplus_mw=surplus_mw,
        generators=[Blocks(name=name, count=4, total_mw=400) for name in plants],
        loads=[Blocks(name=name, count=20, total_mw=200) for name in ("1/1", "2/1")],
        from_s=0.0,
    )


def described(actions):
    return [(action.do, action.target, action.fraction) for action in actions]


def step(island, time_s, hz, is_regulated=False):
    return described(island.step(time_s, {1: hz - 0.01, 2: hz + 0.01}, is_regulated))


def test_balancing_follows_the_stages_and_waits_of_tables_4_7_and_4_8():
    island = balancer(500, 800)
    assert step(island, 0, 2.6) == [("trip", "gen.2/1", 0.5), ("trip", "gen.1/1", 0.5)]
    assert step(island, 0.99, 0.6) == []
    assert step(island, 1, 0.6) == [("trip", "gen.2/1", 0.25)]
    assert step(island, 2, 0.6) == step(island, 3, -0.3) == []  # it is in balance, so these may be swings
    assert step(island, 7, -0.3, is_regulated=True) == []
    assert step(island, 7.1, -0.3) == [("shed", "load.1/1", 0.05), ("shed", "load.2/1", 0.05)]  # 5% of 300 MW
    assert step(balancer(-150, 800), 0, -0.3) == [("shed", "load.1/1", 0.5)]


def test_a_frequency_that_sinks_does_not_wait_for_the_set_points():
    assert step(balancer(0, 800), 0, -2.4, is_regulated=True) == []
    assert step(balancer(0, 780), 0, -3, is_regulated=True) == [("shed", f"load.{bus}/1", 0.1) for bus in (1, 2)]


@pytest.mark.parametrize(
    ("surplus_mw", "actions"),
    [
        (70, []),
        (250, [("trip", "gen.1/1", 0.25), ("trip", "gen.2/1", 0.25)]),
        (-200, [("shed", "load.1/1", 0.5), ("shed", "load.2/1", 0.5)]),
        (740, [("trip", "gen.1/1", 1), ("trip", "gen.2/1", 0.75)]),
        (790, [("trip", "gen.1/1", 1), ("trip", "gen.2/1", 1)]),
    ],
)
def test_a_large_imbalance_goes_with_the_split(surplus_mw, actions):
    assert described(balancer(surplus_mw, 800).at_split()) == actions


def test_the_generators_on_a_bus_are_one_plant_to_a_stage():
    island = balancer(500, 800, plants=("2/1", "2/2"))
    assert step(island, 0, 1.6) == [("trip", "gen.2/1", 0.25)]


def test_set_points_move_at_a_limited_rate_and_stop_at_the_headroom():
    regulator = Regulator([Generator(name="1/1", count=4, total_mw=400, rating_mw=500, headroom_mw=60)], 60)
    offsets_mw = [regulator.step(k / 2, -1.0, -200)[0].power_mw for k in range(4)]
    assert offsets_mw == [25, 50, 60, 60] and not regulator.has_room


KUNDUR = {
    "grid": {"case": "kundur"},
    "duration": 16,
    "criteria": {"frequency": {"min": 59.5, "max": 60.5, "from": 14}},
    "network": {"links": {"down": {"between": ["centre", "field"], "latency": "2 ms"}}},
    "agents": {
        "pmus": {"type": "pmu", "every": "bus", "rate": 20, "to": ["pdc"], "link": {"latency": "2 ms"}},
        "pdc": {"type": "pdc", "node": "centre", "wait": "5 ms", "to": ["scheme"]},
        "breakers": {"type": "actuator", "node": "field", "branches": "all", "generators": "all", "loads": "all"},
        "scheme": {"type": "islanding", "node": "centre"},
    },
}


def test_a_calibration_is_tried_and_then_saves_a_fault_that_it_never_saw(tmp_path):
    found = cosim.calibrate(KUNDUR, out=tmp_path / "found.yaml")
    assert "saved 4 of 4 trial faults" in found.headline
    assert "margin is at its floor of 0.4" in found.summary["warnings"][0]
    fault = {"events.fault": {"at": 1, "do": "fault", "bus": 9, "duration": "9 cycles", "open": "8-9/1"}}
    assert not cosim.run(KUNDUR, fault | {"agents": None, "network": None}).stable
    result = cosim.run(KUNDUR, fault | {"agents.scheme.calibration": tmp_path / "found.yaml"})
    assert result.passed and result.summary["final_frequency"] == approx([60, 60], abs=0.15)


def test_a_calibration_that_saves_nothing_says_so_and_stores_nothing():
    found = cosim.calibrate(KUNDUR, {"network.links.down.latency": "5 s"})
    assert found.values == {} and "No protection was found" in found.headline


def test_a_calibration_that_cannot_be_tried_says_so():
    found = cosim.calibrate(KUNDUR, {"agents.breakers": None, "agents.scheme.margin": 0.7})
    overridden, *_, untried = found.summary["warnings"]
    assert len(found.values) == 4 and "No protection was shown" in found.headline
    assert "own margin of 0.7 overrides" in overridden and "was not tried" in untried


def test_a_search_that_meets_its_cap_is_reported():
    heavy = {"grid.models": {"all": {"GENROU": {"H": 500}}}}
    _, warnings = stability_boundaries(load_scenario(open_document(KUNDUR, heavy, None)))
    assert "cap at the buses 1, 2, 3, 4" in warnings[0]


@pytest.mark.pinned
def test_the_examples_boundaries_and_margin_are_what_the_calibration_finds():
    scenario = load_scenario(open_document("islanding", {}, None))
    scheme = scenario.agents["scheme"]
    boundaries, _ = stability_boundaries(scenario)
    margin = max(least_margin(scenario, scheme, lambda _: True, pair.stable) for pair in fault_pairs(scenario))
    assert boundaries.keys() == scheme.calibration.keys()
    for name, shipped in scheme.calibration.items():
        assert vars(boundaries[name]) | {"margin": margin} == approx(vars(shipped), rel=0.02)


def test_the_units_on_a_bus_get_one_boundary(tmp_path):
    raw = built_in_case("kundur").read_text()
    whole = "1, '1', 700, 185, 9999, -9999, 1.03, 0, 900,"
    (line,) = (line for line in raw.splitlines() if line.startswith(whole))
    halves = [line.replace(whole, f"1, '{k}', 350, 92, 9999, -9999, 1.03, 0, 450,") for k in (1, 2)]
    (tmp_path / "two.raw").write_text(raw.replace(line, "\n".join(halves)))
    grid = {"case": str(tmp_path / "two.raw"), "dynamics": "typical"}
    boundaries, _ = stability_boundaries(load_scenario(open_document(KUNDUR, {"grid": grid}, None)))
    assert list(boundaries) == ["1/1", "2/1", "3/1", "4/1"]

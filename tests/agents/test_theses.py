"""Raju's schemes. The thesis's tables are read where they lie."""

import re

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from ruamel.yaml import YAML

import cosim
from agents.schemes.islanding.balancing import Balancer, Blocks
from agents.schemes.islanding.coherency import coherent_groups, first_pass
from agents.schemes.runback import fit_sensitivity
from cosim.scenario.catalogue import built_in_case, example_path
from grid import read_case
from grid.analysis.partition import least_cut, relative_distances
from grid.names import Names
from tests.support import at, times_of

IEEE39 = read_case(built_in_case("ieee39"))
GENERATORS = list(range(30, 40))
NOISE = {"magnitude": "0.2%", "angle": "0.1 deg", "frequency": "5 mHz"}


@pytest.fixture
def raju(reference):
    text = (reference.parent / "papers" / "raju-2018-synchrophasor-ras.txt").read_text(encoding="utf-8")

    def table(heading, count, label=r"[GL]\d+\t"):
        rows = re.findall(rf"^{label}([\d.E\t-]+)$", text[text.rindex(heading) :], re.M)[:count]
        return np.array([row.split() for row in rows], float)

    return table


def named(groups):
    return sorted(sorted(GENERATORS[k] for k in group) for group in groups)


def test_the_first_pass_gives_the_groups_of_rajus_tables(raju):
    one, two, three = (raju(f"Table 4.{n} Matrix of distances between generator", 10) for n in ("9.", "12.", "14"))
    assert [37, 38] in named(first_pass(one, 0.14))
    assert [38] in named(first_pass(two, 0.14))
    assert {len(group) for group in first_pass(three, 0.14)} == {2}
    assert [37, 38] in named(coherent_groups(one, 0.14))
    assert [38] in named(coherent_groups(two, 0.14))
    assert [31, 32, 33, 34, 35, 36] in named(coherent_groups(three, 0.14))


@pytest.mark.parametrize("line", ["2-25", "26-29", "16-17"])
def test_relative_electrical_distances_agree_with_the_printed_ones(raju, line):
    printed = raju(f"RED values between the generator and load points for fault on line {line}", 29)
    rows = relative_distances(IEEE39, GENERATORS, [Names(IEEE39).branch(line).ends[0].branch])
    errors = dict(zip(GENERATORS, np.abs([rows[bus] for bus in range(1, 30)] - printed).max(axis=0), strict=True))
    assert max(errors[37], errors[38]) < 0.015
    assert max(errors[bus] for bus in (30, 31, 32, 39)) < 0.02


@pytest.mark.parametrize(("number", "rating_mva"), [("3.3", 1732.1), ("3.4", 370)])
def test_the_fit_passes_through_the_printed_margins_of_rajus_tables(raju, number, rating_mva):
    reductions, flows, _, margins = raju(f"Table {number} Relationship", 9, label="").T
    slope, intercept = fit_sensitivity(reductions.tolist(), flows.tolist(), rating_mva)
    assert (slope, intercept) == approx(np.polyfit(margins, reductions, 1), rel=1e-3)
    assert slope * margins + intercept == approx(reductions, abs=0.08 * reductions.max())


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
    result = islanded(branch, along, cycles, duration=30)
    opened = {target.removeprefix("branch.") for target in result.events.query("kind == 'open'").target}
    graph = nx.Graph((b.from_bus, b.to_bus) for b in IEEE39.branches if b.name not in opened)
    islands = [part & set(GENERATORS) for part in nx.connected_components(graph)]
    assert len(graph) == 39 and sorted(islands, key=critical.__eq__) == [set(GENERATORS) - critical, critical]
    assert printed_cut in (None, opened - {f"{branch}/1"})
    hz = 60 * result.signals.query("time > 27").filter(like=".speed")
    assert result.stable and (hz - 60).abs().max().max() < 0.5 and (hz.max() - hz.min()).max() < 0.05
    assert not islanded(branch, along, cycles, agents=None, criteria=None, duration=5).stable
    needless = islanded(branch, along, 6, criteria=None, duration=5).summary["actions"]
    assert bool(needless) == (branch == "26-29")  # within a cycle of its critical length, as the docs say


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


def test_balancing_follows_the_stages_and_waits_of_tables_4_7_and_4_8():
    plants = {name: Blocks(4, 100) for name in ("1/1", "2/1")}
    balancer = Balancer({1, 2}, 500, plants, {"2/1": Blocks(2, 100)}, 0.0)

    def step(time_s, hz):
        return [(a.do, a.target, a.fraction) for a in balancer.step(time_s, {1: hz - 0.01, 2: hz + 0.01})]

    assert step(0, 2.6) == [("trip", "gen.2/1", 0.5), ("trip", "gen.1/1", 0.5)]
    assert step(0.99, 0.6) == []
    assert step(1, 0.6) == [("trip", "gen.2/1", 0.25)]
    assert step(2, 0.6) == step(3, -0.3) == []  # the island is in balance, so these may be swings
    assert step(7, -0.3) == [("shed", "load.2/1", 0.5)]


def runback(method):
    return cosim.run("hvdc-runback", {"agents.runback.method": method})


def test_runback_relieves_the_overload_with_less_than_the_115_percent_scheme():
    ours, fixed = runback("sensitivity"), runback("fixed")
    ours_mw, fixed_mw = (
        np.array([at(r, f"hvdc.BP{k}.p", 0) - at(r, f"hvdc.BP{k}.p", 20) for k in (1, 2, 3)]) for r in (ours, fixed)
    )
    line = ours.signals[["branch.5-7/2.p", "branch.5-7/2.q"]].pow(2).sum(axis=1) ** 0.5
    assert line.max() > 1600 and line[ours.signals.time > 15].between(1300, 1400).all()
    assert fixed_mw.sum() == approx(1.15 * at(fixed, "branch.5-7/2.p", 1), rel=1e-3)
    assert ours_mw.sum() < 0.8 * fixed_mw.sum()
    assert ours_mw / ours_mw.sum() == approx(np.array([1700, 2000, 2300]) / 6000, abs=1e-3)
    assert [detail[:6] for detail in ours.events.query("kind == 'detect'").detail[1:3]] == ["mode 1", "mode 2"]


@pytest.mark.parametrize("name", ["islanding", "hvdc-runback"])
@pytest.mark.pinned
def test_an_examples_calibration_is_what_the_command_writes_and_a_scenario_can_name_the_file(name, command, tmp_path):
    assert command("calibrate", name, "--out", "found.yaml")[0] == 0
    agents = YAML(typ="safe").load(example_path(name))["agents"]
    ((agent, shipped),) = ((key, each["calibration"]) for key, each in agents.items() if "calibration" in each)
    found = YAML(typ="safe").load(tmp_path / "found.yaml")
    assert found.keys() == shipped.keys()
    for key, row in shipped.items():
        assert found[key].pop("inertia", None) == row.pop("inertia", None) and found[key] == approx(row, rel=0.02)
    assert cosim.run(name, {f"agents.{agent}.calibration": tmp_path / "found.yaml"}).passed


@pytest.mark.parametrize(
    ("name", "pmus", "settings"),
    [
        ("islanding", ["pmus"], {}),
        ("hvdc-runback", ["pmu5", "pmu6"], {}),
    ],
)
def test_no_scheme_acts_in_an_undisturbed_run_with_noise_and_loss(name, pmus, settings):
    lossy = {"network.topology.link.loss" if name == "hvdc-runback" else "agents.pmus.link.loss": "5%"}
    noisy = {f"agents.{pmu}.noise": NOISE for pmu in pmus}
    result = cosim.run(name, {"events": None, "criteria": None, "duration": 10} | settings | lossy | noisy)
    assert result.events.empty and result.summary["agents"]["pdc"]["missing"] > 20

"""Paths, prior outages, load level, transfers, named operating points, whole buses, and the nomogram."""

import math
import shutil

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import cosim
from cosim.analyses.operating_points import operating_point_axis
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from tests.support import REFERENCE, at, machine_and_infinite_bus, simulate

EXPORT = {"case": "wscc9-8", "paths": {"export": ["7-5", "7-8"]}}


def checked(grid, overrides=None, **rest):
    return cosim.check({"grid": grid, "duration": 1, **rest}, overrides=overrides).summary


def outputs(summary):
    return {name: unit["p_mw"] for name, unit in summary["generators"].items()}


def test_a_path_is_the_sum_of_its_branches_at_their_first_named_ends():
    grid = {"case": "wscc9", "paths": {"West": ["5-7", "7-8"]}}
    result = simulate(
        grid, 0.3, (0.1, {"do": "open", "branch": "5-7"}), record=["path.west", "branch.5-7", "branch.7-8"]
    )
    signals = result.signals
    for quantity in "pq":
        both = signals[f"branch.5-7/1.{quantity}"] + signals[f"branch.7-8/1.{quantity}"]
        assert signals[f"path.West.{quantity}"].to_numpy() == approx(both.to_numpy())
    # Anderson and Fouad's flows: 84.3 MW arrive at bus 5, and 76.4 MW leave for bus 8.
    assert result.summary["operating_point"]["paths"]["West"]["p_mw"] == approx(76.4 - 84.3, abs=0.1)


def test_pandapower_finds_the_level_at_the_dispatch_of_a_transfer():
    import pandapower

    summary = checked({"case": "ieee39", "paths": {"p": ["16-17", "14-4"]}, "transfer": {"path": "p", "level": 650}})
    net = cosim.to_pandapower("ieee39")
    for name, p_mw in outputs(summary).items():
        net.gen.loc[net.gen.bus == int(name.split("/")[0]), "p_mw"] = p_mw
    pandapower.runpp(net, numba=False)
    lines = net.line.join(net.res_line).set_index(["from_bus", "to_bus"])
    assert lines.p_from_mw[16, 17] + lines.p_to_mw[4, 14] == approx(650, abs=0.01)


def test_a_transfer_is_shared_in_proportion_to_room():
    limits = {"2/1": {"max": 45.5}, "2/2": {"max": 49.5}}  # 2 and 6 MW above their outputs
    transfer = {"path": "export", "level": 178, "sending": ["2/1", "2/2"], "receiving": ["3/1"]}
    before = outputs(checked(EXPORT))
    after = outputs(checked(EXPORT | {"generators": limits, "transfer": transfer}))
    moves = {name: after[name] - before[name] for name in before}
    assert -4 < moves.pop("3/1") < -3.5  # which also makes up the added losses
    assert moves == approx(dict.fromkeys(moves, 0) | {"2/1": 1, "2/2": 3}, abs=1e-3)


def test_a_transfer_between_areas_is_the_flow_on_their_ties():
    grid = {"case": "kundur", "transfer": {"from": 1, "to": 2, "level": 300}}
    ties = checked(grid)["operating_point"]["transfer"]["branches"]
    result = simulate(grid, 0.05, record=[f"branch.{tie}.p" for tie in ties])
    assert result.signals.iloc[-1, 1:].sum() == approx(300, abs=0.01)


def test_a_level_out_of_reach_is_refused_with_the_most_and_bounds_a_search():
    grid = EXPORT | {"transfer": {"path": "export", "level": 201}}
    with pytest.raises(cosim.InputError, match=r"most that can is 200 MW: the sending units are then at their most"):
        checked(grid)  # four units of 50 MW
    found = cosim.limit({"grid": grid, "duration": 0.05}, "grid.transfer.level", (150, 900), scan=1)
    assert (found.limit, found.between) == (None, (150, 200))
    assert "bounded at 200 MW" in str(found)


def test_a_transfer_stops_at_the_most_that_the_lines_can_carry(tmp_path):
    grid = machine_and_infinite_bus(tmp_path, {}, x=0.5) | {"paths": {"out": ["1-2/1", "1-2/2"]}}
    with pytest.raises(cosim.InputError, match=r"most that can is (199\.\d+|200) MW: the power flow has no solution"):
        checked(grid | {"transfer": {"path": "out", "level": 250}})  # V1 V2 / X is 2 pu


def test_the_swing_unit_makes_up_for_an_outage_up_to_its_limit_and_then_the_others():
    grid = {"case": "wscc9", "out_of_service": {"generators": [3]}}
    assert list(checked(grid)["operating_point"]["redispatch"]) == ["1/1"]
    summary = checked(grid | {"generators": {1: {"max": 100}, 2: {"max": 300}}})
    assert outputs(summary)["1/1"] == approx(100, abs=1e-3)
    assert 315 - 100 < outputs(summary)["2/1"] < 330 - 100  # the load, and some losses


def test_a_stranded_swing_unit_goes_out_and_another_takes_over():
    result = simulate({"case": "wscc9-8", "out_of_service": {"branches": ["1-4"]}}, 0.5)
    point = result.summary["operating_point"]
    assert (point["cut_off"], point["new_swing_buses"]) == (["gen.1/1"], [2])
    assert at(result, "gen.2/1.speed", 0.5) == approx(1, abs=1e-9)
    assert result.summary["generation_lost_mw"] == 0


def test_all_units_share_a_load_level():
    before = checked({"case": "wscc9"})
    after = checked({"case": "wscc9", "load_level": "80%"})
    assert after["load_mw"] == approx(0.8 * 315)
    assert all(outputs(after)[name] < 0.9 * p_mw for name, p_mw in outputs(before).items())


@pytest.mark.parametrize("engine", ["simpy", "mosaik"])
def test_agents_may_name_a_unit_that_is_out(engine):
    overrides = {
        "duration": 1.3,
        "criteria": None,
        "grid.out_of_service.generators": ["2/1"],
        "grid.models": {"2/1": {"TGOV1": {"R": 0.04}}},
        "record": ["gen.2/1.closed", "gen.2/1.p", "gen.2/1.speed"],
    }
    result = cosim.run("generation-rejection", overrides, engine=engine)
    assert not result.signals.iloc[:, 1:].to_numpy().any()
    assert result.events.detail[result.events.kind == "trip"].tolist() == ["already out of service"]
    assert result.summary["generation_lost_mw"] == 0


def test_an_event_on_what_is_out_warns():
    grid = {"case": "wscc9", "out_of_service": {"branches": ["5-7"]}}
    result = simulate(grid, 0.2, (0.1, {"do": "fault", "branch": "7-5", "duration": 0.05}))
    assert any("branch.5-7/1, which is already out" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"paths": {"a.b": ["7-5"]}}, "only letters"),
        ({"paths": {"a": ["7-5", "5-7"]}}, "twice"),
        ({"transfer": {"path": "exprt", "level": 1}}, 'Did you mean "export"'),
        ({"transfer": {"level": 1}}, "needs a path"),
        ({"transfer": {"from": 1, "to": 7, "level": 1}}, "no area 7"),
        ({"transfer": {"path": "export", "level": 9, "sending": "3/1", "receiving": "2/1"}}, "lowers the flow"),
        ({"transfer": {"path": "export", "level": 150}, "dispatch": "optimal"}, "would undo"),
        ({"out_of_service": {"branches": ["7-5", "8-9"]}}, "split the grid"),
        ({"load_level": 3}, "short of the load"),
    ],
)
def test_a_faulty_point_is_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        checked(EXPORT | keys)


POINTS = """\
grid: {case: wscc9-8, paths: {export: [7-5, 7-8]}, transfer: {path: export}}
duration: 0.05 s
operating_point: High
operating_points:
  high: {transfer: {level: 190 MW}}
  low: {transfer: {level: 120 MW}}
  other case: {case: cases/other.raw, dynamics: cases/other.dyr}
"""


@pytest.fixture
def points(tmp_path):
    (tmp_path / "cases").mkdir()
    for suffix in (".raw", ".dyr"):
        shutil.copy(built_in_case("wscc9").with_suffix(suffix), tmp_path / "cases" / f"other{suffix}")
    (tmp_path / "points.yaml").write_text(POINTS)
    return tmp_path / "points.yaml"


def export_mw(source, overrides=None, **options):
    return cosim.run(source, overrides, **options).summary["operating_point"]["paths"]["export"]["p_mw"]


def test_each_point_has_its_own_grid_also_from_a_stored_or_extended_scenario(points, tmp_path):
    axis = operating_point_axis(load_scenario(Document.open(points)), "all")
    assert [point.labels["operating_point"] for point in axis] == ["high", "low", "other case"]
    export_mw(points, {"operating_point": "other case"}, out=tmp_path / "out")
    (tmp_path / "cases" / "heir.yaml").write_text("extends: ../points.yaml")
    for source in (points, tmp_path / "out" / "scenario.yaml", tmp_path / "cases" / "heir.yaml"):
        assert [export_mw(source, point.overrides) for point in axis] == approx([190, 120, 163], abs=1e-3)


def test_an_override_of_grid_holds_at_a_point_and_in_the_stored_scenario(points, tmp_path):
    assert export_mw(points, {"grid.transfer.level": 150}, out=tmp_path / "out") == approx(150, abs=1e-3)
    assert export_mw(tmp_path / "out" / "scenario.yaml") == approx(150, abs=1e-3)


def test_an_error_in_a_point_names_its_own_line(points):
    points.write_text(POINTS.replace("190 MW", "190 Hz"))
    with pytest.raises(cosim.InputError, match=r"points.yaml:5: operating_points.high.transfer.level"):
        cosim.run(points)


def test_a_bus_opens_alike_by_event_and_by_command():
    agents = {
        "pmu": {"type": "pmu", "node": "n", "bus": 4, "branches": ["4-6"], "to": ["ras"]},
        "ras": {"type": "event-ras", "node": "n", "when": [{"open": "4-6"}], "then": [{"do": "open", "bus": 8}]},
        "breakers": {"type": "actuator", "node": "n", "buses": [8]},
    }
    first = (0.1, {"do": "open", "branch": "4-6"})
    commanded = simulate("wscc9", 0.4, first, agents=agents)
    scripted = simulate("wscc9", 0.4, first, (commanded.summary["actions"][0]["time"], {"do": "open", "bus": 8}))
    for result in (commanded, scripted):
        assert result.summary["load_lost_mw"] == approx(100)
        assert at(result, "bus.8.v", 0.4) == 0
    assert at(commanded, "gen.2/1.angle", 0.4) == approx(at(scripted, "gen.2/1.angle", 0.4), abs=1e-3)


def equal_area_limit_mw(fault_s, share_kept):
    """The most power for which the first swing holds, if a share of the plant trips as the fault clears.

    The machine has H = 5 s and X'd = 0.3. It gives no power in the fault, and loses one of two lines of 0.4.
    """

    def spare_area(p):
        terminal = np.exp(1j * math.asin(0.2 * p))
        internal = terminal + 0.3j * (terminal - 1) / 0.2j
        start = np.angle(internal)
        cleared = start + math.tau * 60 * p * fault_s**2 / (4 * 5)
        p_max = abs(internal) / (0.3 / share_kept + 0.4) / share_kept  # on the base of what is kept
        if p >= p_max:
            return -1
        unstable = math.pi - math.asin(p / p_max)
        return p_max * (math.cos(cleared) - math.cos(unstable)) - p * (unstable - start)

    return 100 * brentq(spare_area, 0.5, 2.5)


def test_the_nomogram_agrees_with_the_equal_area_criterion(tmp_path):
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 5, "D": 0}}})
    trip = {"do": "trip", "generator": 1, "fraction": 0.5}
    scenario = {
        "grid": grid | {"paths": {"out": ["1-2/1", "1-2/2"]}, "transfer": {"path": "out"}},
        "duration": 2,
        "events": {"fault": {"at": 0.1, "do": "fault", "bus": 1, "duration": 0.1, "open": ["1-2/1"]}},
        "agents": {
            "pmu": {"type": "pmu", "node": "n", "bus": 1, "branches": ["1-2/1"], "to": ["ras"]},
            "ras": {"type": "event-ras", "node": "n", "when": [{"open": "1-2/1"}], "then": [trip]},
            "breaker": {"type": "actuator", "node": "n", "generators": [1]},
        },
    }
    study = cosim.nomogram(scenario, {"agents.breaker.operate": [0, 0.15, 5]}, (50, 200), scan=2, workers=1)
    without, at_once, later, too_late = (entry["limit"] for entry in study.summary["nomogram"])
    assert without == approx(equal_area_limit_mw(0.1, share_kept=1), abs=0.5)
    assert at_once == approx(equal_area_limit_mw(0.1, share_kept=0.5), abs=0.5)
    assert without == too_late < later < at_once
    assert [trace.name for trace in study.figure.data] == ["with the scheme", "without the scheme"]


@pytest.mark.skipif(not REFERENCE.exists(), reason="the reference cases are not here")
def test_a_real_case_reaches_its_operating_point_within_its_limits():
    folder = REFERENCE / "systems" / "savnw"
    grid = {
        "case": folder / "case.raw",
        "dynamics": [str(folder / "case.dyr"), "typical"],
        "out_of_service": {"generators": [3018]},
        "load_level": 0.9,
        "transfer": {"from": 1, "to": 2, "level": 150},
    }
    summary = checked(grid)
    assert summary["operating_point"]["transfer"]["level_mw"] == approx(150, abs=1e-3)
    assert not any("past its maximum" in warning for warning in summary["warnings"])

import math
import re

import numpy as np
import pytest

import cosim
from grid import solve_power_flow
from grid.formats import read_case
from grid.operating_point import Outage
from grid.voltage.assessment import Assessor, solution
from grid.voltage.correction import shedding_remedy
from grid.voltage.governors import typical_governors
from tests.support import TWO_BUSES, raw_text

pytestmark = pytest.mark.filterwarnings("ignore")
X = 0.2


def voltage(source, *overrides, **options):
    return cosim.voltage(source, *overrides, progress=False, **options).summary


def feeder(folder, mw, mvar=0):
    """A load behind two circuits that together have the reactance X."""
    lines = f"1,2,'1',0,{2 * X}\n1,2,'2',0,{2 * X}"
    (folder / "case.raw").write_text(raw_text(**TWO_BUSES, load=f"2,'1',1,1,1,{mw},{mvar}", branch=lines))
    return folder / "case.raw"


@pytest.fixture
def ieee162(reference):
    return reference / "cases" / "ieee162" / "case.m"


@pytest.mark.parametrize("mvar", [0, 40, -20, -60])
def test_a_pv_curve_passes_the_nose_of_the_closed_form(tmp_path, mvar):
    found, lag = voltage(feeder(tmp_path, 100, mvar), pv=True), math.atan2(mvar, 100)
    assert 100 + found["margin_mw"] == pytest.approx(100 * math.cos(lag) / (2 * X * (1 + math.sin(lag))), rel=1e-5)
    assert found["nose_pu"] == pytest.approx(1 / math.sqrt(2 + 2 * math.sin(lag)), abs=1e-3)
    assert found["curve"]["v_pu"][-1] < found["nose_pu"] - 0.1


def test_a_pv_curve_goes_on_where_a_plant_leaves_its_lower_limit_and_holds_the_load_for_a_while(tmp_path):
    parts = {"bus": "1,'A',230,3\n2,'B',230,2", "generator": "1,'1',0,0,999,-999,1.0\n2,'1',0,0,30,0,0.95"}
    (case := tmp_path / "case.raw").write_text(raw_text(**parts, load="2,'1',1,1,1,100,0", branch=f"1,2,'1',0,{X}"))
    most_mw = 100 * math.sqrt(1 / (2 * X) ** 2 + 0.3 / X)
    assert 100 + voltage(case, pv=True)["margin_mw"] == pytest.approx(most_mw, rel=1e-5)


def test_a_qv_curve_is_the_closed_form_on_both_sides_of_its_nose(tmp_path):
    found = voltage(feeder(tmp_path, 100), qv=2)
    v = np.array(found["curve"]["v_pu"])
    assert found["curve"]["added_mvar"] == pytest.approx(100 * (np.sqrt(v**2 - X**2) - v**2) / X, abs=1e-3)
    assert found["margin_mvar"] == pytest.approx(100 * (1 / (4 * X) - X), rel=1e-5)
    assert v[-1] < found["nose_pu"] - 0.1


def test_a_line_that_cannot_carry_the_load_is_clogged_and_load_is_shed_to_the_lowest_voltage(tmp_path):
    limits = {"grid.voltage_limits": {"min": 0.9, "max": 1.0}}
    (row,) = voltage(feeder(tmp_path, 150), limits, outage="1-2/2")["singles"]
    carried_mw = 100 * 0.9 * math.sqrt(1 - 0.9**2) / (2 * X)
    assert (row["cause"], row["shed_mw"]) == ("clogging", {"load.2/1": pytest.approx(150 - carried_mw, abs=0.1)})


def test_a_transfer_can_make_a_contingency_unsolvable(tmp_path):
    case = feeder(tmp_path, 100)  # one circuit carries at most 125 MW
    assert voltage(case, outage="1-2/2", transfer="1:2:20MW")["singles"][0]["solves"]
    assert not voltage(case, outage="1-2/2", transfer="1:2:30MW")["singles"][0]["solves"]


def test_the_reserves_are_those_that_alemadi_prints(ieee162):
    found = voltage(ieee162, outage="gen.101", buses=[1])["reserves_mvar"]
    printed = {"121/1": 99.11, "118/1": 40.25, "73/1": 181.16, "101/1": 8.26}
    assert {name: found[name] for name in printed} == pytest.approx(printed, abs=0.15)


@pytest.mark.pinned
def test_the_pairs_of_lines_that_alemadi_could_not_solve_do_so_at_the_published_loads(ieee162):
    """Those of his Tables 3.8 and 5.1."""
    pairs = ["55-149+161-162", "55-149+55-162", "71-85+85-86", "161-162+55-162", "68-69+69-77", "55-149+71-85"]
    assessor = Assessor(solve_power_flow(read_case(ieee162)), ())
    causes = {pair: assessor.judge(Outage(branches=tuple(pair.split("+")))).cause for pair in pairs}
    assert causes == dict.fromkeys(pairs)


def corrected_in_pandapower(source, row, take_out, respond=lambda net: None):
    """The changes as they are reported, made to pandapower's own tables."""
    import pandapower as pp

    net = cosim.to_pandapower(source)
    pp.runpp(net, numba=False, enforce_q_lims=True)
    before = net.res_bus.vm_pu.copy()
    take_out(net)
    for change in row["correction"]["changes"]:
        bus, after = int(re.split("[./-]", change["target"])[1]), change["after"]
        if change["control"] == "set points":
            for table in (net.gen, net.ext_grid):
                table.loc[table.bus == bus, "vm_pu"] = after
        elif change["control"] == "capacitors":
            pp.create_shunt(net, bus, q_mvar=change["before"] - after)
        elif change["control"] == "taps":
            net.trafo.loc[net.trafo.name == change["target"].partition(".")[2], "vn_hv_kv"] *= after / change["before"]
        elif change["control"] == "dispatch":
            for table in (net.gen, net.sgen):
                table.loc[table.bus == bus, "p_mw"] = after
        else:
            assert change["control"] == "load shedding"
            net.load.loc[net.load.bus == bus, "scaling"] = after / change["before"]
    respond(net)
    pp.runpp(net, numba=False, enforce_q_lims=True, init="dc", max_iteration=30)
    v, units = net.res_bus.vm_pu, net.gen[net.gen.in_service]
    assert (v > np.minimum(net.bus.min_vm_pu, before) - 3e-4).all()
    assert (v < np.maximum(net.bus.max_vm_pu, before) + 3e-4).all()
    assert net.res_gen.q_mvar[units.index].between(units.min_q_mvar - 0.01, units.max_q_mvar + 0.01).all()
    return net


@pytest.mark.parametrize(
    ("pair", "cause"),
    [((6, 130), "loss of control"), *((pair, "clogging") for pair in ((6, 121), (6, 131), (73, 76), (76, 131)))],
)
@pytest.mark.pinned
def test_unsolvable_pairs_are_diagnosed_and_pandapower_confirms_their_corrections(ieee162, pair, cause):
    def take_out(net):
        net.gen.loc[net.gen.bus.isin(pair), "in_service"] = False

    (row,) = voltage(ieee162, outage=[f"gen.{bus}" for bus in pair], buses=[1, 60, 100, 140])["singles"]
    assert (row["solves"], row["cause"]) == (False, cause)
    assert sum(row["add_mvar" if cause == "loss of control" else "shed_mw"].values()) > 0
    assert row["correction"]["attempts"][-1]["remedy_left"] == 0
    corrected_in_pandapower(ieee162, row, take_out)


def test_shedding_is_found_for_each_clogged_pair_although_set_points_cost_nothing(ieee162):
    before = solve_power_flow(read_case(ieee162))
    assessor = Assessor(before, ())
    for other in ("6", "101"):
        verdict = assessor.judge(Outage(generators=("76", other)))
        changes = shedding_remedy(verdict.case, before)
        assert verdict.cause == "clogging" and "load shedding" in {change.control for change in changes}


def test_capacitors_come_before_shedding_and_the_basin_keeps_10_mvar():
    def take_out(net):
        net.line.loc[(net.line.from_bus == 1).idxmax(), "in_service"] = False

    found = voltage("radial", correct=True)
    assert [area["basin"] for area in found["areas"]] == [["2/1"]]
    assert [row["outage"] for row in found["singles"] if not row["solves"]] == ["1-3/1", "1-3/2"]
    row = found["singles"][0]
    assert [each["controls"] for each in row["correction"]["attempts"]] == ["set points", "capacitors"]
    net = corrected_in_pandapower("radial", row, take_out)
    assert (net.gen.max_q_mvar - net.res_gen.q_mvar).sum() > 9.9


def test_a_tap_restores_a_voltage_that_set_points_cannot_and_pandapower_confirms_it(tmp_path):
    def take_out(net):
        net.line.loc[1, "in_service"] = False

    parts = {
        "bus": "1,'SOURCE',230,3,1,1,1,1,0,1.0,0.9\n2,'HIGH',230,1,1,1,1,1,0,1.1,0.8\n3,'LOW',20,1,1,1,1,1,0,1.05,0.95",
        "generator": "1,'1',0,0,999,-999,1.0,0,100",
        "load": "3,'1',1,1,1,60,15",
        "branch": f"1,2,'1',0,{2 * X}\n1,2,'2',0,{2 * X}",
        "transformer": "2,3,0,'1'\n0,0.02\n1,0,0,0,0,0,1,3,1.1,0.9,1.05,0.95,21\n1",
    }
    (case := tmp_path / "case.raw").write_text(raw_text(**parts))
    (row,) = voltage(case, outage="1-2/2")["singles"]
    assert row["lowest_pu"] < 0.92
    assert [each["controls"] for each in row["correction"]["attempts"]] == ["set points", "taps"]
    (ratio,) = (each["after"] for each in row["correction"]["changes"] if each["control"] == "taps")
    assert 100 * ratio == pytest.approx(round(100 * ratio))  # on one of its 21 positions
    assert 0.95 <= corrected_in_pandapower(case, row, take_out).res_bus.vm_pu[3] < 0.962  # and no step too far


def test_the_mvar_to_add_are_just_enough():
    (row,) = voltage("radial", outage="1-3/2")["singles"]
    most = cosim.to_pandapower("radial").gen.max_q_mvar[0]
    for share, solves in ((1.01, True), (0.95, False)):
        raised = {"grid.generators.2.q_max": f"{most + share * row['add_mvar']['gen.2/1']} Mvar"}
        assert voltage("radial", raised, outage="1-3/2")["singles"][0]["solves"] == solves


def test_the_master_problem_acts_beforehand_when_little_may_be_spent_afterwards():
    assert not voltage("radial", master=True)["master"]["changes"]
    # One bank costs 15 $/h, and cannot be switched in part.
    changes = voltage("radial", master=True, budget=6)["master"]["changes"]
    assert [(each["control"], each["after"]) for each in changes] == [("capacitors", pytest.approx(150))]


def test_the_swing_bus_cannot_lose_its_last_unit():
    with pytest.raises(cosim.InputError, match=r"gen\.1/1 is at the swing bus"):
        voltage("wscc9", outage="gen.1")


def held_load(tmp_path, mw, most_mvar):
    """A load over 0.5 pu, whose voltage a condenser holds."""
    parts = {"bus": "1,'A',230,3\n2,'B',230,2", "generator": f"1,'1',0,0,1,-999,1.0\n2,'1',0,0,{most_mvar},-80,1.0"}
    (case := tmp_path / "case.raw").write_text(raw_text(**parts, load=f"2,'1',1,1,1,{mw},0", branch="1,2,'1',0,0.5"))
    return case


@pytest.mark.parametrize(("most_mvar", "most_mw"), [(80, 100 * math.sqrt(1 + 2 * 0.8)), (999, 200)])
def test_a_pv_curve_is_found_where_the_voltage_is_held_until_near_the_nose_or_up_to_it(tmp_path, most_mvar, most_mw):
    assert 50 + voltage(held_load(tmp_path, 50, most_mvar), pv=True)["margin_mw"] == pytest.approx(most_mw, abs=0.05)


def test_a_plant_that_is_past_its_set_point_at_its_limit_is_no_solution(tmp_path):
    """Holding 1 pu takes 2 - 2 cos d = 1.5 pu at this load. With a little less, the only solutions lie above 1 pu."""
    case = held_load(tmp_path, 100 * math.sqrt(4 - 0.5**2), 149.5)
    assert "past its set point" in cosim.check(case).summary["warnings"][0]
    assert solution(read_case(case)) is None


def test_a_plant_that_holds_another_bus_gives_all_it_has_in_the_qv_curve_of_its_own(tmp_path):
    buses, units = "1,'A',230,3\n2,'B',230,2\n3,'C',230,1", "1,'1',0,0,999,-999,1.0\n2,'1',0,0,30,-30,1.0,3"
    (case := tmp_path / "case.raw").write_text(
        raw_text(bus=buses, generator=units, branch=f"1,3,'1',0,{X / 2}\n3,2,'1',0,{X / 2}")
    )
    assert voltage(case, qv=2)["margin_mvar"] == pytest.approx(100 / (4 * X) + 30, rel=1e-5)


def test_a_ranking_without_reactive_limits_has_no_loss_of_control():
    limited, free = (voltage("radial", overrides={"grid.q_limits": on}, outage="1-3/2") for on in (True, False))
    assert (limited["singles"][0]["cause"], free["singles"][0]["cause"]) == ("loss of control", None)


def test_a_transformer_with_a_winding_on_an_isolated_bus_is_ranked(reference):
    found = voltage(reference / "powerflow" / "sample_edited_r33.raw", buses=[154], double=False)
    assert "205-215-208/3" in [row["outage"] for row in found["singles"]]


def test_with_lost_power_shared_four_of_the_five_printed_pairs_solve(ieee162):
    before = solve_power_flow(read_case(ieee162))
    assessor = Assessor(before, (), governors=typical_governors(before))
    pairs = [("6", "130"), ("6", "121"), ("6", "131"), ("76", "131"), ("73", "76")]
    assert [assessor.judge(Outage(generators=pair)).flow is not None for pair in pairs] == [True] * 4 + [False]


def test_each_basin_ranks_its_own_worst_contingencies(tmp_path):
    """Two condensers, each holding a load that has two circuits of its own to the source."""
    parts = {
        "bus": "1,'A',230,3\n2,'B',230,2\n3,'C',230,2",
        "generator": "1,'1',0,0,999,-999,1.0\n2,'1',0,0,40,-40,1.0\n3,'1',0,0,40,-40,1.0",
        "load": "2,'1',1,1,1,100,0\n3,'1',1,1,1,50,0",
        "branch": "1,2,'1',0,0.2\n1,2,'2',0,0.4\n1,3,'1',0,0.2\n1,3,'2',0,0.4",
    }
    (case := tmp_path / "case.raw").write_text(raw_text(**parts))
    found = cosim.voltage(case, double=False, progress=False)

    def reserve_mvar(p, x):
        return 40 - 100 * (1 - math.sqrt(1 - (p * x) ** 2)) / x

    for basin, bus, p in zip(found.summary["basins"], (2, 3), (1.0, 0.5), strict=True):
        assert basin["buses"] == [bus]
        assert [each["outage"] for each in basin["singles"]] == [f"gen.{bus}/1", f"1-{bus}/1", f"1-{bus}/2"]
        left_mvar = [0, reserve_mvar(p, 0.4), reserve_mvar(p, 0.2)]
        assert [each["reserves_mvar"][f"{bus}/1"] for each in basin["singles"]] == pytest.approx(left_mvar)
        assert basin["singles"][1]["reserve_left"] == pytest.approx(left_mvar[1] / reserve_mvar(p, 0.4 / 3))
    assert {row["basins_hit"] for row in found.summary["singles"]} == {1}
    assert "The worst singles for the basin of bus 2" in str(found)


@pytest.mark.pinned
def test_pandapower_confirms_a_correction_of_ieee162_with_taps_and_capacitors(ieee162):
    """On the data that docs/voltage.md states."""

    def take_out(net):
        net.gen.loc[net.gen.bus.isin((6, 131)), "in_service"] = False
        net.gen["size_mw"] = net.gen.p_mw.clip(lower=100)
        net.bus[["min_vm_pu", "max_vm_pu"]] = (0.95, 1.05)

    def respond(net):
        net.gen.p_mw += net.gen.size_mw * response

    grid = {
        "case": str(ieee162),
        "voltage_limits": {"min": 0.95, "max": 1.05},
        "taps": {"all": {}, "18-37": {"max": 1.13}},
        "capacitors": {bus: {"size": 25, "steps": 4} for bus in (1, 5, 26, 52, 70, 75, 95, 96, 110, 112)},
    }
    found = voltage({"grid": grid}, outage=["gen.6", "gen.131"], buses=[1, 60, 100, 140], share=True)
    (row,) = found["singles"]
    changes = row["correction"]["changes"]
    response = (1 - row["correction"]["frequency_hz"] / 60) / 0.05  # of each unit's size, by its droop
    assert {"taps", "capacitors"} <= {each["control"] for each in changes}
    for each in changes:
        step = {"taps": 0.00625, "capacitors": 25}.get(each["control"])
        if step:
            assert math.remainder(each["after"] - each["before"], step) == pytest.approx(0, abs=1e-9)
    net = corrected_in_pandapower(ieee162, row, take_out, respond)
    (scheduled_mw,) = (
        each["after"] for each in changes if (each["control"], each["target"]) == ("dispatch", "gen.108/1")
    )
    assert net.res_ext_grid.p_mw.sum() == pytest.approx(scheduled_mw + 551.1 * response, abs=0.5)

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

import cosim
from cosim.scenario.loading import load_case, open_case_or_scenario
from grid.cascade.dc import DcNetwork
from grid.cascade.simulator import Cascade
from tests.support import raw_text

# Lines 1 to 13 of Zaag's Appendix B.1.
LINES = ["1-2", "2-3", "3-4", "4-5", "5-6", "4-7", "3-8", "2-9", "1-10", "9-10", "8-9", "7-8", "6-7"]


def case_of(name):
    return load_case(open_case_or_scenario(name)).as_asked().case


RTS = DcNetwork(case_of("rts24"))


def test_the_ten_bus_cascade_is_that_of_section_3_1():
    found = cosim.cascade("zaag10", LINES[4]).summary
    numbers = [sorted(LINES.index(name.removesuffix("/1")) + 1 for name in stage) for stage in found["stages"]]
    assert numbers == [[6], [3, 7, 12], [8], [1, 9, 10]]
    assert (found["islands"], found["served_mw"]) == (6, 0)


def test_the_modified_case_keeps_50_mw_in_three_islands():
    found = cosim.cascade("zaag10-modified", LINES[4]).summary
    served = sorted(island["served_mw"] for island in found["final_islands"] if island["served_mw"])
    assert served == pytest.approx([10, 20, 20]) and found["served_mw"] == pytest.approx(50)


@pytest.mark.parametrize("method", ["search", "milp"])
def test_the_worst_single_outage_of_the_three_bus_case_sheds_180_mw(method):
    found = cosim.cascade("zaag3", worst=1, method=method, progress=False).summary
    assert found["demand_mw"] - found["served_mw"] == pytest.approx(180)
    assert (found["method"], found["exhaustive"]) == (method, True)


def test_the_24_bus_case_ends_as_printed():
    found = cosim.cascade("zaag24", ["12-23", *(f"gen.1/{unit}" for unit in "1234")]).summary
    assert (found["served_mw"], found["islands"]) == (pytest.approx(847), 7)
    assert sum(map(len, found["stages"])) + 1 == 12  # line outages, with the first
    assert found["history"][-1]["deviation_hz"] == pytest.approx(0.248)


def test_three_areas_end_as_printed_if_isolated_and_begin_as_printed_if_joined():
    outage = ["12-23", "36-47", "60-71", *(f"gen.{bus}/{unit}" for bus in (1, 25, 49) for unit in "1234")]
    isolated = cosim.cascade("zaag72", [*outage, "21-71", "23-41", "13-39", "7-27", "47-66"]).summary
    assert (isolated["served_mw"], isolated["islands"]) == (pytest.approx(2541), 21)
    joined = cosim.cascade("zaag72", outage).summary
    assert [stage["served_mw"] for stage in joined["history"][:2]] == pytest.approx([8020, 6883])


@pytest.mark.pinned
def test_the_24_bus_case_ends_as_it_does_with_the_standard_reactances():
    assert cosim.cascade("rts24", "12-23").summary["served_mw"] == pytest.approx(1186)


@given(st.lists(st.booleans(), min_size=len(RTS.ends), max_size=len(RTS.ends)))
def test_graph_search_finds_the_islands_of_the_null_space(closed):
    """Two buses are in one island if their rows of an orthonormal basis of the null space are not orthogonal."""
    basis = null_space(RTS.susceptances(np.array(closed), np.array([], int)))
    island = RTS.islands(np.array(closed))
    assert ((island[:, None] == island) == (np.abs(basis @ basis.T) > 1e-6)).all()


@pytest.mark.filterwarnings("ignore")
def test_the_dc_flow_matches_pandapowers():
    import pandapower as pp
    import pandapower.networks

    net = pandapower.networks.case39()
    model = Cascade(case_of(net))
    (stage,) = model.run(())
    net.gen["p_mw"] = [stage.output_mw[model.names.index(f"gen.{bus}/1")] for bus in net.gen.bus]
    pp.rundcpp(net, numba=False)
    ours = {(b.from_bus, b.to_bus): mw for b, mw in zip(model.case.branches, stage.flows_mw, strict=True)}
    lines = zip(net.line.from_bus, net.line.to_bus, strict=True)
    assert [ours[ends] for ends in lines] == pytest.approx(net.res_line.p_from_mw.tolist(), abs=1e-3)


@pytest.mark.parametrize(("name", "most"), [("zaag3", 2), ("zaag10", 1), ("zaag10", 2)])
def test_the_mixed_integer_problem_agrees_with_enumeration(name, most):
    model = Cascade(case_of(name))
    sets = (each for size in range(1, most + 1) for each in combinations(range(len(model.ratings_mw)), size))
    least = min(model.run(each)[-1].served_mw for each in sets)
    found = cosim.cascade(name, worst=most, method="milp", progress=False).summary
    assert (found["method"], found["exhaustive"], found["served_mw"]) == ("milp", True, pytest.approx(least))


def test_a_search_says_when_it_is_not_exhaustive():
    found = cosim.cascade("rts24", worst=3, budget=60, progress=False)
    assert not found.summary["exhaustive"] and "is not exhaustive" in str(found)
    assert found.summary["simulated"] <= 60 + len(RTS.ends)


def two_plants(folder, **grid):
    unit = "{},'1',{},0,999,-999,1.0,0,100,0,0.3,0,0,1,1,100,300,0"
    text = raw_text(
        bus="1,'A',230,3\n2,'B',230,2\n3,'C',230,2",
        load="2,'1',1,1,1,110,0\n2,'2',1,1,1,50,0\n2,'3',1,1,1,70,0",
        generator="\n".join(unit.format(*each) for each in ((1, 100), (2, 100), (3, 30))),
        branch="1,2,'1',0,0.1,0,500\n2,3,'1',0,0.1,0,500",
    )
    (folder / "case.raw").write_text(text)
    return {"grid": {"case": folder / "case.raw", **grid}}


def test_regulation_shares_a_loss_by_response_until_a_unit_meets_its_ramp(tmp_path):
    units = {1: {"response": "100 MW/Hz"}, 2: {"response": "50 MW/Hz"}}
    found = cosim.cascade(two_plants(tmp_path, generators=units), "gen.3").summary
    assert (found["served_mw"], found["history"][-1]["deviation_hz"]) == pytest.approx((230, -30 / 150))
    units[1]["ramp"] = "10 MW"
    found = cosim.cascade(two_plants(tmp_path, generators=units), "gen.3").summary
    assert found["history"][-1]["deviation_hz"] == pytest.approx(-20 / 50)


def test_beyond_half_a_hertz_whole_loads_go_in_order_of_priority(tmp_path):
    grid = {"generators": {"all": {"response": "20 MW/Hz"}}, "demand": {"2/2": {"priority": -1}}}
    found = cosim.cascade(two_plants(tmp_path, **grid), "gen.3").summary
    assert found["history"][-1]["disconnected"] == ["load.2/2"]
    assert (found["served_mw"], found["history"][-1]["deviation_hz"]) == pytest.approx((180, 20 / 40))


def test_a_case_without_ratings_is_refused_unless_a_margin_is_stated(command):
    status, _, errors = command("cascade", "ieee39", "--outage", "16-17")
    assert status == 2 and "no branch ratings" in errors and "--margin" in errors
    assert cosim.cascade("ieee39", "21-22", margin="20%").summary["stages"]
    assert not cosim.cascade("ieee39", "16-17", margin="1000%").summary["stages"]


def test_a_dc_link_stops_when_its_sending_end_is_dead(tmp_path):
    buses = ";".join(f"{k} {kind} {mw} 0 0 0 1 1 0 230 1 1.1 .9" for k, kind, mw in ((1, 3, 0), (2, 1, 0), (3, 3, 100)))
    (case := tmp_path / "dc.m").write_text(
        f"mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [{buses}];\n"
        "mpc.gen = [1 90 0 99 -99 1 100 1 100 0; 3 10 0 99 -99 1 20 1 20 0];\n"
        "mpc.branch = [1 2 0 .05 0 500 0 0 0 0 1];\nmpc.dcline = [2 3 1 90 90 0 0 1 1 0 100 -50 50 -50 50 0 0];"
    )
    assert cosim.cascade(case, "1-2").summary["served_mw"] == 0


def test_the_search_loses_a_three_winding_transformer_whole(tmp_path):
    parts = {
        "bus": "1,'A',230,3\n2,'B',230,1\n3,'C',230,1",
        "generator": "1,'1',50,0,999,-999,1.0",
        "load": "2,'1',1,1,1,20,0\n3,'1',1,1,1,30,0",
        "transformer": "2,1,3,'1'\n0,0.1,100,0,0.1,100,0,0.1,100\n1\n1\n1",
    }
    (case := tmp_path / "case.raw").write_text(raw_text(**parts))
    found = cosim.cascade(case, worst=1, margin=1, progress=False).summary
    assert found["ranking"] == [{"outage": ["2-1-3/1"], "served_mw": 0}]


def test_an_external_grid_that_must_take_an_export_is_cut_off_like_a_load(tmp_path):
    (path := tmp_path / "export.m").write_text(
        "mpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 .9; 2 2 30 0 0 0 1 1 0 230 1 1.1 .9];\n"
        "mpc.gen = [1 0 0 99 -99 1 100 1 -20 -100; 2 80 0 99 -99 1 100 1 100 0];\n"
        "mpc.branch = [1 2 0 .05 0 500 0 0 0 0 1];"
    )
    case = case_of(path)
    case.generators[0].external = True
    blocks = Cascade(case).blocks
    outside = blocks.names.index("gen.1/1")
    assert blocks.set_mw[outside] == pytest.approx(30 - 80)
    assert not blocks.supplies[outside]

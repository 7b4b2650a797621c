"""Cases as other revisions and other programs write them."""

import json

import numpy as np
import pytest
from pytest import approx

import cosim
from grid import read_case, solve_power_flow
from grid.errors import CaseError
from grid.formats.fields import split_fields
from grid.formats.matpower import parse_matpower
from grid.formats.pandapower_in import from_pandapower, parse_pandapower
from grid.formats.pandapower_out import to_pandapower
from grid.formats.raw import parse_raw
from grid.formats.rawx import parse_rawx
from tests.support import TWO_BUSES, raw_case, raw_text

# 50 MW and 20 Mvar behind j0.1 pu: V^4 + (2 Q X - 1) V^2 + X^2 (P^2 + Q^2) = 0.
TOWN_PU = np.sqrt((0.96 + np.sqrt(0.96**2 - 4 * 0.01 * 0.29)) / 2)
TOWN = TWO_BUSES | {"load": "2,'1',1,1,1,50,20", "branch": "1,2,'1',0,0.1"}
REVISION_23 = """0 100.0


1,3,0,0,0,0,1,1.0,0,'A',230,1
2,1,{load},0,0,1,1.0,0,'B',230,1
0
1,'1',0,0,99,-99,1.0
0
1,2,'1',0,0.1,0,0,0,0,{ratio},0,0,0,0,0,1
0
{adjustment}0
"""


def voltages(case):
    return np.abs(solve_power_flow(case).v)


@pytest.mark.parametrize(
    "text",
    [
        REVISION_23.format(load="50,20", ratio=0, adjustment=""),
        raw_text(29, **TOWN),
        raw_text(36, **TOWN).replace("second title\n", "second title\nSWDRATNAM, 1, 'RATE1'\n0\n"),
        raw_text(33, header="1, 100.0, 33", **TOWN),
        raw_text(33, **TOWN | {"bus": "1,'A',230,3\n2,'MILLS'' END',230,1"}),
    ],
    ids=["23", "29", "36", "IC 1", "a doubled quote"],
)
def test_the_same_town_in_other_files(text):
    assert voltages(parse_raw(text, "case.raw"))[1] == approx(TOWN_PU)


def test_a_name_keeps_one_of_two_quotes():
    assert split_fields("2,'MILLS'' END','',230")[0] == ["2", "MILLS' END", "", "230"]


def test_revision_23_has_its_transformers_among_the_branches():
    text = REVISION_23.format(load="0,0", ratio=1.05, adjustment="1,2,'1',2,1.1,0.9,1.01,0.99,0.01\n")
    case = parse_raw(text, "case.raw")
    assert voltages(case)[1] == approx(1 / 1.05)
    assert 0.99 <= abs(solve_power_flow(case, adjust_taps=True).v[1]) <= 1.01


@pytest.mark.parametrize("shunt", ["2,0,1,1,0,'',20,1,20", "2,0,1,1,0,100,'',20,1,20", "2,0,1,1,0,20,1,20"])
def test_a_switched_shunt_of_revision_29_is_known_by_where_its_name_stands(shunt):
    assert raw_case(29, **TOWN, switched_shunt=shunt).shunts[0].y == approx(0.2j)


@pytest.mark.parametrize(
    ("name", "pu", "degrees"),
    [
        ("formats/ieee14_r35.rawx", 1e-5, 1e-3),
        ("formats/ieee9_r29.raw", 1e-3, 0.05),  # recorded to three places, cut short
        ("formats/ieee9_r36.raw", 1e-3, 0.05),
        ("ieee145-r23/case.raw", 2e-3, 0.1),
    ],
)
def test_real_files_solve_to_their_recorded_voltages(reference, name, pu, degrees):
    case = read_case(reference / "systems" / name)
    v = solve_power_flow(case).v
    assert np.abs(v) == approx([bus.vm_pu for bus in case.buses], abs=pu)
    assert np.angle(v, deg=True) == approx([bus.va_deg for bus in case.buses], abs=degrees)


def rawx(**tables):
    network = {
        name: {"fields": list(rows[0]), "data": [list(r.values()) for r in rows]} for name, rows in tables.items()
    }
    return parse_rawx(json.dumps({"network": network}), "case.rawx")


def test_rawx_has_the_meaning_of_raw():
    ours = rawx(
        bus=[{"ide": kind, "ibus": k, "baskv": 230} for k, kind in ((1, 3), (2, 1), (3, 1))],
        generator=[{"ibus": 1, "machid": "A", "vs": 1.02, "qt": None}],
        load=[{"ibus": 2, "pl": 50, "ql": 20, "stat": 1}, {"ibus": 3, "pl": 70, "ql": 0, "stat": 0}],
        swshunt=[{"ibus": 3, "binit": 10, "s1": 1, "n1": 2, "b1": 10}],
        impcor=[{"itable": 1, "tap": 0.9, "refact": 0.5}, {"itable": 1, "tap": 1.1, "refact": 2.5}],
        transformer=[
            {"ibus": 1, "jbus": 2, "kbus": 3, "x1_2": 0.1, "x2_3": 0.2, "x3_1": 0.15, "tab1": 1, "windv3": 1.05}
            | {"wdg1rate1": 300}
        ],
    )
    theirs = raw_case(
        bus="1,'',230,3\n2,'',230,1\n3,'',230,1",
        generator="1,'A',0,0,,,1.02",
        load="2,'1',1,,,50,20",
        switched_shunt="3,1,0,1,1,1,0,100,'',10,2,10",
        impedance_correction="1,0.9,0.5,1.1,2.5",
        transformer="1,2,3,'1'\n0,0.1,100,0,0.2,100,0,0.15\n1,0,0,300,0,0,0,0,1.1,0.9,1.1,0.9,33,1\n1\n1.05",
    )
    assert voltages(ours) == approx(voltages(theirs), abs=1e-12)
    assert (ours.branches[0].rating_mva, ours.shunts[0].control.levels) == (300, (0, 0.1, 0.2))


def test_a_unit_with_no_reactive_range_sets_no_voltage():
    case = raw_case(
        bus="1,'',230,3\n2,'',230,2\n3,'',20,2",
        generator="1,'1',0,0,999,-999,1.03\n2,'1',20,0,0,0,1.0\n3,'A',0,0,0,0,0.98\n3,'B',100,0,300,-300,1.05,2",
        branch="1,2,'1',0.01,0.1\n2,3,'1',0,0.05",
    )
    assert voltages(case)[1] == approx(1.05)


def test_blank_fields_of_a_load_are_its_buss_and_an_infeed_machine_has_its_power_factor():
    machine = "2,'1',50,0,999,-999,1.03,0,100,0,1,0,0,1,1,100,999,0,1,1,0,1,0,1,0,1,4,0.8"
    parts = {"bus": "1,'A',230,3\n2,'B',230,2,2,3,4", "load": "2,'1',1,,,50,20"}
    case = raw_case(**TOWN | parts | {"generator": f"{TWO_BUSES['generator']}\n{machine}"})
    assert (case.loads[0].area, case.loads[0].zone, case.loads[0].owner) == (2, 3, 4)
    assert solve_power_flow(case).generation[1] == approx(0.5 + 0.375j)


def test_what_is_not_modelled_is_refused_by_name():
    bridge = "{},2,25,10,0,5,230,0.5,1,1.1,0.9,0.00625,0,0,0,'1',{}"
    with pytest.raises(CaseError, match="XCAP"):
        raw_case(**TOWN, two_terminal_DC=f"'L',1,5,100,300\n{bridge.format(1, 8)}\n{bridge.format(2, 0)}")
    with pytest.raises(CaseError, match="only changes another case"):
        parse_raw(raw_text(header="1, 100.0, 33", load="2,'1',1,1,1,50,20"), "case.raw")
    three = {"ibus": 1, "jbus": 2, "kbus": 3, "x1_2": 0.1, "x2_3": 0.1, "x3_1": 0.1, "tab1": 1, "zcod": 1}
    with pytest.raises(CaseError, match="ZCOD"):
        rawx(bus=[{"ibus": k} for k in (1, 2, 3)], transformer=[three])


def test_matpowers_slack_moves_if_its_unit_is_off_and_the_last_set_point_holds():
    text = """mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 2 0 0 0 0 1 1 0 230; 3 1 100 20 0 0 1 1 0 230];
    mpc.gen = [1 60 0 99 -99 1 100 0 200 0; 2 20 0 99 -99 1 100 1 200 0; 2 20 0 99 -99 1.04 100 1 200 0];
    mpc.branch = [1 3 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];"""
    flow = solve_power_flow(parse_matpower(text, "case.m"))
    assert (abs(flow.v[1]), flow.generation.real.sum(), flow.v[0]) == approx((1.04, 1.0, flow.v[2]))


EXAC2 = "2 'EXAC2' 1 0.02 1 1 400 0.02 100 -100 1 30 -30 1 4 0 0.05 1 0 0 1 14 {} 0.003 {} 0.012 /\n"
MACHINES = "1 'GENCLS' 1 23.6 0 /\n2 'GENROU' 1 6 0.03 0.5 0.05 6.4 0 0.9 0.86 0.12 0.2 0.1 0.05 0 0 /\n"


def test_saturation_points_are_read_in_either_order(tmp_path):
    results = []
    for voltages_pu in ((3.3, 4.4), (4.4, 3.3)):
        (tmp_path / "case.dyr").write_text(MACHINES + EXAC2.format(*voltages_pu))
        results.append(cosim.run("clearing-time", {"grid.dynamics": tmp_path / "case.dyr", "duration": 1.5}))
    assert results[0].signals.equals(results[1].signals)
    assert any("exchanged" in warning for warning in results[1].summary["warnings"])


@pytest.mark.parametrize("bad", ["2 'SEXS' 1 1 /\n", EXAC2.format(3.3, 3.3)])
def test_a_bad_record_does_not_hide_the_unknown_models(tmp_path, bad):
    (tmp_path / "case.dyr").write_text(f"{MACHINES}{bad}3 'GENXYZ' 1 0 /")
    with pytest.raises(cosim.InputError, match=r"(?s)case.dyr:3: .*GENXYZ \(1\)"):
        cosim.check("wscc9", tmp_path / "case.dyr")


@pytest.fixture
def pp():
    import pandapower

    return pandapower


@pytest.fixture
def net(pp):
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 20, 8)
    pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 20, 0.3, 12, 0, 0)
    return net


def with_a_curve(pp, net):
    import pandas as pd
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

    curve = {"id_q_capability_characteristic": 0, "reactive_capability_curve": True}
    pp.create_gen(net, 1, 5, 1.03, curve_style="straightLineYValues", **curve)
    points = {"id_q_capability_curve": 0, "p_mw": [0, 10.0], "q_min_mvar": [-2, -1.0], "q_max_mvar": [2, 1.0]}
    net["q_capability_curve_table"] = pd.DataFrame(points)
    create_q_capability_characteristics_object(net)


def with_a_step_table(pp, net):
    import pandas as pd

    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1, -12.0], "p_mw": 0.0}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    pp.create_shunt(net, 1, -1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)


def with_a_static_generator_past_its_limit(pp, net):
    pytest.importorskip(
        "pandapower", minversion="3.4", reason="before 3.4, pandapower does not limit a static generator"
    )
    pp.create_sgen(net, 1, 5, 8, min_q_mvar=-1, max_q_mvar=1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("change", [with_a_curve, with_a_step_table, with_a_static_generator_past_its_limit])
def test_pandapowers_own_answer_also_from_a_file_and_from_nullable_columns(pp, net, change):
    change(pp, net)
    from_file = parse_pandapower(pp.to_json(net), "net.json")
    pp.runpp(net, enforce_q_lims=True, numba=False)
    for table in ("bus", "gen", "sgen", "shunt", "load", "trafo"):
        net[table] = net[table].convert_dtypes()
    for case in (from_file, from_pandapower(net)):
        assert voltages(case) == approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)


def test_stored_options_that_we_do_not_follow_are_named(pp, net):
    pp.set_user_pf_options(net, distributed_slack=True, tolerance_mva=1e-3)
    assert from_pandapower(net).warnings[0].endswith(": distributed_slack=True.")


def test_an_ideal_shift_at_the_star_point_is_the_same_shift(pp, net):
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 3, "tap_step_degree": 2, "tap_changer_type": "Ideal"}
    buses = pp.create_buses(net, 2, [33, 11])
    ratings = (110, 33, 11, 60, 60, 20, 15, 9, 7, 0, 0, 0, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, *buses, *ratings, tap_at_star_point=True, **tap)
    assert cosim.check(net).summary["buses"]["2"]["va_deg"] == approx(-6)


def test_exported_shunts_have_their_buses_voltages(pp, net):
    for bus, q_mvar in ((1, -0.3), (0, -5), (1, -0.2)):
        pp.create_shunt(net, bus, q_mvar)
    flow = solve_power_flow(from_pandapower(net))
    pp.runpp(exported := to_pandapower(flow), numba=False)
    assert exported.res_ext_grid.q_mvar[0] == approx(10 * flow.generation[0].imag, abs=1e-5)


@pytest.mark.parametrize("table", ["bus", "controller"])
@pytest.mark.parametrize("in_a_cell", [True, False])
def test_a_json_file_runs_nothing_that_it_names(pp, net, tmp_path, monkeypatch, table, in_a_cell):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'sprung')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    whole, trap = json.loads(pp.to_json(net)), {"_module": "trap", "_class": "X", "_object": "{}"}
    cell = whole["_object"]["bus"] | {"_object": json.dumps({"columns": ["name"], "index": [0], "data": [[trap]]})}
    whole["_object"][table] = cell if in_a_cell else trap
    if table == "bus":
        with pytest.raises(CaseError, match=r"trap\.X"):
            parse_pandapower(json.dumps(whole), "net.json")
    else:
        assert "controller" in parse_pandapower(json.dumps(whole), "net.json").warnings[0]
    assert not (tmp_path / "sprung").exists()

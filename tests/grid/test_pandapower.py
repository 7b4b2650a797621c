import numpy as np
import pytest

import cosim
from grid.cascade.simulator import Cascade
from grid.formats.pandapower_in import from_pandapower
from tests.grid.test_matpower import CASE
from tests.support import simulate

pytestmark = pytest.mark.filterwarnings("ignore")


def worst_gap(net, found):
    import pandapower as pp

    pp.runpp(net, numba=False, calculate_voltage_angles=True, enforce_q_lims=True)
    theirs = net.res_bus.dropna().loc[lambda table: table.index.astype(str).isin(found.summary["buses"])]
    assert len(theirs) == len(found.summary["buses"])
    ours = [found.summary["buses"][str(bus)] for bus in theirs.index]
    phasors = np.array([each["vm"] * np.exp(1j * np.radians(each["va_deg"])) for each in ours])
    return np.abs(phasors - theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))).max()


@pytest.mark.parametrize(
    "name", ["case14", "case118", "case89pegase", "example_multivoltage", "create_cigre_network_mv"]
)
def test_our_power_flow_matches_pandapowers_own(name):
    import pandapower.networks

    net = getattr(pandapower.networks, name)()
    assert worst_gap(net, cosim.check(net)) < 2e-5


def test_switches_gaps_shifts_and_unsupplied_parts_match_too(tmp_path):
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=7, f_hz=50)
    for index, kv in ((3, 110), (10, 20), (11, 20), (40, 20), (41, 20), (42, 20)):
        pp.create_bus(net, kv, index=index, in_service=index != 42)
    pp.create_ext_grid(net, 3, 1.01, 12)
    pp.create_transformer(net, 3, 10, "25 MVA 110/20 kV", tap_pos=-3)  # shifts by 150 degrees
    pp.create_switch(net, 10, 11, "b")
    lines = [pp.create_line(net, 11, bus, 9, "NA2XS2Y 1x240 RM/25 12/20 kV") for bus in (40, 41, 42)]
    pp.create_switch(net, 41, lines[1], "l", closed=False)
    pp.create_loads(net, [40, 41], [4, 1], [1, 0])
    pp.create_sgen(net, 40, 2, scaling=0.5)
    pp.to_json(net, tmp_path / "net.json")
    found = cosim.check(tmp_path / "net.json")
    assert list(found.summary["buses"]) == ["3", "10", "11", "40"]
    assert worst_gap(net, found) < 1e-6
    assert "41" in found.summary["warnings"][0]


def test_an_exported_case_solves_to_the_same_voltages_in_pandapower(command):
    import pandapower as pp

    assert command("check", "ieee39", "--to-pandapower", "net.json")[0] == 0
    assert worst_gap(pp.from_json("net.json"), cosim.check("ieee39")) < 1e-8
    assert command("check", "ieee39", "--to-pandapower", "net.json")[0] == 2


def test_both_kinds_of_cost_are_exported(tmp_path):
    (tmp_path / "tiny.m").write_text(CASE)
    net = cosim.to_pandapower(tmp_path / "tiny.m")
    assert (net.poly_cost.cp1_eur_per_mw.tolist(), net.pwl_cost.points.tolist()) == ([20], [[[0, 10, 30]]])


def test_piecewise_costs_give_the_dispatch_of_their_merit_order():
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 5, 0, 9)
    pp.create_load(net, 1, 80)
    pp.create_pwl_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=100), "ext_grid", [[0, 100, 20]])
    pp.create_pwl_cost(net, pp.create_gen(net, 1, 10, min_p_mw=5, max_p_mw=90), "gen", [[5, 50, 10], [50, 90, 30]])
    assert cosim.dispatch(net).summary["cost"] == pytest.approx(50 * 10 + 30 * 20)


def test_a_network_object_runs_on_typical_data_says_so_and_is_stored(tmp_path):
    import pandapower.networks

    grid = {"case": pandapower.networks.case39(), "dynamics": "typical"}
    result = simulate(grid, 3, (1, {"do": "fault", "bus": 15, "duration": 0.05}))
    assert result.stable and result.summary["typical_dynamics"]
    assert "GENROU, SEXS, TGOV1" in result.summary["warnings"][0]
    result.save(tmp_path / "out")
    again = cosim.run(tmp_path / "out" / "scenario.yaml")
    assert again.signals.iloc[-1].to_numpy() == pytest.approx(result.signals.iloc[-1].to_numpy(), abs=1e-5)


def test_a_result_that_is_run_again_in_its_folder_keeps_its_case(tmp_path):
    grid = {"case": cosim.to_pandapower("wscc9"), "dynamics": "typical"}
    cosim.run({"grid": grid, "duration": 0.1}, out=tmp_path, report=False)
    stored = (tmp_path / "case.json").read_text()
    assert cosim.run(tmp_path / "scenario.yaml", out=tmp_path, report=False).stable
    assert (tmp_path / "case.json").read_text() == stored


def two_lines():
    """An external grid at 50 per MWh feeds 30 MW over two lines in series."""
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 1, 0, 5, 0, [0.5, 0.3])
    pp.create_load(net, 2, 30)
    return pp, net


def test_ratings_are_thermal_where_no_loading_is_given_and_survive_an_export():
    pp, net = two_lines()
    pp.create_transformer_from_parameters(net, 2, pp.create_bus(net, 20), 25, 110, 20, 0.1, 10, 0, 0)
    thermal = pytest.approx([3**0.5 * 110 * 0.5, 3**0.5 * 110 * 0.3, 25])
    for each in (net, cosim.to_pandapower(net)):
        assert [branch.rating_mva for branch in from_pandapower(each).branches] == thermal
    assert {branch.rating_mva for branch in from_pandapower(cosim.to_pandapower("kundur")).branches} == {0}


@pytest.mark.parametrize(
    ("table", "controllable", "cost"),
    [("gen", True, 40 - 10 * 50), ("gen", False, 5 + 25 * 50), ("sgen", True, 40 - 10 * 50), ("sgen", False, 25 * 50)],
)
def test_only_what_is_controllable_is_dispatched_and_an_external_grid_may_buy(table, controllable, cost):
    pp, net = two_lines()
    unit = getattr(pp, f"create_{table}")(net, 1, 5, min_p_mw=0, max_p_mw=40, controllable=controllable)
    pp.create_poly_cost(net, unit, table, 1)
    assert cosim.dispatch(net).cost == pytest.approx(cost, abs=1e-3)


def test_a_controllable_load_is_said_to_stay():
    net = two_lines()[1]
    net.load["controllable"] = True
    assert "does not move loads" in cosim.dispatch(net).summary["warnings"][0]


def test_an_equivalent_keeps_its_inner_voltage_in_a_dispatch_and_has_nothing_to_lose(tmp_path):
    pp, net = two_lines()
    pp.create_xward(net, 1, 5, 0, 0, 0, 0, 20, 1.02)
    found = cosim.dispatch(net)
    again = cosim.run({"grid": {"case": net, "dynamics": "typical"}, "duration": 0.01}, found.overrides)
    assert again.signals["bus.2.v"][0] == pytest.approx(found.summary["buses"]["2"]["vm"], abs=1e-6)
    assert [row["outage"] for row in cosim.voltage(net, progress=False).summary["singles"]] == ["1-2/1"]


def test_a_cascade_starts_with_the_flows_of_pandapowers_dc_solution():
    import pandapower.networks

    pandapower.rundcpp(net := pandapower.networks.case9())
    (start,) = Cascade(from_pandapower(net)).run(())
    assert start.flows_mw == pytest.approx(net.res_line.p_from_mw.to_numpy())


def test_a_typical_condenser_that_absorbs_starts_in_line_with_its_bus():
    pp, net = two_lines()
    pp.create_gen(net, 2, 0, vm_pu=0.99, max_p_mw=0)
    start = cosim.run({"grid": {"case": net, "dynamics": "typical"}, "duration": 0.01}).signals.iloc[0]
    assert start["gen.2/1.q"] < -5 and start["gen.2/1.angle"] == pytest.approx(start["bus.2.angle"], abs=1)


def test_a_typical_machine_keeps_its_size_when_it_is_backed_off():
    def acceleration(mw):
        """Per MW, under a bolted fault at its terminals."""
        fault = {"at": 0, "do": "fault", "bus": 2}
        grid = {"case": net, "dynamics": "typical", "generators": {2: {"p": mw}}}
        return (
            cosim.run({"grid": grid, "duration": 0.02, "events": {"f": fault}}).signals["gen.2/1.speed"].max() - 1
        ) / mw

    pp, net = two_lines()
    pp.create_gen(net, 2, 200)
    assert acceleration(50) == pytest.approx(acceleration(100), rel=0.02)


def test_vector_groups_change_neither_the_spread_of_the_rotors_nor_the_margin():
    def summary(shift_deg):
        pp, net = two_lines()
        net.ext_grid["s_sc_max_mva"] = 10_000.0
        for high in (2, 3):
            low = pp.create_bus(net, 110)
            pp.create_transformer_from_parameters(net, high, low, 200, 110, 110, 0, 12, 0, 0, shift_degree=shift_deg)
        pp.create_gen(net, 4, 80)
        fault = {"at": 0, "do": "fault", "bus": 3, "duration": 0.15}
        grid = {"case": net, "dynamics": "typical"}
        found = cosim.run({"grid": grid, "duration": 1, "events": {"f": fault}, "sime": True}).summary
        return found["stable"], found["widest_angle_spread"], found["sime"]["margin"]

    assert summary(-150) == pytest.approx(summary(0))


def test_an_external_grid_rides_through_the_loss_of_most_of_its_load_in_a_cascade():
    pp, net = two_lines()
    pp.create_load(net, 1, 4)
    assert cosim.cascade(net, "1-2").summary["served_mw"] == pytest.approx(4)


def test_a_typical_condenser_has_no_turbine():
    pp, net = two_lines()
    pp.create_gen(net, 2, 0, max_p_mw=0, max_q_mvar=50, min_q_mvar=-50)
    assert cosim.check(net, "typical").summary["models"] == {"GENROU": 2, "SEXS": 2, "TGOV1": 1}

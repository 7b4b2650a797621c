import json

import pytest
from pytest import approx

import cosim
from cosim.reproduction.shrestha import NINE_BUS, scenario
from tests.support import raw_text

A, B = (7, 0.35, "7-5"), (9, 0.3, "9-6")


def test_the_base_costs_are_the_published_ones(command):
    nine, thirty_nine = (json.loads(command("dispatch", name, "--json")[1]) for name in ("wscc9", "ieee39"))
    assert (nine["cost"], thirty_nine["cost"]) == approx((1132.18, 60918.66), rel=1e-4)
    assert [unit["p_mw"] for unit in nine["generators"].values()] == approx([105.94, 113.04, 99.24], abs=0.02)
    assert [unit["q_mvar"] for unit in nine["generators"].values()] == approx([17.29, 4.77, -15.56], abs=0.05)


@pytest.mark.filterwarnings("ignore")
def test_it_agrees_with_pandapower():
    import pandapower
    import pandapower.networks

    net = pandapower.networks.case14()
    net.ext_grid["controllable"] = True
    ours = cosim.dispatch(net).summary
    pandapower.runopp(net, init="pf")
    assert ours["cost"] == approx(net.res_cost, rel=1e-5)
    assert [ours["generators"][f"{bus}/1"]["p_mw"] for bus in net.gen.bus] == approx(net.res_gen.p_mw.tolist(), abs=0.1)


@pytest.fixture
def two_plants(tmp_path):
    """100 MW at bus 2, over a line with no resistance."""
    units = "1,'1',70,0,99,-99,1.0,0,100,0,0.3,0,0,1,1,100,200,0\n2,'1',30,0,99,-99,1.0,0,100,0,0.3,0,0,1,1,100,200,0"
    text = raw_text(bus="1,'A',230,3\n2,'B',230,2", generator=units, load="2,'1',1,1,1,100,0", branch="1,2,'1',0,0.01")
    (tmp_path / "two.raw").write_text(text)

    def solve(first, second, **grid):
        found = cosim.dispatch(
            tmp_path / "two.raw", {"grid.generators": {1: first, 2: second}} | {f"grid.{k}": v for k, v in grid.items()}
        )
        return found.cost, found.summary["generators"]["1/1"]["p_mw"]

    return solve


def test_incremental_costs_are_equal_unless_a_limit_binds(two_plants):
    cheap, dear = {"cost": [0.1, 10, 0]}, {"cost": [0.1, 20, 5]}
    assert two_plants(cheap, dear) == approx((0.1 * (75**2 + 25**2) + 750 + 505, 75))
    assert two_plants(cheap | {"max": 60}, dear)[1] == approx(60)
    assert two_plants(cheap, dear, ratings={"1-2": 50})[1] == approx(50, abs=0.01)
    assert two_plants({"cost_points": [[0, 0], [40, 400], [200, 5200]]}, {"cost": [20, 0]}) == approx((1600, 40))


def test_redispatch_pays_for_each_megawatt_moved(two_plants):
    assert two_plants({"down": 4}, {"up": 9}, objective="redispatch") == approx((0, 70), abs=1e-3)
    assert two_plants({"down": 4, "max": 50}, {"up": 9}, objective="redispatch") == approx((20 * 13, 50), abs=1e-3)


def test_an_infeasible_problem_names_the_limits_in_its_way(two_plants, command):
    with pytest.raises(cosim.ComputationError, match=r"infeasible(.|\n)*gen.2/1 needs 70 MW, above its most of 40"):
        two_plants({"cost": [1, 0]}, {"cost": [1, 0], "max": 40}, ratings={"all": 30})
    status, _, errors = command("dispatch", "wscc9", "--set", "grid.demand.all.scale=1.6")
    assert status == 1 and "MW, above its most" in errors
    status, _, errors = command("dispatch", "kundur")
    assert status == 2 and "has no costs" in errors


@pytest.mark.parametrize(("fault", "printed"), [(A, 1133.69), (B, 1137.56)])
def test_a_stabilised_dispatch_costs_what_was_printed_and_is_stable_in_a_full_run(fault, printed, tmp_path):
    source = scenario(NINE_BUS, *fault)
    found = cosim.dispatch(source, out=tmp_path / "secure.yaml")
    assert found.cost == approx(printed, rel=1e-3)
    assert not cosim.run(source, {"grid.dispatch": "optimal"}).stable
    result = cosim.run(tmp_path / "secure.yaml")
    assert result.stable and cosim.run(source, found.overrides).stable
    assert result.signals["gen.1/1.p"][0] == approx(found.summary["generators"]["1/1"]["p_mw"], abs=1e-3)


def test_several_faults_are_secured_at_once():
    each = [scenario(NINE_BUS, *fault) for fault in (A, B)]
    both = cosim.dispatch(each[0] | {"events": each[0]["events"] | each[1]["events"]})
    assert all(cosim.run(source, both.overrides).stable for source in each)
    assert not cosim.run(each[1], cosim.dispatch(each[0]).overrides).stable
    assert 1137.56 < both.cost < 1191.56  # dearer than either alone; cheaper than the dearest method in Table 6.3


def test_the_39_bus_dispatch_is_stable_in_a_full_run():
    source = scenario({"case": "ieee39"}, 21, 0.16, "21-22")
    found = cosim.dispatch(source)
    plain = cosim.dispatch(source, plain=True)
    assert plain.cost == approx(60918.77, abs=0.2)
    assert not cosim.run(source, plain.overrides).stable
    assert cosim.run(source, found.overrides).stable
    # Table 6.7 has a premium of 13.64 $/h, on machines that it does not print. With no governors ours is 7 times that.
    assert 0.5 < (found.cost - plain.cost) / (60932.41 - 60918.77) < 2


def test_the_tables_of_shedding_have_the_printed_costs_in_the_printed_order():
    found = cosim.reproduce("shrestha")
    premiums = found.summary["premiums"]
    assert [each["printed"] for each in premiums] == approx([1.51, 5.38, 45.53, 13.64])
    assert [each["ours"] for each in premiums[:2]] == approx([1.51, 5.38], rel=0.2)
    assert "premium for stability" in found.headline
    preamble = str(found).partition("Table 6.2:")[0]
    assert all(words in preamble for words in ("0.13 s", "governors", "machine data"))
    tables = found.summary["tables"]
    for number, before in (("6.12", 70571.5), ("6.14", 66130.6)):
        ours, printed = zip(
            *((each["cost"], each["printed"]["cost"]) for each in tables[number]["choices"]), strict=True
        )
        assert tables[number]["cost_before"] == approx(before, rel=1e-4)
        assert ours == approx(printed, rel=0.015) and list(printed) == sorted(printed)
    assert tables["6.12"]["trip"] == ["34/1"]


@pytest.mark.filterwarnings("ignore")
def test_static_generators_that_pandapower_controls_are_free_in_reactive_power_too():
    import pandapower.networks

    cost = cosim.dispatch(pandapower.networks.case24_ieee_rts()).cost
    assert cost == approx(63403.887, rel=1e-6)  # pandapower's runopp, with its external grid controllable


def test_plants_split_into_equal_units_cost_what_the_whole_ones_do():
    assert cosim.dispatch("wscc9-8").cost == approx(1132.18 - (140 + 120 + 80), rel=1e-4)  # less the constant terms


def test_a_secure_dispatch_that_runs_out_of_room_names_the_cap():
    tight = {"grid.generators.2.min": 112, "grid.generators.3.min": 99}
    with pytest.raises(cosim.ComputationError, match=r"rides through .* stability holds"):
        cosim.dispatch(scenario(NINE_BUS, *A), tight)

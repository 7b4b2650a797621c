import math

import pytest
from pytest import approx

import cosim
from tests.support import at, raw_text, simulate


def inter_area(**overrides):
    return cosim.run("damping-control", overrides).summary["criteria"]["damping"]


@pytest.mark.pinned
def test_the_controller_damps_the_inter_area_mode_until_a_delay_that_limit_finds():
    alone, controlled = inter_area(agents=None), inter_area()
    assert 0.5 < alone["frequency"] < 0.7 and 0 < alone["value"] < 0.03 and controlled["value"] > 0.07
    growing = {"criteria.damping.at_least": 0}
    margin_s = cosim.limit("damping-control", "network.added_delay", (0, 0.4), growing, scan=4, tolerance=0.005).limit
    late = cosim.run("damping-control", growing | {"network.added_delay": margin_s + 0.05})
    swing = late.signals["gen.1/1.speed"] - late.signals["gen.3/1.speed"]
    early, later = (swing[late.signals.time.between(*span)].abs().max() for span in ((3, 6), (17, 20)))
    assert late.stable and not late.passed and later > early


def test_an_actuator_drops_a_set_point_when_no_newer_one_comes():
    result = cosim.run("damping-control", {"events.cut": {"at": 2, "do": "fail", "agent": "controller"}, "duration": 7})
    assert result.events.query("kind == 'stale'").time.tolist() == approx([2.5, 2.5], abs=0.04)


def test_agc_brings_back_the_frequency_and_leaves_the_change_to_the_area_that_had_it():
    result = cosim.run("generation-control")
    rise = {bus: at(result, f"gen.{bus}/1.pm", 150) - at(result, f"gen.{bus}/1.pm", 0) for bus in (1, 2, 3, 4)}
    assert at(result, "bus.8.f", 150) == approx(60, abs=0.005)
    assert at(result, "branch.8-9/1.p", 150) == approx(at(result, "branch.8-9/1.p", 0), abs=1)
    assert abs(rise[1] + rise[2]) < 5 and rise[3] == approx(rise[4], abs=1) and rise[3] > 5


@pytest.mark.parametrize(("ki", "margin_s", "omega"), [(0.2, 7.335, 0.2006), (1.0, 0.923, 1.0714)])
def test_agc_has_the_delay_margin_of_the_single_area_closed_form(tmp_path, ki, margin_s, omega):
    """M = 10, D = 1, R = 0.05, Tg = 0.1 s, Tch = 0.3 s, bias 21."""
    text = raw_text(bus="1,'A',230,3", generator="1,'1',50,0,999,-999,1.0,0,100,0,0.01", load="1,'1',1,1,1,50,0")
    (tmp_path / "area.raw").write_text(text)
    governor = {"R": 0.05, "T1": 0.1, "VMAX": 9, "VMIN": -9, "T2": 0, "T3": 0.3, "DT": 0}
    grid = {"case": tmp_path / "area.raw", "models": {1: {"GENCLS": {"H": 5, "D": 1}, "TGOV1": governor}}}
    period_s, cycle_s = 0.1, math.tau / omega
    agents = {
        "pmu": {"type": "pmu", "node": "a", "bus": 1, "rate": 10, "to": "agc"},
        "agc": {
            "type": "agc",
            "node": "a",
            "bus": 1,
            "bias": 21 * 100 / 60,
            "generators": {1: 1},
            "ki": ki,
            "period": period_s,
        },
        "plant": {"type": "actuator", "node": "b", "generators": 1},
    }

    def growth(delay_s):
        network = {"links": {"l": {"between": ["a", "b"], "latency": delay_s}}}
        s = simulate(
            grid, 6 * cycle_s, (1, {"do": "shed", "load": 1, "fraction": 0.01}), agents=agents, network=network
        ).signals
        first, last = ((s["bus.1.f"] - 60)[s.time.between(k * cycle_s, (k + 1) * cycle_s)].abs().max() for k in (2, 5))
        return last / first

    assert growth(0.98 * margin_s) < 1 < growth(1.02 * margin_s)

import math

import numpy as np
import pytest
from pytest import approx

import cosim
from tests.support import at, machine_and_infinite_bus, raw_text, simulate, times_of

CLASSICAL = {1: {"GENCLS": {"H": 5, "D": 0}}}


def internal_voltage(x_line=0.2, x_machine=0.3):
    terminal = np.exp(1j * math.asin(0.8 * x_line))
    return terminal + x_machine / x_line * (terminal - 1)


def test_the_clearing_time_is_that_of_the_equal_area_criterion(tmp_path):
    start = np.angle(internal_voltage())
    critical = math.acos((math.pi - 2 * start) * math.sin(start) - math.cos(start))
    scenario = {
        "grid": machine_and_infinite_bus(tmp_path, CLASSICAL),
        "duration": 4,
        "events": {"f": {"at": 0.1234, "do": "fault", "bus": 1, "duration": 0.1}},
    }
    found = cosim.limit(scenario, "events.f.duration", (0.1, 0.4), scan=3)
    assert found.limit == approx(math.sqrt(4 * 5 * (critical - start) / (2 * math.pi * 60 * 0.8)), abs=1e-4)


@pytest.mark.parametrize(
    ("overrides", "vary", "expected_s"),
    [
        ({}, "events.fault.duration", 0.162),
        ({"events.fault.bus": 9, "events.fault.open": "[9-6]"}, "events.fault.duration", 0.2142),
        (
            {"events.fault.duration": 0.2, "events.trip": "{at: 2 s, do: trip, generator: 2, fraction: 0.75}"},
            "events.trip.at",
            1.3637,
        ),
    ],
)
def test_the_nine_bus_baseline_figures(overrides, vary, expected_s):
    between = (1.2, 1.5) if vary.endswith("at") else (0.1, 0.3)
    assert cosim.limit("clearing-time", vary, between, overrides, scan=10).limit == approx(expected_s, abs=1.5e-3)


@pytest.mark.parametrize("grid", [{"case": "wscc9"}, {"case": "ieee39"}, {"case": "ieee39", "loads": "power"}])
def test_an_undisturbed_case_stays_flat(grid):
    assert simulate(grid, 20).signals.filter(like=".speed").to_numpy() == approx(1, abs=1e-7)


def test_synchronism_is_lost_when_the_spread_passes_a_whole_turn_and_the_run_goes_on(tmp_path):
    result = simulate(machine_and_infinite_bus(tmp_path, CLASSICAL), 2, (0.5, {"do": "fault", "bus": 1}))
    gain = 2 * math.pi * 60 * 0.8 / (4 * 5)  # with no output, the angle grows by gain * t**2
    assert result.summary["lost_synchronism_at"] == approx(
        0.5 + math.sqrt((2 * math.pi - np.angle(internal_voltage())) / gain), abs=1e-4
    )
    assert (result.stable, result.passed, result.signals.time.iloc[-1]) == (False, False, 2)


@pytest.mark.parametrize("start_s", [1.0, 1.000000001, 1.0083, 1.0166666])
def test_a_fault_shorter_than_a_step_acts_for_exactly_its_duration(tmp_path, start_s):
    result = simulate(
        machine_and_infinite_bus(tmp_path, CLASSICAL), 1.1, (start_s, {"do": "fault", "bus": 1, "duration": 0.0021})
    )
    assert times_of(result, "clear") == approx([start_s + 0.0021], abs=1e-12)
    assert at(result, "gen.1/1.speed", start_s + 0.0021) - 1 == approx(0.8 * 0.0021 / 10, rel=1e-4)


def test_a_partial_trip_takes_rating_inertia_and_output_alike(tmp_path):
    trip = {"do": "trip", "generator": 1, "fraction": 0.25}
    events = (0.1, trip), (0.2, trip), (1, {"do": "fault", "bus": 1, "duration": 0.1})
    result = simulate(machine_and_infinite_bus(tmp_path, CLASSICAL), 1.2, *events)
    assert at(result, "gen.1/1.pm", [0.05, 0.15, 0.25]) == approx([80, 60, 40])
    assert np.diff(at(result, "gen.1/1.speed", [1.0, 1.1])) == approx(0.8 * 0.1 / 10, rel=1e-3)
    angle = np.radians(at(result, "gen.1/1.angle", 0.5))
    assert at(result, "gen.1/1.p", 0.5) == approx(
        100 * abs(internal_voltage()) * np.sin(angle) / (0.3 / 0.5 + 0.2), rel=1e-5
    )


def test_a_fault_along_a_line_is_a_fault_on_a_bus_placed_there(tmp_path):
    fault = {"do": "fault", "x": 0.05, "duration": 0.1}
    along = simulate(machine_and_infinite_bus(tmp_path, CLASSICAL), 2, (1, fault | {"branch": "2-1/2", "along": 0.25}))
    parts = {"bus": "1,'M',230,2\n2,'S',230,3\n3,'F',230,1", "branch": "1,2,'1',0,0.4\n1,3,'1',0,0.3\n3,2,'1',0,0.1"}
    split = simulate(machine_and_infinite_bus(tmp_path, CLASSICAL, **parts), 2, (1, fault | {"bus": 3}))
    assert at(along, "gen.1/1.angle", [1.1, 2]) == approx(at(split, "gen.1/1.angle", [1.1, 2]), abs=1e-6)


def test_a_fault_on_a_line_is_fed_until_both_ends_are_open(tmp_path):
    opened = {"do": "open", "branch": "1-2/2"}
    events = (1, {"do": "fault", "branch": "1-2/2"}), (1.05, opened | {"end": 1}), (1.1, opened | {"end": 2})
    result = simulate(
        machine_and_infinite_bus(tmp_path, CLASSICAL), 1.2, *events, record=["branch.1-2/2.i", "branch.2-1/2.i"]
    )
    assert at(result, "branch.1-2/2.i", 1.07) == 0
    assert at(result, "branch.2-1/2.i", [1.07, 1.15]) == approx([1 / 0.2, 0], rel=1e-4)


def test_shedding_takes_shares_of_the_load_as_it_started():
    shed = {"do": "shed", "load": 5, "fraction": 0.4}
    result = simulate({"case": "wscc9", "loads": "power"}, 1, (0.2, shed), (0.4, shed), (0.6, shed), record=["load.5"])
    assert at(result, "load.5/1.p", [0.1, 0.3, 0.5, 0.7]) == approx([125, 75, 25, 0], abs=1e-5)


def test_a_dead_bus_has_no_voltage_and_comes_back():
    events = [(1, {"do": "open", "branch": name}) for name in ("4-5", "5-7")]
    result = simulate({"case": "wscc9", "loads": "current"}, 2, *events, (1.05, {"do": "close", "branch": "4-5"}))
    assert at(result, "bus.5.v", 1.02) == 0 and at(result, "bus.5.v", 1.5) > 0.7
    assert np.isfinite(result.signals.to_numpy()).all()


def test_an_island_runs_away_without_counting_as_lost_and_its_bus_shows_its_frequency():
    result = simulate("wscc9", 2.5, (1, {"do": "open", "branch": "3-9"}))
    assert result.stable
    assert at(result, "gen.3/1.speed", 2.5) == approx(1 + 0.85 * 1.5 / (2 * 3.01))
    assert at(result, "bus.3.f", 2.5) == approx(60 * at(result, "gen.3/1.speed", 2.5), rel=1e-5)
    assert at(result, "bus.3.angle", 2.5) == approx(at(result, "gen.3/1.angle", 2.5))  # after nine turns


def test_islands_that_rejoin_in_phase_after_a_whole_turn_are_in_step(tmp_path):
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 500, "D": 100}}}, branch="1,2,'1',0,0.2")
    apart = simulate(
        grid, 20, (0.1, {"do": "open", "branch": "1-2"}), (4, {"do": "adjust", "generator": 1, "pref": -0.8})
    )
    rejoin_s = np.interp(390, apart.signals["gen.1/1.angle"], apart.signals.time)
    events = (0.1, {"do": "open", "branch": "1-2"}), (4, {"do": "adjust", "generator": 1, "pref": -0.8})
    result = simulate(grid, 20, *events, (rejoin_s, {"do": "close", "branch": "1-2"}))
    assert result.stable and at(result, "gen.1/1.angle", rejoin_s) > 360


def test_losing_every_machine_leaves_a_dead_system_and_no_nan():
    result = simulate("wscc9", 2, *((1 + k / 10, {"do": "trip", "generator": k}) for k in (1, 2, 3)))
    assert (result.signals.filter(like=".v").iloc[-1] == 0).all() and np.isfinite(result.signals.to_numpy()).all()


def test_the_voltage_recovers_after_a_bolted_fault_beside_constant_power_load():
    result = simulate(
        {"case": "wscc9", "loads": "power"},
        3,
        (1, {"do": "fault", "bus": 5, "duration": 0.08}),
        record=["bus.5", "load.5"],
    )
    assert at(result, "bus.5.v", 1.04) < 1e-3 and at(result, "bus.5.v", 1.1) > 0.85
    assert at(result, "load.5/1.p", 3) == approx(125, abs=1e-4)


def test_swing_by_torque_divides_the_mechanical_power_by_speed(tmp_path):
    def speed(swing):
        grid = machine_and_infinite_bus(tmp_path, {1: {"GENROU": {"H": 2}}}) | {"swing": swing}
        return at(simulate(grid, 1, *((0, {"do": "open", "branch": f"1-2/{k}"}) for k in (1, 2))), "gen.1/1.speed", 1)

    assert (speed("power"), speed("torque")) == approx((1 + 0.8 / 4, math.sqrt(1 + 0.8 / 2)))


def test_a_step_up_transformer_in_the_generator_record_adds_to_its_reactance(tmp_path):
    generators = "1,'1',80,0,999,-999,1.0,0,100,0,0.18,0,0.12,1\n2,'1',0,0,999,-999,1.0,0,100,0,1e-7"
    fault = (0.1, {"do": "fault", "bus": 1, "duration": 0.1})
    whole = at(simulate(machine_and_infinite_bus(tmp_path, CLASSICAL), 1, fault), "gen.1/1.angle", 1)
    parted = simulate(machine_and_infinite_bus(tmp_path, CLASSICAL, generator=generators), 1, fault)
    assert at(parted, "gen.1/1.angle", 1) == approx(whole, abs=1e-6)


def test_angles_start_in_the_frame_of_the_swing_buss_recorded_angle(tmp_path):
    result = simulate(
        machine_and_infinite_bus(tmp_path, CLASSICAL, bus="1,'M',230,2,1,1,1,1,184\n2,'S',230,3,1,1,1,1,175"), 0.1
    )
    assert at(result, "bus.1.angle", 0) == approx(175 + math.degrees(math.asin(0.16)))
    assert at(result, "gen.1/1.angle", 0) == approx(175 + np.angle(internal_voltage(), deg=True), abs=1e-4)


@pytest.mark.parametrize("step_s", [1 / 120, 0.005, 0.1])
def test_the_result_hardly_depends_on_the_step(step_s):
    default, other = (
        simulate({"case": "ieee39", "step": step}, 3, (1, {"do": "fault", "bus": 16, "duration": 0.1}))
        for step in (None, step_s)
    )
    assert other.signals.filter(like="angle").iloc[-1].to_numpy() == approx(
        default.signals.filter(like="angle").iloc[-1], abs=0.05
    )
    assert other.signals.time.diff().max() <= 1 / 60 + 1e-9


def test_a_stiff_exciter_takes_short_steps_alone(tmp_path):
    def run(ta_s, step_s):
        models = {1: {"GENROU": {}, "EXST1": {"TR": ta_s, "TA": ta_s, "KF": 0.02, "TC": 10}}}
        return simulate(
            machine_and_infinite_bus(tmp_path, models) | {"step": step_s}, 3, (1, {"do": "open", "branch": "1-2/1"})
        )

    coarse, fine = run(0.001, None), run(0.001, 1e-4)
    assert coarse.summary["timing"]["steps"] < 200
    for signal in ("gen.1/1.efd", "gen.1/1.angle"):
        assert at(coarse, signal, np.arange(1.1, 3, 0.1)) == approx(at(fine, signal, np.arange(1.1, 3, 0.1)), abs=0.01)


def test_a_state_without_bound_is_an_error_and_no_verdict(tmp_path):
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 1e-3, "D": 1e5}}})
    with pytest.raises(cosim.ComputationError, match=r"SPEED in GENCLS of gen\.1/1 changes too fast"):
        simulate(grid, 1, (0.1, {"do": "fault", "bus": 1}))


def test_an_hvdc_link_follows_an_order_at_its_ramp_rate(tmp_path):
    buses, units = "1,'A',230,3\n2,'B',230,3", "\n".join(f"{bus},'1',0,0,999,-999,1.0,0,100,0,0.01" for bus in (1, 2))
    link = "'Tie',1,0,500,500\n1,2,90,5,0,0,230,0.9\n2,2,90,5,0,0,230,0.9"
    (tmp_path / "dc.raw").write_text(raw_text(bus=buses, generator=units, two_terminal_dc=link))
    grid = {"case": tmp_path / "dc.raw", "models": {"all": {"GENCLS": {"H": 0, "D": 0}}}}
    events = (
        (1, {"do": "order", "hvdc": "tie", "power": 300, "ramp": 100}),
        (4, {"do": "fault", "bus": 2, "duration": 0.3}),
    )
    result = simulate(grid, 5, *events, record=["hvdc.Tie.p", "gen.2.p"])
    assert at(result, "hvdc.Tie.p", [0.5, 2, 3.9, 4.29, 5]) == approx([500, 400, 300, 0, 300], abs=0.01)
    assert at(result, "gen.2/1.p", 2) == approx(-400, abs=0.01)


@pytest.mark.parametrize(
    ("name", "bus"), [("wscc9", 7), ("ieee39", 16), ("ieee145", 7), ("nordic44", 5101), ("activsg2000", 7095)]
)
def test_whole_systems_stay_flat_ride_through_a_fault_and_keep_their_answer_at_half_the_step(reference, name, bus):
    grid = {"case": reference / "cases" / name / "case.raw", "dynamics": reference / "cases" / name / "case.dyr"}
    assert cosim.check(*grid.values()).summary["unknown_models"] == {}
    assert simulate(grid, 10, record=["gen.*.speed"]).signals.iloc[:, 1:].to_numpy() == approx(1, abs=1e-7)
    fault, record = (1, {"do": "fault", "bus": bus, "duration": 0.08}), {"signals": ["gen.*.angle"], "every": 0.1}
    default = simulate(grid, 10, fault, record=record)
    halved = simulate(grid | {"step": default.summary["timing"]["step"] / 2}, 10, fault, record=record)
    assert default.stable and np.abs(default.signals - halved.signals).to_numpy().max() < 0.5


def test_a_bypassed_lag_is_not_taken_for_a_stiff_control():
    exciter = {"TR": 0.01, "TC": 1, "TB": 10, "KA": 200, "TA": 0, "KF": 0, "TF": 1, "KLR": 0}
    run = cosim.start({"grid": {"case": "kundur", "models": {"all": {"ESST1A": exciter}}}, "duration": 1})._run
    assert run.scenario.start.stiffness.max() == approx(1 / exciter["TR"], rel=1e-3)

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from grid import CaseError, read_case, solve_power_flow
from tests.support import BUILT_IN, REFERENCE, TWO_BUSES, raw_case

LINE = "1,2,'1',0,0.2"
THREE_BUSES = "1,'A',230,3\n2,'B',230,2\n3,'C',230,1"


def test_a_load_at_the_end_of_a_line_gets_the_textbook_voltage():
    v = solve_power_flow(raw_case(**TWO_BUSES, branch=LINE, load="2,'1',1,1,1,100,30")).v[1]
    half = 0.5 - 0.3 * 0.2
    assert abs(v) ** 2 == approx(half + math.sqrt(half**2 - 0.2**2 * (1 + 0.3**2)), abs=1e-10)
    assert abs(v) * math.sin(-np.angle(v)) / 0.2 == approx(1.0)


def test_a_load_beyond_the_nose_does_not_converge_and_names_a_bus():
    flow = solve_power_flow(raw_case(**TWO_BUSES, branch=LINE, load="2,'1',1,1,1,251,0"))  # the nose is at 1 / 2X
    assert not flow.converged
    assert "case.raw:5: the power flow does not converge" in flow.failure and "bus 2" in flow.failure
    assert solve_power_flow(raw_case(**TWO_BUSES, branch=LINE, load="2,'1',1,1,1,249,0")).converged


def test_the_nine_bus_system_has_its_textbook_solution():
    flow = solve_power_flow(read_case(BUILT_IN / "cases" / "wscc9.raw"))
    assert flow.generation * 100 == approx([71.6 + 27.0j, 163 + 6.7j, 85 - 10.9j], abs=0.08)


def test_the_39_bus_slack_gives_what_its_source_table_prints():
    assert solve_power_flow(read_case(BUILT_IN / "cases" / "ieee39.raw")).generation[1].real == approx(5.21, abs=0.005)


def held_bus(generators, q_limits=True, **parts):
    case = raw_case(
        bus=THREE_BUSES, generator=f"1,'1',0,0,999,-999,1.0\n{generators}", branch=f"{LINE}\n2,3,'1',0,0.1", **parts
    )
    return solve_power_flow(case, q_limits=q_limits)


def test_a_plant_at_its_limit_lets_the_voltage_go():
    limited, free = (held_bus("2,'1',0,0,10,-10,1.1", q_limits) for q_limits in (True, False))
    assert (limited.generation[1].imag, limited.at_q_limit) == (approx(0.1), ["2/1"])
    assert abs(limited.v[1]) == approx((1 + math.sqrt(1 + 4 * 0.1 * 0.2)) / 2)
    assert (abs(free.v[1]), free.generation[1].imag) == approx((1.1, 1.1 * 0.1 / 0.2))


def test_units_on_a_bus_share_reactive_power_by_their_output_within_their_limits():
    shares = held_bus("2,'1',10,0,99,-99,1.05\n2,'2',30,0,99,-99,1.05").generation.imag
    assert shares[2] == approx(3 * shares[1])
    capped = held_bus("2,'1',10,0,99,-99,1.05\n2,'2',30,0,5,-5,1.05").generation.imag
    assert capped[1:] == approx([shares[1:].sum() - 0.05, 0.05])


def test_a_remote_bus_is_held():
    flow = held_bus("2,'1',0,0,999,-999,1.01,3", load="3,'1',1,1,1,0,50")
    assert abs(flow.v[1:]) == approx([1.01 + 0.1 * 0.5 / 1.01, 1.01])


def test_a_type_2_bus_with_no_running_unit_is_a_load_bus():
    assert abs(held_bus("2,'1',50,0,99,-99,1.1,0,100,0,1,0,0,1,0").v[1]) == approx(1.0)


def test_each_island_keeps_its_own_swing_angle_and_one_without_is_dead():
    buses = "1,'A',230,3,1,1,1,1.0,10\n2,'B',230,3,1,1,1,1.03,-50\n3,'C',230,1"
    flow = solve_power_flow(raw_case(bus=buses, load="3,'1',1,1,1,7"))
    assert flow.v == approx([np.exp(1j * math.radians(10)), 1.03 * np.exp(-1j * math.radians(50)), 0])
    assert "7.0 MW of load" in flow.warnings[0]
    with pytest.raises(CaseError, match="no swing bus"):
        solve_power_flow(raw_case(bus="1,'A',230,1"))


def test_taps_and_shunts_stay_as_recorded_unless_told_to_move():
    tap = "1,2,0,'1'\n0,0.1\n1,0,0,0,0,0,1,2,1.1,0.9,1.01,0.99,33\n1"
    case = raw_case(
        **TWO_BUSES, transformer=tap, load="2,'1',1,1,1,0,50", switched_shunt="2,1,0,1,1.01,0.99,0,100,'',0,9,10"
    )
    assert abs(solve_power_flow(case).v[1]) == approx((1 + math.sqrt(0.8)) / 2)
    for option in ("adjust_taps", "adjust_shunts"):
        assert 0.99 <= abs(solve_power_flow(case, **{option: True}).v[1]) <= 1.01
    assert (case.branches[0].ratio, case.shunts[0].y) == (1, 0)


INDEX = REFERENCE / "powerflow" / "index.csv"


@pytest.mark.parametrize(
    "row", list(pd.read_csv(INDEX).itertuples()) if INDEX.exists() else [None], ids=lambda r: r and r.file
)
def test_other_programs_solutions_are_met_from_stale_voltages(reference, row):
    case = read_case(reference / "powerflow" / row.file)
    case.has_voltages = "no-flat-start" in row.features
    expected = pd.read_csv((reference / "powerflow" / row.file).with_suffix(".expected.csv"))
    v = solve_power_flow(case).v[expected.bus.map(case.bus_index())]
    assert np.abs(np.abs(v) - expected.vm).max() <= row.tol_vm
    assert np.abs(np.angle(v * np.exp(-1j * np.radians(expected.va_deg.to_numpy())), deg=True)).max() <= row.tol_va


def test_recorded_voltages_near_the_lower_solution_do_not_lead_to_it():
    """150 MW over 0.2 pu has its solutions where V⁴ - V² + 0.09 = 0: at 0.949 and 0.316 pu."""
    buses = "1,'A',230,3\n2,'B',230,1,1,1,1,0.32,-71"
    case = raw_case(**TWO_BUSES | {"bus": buses}, load="2,'1',1,1,1,150,0", branch="1,2,'1',0,0.2")
    assert abs(solve_power_flow(case).v[1]) == approx(0.9**0.5)

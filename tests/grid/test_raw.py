import cmath
import math

import pytest
from pytest import approx

from grid import CaseError, solve_power_flow
from grid.formats.raw import parse_raw
from grid.names import Names
from tests.support import TWO_BUSES, raw_case, raw_text

RATES = ",".join(["0"] * 12)
BY_REVISION = {
    30: {
        "bus": "1,'A',230,3,0,0,1,1,1.0,0,1\n2,'B',230,1,0,10,1,1,1.0,0,1",
        "generator": "1,'1',0,0,99,-99,1.02,0,250,0,0.2,0,0,1,1",
        "branch": "1,2,'1',0.01,0.1,0.02,0,0,0,0,0.03,0,0,1",
        "switched_shunt": "2,1,1.05,0.95,0,100,'',5,2,5",
    },
    31: {"switched_shunt": "2,1,1.05,0.95,0,100,'',5,2,5"},
    32: {},
    33: {},
    34: {"branch": f"1,2,'1',0.01,0.1,0.02,'name',{RATES},0,0.03,0,0,1"},
    35: {
        "generator": "1,'1',0,0,99,-99,1.02,0,0,250,0,0.2,0,0,1,1",
        "branch": f"1,2,'1',0.01,0.1,0.02,'name',{RATES},0,0.03,0,0,1",
        "switched_shunt": "2,'1',1,0,1,1.05,0.95,0,0,100,'',5,1,2,5",
    },
}


@pytest.mark.parametrize("revision", BY_REVISION)
def test_each_revision_puts_the_same_numbers_in_its_own_columns(revision):
    parts = {
        "bus": "1,'A',230,3,1,1,1,1.0,0\n2,'B',230,1,1,1,1,1.0,0",
        "load": "2,'1',1,1,1,50,20",
        "generator": "1,'1',0,0,99,-99,1.02,0,250,0,0.2,0,0,1,1",
        "branch": "1,2,'1',0.01,0.1,0.02,0,0,0,0,0.03,0,0,1",
        "switched_shunt": "2,1,0,1,1.05,0.95,0,100,'',5,2,5",
    } | ({"fixed_shunt": "2,'1',1,0,10"} if revision > 30 else {})
    case = raw_case(revision, **parts | BY_REVISION[revision])
    (unit,), (line,) = case.generators, case.branches
    assert (unit.v_set_pu, unit.base_mva, unit.z_source) == (1.02, 250, 0.2j)
    assert (line.z, line.b, line.y_from) == (0.01 + 0.1j, 0.02, 0.03j)
    assert [shunt.y for shunt in case.shunts] == [0.1j, 0.05j]
    assert case.shunts[1].control.levels == (0, 0.05, 0.1)
    assert case.loads[0].power == 0.5 + 0.2j


def test_the_revision_may_be_only_in_the_comment():
    case = parse_raw(raw_text(30, "0, 1000.0 / PSS/E-30.3 RAWD VER 30", **BY_REVISION[30]), "case.raw")
    assert (case.base_mva, case.shunts[0].y) == (1000, 0.01j)


def test_a_system_wide_block_and_column_comments_are_skipped():
    text = raw_text(35, "@!IC,SBASE\n0,100,35,0,0,50", **TWO_BUSES)
    text = text.replace("second title\n", 'second title\nGENERAL, THRSHZ=0.0001\nRATING, 1, "A"\n0 / END\n@! I, NAME\n')
    case = parse_raw(text, "case.raw")
    assert (case.frequency_hz, len(case.buses)) == (50, 2)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("7 'A, B/C' 138 3", "A, B/C"),
        ('7,"O\'HARE",138,3,,,,,,,,,,99 / remark', "O'HARE"),
        ("\t7 ,'O'HARE  ',\t1.38D+02 ,3 @! remark", "O'HARE"),
        ("7,,138,3", ""),
    ],
)
def test_separators_quotes_and_comments_leave_names_whole(line, name):
    (bus,) = raw_case(bus=line).buses
    assert (bus.number, bus.name, bus.base_kv, bus.swing) == (7, name, 138, True)


def test_the_last_sections_and_q_may_be_absent():
    text = raw_text(**TWO_BUSES, branch="1,-2,' 1',0,0.1")
    case = parse_raw(text[: text.index("0,0.1") + 8], "case.raw")
    assert case.branches[0].name == "1-2/1"


def transformer(codes, impedances, first, second, magnetising="0,0", **rest):
    record = f"1,2,0,'1',{codes},{magnetising}\n{impedances}\n{first}\n{second}"
    return raw_case(bus="1,'H',230,3\n2,'L',115,1", transformer=record, **rest).branches[0]


@pytest.mark.parametrize(
    ("codes", "impedances", "first", "second"),
    [
        ("1,1,1", "0.003,0.04", "1.05", "0.98"),
        ("2,1,1", "0.003,0.04", "241.5", "112.7"),
        ("3,1,1", "0.003,0.04", "1.0,241.5", "0.98,0"),
        ("1,2,1", "0.006,0.08,200", "1.05", "0.98"),
        ("1,3,1", f"1200000,{math.hypot(0.006, 0.08)},200", "1.05", "0.98"),
    ],
)
def test_every_winding_and_impedance_code_describes_the_same_transformer(codes, impedances, first, second):
    branch = transformer(codes, impedances, first, second)
    assert branch.ratio == approx(1.05 / 0.98)
    assert branch.z == approx((0.003 + 0.04j) * 0.98**2)


def test_no_load_loss_and_exciting_current_become_an_admittance():
    branch = transformer("1,2,2", "0,0.08,200", "1", "1", magnetising="600000,0.005")
    assert branch.y_from == approx(2 * (0.003 - 0.004j))


@pytest.mark.parametrize(
    ("first", "table", "factor"),
    [("1.05,0,0", "1,0.9,1.2,1.0,1.0,1.1,0.8", 0.9), ("1,0,15", "1,-30,1.4,0,1.0,30,1.4", 1.2)],
)
def test_impedance_correction_goes_by_ratio_or_by_angle(first, table, factor):
    winding = f"{first},0,0,0,0,0,1.1,0.9,1.1,0.9,33,1"
    assert transformer("1,1,1", "0,0.1", winding, "1", impedance_correction=table).z == approx(0.1j * factor)


def test_a_complex_correction_table_may_span_lines():
    table = "1," + ",".join(f"{0.9 + k / 50},1,0" for k in range(6)) + "\n1.1,2,1,0,0,0"
    record = f"1,2,0,'1'\n0,0.1\n1.1,0,0,{RATES},0,0,0,1.1,0.9,1.1,0.9,33,1\n1"
    case = raw_case(35, bus=TWO_BUSES["bus"], transformer=record, impedance_correction=table)
    assert case.branches[0].z == approx(0.1j * (2 + 1j))


@pytest.mark.parametrize(("status", "on"), [(1, "111"), (2, "101"), (3, "110"), (4, "011"), (0, "000")])
def test_three_windings_form_a_star_on_one_base(status, on):
    record = f"1,2,3,'1',1,2,1,0,0,2,'T',{status}\n0,0.6,200,0,0.25,50,0,0.4,100\n1\n1\n1"
    case = raw_case(bus=TWO_BUSES["bus"] + "\n3,'C',13.8,1", transformer=record)
    assert [leg.z for leg in case.branches] == approx([0.1j, 0.2j, 0.3j])
    assert "".join(str(int(leg.closed[0])) for leg in case.branches) == on
    assert Names(case).branch("3-1-2").ends[0].bus == 3


def test_a_negative_yq_is_an_inductive_load():
    (load,) = raw_case(**TWO_BUSES, load="2,'1',1,1,1,10,1,20,2,30,-3").loads
    assert load.drawn(0.5) == approx((10 + 1j + (20 + 2j) / 2 + (30 + 3j) / 4) / 100)


def test_an_isolated_bus_takes_its_equipment_with_it():
    case = raw_case(bus="1,'A',0,3\n9,'B',0,4", load="9,'1',1,1,1,5", branch="1,9,'1',0,0.1")
    assert (len(case.buses), case.loads, case.branches) == (1, [], [])


def test_a_closed_switch_puts_two_buses_at_one_voltage():
    case = raw_case(34, **TWO_BUSES, load="2,'1',1,1,1,100,50", switching_device=f"1,2,'@1',0,{RATES},1")
    v = solve_power_flow(case).v
    assert v[1] == approx(v[0], abs=2e-6)


TWO_SYSTEMS = {"bus": "1,'A',230,3\n2,'B',230,3", "generator": "1,'1',0,0,999,-999,1.0\n2,'1',0,0,999,-999,1.0"}


def test_a_line_commutated_link_loses_i_squared_r_and_draws_reactive_power():
    bridges = "1,2,90,5,0,0,230,0.9\n2,2,90,5,0,0,230,0.9"  # no commutation reactance: the power factor is cos(alpha)
    flow = solve_power_flow(raw_case(**TWO_SYSTEMS, two_terminal_dc=f"'L',2,10,1000,500\n{bridges}"))
    no_load_kv = 2 * 3 * math.sqrt(2) / math.pi * 230 * 0.9
    for power, kv, sign in zip(flow.dc_power[0] * 100, (510, 500), (-1, 1), strict=True):
        assert power == approx(complex(sign * kv, -kv * math.tan(math.acos(kv / no_load_kv))))


def test_a_vsc_link_delivers_its_order_and_the_other_end_pays_the_losses():
    converters = "1,1,2,100,1.0,0,0\n2,2,2,99,0.8,0,0"  # 1 kA at 100 kV through 1 ohm delivers 99 MW
    flow = solve_power_flow(raw_case(**TWO_SYSTEMS, vsc_dc=f"'L',1,1\n{converters}"))
    assert flow.dc_power[0] * 100 == approx([-100, cmath.rect(99 / 0.8, math.acos(0.8))])


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"facts": "'UPFC',1,2,1"}, "UPFC.*series"),
        ({"multi_terminal_dc": "'NET',0,0,0,1"}, "NET.*not modelled"),
        ({"induction_machine": "2,'M',1," + "1," * 30}, "2/M"),
        ({"gne_device": "'THING','X',1,2"}, "THING"),
        ({"load": "3,'1',1,1,1,5"}, "case.raw:7: a load is on bus 3"),
        ({"branch": "1,2,'1',0,O.1"}, r"case.raw:11: in the branch data, expected a number for X \(field 5\)"),
        ({"branch": "1,1,'1',0,0.1"}, "joins a bus to itself"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_and_line(parts, words):
    with pytest.raises(CaseError, match=words):
        raw_case(**TWO_BUSES, **parts)


def test_a_file_cut_short_names_its_section():
    text = raw_text(**TWO_BUSES, transformer="1,2,0,'1'\n0,0.1\n1\n1")
    with pytest.raises(CaseError, match=r"case.raw:13: the file ends inside .* transformer data"):
        parse_raw(text[: text.index("0,0.1") + 5], "case.raw")
    with pytest.raises(CaseError, match=r"case.raw:4: the file ends in the bus data"):
        parse_raw(text[: text.index("2,'B'")], "case.raw")

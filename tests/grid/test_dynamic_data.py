import pytest
from pytest import approx

import cosim
from grid.formats.dyr import parse_dyr
from tests.support import BUILT_IN, at, simulate

CLASSICAL = (BUILT_IN / "cases" / "wscc9.dyr").read_text()
GENROU = "2 'GENROU' 1 6 .05 .5 .05 6.4 0 .9 .86 .12 .2 .1 .05 0 0 /\n"


@pytest.fixture
def dyr(tmp_path):
    def write(text):
        (tmp_path / "case.dyr").write_text(text)
        return str(tmp_path / "case.dyr")

    return write


def test_records_span_lines_in_any_spelling():
    text = "// remark\nGenerators of the north\n  7,'gencls ', \n ' A' , 3.0D0,\n\n0/ remark\n8 GENCLS 1 4 0 /\n"
    found = [(r.bus, r.model, r.fields, r.place) for r in parse_dyr(text, "f")]
    assert found == [("7", "GENCLS", ("A", "3.0D0", "0"), "f:3"), ("8", "GENCLS", ("1", "4", "0"), "f:7")]


def test_a_blank_in_quotes_is_a_field_and_a_spare_comma_is_not():
    text = "7 'GENCLS' ' ' 3 0 /\n8 'IEEEG1' 1 0 '' 20,\n, 0.1,, 0.2 /\n10,'GENCLS',\n,1,4,0/"
    found = [record.fields for record in parse_dyr(text, "f")]
    assert found == [("", "3", "0"), ("1", "0", "", "20", "0.1", "0.2"), ("1", "4", "0")]


def test_the_renewable_models_are_read_from_the_user_records_of_revision_33(dyr):
    record = "3 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4  0 .02 10 .9 .4 1.22 1.2 .8 .4 -1.3 .02 .7 99 -99 .7 /"
    found = cosim.check("wscc9", dyr(CLASSICAL + record)).summary
    assert found["models"] == {"GENCLS": 2, "REGCA1": 1} and not found["unknown_models"]


def test_check_counts_models_and_names_those_that_are_lacking(dyr):
    extra = "2 'ESST9Z' 1 1 2 /\n3 'USRMDL' 1 'MYGOV' 5 0 /\n0 'IEELAL' * 1 0 0 1 0 0 0 0 1 0 0 2 0 0 /\n"
    found = cosim.check("wscc9", dyr(CLASSICAL + extra))
    assert found.summary["models"] == {"GENCLS": 3, "IEEL": 3}
    assert found.summary["unknown_models"] == {"ESST9Z": 1, "MYGOV": 1}
    assert "ESST9Z 1" in str(found)


def test_a_run_refuses_an_unknown_model_and_the_line_that_it_offers_works(dyr):
    grid = {"case": "wscc9", "dynamics": dyr(CLASSICAL + GENROU + "2 'ESST9Z' 1 1 2 /\n2 'STAB1' 1 1 1 1 1 1 1 1 /")}
    with pytest.raises(cosim.InputError, match=r"case.dyr:6: .*ESST9Z \(1\)") as refusal:
        simulate(grid, 1)
    key, _, value = str(refusal.value).splitlines()[1].strip().partition(": ")
    warnings = " ".join(cosim.run({"grid": grid, "duration": 1}, {f"grid.{key}": value}).summary["warnings"])
    assert "1 record of ESST9Z" in warnings and "STAB1 of gen.2/1" in warnings
    standing_in = simulate(
        grid | {"stand_in": {"esst9z": "SEXS"}}, 2, (1, {"do": "adjust", "generator": 2, "vref": 0.01})
    )
    assert at(standing_in, "gen.2/1.efd", 1.5) > at(standing_in, "gen.2/1.efd", 0) + 0.01


def test_a_unit_with_no_model_is_a_negative_load_that_can_be_tripped(dyr):
    grid = {"case": "wscc9", "dynamics": dyr("1 'GENCLS' 1 23 0 /\n2 'GENCLS' 1 6 0 /\n4 'GENCLS' 1 6 0 /")}
    result = simulate(grid, 2, (1, {"do": "trip", "generator": 3}))
    assert at(result, "gen.3/1.p", [0.5, 1.5]) == approx([85, 0])
    assert "1 running unit (3/1)" in result.summary["warnings"][1] and "1 record" in result.summary["warnings"][0]


def test_a_control_beyond_its_limit_is_reported_and_the_run_stays_flat(dyr):
    path = dyr(CLASSICAL + "2 'TGOV1' 1 0.05 0.5 1.0 0 2 7 0 /")
    assert cosim.check("wscc9", path).summary["outside_limits"] == ["TGOV1 of gen.2/1: VMAX from 1 to 1.63"]
    result = simulate({"case": "wscc9", "dynamics": path}, 5)
    assert "VMAX" in result.summary["warnings"][0]
    assert result.signals["gen.2/1.speed"].to_numpy() == approx(1, abs=1e-9)


def test_a_load_record_for_a_bus_beats_one_for_all(dyr):
    records = "5 'IEELBL' 1 1 0 0 1 0 0 0 0 0 0 0 0 0 0 /\n0 'IEELAL' * 1 0 0 1 0 0 0 0 1 0 0 1 0 0 /"
    result = simulate(
        {"case": "wscc9", "dynamics": dyr(CLASSICAL + records)},
        1.1,
        (1, {"do": "open", "branch": "8-9"}),
        record=["load.*", "bus.*"],
    )
    assert at(result, "load.5/1.p", 1.05) == approx(125)
    assert at(result, "load.8/1.p", 1.05) == approx(100 * at(result, "bus.8.v", 1.05) / at(result, "bus.8.v", 0))


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ("2 'GENCLS' 1 6.4 /", "case.dyr:5: GENCLS of 2/1 has 1 parameters, but takes 2: H D"),
        ("2 'GENCLS' 1 six 0 /", 'expected a number for H, found "six"'),
        ("2 'GENCLS' 1 6.4 0", "case.dyr:5: the last record has no closing /"),
        ("2 'TGOV1' 1 0 0.5 2 0 2 7 0 /", "case.dyr:5: TGOV1 of gen.2/1: R is 0"),
        ("2 'TGOV1' 1 0.05 -0.5 2 0 2 7 0 /", "T1 is -0.5, but a time constant cannot be negative"),
    ],
)
def test_a_bad_record_is_named(dyr, record, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.check("wscc9", dyr(CLASSICAL + record))


def test_awkward_data_follow_their_conventions_without_dividing_by_zero(dyr):
    machine = "2 'GENROU' 1 6 0 0 .05 6.4 0 .9 .86 .12 .2 .1 .15 0 .4 /\n"  # T'' = 0, leakage too high, S(1.0) = 0
    exciter = "2 'IEEEX1' 1 0 20 0 0 0 0 0 0 .3 .06 0 0 2.5 .1 3.3 .35 /"  # zero lags, KE = 0 and VRMAX = 0
    result = simulate(
        {"case": "wscc9", "dynamics": dyr(CLASSICAL + machine + exciter)},
        3,
        (2, {"do": "fault", "bus": 8, "duration": 0.05}),
    )
    assert result.stable and at(result, "gen.2/1.speed", 1.99) == approx(1, abs=1e-9)
    assert any("XL" in warning for warning in result.summary["warnings"])


def test_a_parameter_set_by_name_changes_what_the_closed_form_says_it_should():
    def gain(overrides):
        return at(cosim.run("clearing-time", overrides), "gen.2/1.speed", 1.05) - 1

    assert gain({}) == approx(1.63 * 0.05 / (2 * 6.4), rel=1e-3)
    assert gain({"grid.models.2.gencls.h": "3.2"}) == approx(1.63 * 0.05 / (2 * 3.2), rel=1e-3)


def test_a_model_can_be_removed_and_a_wrong_name_gets_the_nearest():
    step = {"events.fault": "{at: 1 s, do: adjust, generator: 30, vref: 0.01}", "grid.case": "ieee39"}
    with pytest.raises(cosim.InputError, match="no model of generator 30/1 has a vref"):
        cosim.run("clearing-time", step | {"grid.models.30.IEEEX1": None})
    with pytest.raises(cosim.InputError, match=r'no parameter "VRMAXX"\. Did you mean "VRMAX"'):
        cosim.run("clearing-time", step | {"grid.models.30.IEEEX1.VRMAXX": 2})


def test_a_case_without_dynamics_runs_on_typical_data_only_when_asked():
    case = BUILT_IN / "cases" / "wscc9.raw"
    with pytest.raises(cosim.InputError, match=r"no dynamic data.*wscc9\.dyr.*typical"):
        simulate({"case": case}, 1)
    assert "typical" in str(simulate({"case": case, "dynamics": "typical"}, 1))


TYPE_J = "6 0.03 0.5 0.05 8 0 0.9 0.86 0.12 0.2 0.1 0.1 0.05 0 0 0"


@pytest.mark.parametrize(
    ("record", "stand_in", "inertia_s", "words"),
    [
        (f"'GENTPJ1' 1 {TYPE_J}", "GENROU", 8, "recorded inertia and reactances"),
        (f"'GENQEC' 1 1 {TYPE_J}", "GENSAL", 8, "recorded inertia and reactances"),
        ("'GENTRA' 1 6 7 0 0.9 0.6 0.12 0 0 0", "GENROU", 7, "recorded inertia and reactances"),
        ("'GENSAL' 1 6 0.03 0.05 9 0 0.9 0.5 0.12 0.1 0.05 0 0", "GENCLS", 9, "recorded inertia and reactances"),
        ("'GENXYZ' 1 1 2 3", "GENROU", 4, "a typical H = 4 s"),
        ("'GENTPJ1' 1 1 2 3", "GENROU", 4, "a typical H = 4 s"),
    ],
)
def test_a_machines_stand_in_keeps_its_inertia_or_says_which_it_took(dyr, record, stand_in, inertia_s, words):
    """With its terminals shorted, a machine gains Pm t / 2H."""
    path = dyr(f"1 'GENCLS' 1 23.6 0 /\n2 {record} /\n3 'GENCLS' 1 3 0 /")
    grid = {"case": "wscc9", "dynamics": path, "stand_in": {record.split("'")[1]: stand_in}}
    result = simulate(grid, 1.05, (1, {"do": "fault", "bus": 2}))
    assert at(result, "gen.2/1.speed", 1.05) - 1 == approx(1.63 * 0.05 / (2 * inertia_s), rel=0.01)
    assert words in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"generators": {3: {"p": 120, "max": 100}}}, "generator 3/1 past its maximum, at 120.0 of 100.0 MW"),
        ({"generators": {1: {"max": 100}}, "demand": {5: {"p": 200}}}, "the swing unit 1/1 past its maximum"),
    ],
)
def test_a_dispatch_past_a_units_maximum_warns(edits, words):
    assert words in " ".join(simulate({"case": "wscc9"} | edits, 0.1).summary["warnings"])

"""Lost power shared by the governors, and the limits of the swing unit."""

import pytest

import cosim
from tests.support import raw_text

pytestmark = pytest.mark.filterwarnings("ignore")


def assessed(source, outage, overrides=None, **options):
    return cosim.voltage(source, overrides, outage=outage, progress=False, **options)


def row_of(source, outage, overrides=None, **options):
    return assessed(source, outage, overrides, **options).summary["singles"][0]


def star(folder, lost_mw=60):
    """Three units with no losses between them and one load. Units 1 and 2 have 100 and 20 MW of room."""
    units = [(1, 100, 200), (2, 80, 100), (3, lost_mw, 300)]
    parts = {
        "bus": "1,'A',230,3\n2,'B',230,2\n3,'C',230,2\n4,'LOAD',230,1",
        "generator": "\n".join(
            f"{bus},'1',{mw},0,999,-999,1,0,{most},0,0.2,0,0,1,1,100,{most},0" for bus, mw, most in units
        ),
        "load": f"4,'1',1,1,1,{180 + lost_mw},0",
        "branch": "\n".join(f"{bus},4,'1',0,0.02" for bus in (1, 2, 3)),
    }
    (folder / "case.raw").write_text(raw_text(**parts))
    return folder / "case.raw"


# At 5% droop, units 1 and 2 give 200/3 and 100/3 MW for each Hz. Beyond 60 MW, only unit 1 has room.
@pytest.mark.parametrize(("lost_mw", "fall_hz"), [(30, 0.3), (90, 70 / (200 / 3))])
def test_units_share_by_droop_until_one_reaches_its_maximum(tmp_path, lost_mw, fall_hz):
    found = assessed(star(tmp_path, lost_mw), "gen.3", share=True).summary
    assert found["singles"][0]["frequency_hz"] == pytest.approx(60 - fall_hz, abs=1e-4)
    assert "no data of governors" in found["warnings"][0]


@pytest.mark.parametrize("outage", ["gen.1", "1-4"])
def test_the_swing_unit_can_be_lost_like_any_other(tmp_path, outage):
    row = row_of(star(tmp_path), outage, share=True)  # unit 2 gives its 20 MW, and unit 3 the other 80
    assert (row["frequency_hz"], row["cut_off_mw"]) == (pytest.approx(60 - 80 / 100, abs=1e-4), 0)


def test_the_last_generator_cannot_be_lost(tmp_path):
    with pytest.raises(cosim.InputError, match="leaves no generator"):
        assessed(star(tmp_path), ["gen.1", "gen.2", "gen.3"], share=True)


@pytest.mark.parametrize("share", [False, True])
def test_what_no_unit_has_room_for_is_shed(tmp_path, share):
    found = assessed(star(tmp_path, 150), "gen.3", share=share)
    (row,) = found.summary["singles"]
    (shed,) = (each for each in row["correction"]["changes"] if each["control"] == "load shedding")
    assert shed["before"] - shed["after"] == pytest.approx(150 - 120, abs=0.2)
    if share:
        assert row["cause"] == "imbalance"
    else:
        assert row["swing_excess_mw"] == pytest.approx(50) and "--share" in found.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("TGOV1", {"R": 0.04, "DT": 2}),
        ("TGOV1", {"VMAX": 0.53}),
        ("GAST", {"R": 0.06, "DTURB": 3}),
        ("IEESGO", {"K1": 15}),
        ("IEEEG1", {"K": 30, "K1": 0.2}),
        ("HYGOV", {"R": 0.06, "TW": 0.3, "TR": 2}),
        ("GGOV1", {"RSELECT": 1}),
        ("GGOV1", {"RSELECT": -1, "FLAG": 0}),
    ],
)
def test_the_frequency_is_that_at_which_the_simulation_settles(tmp_path, model, parameters):
    machine = {"GENCLS": {"H": 5, "D": 0}}
    models = {1: {**machine, model: parameters}, 2: {**machine, "TGOV1": {}}, 3: machine}
    grid = {"case": str(star(tmp_path, 15)), "models": models, "loads": "power"}
    loss = {"at": 0.1, "do": "trip", "generator": 3}
    scenario = {"grid": grid, "duration": 90, "events": {"loss": loss}, "record": []}
    settled_hz = cosim.run(scenario).summary["final_frequency"][0]
    assert 60 - row_of(scenario, "gen.3", share=True)["frequency_hz"] == pytest.approx(60 - settled_hz, rel=0.02)


def test_kundurs_east_sheds_what_its_two_units_cannot_make():
    changes = row_of("kundur", "6-7")["correction"]["changes"]
    served_mw = sum(each["after"] for each in changes if each["control"] == "load shedding")
    assert 1700 < served_mw < 2 * 900


def test_a_correction_retreats_from_the_nose_where_no_other_limit_holds_it():
    assert row_of("kundur", "6-7", {"grid.generators.3.max": "9999 MW"})["correction"]["changes"]

"""Compiled models in whole runs: limits, steady states and timing against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import cosim
from grid.dynamics.library import Library, built_in
from grid.dynamics.model import Role
from tests.support import at, machine_and_infinite_bus, raw_text, simulate, times_of

HOSTS = {
    Role.MACHINE: [],
    Role.EXCITER: ["GENROU"],
    Role.GOVERNOR: ["GENROU", "SEXS"],
    Role.STABILISER: ["GENROU", "SEXS"],
    Role.LIMITER: ["GENROU", "SEXS"],
    Role.INVERTER: [],
    Role.CONVERTER_CONTROL: ["REGCA1"],
    Role.PLANT_CONTROL: ["REGCA1", "REECA1"],
}
GOVERNORS = [name for name in Library().names() if built_in(name).role is Role.GOVERNOR]


def plant(tmp_path, *names, **given):
    return machine_and_infinite_bus(tmp_path, {1: {name: {} for name in names} | given})


def adjust(**steps):
    return {"do": "adjust", "generator": 1, **steps}


@pytest.mark.parametrize("name", [name for name in Library().names() if built_in(name).role in HOSTS])
def test_each_model_stays_flat_and_returns_to_its_start_after_a_fault(tmp_path, name):
    grid = plant(tmp_path, *HOSTS[built_in(name).role], **{name: {"D": 10} if name in ("GENCLS", "TWOAXIS") else {}})
    result = simulate(grid, 120, (10, {"do": "fault", "bus": 1, "duration": 0.08}))
    for signal, start in (("gen.1/1.p", 80), ("bus.1.v", 1)):
        assert at(result, signal, np.arange(10)) == approx(start, abs=1e-6)
        assert at(result, signal, 120) == approx(start, rel=5e-3)
    assert result.stable and at(result, "bus.1.v", 10.04) < 0.01


@pytest.mark.parametrize("name", GOVERNORS)
def test_a_step_in_pref_arrives_in_full_at_constant_frequency(tmp_path, name):
    assert at(
        simulate(plant(tmp_path, "GENROU", "SEXS", name), 400, (1, adjust(pref=0.05))), "gen.1/1.pm", 400
    ) == approx(85, abs=0.05)


@pytest.mark.parametrize("name", GOVERNORS)
def test_a_governor_stops_at_its_upper_limit(tmp_path, name):
    most_mw = 100 * 1.2 * (1 - 0.08) if name == "HYGOV" else 100
    result = simulate(plant(tmp_path, "GENROU", "SEXS", name), 400, (1, adjust(pref=0.5)))
    assert at(result, "gen.1/1.pm", 400) == approx(most_mw, abs=0.05)


@pytest.mark.parametrize(
    ("name", "settings", "ceiling"),
    [
        ("SEXS", {"EMAX": 3}, lambda vt: 3),
        ("SCRX", {"EMAX": 2.5}, lambda vt: 2.5 * vt),
        ("IEEEX1", {"VRMAX": 3.3}, lambda vt: 3),  # (KE + SE1) E1
        ("IEEET1", {"VRMAX": 3.3}, lambda vt: 3),
        ("IEEET2", {"VRMAX": 3.3}, lambda vt: 3),
        ("ESDC1A", {"VRMAX": 3.3}, lambda vt: 3),
        ("ESDC2A", {"VRMAX": 2.5, "SE1": 0}, lambda vt: 2.5 * vt),
        ("EXDC2", {"VRMAX": 2.5, "SE1": 0}, lambda vt: 2.5 * vt),
        ("EXAC1", {"VRMAX": 4.5, "SE1": 0}, lambda vt: 4.5 / (1.38 + 0.577 * 0.2)),
        ("ESAC1A", {"VRMAX": 4.5, "SE1": 0}, lambda vt: 4.5 / (1.38 + 0.577 * 0.2)),
        ("EXAC2", {"VLR": 4.5, "SE1": 0}, lambda vt: 4.5 * 100 / 101 / (1.35 + 0.577 * 0.28)),
        ("EXAC4", {"VRMAX": 3.3, "KC": 0.1}, lambda vt: 3),
        ("ESAC6A", {"VRMAX": 10, "SE1": 0}, lambda vt: 10 * vt / (1.9 + 1.6 * (1 + 0.577 * 0.17))),
        ("EXST1", {"VRMAX": 2.5}, lambda vt: 2.5 * vt / 1.04),
        ("ESST1A", {"VRMAX": 2.5}, lambda vt: 2.5 * vt / 1.04),
        ("ESST3A", {"VBMAX": 3}, lambda vt: 3),
        ("ESST4B", {"KP": 2.7, "XL": 0}, lambda vt: 2.7 * vt / (1 + 0.577 * 0.11)),
        ("EXPIC1", {"EFDMAX": 3}, lambda vt: 3),
    ],
)
def test_an_exciter_rests_on_its_ceiling(tmp_path, name, settings, ceiling):
    result = simulate(plant(tmp_path, "GENROU", **{name: settings}), 80, (1, adjust(vref=0.5)))
    assert not result.summary["warnings"][2:]
    assert at(result, "gen.1/1.efd", 80) == approx(ceiling(at(result, "bus.1.v", 80)), rel=1e-3)


@pytest.mark.parametrize(("name", "settings"), [("SEXS", {"TB": 0, "EMAX": 3}), ("ESST4B", {"VBMAX": 3})])
def test_a_limit_neither_chatters_nor_winds_up(tmp_path, name, settings):
    result = simulate(plant(tmp_path, "GENROU", **{name: settings}), 31, (1, adjust(vref=0.5)), (30, adjust(vref=-0.5)))
    resting = result.signals.query("5 < time < 30")["gen.1/1.efd"]
    assert resting.to_numpy() == approx(3, abs=1e-9)
    assert at(result, "gen.1/1.efd", 30.1) < 2.5


@pytest.mark.parametrize("name", ["GENROU", "GENROE", "GENSAL", "GENSAE", "TWOAXIS"])
def test_a_machine_on_open_circuit_reaches_its_saturation_curve(tmp_path, name):
    idle = "1,'1',0,0,999,-999,1.0,0,100,0,0.3\n2,'1',0,0,999,-999,1.0,0,100,0,1e-7"
    model, (s10, s12) = built_in(name).parameters, (getattr(built_in(name).parameters, k, 0) for k in ("s10", "s12"))
    models = {1: {name: {}, "SEXS": {"TB": 0, "TE": 0, "K": 50, "EMAX": 1.2 * (1 + s12)}}}
    events = *((0, {"do": "open", "branch": f"1-2/{k}"}) for k in (1, 2)), (1, adjust(vref=1))
    result = simulate(machine_and_infinite_bus(tmp_path, models, generator=idle), 100, *events)
    assert (at(result, "gen.1/1.efd", 0.5), at(result, "bus.1.v", 100)) == approx((1 + s10, 1.2), rel=1e-4)
    if name == "TWOAXIS":
        assert at(result, "bus.1.v", 1 + model.td0_p) == approx(1.2 - 0.2 / math.e, rel=1e-4)


def test_a_two_axis_machine_swings_like_a_round_rotor_one_without_dampers(tmp_path):
    common = {"XDP": 0.3, "XQP": 0.3001}
    plain = {"S10": 0, "XDPP": 0.29999, "XL": 0.1}
    angles = [
        at(
            simulate(plant(tmp_path, **{name: given}), 3, (1, {"do": "open", "branch": "1-2/1"})),
            "gen.1/1.angle",
            [1.5, 2, 3],
        )
        for name, given in (("TWOAXIS", common), ("GENROU", common | plain))
    ]
    assert angles[0] == approx(angles[1], abs=0.05)


def test_an_inverter_in_a_dip_gives_its_current_limit_to_reactive_power_first(tmp_path):
    fault = (1, {"do": "fault", "bus": 1, "x": 0.03, "duration": 0.5})
    for name in ("REECA1", "REECB1"):
        result = simulate(plant(tmp_path, "REGCA1", **{name: {"IMAX": 1.1}}), 2, fault, record=["gen.1", "bus.1"])
        assert at(result, "gen.1/1.p", 1.4) == approx(0, abs=1e-3)
        assert at(result, "gen.1/1.q", 1.4) == approx(110 * at(result, "bus.1.v", 1.4), rel=1e-3)


@pytest.mark.parametrize("name", ["REECA1", "REECB1"])
@pytest.mark.parametrize("angle_deg", [-40, 10, 25])
def test_a_solar_plant_at_night_holds_its_voltage(tmp_path, name, angle_deg):
    """Its power is zero but for round-off, whose sign changes with the angle."""
    parts = {
        "bus": f"1,'PLANT',230,2\n2,'SYSTEM',230,3,1,1,1,1,{angle_deg}",
        "generator": "1,'1',0,0,999,-999,1.03,0,100\n2,'1',0,0,999,-999,1.0,0,100,0,1e-7",
    }
    grid = machine_and_infinite_bus(tmp_path, {1: {"REGCA1": {}, name: {}}}, **parts)
    assert at(simulate(grid, 1), "bus.1.v", 1) == approx(1.03, abs=1e-7)


def test_a_plant_controller_with_no_remote_bus_holds_its_terminal_whatever_its_inverter_watches(tmp_path):
    grid = plant(tmp_path, "REGCA1", REECB1={"REMOTEBUS": 2}, REPCA1={"KC": 0})
    assert at(simulate(grid, 40, (1, adjust(vref=0.01))), "bus.1.v", 40) == approx(1.01, abs=1e-4)


def test_a_table_of_current_limits_may_step_at_one_voltage(tmp_path):
    """No active current below 0.9 pu, and up to 1.1 pu above it."""
    ceasing = {"VP1": 0.5, "VP2": 0.9, "VP3": 0.9, "IP3": 1.1, "VP4": 1.2, "IP4": 1.1, "PQFLAG": 1}
    fault = (1, {"do": "fault", "bus": 1, "x": 0.4, "duration": 0.5})
    result = simulate(plant(tmp_path, "REGCA1", REECA1=ceasing), 3, fault)
    assert at(result, "gen.1/1.p", [0.9, 1.4, 3]) == approx([80, 0, 80], abs=0.01)


def test_the_excitation_limiter_waits_for_its_curve_and_then_holds_the_field(tmp_path):
    limiter = {"MODE": 0, "RATED": 2.0, "LEVEL2": 1.3, "TIME2": 30, "LEVEL3": 1.5, "TIME3": 10, "VLOW": -1}
    grid = plant(tmp_path, "GENROU", SEXS={"EMAX": 2.8, "TB": 0, "TE": 0, "K": 20}, MAXEX2=limiter)
    result = simulate(grid, 400, (1, adjust(vref=0.3)), record=["gen.1.efd"])
    released_s = result.signals.query("time > 2 and `gen.1/1.efd` < 2.799").time.iloc[0]
    assert 21 < released_s < 29  # 20 s at 1.4 times rated, and a few more to wind the reference down
    assert at(result, "gen.1/1.efd", 400) == approx(1.05 * 2.0, rel=1e-3)


@pytest.fixture
def feeder(tmp_path):
    """A load of 50 MW behind a transformer from a source whose voltage a fault through `x` can lower."""

    def run(models, duration_s, source_pu, **parts):
        system = {
            "bus": "1,'SOURCE',230,3\n2,'LOAD',20,1",
            "load": "2,'1',1,1,1,50,10",
            "generator": "1,'1',0,0,999,-999,1.0,0,100,0,1e-4",
            "transformer": "1,2,0,'1'\n0,0.001\n1,0,0,0,0,0,1,2,1.1,0.95,1.01,0.99,16\n1",
        }
        (tmp_path / "feeder.raw").write_text(raw_text(**system | parts))
        grid = {"case": tmp_path / "feeder.raw", "models": {1: {"GENCLS": {"H": 0, "D": 0}}, **models}}
        dip = {"do": "fault", "bus": 1, "x": 1e-4 * source_pu / (1 - source_pu)}
        return simulate(grid, duration_s, (1.0037, dip), record=["bus.2", "load.2"])

    return run


def test_a_tap_changer_steps_on_time_until_its_range_ends(feeder):
    result = feeder({"1-2": {"OLTC1T": {"TD": 20, "TC": 2, "TSD": 5}}}, 90, 0.9)
    assert times_of(result, "tap") == approx(23.0037 + 5 * np.arange(5), abs=1e-8)
    assert at(result, "bus.2.v", 90) == approx(0.9 / 0.95, rel=1e-3)


def test_a_capacitor_bank_switches_until_the_voltage_is_in_its_band(feeder):
    bank = {"DELAY": 3, "GAP": 2, "VMIN": 0.95, "VMAX": 1.05, "MVAR": 20, "STEPS": 9}
    result = feeder({2: {"SWCAP": bank}}, 30, 0.9, load="2,'1',1,1,1,0,0", transformer="1,2,0,'1'\n0,0.1\n1\n1")
    assert times_of(result, "switch") == approx([4.0037, 6.0037, 8.0037], abs=1e-8)
    assert at(result, "bus.2.v", 30) == approx(0.9 / (1 - 0.1 * 0.6), rel=1e-3)


def test_zip_shares_and_a_recovering_load_follow_their_laws(feeder):
    shares = {"P_IMPEDANCE": 0.2, "P_CURRENT": 0.3, "P_POWER": 0.5}
    assert at(feeder({2: {"ZIP": shares}}, 2, 0.8), "load.2/1.p", 2) == approx(
        50 * (0.2 * 0.64 + 0.3 * 0.8 + 0.5), rel=1e-3
    )
    recovering = feeder({2: {"EXPREC": {"TP": 10}}}, 12, 0.8)
    assert at(recovering, "load.2/1.p", [1.01, 11.0037]) == approx([50 * 0.64, 50 * (1 - 0.36 / math.e)], rel=1e-3)


def test_a_frequency_dependent_load_settles_an_island_where_its_law_says(tmp_path):
    parts = {"bus": "1,'A',230,3", "load": "1,'1',1,1,1,100,0", "generator": "1,'1',0,0,999,-999,1,0,100,0,0.1"}
    (tmp_path / "island.raw").write_text(raw_text(**parts))
    models = {1: {"GENCLS": {"H": 2, "D": 0}, "IEELBL": {"N1": 0, "A7": 2}}}
    result = simulate({"case": tmp_path / "island.raw", "models": models}, 40, (1, adjust(pref=-0.02)))
    assert at(result, "bus.1.f", 40) == approx(60 * (1 - 0.02 / 2), abs=2e-3)


@pytest.mark.parametrize("cages", [{}, {"R2": 0.08, "X2": 0.05}, {"R2": 0.08, "X2": 0.2, "X1": 0.05, "TYPE": 2}])
def test_a_motor_settles_where_its_equivalent_circuit_does(feeder, cages):
    x1, r2, x2 = cages.get("X1", 0.15), cages.get("R2", 1e12), cages.get("X2", 0)

    def circuit(v, slip):
        second = r2 / slip + 1j * x2
        rotor = (
            1j * x1 + 1 / (slip / 0.02 + 1 / second)
            if "TYPE" in cages
            else 1 / (1 / (0.02 / slip + 1j * x1) + 1 / second)
        )
        current = v / (0.03 + 0.1j + 1 / (1 / 3.2j + 1 / rotor))
        return v * current.real, v * current.real - 0.03 * abs(current) ** 2  # input, and torque

    start = brentq(lambda slip: circuit(1, slip)[0] - 0.8, 1e-5, 0.05)
    settled = brentq(
        lambda slip: circuit(0.85, slip)[1] - circuit(1, start)[1] * ((1 - slip) / (1 - start)) ** 2, 1e-5, 0.06
    )
    result = feeder({2: {"CIM5BL": cages}}, 6, 0.85)
    assert at(result, "load.2/1.p", [1, 6]) == approx([50, 62.5 * circuit(0.85, settled)[0]], rel=1e-3)


def test_a_motor_trips_on_low_voltage_after_its_cycles(feeder):
    result = feeder({2: {"CIM5": {"VI": 0.7, "TI": 12, "TB": 3}}}, 2, 0.4)
    assert times_of(result, "shed") == approx([1.0037 + 15 / 60], abs=1e-8) and at(result, "load.2/1.p", 2) == 0


OWN = """
from grid.modelling import Model, Parameters, Role, Seconds, States, lag

class P(Parameters):
    t: Seconds = 1.0

class X(States):
    pm: float

def derivatives(p, x, dx, unit):
    x.pm, dx.pm = lag(unit.pref, x.pm, p.t)
    unit.pm = x.pm

def initialise(p, x, unit):
    x.pm = unit.pref = unit.pm

MODEL = Model("SLOW", Role.GOVERNOR, P, X, initialise, derivatives)
"""


def test_a_users_model_is_read_from_a_dyr_record_and_follows_its_equation(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    (tmp_path / "mine.dyr").write_text("1 'GENCLS' 1 5 20 /\n1 'SLOW' 1 2.0 /")
    grid = machine_and_infinite_bus(tmp_path, {}) | {
        "dynamics": tmp_path / "mine.dyr",
        "model_files": [tmp_path / "mine.py"],
    }
    assert at(simulate(grid, 3, (1, adjust(pref=0.1))), "gen.1/1.pm", 3) == approx(90 - 10 / math.e, rel=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "error", "words"),
    [
        ("p.t)", "p.tau)", cosim.InputError, r"mine\.py:10: model SLOW does not compile.*tau"),
        ("x.pm = unit.pref", "x.pm = unit.nothing; unit.pref", cosim.InputError, r"mine\.py:15: AttributeError"),
        ("x.pm = unit.pref", "unit.pref", cosim.ComputationError, "SLOW of gen.1/1 does not start at rest"),
        ("class X", "clas X", cosim.InputError, r"mine\.py:7: SyntaxError"),
    ],
)
def test_a_mistake_in_a_users_model_is_placed(tmp_path, old, new, error, words):
    (tmp_path / "mine.py").write_text(OWN.replace(old, new))
    with pytest.raises(error, match=words):
        simulate(plant(tmp_path, "GENCLS", "SLOW") | {"model_files": [tmp_path / "mine.py"]}, 1)

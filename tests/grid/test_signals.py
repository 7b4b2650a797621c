"""The table of signals, and the recording of references, ROCOF and the states of models."""

import math
import re
from pathlib import Path

import comtrade
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cosim
from grid import CaseError
from grid.dynamics.reading import READERS
from grid.signals import QUANTITIES, Recorded, Signal, is_angle, is_status, parse, unit_of
from tests.support import at, frames_seen, machine_and_infinite_bus, raw_text, recorder, simulate

FAULT = (1, {"do": "fault", "bus": 7, "duration": 0.05, "x": 0.02})
CONTROLLED = {
    "case": "wscc9",
    "models": {2: {"GENROU": {}, "SEXS": {}, "TGOV1": {}}, 3: {"GENROU": {}, "TGOV1": {}}},
}
OWN_MODEL = """
from grid.dynamics.model import Chain
from grid.modelling import Model, Parameters, Role, States

class X(States):
    Turning: complex
    counters: Chain
    angle: float

def derivatives(p, x, dx, unit):
    on = unit.vref - unit.vt > 0.5
    dx.Turning = 2j * x.Turning if on else 0j
    for k in range(8):
        dx.counters[k] = k + 1.0 if on else 0.0
    dx.angle = 1000.0 if on else 0.0

def initialise(p, x, unit):
    x.Turning = 1 + 0j
    unit.vref = unit.vt

MODEL = Model("Clocks", Role.EXCITER, Parameters, X, initialise, derivatives)
"""


def columns(grid, *patterns):
    return list(simulate(grid, 0.02, record=list(patterns)).signals.columns[1:])


def recordable(kind):
    return [name for name, row in QUANTITIES[kind].items() if row.recorded is not Recorded.NEVER]


@pytest.mark.parametrize("kind", QUANTITIES)
def test_every_row_has_its_reader_and_every_reader_its_row(kind):
    assert sorted(READERS[kind]) == sorted(recordable(kind)), "see READERS in grid/dynamics/reading.py"


def test_every_row_can_be_recorded():
    grid = {"case": "export", "models": {1: {"GENROU": {}, "SEXS": {}}, 9: {"REGCA1": {}}}}
    grid["paths"] = {"out": ["3-6/1"]}
    wanted = [(kind, name) for kind in QUANTITIES for name in recordable(kind)]
    signals = simulate(grid, 0.1, record=[f"{kind}.*.{name}" for kind, name in wanted]).signals
    assert {(signal.kind, signal.quantity) for signal in map(parse, signals.columns[1:])} == set(wanted)
    unread = signals.columns[~np.isfinite(signals).all()].tolist()
    assert unread == [], "Give these a branch in `read` or `_read_flow`, in grid/dynamics/reading.py."


def test_an_ideal_pmu_gives_what_is_recorded():
    elements = {"bus": "bus.2", "gen": "gen.2/1", "branch": "branch.2-7/1"}
    # A PMU's ROCOF is a difference between frames, and a phasor is not recorded.
    names = [
        f"{element}.{row.name}"
        for kind, element in elements.items()
        for row in QUANTITIES[kind].values()
        if row.from_pmu and not row.drawn_as
    ]
    agents = {
        "pmu": {"type": "pmu", "node": "n", "bus": 2, "generators": [2], "branches": ["2-7"], "to": ["r"]},
        "r": recorder("n", *names),
    }
    result = simulate("wscc9", 1.3, FAULT, agents=agents, record=names)
    _, stamp_s, *values, _ = frames_seen(result)[-2]
    assert values == approx([at(result, name, stamp_s) for name in names], rel=1e-6)


def test_the_docs_list_the_table():
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    lines = re.search(r"^\| Kind \| Quantity .*\n.*\n((?:\|.*\n)+)", page, re.M)[1].splitlines()
    documented = []
    for line in lines:
        kinds, *cells = (cell.strip() for cell in line.replace("`", "").split("|")[1:-1])
        documented += [(kind, *cells) for kind in kinds.split(", ")]
    in_the_table = [
        (kind, row.name, row.unit, row.meaning, row.recorded.value, "yes" if row.from_pmu else "no")
        for kind, rows in QUANTITIES.items()
        for row in rows.values()
    ]
    assert sorted(documented) == sorted(in_the_table), "Bring the table of signals in docs/results.md up to date."


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (" Bus . 7 . V", Signal("bus", "7", "v")),
        ("gen.2", Signal("gen", "2", "")),
        ("gen.2/1.GENROU.angle", Signal("gen", "2/1", "angle", "GENROU")),
        ("gen.*.sexs.*", Signal("gen", "*", "*", "sexs")),
        ("hvdc.St. Paul.p", Signal("hvdc", "St. Paul", "p")),
        ("hvdc.DC1.2.HVDC.sent", Signal("hvdc", "DC1.2", "sent", "HVDC")),
    ],
)
def test_a_name_is_split_into_its_parts(text, parts):
    assert parse(text) == parts


def test_only_what_is_in_the_table_has_a_unit():
    assert [unit_of(name) for name in ("bus.7.rocof", "gen.2/1.pm", "gen.2/1.GENROU.angle")] == ["Hz/s", "MW", ""]
    assert is_angle("BUS.7.Angle")
    assert not is_angle("gen.2/1.GENROU.angle")
    assert not is_status("gen.2/1.MINE.closed")
    for unknown in ("bus.7.pm", "bus.7", "wind.7.v"):
        with pytest.raises(CaseError, match="is not a signal"):
            unit_of(unknown)


def test_an_element_with_a_dot_in_its_name_is_not_taken_for_a_model(tmp_path):
    generators = "1,'.A',80,0,999,-999,1.0,0,100,0,0.3\n2,'1',0,0,999,-999,1.0,0,100,0,1e-7"
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 5, "D": 0}}}, generator=generators)
    first = simulate(grid, 0.1, record=["default", "gen.1.GENCLS.speed"]).signals.iloc[0]
    assert first["gen.1/.A.p"] == approx(80)
    assert first["gen.1/.A.GENCLS.speed"] == 1


def test_references_follow_their_steps_and_ramps():
    result = simulate(
        CONTROLLED,
        3,
        (1, {"do": "adjust", "generator": 2, "vref": 0.02, "power": "5 MW"}),
        (1, {"do": "ramp", "generator": 1, "change": "10 MW", "over": 2}),
        record=["gen.*.vref", "gen.*.pref", "gen.1.pm"],
    )

    def change(name):
        return at(result, name, 2) - at(result, name, 0)

    assert list(result.signals)[1:5] == ["gen.2/1.vref", "gen.1/1.pref", "gen.2/1.pref", "gen.3/1.pref"]
    assert change("gen.2/1.vref") == approx(0.02)
    assert change("gen.2/1.pref") == approx(0.05)
    assert change("gen.1/1.pref") == approx(0.05)
    assert change("gen.1/1.pm") == approx(5)  # it has no governor
    assert at(result, "gen.2/1.pref", 0) == approx(1.63)  # its dispatch, on 100 MVA


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("gen.3.vref", "no model of generator 3/1 has a vref. It has pref."),
        ("gen.*.qref", "no model of any such generator has a qref."),
        ("gen.2.SEX.efd", 'gen.2 has no model "SEX". It has GENROU, SEXS, TGOV1.'),
        ("gen.2.sexs.field", 'SEXS has no state "field". It has lagged, efd.'),
        ("gen.*.TGOV1.gate", 'TGOV1 has no state "gate". It has valve, reheater.'),
        ("gen.2.SEXS", "For its states, write gen.2.SEXS.*"),
        ("load.5.ZIP.*", "load.5 has no dynamic model."),
        ("gen.9*.GENROU.*", "no element matches."),
        ("bus.7.phasor", 'a bus has no "phasor"'),
    ],
)
def test_a_signal_that_is_not_there_is_refused_with_what_there_is(pattern, message):
    with pytest.raises(cosim.InputError, match=re.escape(message)):
        columns(CONTROLLED, pattern)


def test_the_rocof_of_one_machine_is_its_surplus_over_twice_its_inertia(tmp_path):
    # Every voltage of a lone classical machine with a load of impedance turns with its rotor.
    parts = {
        "bus": "1,'A',230,3\n2,'B',230,1",
        "generator": "1,'1',80,0,999,-999,1.0,0,100,0,0.3",
        "load": "2,'1',1,1,1,80,10",
        "branch": "1,2,'1',0,0.1",
    }
    (tmp_path / "case.raw").write_text(raw_text(**parts))
    grid = {"case": tmp_path / "case.raw", "models": {1: {"GENCLS": {"H": 4, "D": 0}}}}
    result = simulate(grid, 2, (1, {"do": "adjust", "generator": 1, "power": "-10 MW"}), record=["bus.*.rocof"])
    for bus in ("bus.1.rocof", "bus.2.rocof"):
        assert at(result, bus, 0.9) == approx(0, abs=1e-5)
        assert [at(result, bus, time_s) for time_s in (1.001, 1.9)] == approx([60 * -0.1 / (2 * 4)] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("grid", "events"),
    [
        (CONTROLLED, [FAULT]),
        (CONTROLLED | {"loads": "power"}, [FAULT]),
        (
            {"case": "wscc9", "models": {3: {"REGCA1": {}}}},
            [(1, {"do": "ramp", "generator": 3, "change": "-50 MW", "over": 3})],
        ),
    ],
)
def test_rocof_is_the_derivative_of_bus_frequency(grid, events):
    record = {"signals": ["bus.9.f", "bus.9.rocof"], "every": 0.005}
    smooth = simulate(grid, 3, *events, record=record).signals.query("time > 1.4")
    slope = np.gradient(smooth["bus.9.f"], smooth.time)[1:-1]
    assert np.abs(slope).max() > 0.1
    assert smooth["bus.9.rocof"].to_numpy()[1:-1] == approx(slope, abs=0.01 * np.abs(slope).max())


def test_a_dead_bus_has_no_rocof():
    cuts = [(1, {"do": "open", "branch": branch}) for branch in ("4-5", "5-7")]
    assert simulate("wscc9", 1.1, *cuts, record=["bus.5.rocof"]).signals["bus.5.rocof"].iloc[-1] == 0


def test_recording_more_changes_no_other_number():
    grid = CONTROLLED | {"loads": "power", "models": {2: {"GENROU": {}, "SEXS": {"TE": 0.002}}}}  # a stiff control
    plain = simulate(grid, 2, FAULT).signals
    more = simulate(grid, 2, FAULT, record=["bus.*.rocof", "default", "gen.*.*.*", "gen.*.vref"]).signals
    pd.testing.assert_frame_equal(more[plain.columns], plain, check_exact=True)


def test_states_agree_with_the_signals_that_they_stand_behind():
    signals = simulate(CONTROLLED, 2, FAULT, record=["gen.2", "gen.2.genrou.*", "GEN.2.sexs.EFD"]).signals
    assert np.ptp(signals["gen.2/1.efd"]) > 0.1
    assert signals["gen.2/1.SEXS.efd"].tolist() == signals["gen.2/1.efd"].tolist()
    assert signals["gen.2/1.GENROU.speed"].tolist() == signals["gen.2/1.speed"].tolist()
    assert np.degrees(signals["gen.2/1.GENROU.angle"].to_numpy()) == approx(signals["gen.2/1.angle"].to_numpy())


def test_a_governors_valve_follows_its_lag(tmp_path):
    # So heavy a rotor keeps its speed, and the valve answers to the reference alone.
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 1e7, "D": 0}, "TGOV1": {"T1": 0.5}}})
    result = simulate(grid, 2, (1, {"do": "adjust", "generator": 1, "pref": 0.1}), record=["gen.*.TGOV1.valve"])
    assert at(result, "gen.1/1.TGOV1.valve", 1.5) == approx(0.8 + 0.1 * (1 - math.exp(-1)), abs=1e-6)


def test_the_states_of_links_loads_and_tap_changers_have_names():
    link = [name.partition(".HVDC.")[2] for name in columns("export", "hvdc.*.HVDC.*")]
    assert link == ["sent", "available", "sent_receiving", "available_receiving"] * 3  # it has three links
    grid = {"case": "radial", "models": {"3-4": {"OLTC1T": {}}, 4: {"EXPREC": {}}}}
    assert columns(grid, "branch.*.*.*") == ["branch.3-4/1.OLTC1T.outside_s"]
    assert columns(grid, "branch.4-3.OLTC1T.*") == ["branch.4-3/1.OLTC1T.outside_s"]
    assert all(name.startswith("load.4/1.EXPREC.") for name in columns(grid, "load.*.*.*"))


def test_a_users_complex_states_and_chains_are_recorded_part_by_part(tmp_path):
    (tmp_path / "clocks.py").write_text(OWN_MODEL)
    grid = {"case": "wscc9", "model_files": [tmp_path / "clocks.py"], "models": {2: {"GENROU": {}, "Clocks": {}}}}
    start = (1, {"do": "adjust", "generator": 2, "vref": 1})
    result = simulate(grid, 2, start, record=["gen.2.clocks.turning", "gen.2.clocks.counters", "gen.2.clocks.angle"])
    last = {name.removeprefix("gen.2/1.CLOCKS."): value for name, value in result.signals.iloc[-1].items()}
    expected = {"time": 2, "Turning_re": math.cos(2), "Turning_im": math.sin(2), "angle": 1000}
    assert last == approx(expected | {f"counters_{k}": k for k in range(1, 9)})


def test_a_state_is_not_taken_for_the_quantity_of_the_same_name(tmp_path):
    result = simulate(CONTROLLED, 1.2, FAULT, record=["gen.*.angle", "gen.2.GENROU.angle", "bus.7.rocof"])
    assert "gen.2/1.GENROU" not in cosim.report(result).html
    record = comtrade.load(str(result.to_comtrade(tmp_path / "record")))
    assert [channel.uu for channel in record.cfg.analog_channels] == ["deg", "deg", "deg", "NONE", "Hz/s"]

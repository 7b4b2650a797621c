"""The calibration of Sherwood's scheme, and our versions of his tables."""

import re

import pytest
from pytest import approx
from ruamel.yaml import YAML

import cosim
from agents.schemes.angle_instability.plants import Plants
from cosim.analyses.calibration.trial_faults import fault_beside, outputs_by_generator, with_critical_time
from cosim.reproduction import sherwood, sherwood_system
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from grid.actions import Fault

SMALL = {
    "grid": {"case": "kundur"},
    "duration": 4,
    "network": {"links": {"down": {"between": ["centre", "field"], "latency": "10 ms"}}},
    "agents": {
        "pmus": {"type": "pmu", "every": "generator", "rate": 30, "node": "centre", "to": "pdc"},
        "pdc": {"type": "pdc", "node": "centre", "to": "scheme"},
        "scheme": {"type": "angle-instability", "node": "centre", "load_levels": [1], "line_faults": 0},
        "breakers": {"type": "actuator", "node": "field", "generators": "all", "loads": "all", "operate": "30 ms"},
    },
}


def warned(found, words):
    return [each for each in found.summary["warnings"] if words in each]


def numbers(row):
    return {key: float(str(value).split()[0]) for key, value in row.items()}


@pytest.mark.pinned
def test_the_examples_calibration_is_what_the_command_writes_and_a_scenario_can_name_the_file(command, tmp_path):
    assert command("calibrate", "effort-shedding", "--out", "found.yaml")[0] == 0
    stored = Document.open("effort-shedding").data["agents"]["scheme"]["calibration"]
    found = YAML(typ="safe").load(tmp_path / "found.yaml")
    assert found.keys() == stored.keys() and found["39/1"]["fraction"] == 0
    for name, row in stored.items():
        assert numbers(found[name]) == approx(numbers(row), rel=0.02)
    assert cosim.run("effort-shedding", {"agents.scheme.calibration": tmp_path / "found.yaml"}).passed


def test_a_calibration_over_load_levels_protects_at_each_and_leaves_out_one_that_cannot_start(tmp_path):
    file = tmp_path / "found.yaml"
    found = cosim.calibrate(SMALL, {"agents.scheme.load_levels": [1, 0.8, 5]}, out=file)
    assert found.summary["delay_s"] == approx(0.04, abs=2e-3)
    assert [level["load_level"] for level in found.summary["trials"]] == [1, 0.8]
    assert warned(found, "At 500% load the case cannot start")
    assert (found.values["1/1"]["output"], found.values["1/1"]["other_levels"][0]["output"]) == ("700 MW", "560 MW")

    lighter = {"grid.demand.all.scale": 0.8} | {f"grid.generators.{bus}.p": "560 MW" for bus in (1, 2, 4)}
    for level in ({}, lighter):
        start = load_scenario(Document.open({"grid": SMALL["grid"], "duration": 1}).with_overrides(level))
        critical_s = with_critical_time(start, Fault(bus=11, duration_s=0.0), 1.0).critical_s
        for share, fails in ((0.7, False), (1.1, True)):
            settings = level | {"events.fault": {"at": 0.5, "do": "fault", "bus": 11, "duration": share * critical_s}}
            aided = cosim.run(SMALL, settings | {"agents.scheme.calibration": file})
            assert cosim.run(SMALL, settings | {"agents": None}).passed != fails
            assert aided.passed and bool(aided.summary["actions"]) == fails


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"criteria.generation_lost.max": "1 MW", "agents.scheme.fraction": 1}, "generation_lost"),
        ({"agents.breakers.operate": "2 s", "agents.scheme.fraction": 0.25}, "synchronism is lost"),
    ],
    ids=["a criterion forbids it", "it comes too late"],
)
def test_where_no_trip_works_it_says_so_and_stores_none(overrides, cause):
    found = cosim.calibrate(SMALL, overrides)
    assert "no protection was found" in found.headline and cause in warned(found, "no protection was found")[0]
    assert {row["fraction"] for row in found.values.values()} == {0}


def test_it_warns_at_a_cap_at_a_floor_and_of_a_loop_that_carries_no_command():
    found = cosim.calibrate(SMALL, {"agents.scheme.longest_fault": "2 cycles", "network.links.down.loss": 1})
    assert warned(found, "beside buses 1, 2, 3 and 4 is survived")
    assert warned(found, "effort at buses 1, 2, 3 and 4 is its floor of 0.01")
    assert warned(found, "delay could not be measured") and warned(found, "no trip was seen to help")


def test_the_units_on_a_bus_get_one_share_and_divide_the_plants_thresholds_by_inertia():
    rows = cosim.calibrate(SMALL, {"grid.case": "wscc9-8", "agents.scheme.fraction": 0.5}).values
    units = [numbers(row) for name, row in rows.items() if name.startswith("2/")]
    assert len(units) == 4 and {unit["fraction"] for unit in units} == {0.5}
    per_inertia = [unit["effort"] / unit["inertia"] for unit in units]
    assert per_inertia == approx([per_inertia[0]] * 4, rel=0.01)


def test_a_terminal_fault_takes_a_plants_power_on_a_base_of_1000_mva(faults):
    scenario = load_scenario(Document.open(faults / "theses" / "nordic44-calibration.yaml"))
    plants = Plants(scenario.start.case, dict.fromkeys(outputs_by_generator(scenario), 1.0), [])
    assert len(plants.buses) == 18
    for bus in (3249, 7000):
        fault = fault_beside(scenario, plants, plants.buses.index(bus))
        assert fault.bus == bus and not with_critical_time(scenario, fault, 0.75).is_capped


def test_the_tables_show_a_gain_that_delay_takes_back():
    row = cosim.reproduce("sherwood", contingencies=["29-28"], detectors=["effort"]).summary["rows"]["29-28"]
    cycles = row["effort"]["cycles"]
    assert cycles == sorted(cycles, reverse=True) and cycles[0] > cycles[-1] > row["no_scheme"]
    assert row["effort"]["false_trips"] == row["effort"]["trips_near_critical"]


def test_the_machines_and_table_5_3_are_the_printed_ones(reference):
    text = (reference.parent / "papers" / "sherwood-2007-least-action.txt").read_text(encoding="utf-8")

    def table(heading, count):
        rows = re.findall(r"^\d+\t.*$", text[text.rindex(heading) :], re.M)[:count]
        return [row.split() for row in rows]

    for bus, *cells in table("Table A- 4:", 9):
        assert sherwood_system.MACHINES[int(bus)] == tuple(float(cells[k]) for k in (0, 2, 4, 7, 8, 9, 10))
    for bus, *cells in table("Table A- 2:", 9):
        assert sherwood_system.EXCITERS[int(bus)] == tuple(map(float, cells[:3] + cells[4:12]))
    assert {int(row[0]): float(row[2]) for row in table("Table A- 3:", 9)} == sherwood_system.DROOPS
    printed = [tuple(map(float, row[2:])) for row in table("Table 5- 3:", 10)]
    assert list(sherwood_system.PRINTED_CYCLES.values()) == printed


def test_on_the_printed_machines_the_effort_raises_a_clearing_time_as_in_table_5_3():
    rows = sherwood.on_printed_machines(["6-5"], ["effort"], progress=False, line_faults=0)
    assert rows["6-5"]["effort"]["cycles"][0] > rows["6-5"]["no_scheme"]
    assert "(42.8)" in sherwood.printed_table(rows, ["effort"])


def test_a_bolted_fault_on_a_plants_own_bus_is_seen_while_its_pmu_holds_the_frequency():
    calibration = cosim.calibrate(SMALL, {"agents.scheme.fraction": 1}).values
    fault = {"at": 0.5, "do": "fault", "bus": 3, "duration": 0.3}
    result = cosim.run(SMALL, {"agents.scheme.calibration": calibration, "events.fault": fault})
    (detected,) = result.events.query("kind == 'detect'").itertuples()
    assert detected.target == "gen.3/1" and detected.time < 0.8 and result.passed

"""Raju's HVDC runback, and its calibration."""

import numpy as np
import pytest
from pytest import approx
from ruamel.yaml import YAML

import cosim
from agents.schemes.runback import fit_sensitivity
from benchmarks.schemes.trials import runback as nordic
from cosim.scenario.catalogue import example_path
from tests.agents.raju import NOISE, printed_table
from tests.support import at

ONE_OUTAGE = {"agents.runback.outages": ["5-7/1"]}


@pytest.mark.parametrize(("number", "rating_mva"), [("3.3", 1732.1), ("3.4", 370)])
def test_the_fit_passes_through_the_printed_margins_of_rajus_tables(reference, number, rating_mva):
    reductions, flows, _, margins = printed_table(reference, f"Table {number} Relationship", 9, label="").T
    slope, intercept = fit_sensitivity(reductions.tolist(), flows.tolist(), rating_mva)
    assert (slope, intercept) == approx(np.polyfit(margins, reductions, 1), rel=1e-3)
    assert slope * margins + intercept == approx(reductions, abs=0.08 * reductions.max())


def runback(method):
    return cosim.run("hvdc-runback", {"agents.runback.method": method})


def test_runback_relieves_the_overload_with_less_than_the_115_percent_scheme():
    ours, fixed = runback("sensitivity"), runback("fixed")
    ours_mw, fixed_mw = (
        np.array([at(r, f"hvdc.BP{k}.p", 0) - at(r, f"hvdc.BP{k}.p", 20) for k in (1, 2, 3)]) for r in (ours, fixed)
    )
    line = ours.signals[["branch.5-7/2.p", "branch.5-7/2.q"]].pow(2).sum(axis=1) ** 0.5
    assert line.max() > 1600 and line[ours.signals.time > 15].between(1300, 1400).all()
    assert fixed_mw.sum() == approx(1.15 * at(fixed, "branch.5-7/2.p", 1), rel=1e-3)
    assert ours_mw.sum() < 0.8 * fixed_mw.sum()
    assert ours_mw / ours_mw.sum() == approx(np.array([1700, 2000, 2300]) / 6000, abs=1e-3)
    assert [detail[:6] for detail in ours.events.query("kind == 'detect'").detail[1:3]] == ["mode 1", "mode 2"]


def test_it_sits_out_an_undisturbed_run_with_noise_and_loss():
    poor = {"agents.pmu5.noise": NOISE, "agents.pmu6.noise": NOISE, "network.topology.link.loss": "5%"}
    result = cosim.run("hvdc-runback", {"events": None, "criteria": None, "duration": 10} | poor)
    assert result.events.empty and result.summary["agents"]["pdc"]["missing"] > 20


def test_it_never_orders_more_than_the_links_are_rated_for():
    result = cosim.run("hvdc-runback", {"agents.runback.poles": {"BP1": 100}, "duration": 8, "criteria": None})
    assert result.events.query("kind == 'order'").detail.tolist() == ["by -100 MW"]


@pytest.mark.pinned
def test_the_examples_calibration_is_what_the_command_writes_and_a_scenario_can_name_the_file(command, tmp_path):
    status, _, _ = command("calibrate", "hvdc-runback", "--out", "found.yaml")
    shipped = YAML(typ="safe").load(example_path("hvdc-runback"))["agents"]["runback"]["calibration"]
    found = YAML(typ="safe").load(tmp_path / "found.yaml")
    assert status == 0 and found == {outage: approx(row, rel=0.02) for outage, row in shipped.items()}
    assert "the runback saved the loss of 5-7/1, 5-7/2." in (tmp_path / "found.yaml").read_text()
    assert cosim.run("hvdc-runback", {"agents.runback.calibration": tmp_path / "found.yaml"}).passed


def test_an_outage_that_the_links_cannot_relieve_gets_no_sensitivities():
    small = {"agents.runback.poles": {"BP1": 1700}, "grid.ratings.5-7/2": 1100, "criteria": None}
    found = cosim.calibrate("hvdc-runback", ONE_OUTAGE | small)
    capped, unsaved = found.summary["warnings"]
    assert found.values == {"5-7/1": {}} and "No protection was found for the loss of 5-7/1" in found.headline
    assert "cap: the links send 850 MW" in capped and "the mean flow on 5-7/2" in unsaved


def test_a_runback_that_fails_what_doing_nothing_passes_is_not_stored():
    """The north loses its export, so its frequency rises."""
    criteria = {"overload": {"max": "200%", "from": 15}, "frequency": {"max": 60.5, "buses": [2]}}
    found = cosim.calibrate("hvdc-runback", ONE_OUTAGE | {"criteria": criteria})
    assert found.values == {"5-7/1": {}} and "does harm" in found.summary["warnings"][0]


def test_on_a_system_that_swings_it_goes_by_the_mean_of_a_whole_swing(reference, tmp_path):
    grid = nordic.with_link(tmp_path)
    one = {"agents.scheme.outages": [nordic.CIRCUITS[0]]}
    found = cosim.calibrate(nordic.scenario_at(grid, 0.97) | nordic.EQUIPMENT, one)
    assert found.summary["swing"] == approx(3, abs=0.3) and "Give it swing" in found.summary["warnings"][0]

    def run(demand, **settings):
        outage = {"events.outage": {"at": 1, "do": "open", "branch": nordic.CIRCUITS[0]}}
        return cosim.run(nordic.scenario_at(grid, demand) | nordic.EQUIPMENT, outage | settings)

    calibrated = one | {"agents.scheme.calibration": found.values}
    swinging = calibrated | {"agents.scheme.swing": found.summary["swing"]}
    assert run(0.96, **swinging).passed and not run(0.96, agents=None, network=None).passed
    assert run(0.995, **calibrated).summary["actions"] and not run(0.995, **swinging).summary["actions"]

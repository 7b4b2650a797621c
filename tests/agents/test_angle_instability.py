"""Sherwood's scheme: its measures, its detectors and its action."""

import cmath

import numpy as np
import pytest
from pytest import approx

import cosim
from agents.schemes.angle_instability.detector import Detector, Limits
from agents.schemes.angle_instability.measures import EnergyMeasures
from cosim.scenario.document import Document
from tests.support import at

NOISE = {"magnitude": "0.2%", "angle": "0.1 deg", "frequency": "5 mHz"}
DETECTORS = ["energy", "lagrangian", "effort", "angle", "vote"]
STORED = Document.open("effort-shedding").data["agents"]["scheme"]["calibration"]


def run(duration_s, overrides):
    return cosim.run("effort-shedding", {"duration": duration_s, "criteria": None} | overrides)


def trips(result):
    return [(a["target"], a["detail"]) for a in result.summary["actions"] if a["target"].startswith("gen.")]


def parting(a, until_ms, inertia=0.2):
    """Two equal machines that part at 2a from time 0, while both drift across the wrap."""
    swing = EnergyMeasures(np.full(2, inertia), window_opens_pu=0.2)
    for t in np.arange(-500, until_ms + 1) / 1e3:
        on, sides = max(t, 0.0), np.array([1, -1])
        angles = np.angle([cmath.rect(1, 3 + 2 * t + side * a * on**2 / 2) for side in sides])
        swing.update(t, angles, 2 + sides * a * on, 5 - sides * inertia * a * (t > 0))
        yield swing


def test_the_measures_match_a_steady_acceleration_and_the_total_energy_stays_zero():
    """Each machine has KE = M (at)² / 2 = -PE, and so an Effort of M a² t³ / 3."""
    inertia, a = 0.2, 5.0
    *_, swing = parting(a, 800)
    lagged, opened = 0.8 - 0.0375, (0.1 / inertia) ** 0.5 / a  # by half the median's span; when the sum passes 0.2
    assert swing.angle == approx([a * 0.32, -a * 0.32])
    assert swing.lagrangian == approx([inertia * (a * lagged) ** 2] * 2, rel=0.01)
    assert swing.energy == approx([0, 0], abs=0.01)
    assert swing.effort == approx([inertia * a**2 * (lagged**3 - opened**3) / 3] * 2, rel=0.01)


@pytest.mark.parametrize(("ahead_deg", "behind_deg", "named"), [(60, 90, 0), (90, 60, 1)])
def test_the_angle_detector_integrates_the_whole_angle_from_the_plants_own_critical_one(ahead_deg, behind_deg, named):
    """The angle is k t², so from t0 its integral is k (t³ - t0³) / 3. The leader is tripped, whichever is named."""
    unused = dict.fromkeys(("energy", "lagrangian", "effort", "later_effort"), np.ones(2))
    limits = Limits(**unused, ahead_deg=np.full(2, ahead_deg), behind_deg=np.full(2, behind_deg), angle_integral=5)
    both = np.full(2, True)
    detector = Detector("angle", limits, may_name=both, can_trip=both, agreement_s=3)
    pick, stamp_s = next((pick, swing.stamp_s) for swing in parting(5.0, 900) if (pick := detector.pick(swing)))
    k = np.degrees(2.5)
    assert pick == (named, 0) and stamp_s == approx(((60 / k) ** 1.5 + 3 * 5 / k) ** (1 / 3), abs=2e-3)


@pytest.mark.parametrize("pmu", [{}, {"class": "P"}, {"noise": NOISE}, {"link.loss": "5%"}])
def test_the_effort_trips_the_calibrated_share_and_as_much_load_but_not_on_a_stable_swing(pmu):
    settings = {f"agents.pmus.{key}": value for key, value in pmu.items()}
    result = run(4, settings)
    ((tripped, _),) = trips(result)
    assert result.passed and tripped in ("gen.35/1", "gen.36/1")
    share = float(STORED[tripped.removeprefix("gen.")]["fraction"])
    assert result.summary["load_lost_mw"] == approx(share * at(result, f"{tripped}.p", 0), rel=0.01)
    assert not run(4, settings | {"events.fault.duration": "6 cycles"}).summary["actions"]


def test_a_share_in_the_scenario_replaces_the_calibrated_one_but_frees_no_plant_that_is_left_alone():
    assert trips(run(1.5, {"agents.scheme.fraction": "60%"})) == [("gen.36/1", "60%")]
    barred = {"agents.scheme.fraction": "60%", "agents.scheme.calibration.36/1.fraction": 0}
    assert "gen.36/1" not in dict(trips(run(1.5, barred)))


def test_a_calibration_that_allows_no_trip_is_warned_of():
    result = run(1.5, {f"agents.scheme.calibration.{name}.fraction": 0 for name in STORED})
    assert not trips(result) and any("gives no protection" in each for each in result.summary["warnings"])


def test_the_equivalent_of_the_interconnection_is_never_named():
    """On this stable fault its Lagrangian passes the threshold that a fault beside it gives."""
    fault = {"at": 1, "do": "fault", "bus": 4, "duration": "10 cycles", "open": ["4-14"]}
    settings = {
        "events.fault": fault,
        "agents.scheme.detector": "lagrangian",
        "agents.scheme.calibration.39/1.lagrangian": 4.5,
        "agents.scheme.calibration.39/1.fraction": 0.5,
    }
    assert not run(4, settings).summary["actions"]
    as_a_plant = run(4, settings | {"agents.scheme.equivalents": []})
    assert as_a_plant.events.query("kind == 'detect'").target.tolist() == ["gen.39/1"]


def test_the_stored_false_trip_is_gone(faults):
    result = cosim.run(faults / "theses" / "sherwood-false-trip.yaml")
    assert result.stable and not result.summary["actions"]


def with_levels(first_scale, other_scale):
    """The stored thresholds, at a share of the outputs and tripping 75%, and a second level that trips 30%."""
    calibration = {}
    for name, row in STORED.items():
        output_mw = float(row["output"].split()[0])
        other = {key: value for key, value in row.items() if key != "inertia"}
        other |= {"output": f"{other_scale * output_mw} MW", "fraction": 0.3}
        first = {"output": f"{first_scale * output_mw} MW", "fraction": 0.75}
        calibration[name] = row | first | {"other_levels": [other]}
    return run(1.5, {"agents.scheme.calibration": calibration})


@pytest.mark.parametrize(
    ("scales", "share", "warns"), [((1, 0.9), "75%", 0), ((0.9, 1.02), "30%", 0), ((0.5, 0.7), "30%", 1)]
)
def test_the_nearest_load_level_is_in_force_and_a_distant_one_is_warned_of(scales, share, warns):
    result = with_levels(*scales)
    assert trips(result) == [("gen.36/1", share)]
    assert sum("nearest calibration" in each for each in result.summary["warnings"]) == warns


OVERLOAD = {
    "fault": {"at": 2, "do": "open", "branch": "26-29"},
    "load": {"at": 1, "do": "ramp", "load": 39, "change": "900 MW", "over": 20},
    "dispatch": {"at": 1, "do": "ramp", "generator": 38, "change": "170 MW", "over": 10},
}


@pytest.mark.parametrize("detector", ["lagrangian", "effort", "angle", "vote"])
def test_each_detector_names_the_generator_that_an_overload_pulls_out_of_step(detector):
    overload = {"events": OVERLOAD, "agents.scheme.detector": detector, "agents.scheme.critical_angle": "80 deg"}
    lost_s = run(23.5, overload | {"agents": None}).summary["lost_synchronism_at"]
    found = run(23.5, overload).events.query("kind == 'detect'")
    assert found.target.tolist() == ["gen.38/1"] and lost_s - 2 < found.time.iloc[0] < lost_s


@pytest.mark.parametrize("detector", DETECTORS)
def test_no_detector_acts_in_an_undisturbed_run_with_noise_and_loss_and_energy_is_warned_against(detector):
    settings = {"agents.pmus.link.loss": "5%", "agents.pmus.noise": NOISE, "agents.scheme.detector": detector}
    result = run(10, settings | {"events": None})
    assert result.events.empty and result.summary["agents"]["pdc"]["missing"] > 20
    assert any("cannot detect" in each for each in result.summary["warnings"]) == (detector == "energy")

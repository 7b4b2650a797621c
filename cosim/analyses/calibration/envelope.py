"""The most that each plant shows in the stable swings on which the scheme must not act."""

from collections.abc import Iterable, Iterator

import numpy as np

from agents.schemes.angle_instability.measures import EnergyMeasures
from agents.schemes.angle_instability.plants import THESIS_BASE_MVA, Plants
from cosim.analyses.calibration.marginal import frames
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.arrays import Floats

# These keep noise from passing a threshold that no fault exercised. They are on the thesis's base.
ENERGY_FLOORS_PU = {"energy": 0.2, "lagrangian": 0.2, "effort": 0.01, "later_effort": 0.05}
ANGLE_FLOOR_DEG = 20.0
ANGLES = ("ahead_deg", "behind_deg")

# Later swings differ more from fault to fault than the first, and a trip in one seldom saves.
LATER_EFFORT_MARGIN = 2.0


def swings(scenario: Scenario, plants: Plants, fault: Fault) -> Iterator[EnergyMeasures]:
    """Simulate a fault with no scheme, and give the plants' measures after each frame."""
    measures = plants.new_measures()
    for stamp_s, values in frames(scenario, fault, plants.signals, until_lost=True):
        plants.update(measures, stamp_s, values)
        if measures.ready:
            yield measures


def floors(base_mva: float) -> dict[str, float]:
    """The least value of each threshold, on a case's base."""
    least = dict.fromkeys(ANGLES, ANGLE_FLOOR_DEG)
    for name, floor_pu in ENERGY_FLOORS_PU.items():
        least[name] = floor_pu * THESIS_BASE_MVA / base_mva
    return least


def envelope(scenario: Scenario, plants: Plants, faults: Iterable[Fault]) -> dict[str, Floats]:
    """For each threshold, the least value for each plant that none of these faults passes."""
    count = len(plants.buses)
    least = floors(scenario.start.case.base_mva)
    peaks = {name: np.full(count, floor) for name, floor in least.items()}
    for fault in faults:
        for measures in swings(scenario, plants, fault):
            for name, values in _shown(measures).items():
                np.maximum(peaks[name], values, out=peaks[name])
    return peaks


def _shown(measures: EnergyMeasures) -> dict[str, Floats]:
    """What each threshold is compared with in one frame."""
    ahead = measures.running_ahead
    angles_deg = np.degrees(measures.angle)
    shown = {
        "energy": np.where(ahead, measures.energy, 0.0),
        "lagrangian": np.where(ahead, measures.lagrangian, 0.0),
        "later_effort": LATER_EFFORT_MARGIN * measures.effort,
        "ahead_deg": angles_deg,
        "behind_deg": -angles_deg,
    }
    if measures.first_window:
        shown["effort"] = np.where(ahead, measures.effort, 0.0)
    return shown

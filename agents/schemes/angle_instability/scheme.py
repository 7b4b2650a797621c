"""Find the plant that is losing synchronism, and trip part of it with as much load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeVar

import numpy as np

from agents import (
    Action,
    Agent,
    Count,
    Fraction,
    Frame,
    GeneratorName,
    InlineOrFile,
    NotNegative,
    Positive,
    SettingError,
    Setup,
    Shed,
    Trip,
)
from agents.controller import Wired
from agents.schemes.angle_instability.detector import Detector, Limits, Pick
from agents.schemes.angle_instability.plants import Plants
from agents.schemes.angle_instability.shedding import Shedding, consuming_loads
from agents.schemes.angle_instability.terminals import Terminals
from agents.schemes.angle_instability.thresholds import LevelThresholds, Thresholds
from agents.spending import Spendable
from grid.arrays import Floats
from grid.case import Case
from grid.names import bus_of
from grid.powerflow import solve_power_flow

# The thesis's, for a calibration that has none (sections 5.1 and 1.2).
PRINTED_CRITICAL_DEG = 80.0
PRINTED_FRACTION = 0.5

# The thesis finds that a change of load by 20% needs new thresholds, and one by 5% does not.
LEVEL_HOLDS_WITHIN = 0.1

ENERGY_CANNOT_DETECT = (
    "The total energy of a machine is constant by the swing equation, so the detector `energy` "
    "responds only to errors of measurement and cannot detect instability. Use `effort`."
)

Level = dict[str, LevelThresholds]  # by generator
Switching = TypeVar("Switching", Trip, Shed)


@dataclass(kw_only=True, eq=False)
class AngleInstability(Wired, Agent, Spendable):
    """Finds the plant that is losing synchronism, and trips part of it."""

    calibration: Annotated[dict[GeneratorName, Thresholds], InlineOrFile()] = field(
        default_factory=dict
    )
    """Each generator's thresholds, or the file that `cosim calibrate` wrote."""
    detector: Literal["energy", "lagrangian", "effort", "angle", "vote"] = "effort"
    """What names the plant that is losing synchronism. `energy` cannot, and is for comparison."""
    margin: Positive = 1.0
    """Scales the calibrated thresholds."""
    critical_angle_deg: Positive | None = None
    """The angle beyond which the `angle` detector integrates, for all plants. Without it each has
    its calibrated angles, or else 80 degrees."""
    angle_integral: Positive = 2.0
    """The `angle` detector's threshold, in degree-seconds."""
    agreement_s: Positive = 3.0
    """The time within which the voters must name the same plant."""
    fraction: Fraction | None = None
    """The share to trip, of any plant that the calibration allows. Without it each has its
    calibrated share, or else 50%."""
    shed_load: bool = True
    """Whether to shed as much load."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""
    equivalents: tuple[GeneratorName, ...] | None = None
    """Generators that stand for a neighbouring system, and are never named or tripped. Without it,
    the external grids and any plant with ten times the median inertia of the others."""
    load_levels: tuple[Positive, ...] = (1.0, 0.9, 1.1)
    """For `cosim calibrate`, the shares of the case's load at which to find thresholds."""
    ride_through: Fraction = 0.8
    """For `cosim calibrate`, the share of its critical time that a fault may last with no trip."""
    line_faults: Count = 60
    """For `cosim calibrate`, the most faults on lines to try, besides one beside each plant."""
    longest_fault_s: Positive = 0.75
    """For `cosim calibrate`, the longest fault to try."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that every plant's terminal is measured, and find what can be shed."""
        if len({bus_of(name) for name in self.calibration}) < 2:
            cause = "this scheme needs thresholds for two plants or more. Run cosim calibrate."
            raise SettingError(cause, "calibration")
        case = setup.plan.case
        inertias_s = {name: each.inertia_s for name, each in self.calibration.items()}
        self._plants = Plants(case, inertias_s, self.equivalents)
        self._levels = _levels_of(self.calibration)
        with setup.blaming("calibration"):
            setup.require(*self._plants.signals)

        trips = [Trip(name) for name in self.calibration]
        generators = [str(trip.generator) for trip in _declare_owned(setup, trips)]
        loads = []
        if self.shed_load:
            sheds = [Shed(load.name) for load in consuming_loads(case)]
            loads = [str(shed.load) for shed in _declare_owned(setup, sheds)]
        self._shedding = Shedding(case, generators, loads)

        self._base_mva = case.base_mva
        self._terminals = Terminals(self._plants, case.frequency_hz)
        self._measures = self._plants.new_measures()
        self._at_rest = np.zeros(len(self._plants.signals))  # their values in the baseline
        self._detector: Detector | None = None  # made once the load level is known
        self._armed = True
        self._has_sent = False
        self._warn_of_no_protection(setup)

    def is_spent(self) -> bool:
        """Whether it has sent its actions."""
        return self._has_sent

    def on_frame(self, frame: Frame) -> None:
        """Bring the measures up to date, and act once all detectors in use agree."""
        if not self._armed:
            return
        values = self._terminals.read(frame)
        self._plants.update(self._measures, frame.stamp_s, values)
        if self._detector is None:
            self._at_rest = np.where(np.isnan(values), self._at_rest, values)
            if self._measures.ready:
                self._take_level()
            return
        pick = self._detector.pick(self._measures)
        if pick:
            self._act(pick)

    def _warn_of_no_protection(self, setup: Setup) -> None:
        """Say before the run where the scheme cannot be relied on."""
        if self.detector == "energy":
            setup.warn(ENERGY_CANNOT_DETECT)
        planned_mw = self._planned_output_mw(setup.plan.case)
        level = self._nearest_level(planned_mw)
        level_mw = _output_mw(level)
        if abs(planned_mw - level_mw) > LEVEL_HOLDS_WITHIN * abs(level_mw):
            setup.warn(
                f"The generators make {planned_mw:,.0f} MW, but the nearest calibration is for "
                f"{level_mw:,.0f} MW. Run cosim calibrate at this load level."
            )
        if not self._shares(level).any():
            setup.warn("Its calibration lets it trip no plant, so it gives no protection.")

    def _planned_output_mw(self, case: Case) -> float:
        """The output of the watched generators, with the swing bus's as a power flow gives it."""
        flow = solve_power_flow(case, q_limits=False)
        total_pu = 0.0
        for unit, solved_pu in zip(case.generators, flow.generation.real.tolist(), strict=True):
            if unit.name in self.calibration:
                total_pu += solved_pu if flow.converged else unit.p
        return total_pu * case.base_mva

    def _nearest_level(self, output_mw: float) -> Level:
        return min(self._levels, key=lambda level: abs(_output_mw(level) - output_mw))

    def _take_level(self) -> None:
        """Put in force the thresholds of the load level that is nearest to the measured one."""
        measured_mw = float(self._measures.scheduled.sum()) * self._base_mva
        level = self._nearest_level(measured_mw)
        self._plant_shares = self._shares(level)
        self._detector = new_detector(
            self, self._plants, level, self._plant_shares > 0, self._shedding
        )

    def _shares(self, level: Level) -> Floats:
        """The share to trip of each plant, which is 0 for one that is to be left alone."""
        shares = np.zeros(len(self._plants.buses))
        for plant, units in enumerate(self._plants.units):
            calibrated = level[units[0]].fraction
            if calibrated == 0 or self._plants.is_equivalent[plant]:
                continue
            if self.fraction is None:
                shares[plant] = calibrated or PRINTED_FRACTION
            else:
                shares[plant] = self.fraction
        return shares

    def _act(self, pick: Pick) -> None:
        """Trip a share of every unit of the chosen plant."""
        self._armed = False
        plants = self._plants
        self.log("detect", f"gen.{plants.units[pick.named][0]}", self.detector)
        at_rest = dict(zip(plants.signals, self._at_rest.tolist(), strict=True))
        units = plants.units[pick.chosen]
        outputs_pu = [at_rest[f"gen.{name}.p"] / self._base_mva for name in units]
        share = float(self._plant_shares[pick.chosen])
        actions = self._shedding.actions(units, outputs_pu, share)
        signal = f"bus.{plants.buses[pick.named]}.angle"
        self.after(self.processing_s, self._send, actions, because=signal)

    def _send(self, actions: Sequence[Action]) -> None:
        self.command(*actions)
        self._has_sent = True


def new_detector(
    scheme: AngleInstability,
    plants: Plants,
    level: Level,
    may_name: np.ndarray,
    shedding: Shedding,
) -> Detector:
    """The detector that a scheme's settings make of the thresholds at one load level."""

    def summed(name: str) -> Floats:
        by_unit = {unit: getattr(thresholds, name) for unit, thresholds in level.items()}
        return scheme.margin * plants.totals(by_unit)

    def critical_deg(name: str) -> Floats:
        angles_deg = np.full(len(plants.buses), scheme.critical_angle_deg or PRINTED_CRITICAL_DEG)
        for plant, units in enumerate(plants.units):
            calibrated_deg = getattr(level[units[0]], name)
            if calibrated_deg and scheme.critical_angle_deg is None:
                angles_deg[plant] = scheme.margin * calibrated_deg
        return angles_deg

    limits = Limits(
        energy=summed("energy"),
        lagrangian=summed("lagrangian"),
        effort=summed("effort"),
        later_effort=summed("later_effort"),
        ahead_deg=critical_deg("ahead_deg"),
        behind_deg=critical_deg("behind_deg"),
        angle_integral=scheme.angle_integral,
    )
    return Detector(
        scheme.detector,
        limits,
        may_name=may_name,
        can_trip=plants.having_any(shedding.generators),
        agreement_s=scheme.agreement_s,
    )


def _levels_of(calibration: dict[str, Thresholds]) -> list[Level]:
    """Regroup a calibration by load level."""
    counts = {len(thresholds.levels) for thresholds in calibration.values()}
    if len(counts) > 1:
        cause = "the generators differ in their numbers of other_levels. Run cosim calibrate."
        raise SettingError(cause, "calibration")
    levels = []
    for number in range(counts.pop()):
        levels.append({name: each.levels[number] for name, each in calibration.items()})
    if len(levels) > 1 and any(math.isnan(_output_mw(level)) for level in levels):
        cause = "with other_levels, every level needs an output. Run cosim calibrate."
        raise SettingError(cause, "calibration")
    return levels


def _output_mw(level: Level) -> float:
    """The total output at a load level, or NaN if the calibration does not state it."""
    total_mw = 0.0
    for thresholds in level.values():
        if thresholds.output_mw is None:
            return math.nan
        total_mw += thresholds.output_mw
    return total_mw


def _declare_owned(setup: Setup, actions: Sequence[Switching]) -> list[Switching]:
    """Declare and give the actions that have an actuator. If none has, the first is refused."""
    owned = [action for action in actions if setup.plan.actuators(action)]
    for action in owned or actions[:1]:
        setup.will_command(action)
    return owned

"""Find the generator that is losing synchronism, and shed part of it with as much load."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from agents import (
    Action,
    Agent,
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
from agents.schemes.angle_instability.measures import EnergyMeasures
from grid.arrays import Floats
from grid.names import bus_of

VOTERS = ("lagrangian", "effort", "angle")  # that must agree (section 5.1)
SHARE_DECIMALS = 4


@dataclass(frozen=True)
class Thresholds:
    """One generator's inertia constant, and the most that a stable swing of it showed."""

    inertia_s: Positive
    """The inertia constant, on the system base."""
    energy: Positive
    """The most energy that a stable swing showed."""
    lagrangian: Positive
    """The largest Lagrangian that one showed."""
    effort: Positive
    """The most effort in the window that spans the fault."""
    later_effort: Positive
    """The most effort in any later window."""


@dataclass(kw_only=True, eq=False)
class AngleInstability(Agent):
    """Finds the generator that is losing synchronism, and trips part of it."""

    calibration: Annotated[dict[GeneratorName, Thresholds], InlineOrFile()] = field(
        default_factory=dict
    )
    """Each generator's thresholds, or the file that `cosim calibrate` wrote."""
    detector: Literal["energy", "lagrangian", "effort", "angle", "vote"] = "effort"
    """What names the generator that is losing synchronism."""
    margin: Positive = 1.0
    """Scales the calibrated thresholds."""
    critical_angle_deg: Positive = 80.0
    """The angle beyond which the `angle` detector integrates."""
    angle_integral: Positive = 2.0
    """The `angle` detector's threshold, in degree-seconds."""
    agreement_s: Positive = 3.0
    """The time within which the voters must name the same generator."""
    fraction: Fraction = 0.5
    """The share of the plant to trip."""
    shed_load: bool = True
    """Whether to shed as much load."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that every generator's terminal is measured, and find what can be shed."""
        if len(self.calibration) < 2:
            cause = "this scheme needs thresholds. Make them with cosim calibrate."
            raise SettingError(cause, "calibration")
        self._plan = setup.plan
        self._generators = list(self.calibration)
        self._signals: list[str] = []  # the angle, frequency and power of each generator in turn
        for name in self._generators:
            bus = bus_of(name)
            self._signals += [f"bus.{bus}.angle", f"bus.{bus}.f", f"gen.{name}.p"]
        with setup.blaming("calibration"):
            setup.require(*self._signals)
        self._find_what_to_shed(setup)

        nominal_hz = setup.plan.case.frequency_hz
        inertias = self._calibrated("inertia_s") / (math.pi * nominal_hz)
        self._measures = EnergyMeasures(inertias, self.critical_angle_deg)
        self._most_energy = self.margin * self._calibrated("energy")
        self._most_lagrangian = self.margin * self._calibrated("lagrangian")
        self._most_effort = self.margin * self._calibrated("effort")
        self._most_later_effort = self.margin * self._calibrated("later_effort")

        # For each detector in use, when it last led to each generator.
        self._voted_s: dict[str, Floats] = {}
        for detector in VOTERS if self.detector == "vote" else [self.detector]:
            self._voted_s[detector] = np.full(len(self._generators), -math.inf)
        self._armed = True

    def on_frame(self, frame: Frame) -> None:
        """Bring the measures up to date, and act once all detectors in use agree."""
        if not self._armed:
            return
        self._update_measures(frame)
        stamp_s = frame.stamp_s
        for detector, voted_s in self._voted_s.items():
            named = self._named_by(detector)
            if named is None:
                continue
            chosen = self._to_shed(named)
            voted_s[chosen] = stamp_s
            oldest_vote_s = min(times_s[chosen] for times_s in self._voted_s.values())
            if oldest_vote_s > stamp_s - self.agreement_s:
                self._act(named, chosen)
                return

    def _calibrated(self, name: str) -> Floats:
        """One of the thresholds, for each generator."""
        return np.array([getattr(each, name) for each in self.calibration.values()])

    def _find_what_to_shed(self, setup: Setup) -> None:
        """Note which generators and loads have an actuator, and declare their shedding."""
        plan = setup.plan
        trips = [Trip(name) for name in self._generators]
        self._can_trip = np.array([bool(plan.actuators(trip)) for trip in trips])
        self._loads = []
        for load in plan.case.loads:
            if load.in_service and load.drawn(1.0).real > 0:
                self._loads.append(load)
        _declare_owned(setup, trips)
        if self.shed_load:
            _declare_owned(setup, [Shed(load.name) for load in self._loads])

    def _update_measures(self, frame: Frame) -> None:
        case = self._plan.case
        values = [frame.value(signal) for signal in self._signals]
        by_generator = np.array(values, float).reshape(-1, 3)
        angles_deg, frequencies_hz, powers_mw = by_generator.T
        self._measures.update(
            frame.stamp_s,
            angles_rad=np.radians(angles_deg),
            speeds=math.tau * (frequencies_hz - case.frequency_hz),
            powers_pu=powers_mw / case.base_mva,
        )

    def _named_by(self, detector: str) -> int | None:
        """The generator that is furthest past a detector's threshold, if any is past it.

        While the system is calm only the angle counts, so that noise cannot trip.
        """
        if detector == "angle":
            ratios = self._measures.angle_integral / self.angle_integral
        elif self._measures.disturbed:
            ratios = self._ratios_to_calibration(detector)
        else:
            return None
        if ratios.max() > 1:
            return int(ratios.argmax())
        return None

    def _ratios_to_calibration(self, detector: str) -> Floats:
        """Each generator's measure over its threshold, or zero where the measure does not count."""
        measures = self._measures
        if detector == "energy":
            ratios = measures.energy / self._most_energy
        elif detector == "lagrangian":
            ratios = measures.lagrangian / self._most_lagrangian
        elif measures.first_window:
            ratios = measures.effort / self._most_effort
        else:
            return measures.effort / self._most_later_effort
        return np.where(measures.running_ahead, ratios, 0.0)

    def _to_shed(self, named: int) -> int:
        """The generator that was named, or the one that leads if that one is falling behind.

        Shedding a generator that is falling behind would do harm.
        """
        lead = np.where(self._can_trip, self._measures.lead, -math.inf)
        if lead[named] > 0:
            return named
        return int(lead.argmax())

    def _act(self, named: int, chosen: int) -> None:
        """Trip a share of every unit of the chosen generator's plant."""
        self._armed = False
        named_generator = self._generators[named]
        self.log("detect", f"gen.{named_generator}", self.detector)
        plant_bus = bus_of(self._generators[chosen])
        units = []
        actions: list[Action] = []
        for position, name in enumerate(self._generators):
            if bus_of(name) == plant_bus and self._can_trip[position]:
                units.append(position)
                actions.append(Trip(name, self.fraction))
        if self.shed_load:
            plant_pu = self._measures.scheduled[units].sum()
            tripped_mw = self.fraction * plant_pu * self._plan.case.base_mva
            actions += self._matching_load(tripped_mw)
        signal = f"bus.{bus_of(named_generator)}.angle"
        self.after(self.processing_s, self.command, *actions, because=signal)

    def _matching_load(self, tripped_mw: float) -> list[Action]:
        """Shed as much load, in the area with the most of it (equation 1.1).

        It takes the same share of every load there that can be shed.
        """
        names = self._plan.names
        area_mw: dict[int, float] = defaultdict(float)
        sheddable_mw: dict[int, dict[str, float]] = defaultdict(dict)  # by area and load
        for load in self._loads:
            area = names.case.buses[names.index[load.bus]].area
            load_mw = load.drawn(1.0).real * names.case.base_mva
            area_mw[area] += load_mw
            if self._plan.actuators(Shed(load.name)):
                sheddable_mw[area][load.name] = load_mw
        if not sheddable_mw:
            return []
        largest_area = max(sheddable_mw, key=lambda area: area_mw[area])
        loads_mw = sheddable_mw[largest_area]
        share = min(tripped_mw / sum(loads_mw.values()), 1.0)
        return [Shed(name, round(share, SHARE_DECIMALS)) for name in loads_mw]


def _declare_owned(setup: Setup, actions: list[Trip] | list[Shed]) -> None:
    """Declare the actions that have an actuator. If none has, the first is refused for that."""
    owned = [action for action in actions if setup.plan.actuators(action)]
    for action in owned or actions[:1]:
        setup.will_command(action)

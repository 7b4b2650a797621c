"""Sherwood's scheme: find the generator that is losing synchronism, and shed part of it with as much load."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from agents.schemes.swing import EnergyMeasures
from agents.settings import InlineOrFile
from grid.actions import Action, Shed, Trip
from grid.names import bus_of
from grid.settings import (
    Fraction,
    GeneratorName,
    NotNegative,
    Positive,
)

VOTERS = ("lagrangian", "effort", "angle")


@dataclass(frozen=True)
class Thresholds:
    """One generator's: its inertia constant on the system base, and the most that a stable swing showed."""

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
    """Beyond which the `angle` detector integrates."""
    angle_integral: Positive = 2.0
    """The `angle` detector's threshold, in degree-seconds."""
    agreement_s: Positive = 3.0
    """Within which the voters must name the same generator."""
    fraction: Fraction = 0.5
    """Of the plant, to trip."""
    shed_load: bool = True
    """Whether to shed as much load."""
    processing_s: NotNegative = 0.0
    """From detection to sending."""

    def _connect(self) -> None:
        host, case = self._host, self._host.names.case
        if len(self.calibration) < 2:
            raise SettingError(
                "this scheme needs thresholds. Make them with cosim calibrate.", "calibration"
            )
        self._generators = list(self.calibration)
        self._signals = [
            (f"bus.{bus_of(name)}.angle", f"bus.{bus_of(name)}.f", f"gen.{name}.p")
            for name in self._generators
        ]
        self._require((signal for signals in self._signals for signal in signals), "calibration")
        given = list(self.calibration.values())
        self._limits = {
            name: self.margin * np.array([getattr(t, name) for t in given])
            for name in ("energy", "lagrangian", "effort", "later_effort")
        }
        inertias_s = np.array([t.inertia_s for t in given])
        self._swing = EnergyMeasures(
            inertias_s / (math.pi * case.frequency_hz), self.critical_angle_deg
        )
        self._sheddable = np.array(
            [bool(host.switchyard.owners(Trip(name))) for name in self._generators]
        )
        self._loads = [x for x in case.loads if x.in_service and x.drawn(1.0).real > 0]
        self._named_s = {name: np.full(len(given), -math.inf) for name in (*VOTERS, "energy")}
        self._armed = True

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        owned = [
            Trip(name)
            for name, owned in zip(self._generators, self._sheddable, strict=True)
            if owned
        ]
        loads = [Shed(load.name) for load in self._loads] if self.shed_load else []
        sheddable = [shed for shed in loads if self._host.switchyard.owners(shed)]
        return (
            ((), action)
            for action in [*(owned or [Trip(self._generators[0])]), *(sheddable or loads[:1])]
        )

    def on_frame(self, frame: Frame) -> None:
        if not self._armed:
            return
        case, swing = self._host.names.case, self._swing
        readings = [[frame.value(signal) for signal in signals] for signals in self._signals]
        angles_deg, frequencies_hz, powers_mw = np.array(readings, float).T
        speeds = math.tau * (frequencies_hz - case.frequency_hz)
        swing.update(frame.stamp_s, np.radians(angles_deg), speeds, powers_mw / case.base_mva)
        named = {
            name: self._named_by(name)
            for name in (VOTERS if self.detector == "vote" else [self.detector])
        }
        for name, generator in named.items():
            if generator is not None:
                chosen = self._to_shed(generator)
                self._named_s[name][chosen] = frame.stamp_s
                if all(
                    self._named_s[each][chosen] > frame.stamp_s - self.agreement_s for each in named
                ):
                    self._act(frame, generator, chosen)
                    return

    def _named_by(self, detector: str) -> int | None:
        """The generator furthest past its threshold. In calm only the angle counts, so noise cannot trip."""
        swing = self._swing
        if detector == "angle":
            excess = swing.angle_integral / self.angle_integral
        elif not swing.disturbed:
            return None
        elif detector != "effort":
            excess = swing.running_ahead * getattr(swing, detector) / self._limits[detector]
        elif swing.first_window:
            excess = swing.running_ahead * swing.effort / self._limits["effort"]
        else:
            excess = swing.effort / self._limits["later_effort"]
        return int(excess.argmax()) if excess.max() > 1 else None

    def _to_shed(self, named: int) -> int:
        """Shedding a generator that is falling behind would do harm; then the one that leads is shed instead."""
        lead = np.where(self._sheddable, self._swing.lead, -math.inf)
        return named if lead[named] > 0 else int(lead.argmax())

    def _act(self, frame: Frame, named: int, chosen: int) -> None:
        swing, self._armed = self._swing, False
        frame.value(self._signals[named][0])  # so that the cause follows this generator's PMU
        self.log("detect", f"gen.{self._generators[named]}", self.detector)
        bus = bus_of(self._generators[chosen])
        plant = [
            k
            for k, name in enumerate(self._generators)
            if bus_of(name) == bus and self._sheddable[k]
        ]
        shed_mw = self.fraction * swing.scheduled[plant].sum() * self._host.names.case.base_mva
        actions = [
            *(Trip(self._generators[k], self.fraction) for k in plant),
            *(self._matching_load(shed_mw) if self.shed_load else ()),
        ]
        self.after(self.processing_s, self.command, *actions)

    def _matching_load(self, shed_mw: float) -> list[Action]:
        """The same share of every load that can be shed in the area with the most load (equation 1.1)."""
        host, case = self._host, self._host.names.case
        area_mw: dict[int, float] = defaultdict(float)
        owned: dict[int, dict[str, float]] = defaultdict(dict)
        for load in self._loads:
            area, mw = (
                case.buses[host.names.index[load.bus]].area,
                load.drawn(1.0).real * case.base_mva,
            )
            area_mw[area] += mw
            if host.switchyard.owners(Shed(load.name)):
                owned[area][load.name] = mw
        loads = owned[max(owned, key=area_mw.__getitem__)] if owned else {}
        return [Shed(name, round(min(shed_mw / sum(loads.values()), 1.0), 4)) for name in loads]

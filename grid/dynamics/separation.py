"""Were the machines that a switching separates slipping a pole?

Opening the last tie ends a slip before the rotors are 360 degrees apart, but synchronism was lost
all the same. No fixed angle tells such a slip from a wide swing, so a copy of the grid runs on as
it was: the swing either turns back, or completes the turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats, Indices
from grid.dynamics import layout
from grid.dynamics.engine import NO_PROBES, NO_ROWS, Engine
from grid.dynamics.islands import shares_of_inertia
from grid.dynamics.layout import Records, System
from grid.dynamics.stepping import STEP_TO, drive
from grid.errors import listed

LOOK_EVERY_NS = 20_000_000
LOOK_AHEAD_NS = 5_000_000_000  # a swing that has neither turned back nor slipped by then is no slip


@dataclass(frozen=True)
class Separation:
    """Machines that leave an island, against the heaviest part of it."""

    machines: Indices  # of both sides
    weights: Floats  # in the centre of inertia of each side; negative for the heaviest part
    offset_rad: float

    @property
    def leaving(self) -> Indices:
        """The machines of the side that leaves."""
        return self.machines[self.weights > 0]

    def angle_rad(self, system: System) -> float:
        """The angle between the two centres of inertia."""
        angles_rad = system.now.units["angle"][self.machines]
        return float(self.weights @ angles_rad) + self.offset_rad

    def speed_pu(self, system: System) -> float:
        """The difference in speed between the two centres of inertia."""
        speeds_pu = system.now.units["speed"][self.machines]
        return float(self.weights @ speeds_pu)


def slip_at_separation(engine: Engine, by_protection: bool) -> str | None:
    """Describe the slip that the present switching ends, if there is one.

    Call it when breakers have moved, and before the engine's topology is updated.

    A scheme that separates machines less than 180 degrees apart has acted in time. A relay that
    does so with no fault on has tripped on the swing itself, so that is followed from any angle.
    """
    tripped_on_a_swing = by_protection and not engine.has_a_fault_on
    for separation in _separations(engine):
        apart_rad = abs(separation.angle_rad(engine.system))
        is_suspect = tripped_on_a_swing or apart_rad > math.pi
        if is_suspect and _would_slip(engine, separation):
            names = [engine.start.units[machine].name for machine in separation.leaving]
            return (
                f"{listed(names, 4)} slipped a pole, and separated "
                f"{math.degrees(apart_rad):.0f} degrees from the rest"
            )
    return None


def _separations(engine: Engine) -> Iterator[Separation]:
    """One for each part that leaves an island: a new island, or a machine that is tripped."""
    rotors = engine.system.topology.rotors
    machines = rotors["unit"]
    labels = engine.network.islands()
    new_islands = labels[engine.start.ports["bus"][machines]]
    if (new_islands == rotors["island"]).all() and engine.shares[machines].all():
        return
    labels_of_their_own = len(labels) + np.arange(len(machines))
    part_labels = np.where(engine.shares[machines] > 0, new_islands, labels_of_their_own)

    for island in np.unique(rotors["island"]):
        within = rotors["island"] == island
        parts = []
        for label in np.unique(part_labels[within]):
            parts.append(rotors[within & (part_labels == label)])
        heaviest, *others = sorted(parts, key=lambda part: -part["inertia"].sum())
        for leaving in others:
            yield _between(leaving, heaviest)


def _between(leaving: Records, heaviest: Records) -> Separation:
    rotors = np.concatenate([leaving, heaviest])
    sides = np.repeat([0, 1], [len(leaving), len(heaviest)])
    weights = shares_of_inertia(rotors["inertia"], sides)
    weights[len(leaving) :] *= -1
    offsets_rad = np.ascontiguousarray(rotors["offset"])
    return Separation(rotors["unit"], weights, float(weights @ offsets_rad))


def _would_slip(engine: Engine, separation: Separation) -> bool:
    system = engine.spare_system()
    first_speed_pu = separation.speed_pu(system)
    direction = math.copysign(1.0, first_speed_pu)
    for ahead_ns in range(LOOK_EVERY_NS, LOOK_AHEAD_NS, LOOK_EVERY_NS):
        status = drive(system, STEP_TO, engine.now_ns + ahead_ns, NO_PROBES, NO_ROWS)
        onward_rad = direction * separation.angle_rad(system)
        if status != layout.REACHED:
            # Loads that hold their power leave no solution near the electrical centre.
            return onward_rad > math.pi
        if onward_rad > math.tau:
            return True
        has_turned_back = separation.speed_pu(system) * first_speed_pu <= 0
        if has_turned_back:
            return False
    return False

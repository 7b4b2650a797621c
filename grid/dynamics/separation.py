"""Were the machines that a switching separates slipping a pole?

Opening the last tie ends a slip before the rotors are 360 degrees apart, but synchronism was lost all the same.
No fixed angle tells such a slip from a wide swing, so a copy of the grid runs on as it was: the swing either turns
back, or completes the turn.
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
from grid.dynamics.layout import System
from grid.dynamics.stepping import STEP_TO, drive
from grid.errors import listed

LOOK_EVERY_NS = 20_000_000
LOOK_AHEAD_NS = 5_000_000_000  # a swing that has neither turned back nor slipped by then is no slip


@dataclass(frozen=True)
class Swing:
    """The centre of inertia of some machines against that of the heaviest part of their island."""

    machines: Indices  # of both sides
    weights: Floats  # negative for the heaviest part
    offset_rad: float

    def angle_rad(self, system: System) -> float:
        return float(self.weights @ system.now.units["angle"][self.machines]) + self.offset_rad

    def speed_pu(self, system: System) -> float:
        return float(self.weights @ system.now.units["speed"][self.machines])


def slip_at_separation(engine: Engine, by_protection: bool) -> str | None:
    """The slip in words, if there is one. Call it when breakers have moved, and before the engine is rewired.

    A scheme that separates machines less than 180 degrees apart has acted in time. A relay that does so with no
    fault on has tripped on the swing itself, so that swing is followed from any angle.
    """
    on_a_swing = by_protection and not engine.has_a_fault_on
    for swing in _swings_cut(engine):
        apart_rad = abs(swing.angle_rad(engine.system))
        if (on_a_swing or apart_rad > math.pi) and _would_slip(engine, swing):
            names = listed(
                [engine.start.units[k].name for k in swing.machines[swing.weights > 0]], 4
            )
            return f"{names} slipped a pole, and separated {math.degrees(apart_rad):.0f} degrees from the rest"
    return None


def _swings_cut(engine: Engine) -> Iterator[Swing]:
    """One for each part that leaves an island: a new island, or a machine that is tripped."""
    rotors = engine.system.topology.rotors
    machines = rotors["unit"]
    labels = engine.network.islands()
    alone = len(labels) + np.arange(len(machines))
    parts = np.where(
        engine.shares[machines] > 0, labels[engine.start.ports["bus"][machines]], alone
    )
    inertias = rotors["inertia"]
    for island in np.unique(rotors["island"]):
        within = rotors["island"] == island
        members = [np.flatnonzero(within & (parts == part)) for part in np.unique(parts[within])]
        heaviest, *leaving = sorted(members, key=lambda part: -inertias[part].sum())
        for part in leaving:
            both = np.concatenate([part, heaviest])
            side = np.repeat([0, 1], [len(part), len(heaviest)])
            weights = shares_of_inertia(inertias[both], side) * np.where(side, -1, 1)
            yield Swing(machines[both], weights, float(weights @ rotors["offset"][both]))


def _would_slip(engine: Engine, swing: Swing) -> bool:
    system = engine.spare_system()
    direction = swing.speed_pu(system)
    for until_ns in range(
        engine.now_ns + LOOK_EVERY_NS, engine.now_ns + LOOK_AHEAD_NS, LOOK_EVERY_NS
    ):
        status = drive(system, STEP_TO, until_ns, NO_PROBES, NO_ROWS)
        onward_rad = math.copysign(1.0, direction) * swing.angle_rad(system)
        if (
            status != layout.REACHED
        ):  # no solution near the electrical centre, under loads that hold their power
            return onward_rad > math.pi
        if onward_rad > math.tau:
            return True
        if swing.speed_pu(system) * direction <= 0:
            return False
    return False

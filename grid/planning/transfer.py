"""Moves generation from one group of units to another, until a flow has a given level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats
from grid.case import Case
from grid.names import Names
from grid.planning.sharing import TOLERANCE_MW, Solve, Units, dispatched, started_from
from grid.planning.sides import TransferSettings, metered_branches, sides
from grid.powerflow import PowerFlow

MOST_STEPS = 25
MOST_FAILURES = 3  # of the power flow on the way to one level; each halves the step
OVERSHOOT = 1.25  # a step may go this many times as far as the units can
STEPS_PER_MW = 100  # the furthest level is found to a hundredth of a MW
NOSE_TOLERANCE = 1e-3  # or to this share of the way, if the power flow's failure sets it
NO_SOLUTION = "the power flow has no solution beyond it"
SLACK_MW = 10 * TOLERANCE_MW  # by which a group may pass its limit


class Reach(NamedTuple):
    """The furthest level in one direction."""

    level_mw: float
    why: str  # it goes no further


@dataclass
class OutOfReachError(Exception):
    """A level that cannot be reached."""

    why: str


class Transfer:
    """The transfers that can be made from one solved case.

    The sending units go up, and the receiving units down, each in proportion to its room. The
    receiving units also take the change in losses, so a swing unit moves only as one of a group.
    """

    def __init__(
        self, case: Case, flow: PowerFlow, settings: TransferSettings, solve: Solve
    ) -> None:
        names = Names(case)
        self._case = started_from(case, flow)
        self._solve = solve
        self._units = Units(flow)
        self.branches = metered_branches(settings, names)
        self.start_mw = flow.power_into(self.branches).real
        self.sending, self.receiving, self._factors = sides(settings, names, self._units)
        self._reaches: dict[float, Reach] = {}

    def at(self, level_mw: float) -> Case:
        """Return the case at a level, or raise `OutOfReachError`.

        Broyden's method finds how far each group moves, so that the AC power flow has the level
        and leaves the swing units where they were scheduled.
        """
        moves = np.zeros(2)  # of the sending and the receiving units
        errors = np.array([self.start_mw - level_mw, 0.0])
        jacobian = self._lossless_jacobian(direction=-errors[0])
        case = dispatched(self._case, self._units.outputs)
        failures = 0
        for _ in range(MOST_STEPS):
            if np.abs(errors).max() < TOLERANCE_MW:
                self._require_room(moves, 1.0)
                return case
            step = np.linalg.lstsq(jacobian, -errors)[0]
            self._require_room(moves, OVERSHOOT)
            step = self._shortened(moves, step)
            while (solved := self._after(moves + step, level_mw)) is None:
                failures += 1
                if failures > MOST_FAILURES:
                    raise OutOfReachError(NO_SOLUTION)
                step /= 2
            case, new_errors = solved
            jacobian += np.outer(new_errors - errors - jacobian @ step, step) / (step @ step)
            moves += step
            errors = new_errors
        raise OutOfReachError(NO_SOLUTION)

    def reach(self, beyond_mw: float) -> Reach:
        """Find the furthest level on the way to one that cannot be reached, by bisection."""
        direction = math.copysign(1, beyond_mw - self.start_mw)
        if direction not in self._reaches:
            self._reaches[direction] = self._furthest(direction)
        return self._reaches[direction]

    def _furthest(self, direction: float) -> Reach:
        """The search starts alike whatever was asked, so that it has one answer."""
        room_mw = self._room_mw(np.array([direction, -direction])).min()
        start = reached = math.floor(direction * self.start_mw * STEPS_PER_MW)
        beyond = reached + math.ceil(STEPS_PER_MW * (1 + 2 * room_mw))
        why = ""
        while beyond - reached > 1:
            if why == NO_SOLUTION and beyond - reached < NOSE_TOLERANCE * (reached - start):
                break
            middle = (reached + beyond) // 2
            try:
                self.at(direction * middle / STEPS_PER_MW)
            except OutOfReachError as error:
                beyond, why = middle, error.why
            else:
                reached = middle
        return Reach(direction * reached / STEPS_PER_MW, why)

    def _lossless_jacobian(self, direction: float) -> Floats:
        """How the flow and the swing units' output follow each group's move, in a DC power flow."""
        sign = math.copysign(1, direction)
        self._require_room(np.array([sign, -sign]) * 2 * SLACK_MW, 1.0)
        units = self._units
        up = self._factors @ units.shares(self.sending, units.outputs, sign) * sign
        down = self._factors @ units.shares(self.receiving, units.outputs, -sign) * -sign
        return np.array([[up, down], [-1.0, -1.0]])

    def _room_mw(self, moves: Floats) -> Floats:
        """The room of each group, in the direction of its move."""
        units = self._units
        groups = zip((self.sending, self.receiving), moves, strict=True)
        return np.array([units.room(group, units.outputs, move).sum() for group, move in groups])

    def _require_room(self, moves: Floats, times: float) -> None:
        excess_mw = np.abs(moves) - times * self._room_mw(moves)
        if excess_mw.max() < SLACK_MW:
            return
        worst = int(excess_mw.argmax())
        side = ("sending", "receiving")[worst]
        limit = "most" if moves[worst] > 0 else "least"
        raise OutOfReachError(f"the {side} units are then at their {limit}")

    def _shortened(self, moves: Floats, step: Floats) -> Floats:
        """Cut a step that goes far past the units' limits, where the power flow may well fail."""
        furthest_mw = OVERSHOOT * self._room_mw(moves + step) + 2 * SLACK_MW
        share = 1.0
        for move, change, furthest in zip(moves, step, furthest_mw, strict=True):
            if abs(move + change) > furthest:
                share = min(share, (math.copysign(furthest, move + change) - move) / change)
        return share * step

    def _after(self, moves: Floats, level_mw: float) -> tuple[Case, Floats] | None:
        """Return the case after the groups' moves, and its errors, if it has a solution."""
        units = self._units
        up_mw, down_mw = moves
        outputs = (
            units.outputs
            + units.shares(self.sending, units.outputs, up_mw)
            + units.shares(self.receiving, units.outputs, down_mw)
        )
        case = dispatched(self._case, outputs)
        flow = self._solve(case)
        if not flow.operable:
            return None
        unscheduled_mw = flow.generation.real * case.base_mva - outputs
        flow_mw = flow.power_into(self.branches).real
        return case, np.array([flow_mw - level_mw, unscheduled_mw[units.swing].sum()])

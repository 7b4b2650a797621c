"""What a criterion is judged on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from agents.runtime.switchyard import Operation
from grid.actions import Action
from grid.arrays import Floats
from grid.dynamics.series import Series
from grid.dynamics.simulation import Simulation
from grid.dynamics.timing import Timing
from grid.errors import CaseError


class TimedAction(NamedTuple):
    """An action on the grid, with when it took effect and whose it was."""

    time_s: float
    action: Action
    source: str


class RunHistory:
    """The run so far: the signals that criteria watch, sampled once a cycle, and what was done.

    These samples are apart from the recording, so a verdict never depends on what is recorded.
    """

    def __init__(
        self, simulation: Simulation, duration_s: float, operations: Sequence[Operation]
    ) -> None:
        self.simulation = simulation
        self.case = simulation.start.case
        self.duration_s = duration_s
        self.cycle_s = 1 / self.case.frequency_hz
        self.operations = operations
        self.scripted: list[TimedAction] = []
        self.signals: list[str] = []
        self.series: Series | None = None  # once it has begun

    @property
    def rows(self) -> Floats:
        """The samples so far, with a column for each of `signals`."""
        if self.series is None:
            return np.empty((0, len(self.signals)))
        return self.series.taken

    def begin(self) -> None:
        """Let no more signals be watched, and make the series for the grid to fill."""
        self.series = Series(
            probes=self.simulation.signals.probes(self.signals),
            timing=Timing(self.case.frequency_hz),
            room=int(self.duration_s / self.cycle_s) + 2,  # one at time zero, and one for rounding
        )

    def watch(self, *patterns: str | Iterable[str]) -> list[str]:
        """Have signals sampled, given as under `record`. The result is their full names."""
        names = []
        for given in patterns:
            names += self.simulation.signals.select([given] if isinstance(given, str) else given)
        self.reserve(names)
        return names

    def reserve(self, full_names: Sequence[str]) -> slice:
        """Have signals sampled, and say where each of `rows` will have them."""
        if self.series is not None:
            raise CaseError("signals can be watched only from the start. Call watch in prepare.")
        first = len(self.signals)
        self.signals += full_names
        return slice(first, len(self.signals))

    @property
    def times_s(self) -> Floats:
        """The times of the samples so far."""
        return np.arange(len(self.rows), dtype=float) * self.cycle_s

    def values(self, signal: str) -> Floats:
        """The samples so far of one watched signal."""
        names = self.simulation.signals.select([signal])
        if len(names) > 1:
            raise CaseError(f'"{signal}" stands for {len(names)} signals. Ask for one at a time.')
        if names[0] not in self.signals:
            raise CaseError(f'{signal} is not watched. Call run.watch("{signal}") in prepare.')
        column = self.signals.index(names[0])
        return self.rows[:, column].copy()

    @property
    def commanded(self) -> list[TimedAction]:
        """The actions that actuators have carried out, each with the agent that commanded it."""
        return [
            TimedAction(operation.time_ns / 1e9, operation.action, operation.controller)
            for operation in self.operations
        ]

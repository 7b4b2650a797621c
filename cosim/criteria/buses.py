"""The samples of a choice of buses, and when each bus recovers from a fault."""

from typing import Literal

import numpy as np

from agents.errors import SettingError
from cosim.criteria import timeline
from cosim.criteria.drawing import Axis
from cosim.criteria.history import RunHistory
from grid.arrays import Floats, Indices
from grid.settings import BusName

Buses = tuple[BusName, ...] | Literal["load"]
RELATIVE_VOLTAGE = Axis("Voltage, relative to that before the fault", "%", 100)
NEVER = np.iinfo(np.int64).max  # the row at which a bus recovers, if it has not


class BusSamples:
    """One quantity of some buses: those named, those that serve load, or all."""

    def __init__(self, run: RunHistory, buses: Buses, quantity: str) -> None:
        names = run.simulation.start.names
        chosen = _load_buses(run) if buses == "load" else buses or names.all("bus")
        self.are_named = bool(buses) and buses != "load"
        self.elements = [f"bus.{bus}" for bus in chosen]
        self.positions = [names.index[int(bus)] for bus in chosen]
        self._columns = run.reserve([f"{element}.{quantity}" for element in self.elements])

    def live(self, run: RunHistory, first_row: int) -> Floats:
        """The samples from a row on. A dead bus reads zero, which becomes NaN."""
        values = run.rows[first_row:, self._columns]
        return np.where(values == 0, np.nan, values)

    def relative(self, run: RunHistory, first_row: int) -> Floats:
        """Voltages as shares of the last before the first fault, or till then of the first ones."""
        values = self.live(run, first_row)
        starting_pu = np.abs(run.simulation.start.flow.v[self.positions])
        references_pu = np.tile(starting_pu, (len(values), 1))
        fault_row = timeline.row_at(run, timeline.first_fault_ns(run) or 0)
        if 0 < fault_row <= len(run.rows):
            before_pu = run.rows[fault_row - 1, self._columns]
            # A bus that was dead just then may be brought back.
            before_pu = np.where(before_pu > 0, before_pu, starting_pu)
            references_pu[max(fault_row - first_row, 0) :] = before_pu
        return values / np.where(references_pu > 0, references_pu, np.nan)


def recovery_rows(values: Floats, rows: range, level: float) -> Indices:
    """For each column, the first of some rows at which it has reached a level, or `NEVER`."""
    reached = values[rows.start : rows.stop] >= level
    if not len(reached):
        return np.full(values.shape[1], NEVER)
    return np.where(reached.any(axis=0), rows.start + reached.argmax(axis=0), NEVER)


def shown_voltage(value: float, relative: bool) -> str:
    """A voltage with its unit."""
    return f"{value:.1%} of its prior voltage" if relative else f"{value:.3f} pu"


def _load_buses(run: RunHistory) -> list[str]:
    """Those with a load in service that draws active power."""
    serving = set()
    for load in run.case.loads:
        if load.in_service and (load.power + load.current + load.impedance).real > 0:
            serving.add(str(load.bus))
    found = [bus for bus in run.simulation.start.names.all("bus") if bus in serving]
    if not found:
        raise SettingError("no bus of the case serves load. List the buses.", "buses")
    return found

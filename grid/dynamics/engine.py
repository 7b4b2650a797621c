"""The Python side of the compiled engine: its arrays, and their rewiring when something switches."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from grid.arrays import Floats, Indices
from grid.dynamics import layout
from grid.dynamics.equations import MIXING_DEPTH, SUBSTEP_REACH
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.islands import Islands, shares_of_inertia
from grid.dynamics.layout import CLOCK, PROBE, RAMP, ROTOR, Records, Scratch, System, Topology
from grid.dynamics.model import Role, label
from grid.dynamics.network import SwitchedNetwork
from grid.dynamics.stepping import SETTLE, drive
from grid.dynamics.stiffness import fastest_rates
from grid.errors import CaseError, ComputationError, listed

# The error allowed in one step, against a third-order estimate. Controls reach the network only through
# slow windings and rotors, so theirs is looser.
SOURCE_TOLERANCE, CONTROL_TOLERANCE = 1e-4, 1e-3
# Steps are halved while a state that drives the network bends further than this from a straight line within a
# whole one. Fast swings then stay accurate between the recorded rows too.
BEND, BEND_BY_NAME = 4e-4, {"speed": 3e-5, "angle": 1.5e-3}
RESTING_PER_S = 1e-5
FIRST_STRIDE = 4  # the first step after a switching is this many times shorter, for the controls' sudden inputs

NO_PROBES, NO_ROWS = np.zeros(0, PROBE), np.zeros((0, 1))


class Engine:
    """Owns the arrays of one run, and calls the compiled code on them."""

    def __init__(self, start: InitialConditions, step_s: float) -> None:
        self.start = start
        self.network = SwitchedNetwork(start.case, start.branch_arrays)
        self.shares = np.ones(len(start.units))  # how much of each unit is still connected
        self.ramps: dict[object, tuple[int, int, float]] = {}  # under way: unit, field, and rate
        self._calls = dict(start.calls())
        self._switching = np.array(
            [
                k
                for k, unit in enumerate(start.modelled)
                if any(d.model.switches for d in unit.devices)
            ],
            np.int64,
        )
        self._loads = [k for k, unit in enumerate(start.modelled) if unit.model(Role.LOAD)]
        self._offsets = -start.group_shifts
        self.islands = self._islands_at_start = Islands.of(
            start, self.network.islands(), self.shares
        )
        self.now = now = start.point()
        clock = np.zeros(1, CLOCK)
        self.clock = clock[0]
        self.clock["step_ns"], self.clock["lost_ns"], self.clock["row_ns"] = (
            step_s * 1e9,
            -1,
            step_s * 1e9,
        )
        self.clock["max_step_ns"] = int(step_s * 1e9) + 2
        self.clock["collapsed_ns"] = -1
        last_phasor = np.where(now.v != 0, now.v, 1.0)
        angles = np.where(now.v != 0, start.bus_angles, 0.0)
        tolerance = np.where(
            start.drives_network, SOURCE_TOLERANCE, CONTROL_TOLERANCE * (1 + np.abs(now.x))
        )
        curvature_weights = start.drives_network / np.array(
            [BEND_BY_NAME.get(name, BEND) for *_, name in start.owners]
        )
        self.system = System(
            clock=clock,
            now=now,
            error_weights=1 / tolerance,
            curvature_weights=curvature_weights,
            last_phasor=last_phasor,
            angles=angles,
            off_frequency_since_ns=np.full(len(start.units), -1, np.int64),
            low_voltage_since_ns=np.full(len(now.v), -1, np.int64),
            topology=self._wire(),
            scratch=self._scratch(),
        )
        self._require_a_machine_in_each_island()
        self._solve_instant()
        if start.stiffness is None:
            self._require_rest()
            devices = self._calls["devices"]
            controls = ~start.drives_network[devices["first"]] & ~np.isin(
                devices["unit"], self._switching
            )
            start.stiffness = np.zeros(len(devices))
            start.stiffness[controls] = fastest_rates(devices[controls], now)
        self._give_stiff_controls_their_own_steps(
            start.stiffness * (start.stiffness * step_s > SUBSTEP_REACH)
        )

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Complete a copy. Copying turns views into arrays of their own, so they are made again."""
        vars(self).update(attributes)
        copied = self.now
        self.now = self.start.point()
        for array, values in zip(self.now, copied, strict=True):
            array[...] = values
        self.clock = self.system.clock[0]
        self.system = self.system._replace(now=self.now, scratch=self._scratch())

    @property
    def now_ns(self) -> int:
        return int(self.clock["now_ns"])

    @property
    def has_a_fault_on(self) -> bool:
        """Whether a live island had a fault at the last rewiring."""
        return bool((self.islands.live & ~self.system.topology.live_and_unfaulted).any())

    def spare_system(self) -> System:
        """A copy that can run on as last wired, with no slow device moving, and leave this run as it is."""
        system, point = self.system, self.start.point()
        for copy, original in zip(point, system.now, strict=True):
            copy[...] = original
        clock = system.clock.copy()
        clock["stop_when_lost"] = False
        return system._replace(
            clock=clock,
            now=point,
            last_phasor=system.last_phasor.copy(),
            angles=system.angles.copy(),
            off_frequency_since_ns=system.off_frequency_since_ns.copy(),
            low_voltage_since_ns=system.low_voltage_since_ns.copy(),
            topology=system.topology._replace(slow_devices=self._switching[:0]),
        )

    def update_topology(self) -> None:
        """Take in the present breakers, faults and shares."""
        self.system = self.system._replace(topology=self._wire())
        self.clock["widest_since_switching"] = 0.0
        # Loads that hold their power admit a collapsed solution too. Starting as impedances finds the healthy one.
        self.now.units["source"][self._loads] = 0
        self.restart()

    def restart(self) -> None:
        """Solve the present instant anew, after a jump in the network or in a reference."""
        self.clock["max_step_ns"] = min(
            self.clock["max_step_ns"], int(self.clock["step_ns"] / FIRST_STRIDE) + 2
        )
        self._solve_instant()

    def run(
        self, task: int, until_ns: int, probes: Records = NO_PROBES, rows: Floats = NO_ROWS
    ) -> int:
        status = drive(self.system, task, until_ns, probes, rows)
        when = f"At {self.now_ns / 1e9:.4f} s" if status >= layout.UNSOLVED else ""
        if status == layout.UNSOLVED:
            raise ComputationError(
                f"{when} the network equations have no solution: the voltage has collapsed under loads or inverters "
                "that hold their power. Give the loads a larger impedance share, or end the run sooner."
            )
        if status == layout.TOO_FAST:
            unit, device, state = self.start.owners[self.clock["worst"]]
            raise ComputationError(
                f"{device.place}: {when.lower()} the state {label(state)} in {device.model.name} of {unit} changes too "
                "fast to follow, or without bound. Check that model's gains and time constants."
            )
        return status

    def _solve_instant(self) -> None:
        self.run(SETTLE, self.now_ns)

    def _wire(self) -> Topology:
        start, island = self.start, self.network.islands()
        running, bus = self.shares > 0, start.ports["bus"]
        machines = start.machines[running[start.machines]]
        self._align_rejoined_rotors(machines, island)
        self.islands = Islands.of(start, island, self.shares, self._islands_at_start)
        live = self.islands.live
        ports = start.ports.copy()
        for scaled in ("base", "to_bus", "y"):
            ports[scaled] *= self.shares
        ports["to_bus"] *= live[bus]  # inverters cannot keep an island alive
        ports["line_scale"] /= np.where(running, self.shares, 1.0)
        unit_y = np.zeros(len(island), complex)
        np.add.at(unit_y, bus, ports["y"])
        sources, followers, devices = (
            self._calls[name][running[self._calls[name]["unit"]]]
            for name in ("sources", "followers", "devices")
        )
        stopped = self._calls["devices"][~running[self._calls["devices"]["unit"]]]
        for first, count in stopped[["first", "count"]].tolist():
            self.now.dx[first : first + count] = 0.0
        return Topology(
            sources=sources,
            followers=followers,
            devices=devices,
            stiff=np.flatnonzero(devices["stiffness"]),
            modelled=np.flatnonzero(running[: len(start.modelled)]),
            slow_devices=self._switching[running[self._switching]],
            ramps=self._ramp_table(),
            rotors=self._rotor_table(machines),
            ports=ports,
            ends=self.network.end_table(),
            factors=self.network.factorise(unit_y, live),
            live_and_unfaulted=live & ~np.isin(island, island[self.network.faulted_buses()]),
        )

    def _rotor_table(self, machines: Indices) -> Records:
        bus = self.start.ports["bus"][machines]
        rotors = np.zeros(len(machines), ROTOR)
        rotors["unit"] = machines
        rotors["island"] = self.islands.labels[bus]
        rotors["offset"] = self._offsets[machines]
        rotors["inertia"] = self.start.inertias[machines] * self.shares[machines]
        rotors["weight"] = (
            shares_of_inertia(rotors["inertia"], rotors["island"]) * self.islands.serving[bus]
        )
        return rotors[np.argsort(rotors["island"], kind="stable")]

    def _ramp_table(self) -> Records:
        rates: dict[tuple[int, int], float] = defaultdict(float)
        for unit, field, per_s in self.ramps.values():
            rates[unit, field] += per_s
        return np.array([(*place, per_s) for place, per_s in rates.items()], RAMP)

    def _align_rejoined_rotors(self, machines: Indices, island: Indices) -> None:
        """Whole turns that islands drifted apart while separate are no slip once they are joined again."""
        bus = self.start.ports["bus"][machines]
        before, after = self.islands.labels[bus], island[bus]
        if len(set(zip(before.tolist(), after.tolist(), strict=True))) == len(set(after.tolist())):
            return
        angles = self.now.units["angle"][machines] + self._offsets[machines]
        for new in np.unique(after):
            parts = [(after == new) & (before == old) for old in np.unique(before[after == new])]
            for part in parts[1:]:
                drift = angles[part].mean() - angles[parts[0]].mean()
                self._offsets[machines[part]] -= math.tau * round(drift / math.tau)

    def _scratch(self) -> Scratch:
        start, states, buses = self.start, len(self.now.x), len(self.now.v)
        return Scratch(
            start.point(),
            start.point(),
            np.zeros(states),
            np.zeros(states),
            np.zeros(buses, complex),
            np.zeros(buses, complex),
            np.zeros((2 * MIXING_DEPTH + 2, len(self._calls["followers"])), complex),
            np.zeros((4, self._calls["devices"]["count"].max(initial=1))),
            np.zeros(self.now.values.shape[1]),
        )

    def _give_stiff_controls_their_own_steps(self, stiffness: Floats) -> None:
        self._calls["devices"] = devices = self._calls["devices"].copy()
        devices["stiffness"] = stiffness
        self.system = self.system._replace(
            topology=self.system.topology._replace(devices=devices, stiff=np.flatnonzero(stiffness))
        )
        for first, count in devices[stiffness > 0][["first", "count"]].tolist():
            self.system.error_weights[first : first + count] = 0.0

    def _require_a_machine_in_each_island(self) -> None:
        case = self.start.case
        if len(unfed := np.flatnonzero((self.start.flow.v != 0) & ~self.islands.live)):
            swings = listed(case.buses[k].number for k in unfed if case.buses[k].swing)
            raise CaseError(
                f"no generator in the island of swing bus {swings} has a machine model. Name a DYR file with "
                "grid.dynamics, or write dynamics: typical to use typical data.",
                case.source,
            )

    def _require_rest(self) -> None:
        drift = np.nan_to_num(np.abs(self.now.dx) / (1 + np.abs(self.now.x)), nan=np.inf)
        if drift.max(initial=0.0) > RESTING_PER_S:
            unit, device, state = self.start.owners[int(drift.argmax())]
            raise ComputationError(
                f"{device.place}: {device.model.name} of {unit} does not start at rest: its state {label(state)} "
                f"moves by {self.now.dx[drift.argmax()]:.3g} per second. Check the parameters of that unit's models."
            )

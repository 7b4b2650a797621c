"""The Python side of the compiled engine: its arrays, and their renewal when something switches."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from grid.arrays import Floats, Indices
from grid.dynamics import layout
from grid.dynamics.equations import MAX_STEP_TIMES_RATE, SUBSTEP_ROWS
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.layout import Flags, Records, Scratch, State, System, Topology
from grid.dynamics.model import label
from grid.dynamics.network_solution import ITERATE_ROWS
from grid.dynamics.series import NO_SAMPLING
from grid.dynamics.stepping import SETTLE, STEP_SLACK_NS, drive
from grid.dynamics.stiffness import fastest_rates
from grid.dynamics.tables import islands_at_start, network_tables
from grid.errors import CaseError, ComputationError, listed

# The error allowed in one step, against a third-order estimate. Controls reach the network only
# through slow windings and rotors, so theirs is looser.
SOURCE_TOLERANCE = 1e-4
CONTROL_TOLERANCE = 1e-3
# Steps are halved while a state that drives the network bends further than this from a straight
# line within a whole one. Fast swings then stay accurate between the recorded rows too.
MAX_BEND = 4e-4
MAX_BEND_BY_NAME = {"speed": 3e-5, "angle": 1.5e-3}
# The first step after a switching is this many times shorter, for the controls' sudden inputs.
FIRST_STEP_DIVISOR = 4
RESTING_PER_S = 1e-5  # a state that starts faster than this is not at rest

NO_PROBES = np.zeros(0, layout.PROBE)
NO_ROWS = np.zeros((0, 1))


class Engine:
    """Owns the arrays of one run, and calls the compiled code on them."""

    def __init__(self, start: InitialConditions, step_s: float) -> None:
        self.start = start
        self.network = start.network.copy()
        self.shares = start.shares.copy()  # how much of each unit is still connected
        # The ramps under way, by the serial of their action: the fields of `layout.RAMP`.
        self.ramps: dict[int, tuple[int, int, float]] = {}
        self.islands = islands_at_start(start)
        self.now = start.fresh_state()

        self._islands_at_start = self.islands
        self._calls = start.calls()
        self._rotor_offsets = -start.group_shifts

        self.system = self._new_system(step_s)
        self.clock = self.system.clock[0]
        self._require_a_machine_in_each_island()
        self._solve_instant()
        if start.stiffness is None:
            self._require_rest()
            start.stiffness = self._measure_stiffness()
        is_stiff = start.stiffness * step_s > MAX_STEP_TIMES_RATE
        self._give_stiff_controls_their_own_steps(np.where(is_stiff, start.stiffness, 0.0))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Complete a copy. Copying turns views into arrays of their own, so they are made again."""
        vars(self).update(attributes)
        self.now = self._copy_of(self.now)
        self.clock = self.system.clock[0]
        self.clock["tried_span_ns"] = 0.0
        self.system = self.system._replace(now=self.now, scratch=self._new_scratch())

    @property
    def now_ns(self) -> int:
        """The end of the last step taken."""
        return int(self.clock["now_ns"])

    @property
    def has_a_fault_on(self) -> bool:
        """Whether a live island had a fault when the topology was last updated."""
        unfaulted = self.system.topology.live_and_unfaulted
        return bool((self.islands.live & ~unfaulted).any())

    def spare_system(self) -> System:
        """Make a copy that can run on, and leave this run as it is.

        It keeps the topology as it was last updated, and none of its slow devices moves.
        """
        system = self.system
        self.clock["tried_span_ns"] = 0.0  # the two share their scratch
        clock = system.clock.copy()
        clock["stop_when_lost"] = False
        clock["sample_due_ns"] = layout.FAR_OFF_NS
        return system._replace(
            clock=clock,
            now=self._copy_of(system.now),
            last_phasor=system.last_phasor.copy(),
            angles=system.angles.copy(),
            off_frequency_since_ns=system.off_frequency_since_ns.copy(),
            low_voltage_since_ns=system.low_voltage_since_ns.copy(),
            topology=system.topology._replace(slow_devices=np.zeros(0, np.int64)),
        )

    def update_topology(self) -> None:
        """Take in the present breakers, faults, shares and ramps, and solve the instant anew."""
        self.system = self.system._replace(topology=self._new_topology())
        self.clock["widest_since_switching"] = 0.0
        # Loads that hold their power admit a collapsed solution too. Starting them as impedances
        # finds the healthy one.
        self.now.units["source"][self.start.modelled_loads] = 0
        self.restart()

    def restart(self) -> None:
        """Solve the present instant anew, after a jump in the network or in a reference."""
        first_step_ns = int(self.clock["step_ns"] / FIRST_STEP_DIVISOR) + STEP_SLACK_NS
        self.clock["max_step_ns"] = min(self.clock["max_step_ns"], first_step_ns)
        self._solve_instant()

    def run(
        self, task: int, until_ns: int, probes: Records = NO_PROBES, rows: Floats = NO_ROWS
    ) -> int:
        """Carry out a task of `stepping.drive`, and turn a numerical failure into an error."""
        status = drive(self.system, task, until_ns, probes, rows)
        if status == layout.UNSOLVED:
            raise ComputationError(
                f"At {self.now_ns / 1e9:.4f} s the network equations have no solution: the voltage "
                "has collapsed under loads or inverters that hold their power. Give the loads a "
                "larger impedance share, or end the run sooner."
            )
        if status == layout.TOO_FAST:
            unit, device, state = self.start.owners[self.clock["worst_state"]]
            raise ComputationError(
                f"{device.place}: at {self.now_ns / 1e9:.4f} s the state {label(state)} in "
                f"{device.model.name} of {unit} changes too fast to follow, or without bound. "
                "Check that model's gains and time constants."
            )
        return status

    def _solve_instant(self) -> None:
        self.run(SETTLE, self.now_ns)

    def _copy_of(self, state: State) -> State:
        duplicate = self.start.fresh_state()
        for array, values in zip(duplicate, state, strict=True):
            array[...] = values
        return duplicate

    # Setting up.

    def _new_system(self, step_s: float) -> System:
        start = self.start
        now = self.now
        clock = np.zeros(1, layout.CLOCK)
        clock["step_ns"] = step_s * 1e9
        clock["max_step_ns"] = int(step_s * 1e9) + STEP_SLACK_NS
        clock["row_ns"] = step_s * 1e9
        clock["lost_ns"] = layout.NEVER
        clock["collapsed_ns"] = layout.NEVER
        clock["sample_due_ns"] = layout.FAR_OFF_NS

        control_tolerances = CONTROL_TOLERANCE * (1 + np.abs(now.x))
        tolerances = np.where(start.drives_network, SOURCE_TOLERANCE, control_tolerances)
        bends = np.full(len(now.x), MAX_BEND)
        for name, bend in MAX_BEND_BY_NAME.items():
            bends[start.state_names == name] = bend
        is_live = now.v != 0
        return System(
            clock=clock,
            now=now,
            error_weights=1 / tolerances,
            curvature_weights=np.where(start.drives_network, 1 / bends, 0.0),
            last_phasor=np.where(is_live, now.v, 1.0),
            angles=np.where(is_live, start.bus_angles, 0.0),
            off_frequency_since_ns=np.full(len(start.units), layout.NEVER, np.int64),
            low_voltage_since_ns=np.full(len(now.v), layout.NEVER, np.int64),
            path_ends=start.path_ends,
            topology=self._new_topology(),
            scratch=self._new_scratch(),
            sampling=NO_SAMPLING,
        )

    def _new_scratch(self) -> Scratch:
        followers = len(self._calls.followers)
        most_states = self._calls.devices["count"].max(initial=1)
        return Scratch(
            trial=self.start.fresh_state(),
            middle=self.start.fresh_state(),
            between=self.start.fresh_state(),
            increment=np.zeros_like(self.now.x),
            fourth_slope=np.zeros_like(self.now.x),
            fixed_currents=np.zeros_like(self.now.v),
            currents=np.zeros_like(self.now.v),
            iterates=np.zeros((ITERATE_ROWS, followers), complex),
            substep_states=np.zeros((SUBSTEP_ROWS, most_states)),
            substep_inputs=np.zeros(self.now.values.shape[1]),
        )

    def _measure_stiffness(self) -> Floats:
        """The fastest rate of each control, in 1/s. Sources and slow devices get 0."""
        devices = self._calls.devices
        is_source = self.start.drives_network[devices["first"]]
        is_slow_device = np.isin(devices["unit"], self.start.slow_devices)
        is_control = ~is_source & ~is_slow_device
        stiffness = np.zeros(len(devices))
        stiffness[is_control] = fastest_rates(devices[is_control], self.now)
        return stiffness

    def _give_stiff_controls_their_own_steps(self, stiffness: Floats) -> None:
        if not stiffness.any():
            return
        devices = self._calls.devices.copy()  # other runs share the table
        devices["stiffness"] = stiffness
        self._calls = self._calls._replace(devices=devices)
        topology = self.system.topology._replace(devices=devices, stiff=np.flatnonzero(stiffness))
        self.system = self.system._replace(topology=topology)
        _zero_states_of(devices[stiffness > 0], self.system.error_weights)

    def _require_a_machine_in_each_island(self) -> None:
        case = self.start.case
        is_energised = self.start.flow.v != 0
        is_unfed = is_energised & ~self.islands.live
        unfed = [case.buses[k] for k in np.flatnonzero(is_unfed)]
        if unfed:
            swings = listed(bus.number for bus in unfed if bus.swing)
            raise CaseError(
                f"no generator in the island of swing bus {swings} has a machine model. Name a DYR "
                "file with grid.dynamics, or write dynamics: typical to use typical data.",
                case.source,
            )

    def _require_rest(self) -> None:
        sizes = 1 + np.abs(self.now.x)
        drift = np.nan_to_num(np.abs(self.now.dx) / sizes, nan=np.inf)
        if drift.max(initial=0.0) <= RESTING_PER_S:
            return
        worst = int(drift.argmax())
        unit, device, state = self.start.owners[worst]
        raise ComputationError(
            f"{device.place}: {device.model.name} of {unit} does not start at rest: its state "
            f"{label(state)} moves by {self.now.dx[worst]:.3g} per second. Check the parameters "
            "of that unit's models."
        )

    # The tables that follow the switchings.

    def _new_topology(self) -> Topology:
        """Take in the network's tables, and leave out the calls of what is disconnected."""
        start = self.start
        tables = network_tables(start, self.network, self.shares, self._islands_at_start)
        is_running = self.shares > 0
        machines = start.machines[is_running[start.machines]]
        self._align_rejoined_rotors(machines, tables.islands.labels)
        self.islands = tables.islands
        rotors = tables.rotors.copy()
        rotors["offset"] = self._rotor_offsets[rotors["unit"]]

        sources, followers, devices = (_calls_of(is_running, calls) for calls in self._calls)
        _zero_states_of(_calls_of(~is_running, self._calls.devices), self.now.dx)
        return Topology(
            sources=sources,
            followers=followers,
            devices=devices,
            stiff=np.flatnonzero(devices["stiffness"]),
            modelled=np.flatnonzero(is_running[: len(start.modelled)]),
            slow_devices=start.slow_devices[is_running[start.slow_devices]],
            ramps=self._ramp_table(),
            rotors=rotors,
            ports=tables.ports,
            ends=tables.ends,
            factors=tables.factors,
            live_and_unfaulted=tables.live_and_unfaulted,
        )

    def _ramp_table(self) -> Records:
        """Ramps of one reference add up to one record."""
        rates: dict[tuple[int, int], float] = defaultdict(float)
        for unit, field, per_s in self.ramps.values():
            rates[unit, field] += per_s
        rows = [(unit, field, per_s) for (unit, field), per_s in rates.items()]
        return np.array(rows, layout.RAMP)

    def _align_rejoined_rotors(self, machines: Indices, labels: Indices) -> None:
        """Whole turns by which islands drifted apart are no slip once they are joined again."""
        buses = self.start.ports["bus"][machines]
        old_islands = self.islands.labels[buses]
        new_islands = labels[buses]
        if (old_islands == new_islands).all():
            return
        origins = set(zip(old_islands.tolist(), new_islands.tolist(), strict=True))
        if len(origins) == len(set(new_islands.tolist())):
            return  # each island comes from one old one

        angles = self.now.units["angle"][machines] + self._rotor_offsets[machines]
        for new_island in np.unique(new_islands):
            within = new_islands == new_island
            first_part, *other_parts = (
                within & (old_islands == old) for old in np.unique(old_islands[within])
            )
            for part in other_parts:
                drift_rad = angles[part].mean() - angles[first_part].mean()
                self._rotor_offsets[machines[part]] -= math.tau * round(drift_rad / math.tau)


def _calls_of(units: Flags, calls: Records) -> Records:
    """The calls that belong to some units."""
    return calls.compress(units[calls["unit"]])


def _zero_states_of(devices: Records, values: Floats) -> None:
    """Clear the entries of an array, with one for each state, that belong to some devices."""
    for first, count in zip(devices["first"].tolist(), devices["count"].tolist(), strict=True):
        values[first : first + count] = 0.0

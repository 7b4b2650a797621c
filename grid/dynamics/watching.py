"""After each step and switching: has synchronism been lost, or has the grid collapsed? Compiled."""

import math
from typing import Any

from grid.dynamics import layout
from grid.dynamics.compiling import block, routine
from grid.dynamics.layout import Records, System
from grid.dynamics.turning import angle_between

# An island has collapsed when its frequency is this far from nominal, for this long.
FREQUENCY_SHARE = 0.1
FREQUENCY_FOR_S = 1.0
# So has one with a bus this low, for this long, with no fault on.
LOW_VOLTAGE_PU = 0.5
LOW_VOLTAGE_FOR_S = 2.0
# A smaller voltage, as under a bolted fault, has no say in counting a bus's turns.
MIN_ANGLE_VOLTAGE_PU = 1e-3


@block
def _note_collapse(clock: Any, cause: int, bus: int, value: float) -> None:
    if clock.collapsed_ns == layout.NEVER:
        clock.collapsed_ns = clock.now_ns
        clock.collapse_cause = cause
        clock.collapse_bus = bus
        clock.collapse_value = value


@block
def _watch_spread(clock: Any, rotors: Records, units: Records, span_ns: int) -> None:
    """Synchronism is lost when two rotors in one island are a whole turn apart."""
    spread = lowest = highest = 0.0
    for k in range(len(rotors)):
        rotor = rotors[k]
        angle = units[rotor.unit].angle + rotor.offset
        is_first_of_island = k == 0 or rotor.island != rotors[k - 1].island
        if is_first_of_island:
            lowest = highest = angle
        lowest = min(lowest, angle)
        highest = max(highest, angle)
        spread = max(spread, highest - lowest)

    growth = spread - clock.spread
    if spread > math.tau and clock.lost_ns < 0:
        # Interpolated within the step.
        clock.lost_ns = clock.now_ns - span_ns * (spread - math.tau) / growth
    if span_ns > 0:
        clock.spread_per_s = growth / (span_ns * 1e-9)
    clock.spread = spread
    clock.widest_spread = max(spread, clock.widest_spread)
    clock.widest_since_switching = max(spread, clock.widest_since_switching)


@block
def _watch_frequency(system: System) -> None:
    """The timers are the machines' own, so they run on when an island splits or joins another."""
    clock = system.clock[0]
    rotors = system.topology.rotors
    since_ns = system.off_frequency_since_ns
    first_of_island = 0
    mean_slip = 0.0
    for k in range(len(rotors)):
        rotor = rotors[k]
        mean_slip += rotor.weight * (system.now.units[rotor.unit].speed - 1)
        if k + 1 < len(rotors) and rotors[k + 1].island == rotor.island:
            continue
        for member in range(first_of_island, k + 1):
            unit = rotors[member].unit
            if abs(mean_slip) <= FREQUENCY_SHARE:
                since_ns[unit] = layout.NEVER
            elif since_ns[unit] == layout.NEVER:
                since_ns[unit] = clock.now_ns
            elif clock.now_ns - since_ns[unit] >= FREQUENCY_FOR_S * 1e9:
                bus = system.topology.ports[unit].bus
                _note_collapse(clock, layout.OFF_FREQUENCY, bus, 1 + mean_slip)
        first_of_island = k + 1
        mean_slip = 0.0


@block
def _watch_voltage(system: System) -> None:
    clock = system.clock[0]
    v = system.now.v
    since_ns = system.low_voltage_since_ns
    for bus in range(len(v)):
        squared = v[bus].real ** 2 + v[bus].imag ** 2
        if squared >= LOW_VOLTAGE_PU**2 or not system.topology.live_and_unfaulted[bus]:
            since_ns[bus] = layout.NEVER
        elif since_ns[bus] == layout.NEVER:
            since_ns[bus] = clock.now_ns
        elif clock.now_ns - since_ns[bus] >= LOW_VOLTAGE_FOR_S * 1e9:
            _note_collapse(clock, layout.LOW_VOLTAGE, bus, math.sqrt(squared))


@routine
def watch(system: System, span_ns: int) -> None:
    """Unwrap the buses' angles, and look for a loss of synchronism and for a collapse.

    `span_ns` is the length of the step just taken, or 0 after a switching.
    """
    v = system.now.v
    for bus in range(len(v)):
        if abs(v[bus].real) + abs(v[bus].imag) > MIN_ANGLE_VOLTAGE_PU:
            system.angles[bus] += angle_between(system.last_phasor[bus], v[bus])
            system.last_phasor[bus] = v[bus]

    _watch_spread(system.clock[0], system.topology.rotors, system.now.units, span_ns)
    _watch_frequency(system)
    _watch_voltage(system)

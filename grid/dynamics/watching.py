"""After each step and switching: has synchronism been lost, or has the grid collapsed? Compiled."""

import math

from grid.dynamics import layout
from grid.dynamics.compiling import block, routine
from grid.dynamics.layout import System

FREQUENCY_SHARE, FREQUENCY_FOR_S = (
    0.1,
    1.0,
)  # an island this far from nominal, for this long, has collapsed
LOW_VOLTAGE_PU, LOW_VOLTAGE_FOR_S = (
    0.5,
    2.0,
)  # and so has one with a bus this low, for this long, with no fault on


@block
def _note_collapse(system: System, cause: int, bus: int, value: float) -> None:
    clock = system.clock[0]
    if clock.collapsed_ns < 0:
        clock.collapsed_ns = clock.now_ns
        clock.collapse_cause = cause
        clock.collapse_bus = bus
        clock.collapse_value = value


@block
def _watch_spread(system: System, span_ns: int) -> None:
    clock = system.clock[0]
    rotors = system.topology.rotors
    spread = lowest = highest = 0.0
    for k in range(len(rotors)):
        angle = system.now.units[rotors[k].unit].angle + rotors[k].offset
        if k == 0 or rotors[k].island != rotors[k - 1].island:
            lowest = highest = angle
        lowest = min(lowest, angle)
        highest = max(highest, angle)
        spread = max(spread, highest - lowest)
    if spread > math.tau and clock.lost_ns < 0:
        clock.lost_ns = clock.now_ns - span_ns * (spread - math.tau) / (spread - clock.spread)
    if span_ns > 0:
        clock.spread_per_s = (spread - clock.spread) / (span_ns * 1e-9)
    clock.spread = spread
    clock.widest_spread = max(spread, clock.widest_spread)
    clock.widest_since_switching = max(spread, clock.widest_since_switching)


@block
def _watch_frequency(system: System) -> None:
    """The timers are the machines' own, so that they run on when an island splits or joins another."""
    now_ns = system.clock[0].now_ns
    rotors = system.topology.rotors
    first = 0
    mean_slip = 0.0
    for k in range(len(rotors)):
        mean_slip += rotors[k].weight * (system.now.units[rotors[k].unit].speed - 1)
        if k + 1 < len(rotors) and rotors[k + 1].island == rotors[k].island:
            continue
        for member in range(first, k + 1):
            unit = rotors[member].unit
            if abs(mean_slip) <= FREQUENCY_SHARE:
                system.off_frequency_since_ns[unit] = -1
            elif system.off_frequency_since_ns[unit] < 0:
                system.off_frequency_since_ns[unit] = now_ns
            elif now_ns - system.off_frequency_since_ns[unit] >= FREQUENCY_FOR_S * 1e9:
                _note_collapse(
                    system, layout.OFF_FREQUENCY, system.topology.ports[unit].bus, 1 + mean_slip
                )
        first = k + 1
        mean_slip = 0.0


@block
def _watch_voltage(system: System) -> None:
    now_ns = system.clock[0].now_ns
    v = system.now.v
    for bus in range(len(v)):
        squared = v[bus].real ** 2 + v[bus].imag ** 2
        if squared >= LOW_VOLTAGE_PU**2 or not system.topology.live_and_unfaulted[bus]:
            system.low_voltage_since_ns[bus] = -1
        elif system.low_voltage_since_ns[bus] < 0:
            system.low_voltage_since_ns[bus] = now_ns
        elif now_ns - system.low_voltage_since_ns[bus] >= LOW_VOLTAGE_FOR_S * 1e9:
            _note_collapse(system, layout.LOW_VOLTAGE, bus, math.sqrt(squared))


@routine
def watch(system: System, span_ns: int) -> None:
    """`span_ns` is the length of the step just taken, or 0 after a switching."""
    _watch_spread(system, span_ns)
    _watch_frequency(system)
    _watch_voltage(system)

"""Reads probes from a solved point, leaving the point as it is. Compiled."""

import math
from typing import Any

from grid.arrays import Floats
from grid.dynamics import layout
from grid.dynamics.blocks import size
from grid.dynamics.compiling import block, routine
from grid.dynamics.equations import solve_network
from grid.dynamics.intrinsics import copy
from grid.dynamics.layout import Records, State, System
from grid.dynamics.turning import angle_between

FREQUENCY_DT_S = (
    1e-4  # bus frequency is the turn of the voltage when the states run on for this long
)


@block
def copy_state(source: State, target: State) -> None:
    copy(source.x, target.x)
    copy(source.dx, target.dx)
    copy(source.v, target.v)
    copy(source.values, target.values)


@block
def _flow(field: int, v: complex, i: complex, closed: float) -> float:
    if field == layout.P:
        return (v * i.conjugate()).real
    if field == layout.Q:
        return (v * i.conjugate()).imag
    if field == layout.CLOSED:
        return closed
    return size(i) if field == layout.CURRENT else i.real if field == layout.CURRENT_RE else i.imag


@block
def _bus(system: System, probe: Any, v: complex) -> float:
    if probe.kind == layout.BUS_V:
        return size(v)
    if probe.kind == layout.BUS_ANGLE:
        return float(system.angles[probe.index] + angle_between(system.last_phasor[probe.index], v))
    return v.real if probe.kind == layout.BUS_RE else v.imag


@routine
def read(system: System, at: State, probes: Records, out: Floats) -> None:
    topology, ahead = system.topology, system.scratch.middle
    glanced = False
    for k in range(len(probes)):
        probe = probes[k]
        if probe.kind == layout.BUS_F:
            if not glanced:
                copy_state(at, ahead)
                for state in range(len(at.x)):
                    ahead.x[state] += FREQUENCY_DT_S * at.dx[state]
                if not solve_network(topology, system.scratch, ahead):
                    copy_state(at, ahead)
                glanced = True
            v = at.v[probe.index]
            out[k] = (
                probe.scale + angle_between(v, ahead.v[probe.index]) / (math.tau * FREQUENCY_DT_S)
                if v != 0
                else 0.0
            )
            continue
        if probe.kind == layout.END_FLOW:
            end = topology.ends[probe.index]
            value = _flow(
                probe.field,
                at.v[end.near],
                end.y_near * at.v[end.near] + end.y_far * at.v[end.far],
                end.closed,
            )
        elif probe.kind == layout.UNIT_FLOW:
            port = topology.ports[probe.index]
            source = at.units[probe.index].source if probe.index < len(at.units) else 0j
            current = port.to_bus * source - port.y * at.v[port.bus]
            value = _flow(probe.field, at.v[port.bus], current, 1.0 if port.base > 0 else 0.0)
        elif probe.kind == layout.UNIT_FIELD:
            value = at.values[probe.index, probe.field]
        elif probe.kind == layout.UNIT_POWER:
            value = at.values[probe.index, probe.field] * topology.ports[probe.index].base
        else:
            value = _bus(system, probe, at.v[probe.index])
        out[k] = value * probe.scale

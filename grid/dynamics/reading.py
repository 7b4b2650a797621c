"""Reads probes from a solved point, leaving the point as it is. Compiled."""

import math
from typing import Any

from grid.admittance import Floats
from grid.dynamics import layout
from grid.dynamics.blocks import size
from grid.dynamics.compiling import block, routine
from grid.dynamics.equations import solve_network
from grid.dynamics.layout import Point, Records, System

AUDIBLE_PU = 1e-3  # a smaller voltage, as under a bolted fault, has no say in counting a bus's turns
GLANCE_S = 1e-4  # bus frequency is the turn of the voltage when the states run on for this long


@block
def crossing(before: complex, after: complex) -> float:
    """1 if the short way between two phasors crosses 180 degrees forwards, -1 if backwards, else 0."""
    if (before.imag >= 0) == (after.imag >= 0):
        return 0.0
    forwards = before.real * after.imag - before.imag * after.real > 0
    return (1.0 if forwards else 0.0) if before.imag >= 0 else (0.0 if forwards else -1.0)


@routine
def copy_point(source: Point, target: Point) -> None:
    for k in range(len(source.x)):
        target.x[k], target.dx[k] = source.x[k], source.dx[k]
    for k in range(len(source.v)):
        target.v[k] = source.v[k]
    for row in range(len(source.values)):
        for k in range(source.values.shape[1]):
            target.values[row, k] = source.values[row, k]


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
        bearing = system.bearing[probe.index]
        v = v if v != 0 else bearing
        return math.atan2(v.imag + 0.0, v.real) + math.tau * (system.turns[probe.index] + crossing(bearing, v))
    return v.real if probe.kind == layout.BUS_RE else v.imag


@routine
def read(system: System, at: Point, probes: Records, out: Floats) -> None:
    wiring, ahead = system.wiring, system.scratch.middle
    glanced = False
    for k in range(len(probes)):
        probe = probes[k]
        if probe.kind == layout.BUS_F:
            if not glanced:
                copy_point(at, ahead)
                for state in range(len(at.x)):
                    ahead.x[state] += GLANCE_S * at.dx[state]
                if not solve_network(wiring, system.scratch, ahead):
                    copy_point(at, ahead)
                glanced = True
            turn = ahead.v[probe.index] * at.v[probe.index].conjugate()
            out[k] = probe.scale + turn.imag / (size(turn) * math.tau * GLANCE_S) if size(turn) > 0 else 0.0
            continue
        if probe.kind == layout.END_FLOW:
            end = wiring.ends[probe.index]
            value = _flow(
                probe.field,
                at.v[end.near],
                end.y_near * at.v[end.near] + end.y_far * at.v[end.far],
                end.closed,
            )
        elif probe.kind == layout.UNIT_FLOW:
            port = wiring.ports[probe.index]
            source = at.units[probe.index].source if probe.index < len(at.units) else 0j
            current = port.to_bus * source - port.y * at.v[port.bus]
            value = _flow(probe.field, at.v[port.bus], current, 1.0 if port.base > 0 else 0.0)
        elif probe.kind == layout.UNIT_FIELD:
            value = at.values[probe.index, probe.field]
        elif probe.kind == layout.UNIT_POWER:
            value = at.values[probe.index, probe.field] * wiring.ports[probe.index].base
        else:
            value = _bus(system, probe, at.v[probe.index])
        out[k] = value * probe.scale

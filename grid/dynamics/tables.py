"""The engine's tables that follow from the network's state, and from what is connected to it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from grid.admittance import in_groups_of
from grid.arrays import Floats
from grid.dynamics import layout
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.islands import Islands, shares_of_inertia
from grid.dynamics.layout import Factors, Flags, Records
from grid.dynamics.network import SwitchedNetwork


class NetworkTables(NamedTuple):
    """The part of a `layout.Topology` that does not depend on how a run came to it.

    The runs from one start share these, so nothing may write to them.
    """

    islands: Islands
    rotors: Records  # with no offsets
    ports: Records
    ends: Records
    factors: Factors
    live_and_unfaulted: Flags


def islands_at_start(start: InitialConditions) -> Islands:
    """The islands before any switching."""
    find = partial(Islands.of, start, start.network.islands(), start.shares)
    return start.topologies.get("islands at the start", find)


def network_tables(
    start: InitialConditions, network: SwitchedNetwork, shares: Floats, at_start: Islands
) -> NetworkTables:
    """Find the islands and factorise the network, unless a run has lately done so for this state.

    `shares` is how much of each unit is connected.
    """
    state = (network.state(), shares.tobytes())
    return start.topologies.get(state, partial(_new_tables, start, network, shares, at_start))


def _new_tables(
    start: InitialConditions, network: SwitchedNetwork, shares: Floats, at_start: Islands
) -> NetworkTables:
    labels = network.islands()
    islands = Islands.of(start, labels, shares, at_start)
    ports = _port_table(start, shares, islands)
    unit_admittances = np.zeros(len(labels), complex)
    np.add.at(unit_admittances, ports["bus"], ports["y"])
    is_faulted = in_groups_of(labels, network.faulted_buses())
    return NetworkTables(
        islands=islands,
        rotors=_rotor_table(start, shares, islands),
        ports=ports,
        ends=network.end_table(),
        factors=network.factorise(unit_admittances, islands.live),
        live_and_unfaulted=islands.live & ~is_faulted,
    )


def _port_table(start: InitialConditions, shares: Floats, islands: Islands) -> Records:
    ports = start.ports.copy()
    for field in ("base", "to_bus", "y"):
        ports[field] *= shares
    ports["line_scale"] /= np.where(shares > 0, shares, 1.0)
    ports["to_bus"] *= islands.live[ports["bus"]]  # inverters cannot keep an island alive
    return ports


def _rotor_table(start: InitialConditions, shares: Floats, islands: Islands) -> Records:
    machines = start.machines[shares[start.machines] > 0]
    buses = start.ports["bus"][machines]
    rotors = np.zeros(len(machines), layout.ROTOR)
    rotors["unit"] = machines
    rotors["island"] = islands.labels[buses]
    rotors["inertia"] = start.inertias[machines] * shares[machines]
    weights = shares_of_inertia(rotors["inertia"], rotors["island"])
    rotors["weight"] = np.where(islands.serving[buses], weights, 0.0)
    return rotors.take(rotors["island"].argsort(kind="stable"))

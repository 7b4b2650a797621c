"""The `agents` section: ours by name, and users' by `module:Class`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents import Agent
from agents.actuator import Actuator
from agents.participant import Participant
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.relays.base import Relay
from agents.relays.differential import Differential
from agents.relays.distance import Distance
from agents.relays.levels import FrequencyRelay, RocofRelay, VoltageRelay
from agents.relays.out_of_step import OutOfStep
from agents.relays.overcurrent import Overcurrent
from agents.schemes.agc import Agc
from agents.schemes.angle_instability import AngleInstability
from agents.schemes.corrective_control import CorrectiveControl
from agents.schemes.damping import Damping
from agents.schemes.dynamic_ras import Arming, LogicController
from agents.schemes.event_ras import EventRas
from agents.schemes.islanding import Islanding
from agents.schemes.overload_shedding import OverloadShedding
from agents.schemes.runback import Runback
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.fleets import add_breakers, add_fleet, fleet_of
from cosim.scenario.sections.own_classes import build_own
from cosim.scenario.sections.roster import Roster
from grid.names import Names
from grid.powerflow import PowerFlow

TYPES: dict[str, type[Participant]] = {
    "pmu": Pmu,
    "pdc": Pdc,
    "actuator": Actuator,
    "event-ras": EventRas,
    "angle-instability": AngleInstability,
    "runback": Runback,
    "islanding": Islanding,
    "arming": Arming,
    "logic-controller": LogicController,
    "overload-shedding": OverloadShedding,
    "corrective-control": CorrectiveControl,
    "damping": Damping,
    "agc": Agc,
    "distance": Distance,
    "differential": Differential,
    "overcurrent": Overcurrent,
    "out-of-step": OutOfStep,
    "frequency": FrequencyRelay,
    "rocof": RocofRelay,
    "voltage": VoltageRelay,
}

# Every agent has these members, so a user's own may not have fields of these names.
_RESERVED = ("name", "random", "now_s", "after", "send", "log", "command", "steer")


def read_agents(
    reader: Reader, section: dict[str, Any], key: Key, flow: PowerFlow, folders: Sequence[Path]
) -> Roster:
    """Read the agents, with each fleet as its members and the breakers that those need."""
    roster = Roster(reader.document)
    for name, value in section.items():
        here = (*key, name)
        given, rest = reader.take(reader.mapping(value, here), "type", here)
        if ":" in str(given):
            agent = build_own(
                reader,
                str(given),
                rest,
                here,
                folders,
                base=Agent,
                other_bases=(Relay,),
                base_name="agents.Agent",
                reserved=_RESERVED,
            )
            roster.enrol(name, agent, here)
            continue
        kind = reader.choice(TYPES, given, (*here, "type"))
        if fleet_of(kind) and _has_every(rest):
            add_fleet(reader, roster, kind, rest, here, flow)
        else:
            roster.enrol(name, _single_agent(reader, kind, rest, here), here)
    if roster.breakers:
        add_breakers(roster, Names(flow.case))
    return roster


def _has_every(entry: dict[str, Any]) -> bool:
    stated = [folded(name) for name in entry if entry[name] is not None]
    return "every" in stated


def _single_agent(
    reader: Reader, kind: type[Participant], entry: dict[str, Any], key: Key
) -> Participant:
    also: tuple[str, ...] = ("type",)
    if fleet_of(kind):
        also += ("every",)  # which is null here, or the entry would be a fleet
    settings = {name: item for name, item in entry.items() if folded(name) not in also}
    return reader.build(kind, settings, key, also)

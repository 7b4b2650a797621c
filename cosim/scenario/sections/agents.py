"""The `agents` section: ours by name, and users' by `module:Class`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents import Agent
from agents.actuator import Actuator
from agents.participant import Participant
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.relays.differential import Differential
from agents.relays.distance import Distance
from agents.relays.levels import FrequencyRelay, RocofRelay, VoltageRelay
from agents.relays.out_of_step import OutOfStep
from agents.relays.overcurrent import Overcurrent
from agents.schemes.agc import Agc
from agents.schemes.angle_instability import AngleInstability
from agents.schemes.arming import Arming
from agents.schemes.corrective_control import CorrectiveControl
from agents.schemes.damping import Damping
from agents.schemes.event_ras import EventRas
from agents.schemes.islanding import Islanding
from agents.schemes.logic_controller import LogicController
from agents.schemes.overload_shedding import OverloadShedding
from agents.schemes.runback import Runback
from cosim.errors import InputError
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.fleets import add_breakers, add_fleet, fleet_of
from cosim.scenario.sections.roster import Roster
from cosim.scenario.settings import settings_of
from cosim.scenario.user_code import explain, import_user_module
from grid.errors import suggestion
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
_RESERVED = ("name", "random", "now_s", "after", "send", "log", "command", "steer")


def read_agents(
    reader: Reader, section: dict[str, Any], key: Key, flow: PowerFlow, folders: Sequence[Path]
) -> Roster:
    roster = Roster(reader.document)
    for name, value in section.items():
        here = (*key, name)
        given, rest = reader.take(reader.mapping(value, here), "type", here)
        if ":" in str(given):
            roster.enrol(name, _own_agent(reader, str(given), rest, here, folders), here)
            continue
        kind = reader.choice(TYPES, given, (*here, "type"))
        also = ("type", "every") if fleet_of(kind) else ("type",)
        if fleet_of(kind) and any(
            folded(word) == "every" and item is not None for word, item in rest.items()
        ):
            add_fleet(reader, roster, kind, rest, here, flow)
        else:
            single = {word: item for word, item in rest.items() if folded(word) not in also}
            roster.enrol(name, reader.build(kind, single, here, also), here)
    if roster.breakers:
        add_breakers(roster, Names(flow.case))
    return roster


def _own_agent(
    reader: Reader, given: str, value: dict[str, Any], key: Key, folders: Sequence[Path]
) -> Participant:
    document = reader.document
    module_name, _, class_name = (word.strip() for word in given.rpartition(":"))
    with document.blaming(*key, "type"):
        module = import_user_module(module_name, folders)
    kinds = {
        n: k
        for n, k in vars(module).items()
        if isinstance(k, type) and issubclass(k, Agent) and k is not Agent
    }
    kind: Any = kinds.get(class_name) or {name.casefold(): k for name, k in kinds.items()}.get(
        class_name.casefold()
    )
    if kind is None:
        cause = f'{module_name} has no subclass of agents.Agent called "{class_name}". {suggestion(class_name, kinds)}'
        raise document.error((*key, "type"), cause)
    try:
        if "__dataclass_fields__" not in vars(kind):
            dataclasses.dataclass(eq=False, kw_only=True)(kind)
        settings_of(kind)
    except (TypeError, ValueError, NameError) as error:
        raise document.error(
            (*key, "type"), f"the fields of {class_name} cannot be read: {error}."
        ) from None
    if clash := [each.name for each in dataclasses.fields(kind) if each.name in _RESERVED]:
        raise document.error(
            (*key, "type"),
            f'{class_name} has a field "{clash[0]}", which every agent has. Rename it.',
        )
    try:
        return reader.build(kind, value, key, ("type",))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            explain(error) or f"{document.place(key)}: {class_name} cannot be made: {error}"
        ) from error

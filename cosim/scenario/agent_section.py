"""The `agents` section: ours by name, users' by `module:Class`, and fleets of PMUs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents import Agent
from agents.actuator import Actuator
from agents.event_ras import EventRas
from agents.participant import Participant
from agents.pdc import Pdc
from agents.pmu import Pmu
from comms.settings import Channel
from cosim.errors import InputError
from cosim.scenario.document import folded
from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader, settings_of
from cosim.scenario.user_code import explain, import_user_module
from grid.errors import suggestion
from grid.names import ALL, Names

TYPES: dict[str, type[Participant]] = {"pmu": Pmu, "pdc": Pdc, "event-ras": EventRas, "actuator": Actuator}
_RESERVED = ("name", "random", "now_s", "after", "send", "log", "command")


@dataclasses.dataclass
class Roster:
    agents: dict[str, Participant] = dataclasses.field(default_factory=dict)
    fleets: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    access: dict[str, Channel | None] = dataclasses.field(default_factory=dict)  # a fleet's PMUs, and their links


def bus_node(bus: object) -> str:
    """The node of a substation, in fleets and along the power lines."""
    return f"bus{bus}"


def read_agents(reader: Reader, section: dict[str, Any], key: Key, names: Names, folders: Sequence[Path]) -> Roster:
    roster = Roster()

    def enrol(name: str, agent: Participant, here: Key) -> None:
        if name.casefold() in taken:
            raise reader.document.error(here, f'there are two agents called "{name}". Rename one.')
        taken.add(name.casefold())
        agent.node = agent.node.casefold()
        roster.agents[name] = agent

    taken: set[str] = set()
    for name, value in section.items():
        here = (*key, name)
        given, rest = reader.take(reader.mapping(value, here), "type", here)
        if ":" in str(given):
            enrol(name, _own_agent(reader, str(given), rest, here, folders), here)
            continue
        kind = reader.choice(TYPES, given, (*here, "type"))
        if kind is not Pmu or "every" not in map(folded, rest):
            enrol(name, reader.build(kind, rest, here, ("type", "every") if kind is Pmu else ("type",)), here)
            continue
        members, link = _fleet(reader, rest, here, names)
        roster.fleets[name] = [f"{name}-{pmu.bus}" for pmu in members]
        for member, pmu in zip(roster.fleets[name], members, strict=True):
            enrol(member, pmu, here)
            roster.access[member], reader.document.moved["agents", member] = link, here
    return roster


def _fleet(reader: Reader, value: dict[str, Any], key: Key, names: Names) -> tuple[list[Pmu], Channel | None]:
    every, rest = reader.take(value, "every", key)
    on_generators = reader.choice({"generator": True, "bus": False}, every, (*key, "every"))
    link = None
    if "link" in map(folded, rest):
        given, rest = reader.take(rest, "link", key)
        link = reader.read(Channel, given, (*key, "link"))
    keys = {folded(name): item for name, item in rest.items()}
    for name in ("bus", "branches", "generators", "loads"):
        if (
            name in keys
            and (name == "bus" or keys[name] not in ([], None))
            and folded(keys[name]) not in (ALL, f"['{ALL}']")
        ):
            raise reader.document.error((*key, name), f"with every, each PMU has its own {name}. Remove this key.")
    buses = [int(bus) for bus in names.all("bus") if not on_generators or names.all("gen", int(bus))]
    defaults = {"node": "", "bus": str(names.all("bus")[0]), "branches": ALL, "generators": ALL}
    model = reader.build(
        Pmu, {k: v for k, v in defaults.items() if k not in keys} | rest, key, ("type", "every", "link")
    )
    return [dataclasses.replace(model, bus=bus, node=model.node or bus_node(bus)) for bus in buses], link


def _own_agent(reader: Reader, given: str, value: dict[str, Any], key: Key, folders: Sequence[Path]) -> Participant:
    document = reader.document
    module_name, _, class_name = (word.strip() for word in given.rpartition(":"))
    with document.blaming(*key, "type"):
        module = import_user_module(module_name, folders)
    kinds = {n: k for n, k in vars(module).items() if isinstance(k, type) and issubclass(k, Agent) and k is not Agent}
    kind: Any = kinds.get(class_name) or {name.casefold(): k for name, k in kinds.items()}.get(class_name.casefold())
    if kind is None:
        cause = f'{module_name} has no subclass of agents.Agent called "{class_name}". {suggestion(class_name, kinds)}'
        raise document.error((*key, "type"), cause)
    try:
        if "__dataclass_fields__" not in vars(kind):
            dataclasses.dataclass(eq=False, kw_only=True)(kind)
        settings_of(kind)
    except (TypeError, ValueError, NameError) as error:
        raise document.error((*key, "type"), f"the fields of {class_name} cannot be read: {error}.") from None
    if clash := [each.name for each in dataclasses.fields(kind) if each.name in _RESERVED]:
        raise document.error(
            (*key, "type"), f'{class_name} has a field "{clash[0]}", which every agent has. Rename it.'
        )
    try:
        return reader.build(kind, value, key, ("type",))
    except InputError:
        raise
    except Exception as error:
        raise InputError(explain(error) or f"{document.place(key)}: {class_name} cannot be made: {error}") from error

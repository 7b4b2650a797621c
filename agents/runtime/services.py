"""The parts of the host, put together."""

from collections.abc import Mapping
from typing import NamedTuple

from agents.observers import Observer
from agents.readings import Catalogue
from agents.rehearsal import Rehearse
from agents.runtime.directory import Directory
from agents.runtime.log import EventLog
from agents.runtime.outbox import Outbox
from agents.runtime.planned import PlannedCopy, PlannedSystem
from agents.runtime.sampler import Sampler
from agents.runtime.switchyard import Switchyard
from agents.runtime.timers import Timers
from agents.runtime.turns import Turn
from comms.clock import Clock
from grid.actions import Action
from grid.dynamics.data import DynamicData
from grid.names import Names


class PlannedAction(NamedTuple):
    """An action that an agent may command, with the key to blame if it cannot be done."""

    agent: str
    key: tuple[str | int, ...]
    action: Action


class Services:
    """All that an agent can reach. It has the system as planned, and nothing of its state."""

    def __init__(
        self,
        clock: Clock,
        agents: Mapping[str, object],
        names: Names,
        models: DynamicData,
        seed: int,
        rehearse: Rehearse,
    ) -> None:
        self.clock = clock
        self.seed = seed
        self.rehearse = rehearse
        self.names = names
        self.planned = PlannedSystem(names, models)
        self.planned_for_users = PlannedCopy(self.planned)
        self.catalogue = Catalogue(names)
        self.directory = Directory(agents, self.catalogue)
        self.turn = Turn(clock)
        self.timers = Timers(clock, self.turn)
        self.outbox = Outbox(clock, self.turn)
        self.sampler = Sampler(clock, self.turn)
        self.switchyard = Switchyard(clock, self.turn, names)
        self.log = EventLog(clock)
        self.has_false_data = False  # whether a `corrupt` event may have changed a frame
        self.observers: list[Observer] = []
        self.planned_actions: list[PlannedAction] = []
        self.warnings: list[str] = []  # that agents gave before the run

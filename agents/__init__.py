"""PMUs, PDCs, actuators, relays and schemes.

What is named here is all that a scheme needs, ours and a user's alike.
"""

from agents.agent import Agent
from agents.before_run import Setup
from agents.causes import Cause
from agents.commands import Echo
from agents.conditions import Condition, Level
from agents.controller import AgentRole
from agents.errors import SettingError
from agents.frames import Frame
from agents.plan import Plan
from agents.rehearsal import Rehearsal
from agents.settings import InlineOrFile, ReportingRate
from agents.summary import Summary
from agents.watchers import Watcher
from grid.actions import (
    Action,
    AddLoad,
    Adjust,
    Bank,
    Close,
    Fault,
    Open,
    Order,
    Ramp,
    SetShunt,
    Shed,
    Tap,
    Trip,
)
from grid.settings import (
    BranchName,
    BusName,
    Count,
    Fraction,
    GeneratorName,
    LinkName,
    LoadName,
    NotNegative,
    Period,
    Positive,
    PositiveCount,
)

__all__ = [
    "Action",
    "AddLoad",
    "Adjust",
    "Agent",
    "AgentRole",
    "Bank",
    "BranchName",
    "BusName",
    "Cause",
    "Close",
    "Condition",
    "Count",
    "Echo",
    "Fault",
    "Fraction",
    "Frame",
    "GeneratorName",
    "InlineOrFile",
    "Level",
    "LinkName",
    "LoadName",
    "NotNegative",
    "Open",
    "Order",
    "Period",
    "Plan",
    "Positive",
    "PositiveCount",
    "Ramp",
    "Rehearsal",
    "ReportingRate",
    "SetShunt",
    "SettingError",
    "Setup",
    "Shed",
    "Summary",
    "Tap",
    "Trip",
    "Watcher",
]

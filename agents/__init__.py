"""PMUs, PDCs, actuators and schemes. What is named here is all that a user's own scheme needs."""

from agents.agent import Agent
from agents.frames import Frame
from grid.actions import Adjust, Bank, Close, Fault, Open, Order, Ramp, Shed, Tap, Trip

__all__ = [
    "Adjust",
    "Agent",
    "Bank",
    "Close",
    "Fault",
    "Frame",
    "Open",
    "Order",
    "Ramp",
    "Shed",
    "Tap",
    "Trip",
]

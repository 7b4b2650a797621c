"""Shrestha's dynamic RAS (2016): an online analysis arms logic controllers, which do the trips."""

from agents.schemes.dynamic_ras.arming import Arming
from agents.schemes.dynamic_ras.logic_controller import LogicController

__all__ = ["Arming", "LogicController"]

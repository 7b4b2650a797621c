"""A packet network on a SimPy clock: links, queues, routes, transports and wire formats. It stands alone."""

from comms.clock import Clock
from comms.errors import NetworkError
from comms.network import Network
from comms.packets import Delivery, Message
from comms.settings import Link, Transport

__all__ = ["Clock", "Delivery", "Link", "Message", "Network", "NetworkError", "Transport"]

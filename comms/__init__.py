"""A packet network on a SimPy clock: links, queues, routes, transports and wire formats.

A message goes down through these modules, each of which knows only those below it:

- `network` finds the flow from the message's sender to its receiver.
- `flows`, `tcp` and `goose` are the transports, which turn messages into datagrams.
- `paths` puts a copy of each datagram on each route that `routing` gives.
- `links` carries those packets from node to node, after their wait in `queues`.

`lookahead` reads them all, to tell what is certain to happen next.

The package imports nothing else of the project.
"""

from comms.clock import Clock
from comms.errors import NetworkError
from comms.network import Network
from comms.packets import Delivery, Message
from comms.settings import Link, Transport

__all__ = ["Clock", "Delivery", "Link", "Message", "Network", "NetworkError", "Transport"]

"""Joins two agents through the network, and says what to do if it cannot."""

from agents.actuator import Actuator
from agents.controller import Wired
from agents.host import Host
from comms.errors import NetworkError
from comms.network import Network


def connect(network: Network, host: Host, sender: str, receiver: str) -> None:
    """Open a flow. A scheme that cannot reach an actuator may be meant to have only its own."""
    try:
        network.connect(sender, receiver)
    except NetworkError as error:
        own = _actuators_in_reach(network, host, sender)
        if not own or receiver in own or not isinstance(host.agents[receiver], Actuator):
            raise
        raise NetworkError(
            f"{error} If the chains are meant to be separate, name each scheme's own actuators: "
            f"here, actuators: [{', '.join(own)}].",
            "node",
        ) from None


def _actuators_in_reach(network: Network, host: Host, sender: str) -> list[str]:
    """Those to which a scheme that names none has both commands and a route."""
    scheme = host.agents[sender]
    if not isinstance(scheme, Wired) or scheme.actuators is not None:
        return []
    found = []
    for source, name in host.directory.connections:
        agent = host.agents[name]
        is_commanded = source == sender and isinstance(agent, Actuator)
        if is_commanded and network.fabric.router.intact_routes(scheme.node, agent.node, 1):
            found.append(name)
    return list(dict.fromkeys(found))

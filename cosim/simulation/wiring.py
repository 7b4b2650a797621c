"""Joins agents through the network, and says what to do where it cannot."""

from collections import defaultdict

from agents.actuator import Actuator
from agents.controller import Wired
from agents.host import Host
from agents.schemes.event_ras import EventRas
from comms.errors import NetworkError
from comms.network import Network
from grid.errors import listed


def keep_chains_apart(network: Network, host: Host) -> list[str]:
    """Wire each `event-ras` that is plainly one of several chains to the actuators of its own.

    That is so if it can do all it wants through those that it reaches, and each of the others is
    reached by another scheme. A slip in a node's name is neither. The result is warnings.
    """
    schemes = [name for name, agent in host.agents.items() if type(agent) is EventRas]
    if len(schemes) < 2:
        return []
    commanded = _commanded_actuators(host)
    in_reach = {name: _in_reach(network, host, name, commanded[name]) for name in schemes}
    reached = set().union(*in_reach.values())

    warnings = []
    for scheme, own in in_reach.items():
        others = [name for name in commanded[scheme] if name not in own]
        if not others or scheme in host.switchyard.wired or not reached.issuperset(others):
            continue
        if not _suffice(host, scheme, own):
            continue
        host.switchyard.wired[scheme] = own
        connections = host.directory.connections
        cut = {(scheme, name) for name in others} | {(name, scheme) for name in others}
        connections[:] = [ends for ends in connections if ends not in cut]
        warnings.append(
            f'Agent "{scheme}": no links lead to {listed(others)}, so its commands go only to '
            f"{listed(own)}. If that is meant, write actuators: [{', '.join(own)}]."
        )
    return warnings


def _suffice(host: Host, scheme: str, actuators: list[str]) -> bool:
    """Whether some actuators between them own all that a scheme may operate."""
    for agent, _, action in host.planned_actions:
        if agent == scheme:
            for place in action.resolved(host.names).places(host.names):
                if not set(host.switchyard.owned[place]) & set(actuators):
                    return False
    return True


def _commanded_actuators(host: Host) -> dict[str, list[str]]:
    """For each agent, the actuators to which it will send."""
    commanded: dict[str, list[str]] = defaultdict(list)
    for sender, receiver in dict.fromkeys(host.directory.connections):
        if isinstance(host.agents[receiver], Actuator):
            commanded[sender].append(receiver)
    return commanded


def _in_reach(network: Network, host: Host, sender: str, receivers: list[str]) -> list[str]:
    """Those of some agents to which links lead from another."""
    routes = network.fabric.router.intact_routes
    start = host.agents[sender].node
    return [name for name in receivers if routes(start, host.agents[name].node, 1)]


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
    return _in_reach(network, host, sender, _commanded_actuators(host)[sender])

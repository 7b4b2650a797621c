"""Which PMUs and PDCs can go in bulk. The others send and take their frames one by one."""

from agents.agent import Agent
from agents.host import Host
from agents.participant import is_users
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.spending import Spendable
from comms.delays import Trace
from comms.links import Wire
from comms.network import Network
from comms.paths import IP_HEADER_BYTES


def choose(host: Host, network: Network) -> tuple[list[Pmu], list[Pdc]]:
    """The PMUs that send only to PDCs, and the PDCs that hear only such PMUs, all at one rate."""
    if network.fabric.taps or any(observer.needs_each_frame for observer in host.observers):
        return [], []
    pmus = {}
    pdcs = {}
    for name, agent in host.agents.items():
        if type(agent) is Pmu and _has_plain_flows(agent, network):
            pmus[name] = agent
        elif type(agent) is Pdc and len(agent.rates_hz) == 1:
            pdcs[name] = agent

    # Leaving out a PDC leaves out its PMUs, and so their other PDCs.
    while True:
        before = len(pmus), len(pdcs)
        pmus = {name: pmu for name, pmu in pmus.items() if pdcs.keys() >= set(pmu.receivers)}
        pdcs = {name: pdc for name, pdc in pdcs.items() if pmus.keys() >= pdc.feeders.keys()}
        if (len(pmus), len(pdcs)) == before:
            return list(pmus.values()), list(pdcs.values())


def _has_plain_flows(pmu: Pmu, network: Network) -> bool:
    if pmu.transport.protocol != "udp" or pmu.transport.paths != 1:
        return False
    for receiver in pmu.receivers:
        if (pmu.name, receiver) in network.severed:
            return False
        (route,) = network.flows[pmu.name, receiver].path.routes()
        if not all(_is_plain(hop.wire) for hop in route):
            return False
    return True


def _is_plain(wire: Wire) -> bool:
    """Whether its delays can be drawn ahead, and its queue, if it has one, is a plain line."""
    channel = wire.channel
    latency = channel.latency_s
    if channel.duplicate or (isinstance(latency, Trace) and latency.times_s):
        return False
    if not channel.bandwidth_bps:
        return True
    has_background = bool(channel.background and channel.background.load)
    takes_time = wire.queue.duration_ns(IP_HEADER_BYTES // 2) > 0  # even for the least packet
    return takes_time and not has_background and channel.discipline != "priority"


def is_unread(pdc: Pdc, host: Host, network: Network) -> bool:
    """Whether a PDC's sets, from now on, do nothing but add to counts.

    They must go straight to schemes on its own node that are spent, with nobody looking on.
    """
    if host.observers or pdc.processing_s or pdc.transport.protocol != "udp":
        return False
    for name in pdc.receivers:
        scheme = host.agents[name]
        if is_users(scheme) or not isinstance(scheme, Agent) or not isinstance(scheme, Spendable):
            return False
        is_reached = scheme.node == pdc.node and (pdc.name, name) not in network.severed
        only_counts = scheme.is_spent() and scheme.missing == "block" and scheme.max_age_s is None
        if not is_reached or not only_counts or scheme._life.failures:
            return False
    return True

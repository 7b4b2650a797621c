"""Packets beside bare SimPy, and the mosaik engine as a run grows longer."""

import simpy

from benchmarks.measuring import best_run, best_time_s, loop_s
from comms import Clock, Link, Message, Network

# A stream of packets along a chain of links.
PACKETS = 50_000
HOPS = 4
GAP_NS = 100_000
LATENCY_NS = 5_000_000
REPEATS = 3

IMPAIRMENTS: dict[str, dict[str, float]] = {
    "Clean links": {},
    "With jitter and loss": {"jitter_s": 1e-3, "loss": 1e-3},
}


def hops() -> str:
    """Compare the packet hops that our network makes in a second with what SimPy alone can."""
    bare_per_s = max(_bare_hops_per_s() for _ in range(REPEATS))
    lines = [f"A bare SimPy callback loop: {bare_per_s:,.0f} hops/s."]
    for name, impairments in IMPAIRMENTS.items():
        ours_per_s = max(_our_hops_per_s(impairments) for _ in range(REPEATS))
        lines.append(f"{name}: {ours_per_s:,.0f} hops/s, {ours_per_s / bare_per_s:.0%} of that.")
    return "\n".join(lines)


def _chain(clock: Clock, impairments: dict[str, float]) -> Network:
    """Build a chain of links, with endpoint `a` at one end and `b` at the other."""
    links = {}
    for hop in range(HOPS):
        links[str(hop)] = Link(
            between=(f"n{hop}", f"n{hop + 1}"),
            latency_s=LATENCY_NS / 1e9,
            bandwidth_bps=1e8,
            **impairments,
        )
    network = Network(clock, links, deliver=id)  # a receiver that costs next to nothing
    network.attach("a", "n0")
    network.attach("b", f"n{HOPS}")
    network.connect("a", "b")
    return network


def _our_hops_per_s(impairments: dict[str, float]) -> float:
    clock = Clock()
    network = _chain(clock, impairments)
    message = Message("a", "b", payload=None, size_bytes=100)

    def send(packets_left: int) -> None:
        network.send(message)
        if packets_left > 1:
            clock.at(clock.now_ns + GAP_NS, 0, send, packets_left - 1)

    clock.at(0, 0, send, PACKETS)
    seconds = best_time_s(clock.run)
    links = network.statistics(clock.now_ns)["links"]
    hops_made = sum(link["delivered"] for link in links.values())
    return hops_made / seconds


def _bare_hops_per_s() -> float:
    """Time the same stream with one timeout and one callback a hop, and nothing else."""
    env = simpy.Environment()

    def hop(event: simpy.Event) -> None:
        if event.value < HOPS:
            arrival = env.timeout(LATENCY_NS, event.value + 1)
            arrival.callbacks.append(hop)

    def send(event: simpy.Event) -> None:
        arrival = env.timeout(LATENCY_NS, 1)
        arrival.callbacks.append(hop)
        if event.value > 1:
            next_packet = env.timeout(GAP_NS, event.value - 1)
            next_packet.callbacks.append(send)

    first_packet = env.timeout(0, PACKETS)
    first_packet.callbacks.append(send)
    return PACKETS * HOPS / best_time_s(env.run)


def mosaik_growth() -> str:
    """Show whether the mosaik engine's cost per simulated second grows with the duration."""
    lines = []
    for duration_s in (4, 16, 64):
        overrides = {"duration": duration_s}
        mosaik_s = loop_s(best_run("gen-trip", overrides, repeats=2, engine="mosaik"))
        ms_per_s = 1e3 * mosaik_s / duration_s
        lines.append(f"gen-trip, {duration_s} s: {ms_per_s:.0f} ms per simulated second on mosaik.")
    return "\n".join(lines)

"""The network and the agents: packets beside bare SimPy, a closed loop, and the mosaik engine."""

import time

import simpy

from benchmarks.measuring import best_run, loop_s
from comms import Clock, Link, Message, Network

PACKETS, HOPS, GAP_NS, LATENCY_NS = 50_000, 4, 100_000, 5_000_000


def closed_loop() -> str:
    seconds = loop_s(best_run("wide-area"))
    return f"ieee39, 10 PMUs at 60 frames/s, PDC and RAS, 10 s: {seconds:.3f} s, {10 / seconds:.0f} times real time."


def _our_hops(**impairments: float) -> float:
    clock, message = Clock(), Message("a", "b", None, 100)
    settings = {"latency_s": LATENCY_NS / 1e9, "bandwidth_bps": 1e8, **impairments}
    network = Network(
        clock, {str(k): Link(between=(f"n{k}", f"n{k + 1}"), **settings) for k in range(HOPS)}, id
    )
    network.attach("a", "n0")
    network.attach("b", f"n{HOPS}")
    network.connect("a", "b")

    def send(left: int) -> None:
        network.send(message)
        if left > 1:
            clock.at(clock.now_ns + GAP_NS, 0, send, left - 1)

    clock.at(0, 0, send, PACKETS)
    began = time.perf_counter()
    clock.run()
    seconds = time.perf_counter() - began
    return (
        sum(link["delivered"] for link in network.statistics(clock.now_ns)["links"].values())
        / seconds
    )


def _bare_hops() -> float:
    """One timeout and one callback a hop, and nothing else."""
    env = simpy.Environment()

    def hop(event: simpy.Event) -> None:
        if event.value < HOPS:
            env.timeout(LATENCY_NS, event.value + 1).callbacks.append(hop)

    def send(event: simpy.Event) -> None:
        env.timeout(LATENCY_NS, 1).callbacks.append(hop)
        if event.value > 1:
            env.timeout(GAP_NS, event.value - 1).callbacks.append(send)

    env.timeout(0, PACKETS).callbacks.append(send)
    began = time.perf_counter()
    env.run()
    return PACKETS * HOPS / (time.perf_counter() - began)


def hops() -> str:
    bare = max(_bare_hops() for _ in range(3))
    lines = [f"A bare SimPy callback loop: {bare:,.0f} hops/s."]
    for name, impairments in (
        ("Clean links", {}),
        ("With jitter and loss", {"jitter_s": 1e-3, "loss": 1e-3}),
    ):
        ours = max(_our_hops(**impairments) for _ in range(3))
        lines.append(f"{name}: {ours:,.0f} hops/s, {ours / bare:.0%} of that.")
    return "\n".join(lines)


def mosaik_growth() -> str:
    lines = []
    for duration_s in (4, 16, 64):
        mosaik_s, simpy_s = (
            loop_s(best_run("gen-trip", {"duration": duration_s}, 2, engine=e))
            for e in ("mosaik", "simpy")
        )
        lines.append(
            f"gen-trip, {duration_s} s: {1e3 * mosaik_s / duration_s:.0f} ms per simulated second on mosaik, "
            f"{mosaik_s / simpy_s:.0f} times SimPy's."
        )
    return "\n".join(lines)

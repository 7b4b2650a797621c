"""One SimPy clock for the network and the agents. The grid follows on demand."""

import time
from collections.abc import Callable

from cosim.simulation.cosimulation import Parts

SLICE_NS = 250_000_000  # Python regains control this often, to notice a verdict or Ctrl-C


def join(parts: Parts) -> None:
    host, grid = parts.host, parts.grid
    host.connect(
        transmit=parts.transmit,
        operate=grid.operate,
        request=lambda time_ns, taps: host.take_samples(grid.sample(time_ns, taps)),
    )


def run_on_simpy(parts: Parts, until: Callable[[Parts], bool] | None = None) -> None:
    """`until` can end the run early."""
    join(parts)
    began = time.perf_counter()
    with parts.running():
        for until_ns in (*range(SLICE_NS, parts.end_ns, SLICE_NS), parts.end_ns):
            parts.host.clock.run_through(until_ns)
            parts.grid.advance(until_ns)
            if parts.grid.simulation.stopped or (until and until(parts)):
                parts.end_ns = until_ns
                break
        parts.grid.finish(parts.end_ns)
    parts.wall_s = time.perf_counter() - began

import numpy as np
import pytest
from pytest import approx

from comms import Link, NetworkError, Transport
from comms.incidents import NetworkOutage
from tests.support import Bench


def links(**latencies_ms):
    return {name: Link(between=tuple(name[:2]), latency_s=ms / 1e3) for name, ms in latencies_ms.items()}


DIAMOND = links(AX=1, XB=1, AY=5, YB=5)


def test_the_route_of_least_delay_is_taken_and_added_delay_counts_once():
    bench = Bench(links(AX=1, XY=1, YB=1, AB=4), options={"added_delay_s": 0.1}).send([0])
    assert bench.run()[2] == approx([0.103])
    assert [name for _, name, _ in bench.deliveries[0][1].journey] == ["AX", "XY", "YB", ""]


def test_a_message_within_a_node_takes_no_time():
    bench = Bench(latency_s=1, options={"added_delay_s": 0.1})
    bench.network.attach("c", "A")
    assert bench.send([1], receiver="c").run()[2].tolist() == [0]


def test_an_unreachable_node_is_refused():
    with pytest.raises(NetworkError, match='"a" on node "A" cannot reach "b" on node "B"'):
        Bench(links(AX=1, YB=1))


@pytest.mark.parametrize("outage", [NetworkOutage(link="XB", duration_s=1), NetworkOutage(node="X", duration_s=1)])
def test_traffic_is_lost_until_routes_converge_and_returns_after_the_repair(outage):
    bench = Bench(DIAMOND, options={"convergence_s": 0.3}).send([0.9, 0.9985, 1.1, 1.29, 1.31, 2.29, 2.31])
    bench.network.schedule(10**9, outage)
    numbers, _, delays = bench.run()
    assert (numbers.tolist(), delays) == ([0, 4, 5, 6], approx([0.002, 0.01, 0.01, 0.002]))
    assert bench.flow.lost == 3


def test_two_paths_ride_through_an_outage_and_deliver_each_message_once():
    bench = Bench(DIAMOND, Transport(paths=2), options={"convergence_s": 9}).send([0.5, 1.5])
    bench.network.schedule(10**9, NetworkOutage(link="AX"))
    assert bench.run()[2] == approx([0.002, 0.01])
    assert (bench.flow.lost, bench.flow.path.discarded) == (0, 1)


def test_two_paths_are_disjoint_even_where_the_shortest_route_would_block_the_second():
    bench = Bench(links(AX=1, XY=1, YB=1, AY=9, XB=9), Transport(paths=2))
    assert sorted([hop.wire.link for hop in route] for route in bench.flow.path.routes()) == [
        ["AX", "XB"],
        ["AY", "YB"],
    ]
    with pytest.raises(NetworkError, match="2 paths"):
        Bench(links(AX=1, XB=1), Transport(paths=2))


def test_two_lossy_paths_lose_the_product():
    lossy = {name: Link(between=("A", "B"), loss=0.2) for name in ("first", "second")}
    assert len(Bench(lossy, Transport(paths=2)).send(np.arange(20_000)).run()[0]) / 20_000 == approx(0.96, abs=0.005)

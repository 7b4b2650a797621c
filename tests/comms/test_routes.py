import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csgraph

from comms import Clock, Link, Network, NetworkError, Transport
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


def lattice(side, latencies_ns=(999,)):
    """Squares of links. With the nanosecond that each hop costs, many routes tie."""
    random = np.random.default_rng(side)
    pairs = [(node, node + side) for node in range(side * side - side)]
    pairs += [(node, node + 1) for node in range(side * side) if (node + 1) % side]
    return {
        f"{start}-{end}": Link(between=(str(start), str(end)), latency_s=random.choice(latencies_ns) / 1e9)
        for start, end in pairs
    }


def router_of(links):
    return Network(Clock(), links, print).fabric.router


def nodes_on(router, start, end):
    (route,) = router.routes(str(start), str(end), 1)
    return [start, *(int(wire.end) for wire in route)]


def test_ties_are_settled_as_in_the_first_release():
    router = router_of(lattice(4))
    assert [nodes_on(router, *ends) for ends in [(0, 15), (15, 0), (5, 15), (3, 9), (12, 7)]] == [
        [0, 4, 8, 9, 13, 14, 15],
        [15, 14, 13, 9, 8, 4, 0],
        [5, 9, 13, 14, 15],
        [3, 7, 6, 10, 9],
        [12, 8, 9, 10, 6, 7],
    ]


@pytest.mark.parametrize("side", [4, 15])
def test_a_route_is_a_shortest_one_and_does_not_depend_on_those_asked_for_before(side):
    links = lattice(side, (999, 1999))
    graph = nx.Graph()
    for link in links.values():
        graph.add_edge(*map(int, link.between), weight=round(link.latency_s * 1e9) + 1)
    busy = router_of(links)
    for hub in (0, side + 1):
        distances = nx.single_source_dijkstra_path_length(graph, hub)
        for node in range(0, side * side, 1 + side // 5):
            for ends in ((node, hub), (hub, node)):
                nodes = nodes_on(busy, *ends)
                assert nx.path_weight(graph, nodes, "weight") == distances[node]
                assert nodes == nodes_on(router_of(links), *ends)


def test_the_routes_of_a_hub_and_between_neighbours_search_the_whole_network_seldom(monkeypatch):
    searches = []
    dijkstra = csgraph.dijkstra
    monkeypatch.setattr(csgraph, "dijkstra", lambda *given, **more: searches.append(1) or dijkstra(*given, **more))
    links = lattice(30)
    router = router_of(links)
    for link in links.values():
        assert len(router.routes(*link.between, 1)[0]) == 1
    assert not searches
    for node in range(900):  # the hub is a corner, and has fewer links than the others
        assert len(nodes_on(router, node, 899)) == 59 - node // 30 - node % 30
    assert 0 < len(searches) < 100


def test_a_link_stays_down_until_its_own_outage_and_that_of_its_node_have_ended():
    bench = Bench(DIAMOND, options={"convergence_s": 0}).send([0.5, 1.5, 2.5, 3.5, 4.5])
    bench.network.schedule(10**9, NetworkOutage(link="XB", duration_s=2))
    bench.network.schedule(2 * 10**9, NetworkOutage(node="X", duration_s=2))
    assert bench.run()[2] == approx([0.002, 0.01, 0.01, 0.01, 0.002])

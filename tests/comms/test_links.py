import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from comms import Clock, Link, NetworkError, Transport
from comms.delays import Distribution, Trace
from comms.incidents import Congest, Degrade
from comms.losses import Bursts
from comms.settings import PRESETS, Background, Channel
from tests.support import Bench

T1 = 1.544e6
MANY = np.arange(20_000) / 100


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3)), max_size=30))
def test_the_clock_goes_by_time_then_order_then_arrival(calls):
    clock, fired = Clock(), []
    for k, (time_ns, order) in enumerate(calls):
        clock.at(time_ns, order, fired.append, (time_ns, order, k))
    clock.run_through(5)
    assert fired == sorted((*call, k) for k, call in enumerate(calls))


def test_a_packet_takes_its_latency_and_its_serialisation_time():
    assert Bench(latency_s=0.005, bandwidth_bps=T1).send([0]).run()[2] == approx([5.673575e-3], abs=1e-9)


def test_a_burst_arrives_one_transmission_time_apart_and_overflows_the_queue():
    bench = Bench(bandwidth_bps=T1, queue=3).send([0] * 9)
    assert bench.run()[1] == approx(130 * 8 / T1 * np.arange(1, 5), abs=1e-8)
    assert bench.network.statistics(10**9)["links"]["l"]["dropped_by_queue"] == bench.flow.lost == 5


def test_each_direction_has_its_own_queue_and_settings():
    bench = Bench(latency_s=0.005, bandwidth_bps=T1, reverse=Channel(latency_s=0.02))
    bench.send([0] * 5).send([0], sender="b", receiver="a")
    assert bench.run(sender="b")[2] == approx([0.02 + 130 * 8 / T1], abs=1e-9)


@pytest.mark.parametrize("load", [0.3, 0.5, 0.7])
def test_random_arrivals_wait_as_in_an_m_d_1_queue(load):
    service_s = 130 * 8 / T1
    times_s = np.cumsum(np.random.default_rng(1).exponential(service_s / load, 60_000))
    waits = Bench(bandwidth_bps=T1).send(times_s).run()[2] - service_s
    assert waits.mean() == approx(load * service_s / (2 * (1 - load)), rel=0.05)


@pytest.mark.parametrize(("discipline", "factor"), [("drop-tail", 1 / (1 - 0.6)), ("priority", 1)])
def test_background_traffic_delays_as_queueing_theory_says(discipline, factor):
    bench = Bench(transport=Transport(priority=5), bandwidth_bps=T1, background=Background(0.6), discipline=discipline)
    waits = bench.send(np.arange(1, 15_000) / 20, size_bytes=0).run()[2] - 30 * 8 / T1
    assert waits.mean() == approx(
        0.6 * (1000 * 8 / T1) / 2 * factor, rel=0.06
    )  # priority waits only for the one in service


def test_plain_jitter_is_uniform_and_no_delay_is_negative():
    delays = Bench(latency_s=0.02, jitter_s=0.002).send(MANY).run()[2]
    assert stats.kstest(delays, stats.uniform(0.018, 0.004).cdf).pvalue > 0.01
    assert Bench(latency_s=0.001, jitter_s=0.005).send(MANY[:500]).run()[2].min() == approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "law"),
    [
        (Distribution("uniform", min_s=0.01, max_s=0.03), stats.uniform(0.01, 0.02)),
        (Distribution("normal", 0.05, 0.005), stats.norm(0.05, 0.005)),
        (Distribution("lognormal", 0.03, 0.02, 0.01), stats.lognorm(math.sqrt(math.log(2)), 0.01, 0.02 / math.sqrt(2))),
        (Distribution("gamma", 0.02, 0.01), stats.gamma(4, 0, 0.005)),
        (Distribution("exponential", 0.01), stats.expon(0, 0.01)),
        (Distribution("pareto", min_s=0.01, shape=2.5), stats.pareto(2.5, 0, 0.01)),
    ],
)
def test_delays_follow_their_distribution(settings, law):
    assert stats.kstest(Bench(latency_s=settings).send(MANY[:5000]).run()[2], law.cdf).pvalue > 0.01


def test_distance_adds_propagation_time_by_medium():
    assert Bench(distance_km=200).send([0]).run()[2] == approx([1e-3])
    radio = Bench(preset="microwave", distance_km=100, latency_s=0, bandwidth_bps=1e18).send([0]).run()[2]
    assert radio == approx([0.34e-3])


@pytest.mark.parametrize(
    ("preset", "least_s", "most_s"),
    [
        ("lan", 1e-5, 1e-3),
        ("fibre", 1e-5, 1e-3),
        ("t1", 1e-3, 5e-3),
        ("microwave", 1e-4, 1e-3),
        ("lte", 0.02, 0.06),
        ("satellite", 0.25, 0.32),
    ],
)
def test_presets_lie_in_their_usual_ranges(preset, least_s, most_s):
    assert preset in PRESETS and least_s < np.median(Bench(preset=preset).send(MANY[:200]).run()[2]) < most_s


def test_a_trace_is_replayed_by_packet_or_by_time():
    numbers, _, delays = Bench(latency_s=Trace((0.01, math.nan, 0.03))).send(range(5)).run()
    assert (numbers.tolist(), delays) == ([0, 2, 3], approx([0.01, 0.03, 0.01]))
    timed = Bench(latency_s=Trace((0.01, 0.02), (100.0, 102.0))).send([0, 1.9, 2, 3.9, 4]).run()[2]
    assert timed == approx([0.01, 0.01, 0.02, 0.02, 0.01])


@pytest.mark.parametrize(
    ("loss", "rate", "burst"),
    [
        (0.05, 0.05, 1 / 0.95),
        (Bursts(good_to_bad=0.01, bad_to_good=0.25), 0.01 / 0.26, 4),
        (Bursts(rate=0.1, burst=6), 0.1, 6),
        (Bursts(good_to_bad=0.1, bad_to_good=0.3, in_good=0.02, in_bad=0.5), (0.3 * 0.02 + 0.1 * 0.5) / 0.4, None),
    ],
)
def test_loss_rate_and_burst_length(loss, rate, burst):
    numbers = Bench(loss=loss).send(np.arange(100_000) / 1000).run()[0]
    gaps = np.diff(numbers) - 1
    assert 1 - len(numbers) / 100_000 == approx(rate, rel=0.08)
    assert burst is None or gaps[gaps > 0].mean() == approx(burst, rel=0.08)


def test_reordering_and_duplication_come_at_their_rates():
    bench = Bench(latency_s=0.001, reorder=0.1, duplicate=0.2).send(MANY)
    assert len(bench.run()[0]) == len(MANY) + bench.flow.duplicates
    assert (bench.flow.reordered / len(MANY), bench.flow.duplicates / len(MANY)) == approx((0.1, 0.2), rel=0.07)


def test_a_flows_draws_depend_on_the_seed_and_on_no_other_flow():
    def delays(seed, crowded):
        bench = Bench(seed=seed, latency_s=0.02, jitter_s=0.01, loss=0.1).send(MANY[:200])
        if crowded:
            bench.network.attach("c", "A")
            bench.send(MANY[:300], sender="c")
        return bench.run().tolist()

    assert delays(1, False) == delays(1, True) != delays(2, False)


def test_degradations_overlap_and_end():
    bench = Bench(latency_s=0.01).send([0.5, 1.5, 2.5, 3.5, 4.5])
    bench.network.schedule(10**9, Degrade(link="l", latency_s=0.1, duration_s=2))
    bench.network.schedule(2 * 10**9, Degrade(link="l", distance_km=1000, duration_s=2))
    assert bench.run()[2] == approx([0.01, 0.1, 0.105, 0.015, 0.01])


def test_congestion_fills_the_queue_and_then_drains():
    bench = Bench(bandwidth_bps=T1, queue=50).send(np.arange(0, 20, 0.05))
    bench.network.schedule(10**9, Congest("l", 2.0, duration_s=10))
    _, times_s, delays = bench.run()
    assert np.median(delays[(times_s > 5) & (times_s < 10)]) == approx(50 * 1000 * 8 / T1, rel=0.1)
    assert bench.flow.lost > 50 and delays[-1] < 1e-3


@pytest.mark.parametrize(
    "make",
    [
        lambda: Link(between=("a", "A")),
        lambda: Link(between=("a", "b"), background=Background(0.5)),
        lambda: Distribution("gamma", 0.01),
        lambda: Bursts(rate=0.9, burst=2),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(NetworkError):
        make()

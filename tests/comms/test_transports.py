import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from comms import Transport
from comms.incidents import Degrade, NetworkOutage
from comms.packets import Silence
from tests.support import Bench

TCP, GOOSE = Transport("tcp"), Transport("goose")


def losing(bench, start_s, duration_s):
    bench.network.schedule(
        round(start_s * 1e9), Degrade(link="l", loss=1.0, direction="forward", duration_s=duration_s)
    )
    return bench


def test_one_lost_segment_stalls_the_stream_until_three_later_ones_are_acknowledged():
    sent_s = np.arange(10) * 0.02
    _, arrived_s, _ = losing(Bench(transport=TCP, latency_s=0.01), 0.039, 0.002).send(sent_s).run()
    repaired_s = 0.04 + 3 * 0.02 + 3 * 0.01  # the third duplicate goes there and back, and the repeat there
    assert arrived_s == approx([*sent_s[:2] + 0.01, *np.maximum(sent_s[2:] + 0.01, repaired_s)])


def test_a_lone_lost_segment_waits_for_the_timeout_which_doubles():
    """Linux waits for the round trip and 200 ms more."""
    assert losing(Bench(transport=TCP, latency_s=0.01), 0, 0.1).send([0]).run()[1] == approx([0.22 + 0.01])
    for backoff, waits_s in (("whole", 0.22 + 0.44 + 0.88), ("allowance", 0.22 + 0.42 + 0.82)):
        bench = Bench(transport=Transport("tcp", backoff=backoff), latency_s=0.01)
        assert losing(bench, 0, 1.0).send([0]).run()[1] == approx([waits_s + 0.01])


def test_tcp_keeps_up_with_a_pmu_at_a_loss_of_ten_percent():
    """ns-3 delivers all of such a stream, in 143 ms on average."""
    bench = Bench(transport=TCP, latency_s=0.02, loss=0.1).send(np.arange(6000) / 60)
    numbers, _, delays = bench.run(110)
    assert len(numbers) == 6000
    assert delays.mean() < 0.3


def test_frames_that_waited_share_segments():
    bench, sizes = losing(Bench(transport=TCP, latency_s=0.01), 0, 0.2).send(np.arange(10) * 0.01, 100), []
    bench.network.fabric.taps.append(lambda _, path, content: sizes.append(len(getattr(content, "messages", ()))))
    assert len(bench.run()[0]) == 10
    assert sizes == [10, 0]  # one segment, and its acknowledgement


def test_on_a_long_path_the_first_timeout_is_three_round_trips():
    assert losing(Bench(transport=TCP, latency_s=0.25), 0, 0.1).send([0]).run()[1] == approx([3 * 0.5 + 0.25])


@given(st.integers(0, 10**6), st.floats(0, 0.3), st.integers(1, 5000))
def test_tcp_delivers_everything_once_and_in_order(seed, loss, size_bytes):
    bench = Bench(transport=TCP, seed=seed, latency_s=0.02, jitter_s=0.02, loss=loss, duplicate=0.1, reorder=0.1)
    assert bench.send(np.arange(60) / 60, size_bytes).run(1e6)[0].tolist() == list(range(60))


def test_tcp_catches_up_after_an_outage():
    bench = Bench(transport=TCP, latency_s=0.02).send(np.arange(1200) / 60)
    bench.network.schedule(10**9, NetworkOutage(link="l", duration_s=3))
    numbers, _, delays = bench.run()
    assert len(numbers) == 1200 and delays.max() > 3 and delays[-1] == approx(0.02)


def test_goose_repeats_at_doubling_gaps_up_to_the_heartbeat_and_is_acted_on_once():
    bench, heard = Bench(transport=GOOSE).send([0.5]), []
    bench.network.fabric.taps.append(lambda now_ns, _, publication: heard.append((now_ns / 1e9, *publication[:2])))
    assert bench.run(4)[1].tolist() == [0.5]
    times_s, states, sequences = np.array(heard[1:]).T
    assert np.diff(times_s) == approx([0.002 * 2**k for k in range(9)] + [1, 1])
    assert (set(states), sequences.tolist()) == ({2}, list(range(12)))


def test_a_goose_repeat_makes_up_for_losses_and_carries_every_topic():
    bench = losing(Bench(transport=GOOSE, latency_s=0.001), 0.5, 0.005).send([0.5], topic="x").send([0.5], topic="y")
    assert bench.run(1)[2] == approx([0.002 + 0.004 + 0.001] * 2)


def test_a_subscriber_notices_when_the_time_to_live_runs_out():
    bench = losing(Bench(transport=GOOSE), 1.5, 5)
    bench.run(10)
    assert [(time_s, d.message.payload) for time_s, d in bench.deliveries] == [(4, Silence(True)), (7, Silence(False))]

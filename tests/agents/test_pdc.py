import math

import pytest
from pytest import approx

import cosim
from tests.support import frames_seen, recorder, simulate


def concentrate(latencies, *events, duration_s=1, seen=None, rates=None, **settings):
    links = {f"l{k}": {"between": [f"n{k}", "c"], **link} for k, link in enumerate(latencies)}
    pmus = {
        f"pmu{k}": {"type": "pmu", "node": f"n{k}", "bus": k % 9 + 1, "to": "pdc", "rate": rates[k] if rates else 60}
        for k in range(len(latencies))
    }
    agents = {**pmus, "pdc": {"type": "pdc", "node": "c", "to": ["seen"] if seen else [], **settings}}
    result = simulate(
        "wscc9", duration_s, *events, network={"links": links}, agents=agents | ({"seen": seen} if seen else {})
    )
    return result, result.summary["agents"]["pdc"]


BOTH = recorder("c", "bus.1.v", "bus.2.v")


@pytest.mark.parametrize(
    ("slow_ms", "settings", "leaves_ms", "complete"),
    [
        (25, {}, 25, True),
        (40, {}, 40, True),  # exactly as the wait ends
        (41, {}, 40, False),
        (35, {"mode": "absolute"}, 30, False),
        (25, {"processing": 0.003}, 28, True),
    ],
)
def test_a_set_leaves_when_complete_or_when_the_wait_ends(slow_ms, settings, leaves_ms, complete):
    result, counts = concentrate([{"latency": 0.01}, {"latency": slow_ms / 1e3}], seen=BOTH, wait=0.03, **settings)
    for arrival, stamp, first, second, _ in frames_seen(result):
        assert (arrival - stamp, first, second) == (
            approx(leaves_ms / 1e3),
            approx(1.04),
            approx(1.025) if complete else None,
        )
    assert counts["sets"] > 55
    assert counts["late"] == approx(0 if complete else counts["sets"], abs=1) == counts["missing"]


@pytest.mark.parametrize(
    ("mode", "loss", "expected"),
    [
        ("absolute", 0, (1 - math.exp(-4)) ** 10),
        ("relative", 0, (1 - math.exp(-4)) ** 9),
        ("absolute", 0.02, (0.98 * (1 - math.exp(-4))) ** 10),
    ],
)
def test_completeness_has_its_closed_form(mode, loss, expected):
    link = {"latency": {"distribution": "exponential", "mean": 0.01}, "loss": loss}
    _, counts = concentrate([link] * 10, duration_s=200, wait=0.04, mode=mode)
    assert counts["completeness"] == approx(expected, abs=3 * math.sqrt(expected * (1 - expected) / 12_000))


def test_duplicates_are_counted_and_passed_on_once():
    result, counts = concentrate([{"duplicate": 1}, {"latency": 0.005}], seen=BOTH)
    assert (len(frames_seen(result)), counts["duplicates"], counts["late"]) == (60, 61, 0)


def test_a_slower_pmu_is_not_missing_between_its_own_stamps():
    _, counts = concentrate([{}, {}], rates=[60, 20])
    assert (counts["sets"], counts["missing"]) == (61, 0)


def test_a_failed_pmu_makes_every_set_wait_in_full_until_it_recovers():
    result, _ = concentrate([{}, {}], (0.2, {"do": "fail", "agent": "pmu1", "duration": 0.3}), seen=BOTH, wait=0.01)
    waited = [stamp for arrival, stamp, *_ in frames_seen(result) if arrival - stamp > 0.0099]
    assert waited == approx([k / 60 for k in range(12, 30)])


@pytest.mark.parametrize(("missing", "power"), [("block", None), ("hold", 0), ("extrapolate", 1)])
def test_a_consumer_chooses_what_stands_in_for_missing_data_and_for_how_long(missing, power):
    events = (0.1, {"do": "open", "branch": "2-7"}), (0.5, {"do": "fail", "agent": "pmu1"})
    result, _ = concentrate(
        [{}, {}], *events, seen=recorder("c", "bus.2.f", missing=missing, max_hold=0.11), wait=0.001
    )
    seen = {round(stamp * 60): value for _, stamp, value, _ in frames_seen(result)}
    gain_per_frame = 60 * 1.63 / (2 * 6.4) / 60  # the lone machine speeds up steadily
    assert seen[35] == (None if power is None else approx(seen[29] + power * 6 * gain_per_frame, abs=1e-3))
    assert seen[36] is None


def test_pdcs_stack_and_the_budget_follows_the_deciding_pmu():
    overrides = {
        "network.links.uplink": "{between: [sub7, region], latency: 5 ms}",
        "network.links.trunk": "{between: [region, centre], latency: 7 ms}",
        "network.links.far": "{between: [sub9, centre], latency: 30 ms}",
        "agents.pmu7.to": "[regional]",
        "agents.regional": "{type: pdc, node: region, processing: 2 ms, to: [pdc]}",
        "agents.pmu9": "{type: pmu, node: sub9, bus: 9, to: [pdc]}",
    }
    budget = cosim.run("gen-trip", overrides).summary["actions"][0]["budget"]
    spent = {f"{leg['part']} {leg['where']}": leg["seconds"] for leg in budget}
    assert [spent[part] for part in ("link uplink", "PDC processing regional", "link trunk", "PDC wait pdc")] == approx(
        [0.005, 0.002, 0.007, 0.016]
    )
    with pytest.raises(cosim.InputError, match="circle"):
        cosim.run("gen-trip", overrides | {"agents.pdc.to": "[ras, regional]"})


def test_sets_leave_in_the_order_of_their_stamps():
    result, counts = concentrate([{"latency": 0.01}, {"loss": 0.3}], seen=BOTH, wait=0.1)
    stamps = [stamp for _, stamp, *_ in frames_seen(result)]
    assert stamps == approx([k / 60 for k in range(len(stamps))], abs=1e-6) and counts["missing"] > 5


def test_a_stamp_that_comes_after_a_newer_one_has_left_is_late_and_lost_stamps_are_incomplete():
    uplink = {"between": ["sub7", "centre"], "latency": 0.05, "jitter": 0.03, "loss": 0.3}
    agents = cosim.run("gen-trip", {"network.links.uplink": uplink, "events": None}).summary["agents"]
    assert agents["pdc"]["late"] > 20 and not agents["ras"].get("frames_out_of_order")
    assert agents["pdc"]["completeness"] == approx(agents["pdc"]["sets"] / 238, abs=0.01)

import numpy as np
import pytest
from pytest import approx

import cosim
from agents.estimators import M_CLASS
from benchmarks.pmu_compliance import figures
from tests.support import at, frames_seen, recorder, simulate

FAULT = (1, {"do": "fault", "bus": 7, "duration": 0.05, "open": ["7-5"]})


def watch(signals, *events, duration_s=2, record=("bus.*", "branch.7-5", "gen.2"), **settings):
    pmu = {"type": "pmu", "node": "n", "bus": 7, "to": "seen", **settings}
    result = simulate("wscc9", duration_s, *events, agents={"pmu": pmu, "seen": recorder("n", *signals)}, record=record)
    return result, frames_seen(result)


@pytest.mark.parametrize("kind", ["p", "m"])
@pytest.mark.parametrize(("nominal_hz", "rate_hz"), [(60, 60), (50, 50), (60, 30), (50, 25), (60, 120)])
def test_both_classes_meet_the_standards_limits(kind, nominal_hz, rate_hz):
    assert [figure for figure in figures(kind, nominal_hz, rate_hz) if not figure.measured <= figure.limit] == []


def test_the_step_responses_are_those_of_the_reference_filters():
    p, m = ({figure.test: figure.measured for figure in figures(kind, 60, 60)} for kind in "pm")
    assert (p["Step: TVE response, ms"], m["Step: TVE response, ms"]) == approx((22.9, 66.7), abs=0.1)
    assert (p["Step: overshoot, %"], m["Step: overshoot, %"]) == approx((0, 6.0), abs=0.05)


def test_an_ideal_pmu_reports_the_grid_at_each_stamp_after_its_latency():
    signals = ("bus.7.v", "bus.7.f", "branch.7-5.p", "branch.7-5.q", "branch.5-7.closed")
    result, frames = watch(signals, FAULT, branches=["5-7"], rate=30, latency=0.012)
    arrivals, stamps, *values = np.array([frame[:-1] for frame in frames]).T
    assert stamps == approx(np.arange(60) / 30, abs=1e-9) and arrivals - stamps == approx(0.012)
    healthy = (stamps < 1) | (stamps > 1.05)
    for name, reported in zip(("bus.7.v", "bus.7.f", "branch.7-5/1.p", "branch.7-5/1.q"), values, strict=False):
        assert reported[healthy] == approx(at(result, name, stamps[healthy]), abs=1e-9)
    assert values[4].tolist() == (stamps < 1.05).tolist()


def test_reported_angles_wrap_and_stamps_do_not_drift():
    result, frames = watch(["bus.7.angle"], FAULT, duration_s=100, rate=7)
    assert frames[-1][1] == 100 and at(result, "bus.7.angle", 100) > 3600
    assert np.exp(1j * np.radians(frames[-1][2])) == approx(np.exp(1j * np.radians(at(result, "bus.7.angle", 100))))
    assert max(abs(frame[2]) for frame in frames) <= 180


@pytest.mark.parametrize(("kind", "rate_hz", "order"), [("P", 60, 30), ("M", 60, 164), ("M", 10, 968)])
def test_a_filtered_frame_leaves_after_its_group_delay_and_is_true_to_its_stamp(kind, rate_hz, order):
    result, frames = watch(
        ["bus.7.v", "bus.7.f"],
        (1, {"do": "shed", "load": 5, "fraction": 0.1}),
        duration_s=4,
        rate=rate_hz,
        **{"class": kind},
    )
    arrivals, stamps, v, f = np.array([frame[:-1] for frame in frames]).T
    assert arrivals - stamps == approx((order / 2 + 1) / 960, abs=2e-9)
    calm = np.abs(stamps - 1) > order / 1800
    assert v[calm] == approx(at(result, "bus.7.v", stamps[calm]), abs=2e-3)
    assert f[calm] == approx(at(result, "bus.7.f", stamps[calm]), abs=5e-3)
    assert (60, rate_hz) in M_CLASS and at(result, "bus.7.f", 4) > 60.2


def test_noise_has_the_stated_spread():
    _, frames = watch(
        ["bus.7.v", "bus.7.angle", "bus.7.f"],
        duration_s=60,
        noise={"magnitude": "1%", "angle": "0.2 deg", "frequency": "3 mHz"},
    )
    assert np.std([frame[2:5] for frame in frames], axis=0) == approx([0.01026, 0.2, 0.003], rel=0.05)


def test_a_clock_error_turns_the_angle_by_the_nominal_frequency():
    result, frames = watch(["bus.7.angle", "bus.7.f"], clock={"offset": "26.5 us", "drift": "10 ppm"})
    _, stamp, angle, frequency, _ = frames[-1]
    assert angle - at(result, "bus.7.angle", 0) == approx(-360 * 60 * (26.5e-6 + 1e-5 * stamp))
    assert frequency == approx(60 * (1 - 1e-5), abs=1e-7)


def test_a_pmu_that_loses_its_time_source_says_so_and_its_angles_are_withheld():
    lost = (1, {"do": "lose-sync", "agent": "pmu", "duration": 15, "drift": "2 ppm"})
    _, frames = watch(["bus.7.v", "bus.7.angle"], lost, duration_s=17, rate=1)
    assert [(frame[3] is None, frame[4][0]) for frame in (frames[k] for k in (0, 2, 12, 16))] == [
        (False, 0),
        (True, 0x2000 | 3 << 6),  # within 10 microseconds
        (True, 0x2000 | 4 << 6 | 1 << 4),  # within 100, and unlocked for over 10 s
        (False, 0),
    ]
    assert frames[12][2] == approx(frames[0][2])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"branches": ["4-5"]}, "no end at bus 7.*only at its own bus"),
        ({"generators": [2]}, "not on bus 7"),
        ({"class": "M", "rate": 40}, "M class has these rates"),
        ({"to": "pmu"}, "takes no frames"),
    ],
)
def test_a_pmu_measures_only_what_it_can(settings, words):
    with pytest.raises(cosim.InputError, match=words):
        watch([], **settings)

"""Relays that rest do just what they would do if they heard every sample."""

import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import cosim
from agents.runtime import resting
from agents.runtime.sampler import Sampler
from agents.terminals import TerminalFeed

LINES = ("4-5", "4-6", "5-7", "6-9", "7-8", "8-9")
LOAD_BUSES = (5, 6, 8)
DURATION_S = 3
# For each type, the least and the most by which a stage lies off the normal level.
STAGES = {"frequency": (60, 0.05, 0.6, "Hz"), "voltage": (1, 0.03, 0.2, "pu"), "rocof": (0, 0.5, 8, "Hz/s")}


def line_fleets(draw):
    """Every type at both ends of every line. Their names put the types in another order at each seed."""
    shared = {
        "every": "line",
        "reclose": [0.1, 0.15, 0.1, 0.2],
        "reclaim": 0.3,
        "link": {"latency": 0.004, "loss": 0.1},
    }
    fleets = [
        {
            "type": "distance",
            "scheme": draw.choice(["none", "pott", "dcb", "dtt"]),
            "zone2": {"reach": draw.uniform(1.1, 4), "delay": 0.1},
            "swing_blocking": draw.random() < 0.8,
            "breaker_failure": draw.choice([0.03, 0.15, 5]),
        },
        {
            "type": "overcurrent",
            "pickup": draw.uniform(1.2, 2.5),
            "instantaneous": draw.choice([1.8, 6]),
            "dial": draw.uniform(0.002, 0.02),
            "directional": draw.random() < 0.5,
            "breaker_failure": draw.choice([0.03, 5]),
        },
        {"type": "out-of-step", "forward": draw.uniform(1, 3), "blinder": draw.uniform(0.3, 1.5)},
    ]
    draw.shuffle(fleets)
    return {name: shared | fleet for name, fleet in zip("abc", fleets, strict=True)}


def staged_relays(draw):
    relays = {"loads": {"type": "actuator", "node": "yard", "loads": "all"}}
    for bus in LOAD_BUSES:
        shed = {"do": "shed", "load": bus, "fraction": 0.01}
        for kind, (normal, least, most, unit) in STAGES.items():
            stages = []
            for _ in range(draw.randint(1, 6)):
                side, sign = draw.choice([("below", -1), ("above", 1)])
                level = normal + sign * draw.uniform(least, most)
                stages.append({side: f"{level} {unit}", "for": draw.choice([0, 0.02, 0.1]), "then": shed})
            relay = {"type": kind, "node": "yard", "bus": bus, "stages": stages, "block_below": 0.7}
            if kind == "rocof":
                relay["window"] = draw.choice([0.02, 0.1])
            relays[f"b{bus}{kind}"] = relay
    return relays


def failures(draw, count):
    """Relays fail for less than a sample, for a few, or for long; at a sample's instant, or between two."""
    ends = [*LINES, *(line[::-1] for line in LINES)]
    names = [f"{fleet}-{end}" for fleet in "abc" for end in ends]
    names += [f"b{bus}{kind}" for bus in LOAD_BUSES for kind in STAGES]
    for _ in range(count):
        at_s = draw.choice([draw.uniform(0, DURATION_S), draw.randrange(20 * DURATION_S) / 20])
        yield {"at": at_s, "do": "fail", "agent": draw.choice(names), "duration": draw.choice([0.001, 0.01, 0.05, 0.4])}


def scenario(seed, faults):
    draw = Random(seed)
    agents = line_fleets(draw) | staged_relays(draw)
    events = list(failures(draw, 120))
    if faults:
        events.append({"at": 0.3, "do": "fault", "bus": draw.choice([1, 2, 3]), "duration": draw.uniform(0.02, 0.3)})
        for line in draw.sample(LINES, 2):
            place = {"branch": line, "along": draw.random(), "transient": draw.random() < 0.7}
            events.append({"at": draw.uniform(0.1, 2), "do": "fault", **place})
    return {
        "grid": {"case": "wscc9-governed"},
        "duration": DURATION_S,
        "seed": seed,
        "agents": agents,
        "events": {f"event{number}": event for number, event in enumerate(events)},
    }


def erratic(signals, seed):
    """Samples that stand, drift and jump all over the relays' settings, far more often than a grid's do."""
    rng = np.random.default_rng(seed)
    shape = (240 * DURATION_S + 1, len(signals))
    wander = np.zeros(shape)
    slope = np.zeros(len(signals))
    for row in range(1, len(wander)):
        slope = np.where(rng.random(shape[1]) < 0.05, rng.normal(0, 0.08, shape[1]), slope)
        wander[row] = np.where(rng.random(shape[1]) < 0.02, rng.normal(0, 1, shape[1]), 0.95 * wander[row - 1] + slope)
    scales = {"v_re": (0.2, 0.3), "v_im": (0, 0.3), "v": (0.95, 0.12), "f": (60, 0.15)}
    middle, scale = np.array([scales.get(signal.rpartition(".")[2], (0, 1)) for signal in signals]).T
    samples = middle + scale * wander
    for column, signal in enumerate(signals):
        if signal.endswith("closed"):  # the current's two parts come just before
            samples[:, column] = wander[:, column] < 1.3
            samples[wander[:, column] < -0.5, column - 2 : column] = 0
    return samples


@pytest.fixture
def run(monkeypatch):
    """Runs with every relay in a fleet, or with none, and counts each agent's calls."""
    take = TerminalFeed.take

    def counted(settings, rests):
        calls = Counter()

        def counting(feed, *arguments):
            calls[feed._turn.agent] += 1
            take(feed, *arguments)

        monkeypatch.setattr(TerminalFeed, "take", counting)
        monkeypatch.setattr(resting, "SMALLEST_FLEET", 1 if rests else math.inf)
        return cosim.run(settings), calls

    return counted


def require_the_same(run, settings):
    rested, few = run(settings, rests=True)
    called, many = run(settings, rests=False)
    assert_frame_equal(rested.events, called.events, check_exact=True)
    assert_frame_equal(rested.signals, called.signals, check_exact=True)
    assert rested.summary | {"timing": None} == called.summary | {"timing": None}
    assert (called.events.kind == "operate").any() and few.total() < 0.9 * many.total()


@pytest.mark.parametrize("seed", range(8))
def test_the_events_are_the_same_through_faults_swings_and_failures(run, seed):
    require_the_same(run, scenario(seed, faults=True))


@pytest.mark.parametrize("seed", range(8))
def test_the_events_are_the_same_whatever_the_samples_are(run, monkeypatch, seed):
    take = Sampler.take
    rows = []

    def take_erratic(sampler, answer):
        (group,) = sampler.groups
        if not rows:
            rows.extend(erratic(group.signals, seed))
        answer.samples.series[0].row(group.report)[:] = rows[group.report]
        take(sampler, answer)

    monkeypatch.setattr(Sampler, "take", take_erratic)
    require_the_same(run, scenario(seed, faults=False))


def test_on_a_quiet_grid_only_the_first_samples_are_heard(run):
    agents = line_fleets(Random(0)) | staged_relays(Random(0))
    _, calls = run({"grid": {"case": "wscc9-governed"}, "duration": 1, "agents": agents}, rests=True)
    assert max(calls.values()) == 24  # the longest ROCOF window: 0.1 s at 240 samples a second


OWN = """
from dataclasses import dataclass

from agents import Agent
from agents.relays.distance import Distance


class Subclass(Distance):
    pass


def is_low(sample, earlier, level_pu):
    return sample[0] < level_pu


@dataclass
class Dips(Agent):
    bus: int
    before: str = "pass"
    memory: int = 0
    level: str = "0.8"

    def on_before_run(self, setup):
        exec(self.before)
        self.calls = 0
        setup.sample(self.bus, [f"bus.{self.bus}.v"], self.take)
        setup.rest(is_low, self.limits, lambda: True, memory=self.memory)

    def limits(self):
        self.calls += 1
        return (eval(self.level),)

    def take(self, v_pu):
        if v_pu < 0.8:
            self.log("dip")
"""


@pytest.fixture
def with_own(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)

    def settings(kind, **keys):
        agents = {"mine": {"type": f"{tmp_path / 'mine.py'}:{kind}", "node": "a", "bus": 7, **keys}}
        agents["other"] = {"type": "actuator", "node": "a", "branches": "all"}
        fault = {"at": 0.201, "do": "fault", "bus": 7, "duration": 0.05}
        return {"grid": {"case": "wscc9"}, "duration": 0.5, "agents": agents, "events": {"fault": fault}}

    return settings


def test_a_users_subclass_hears_every_sample(run, with_own):
    _, calls = run(with_own("Subclass", branch="7-5"), rests=True)
    assert calls["mine"] == 121


def test_a_users_agent_may_ask_to_rest(run, with_own):
    result, calls = run(with_own("Dips"), rests=True)
    assert calls["mine"] == (result.events.kind == "dip").sum() == 12  # in 50 ms


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"before": "setup.rest(is_low, tuple, bool)"}, "Call setup.sample first"),
        ({"memory": -1}, "memory is a number of samples"),
        ({"level": "1 / 0"}, r'(?s)"mine".*ZeroDivisionError'),
        ({"level": "1 / (2 - self.calls)"}, r'(?s)"mine".*ZeroDivisionError'),
    ],
)
def test_a_users_mistake_in_resting_is_explained(run, with_own, keys, message):
    with pytest.raises(cosim.InputError, match=message):
        run(with_own("Dips", **keys), rests=True)

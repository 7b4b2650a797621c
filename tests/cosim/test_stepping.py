"""`cosim.start`: a run in slices, its copies, and what is applied to them."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from agents import Shed
from agents.observers import Observer
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation

ROUGH = {"network.links.downlink.jitter": "3 ms", "network.links.downlink.loss": "10%", "network.added_delay": "12 ms"}
SHED = {"do": "shed", "load": 5, "fraction": 0.2}

# It keeps its state where a plain deep copy would lose it: in closures, and in a counter.
CLOSURES = """
import itertools
from collections import deque
from agents import Agent, Shed

NOTHING = object()

class Mine(Agent):
    def on_start(self):
        self.recent, self.serial, self.last = deque(maxlen=3), itertools.count(1), NOTHING
        ticks = 0
        def tick():
            nonlocal ticks
            ticks += 1
            self.log("tick", "", f"{ticks} {next(self.serial)} {self.random.random():.6f} {list(self.recent)}")
            self.after(0.3, tick)
        self.after(0.3, tick)

    def on_frame(self, frame):
        self.recent.append(frame.stamp_s)
        if self.last is NOTHING and frame.stamp_s > 1.2:
            self.last = frame
            self.after(0.4, lambda: self.command(Shed(5, 0.1)))
"""


def with_own_agent(tmp_path, source=CLOSURES):
    (tmp_path / "mine.py").write_text(source)
    return ROUGH | {
        "agents.mine": {"type": f"{tmp_path / 'mine.py'}:Mine", "node": "centre"},
        "agents.feeder": {"type": "actuator", "node": "centre", "loads": [5], "operate": "50 ms"},
        "agents.pdc.to": ["ras", "mine"],
    }


def assert_same(result, expected):
    assert np.array_equal(result.signals.to_numpy(), expected.signals.to_numpy())
    assert result.events.equals(expected.events)
    assert result.summary | {"timing": None} == expected.summary | {"timing": None}


@pytest.mark.parametrize("example", cosim.examples())
def test_every_example_and_a_copy_of_it_end_as_the_whole_run_does(example):
    overrides = {"criteria": None, "duration": 3}
    expected, live = cosim.run(example, overrides), cosim.start(example, overrides)
    live.advance(1.0)
    live.read(["bus.*.f"])
    live.advance(1.1234)
    other = live.copy()
    assert_same(other.finish(), expected)
    assert_same(live.finish(), expected)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 4.2) | st.integers(0, 240).map(lambda cycle: cycle / 60), max_size=8))
def test_any_slices_with_reads_and_copies_between_them_give_the_same_result(tmp_path_factory, times_s):
    overrides = with_own_agent(tmp_path_factory.getbasetemp())
    live = cosim.start("gen-trip", overrides, seed=3)
    for time_s in sorted(times_s):
        live.advance(time_s)
        live.read(["gen.2.speed", "bus.7.f"])
        live = live.copy()
    result, expected = live.finish(), cosim.run("gen-trip", overrides, seed=3)
    assert "mine" in [action["controller"] for action in expected.summary["actions"]]
    assert_same(result, expected)
    assert cosim.report(result).html == cosim.report(expected).html


@pytest.mark.parametrize("protocol", ["udp", "tcp", "goose"])
@pytest.mark.parametrize("make_copy", [cosim.LiveRun.copy, copy.copy, copy.deepcopy])
def test_acting_on_a_copy_leaves_the_original_alone(tmp_path, protocol, make_copy):
    overrides = with_own_agent(tmp_path) | {"agents.ras.transport": protocol, "agents.pdc.transport": protocol}
    live = cosim.start("gen-trip", overrides)
    live.advance(1.25)
    other = make_copy(live)
    other.apply(SHED)
    assert other.finish().summary["load_lost_mw"] == pytest.approx(0.3 * 125, abs=1e-3)
    assert live.now == 1.25
    assert_same(live.finish(), cosim.run("gen-trip", overrides))


@pytest.mark.parametrize(
    "event", [SHED, {"do": "fault", "bus": 4, "duration": "20 ms"}, {"do": "adjust", "generator": 3, "pref": 0.1}]
)
def test_what_is_applied_acts_as_the_same_event_in_the_scenario(event, tmp_path):
    live = cosim.start("gen-trip", ROUGH)
    live.advance("1250 ms")  # at which the PMUs sample
    live.apply(event)
    result = live.finish()
    assert_same(result, cosim.run("gen-trip", ROUGH | {"events.applied-1": event | {"at": 1.25}}))
    result.save(tmp_path / "out")
    assert cosim.run(tmp_path / "out" / "scenario.yaml").signals.equals(result.signals)


def test_a_link_can_be_failed_and_an_action_given_as_an_object():
    live = cosim.start("gen-trip")
    live.apply({"do": "fail", "link": "downlink"})
    live.apply(Shed(5, 0.2))
    result = live.finish()
    assert not result.summary["actions"]
    assert result.summary["load_lost_mw"] == pytest.approx(25, abs=1e-3)


def test_a_read_gives_the_recorded_values_by_the_names_given_and_shows_what_was_applied():
    live, recorded = cosim.start("gen-trip"), cosim.run("gen-trip").signals
    live.advance(1.5)
    row = recorded[np.isclose(recorded.time, 1.5)].iloc[0]
    assert live.read(["GEN.2.speed", "bus.7.v"]) == {"GEN.2.speed": row["gen.2/1.speed"], "bus.7.v": row["bus.7.v"]}
    assert list(live.read("gen.*.speed")) == ["gen.1/1.speed", "gen.2/1.speed", "gen.3/1.speed"]
    live.apply({"do": "shed", "load": 5})
    assert live.read("load.5.p") == {"load.5.p": 0}
    final = live.finish().signals["bus.7.v"].iloc[-1]
    assert (live.now, live.read("bus.7.v")) == (4, {"bus.7.v": final})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda live: live.advance(0.5), "cannot go back"),
        (lambda live: live.advance(float("nan")), "advance"),
        (lambda live: live.read(["gen.2.sped"]), 'Did you mean "speed"'),
        (lambda live: live.apply({"do": "shed", "load": 4}), "load"),
        (lambda live: live.apply({"do": "shed", "load": 5, "fraction": 20}), "write 20%"),
        (lambda live: live.apply(SHED | {"at": 2}), 'Remove "at"'),
        (lambda live: live.apply({"do": "adjust", "generator": 2, "vref": 0.1}), "has a vref"),
        (lambda live: live.apply("shed"), "is no event"),
    ],
)
def test_a_bad_call_is_refused_and_the_run_goes_on_unharmed(call, words):
    live = cosim.start("gen-trip")
    live.advance(1.25)
    with pytest.raises(cosim.InputError, match=words):
        call(live)
    assert_same(live.finish(), cosim.run("gen-trip"))
    with pytest.raises(cosim.InputError, match="has ended"):
        live.apply(SHED)


def test_what_cannot_be_copied_is_named(tmp_path):
    source = "from agents import Agent\nclass Mine(Agent):\n    def on_start(self): self.steps = (k for k in range(9))"
    live = cosim.start("gen-trip", with_own_agent(tmp_path, source))
    with pytest.raises(cosim.InputError, match='steps of agent "mine" cannot be copied'):
        live.copy()


def test_a_run_whose_agent_has_raised_gives_no_result(tmp_path):
    source = "from agents import Agent\nclass Mine(Agent):\n    def on_start(self): self.after(1, lambda: 1 / 0)"
    live = cosim.start("gen-trip", with_own_agent(tmp_path, source))
    for call in (lambda: live.advance(2), live.finish):
        with pytest.raises(cosim.InputError, match=r'mine.py:3: in agent "mine": ZeroDivisionError'):
            call()


def test_observers_stack_and_each_sees_every_delivery():
    class Counting(Observer):
        count = 0

        def on_delivery(self, delivery, now_ns):
            self.count += 1

    observers = [Counting(), Counting()]
    run = Cosimulation(load_scenario(open_document("gen-trip", None, None)), observers=observers)
    run.finish()
    delivered = sum(flow["delivered"] for flow in run.network.statistics(run.end_ns)["flows"].values())
    assert [each.count for each in observers] == [delivered, delivered]
    assert delivered > 400


def own_agent_of(*lines):
    body = "".join(f"        {line}\n" for line in lines)
    return f"import numpy as np, weakref\nfrom agents import Agent\nclass Mine(Agent):\n    def on_start(self):\n{body}"


@pytest.mark.parametrize("view", ["a[1:3]", "a.reshape(2, 2).T", "a[::-2]", "a.view(complex).real"])
def test_a_view_of_an_array_stays_one_in_a_copy_of_a_copy(tmp_path, view):
    source = own_agent_of(
        f"a = np.zeros(4); v = {view}", "self.after(2, lambda: (v.fill(1), self.log('sum', '', a.tolist())))"
    )
    live = cosim.start("gen-trip", with_own_agent(tmp_path, source))
    assert_same(live.copy().copy().finish(), live.finish())


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["class Helper:", "    def count(_): self.n = 1", "self.helper = Helper()"], "class Helper is defined inside"),
        (["self.me = weakref.proxy(self.random)"], 'me of agent "mine" .* weak reference'),
        (["steps = (k for k in range(9))", "self.after(2, lambda: next(steps))"], "a timer or a message"),
    ],
)
def test_a_copy_that_would_not_be_independent_is_refused(tmp_path, lines, words):
    live = cosim.start("gen-trip", with_own_agent(tmp_path, own_agent_of(*lines)))
    with pytest.raises(cosim.InputError, match=words):
        live.copy()


def test_the_saved_scenario_keeps_the_order_of_two_calls_at_one_instant(tmp_path):
    live = cosim.start("gen-trip")
    live.advance(0.5)
    live.apply({"do": "close", "branch": "8-9"})
    live.apply({"do": "open", "branch": "9-8"})
    live.finish().save(tmp_path / "out")
    replayed = cosim.run(tmp_path / "out" / "scenario.yaml")
    assert replayed.events.kind[:2].tolist() == ["close", "open"]
    assert replayed.summary["lost_synchronism_at"] == pytest.approx(live.finish().summary["lost_synchronism_at"])

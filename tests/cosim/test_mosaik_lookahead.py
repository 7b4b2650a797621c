"""The mosaik engine looks ahead. That must save steps, and change nothing else."""

import asyncio
import gc
from collections import Counter
from pathlib import Path

import mosaik
import mosaik_api_v3
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mosaik.starters import PythonStarter
from pytest import approx

import cosim
from comms import Message
from cosim.mosaik import Simulators
from cosim.simulation import mosaik_simulators
from cosim.simulation.grid_side import GridSide
from grid.errors import ComputationError
from tests.cosim.talkers import GOSSIPS
from tests.support import EXACT, times_of

TALKERS = Path(__file__).with_name("talkers.py")
NODES = ("a", "b", "c")


def one_of(*choices):
    return st.sampled_from(choices)


# Round times, so that much falls on the same instant.
CHANNELS = st.fixed_dictionaries(
    {"latency": one_of(0.005, 0.02, 0.001, 0, {"distribution": "exponential", "mean": 0.01, "min": 0.004})},
    optional={
        "jitter": one_of(0.001, 0.008),
        "loss": one_of(0.2),
        "duplicate": one_of(0.3),
        "bandwidth": one_of(2e5, 1e6),
    },
)
PLACES = st.fixed_dictionaries(
    {"node": one_of(*NODES), "transport": one_of(*["udp"] * 6, "tcp", "goose", {"paths": 2})}
)
INCIDENTS = st.tuples(
    one_of(
        *({"do": "fail", "agent": name} for name in (*GOSSIPS, "pdc")),
        *({"do": "fail", "node": node} for node in NODES),
        {"do": "fail", "link": "ab"},
        {"do": "degrade", "link": "ab", "latency": 0.001},
        {"do": "degrade", "link": "bc", "latency": 0},
    ),
    st.integers(0, 150),
    one_of(0, 0.001, 0.005, 0.04),
).map(lambda drawn: drawn[0] | {"at": drawn[1] / 1000, "duration": drawn[2]})


@st.composite
def scenarios(draw):
    agents = {name: {"type": f"{TALKERS}:Gossip"} for name in GOSSIPS}
    agents["pmu"] = {"type": "pmu", "bus": 7, "rate": 50, "to": ["pdc", "bob"]}
    agents["pdc"] = {"type": "pdc", "wait": 0.01, "to": ["ann"]}
    agents["breaker"] = {"type": "actuator", "generators": [2], "operate": draw(one_of(0, 0.015))}
    network = {
        "links": {name: {"between": list(name), **draw(CHANNELS)} for name in ("ab", "bc", "ca")},
        "convergence": draw(one_of(0, 0.01)),
        "added_delay": draw(one_of(0, 0, 0, 0.002)),
    }
    return {
        "grid": {"case": "wscc9"},
        "duration": draw(one_of(0.2, 0.2137)),
        "seed": draw(st.integers(0, 9)),
        "network": network,
        "agents": {name: agent | draw(PLACES) for name, agent in agents.items()},
        "events": {f"event{k}": each for k, each in enumerate(draw(st.lists(INCIDENTS, max_size=4)))},
    }


def assert_same(ours, theirs):
    assert ours.events.equals(theirs.events)
    assert ours.signals.equals(theirs.signals)
    for key in ("network", "agents", "actions", "warnings"):
        assert ours.summary[key] == theirs.summary[key]


@settings(max_examples=40, deadline=None)
@given(scenarios())
def test_any_traffic_gives_the_same_result_on_both_engines(scenario):
    assert_same(cosim.run(scenario), cosim.run(scenario, engine="mosaik"))


@pytest.mark.parametrize(
    "failure",
    [
        {"agent": "pdc", "at": 0.118, "duration": 0.002},
        {"link": "uplink", "at": 0.11, "duration": 0.001},
        {"node": "centre", "at": 0.11, "duration": 0.05},
    ],
)
def test_a_failure_takes_a_frame_that_is_on_its_last_link(failure):
    """The frame of 0.1 s would arrive at 0.12 s."""
    overrides = EXACT | {
        "duration": 1.1,
        "network.links.uplink.bandwidth": None,
        "agents.pdc.mode": "absolute",
        "events.down": {"do": "fail", **failure},
    }
    ours, theirs = (cosim.run("gen-trip", overrides, engine=engine) for engine in ("simpy", "mosaik"))
    assert ours.summary["network"]["flows"]["pmu7->pdc"]["lost"]
    assert_same(ours, theirs)


def test_the_capture_and_the_trace_are_the_same_on_both_engines(tmp_path):
    for engine in ("simpy", "mosaik"):
        cosim.run("wide-area", {"duration": 1.5}, engine=engine, out=tmp_path / engine, pcap=tmp_path / engine / "p")
    for name in ("p", "trace.json"):
        assert (tmp_path / "simpy" / name).read_bytes() == (tmp_path / "mosaik" / name).read_bytes()


def test_a_run_that_breaks_down_counts_the_same_packets_on_both_engines(monkeypatch):
    sample = GridSide.sample

    def failing(self, time_ns, groups):
        if time_ns > 3.04e9:
            raise ComputationError("The equations fail.")
        return sample(self, time_ns, groups)

    monkeypatch.setattr(GridSide, "sample", failing)
    # Frames that go in bulk are ahead of the grid by up to one set when it fails, and mosaik has none.
    monkeypatch.setattr("cosim.simulation.cosimulation.start_carrier", lambda *_: None)
    late = {"network.links.downlink.latency": 1}
    ours, theirs = (cosim.run("gen-trip", late, engine=engine) for engine in ("simpy", "mosaik"))
    assert any("ended early" in warning for warning in ours.summary["warnings"])
    assert_same(ours, theirs)


@pytest.mark.parametrize(("name", "most_per_frame"), [("gen-trip", 3.5), ("wide-area", 6)])
def test_a_frame_takes_few_steps_however_many_pmus_send_it(monkeypatch, name, most_per_frame):
    """The least is three: one for each simulator. A step for each of wide-area's packets would be over twenty."""
    steps, step = Counter(), mosaik_simulators._Side.step

    def counted(self, time, inputs, max_advance):
        steps[self.model] += 1
        return step(self, time, inputs, max_advance)

    monkeypatch.setattr(mosaik_simulators._Side, "step", counted)
    cosim.run(name, {"duration": 2}, engine="mosaik")
    frames = 2 * 60
    assert min(steps.values()) >= frames
    assert steps.total() <= most_per_frame * frames


class Outsider(mosaik_api_v3.Simulator):
    """Puts out one thing at one tick."""

    def __init__(self):
        super().__init__({"type": "event-based", "models": {"M": {"public": True, "params": [], "attrs": ["out"]}}})

    def init(self, sid, time_resolution, output):
        self.output = output
        return self.meta

    def create(self, num, model):
        return [{"eid": "m", "type": model}]

    def step(self, time, inputs, max_advance):
        return None

    def get_data(self, _):
        return {"m": {"out": [self.output]}}


def run_with_outsider(overrides, time_ns, port, output):
    simulators = Simulators("gen-trip", overrides)
    with mosaik.World({}, time_resolution=1e-9, skip_greetings=True, configure_logging=False) as world:
        with world.group():
            grid, network = simulators.grid(world), simulators.network(world, {"a": "sub7", "b": "centre"})
            simulators.agents(world, grid, network)
        outsider = world.start(PythonStarter(Outsider), "Outsider", output=output).M()
        world.set_initial_event("Outsider", time_ns)
        world.connect(outsider, grid if port == "actions" else network, ("out", port))
        world.run(until=simulators.until(world), print_progress=False)
    return simulators.result()


def test_an_outsiders_action_between_two_frames_acts_like_a_scripted_one():
    opening, bare = {"do": "open", "branch": "7-5"}, {"events": None, "duration": 0.5}
    scripted = cosim.run("gen-trip", {"events.fault": None, "duration": 0.5, "events.open": {"at": 0.2251, **opening}})
    result = run_with_outsider(bare, 225_100_000, "actions", opening)
    assert times_of(result, "trip") == times_of(scripted, "trip") != []
    assert result.signals.equals(scripted.signals)


def test_an_outsiders_message_queues_between_two_frames():
    """It takes the link from 0.21 s for 14,208 bytes, and the frame of 13/60 s has to wait."""
    result = run_with_outsider(EXACT | {"duration": 0.5}, 210_000_000, "messages", Message("a", "b", "", 13_998))
    latency = result.summary["network"]["flows"]["pmu7->pdc"]["latency"]
    wait_s = 0.21 + 14_208 * 8 / 1.544e6 - 13 / 60
    assert latency["max"] - latency["min"] == approx(wait_s, abs=1e-8)


def test_an_endless_loop_over_a_link_is_an_error_that_leaves_no_task_behind():
    scenario = {
        "grid": {"case": "wscc9"},
        "duration": 0.1,
        "network": {"links": {"ab": {"between": ["a", "b"]}}},
        "agents": {name: {"type": f"{TALKERS}:Parrot", "node": node} for name, node in (("one", "a"), ("other", "b"))},
    }
    with pytest.raises(cosim.InputError, match="loops without end") as caught:
        cosim.run(scenario, engine="mosaik")
    assert "Give each reply a delay" in str(caught.value)
    assert all(each.done() for each in gc.get_objects() if type(each) is asyncio.Task)

import mosaik
import mosaik_api_v3
import numpy as np
import pytest
from mosaik.starters import PythonStarter
from pytest import approx

import cosim
from comms import Message
from cosim.mosaik import Simulators
from tests.support import EXACT, times_of

INSTANT = {
    "network.links": {
        "uplink": {"between": ["sub7", "centre"], "loss": 0.3},
        "downlink": {"between": ["centre", "plant2"], "duplicate": 0.5},
    },
    "agents.ras.processing": 0,
    "agents.breaker.operate": 0,
    "agents.pmus": {"type": "pmu", "every": "generator", "class": "P", "rate": 30, "to": "pdc", "link": {}},
    "agents.pdc.mode": "absolute",
    "events.down": {"at": 1.1, "do": "fail", "agent": "pdc", "duration": 0.1},
}


def until(seconds, **overrides):
    return {"duration": seconds, "criteria": None, **overrides}


# mosaik is slow, so these end soon after their schemes have acted.
SHORTER = {
    "cascade-arrest": until(4),
    "damping-control": until(3),
    "dynamic-ras": until(9, **{"events.fault.at": 8.5}),  # it has rearmed by then
    "effort-shedding": until(2),
    "generation-control": until(12),
    "generation-rejection": until(2),
    "hvdc-runback": until(6.5),
    "islanding": until(3),
    "load-shedding": until(4),
    "voltage-collapse": until(60),
    "wide-area": until(2),
}


@pytest.mark.parametrize(
    ("name", "overrides"), [*((name, SHORTER.get(name, {})) for name in cosim.examples()), ("gen-trip", INSTANT)]
)
def test_both_engines_give_the_same_result(name, overrides):
    ours, theirs = (cosim.run(name, overrides, engine=engine) for engine in ("simpy", "mosaik"))
    assert ours.summary["actions"] or name not in SHORTER
    assert ours.events.equals(theirs.events)
    assert np.abs(ours.signals.to_numpy() - theirs.signals.to_numpy()).max() <= 1e-9
    compared = ("network", "agents", "actions", "criteria")
    assert [ours.summary[key] for key in compared] == [theirs.summary[key] for key in compared]


def test_a_result_on_mosaik_is_saved_like_any_other(tmp_path):
    result = cosim.run("gen-trip", {"duration": 1.4}, engine="mosaik", out=tmp_path)
    assert cosim.load(tmp_path).events.equals(result.events) and (tmp_path / "report.html").exists()


def run_beside(start, outputs, resolution_s):
    """A world of one of our simulators and one that puts out `outputs` at 1 s, and keeps what it gets."""
    got, simulators = [], Simulators("gen-trip", {"events": None, "network.links.uplink.loss": 0})

    class Mine(mosaik_api_v3.Simulator):
        def __init__(self):
            super().__init__(
                {"type": "event-based", "models": {"M": {"public": True, "params": [], "attrs": ["in", "out"]}}}
            )

        def create(self, num, model):
            return [{"eid": "m", "type": model}]

        def step(self, time, inputs, max_advance):
            got.extend((time * resolution_s, value) for value in inputs.get("m", {}).get("in", {}).values())
            self.due = time == round(1 / resolution_s) and not hasattr(self, "sent")
            return round((int(time * resolution_s * 10 + 1e-6) + 1) / 10 / resolution_s)

        def get_data(self, _):
            if self.due:
                self.sent = True
            return {"m": {"out": outputs}} if self.due else {}

    with mosaik.World({}, time_resolution=resolution_s, skip_greetings=True, configure_logging=False) as world:
        with world.group():
            ours, into, out_of = start(simulators, world)
            mine = world.start(PythonStarter(Mine), "Mine").M()
        world.set_initial_event("Mine")
        world.connect(ours, mine, (out_of, "in"))
        world.connect(mine, ours, ("out", into), weak=True)
        world.run(until=simulators.until(world), print_progress=False)
    return got


def test_the_grid_stands_alone_in_a_users_world_with_a_coarser_clock():
    def grid(simulators, world):
        return simulators.grid(world, ["gen.2.pm"], every_s=0.5), "actions", "gen.2/1.pm"

    got = run_beside(grid, [{"do": "trip", "generator": 2, "fraction": "25%"}], 1e-3)
    assert [value for _, value in got] == approx([163] * 3 + [163 * 0.75] * 6)


def test_the_network_carries_a_users_own_messages():
    def network(simulators, world):
        return simulators.network(world, {"a": "centre", "b": "plant2"}), "messages", "to.b"

    ((time_s, (delivery,)),) = run_beside(network, [Message("a", "b", "hello", 10)], 1e-6)
    assert (time_s, delivery.message.payload) == (approx(1.015), "hello")


@pytest.mark.parametrize("cache", [True, False])
@pytest.mark.parametrize("ticks", [[1000], [1000, 2000]])
def test_a_time_based_simulators_action_takes_effect_once_for_each_of_its_steps(cache, ticks):
    shed = [{"do": "shed", "load": 5, "fraction": "2%"}]

    class Stepping(mosaik_api_v3.Simulator):
        def __init__(self):
            model = {"public": True, "params": [], "attrs": ["actions"]}
            super().__init__({"type": "time-based", "models": {"M": model}})

        def create(self, num, model):
            return [{"eid": "m", "type": model}]

        def step(self, time, inputs, max_advance):
            self.actions = shed if time in ticks else []
            return time + 1000

        def get_data(self, _):
            return {"m": {"actions": self.actions}}

    simulators = Simulators({"grid": {"case": "wscc9"}, "duration": 3.5})
    with mosaik.World({}, time_resolution=1e-3, cache=cache, skip_greetings=True, configure_logging=False) as world:
        with world.group():
            grid = simulators.grid(world)
        world.connect(world.start(PythonStarter(Stepping), "Stepping").M(), grid, "actions")
        world.run(until=simulators.until(world), print_progress=False)
    assert times_of(simulators.result(), "shed") == approx([tick / 1000 for tick in ticks])


def test_coarse_ticks_warn_and_the_statistics_have_the_delay_that_they_add():
    """The command leaves at 1.304 s, goes at the tick of 1.4 s, and after 15 ms waits for that of 1.5 s."""
    simulators = Simulators("gen-trip", EXACT | {"duration": 2, "agents.ras.retries": 0})
    with mosaik.World({}, time_resolution=0.1, skip_greetings=True, configure_logging=False) as world:
        with world.group():
            simulators.agents(world, simulators.grid(world), simulators.network(world))
        world.run(until=simulators.until(world), print_progress=False)
    summary = simulators.result().summary
    assert summary["network"]["flows"]["ras->breaker"]["latency"]["mean"] == approx(1.5 - 1.304)
    assert any("ticks" in warning for warning in summary["warnings"])
    links = {leg["where"]: leg["seconds"] for leg in summary["actions"][0]["budget"] if leg["part"] == "link"}
    assert links["downlink"] == approx(0.015)

"""The public way to write an agent, as docs/agents.md describes it, and that ours use no other."""

import ast
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import agents
import cosim
from agents.controller import Controller
from agents.participant import Participant
from cosim.analyses import scheme_actions
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation
from tests.support import at, times_of

OWN = Path(__file__).with_name("own_agents.py")
PACKAGE = Path(agents.__file__).parent
NEAR_S, FAR_S, DOWN_S, OPERATE_S = 0.005, 0.012, 0.007, 0.02
FAULT_S, FIRST_STAMP_S, THIRD_STAMP_S = 0.105, 0.12, 0.16  # at 50 frames a second
TRIP = "Trip(2, 0.1)"


def own(kind, **settings):
    return {"type": f"{OWN}:{kind}", "node": "centre", **settings}


def scenario(mine, **others):
    """A near PMU and a far one send a fault at bus 7 through one PDC to `mine`."""
    links = {"near": ("sub7", NEAR_S), "far": ("sub5", FAR_S), "down": ("plant", DOWN_S)}
    return {
        "grid": {"case": "wscc9"},
        "duration": 0.3,
        "events": {"fault": {"at": FAULT_S, "do": "fault", "bus": 7, "duration": 0.07}},
        "network": {"links": {k: {"between": [node, "centre"], "latency": s} for k, (node, s) in links.items()}},
        "agents": {
            "pmu7": {"type": "pmu", "node": "sub7", "bus": 7, "rate": 50, "to": "pdc"},
            "pmu5": {"type": "pmu", "node": "sub5", "bus": 5, "rate": 50, "to": "pdc"},
            "pmu9": {"type": "pmu", "node": "sub5", "bus": 9},
            "pdc": {"type": "pdc", "node": "centre", "to": "mine"},
            "mine": mine,
            "breaker": {"type": "actuator", "node": "plant", "generators": 2, "loads": 5, "operate": OPERATE_S},
            **others,
        },
    }


def scripted(others=None, **lines):
    return cosim.run(scenario(own("Scripted", **lines), **others or {}))


def said(result):
    return [ast.literal_eval(detail) for detail in result.events.detail[result.events.kind == "said"]]


def budget(result):
    (action,) = result.summary["actions"]
    return [(row["part"], row["where"], approx(row["seconds"], abs=1e-9)) for row in action["budget"] if row["seconds"]]


# The cause of an action.

BY_NEAR = [("link", "near", NEAR_S), ("PDC wait", "pdc", FAR_S - NEAR_S)]
BY_FAR = [("link", "far", FAR_S)]
ONWARD = [("link", "down", DOWN_S), ("actuator", "breaker", OPERATE_S)]
TO_FIRST, TO_THIRD = (("measurement", "", stamp_s - FAULT_S) for stamp_s in (FIRST_STAMP_S, THIRD_STAMP_S))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"self.command({TRIP})", [TO_THIRD, *BY_FAR]),
        (f"self.command({TRIP}, because='bus.7.v')", [TO_THIRD, *BY_NEAR]),
        (f"frame.value('bus.7.v'); self.command({TRIP}, because='bus.5.f')", [TO_THIRD, *BY_FAR]),
        (f"self.command(because='bus.7.v'); self.command({TRIP})", [TO_THIRD, *BY_FAR]),
        (f"self.command({TRIP}, because='bus.9.v')", [TO_THIRD, *BY_FAR]),
        (f"self.after(0.003, self.command, {TRIP}, because='bus.7.v')", [TO_THIRD, *BY_NEAR, ("logic", "mine", 0.003)]),
        (f"self.command({TRIP}, because=self.first.stamp_s)", [TO_FIRST, ("persistence", "mine", 0.04), *BY_FAR]),
        (f"self.command({TRIP}, because=self.first.cause('bus.7.v'))", [TO_FIRST, *BY_NEAR, ("logic", "mine", 0.04)]),
    ],
)
def test_the_budget_follows_what_because_names(line, expected):
    assert budget(scripted(in_fault=line)) == [*expected, *ONWARD]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"start": f"self.command({TRIP}, because='bus.7.v')"}, "needs a frame"),
        ({"in_fault": f"self.command({TRIP}, because='bus.8.v')"}, "no PMU measures bus.8"),
        ({"in_fault": f"self.command({TRIP}, because=5.0)"}, "from 0 to the present"),
        ({"in_fault": f"self.command({TRIP}, because=float('nan'))"}, "from 0 to the present"),
        ({"in_fault": f"self.command({TRIP}, because=True)"}, "because takes"),
        ({"in_fault": "setup.summary.count('commands')"}, "Choose another name"),
        ({"in_fault": "setup.summary.count('halves', 0.5)"}, "whole numbers"),
        ({"in_fault": "setup.summary.set('gain', float('inf'))"}, "finite number"),
        ({"start": "setup.sample(7, ['bus.7.v'], print)"}, "the run has begun"),
        ({"start": f"setup.will_command({TRIP})"}, "the run has begun"),
        ({"start": "setup.link('pdc')"}, "the run has begun"),
        ({"before": "1 / 0"}, "ZeroDivisionError"),
        ({"before": "import sys; sys.exit(0)"}, "it exits"),
    ],
)
def test_a_wrong_call_is_an_error_at_its_line(lines, words):
    with pytest.raises(cosim.InputError, match=rf'own_agents.py:\d+: in agent "mine": .*{words}'):
        scripted(**lines)


# Before the run.


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("raise SettingError('too soon.', 'before')", "agents.mine.before: too soon"),
        ("with setup.blaming('before'): plan.names.branch('7-9')", "agents.mine.before: the case has no branch 7-9"),
        ("with setup.blaming('before'): setup.require('bus.7.v', 'bus.9.v')", "agents.mine.before: .*not sent here"),
        ("plan.rate_hz('bus.8.v')", "agents.mine: no PMU measures bus.8"),
        ("setup.will_command(Trip(3), 'before')", "agents.mine.before: no actuator owns gen.3/1"),
        ("setup.will_command(Adjust(2, vref_pu=0.1), 'before')", "agents.mine.before: .*vref"),
        ("setup.will_command('trip')", "agents.mine: will_command takes an action"),
        ("setup.link('pcd')", 'agents.mine: there is no agent "pcd"'),
        ("setup.link('island')", '"mine" on node "centre" cannot reach "island"'),
        ("setup.sample(7, ['bus.5.v'], print)", "measured at bus 5, but this agent samples only at its own bus, 7"),
        ("setup.sample(7, ['gen.2.p'], print)", "measured at bus 2"),
        ("setup.sample(7, ['branch.8-9.p'], print)", "measured at bus 8.*Put a PMU there"),
        ("setup.sample(7, ['branch.5-7.p'], print)", "measured at bus 5.*write branch.7-5/1.p"),
        ("setup.sample(2, ['gen.2.angle'], print)", "cannot be sampled at terminals"),
        ("setup.sample(7, ['bus.*.v'], print)", "is not a bus"),
        ("setup.sample(7, ['bus.7.v'], print); setup.sample(5, ['bus.5.v'], print)", "cannot sample at bus 5 too"),
        ("setup.sample(7, 'bus.7.v', print)", "takes a list of signals"),
        ("setup.sample(7, ['bus.7.v'], print, 0)", "must be from 0.01 to 1000 Hz"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(line, words):
    apart = {"island": own("Steady", node="nowhere")}
    with pytest.raises(cosim.InputError, match=words):
        scripted(apart, before=line, start="raise AssertionError('it began')")


def test_the_plan_says_what_reaches_the_agent_and_what_it_can_move():
    questions = (
        "plan.pmus, [plan.receives(f'bus.{bus}.v') for bus in (7, 9, 8)], plan.rate_hz('bus.5.f'), "
        "[plan.actuators(action) for action in (Trip(2), Trip(3), Trip(77))], "
        "plan.names.branch('5-7').name, sorted({record.model for record in plan.models.records})"
    )
    assert said(scripted(start=f"self.say({questions})")) == [
        (["pmu5", "pmu7"], [True, False, False], 50, [["breaker"], [], []], "5-7/1", ["GENCLS"])
    ]


def test_the_plan_stays_as_planned_whatever_happens_to_the_grid():
    ask = "lambda: self.say(plan.case.generators[1].p * plan.case.base_mva, plan.case.generators[1].in_service)"
    result = scripted(start=f"self.command(Trip(2)); self.after(0.25, {ask})")
    assert at(result, "gen.2/1.p", 0.25) == 0 and said(result) == [(approx(163), True)]


def test_changing_the_plan_changes_neither_the_grid_nor_a_later_run():
    before = scripted()
    vandal = scripted(before="plan.case.branches[3].z *= 9; plan.case.loads.clear(); plan.case.base_mva = 1")
    assert np.array_equal(before.signals, vandal.signals) and np.array_equal(before.signals, scripted().signals)


def test_counters_and_figures_stand_in_the_summary():
    count = "setup.summary.count('dips'); setup.summary.count('dips', 2); setup.summary.set('stamp', frame.stamp_s)"
    result = scripted(before="setup.summary.set('unknown', None)", in_fault=count)
    figures = result.summary["agents"]["mine"]
    assert (figures["dips"], figures["stamp"], figures["unknown"]) == (3, THIRD_STAMP_S, None)
    assert cosim.report(result).html


def test_a_watcher_says_when_a_condition_has_held_long_enough():
    result = cosim.run(scenario(own("Watching", when={"signal": "bus.7.v", "below": "0.5 pu", "for": "40 ms"})))
    held = result.events[result.events.kind == "held"]
    assert [(float(row.target), float(row.detail)) for row in held.itertuples()] == [(FIRST_STAMP_S, THIRD_STAMP_S)]


def test_peers_show_their_settings_but_not_their_state_and_a_link_goes_both_ways():
    find = "self.found = setup.peers(type(self)); setup.link(setup.peers(Agent, 'TWIN')[0].name, both_ways=True)"
    tell = "self.say([(peer.name, peer.node, hasattr(peer, 'setup')) for peer in self.found], plan.links)"
    twin = own("Scripted", node="sub5", start="self.send(plan.links[0], 'hello')")
    result = scripted({"twin": twin, "a": own("Steady")}, before=find, start=tell)
    assert said(result) == [([("twin", "sub5", False)], ["twin"]), ("twin", "hello")]
    assert times_of(result, "said") == approx([0, FAR_S])


def test_an_actuator_answers_an_echo_with_when_it_would_have_moved():
    assert said(scripted(start="self.send('breaker', Echo(0))")) == [("breaker", (0, 27_000_000))]


# Its own terminals.


def test_samples_are_the_true_values_at_the_agents_terminals():
    result = scripted(before="setup.sample(5, ['load.5.p', 'branch.5-7.closed', 'BUS.5.V'], self.say, rate_hz=8)")
    assert times_of(result, "said") == approx([0, 0.125, 0.25])
    at_rest, in_fault, _ = said(result)
    assert at_rest == approx((125, 1, 0.9956), abs=1e-4)  # the textbook's power flow
    assert in_fault[0] == approx(125 * (in_fault[2] / at_rest[2]) ** 2) and in_fault[2] < 0.8  # a constant impedance


def with_relay(relay):
    return scenario(own("Steady"), relay=relay | {"node": "sub5", "bus": 5})


def test_a_users_relay_acts_as_the_built_in_one_does():
    stage = {"below": 0.8, "for": 0.03, "then": {"do": "shed", "load": 5, "fraction": 0.1}}
    ours = cosim.run(with_relay({"type": "voltage", "block_below": 0, "stages": stage}))
    theirs = cosim.run(with_relay(own("Undervoltage")))
    assert times_of(theirs, "shed") == approx([26 / 240 + 0.03 + FAR_S + DOWN_S + OPERATE_S])
    assert theirs.summary["actions"] == ours.summary["actions"]


def test_a_relay_takes_no_frames():
    relay = {"type": "overcurrent", "node": "centre", "bus": 7, "branch": "7-5", "pickup": 9}
    with pytest.raises(cosim.InputError, match=r'agents.pdc.to.*"mine" takes no frames'):
        cosim.run(scenario(relay))


@pytest.mark.parametrize(
    ("relay", "beside", "bystanders", "scheme_acted"),
    [
        ("Undervoltage", "Scripted", {"relay"}, False),
        ("Undervoltage", "Steady", set(), False),
        ("UndervoltageScheme", "Scripted", set(), True),
    ],
)
def test_studies_go_by_the_role_that_a_class_states(relay, beside, bystanders, scheme_acted):
    document = open_document(scenario(own(beside), relay=own(relay, bus=5)), None, None)
    run = Cosimulation(load_scenario(document), verdict_only=True)
    run.finish()
    assert [operation.controller for operation in run.host.operations] == ["relay"]
    assert scheme_actions.relays_beside_a_scheme(run) == bystanders
    assert (scheme_actions.first_scheme_action_ns(run, 0) is not None) == scheme_acted


def test_a_copy_of_a_live_run_has_its_own_samples_and_failures():
    setting = with_relay(own("Undervoltage"))
    setting["events"]["down"] = {"at": 0.08, "do": "fail", "agent": "relay", "duration": 0.05}
    live = cosim.start(setting)
    live.advance(0.05)
    results = [live.copy().finish(), live.finish()]
    for result in results:
        assert times_of(result, "shed") == approx([32 / 240 + 0.03 + FAR_S + DOWN_S + OPERATE_S])


# Users' names.

RELEASED_NAMES = (
    "node transport missing max_hold_s max_age_s retries retry_after_s name now_s random after send log command steer "
    "on_start on_message on_silence on_recovery on_frame _host _rank _failures _life _counts _started _window _deeds "
    "_is_users _join _spend _configure _connect _resume _planned_actions _consumers _take_frame _take _statistics "
    "_steering_on_stale _awaited _latest_ns _too_old _filler _require _watcher _transmit"
)


def test_an_agent_may_have_any_natural_name_for_its_own_use():
    result = cosim.run(scenario(own("Namesake", case="upper", plan=2, role="lead", signals=["bus.7.v"])))
    assert said(result) == [("upper", 2, "lead", "mine", "school", "judge")]
    assert budget(result) == [TO_FIRST, *BY_NEAR, ("logic", "mine", 0.004), *ONWARD]


def test_the_base_class_takes_only_two_names_more_than_it_did_when_first_released():
    result = scripted(start="self.say(*dir(self))")
    (names,) = said(result)
    scripteds = {"before", "start", "in_fault", "frames_in_fault", "do", "say", "setup"}
    mangled = ("__", "_Participant__", "_Controller__", "_Agent__")
    taken = {name for name in names if not name.startswith(mangled)} - scripteds
    assert taken - set(RELEASED_NAMES.split()) == {"on_before_run", "acts_as"}


# Our own schemes and relays.


def private_members_of_the_base():
    names = set()
    for kind in (Participant, Controller, agents.Agent):
        tree = ast.parse((PACKAGE / f"{kind.__name__.lower()}.py").read_text(encoding="utf-8"))
        names |= {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)} | set(vars(kind))
    return {name for name in names if is_private(name)}


def is_private(name):
    is_of_a_named_tuple = name in ("_replace", "_asdict", "_fields")  # public, despite the underscore
    return name.startswith("_") and not name.endswith("__") and not is_of_a_named_tuple


def back_doors(source):
    """What a module uses that a user's own cannot: private members that are not its own, and the host's modules."""
    forbidden = private_members_of_the_base()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=owner, attr=name) if is_private(name):
                if name in forbidden or ast.unparse(owner) not in ("self", "super()"):
                    yield name
            case ast.FunctionDef(name=name) | ast.Name(id=name) | ast.Constant(value=str(name)) if name in forbidden:
                yield name
            case ast.ImportFrom(module=name) | ast.Import(names=[ast.alias(name=name)]):
                if name.startswith(("agents.host", "agents.runtime", "agents.participant", "cosim")):
                    yield name


@pytest.mark.parametrize(
    "source",
    [
        "self._host.names",
        "self._counts['x'] += 1",
        "setup._actions",
        "frame._last_read = 'pmu'",
        "getattr(self, '_host')",
        "def _connect(self): pass",
        "_take_frame = None",
        "from agents.runtime.turns import Turn",
    ],
)
def test_the_search_for_back_doors_finds_one(source):
    assert list(back_doors(source))


def test_no_built_in_scheme_or_relay_uses_a_back_door():
    files = [*PACKAGE.glob("schemes/**/*.py"), *PACKAGE.glob("relays/**/*.py")]
    found = {path.name: doors for path in files if (doors := list(back_doors(path.read_text(encoding="utf-8"))))}
    assert len(files) > 20 and found == {}

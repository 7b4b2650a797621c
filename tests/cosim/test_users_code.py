"""Users' agents that misbehave, and the modules that they live in."""

import importlib
import sys

import pytest

import cosim

MISBEHAVING = """
import math, os, sys, time
from dataclasses import dataclass
from agents import Adjust, Agent, Order, Trip
from grid.actions import Action

@dataclass(frozen=True)
class Pray(Action):
    do = "pray"

@dataclass
class Mine(Agent):
    does: str = "pass"

    def on_start(self):
        self.after(0.1, self.act)

    def act(self):
        exec(self.does)

    def on_message(self, sender, content):
        self.send(sender, content)
"""
FIELDS = """
from dataclasses import dataclass
from typing import Annotated
from annotated_types import Le
from pydantic import Field, PositiveFloat
from agents import Agent

@dataclass
class Mine(Agent):
    %s
"""
COUNTER = """
from agents import Agent
STARTS = []
class Counter(Agent):
    def on_start(self):
        STARTS.append("first")
"""


def scenario_with(folder, source, **settings):
    (folder / "mine.py").write_text(source)
    (folder / "s.yaml").write_text("extends: gen-trip\nduration: 0.3 s\n")
    agents = {"agents.mine": {"type": "mine:Mine", "node": "centre", **settings}}
    return folder / "s.yaml", agents | {"agents.other": {"type": "mine:Mine", "node": "centre"}}


@pytest.mark.parametrize(
    ("does", "words"),
    [
        ("sys.exit(0)", "it exits"),
        ("self.after(0, self.act)", "loops without end"),
        ("self.after(1e-9, self.act)", "loops without end"),
        ("self.send('other', 1)", "loops without end"),
        ("while True:self.send('other', 1)", "loops without end"),
        ("self.after(math.nan, self.act)", "nan"),
        ("self.send('other', math.nan)", "NaN"),
        ("self.steer(Adjust(2, vref_pu=math.nan))", "not a finite number"),
        ("self.command(Adjust(2, pref_pu=math.inf))", "not a finite number"),
        ("self.command(Trip(2, math.nan))", "not a finite number"),
        ("self.command(Pray())", "cannot carry out the action Pray"),
    ],
)
def test_an_agent_that_misbehaves_is_an_error_that_names_it(tmp_path, does, words):
    with pytest.raises(cosim.InputError, match=f'in agent "(mine|other)": .*{words}'):
        cosim.run(*scenario_with(tmp_path, MISBEHAVING, does=does))


@pytest.mark.parametrize("does", ["sys.exit(0)", "self.send('other', 1)"])
def test_so_it_is_on_mosaik(tmp_path, does):
    with pytest.raises(cosim.InputError, match=r"(mine|other).*(exits|loops)"):
        cosim.run(*scenario_with(tmp_path, MISBEHAVING, does=does), engine="mosaik")


def test_a_long_conversation_keeps_a_short_history(tmp_path):
    source = MISBEHAVING.replace("self.send(sender, content)", "self.after(1e-4, self.reply, sender, content)")
    source += """
    def reply(self, to, count):
        self.send(to, count + 1) if count < 500 else self.command(Trip(2, 0.1))
"""
    (action,) = cosim.run(*scenario_with(tmp_path, source, does="self.send('other', 1)")).summary["actions"]
    assert len(action["budget"]) < 100
    assert action["latency"] == pytest.approx(500 * 1e-4 + 0.015 + 0.05)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_names_the_row_that_hung(tmp_path, workers):
    scenario, overrides = scenario_with(tmp_path, MISBEHAVING)
    vary = {"agents.mine.does": ["time.sleep(1000)", "while True:pass", "pass"]}
    study = cosim.sweep(scenario, vary, overrides, timeout="1.5 s", workers=workers, progress=False)
    assert study.runs.error.notna().tolist() == [True, True, False]
    assert 'Run 0: timed out after 1.5 s of wall time, in agent "mine"' in str(study)


@pytest.mark.parametrize("timeout", ["0 s", "5 MW", "3 cycles"])
def test_a_timeout_is_a_wall_time(timeout):
    with pytest.raises(cosim.InputError, match="--timeout"):
        cosim.sweep("gen-trip", timeout=timeout)


@pytest.mark.parametrize(
    "hint", ["PositiveFloat", "Annotated[float, Field(gt=0)]", "Annotated[float, Le(9), 'positive'] | None"]
)
def test_the_bounds_of_a_field_hold(tmp_path, hint):
    source = FIELDS % f"gain: {hint} = 1.0"
    assert cosim.run(*scenario_with(tmp_path, source, gain=5)).stable
    with pytest.raises(cosim.InputError, match=r"gain.*(greater than 0|above zero)"):
        cosim.run(*scenario_with(tmp_path, source, gain=-5))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("gain: Annotated[float, 'postive'] = 1.0", 'Did you mean "positive"'),
        ("gain: float = Field(1.0, gt=0)", "Write Annotated"),
        ("limit_mw: float = 1.0\n    limit_s: float = 1.0", 'both be the key "limit"'),
    ],
)
def test_fields_that_would_be_misread_are_refused(tmp_path, fields, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(*scenario_with(tmp_path, FIELDS % fields))


@pytest.mark.parametrize("imported_first", [True, False])
def test_a_module_is_one_object_for_the_script_a_file_and_an_examples_name(tmp_path, monkeypatch, imported_first):
    (tmp_path / "counter.py").write_text(COUNTER)
    (tmp_path / "s.yaml").write_text("extends: gen-trip\n")
    monkeypatch.syspath_prepend(tmp_path)
    overrides = {"duration": 0.1, "agents.counter": {"type": "counter:Counter", "node": "centre"}}
    try:
        if imported_first:
            importlib.import_module("counter")
        for scenario in (tmp_path / "s.yaml", "gen-trip", tmp_path / "s.yaml"):
            cosim.run(scenario, overrides)
        assert importlib.import_module("counter").STARTS == ["first"] * 3
        (tmp_path / "counter.py").write_text(COUNTER.replace("first", "later"))
        cosim.run(tmp_path / "s.yaml", overrides)
        assert importlib.import_module("counter").STARTS == ["later"]
    finally:
        sys.modules.pop("counter", None)

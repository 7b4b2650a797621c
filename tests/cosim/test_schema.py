"""The JSON Schema agrees with the reader, and the page of keys with both."""

import importlib
import json
import pkgutil
import re

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

import cosim
from agents.controller import Controller
from cosim.criteria.table import CRITERIA
from cosim.scenario.catalogue import example_path
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema.json_schema import schema
from cosim.scenario.schema.key_page import COMMAND, key_page
from cosim.scenario.schema.outline import Outline
from cosim.scenario.sections.agents import TYPES
from tests.test_docs import PAGES, ROOT, blocks

SCHEMA = schema()
VALIDATOR = Draft7Validator(SCHEMA)


def as_an_editor_reads(text):
    return json.loads(json.dumps(YAML(typ="safe").load(text)))


def example(name):
    return as_an_editor_reads(example_path(name).read_text(encoding="utf-8"))


def complaints(scenario):
    return [f"{error.json_path}: {error.message}" for error in VALIDATOR.iter_errors(scenario)]


def reader_accepts(scenario):
    try:
        load_scenario(Document.open(scenario))
    except cosim.InputError:
        return False
    return True


def mappings_in(value):
    if isinstance(value, dict):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from mappings_in(item)


def test_the_schema_is_one_and_its_defaults_satisfy_it():
    Draft7Validator.check_schema(SCHEMA)
    for form in mappings_in(SCHEMA):
        if "default" in form:
            VALIDATOR.evolve(schema=form).validate(form["default"])


def test_a_key_has_its_meaning_default_and_unit():
    wait = SCHEMA["definitions"]["type-pdc"]["properties"]["wait"]

    assert (wait["default"], wait["x-unit"]) == ("50 ms", "s")
    assert "waits" in wait["description"]


@pytest.mark.parametrize("name", cosim.examples())
def test_an_example_is_valid(name):
    assert complaints(example(name)) == []


def test_the_scenarios_in_the_docs_are_valid():
    for page in PAGES:
        for text in (text for language, text in blocks(page) if language == "yaml"):
            scenario = as_an_editor_reads(text)
            assert (
                complaints(scenario if "duration" in scenario and "grid" in scenario else {"extends": "x"} | scenario)
                == []
            )


def test_the_scenario_as_run_is_valid():
    assert complaints(as_an_editor_reads(load_scenario(Document.open("wide-area")).document.text())) == []


def test_misspelling_any_key_makes_a_scenario_invalid():
    scenario = example("gen-trip")
    named = [scenario["events"], scenario["agents"], scenario["network"]["links"]]
    for mapping in [each for each in mappings_in(scenario) if each not in named]:
        for key in list(mapping):
            mapping[f"{key}x"] = mapping.pop(key)
            assert not VALIDATOR.is_valid(scenario), key
            mapping[key] = mapping.pop(f"{key}x")


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("agents: {pmu7: {type: PMU, class: P, transport: TCP, to: pdc, rate: 30fps}}", True),
        ("agents: {pdc: {wait: 2 cycles}}", True),
        ("agents: {pdc: {type: pdc, wait: 0, mode: null}}", True),
        ("agents: {pdc: {type: pdc, wait: 30}}", False),
        ("agents: {pdc: {type: pdc, wait: 30 MW}}", False),
        ("agents: {pdc: {type: pcd}}", False),
        ("agents: {ras: {type: event-ras, then: {do: trip, generator: 2, id: a}}}", True),
        ("agents: {ras: {type: event-ras, then: {do: trip, generator: 2, at: 1 s}}}", False),
        ("agents: {ras: {type: event-ras, then: [{do: fail, link: uplink}]}}", False),
        ("agents: {r: {type: distance, every: line, breaker: 2 cycles, link: fiber}}", True),
        ("agents: {r: {type: distance, every: bus}}", False),
        ("events: {fault: null, cut: {at: 1 s, do: fail, agent: pdc}}", True),
        ("events: {fault: {duraton: 1 s}}", False),
        ("events: {fault: {id: a}}", False),
        ("network: {links: {uplink: {loss: 5}}}", False),
        ("network: {links: {uplink: {loss: {rate: 5%, burst: 2}}}}", True),
        ("network: {links: {uplink: {between: [a, b, c]}}}", False),
        ("network: {topology: {shape: star, center: hub}}", True),
        ("criteria: {voltage: {min: 90%, form: 1 s}}", False),
        ("grid: {q_limits: off}", True),
        ("seed: 1.5", False),
    ],
)
def test_the_schema_and_the_reader_agree(text, valid, tmp_path):
    (path := tmp_path / "mine.yaml").write_text(text := f"extends: gen-trip\n{text}")

    assert (VALIDATOR.is_valid(as_an_editor_reads(text)), reader_accepts(path)) == (valid, valid)


def test_keys_are_required_unless_they_may_be_inherited():
    scenario = example("gen-trip")
    del scenario["agents"]["ras"]["then"][0]["generator"]

    assert complaints(scenario) == ["$.agents.ras.then[0]: 'generator' is a required property"]
    assert complaints({"seed": 1}) != [] == complaints({"seed": 1, "extends": "gen-trip"})


def test_a_users_own_agent_may_have_any_keys():
    assert complaints({"extends": "x", "agents": {"mine": {"type": "my_module:Mine", "anything": [1]}}}) == []


def test_the_command_prints_it_or_writes_it_but_not_over_other_files(command, tmp_path):
    (tmp_path / "mine.json").write_text("{}")

    assert json.loads(command("schema")[1]) == SCHEMA
    assert [command("schema", "--out", name)[0] for name in ("s.json", "s.json", "mine.json")] == [0, 0, 2]
    assert json.loads((tmp_path / "s.json").read_text()) == SCHEMA


def test_every_key_has_a_meaning():
    sections = Outline().sections
    unexplained = [
        (title, key) for title, each in sections.items() for key, entry in each.entries.items() if not entry.meaning
    ]
    assert unexplained == [], "Put a docstring under each of these fields."


@pytest.mark.parametrize(
    ("package", "base", "table", "remedy"),
    [
        ("agents", Controller, TYPES.values(), "Name it in TYPES."),
        ("cosim.criteria", cosim.Criterion, [kind for _, kind in CRITERIA.values()], "Give it a field in Criteria."),
    ],
)
def test_every_built_in_agent_and_criterion_has_a_key(package, base, table, remedy):
    modules = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    classes = {
        each
        for module in modules
        for each in vars(importlib.import_module(module.name)).values()
        if isinstance(each, type)
    }
    ours = [kind for kind in classes if issubclass(kind, base) and kind.__module__.startswith(package)]
    assert len(ours) >= 8
    assert [kind for kind in ours if not any(issubclass(named, kind) for named in table)] == [], remedy


def test_the_page_of_keys_is_up_to_date_and_its_anchors_exist():
    page = key_page()
    anchors = {
        title.lower().replace(" ", "-").replace(":", "").replace(".", "") for title in re.findall("#+ (.*)", page)
    }

    assert (ROOT / "docs/keys.md").read_text(encoding="utf-8") == page, f"docs/keys.md is stale. Run: {COMMAND}"
    assert set(re.findall(r"\]\(#(.*?)\)", page)) <= anchors

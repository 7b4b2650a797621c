"""A scenario that extends another."""

import pickle
import shutil
from pathlib import Path

import pytest

import cosim
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.document import Document
from cosim.scenario.files import noting
from cosim.scenario.loading import load_scenario
from cosim.studies.inputs import Inputs

SCHEME = """\
from dataclasses import dataclass
from agents import Agent

@dataclass
class Mine(Agent):
    home: str = "{}"
"""
BASE = """\
extends: gen-trip
duration: 0.1 s
grid: {case: data/nine.raw, dynamics: [data/nine.dyr]}
network:
  links:
    uplink: {latency: {trace: delays.csv}}
agents:
  mine: {type: "scheme:Mine", node: centre}
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def load(scenario, overrides=None):
    return load_scenario(Document.open(scenario).overridden(overrides))


@pytest.fixture
def heir(in_an_empty_folder):
    """The end of a chain through three folders. Its own has files with the same names as the first one's."""
    write("base/base.yaml", BASE)
    write("base/delays.csv", "latency_ms\n7\n")
    write("base/scheme.py", SCHEME.format("base"))
    Path("base/data").mkdir()
    for suffix in (".raw", ".dyr"):
        shutil.copy(built_in_case("wscc9").with_suffix(suffix), f"base/data/nine{suffix}")
    write("work/middle/middle.yaml", "extends: ..\\..\\base\\base.yaml\n")
    write("work/delays.csv", "latency_ms\n9\n")
    write("work/scheme.py", SCHEME.format("work"))
    return write(
        "work/heir.yaml",
        """\
extends: middle/middle.yaml
network: {links: {downlink: {latency: {trace: delays.csv}}}}
agents: {other: {type: "scheme:Mine", node: centre}}
""",
    )


def assert_each_file_is_its_writers(scenario):
    assert [scenario.links[name].latency_s.delays_s for name in ("uplink", "downlink")] == [(0.007,), (0.009,)]
    assert [scenario.agents[name].home for name in ("mine", "other")] == ["base", "work"]


def test_mappings_merge_lists_replace_and_null_removes():
    write("a.yaml", "grid: {case: x, q_limits: no}\nrecord: [a, b]\nevents: {one: {at: 1, x: 2}, two: {at: 2}}")
    write("b.yaml", "Extends: a.yaml\nGrid: {Q-Limits: yes}\nrecord: [c]\nevents: {one: {x: null, r: 3}, two: null}")

    assert Document.open("b.yaml").data == {
        "Grid": {"case": "x", "Q-Limits": "yes"},
        "record": ["c"],
        "events": {"one": {"at": "1", "r": "3"}},
    }


def test_a_null_model_still_takes_the_model_from_the_case():
    write("a.yaml", "grid: {models: {gen.2: {SEXS: {K: 50}}}}")
    write("b.yaml", "extends: a.yaml\ngrid: {models: {gen.2: {SEXS: null}}}")

    assert Document.open("b.yaml").data == {"grid": {"models": {"gen.2": {"SEXS": None}}}}


def test_a_copy_may_extend_the_example_of_its_name_and_overrides_come_last():
    write("gen-trip.yaml", "extends: gen-trip\nseed: 5\nduration: 2 s")

    scenario = load({"extends": "gen-trip.yaml", "seed": 6}, {"duration": "3 s", "agents.pdc.wait": "1 ms"})

    assert (scenario.seed, scenario.duration_ns, scenario.agents["pdc"].wait_s) == (6, 3e9, 0.001)


@pytest.mark.parametrize(
    ("parent", "child", "overrides", "message"),
    [
        ("agents:\n  pdc:\n    wiat: 1 ms", "Agents: {PDC: {mode: absolute}}", {}, r'^a.yaml:4: .*mean "wait"'),
        ("agents: {pdc: {wait: 1 ms}}", "\nagents:\n  pdc: {wait: 2 MW}", {}, "^c.yaml:4: agents.pdc.wait"),
        ("\n\nduraton: 1 s", "", {}, '^a.yaml:4: .*mean "duration"'),
        ("record: [a, [b]]", "seed: 1", {}, "^a.yaml:2: record.1"),
        ("agents: {pdc: {wait: 1 ms}}", "", {"agents.pdc": "{type: pdc, node: a, wait: x}"}, "^--set agents.pdc"),
        ("", "agents: {braker: null}", {}, '^c.yaml:2: .*b.yaml has no "braker" to remove. Did you mean "breaker"'),
        ("", "", {"extends": "a.yaml"}, "^--set extends: .*Write it in the scenario"),
        ("seed: [", "", {}, "^a.yaml:2: this is not valid YAML"),
    ],
)
def test_an_error_names_the_place_where_the_key_was_written(parent, child, overrides, message):
    write("a.yaml", f"extends: gen-trip\n{parent}")
    write("b.yaml", "extends: a.yaml")
    write("c.yaml", f"extends: b.yaml\n{child}")

    with pytest.raises(cosim.InputError, match=message):
        load("c.yaml", overrides)


@pytest.mark.parametrize(
    ("parent", "message"),
    [
        ("b.yaml", "^a.yaml:2: extends: .*circle: b.yaml extends a.yaml extends b.yaml"),
        ("./a.yaml", "circle: a.yaml extends a.yaml"),
        ("gen-trp", '^a.yaml:2: extends: .*Did you mean "gen-trip"'),
        ("gone/x.yaml", "^a.yaml:2: extends: there is no file"),
        ("[gen-trip, islanding]", "^a.yaml:2: extends: expected the name of one"),
    ],
)
def test_a_parent_that_cannot_be_followed_is_refused(parent, message):
    write("a.yaml", f"seed: 1\nextends: {parent}")

    with pytest.raises(cosim.InputError, match=message):
        Document.open(write("b.yaml", "extends: a.yaml"))


def test_files_are_found_from_the_scenario_that_names_them(heir):
    assert_each_file_is_its_writers(load(heir))


def test_the_scenario_as_run_needs_no_parent(heir):
    write("elsewhere/as-run.yaml", load(heir).document.text())
    Path("base/base.yaml").unlink()

    assert_each_file_is_its_writers(load("elsewhere/as-run.yaml"))


def test_a_worker_with_none_of_the_files_gets_them_all(heir, tmp_path):
    document = Document.open(heir)
    with noting() as files:
        load(document)
    shipped = pickle.loads(pickle.dumps(Inputs.gather(document, files)))
    shutil.rmtree("base")
    shutil.rmtree("work")

    shipped.unpack(tmp_path / "worker")
    with shipped.using_copies(tmp_path / "worker"):
        assert_each_file_is_its_writers(load(shipped.document))


def test_a_sweep_does_not_resume_over_a_changed_parent_and_replays_without_it(heir):
    def sweep():
        return cosim.sweep(heir, {"seed": "1,2"}, out="study", workers=1, progress=False)

    sweep()
    write("base/base.yaml", BASE.replace("0.1 s", "0.2 s"))
    with pytest.raises(cosim.InputError, match="cannot resume"):
        sweep()

    shutil.rmtree("base")
    assert cosim.load("study").replay(0).signals.time.max() == pytest.approx(0.1)

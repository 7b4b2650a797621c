"""Runs that share a loaded scenario give the rows of runs that each load their own."""

import pytest

import cosim
from cosim.scenario import reseeding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.studies.rows import Job, attempt
from cosim.studies.verdict_rows import verdict_row

LONG_EXAMPLES = {"voltage-collapse", "generation-control", "dynamic-ras"}


@pytest.fixture
def loads(monkeypatch):
    """The documents that have been loaded."""
    loaded = []

    def load(document):
        loaded.append(document)
        return load_scenario(document)

    monkeypatch.setattr(reseeding, "load_scenario", load)
    return loaded


@pytest.mark.parametrize("example", sorted({*cosim.examples()} - LONG_EXAMPLES))
def test_a_later_seed_gives_the_row_of_a_run_alone(example, loads, monkeypatch):
    shared = Document.open(example)
    jobs = [Job(seed, {}, {"seed": seed}) for seed in (3, 4, 5)]
    later = [attempt(verdict_row, shared, job) for job in jobs][-1]

    assert len(loads) == 2 and later["error"] is None
    monkeypatch.setattr("cosim.studies.verdict_rows.load_or_reseed", load_scenario)
    assert later == attempt(verdict_row, Document.open(example), jobs[-1])


def test_each_point_is_loaded_only_twice_and_each_seed_draws_anew(loads):
    table = cosim.sweep("gen-trip", "network.added_delay=0ms,10ms", runs=5, workers=1, progress=False).table

    assert len(loads) == 4 and table.mean_delay.nunique() == 10


def test_a_bad_seed_is_refused_after_good_ones_as_it_is_alone():
    shared = Document.open("gen-trip")
    bad = Job(1, {}, {"seed": -1})
    for seed in (1, 2):
        attempt(verdict_row, shared, Job(0, {}, {"seed": seed}))

    error = attempt(verdict_row, shared, bad)["error"]

    assert "cannot be negative" in error and error == attempt(verdict_row, Document.open("gen-trip"), bad)["error"]


def test_a_scenario_with_a_users_agent_is_loaded_for_each_run(tmp_path, loads):
    (tmp_path / "mine.py").write_text("from agents.schemes.event_ras import EventRas\nclass Mine(EventRas): pass")
    path = cosim.new("gen-trip", tmp_path)

    study = cosim.sweep(path, overrides={"agents.ras.type": "mine:Mine"}, runs=3, workers=1, progress=False)

    assert len(loads) == 3 and study.table.passed.all()

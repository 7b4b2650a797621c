"""What a release offered or stored must work in every later one. Add to these records, but never rewrite them.

`format-1` was written by version 0.1.0. Each study's `answer.json` is the summary that it gave then.
"""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import cosim
from tests.released.interface import offered, promised

STORED = Path(__file__).parent
STUDIES = sorted(path.parent.relative_to(STORED).as_posix() for path in STORED.glob("format-*/*/study.json"))


@pytest.fixture
def copy_of(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "low_flow", raising=False)
    return lambda name: shutil.copytree(STORED / name, tmp_path / "stored")


def holds(found, stored):
    """Whether all that was stored is still there. A mapping may have gained keys."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == pytest.approx(stored)


def test_every_name_argument_flag_and_key_that_was_released_is_still_there():
    assert sorted(promised() - offered()) == []


def test_all_that_is_public_is_on_record():
    assert sorted(offered() - promised()) == [], "If it is meant to be public: python -m tests.released.interface"


def test_a_stored_result_opens_whole_and_its_scenario_runs_to_the_same_action(copy_of):
    folder = copy_of("format-1/run")
    result = cosim.load(folder)
    assert holds(result.summary, json.loads((folder / "summary.json").read_text()))
    pd.testing.assert_frame_equal(result.signals, pd.read_parquet(folder / "signals.parquet"))
    assert result.events.kind.tolist() == pd.read_csv(folder / "events.csv").kind.tolist()
    assert "What the controller saw" in cosim.report(folder).html
    assert holds(cosim.run(folder / "scenario.yaml").summary["actions"], result.summary["actions"])


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_opens_whole_and_gives_its_answer_and_its_picture(copy_of, name):
    folder = copy_of(name)
    study, rows = cosim.load(folder), pd.read_parquet(folder / "runs.parquet")
    pd.testing.assert_frame_equal(study.runs[rows.columns], rows)
    assert holds(study.summary, json.loads((folder / "answer.json").read_text()))
    assert study.figure.data


def test_a_stored_sweep_replays_from_its_own_copies_of_the_case_and_the_scheme(copy_of):
    study = cosim.load(copy_of("format-1/sweep"))
    for row in study.runs.itertuples():
        result = study.replay(row.run)
        assert (result.stable, result.summary["actions"][0]["latency"]) == (row.stable, pytest.approx(row.latency))


def test_the_scenario_of_a_replay_names_the_copies_that_it_ran_on(copy_of, tmp_path):
    replayed = cosim.replay(copy_of("format-1/sweep"), 0, out=tmp_path / "row")
    assert cosim.run(tmp_path / "row" / "scenario.yaml").summary["actions"] == replayed.summary["actions"]

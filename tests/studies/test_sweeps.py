import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim.studies.values import Steps, varied
from tests.support import BUILT_IN, EXACT, mutations

LATENCY = "network.links.downlink.latency"
HERE = {"workers": 1, "progress": False}


def test_the_command_writes_a_row_per_value_and_seed_in_si_units(command, tmp_path):
    words = ["--vary", f"{LATENCY}=0ms:200ms:100ms", "--vary", "network.links.uplink.loss=0,1%", "--runs", 2]
    status, output, _ = command("sweep", "gen-trip", *words, "--out", "s", "--csv", "--json")
    table = pd.read_parquet(tmp_path / "s" / "runs.parquet")
    assert (status, json.loads(output)["runs"]) == (0, 12)
    expected = [[delay, loss, seed] for delay in (0, 0.1, 0.2) for loss in (0, 0.01) for seed in (1, 2)]
    assert table[[LATENCY, "network.links.uplink.loss", "seed"]].to_numpy().tolist() == expected
    assert table.passed.tolist() == table.stable.tolist() == [True] * 4 + [False] * 8
    assert pd.read_csv(tmp_path / "s" / "runs.csv").latency.tolist() == approx(table.latency.tolist())
    assert sorted(path.name for path in (tmp_path / "s").iterdir()) == [
        "inputs.zip",
        "runs.csv",
        "runs.parquet",
        "study.html",
        "study.json",
    ]


def test_a_row_is_the_run_that_it_names_and_replays_with_its_signals():
    study = cosim.sweep("gen-trip", {"network.added_delay": [0.01, "100 ms"]}, runs=2, **HERE)
    for row in study.table.to_dict("records"):
        alone = cosim.run("gen-trip", {"network.added_delay": row["network.added_delay"]}, seed=row["seed"])
        assert study.replay(row["run"]).signals.equals(alone.signals)
        assert (row["stable"], row["at.trip.gen.2/1"]) == (alone.stable, alone.summary["actions"][0]["time"])
        assert row["generation_lost_mw"] == approx(0.75 * 163)
        assert (
            row["ended_at"] == 4
            if alone.stable
            else 0 <= row["ended_at"] - alone.summary["lost_synchronism_at"] <= 0.25
        )


@given(st.integers(-50, 50), st.integers(-50, 50), st.integers(1, 30))
def test_a_range_has_both_ends_and_even_steps(low, high, step):
    expected = [*range(low, high, step if high > low else -step), high]
    assert list(Steps(low / 1e3, high / 1e3, step / 1e3)) == [k / 1e3 for k in expected]


@given(mutations("a.b=0ms:20ms:5ms") | mutations("a=1, {x: [2, 3]}, udp"))
def test_any_text_gives_values_or_a_clear_error(text):
    try:
        assert all(varied(text).values())
    except cosim.InputError as error:
        assert "--vary" in str(error)


def test_a_latin_hypercube_has_one_sample_in_each_stratum():
    table = cosim.sweep(
        "gen-trip", {LATENCY: "0ms:1s", "agents.ras.retries": "0:9"}, {"duration": 0.1}, samples=10, **HERE
    ).table
    assert sorted((table[LATENCY] * 10).astype(int)) == sorted(table["agents.ras.retries"]) == list(range(10))


@pytest.mark.parametrize(
    "content",
    [
        f"{LATENCY},agents.pmu7.transport\n2.5ms,tcp\n,udp\n".encode(),
        f"\r\n{LATENCY} (ms) ; agents.pmu7.transport\r\n2,5; tcp\r\n\r\n;udp\r\n".encode("utf-16"),
    ],
)
def test_a_table_gives_the_points_however_it_was_saved(tmp_path, content):
    (tmp_path / "points.csv").write_bytes(content)
    table = cosim.sweep("gen-trip", None, EXACT, table=tmp_path / "points.csv", **HERE).table
    assert table["agents.pmu7.transport"].tolist() == ["tcp", "udp"]
    assert table.latency[1] - table.latency[0] == approx(0.015 - 0.0025, abs=2e-4)


def test_limits_by_contingency_are_the_published_clearing_times():
    search = {"limit": "events.fault.duration", "between": (0.1, 0.3), "scan": 4}
    table = cosim.sweep(
        "clearing-time",
        None,
        {"events.fault.along": None},
        table=[
            {"events.fault.bus": 7, "events.fault.open": "7-5"},
            {"events.fault.bus": 9, "events.fault.open": "9-6"},
        ],
        **search,
        **HERE,
    ).table
    assert table.limit.tolist() == approx([0.162, 0.2142], abs=1.5e-3)
    assert json.loads(table.passing[1]) == [[0.1, table.limit[1]]]


def test_faults_go_on_every_line_or_bus_and_open_their_own_line():
    study = cosim.sweep("clearing-time", faults="lines,buses", **HERE)
    lines = [f"branch.{line}/1" for line in ("4-5", "5-7", "4-6", "6-9", "7-8", "8-9") for _ in range(2)]
    assert study["fault"].tolist() == lines + [f"bus.{k}" for k in range(1, 10)]
    assert study["place"].tolist()[:2] == ["branch.4-5/1 at bus 4", "branch.4-5/1 at bus 5"]
    line, bus = (study.replay(run).events.query("source == 'fault'") for run in (8, 20))
    assert list(zip(line.kind, line.target, strict=True)) == [
        (kind, "branch.7-8/1") for kind in ("fault", "clear", "open")
    ]
    assert bus.target.tolist() == ["bus.9"] * 2


def test_a_run_that_fails_is_a_row():
    table = cosim.sweep("gen-trip", {LATENCY: "-5ms,5ms"}, **HERE).table
    assert "cannot be negative" in table.error[0] and table.passed.tolist() == [None, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "network.added_dealy=1ms,2ms"], 'Did you mean "added_delay"'),
        (["--vary", f"{LATENCY}=5ms,10"], "has no unit"),
        (["--vary", f"{LATENCY}=0ms:10ms"], "--samples"),
        (["--vary", f"{LATENCY}=0ms:10ms:0ms"], "must not be zero"),
        (["--vary", LATENCY], "write PATH=VALUES"),
        (["--vary", f"{LATENCY}=1ms", "--vary", f"{LATENCY}=2ms"], "given twice"),
        (["--runs", "0"], "at least 1"),
        (["--runs", "99999999"], "past the limit"),
        (["--workers", "0"], "at least 1"),
        (["--faults", "7-1"], "--faults"),
        (["--table", "absent.csv"], "there is no file"),
        (["--limit", "duration"], "go together"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(command, tmp_path, words, message):
    status, _, errors = command("sweep", "gen-trip", *words, "--out", "s")
    assert status == 2 and message in errors and not list(tmp_path.iterdir())


@pytest.fixture
def own_case(tmp_path):
    for suffix in ("raw", "dyr"):
        shutil.copy(BUILT_IN / "cases" / f"wscc9.{suffix}", tmp_path / f"mine.{suffix}")
    path = cosim.new("gen-trip", tmp_path / "mine.yaml")
    path.write_text(path.read_text().replace("case: wscc9", "case: mine.raw\n  dynamics: mine.dyr"))
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_folder_from_another_scenario_case_or_question_is_refused_and_left_alone(own_case, tmp_path):
    def again(vary=f"{LATENCY}=5ms,9ms"):
        return cosim.sweep(own_case, vary, out=tmp_path / "s", **HERE)

    first = again()
    kept = (tmp_path / "s" / "runs.parquet").read_bytes()
    edit(own_case, "latency: 15 ms}", "latency:   15ms}  # as measured")
    assert again().table.equals(first.table)
    with pytest.raises(cosim.InputError, match="other values"):
        again(f"{LATENCY}=5ms,8ms")
    replayed = first.replay(0).signals
    edit(tmp_path / "mine.dyr", "6.4", "6.0")
    with pytest.raises(cosim.InputError, match="a different case"):
        again()
    edit(own_case, "15ms", "16ms")
    with pytest.raises(cosim.InputError, match="a different scenario"):
        again()
    assert (tmp_path / "s" / "runs.parquet").read_bytes() == kept
    assert cosim.replay(tmp_path / "s", 0).signals.equals(replayed)


def test_other_peoples_files_are_never_replaced(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(cosim.InputError, match="left alone"):
        cosim.sweep("gen-trip", out=tmp_path, **HERE)
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]


def test_users_text_stays_text_in_the_table_and_the_picture(tmp_path):
    names = ["=SUM(A1)", "<a href='x'>b</a></script>"]
    study = cosim.sweep("gen-trip", {"agents.ras.id": names}, out=tmp_path, csv=True, **HERE)
    assert pd.read_csv(tmp_path / "runs.csv")["agents.ras.id"][0] == "'=SUM(A1)"
    assert study.figure.data[0].x[1].startswith("&lt;a ") and "b</a>" not in (tmp_path / "study.html").read_text()


def test_a_pandapower_object_can_be_swept_and_replayed_from_the_folder(tmp_path):
    scenario = {"grid": {"case": cosim.to_pandapower("wscc9"), "dynamics": "typical"}, "duration": 0.1}
    cosim.sweep(scenario, {"duration": np.array([0.1, 0.2])}, out=tmp_path, **HERE)
    assert cosim.load(tmp_path).replay(1).summary["duration"] == 0.2


def test_a_data_frame_may_carry_units_in_its_headings_and_runs_may_come_from_numpy():
    points = pd.DataFrame({f"{LATENCY} (ms)": [2.5]})
    table = cosim.sweep("gen-trip", None, {"duration": 0.1}, table=points, runs=points.count().iloc[0], **HERE).table
    assert table[LATENCY].tolist() == [0.0025]


def test_a_map_of_limits_says_in_words_where_there_is_none():
    vary = {"events.fault.duration": [0.1, 0.2], "agents.ras.then.0.fraction": [0.01, 0.75]}
    study = cosim.sweep("gen-trip", vary, limit=LATENCY, between=(0.2, 0), scan=1, tolerance=0.2, **HERE)
    cells, words = study.figure.data
    assert pd.isna(cells.z).sum() == 3 and list(words.text) == ["always passes", "always passes", "never passes"]

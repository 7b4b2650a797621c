import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.results.result import Result
from tests.support import BUILT_IN, REFERENCE, TWO_BUSES, raw_text


def test_run_writes_the_contracts_files_and_prints_the_summary_alone(command, tmp_path):
    status, output, _ = command(
        "run", "gen-trip", "--out", "a/b", "--csv", "--json", "--seed", 7, "--set", "duration=2 s"
    )
    out, summary = tmp_path / "a" / "b", json.loads(output)
    assert status == 0 and summary == json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["seed"], summary["stable"], summary["lost_synchronism_at"]) == (1, 7, True, None)
    assert sorted(path.name for path in out.iterdir()) == [
        "events.csv",
        "report.html",
        "scenario.yaml",
        "signals.csv",
        "signals.parquet",
        "summary.json",
        "trace.json",
    ]
    signals = pd.read_parquet(out / "signals.parquet")
    pd.testing.assert_frame_equal(signals, pd.read_csv(out / "signals.csv", dtype=float))
    assert {"time", "gen.2/1.pm", "bus.9.f"} <= set(signals) and (signals.time.diff().dropna() > 0).all()
    assert pd.read_csv(out / "events.csv").query("kind == 'trip'").target.tolist() == ["gen.2/1"]
    assert cosim.run(out / "scenario.yaml").signals.equals(signals)


def test_an_unstable_run_is_a_finished_run(command):
    status, output, _ = command("run", "gen-trip", "--set", "network.added_delay=1s")
    assert status == 0 and output.startswith("Unstable")


def test_a_saved_result_opens_whole_and_users_text_stays_text(tmp_path):
    result = cosim.run(
        "clearing-time", {"events": {"=cmd|'x',\"y\"": {"at": 1, "do": "trip", "generator": 3}}}, out=tmp_path
    )
    assert pd.read_csv(tmp_path / "events.csv").source[0] == "'=cmd|'x',\"y\""
    again = cosim.load(tmp_path)
    assert again.events.equals(result.events) and again.signals.equals(result.signals) and str(again) == str(result)


def test_only_an_earlier_results_files_are_replaced(command, tmp_path):
    command("run", "clearing-time", "--out", "out", "--csv")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert command("run", "gen-trip", "--out", "out")[0] == 0
    assert (tmp_path / "out" / "notes.txt").exists() and not (tmp_path / "out" / "signals.csv").exists()
    for name in ("scenario.yaml", "summary.json"):
        (tmp_path / name).write_text("{}")
        status, _, errors = command("run", "gen-trip", "--out", ".")
        assert status == 2 and "left alone" in errors and (tmp_path / name).read_text() == "{}"
        (tmp_path / name).unlink()


def test_a_run_is_refused_a_studys_folder(command, tmp_path):
    command("sweep", "clearing-time", "--vary", "duration=0.1s", "--workers", 1, "--out", "study")
    before = sorted((tmp_path / "study").rglob("*"))
    status, _, errors = command("run", "clearing-time", "--out", "study")
    assert status == 2 and "study holds a study" in errors
    with pytest.raises(cosim.InputError, match="holds a study"):
        cosim.run("clearing-time", {"duration": 0.1}).save(tmp_path / "study")
    assert sorted((tmp_path / "study").rglob("*")) == before and len(cosim.load("study").runs) == 1


def test_a_failure_while_writing_leaves_the_earlier_result_as_it_was(tmp_path, monkeypatch):
    cosim.run("clearing-time", out=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Result, "_write_events", full)
    with pytest.raises(cosim.InputError, match="No space"):
        cosim.run("gen-trip", out=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_power_flow_that_fails_exits_with_1_and_check_still_prints(command, tmp_path):
    (tmp_path / "heavy.raw").write_text(raw_text(**TWO_BUSES, branch="1,2,'1',0,0.2", load="2,'1',1,1,1,900"))
    status, output, errors = command("check", "heavy.raw", "--json")
    assert (status, json.loads(output)["converged"]) == (1, False) and "heavy.raw:5" in errors
    assert command("check", "heavy.raw")[0] == 1
    page = (tmp_path / "out" / "heavy-check.html").read_text(encoding="utf-8")
    assert "The power flow of heavy.raw fails." in page and "heavy.raw:5" in page
    assert command("run", "clearing-time", "--set", "grid.case=" + str(tmp_path / "heavy.raw"))[0] == 1


def test_check_gives_each_bus(command):
    found = json.loads(command("check", "wscc9", "--json")[1])
    assert found["buses"]["5"] == approx({"vm": 0.996, "va_deg": -4.0}, abs=0.02) and found["warnings"] == []


def test_limit_reports_every_change_and_null_when_there_is_none(command):
    uneven = ("--set", "events.fault.duration=180ms", "--set", "agents.ras.then.0.fraction=0.5")
    found = json.loads(
        command(
            "limit",
            "gen-trip",
            "--vary",
            "network.links.downlink.latency",
            "--between",
            "0ms",
            "300ms",
            *uneven,
            "--json",
        )[1]
    )
    assert len(found["changes"]) > 1 and found["limit"] == found["changes"][0]["limit"]
    for change in found["changes"]:
        settings = {"events.fault.duration": 0.18, "agents.ras.then.0.fraction": 0.5}
        verdicts = [
            cosim.run("gen-trip", settings | {"network.links.downlink.latency": end}).passed
            for end in change["between"]
        ]
        assert verdicts == [change["becomes"] == "failed", change["becomes"] == "passed"]
    none = command("limit", "gen-trip", "--vary", "agents.pdc.wait", "--between", "0ms", "5ms", "--scan", 2, "--json")
    assert (none[0], json.loads(none[1])["limit"]) == (0, None)


def test_limit_takes_fractions_whole_numbers_and_a_falling_range():
    least = cosim.limit("gen-trip", "agents.ras.then.0.fraction", ("100%", "0"), scan=5).limit
    assert [cosim.run("gen-trip", {"agents.ras.then.0.fraction": least + step}).passed for step in (0, -0.001)] == [
        True,
        False,
    ]
    lossy = {"events.x": "{at: 1.2 s, do: degrade, link: downlink, loss: 1, duration: 75 ms}"}
    assert cosim.limit("gen-trip", "agents.ras.retries", (0, 10), lossy).limit == 3
    with pytest.raises(cosim.InputError, match="expected a time"):
        cosim.limit("gen-trip", "agents.pdc.wait", ("0 ms", "5 MW"))


@pytest.mark.parametrize(
    ("words", "remedy"), [("sherwood --case a.raw", "Leave out --case"), ("shrestha --dynamics a.dyr", "Add --case")]
)
def test_reproduce_refuses_an_option_that_it_would_not_use(command, words, remedy):
    status, _, errors = command("reproduce", *words.split())
    assert status == 2 and remedy in errors


def test_new_copies_an_example_and_overwrites_nothing(command, tmp_path):
    assert "gen-trip" in json.loads(command("examples", "--json")[1])
    assert command("new", "gen-trip")[0] == 0
    assert (tmp_path / "gen-trip.yaml").read_bytes() == (BUILT_IN / "examples" / "gen-trip.yaml").read_bytes()
    assert command("new", "gen-trip")[0] == command("new", "gen-trap")[0] == 2


@pytest.mark.parametrize(
    ("name", "spoiler"),
    [
        ("wide-area", {"network.added_delay": "9 s"}),
        ("redundant-paths", {"agents.pmu7.transport": "udp"}),
        ("congested-link", {"network.links.uplink.discipline": "drop-tail"}),
    ],
)
def test_the_examples_show_what_they_say(name, spoiler):
    assert cosim.run(name).passed and not cosim.run(name, spoiler).passed


def python(folder, code):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=False)


def test_a_users_file_that_shadows_a_package_is_named(tmp_path):
    (tmp_path / "grid.py").write_text("")
    assert 'grid.py shadows the package "grid"' in python(tmp_path, "import cosim").stderr


def test_heavy_libraries_are_imported_only_where_used(tmp_path):
    heavy = "print(sorted({'pandas', 'pandapower', 'plotly', 'mosaik', 'numba'} & set(sys.modules)))"
    done = python(tmp_path, f"import sys, cosim.cli; {heavy}; cosim.run('gen-trip', out='o'); {heavy}")
    assert done.stdout.splitlines() == ["[]", "['numba']"]


@pytest.mark.parametrize("name", sorted(path.name for path in REFERENCE.glob("dynamics/*/")) or [None])
def test_each_reference_trajectory_is_met(reference, name):
    from benchmarks.dynamics import share_of_tolerance

    folder = reference / "dynamics" / name
    assert share_of_tolerance(cosim.run(folder / "scenario.yaml"), folder) <= 1


def test_a_default_record_that_is_too_large_is_thinned_and_one_that_was_asked_for_is_refused(monkeypatch):
    whole = cosim.run("gen-trip")
    monkeypatch.setattr("cosim.simulation.recording.THINNED_SAMPLES", 2000)
    thinned = cosim.run("gen-trip")
    assert list(thinned.signals) == list(whole.signals)
    assert 1500 < thinned.signals.size < 2400  # with the rows at the switchings
    assert thinned.signals.iloc[-1].equals(whole.signals.iloc[-1])
    assert "so there is one every 0.1 s" in thinned.summary["warnings"][0]
    assert cosim.run("gen-trip", {"record": ["gen.*", "bus.*"]}).signals.equals(whole.signals)
    monkeypatch.setattr("cosim.simulation.recording.MAX_SAMPLES", 5000)
    with pytest.raises(cosim.InputError, match="would record"):
        cosim.run("gen-trip", {"record": ["gen.*", "bus.*"]})


def test_a_long_run_shows_its_progress_apart_from_its_json(command, monkeypatch):
    monkeypatch.setattr("cosim.simulation.meter.PATIENCE_S", 0)
    monkeypatch.setattr("cosim.common.progress.LINE_EVERY_S", 0)
    _, output, errors = command("run", "gen-trip", "--json")
    assert json.loads(output)["stable"]
    assert "simulated seconds: 3 of 4" in errors

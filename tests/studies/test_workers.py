"""However it is run, and whatever dies, a sweep gives one table."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pandas as pd
import pytest

import cosim
from cosim.scenario.document import Document
from cosim.studies.rows import Job
from cosim.studies.workers import local_workers
from tests.support import BUILT_IN

AGENT = """
import os
from pathlib import Path

from agents import Agent, Trip
from helper import SHARE


class Scheme(Agent):
    crash: str = "no"
    fired = False

    def on_frame(self, frame):
        if self.crash == "raise":
            raise ValueError("as asked")
        if self.crash.endswith("once") and not Path(self.crash).exists():
            Path(self.crash).touch()
            os._exit(1)
        if self.crash == "always":
            os._exit(1)
        if frame.value("branch.7-5.closed") == 0 and not self.fired:
            self.fired = True
            self.command(Trip(2, SHARE))
"""
VARY = ["network.added_delay=0ms:90ms:10ms", "agents.ras.crash=no,raise"]
WORDS = ["sweep", "study.yaml", "--vary", VARY[0], "--vary", VARY[1], "--runs", "6", "--out", "s"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A scenario with its own case, trace and agent, and a module that the agent imports."""
    folder = tmp_path_factory.mktemp("home")
    (folder / "data").mkdir()
    for suffix in ("raw", "dyr"):
        shutil.copy(BUILT_IN / "cases" / f"wscc9.{suffix}", folder / "data" / f"mine.{suffix}")
    (folder / "scheme.py").write_text(AGENT)
    (folder / "helper.py").write_text("SHARE = 0.75\n")
    (folder / "trace.csv").write_text("latency_ms\n12\n17\n")
    text = (BUILT_IN / "examples" / "gen-trip.yaml").read_text()
    text = text.replace("case: wscc9", f"case: data/mine.raw\n  dynamics: {folder}/data/mine.dyr")
    text = text.replace("latency: 15 ms", "latency: {trace: trace.csv}")
    start, end = text.index("    type: event-ras"), text.index("  breaker:")
    (folder / "study.yaml").write_text(f"{text[:start]}    type: scheme:Scheme\n    node: centre\n{text[end:]}")
    return folder


@pytest.fixture(scope="module")
def expected(home):
    table = cosim.sweep(home / "study.yaml", VARY, runs=6, workers=1, progress=False).table
    assert table.error.str.contains("scheme.py:15: .*as asked").sum() == 60 and set(table.passed) == {None, True, False}
    return table


def test_two_workers_give_the_same_table(home, expected):
    pd.testing.assert_frame_equal(
        cosim.sweep(home / "study.yaml", VARY, runs=6, workers=2).table, expected, check_exact=True
    )


def stored(folder):
    journal = folder / "rows.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_a_sweep_resumes_after_ctrl_c_and_after_a_kill(home, expected, command, monkeypatch):
    monkeypatch.chdir(home)
    for how in (signal.SIGINT, signal.SIGKILL):
        before = stored(home / "s")
        with subprocess.Popen([sys.executable, "-m", "cosim", *WORDS], stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: stored(home / "s") > before + 10, process)  # noqa: B023
            process.send_signal(signal.SIGSTOP)
            assert "another process is running" in command(*WORDS)[2]
            process.send_signal(how)
            process.send_signal(signal.SIGCONT)
            errors = process.communicate(timeout=60)[1]  # which also waits for the workers to let go
        assert "Traceback" not in errors and ("the same command resumes" in errors) == (how == signal.SIGINT)
    with (home / "s" / "rows.jsonl").open("a") as journal:
        journal.write('{"run": 119, "netw')
    partial = cosim.load(home / "s")
    assert 20 < len(partial) < 120 and not partial.summary["finished"]
    status, _, errors = command(*WORDS)
    assert status == 0 and f"Resuming, with {len(partial)} rows" in errors
    pd.testing.assert_frame_equal(pd.read_parquet(home / "s" / "runs.parquet"), expected, check_exact=True)


def test_a_dead_worker_costs_no_row_and_a_run_that_always_kills_it_is_one(home, tmp_path):
    crashes = ["no", str(tmp_path / "once"), "always", "no"]
    table = cosim.sweep(home / "study.yaml", {"agents.ras.crash": crashes}, workers=2).table
    assert table.passed.tolist() == [True, True, None, True] and "died" in table.error[2]


@contextmanager
def dask(folder, *words):
    command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
    options = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
    with subprocess.Popen([*command, *options], cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_dask_cluster_that_cannot_see_the_files_gives_the_same_table(home, expected, tmp_path, monkeypatch):
    """The files are moved away once the study has gathered them. One of the two workers dies on the way."""
    from cosim.studies.cluster import Cluster

    def rows_with_the_files_hidden(self, task, jobs, rows=Cluster.rows):
        hidden = home.rename(home.with_name("hidden"))
        try:
            for count, row in enumerate(rows(self, task, jobs)):
                if count == 30:
                    doomed.kill()
                yield row
        finally:
            hidden.rename(home)

    monkeypatch.setattr(Cluster, "rows", rows_with_the_files_hidden)
    worker = ("worker", "--no-nanny", "--nthreads", "2", "--local-directory", str(tmp_path))
    with dask(tmp_path, "scheduler", "--port", "0") as scheduler:
        wait_until(
            lambda: (tmp_path / "scheduler.json").exists() and (tmp_path / "scheduler.json").stat().st_size, scheduler
        )
        with dask(tmp_path, *worker), dask(tmp_path, *worker) as doomed:
            address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
            table = cosim.sweep(home / "study.yaml", VARY, runs=6, scheduler=address).table
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr("cosim.studies.cluster.CONNECT_WITHIN_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(cosim.InputError, match="no Dask scheduler answers"):
            cosim.sweep("gen-trip", scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def process_after_a_nap(document):
    time.sleep(document.data["nap"])
    return {"process": os.getpid()}


def test_slow_jobs_after_many_quick_ones_are_all_done_and_shared_between_the_workers():
    """The quick ones make batches so large that one could hold all the slow ones."""
    naps_s = [0] * 3000 + [0.1] * 8 + [0] * 20
    jobs = [Job(run, {}, {"nap": nap_s}) for run, nap_s in enumerate(naps_s)]

    with closing(local_workers(Document.open({}), 2)) as workers:
        rows = list(workers.rows(process_after_a_nap, jobs))

    assert sorted(row["run"] for row in rows) == list(range(len(jobs)))
    assert len({row["process"] for row in rows if naps_s[row["run"]]}) == 2

"""Windows, as far as it can be imitated; and studies and caches that someone or something else has touched."""

import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import pytest

import cosim
from cosim.scenario.document import Document
from cosim.studies import store, workers
from cosim.studies.cluster import _Work
from cosim.studies.inputs import Inputs
from cosim.studies.rows import Job
from cosim.studies.verdict_rows import verdict_row
from tests.support import BUILT_IN

QUICK = {"overrides": {"duration": 0.1}, "workers": 1, "progress": False}


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    assert [workers.local_workers(Document.open("gen-trip"), count)._count for count in (None, 100, 8)] == [61, 61, 8]


@pytest.mark.parametrize("anchor", ["C:", "\\\\server\\share"])
def test_a_worker_finds_the_files_of_a_windows_client(tmp_path, anchor):
    for suffix in ("raw", "dyr"):
        (tmp_path / f"mine.{suffix}").write_bytes((BUILT_IN / "cases" / f"wscc9.{suffix}").read_bytes())
    folder = anchor + str(tmp_path).replace("/", "\\")
    data = {"grid": {"case": f"{folder}\\mine.raw", "dynamics": "..\\mine.dyr"}, "duration": "0.1 s"}
    inputs = Inputs.gather(Document(data, "s.yaml", tmp_path), tmp_path.glob("mine.*"))
    sent = pickle.dumps(inputs, protocol=0)
    assert b"Path" not in sent
    received = pickle.loads(sent.replace(f"V{tmp_path}\n".encode(), f"V{folder}/sub\n".replace("\\", "/").encode()))
    for path in tmp_path.glob("mine.*"):
        path.unlink()
    row = _Work(verdict_row, Job(0, {}, {}), f"from {anchor}", cosim.__version__)(received)
    assert (row["error"], row["passed"]) == (None, True)


def test_a_study_is_locked_on_windows(tmp_path, monkeypatch):
    def taken(*_):
        raise PermissionError

    monkeypatch.setattr(store, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", locks := SimpleNamespace(LK_NBLCK=2, locking=taken))
    with pytest.raises(cosim.InputError, match="another process"):
        cosim.sweep("gen-trip", out=tmp_path, **QUICK)
    locks.locking = lambda *_: None
    assert cosim.sweep("gen-trip", out=tmp_path, **QUICK).summary["runs"] == 1


@pytest.mark.parametrize("name", [".study.html.part", "study.html", "rows.jsonl", "runs.csv"])
def test_no_write_follows_a_link_out_of_a_study(tmp_path, name):
    cosim.sweep("gen-trip", out=tmp_path / "theirs", **QUICK)
    (tmp_path / "mine.txt").write_text("keep")
    (tmp_path / "theirs" / name).unlink(missing_ok=True)
    (tmp_path / "theirs" / name).symlink_to(tmp_path / "mine.txt")
    try:
        cosim.sweep("gen-trip", out=tmp_path / "theirs", csv=True, **QUICK)
    except cosim.InputError as error:
        assert "is a link" in str(error)
    assert (tmp_path / "mine.txt").read_text() == "keep"


def test_a_replay_tells_of_python_before_it_runs_it_and_unpacks_through_no_link(tmp_path, capsys):
    source = "import sys\nfrom agents import Agent\nclass A(Agent): pass\nprint('running', file=sys.stderr)"
    (tmp_path / "theirs.py").write_text(source)
    (tmp_path / "s.yaml").write_text("extends: gen-trip\nagents: {a: {type: 'theirs:A', node: centre}}")
    cosim.sweep(tmp_path / "s.yaml", out=tmp_path / "study", **QUICK)
    (tmp_path / "theirs.py").unlink()
    capsys.readouterr()
    cosim.replay(tmp_path / "study", 0)
    notice, run = capsys.readouterr().err.splitlines()
    assert ("holds Python code" in notice, run) == (True, "running")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "study" / "inputs").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(cosim.InputError, match="leads out"):
        cosim.replay(tmp_path / "study", 0, out=tmp_path / "run")
    assert not list((tmp_path / "elsewhere").iterdir())


KERNEL = """
from grid.dynamics.compiling import kernel
@kernel
def twice(x):
    return 2 * x
print(twice(21))
"""


def test_a_damaged_compile_cache_is_rebuilt(tmp_path):
    def answer():
        environment = os.environ | {"COSIM_CACHE": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, tmp_path / "k.py"], env=environment, capture_output=True).stdout

    (tmp_path / "k.py").write_text(KERNEL)
    assert answer() == b"42\n"
    for pattern, share in (("*.nbi", 0), ("*.nbc", 0.5)):
        (file,) = (tmp_path / "cache").rglob(pattern)
        whole = file.stat().st_size
        os.truncate(file, int(share * whole))
        assert answer() == b"42\n"
        assert file.stat().st_size > 0.9 * whole

import shutil
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.support import REFERENCE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def reference():
    if not REFERENCE.exists():
        pytest.skip("the reference data in ../shared are not there")
    return REFERENCE


@pytest.fixture
def faults(reference):
    """Inputs that once gave a wrong answer."""
    return reference.parent / "faults"


@pytest.fixture
def tshark():
    return shutil.which("tshark") or pytest.skip("tshark is not installed")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `cosim` with some words in an empty folder, and gives its exit status, output and errors."""
    from cosim.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["cosim", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return call

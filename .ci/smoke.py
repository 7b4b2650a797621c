"""Uses each dependency once, through an installed grid-cosim, and checks an answer that needs it.

It writes its files into the current folder.
"""

import math
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandapower

import cosim

WSCC9_LEAST_COST = 1132.18


def command(*words: str) -> None:
    """Run `cosim` in a process of its own, and fail if it does."""
    subprocess.run(
        [sys.executable, "-m", "cosim", *words],
        check=True,
        stdout=subprocess.DEVNULL,
    )


def check_runs() -> None:
    """Store a run and load it, run on mosaik, and run a scheme that splits the grid."""
    command("run", "--help")
    command("run", "gen-trip", "--out", "result", "--csv")
    assert cosim.load("result").passed

    on_mosaik = cosim.run("gen-trip", {"duration": 1.5}, engine="mosaik")
    assert on_mosaik.summary["actions"]

    assert cosim.run("islanding").passed


def check_analyses() -> None:
    """Solve an optimal power flow, and search for a cascade."""
    dispatch = cosim.dispatch("wscc9")
    assert math.isclose(dispatch.cost, WSCC9_LEAST_COST, abs_tol=0.01)
    assert cosim.cascade("zaag10", worst=1).summary


def check_sweep_from_workbook() -> None:
    """Sweep over two delays, of which the scheme survives only the first."""
    book = openpyxl.Workbook()
    book.active.append(["network.added_delay (ms)"])
    book.active.append([0])
    book.active.append([100])
    book.save("points.xlsx")
    command("sweep", "gen-trip", "--table", "points.xlsx", "--out", "study")
    study = cosim.load("study")
    assert study["passed"].tolist() == [True, False]


def check_pandapower() -> None:
    """Export a case, change its loads, and solve it in both programs."""
    net = cosim.to_pandapower("wscc9")
    net.load["const_z_p_percent"] = 100.0
    net.load["const_z_q_percent"] = 100.0
    pandapower.to_json(net, "net.json")
    pandapower.runpp(net, numba=False)
    theirs_pu = net.res_bus.vm_pu[5]

    checked = cosim.check(Path("net.json"))
    ours_pu = checked.summary["buses"]["5"]["vm"]
    assert math.isclose(ours_pu, theirs_pu, abs_tol=1e-6)


if __name__ == "__main__":
    check_runs()
    check_analyses()
    check_sweep_from_workbook()
    check_pandapower()

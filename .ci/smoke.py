"""Uses each dependency once, through an installed grid-cosim, and checks an answer that depends on it."""

import math
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandapower

import cosim


def command(*words: str) -> None:
    subprocess.run([sys.executable, "-m", "cosim", *words], check=True, stdout=subprocess.DEVNULL)


command("run", "--help")
command("run", "gen-trip", "--out", "result", "--csv")
assert cosim.load("result").passed
assert cosim.run("gen-trip", {"duration": 1.5}, engine="mosaik").summary["actions"]
assert cosim.run("islanding").passed
assert math.isclose(cosim.dispatch("wscc9").cost, 1132.18, abs_tol=0.01)
assert cosim.cascade("zaag10", worst=1).summary

book = openpyxl.Workbook()
for row in (["network.added_delay (ms)"], [0], [100]):
    book.active.append(row)
book.save("points.xlsx")
command("sweep", "gen-trip", "--table", "points.xlsx", "--out", "study")
assert cosim.load("study")["passed"].tolist() == [True, False]

net = cosim.to_pandapower("wscc9")
net.load["const_z_p_percent"] = net.load["const_z_q_percent"] = 100.0
pandapower.to_json(net, "net.json")
pandapower.runpp(net, numba=False)
assert math.isclose(
    cosim.check(Path("net.json")).summary["buses"]["5"]["vm"], net.res_bus.vm_pu[5], abs_tol=1e-6
)

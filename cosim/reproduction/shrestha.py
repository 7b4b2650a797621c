"""Shrestha's Tables 6.2, 6.3, 6.7, 6.12 and 6.14, and with the 145-bus case 6.9, 6.10 and 6.15, beside ours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cosim.analyses.checking import check
from cosim.analyses.dispatching import ITERATION_HEADINGS, dispatch, iteration_table
from cosim.analyses.shedding import shed
from cosim.common.text import columns, fixed
from cosim.results.finding import Finding

# PeC, the start, return and unstable angles, the margin, the most margin, and the cost.
ITERATIONS = {
    "6.2": [
        (151.84, 7.12, None, 159.76, -0.535, 0.253, 1132.176),
        (149.56, 6.54, None, 160.66, -0.380, 0.239, 1132.279),
        (143.09, 4.92, 149.49, 161.12, 0.039, 0.205, 1133.690),
    ],
    "6.9": [
        (3969.31, 34.29, None, 139.17, -7.336, 2.109, 0.0),
        (3770.84, 30.78, None, 152.19, -4.124, 1.956, 2005.60),
        (3482.30, 27.39, 150.90, 194.99, 0.851, 1.819, 3911.93),
    ],
    "6.10": [
        (19361.43, 18.99, None, 150.46, -23.097, 5.06, 0.0),
        (18393.36, 11.42, None, 164.92, -5.346, 4.89, 10415.47),
        (17723.25, 5.63, 133.85, 152.28, 4.301, 4.77, 17957.69),
    ],
}
COSTS = {"6.3": (1132.18, 1133.69, 1137.56), "6.7": (60918.77, 60964.30, 60932.41)}  # base, A and B
# By bus and number of units: the cost of shedding, and whether it is then stable.
SHEDDING = {
    "6.12": "34 1 1494.1 S, 33 1 1621.6 U, 36 1 2108.9 S, 35 1 2626.9 S, 34 2 2874.7 S, 33 2 3194.2 U, 36 2 4313.5 U, "
    "34 3 4370.6 S, 33 3 4973.2 U, 35 2 5469.2 U",
    "6.14": "36 1 1322.1 S, 34 1 1515.9 S, 33 1 1838.5 U, 36 2 2544.0 U, 34 2 2891.1 S, 35 1 3144.6 S, 33 2 3565.0 U, "
    "34 3 4394.2 S, 33 3 5452.2 U, 35 2 6598.5 U",
    # The thesis numbers its machines in two ways; these are the buses whose outputs match the printed ones best.
    "6.15": "99 1 3600 U, 97 1 32400 U, 108 1 33100 U, 122 1 33400 S, 67 1 49600 S, 112 1 65800 U, 93 1 71100 S, "
    "104 1 102500 S, 106 1 112500 S, 124 1 176800 U, 121 1 214900 U, 105 1 635100 S, 110 1 865800 U, 111 1 3960600 S",
}
COST_FUNCTION_II = (
    *((0.0153, 5.9), (0.0101, 2.7), (0.0094, 1.8), (0.0108, 1.7), (0.0108, 3.2)),
    *((0.0080, 2.8), (0.0104, 6.7), (0.0093, 3.6), (0.0091, 3.7), (0.0064, 3.9)),
)
HEADROOM_MW = (
    100  # the thesis takes the 145-bus limits from MATPOWER, where each is this above the output
)
UNITS = {33: 3, 34: 3, 35: 2, 36: 2}
NINE_BUS = {
    "case": "wscc9",
    "models": {k: {"GENCLS": {"D": d}} for k, d in ((1, 1.254), (2, 0.679), (3, 0.479))},
}
THIRTY_NINE_BUS = {
    "case": "ieee39",
    "models": {"all": {"TGOV1": None}},
}  # the thesis has no governors here
SIXTEEN_MACHINE_FAULT_S = 0.13  # the printed 0.1 s is stable on our machines


def scenario(grid: dict[str, Any], bus: int, duration_s: float, *opened: str) -> dict[str, Any]:
    fault = {"at": 0.1, "do": "fault", "bus": bus, "duration": duration_s, "open": list(opened)}
    return {"grid": grid, "duration": 5.1 + duration_s, "events": {f"bus {bus}": fault}}


def tables(case: str | Path | None, dynamics: str | Path | None) -> Finding:
    found: dict[str, Any] = {}
    parts = list(_small_systems(found))
    if case is None:
        parts.append("For Tables 6.9, 6.10 and 6.15, give the 145-bus system with --case FILE.raw.")
    else:
        parts += _large_system(found, Path(case), Path(dynamics or Path(case).with_suffix(".dyr")))
    ratios = [
        ours / printed
        for number in COSTS
        for ours, printed in zip(
            _premiums(found[number]["ours"]), _premiums(COSTS[number]), strict=True
        )
    ]
    verdict = (
        f"What stability adds to the cost of a dispatch is {min(ratios):.2g} to {max(ratios):.2g} times as much here "
        f"as in Tables {' and '.join(COSTS)}."
    )
    return Finding({"tables": found, "warnings": []}, "\n\n".join(parts), verdict=verdict)


def _premiums(costs: Sequence[float]) -> list[float]:
    """What each secure dispatch costs above the first, which has no regard to stability. The method finds this."""
    return [cost - costs[0] for cost in costs[1:]]


def _small_systems(found: dict[str, Any]) -> Iterator[str]:
    nine = [
        dispatch(scenario(NINE_BUS, *fault)).summary
        for fault in ((7, 0.35, "7-5"), (9, 0.3, "9-6"))
    ]
    yield _iterations(found, "6.2", "9 buses, a fault at bus 7", nine[0])
    yield _costs(found, "6.3", "9 buses", nine)
    faults = (4, 0.25, "4-5"), (21, 0.16, "21-22")
    yield _costs(
        found,
        "6.7",
        "39 buses",
        [dispatch(scenario(THIRTY_NINE_BUS, *fault)).summary for fault in faults],
    )
    second = {
        f"{bus}/{unit + 1}": {"cost": [a * UNITS.get(bus, 1), b, 0]}
        for bus, (a, b) in enumerate(COST_FUNCTION_II, 30)
        for unit in range(UNITS.get(bus, 1))
    }
    for number, costs in (("6.12", {}), ("6.14", second)):
        grid = {"case": "ieee39-16", "dispatch": "optimal", "generators": costs}
        title = f"16 machines, with a fault of {SIXTEEN_MACHINE_FAULT_S:g} s, as the printed 0.1 s is stable on ours"
        yield _shedding(
            found, number, title, scenario(grid, 16, SIXTEEN_MACHINE_FAULT_S, "16-17/1", "16-17/2")
        )


def _large_system(found: dict[str, Any], case: Path, dynamics: Path) -> Iterator[str]:
    grid = {
        "case": case,
        "dynamics": dynamics,
        "objective": "redispatch",
        "voltage_limits": {"within": 0.05},
    }
    outputs = check(case).summary["generators"]
    grid["generators"] = {
        name: {"max": unit["p_mw"] + HEADROOM_MW} for name, unit in outputs.items()
    }
    for number, fault in (("6.9", (7, 0.14, "7-6")), ("6.10", (25, 0.24, "25-27/1"))):
        ours = dispatch(scenario(grid, *fault)).summary
        yield _iterations(found, number, f"145 buses, a fault at bus {fault[0]}", ours)
    yield _shedding(found, "6.15", "145 buses", scenario(grid, 25, 0.205, "25-12/1", "25-12/2"))


def _iterations(found: dict[str, Any], number: str, title: str, ours: dict[str, Any]) -> str:
    found[number] = {"ours": ours["iterations"], "printed": ITERATIONS[number]}
    rows = [
        [str(k), *(fixed(x, 3 if n in (4, 5) else 2) for n, x in enumerate(row))]
        for k, row in enumerate(ITERATIONS[number], 1)
    ]
    printed = columns(["#", *ITERATION_HEADINGS], rows)
    return f"Table {number}: {title}. Ours:\n{iteration_table(ours['iterations'])}\nPrinted:\n{printed}"


def _costs(found: dict[str, Any], number: str, title: str, cases: Sequence[dict[str, Any]]) -> str:
    ours = [cases[0]["iterations"][0]["cost"], *(each["cost"] for each in cases)]
    found[number] = {"ours": ours, "printed": COSTS[number]}
    printed = COSTS[number]
    rows = [
        [name, fixed(cost), fixed(theirs), fixed(cost - ours[0]), fixed(theirs - printed[0])]
        for name, cost, theirs in zip(("base", "A", "B"), ours, printed, strict=True)
    ]
    return f"Table {number}: {title}, in $/h.\n{columns(['case', 'ours', 'printed', 'for stability', 'printed'], rows)}"


def _shedding(found: dict[str, Any], number: str, title: str, source: dict[str, Any]) -> str:
    entries = (entry.split() for entry in SHEDDING[number].split(", "))
    printed = {
        (bus, int(count)): (float(cost), verdict == "S") for bus, count, cost, verdict in entries
    }
    units = [f"{bus}/{k + 1}" for bus, count in printed for k in range(count)]
    (ours,) = (
        shed(source, after=0.1, generators=units, try_all=True).summary["contingencies"].values()
    )
    words, rows = {True: "stable", False: "unstable", None: "-"}, []
    for each in ours["choices"]:
        cost, stable = printed.get(
            (each["units"][0].partition("/")[0], len(each["units"])), (None, None)
        )
        each["printed"] = {"cost": cost, "stable": stable}
        amounts = fixed(each["shed_mw"]), fixed(each["cost"]), fixed(cost)
        rows.append([" + ".join(each["units"]), *amounts, words[each["stable"]], words[stable]])
    found[number] = ours
    table = columns(["units", "MW", "cost of shedding", "printed", "then", "printed"], rows)
    choice = f"The cost before is {fixed(ours['cost_before'])} $/h, and we trip {' + '.join(ours['trip'])}."
    return f"Table {number}: {title}. {choice}\n{table}"

"""Our own versions of Shrestha's tables, beside the printed ones.

They are Tables 6.2, 6.3, 6.7, 6.12 and 6.14, and with the 145-bus case 6.9, 6.10 and 6.15.
"""

from __future__ import annotations

from pathlib import Path
from textwrap import wrap
from typing import Any, NamedTuple

from cosim.analyses.basis import with_basis
from cosim.analyses.checking import check
from cosim.analyses.dispatch.analysis import dispatch
from cosim.analyses.dispatch.text_summary import ITERATION_HEADINGS, iteration_table
from cosim.analyses.shedding import shed
from cosim.common.text import columns, fixed
from cosim.reproduction.shrestha_differences import DIFFERENCES, LARGE_SYSTEM_DIFFERENCES
from cosim.reproduction.shrestha_printed import COST_FUNCTION_II, COSTS, ITERATIONS, SHEDDING
from cosim.results.finding import Finding
from grid.names import bus_of

FAULT_AT_S = 0.1
WATCHED_S = 5.0  # after the fault is cleared
TRIP_AFTER_S = 0.1  # likewise

NINE_BUS = {
    "case": "wscc9",
    "models": {
        1: {"GENCLS": {"D": 1.254}},
        2: {"GENCLS": {"D": 0.679}},
        3: {"GENCLS": {"D": 0.479}},
    },
}
# The thesis has no governors here.
THIRTY_NINE_BUS = {"case": "ieee39", "models": {"all": {"TGOV1": None}}}

SIXTEEN_MACHINE_FAULT_S = 0.13  # the printed 0.1 s is stable on our machines
UNITS_BY_BUS = {33: 3, 34: 3, 35: 2, 36: 2}  # where a plant of that system has more than one

# The thesis takes the 145-bus limits from MATPOWER, where each is this much above the output.
HEADROOM_MW = 100

TEXT_WIDTH = 100
_FAULTS_BY_TABLE = {
    "6.3": ("9 buses, A: at bus 7", "9 buses, B: at bus 9"),
    "6.7": ("39 buses, A: at bus 4", "39 buses, B: at bus 21"),
    "6.9": ("145 buses, A: at bus 7",),
    "6.10": ("145 buses, B: at bus 25",),
}
_STABILITY_WORDS = {True: "stable", False: "unstable", None: "-"}
_SHEDDING_HEADINGS = ("units", "MW", "cost of shedding", "printed", "then", "printed", "acceptable")


class _Premium(NamedTuple):
    """What a dispatch that rides through one fault costs above the cheapest, in $/h."""

    table: str
    fault: str
    ours: float
    printed: float


class _Comparison(NamedTuple):
    """One table of the thesis, with our figures beside its own."""

    number: str
    summary: dict[str, Any]
    text: str


def scenario(grid: dict[str, Any], bus: int, duration_s: float, *opened: str) -> dict[str, Any]:
    """Make a scenario with one fault on a bus, which is cleared by opening some branches."""
    fault = {
        "at": FAULT_AT_S,
        "do": "fault",
        "bus": bus,
        "duration": duration_s,
        "open": list(opened),
    }
    return {
        "grid": grid,
        "duration": FAULT_AT_S + WATCHED_S + duration_s,
        "events": {f"bus {bus}": fault},
    }


@with_basis
def tables(case: str | Path | None, dynamics: str | Path | None) -> Finding:
    """Compute the tables of the built-in systems, and of the 145-bus `case` if it is given."""
    comparisons = _nine_buses() + _thirty_nine_buses() + _sixteen_machines()
    if case is not None:
        dynamics = dynamics or Path(case).with_suffix(".dyr")
        comparisons += _large_system(Path(case), Path(dynamics))
    by_number = {comparison.number: comparison.summary for comparison in comparisons}
    premiums = _premiums(by_number)
    differences = dict(DIFFERENCES)
    if case is not None:
        differences |= LARGE_SYSTEM_DIFFERENCES

    parts = [_premium_text(premiums), _differences_text(differences)]
    parts += [comparison.text for comparison in comparisons]
    if case is None:
        parts.append("For Tables 6.9, 6.10 and 6.15, give the 145-bus system with --case FILE.raw.")
    summary = {
        "premiums": [premium._asdict() for premium in premiums],
        "differences": differences,
        "tables": by_number,
        "warnings": [],
    }
    return Finding(summary, "\n\n".join(parts))


def _premiums(by_number: dict[str, Any]) -> list[_Premium]:
    premiums = []
    for number, printed in COSTS.items():
        ours = by_number[number]["ours"]
        for position, fault in enumerate(_FAULTS_BY_TABLE[number], 1):
            premium = _Premium(
                table=number,
                fault=fault,
                ours=ours[position] - ours[0],
                printed=printed[position] - printed[0],
            )
            premiums.append(premium)
    for number in ("6.9", "6.10"):
        if number not in by_number:
            continue
        iterations = by_number[number]["ours"]
        chosen = next(iteration for iteration in iterations if iteration["chosen"])
        premium = _Premium(
            table=number,
            fault=_FAULTS_BY_TABLE[number][0],
            ours=chosen["cost"] - iterations[0]["cost"],
            printed=ITERATIONS[number][-1].cost - ITERATIONS[number][0].cost,
        )
        premiums.append(premium)
    return premiums


def _premium_text(premiums: list[_Premium]) -> str:
    """The whole costs agree closely whatever the method does, so they would flatter it."""
    ratios = [premium.ours / premium.printed for premium in premiums]
    lines = []
    for premium, ratio in zip(premiums, ratios, strict=True):
        costs = [fixed(premium.ours), fixed(premium.printed)]
        lines.append([premium.table, premium.fault, *costs, fixed(ratio)])
    return (
        f"Our premium for stability is {min(ratios):.2g} to {max(ratios):.2g} times the thesis's.\n"
        "It is what a stable dispatch costs above the cheapest, "
        "and is what the method computes.\n"
        + columns(["table", "fault", "ours ($/h)", "printed", "ratio"], lines)
    )


def _differences_text(differences: dict[str, list[str]]) -> str:
    lines = ["How our set-up differs from the thesis's:"]
    for tables_affected, sentences in differences.items():
        lines.append(f"  {tables_affected}")
        for sentence in sentences:
            lines += wrap(sentence, TEXT_WIDTH, initial_indent="  - ", subsequent_indent="    ")
    return "\n".join(lines)


def _nine_buses() -> list[_Comparison]:
    fault_a = dispatch(scenario(NINE_BUS, 7, 0.35, "7-5")).summary
    fault_b = dispatch(scenario(NINE_BUS, 9, 0.3, "9-6")).summary
    return [
        _compare_iterations("6.2", "9 buses, a fault at bus 7", fault_a),
        _compare_costs("6.3", "9 buses", fault_a, fault_b),
    ]


def _thirty_nine_buses() -> list[_Comparison]:
    fault_a = dispatch(scenario(THIRTY_NINE_BUS, 4, 0.25, "4-5")).summary
    fault_b = dispatch(scenario(THIRTY_NINE_BUS, 21, 0.16, "21-22")).summary
    return [_compare_costs("6.7", "39 buses", fault_a, fault_b)]


def _sixteen_machines() -> list[_Comparison]:
    title = (
        f"16 machines, with a fault of {SIXTEEN_MACHINE_FAULT_S:g} s, "
        "as the printed 0.1 s is stable on ours"
    )
    comparisons = []
    for number, generators in (("6.12", {}), ("6.14", _second_cost_functions())):
        grid = {"case": "ieee39-16", "dispatch": "optimal", "generators": generators}
        faulted = scenario(grid, 16, SIXTEEN_MACHINE_FAULT_S, "16-17/1", "16-17/2")
        comparisons.append(_compare_shedding(number, title, faulted))
    return comparisons


def _second_cost_functions() -> dict[str, Any]:
    """Each unit's, such that the equal units of a plant together cost what the plant does."""
    generators = {}
    for bus, (quadratic, linear) in COST_FUNCTION_II.items():
        count = UNITS_BY_BUS.get(bus, 1)
        for name in _unit_names(bus, count):
            generators[name] = {"cost": [quadratic * count, linear, 0]}
    return generators


def _unit_names(bus: int, count: int) -> list[str]:
    return [f"{bus}/{number}" for number in range(1, count + 1)]


def _large_system(case: Path, dynamics: Path) -> list[_Comparison]:
    outputs = check(case).summary["generators"]
    limits = {name: {"max": unit["p_mw"] + HEADROOM_MW} for name, unit in outputs.items()}
    grid = {
        "case": case,
        "dynamics": dynamics,
        "objective": "redispatch",
        "voltage_limits": {"within": 0.05},
        "generators": limits,
    }
    at_bus_7 = dispatch(scenario(grid, 7, 0.14, "7-6")).summary
    at_bus_25 = dispatch(scenario(grid, 25, 0.24, "25-27/1")).summary
    return [
        _compare_iterations("6.9", "145 buses, a fault at bus 7", at_bus_7),
        _compare_iterations("6.10", "145 buses, a fault at bus 25", at_bus_25),
        _compare_shedding("6.15", "145 buses", scenario(grid, 25, 0.205, "25-12/1", "25-12/2")),
    ]


def _compare_iterations(number: str, title: str, secure: dict[str, Any]) -> _Comparison:
    """`secure` is the summary of our dispatch."""
    lines = []
    for count, printed in enumerate(ITERATIONS[number], 1):
        line = [
            str(count),
            fixed(printed.equivalent_mw),
            fixed(printed.start_deg),
            fixed(printed.return_deg),
            fixed(printed.unstable_deg),
            fixed(printed.margin, 3),
            fixed(printed.enough, 3),
            fixed(printed.cost),
        ]
        lines.append(line)
    text = (
        f"Table {number}: {title}. Ours:\n{iteration_table(secure['iterations'])}\n"
        f"Printed:\n{columns(['#', *ITERATION_HEADINGS], lines)}"
    )
    summary = {"ours": secure["iterations"], "printed": list(map(tuple, ITERATIONS[number]))}
    return _Comparison(number, summary, text)


def _compare_costs(
    number: str, title: str, fault_a: dict[str, Any], fault_b: dict[str, Any]
) -> _Comparison:
    """`fault_a` and `fault_b` are the summaries of our dispatches for the two faults."""
    cheapest = fault_a["iterations"][0]["cost"]
    ours = [cheapest, fault_a["cost"], fault_b["cost"]]
    printed = COSTS[number]
    lines = []
    for name, our_cost, printed_cost in zip(("base", "A", "B"), ours, printed, strict=True):
        line = [
            name,
            fixed(our_cost),
            fixed(printed_cost),
            fixed(our_cost - cheapest),
            fixed(printed_cost - printed[0]),
        ]
        lines.append(line)
    table = columns(["case", "ours", "printed", "for stability", "printed"], lines)
    text = f"Table {number}: {title}, in $/h.\n{table}"
    return _Comparison(number, {"ours": ours, "printed": printed}, text)


def _compare_shedding(number: str, title: str, faulted: dict[str, Any]) -> _Comparison:
    """Try every trip of the units that the thesis tries."""
    printed_trips: dict[tuple[int, int], dict[str, Any]] = {}
    sheddable = []
    for trip in SHEDDING[number]:
        printed_trips[trip.bus, trip.units] = {"cost": trip.cost, "stable": trip.stable}
        sheddable += _unit_names(trip.bus, trip.units)
    found = shed(faulted, after=TRIP_AFTER_S, generators=sheddable, try_all=True)
    (ours,) = found.summary["contingencies"].values()

    # The thesis trips units of one plant only.
    ours["choices"] = [choice for choice in ours["choices"] if len(_plants(choice)) == 1]
    lines = []
    for choice in ours["choices"]:
        units = choice["units"]
        (bus,) = _plants(choice)
        printed = printed_trips.get((bus, len(units)), {"cost": None, "stable": None})
        choice["printed"] = printed
        line = [
            " + ".join(units),
            fixed(choice["shed_mw"]),
            fixed(choice["cost"]),
            fixed(printed["cost"]),
            _STABILITY_WORDS[choice["stable"]],
            _STABILITY_WORDS[printed["stable"]],
            _acceptability(choice),
        ]
        lines.append(line)
    answer = "no trip is acceptable"
    if ours["trip"]:
        answer = f"we trip {' + '.join(ours['trip'])}"
    text = (
        f"Table {number}: {title}. The cost before is {fixed(ours['cost_before'])} $/h, "
        f"and {answer}.\n{columns(_SHEDDING_HEADINGS, lines)}"
    )
    return _Comparison(number, ours, text)


def _plants(choice: dict[str, Any]) -> set[int]:
    return {bus_of(name) for name in choice["units"]}


def _acceptability(choice: dict[str, Any]) -> str:
    """Give the reason where we reject a trip that the thesis's own test would pass."""
    if choice["acceptable"]:
        return "yes"
    if choice["stable"]:
        return f"no: {choice['why']}"
    return "no"

"""A voltage assessment in words, from its summary alone."""

from typing import Any

from cosim.common.text import columns, fixed
from grid.errors import counted, listed

MOST_LISTED = 10  # of the areas, and of the contingencies with and without a solution
NOTABLE_CUT_OFF_MW = 0.5
PER_UNIT_CONTROLS = ("set points", "taps")  # which are shown to more places than powers


def text_summary(summary: dict[str, Any], is_one_contingency: bool) -> str:
    """Describe the one contingency that was asked for, or the ranking, and then the corrections."""
    contingencies = summary["singles"] + summary["doubles"]
    if is_one_contingency:
        only = contingencies[0]
        solution = "a solution" if only["solves"] else "no solution"
        parts = [f"Losing {only['outage']} leaves {solution}: {consequence(only)}."]
    else:
        parts = [_tally(summary), _weakest_areas(summary)]
        for kind in ("singles", "doubles"):
            if summary[kind]:
                parts.append(_worst(kind, summary[kind]))
    for contingency in contingencies:
        if "correction" in contingency:
            parts.append(_correction(contingency))
    master = summary["master"]
    if master:
        saved = fixed(master["losses_saved_mw"], 2)
        parts.append(f"Before any outage, {saved} MW of losses can be saved:\n{_changes(master)}")
    return "\n\n".join(parts)


def consequence(contingency: dict[str, Any]) -> str:
    """Say what a contingency leaves, or why it has no solution and what the remedy is."""
    if contingency["solves"]:
        return _what_is_left(contingency)
    if "add_mvar" in contingency:
        added_mvar = contingency["add_mvar"]
        total_mvar = sum(added_mvar.values())
        return f"loss of control: add {total_mvar:.1f} Mvar at {listed(added_mvar, 5)}"
    return f"clogging: {_shedding(contingency['shed_mw'])}"


def _what_is_left(contingency: dict[str, Any]) -> str:
    facts = []
    if contingency["reserve_left"] is not None:
        share = max(contingency["reserve_left"], 0)
        facts.append(f"{share:.0%} left of {listed(contingency['basin'], 6)}")
    facts.append(f"lowest {contingency['lowest_pu']:.3f} pu")
    if contingency["cut_off_mw"] > NOTABLE_CUT_OFF_MW:
        facts.append(f"{contingency['cut_off_mw']:.0f} MW cut off")
    return "; ".join(facts)


def _shedding(shed_mw: dict[str, float]) -> str:
    loads_mw = {}
    units_mw = {}
    for name, power_mw in shed_mw.items():
        if name.startswith("load"):
            loads_mw[name] = power_mw
        else:
            units_mw[name] = power_mw
    steps = []
    if loads_mw:
        steps.append(f"shed {sum(loads_mw.values()):.0f} MW at {listed(loads_mw, 3)}")
    if units_mw:
        steps.append(f"take off {sum(units_mw.values()):.0f} MW at {listed(units_mw, 3)}")
    return "; ".join(steps) or "no shedding brings it within limits"


def _count_unsolved(contingencies: list[dict[str, Any]]) -> int:
    return sum(not contingency["solves"] for contingency in contingencies)


def _tally(summary: dict[str, Any]) -> str:
    singles = summary["singles"]
    doubles = summary["doubles"]
    return (
        f"{_count_unsolved(singles)} of {len(singles)} single and "
        f"{_count_unsolved(doubles)} of {len(doubles)} double contingencies have no solution."
    )


def _weakest_areas(summary: dict[str, Any]) -> str:
    lines = []
    for area in summary["areas"][:MOST_LISTED]:
        line = [
            listed(area["buses"], 6),
            fixed(area["margin_mvar"], 0),
            listed(area["basin"], 8) or "none",
        ]
        lines.append(line)
    table = columns(["buses", "margin (Mvar)", "reactive reserve basin"], lines)
    areas = counted(len(summary["areas"]), "voltage control area")
    basins = counted(len(summary["basins"]), "basin")
    return f"Of {areas}, with {basins}, the weakest:\n{table}"


def _worst(kind: str, ranked: list[dict[str, Any]]) -> str:
    count = MOST_LISTED + min(_count_unsolved(ranked), MOST_LISTED)
    lines = [[contingency["outage"], consequence(contingency)] for contingency in ranked[:count]]
    return f"The worst {kind}:\n{columns(['outage', 'then'], lines)}"


def _correction(contingency: dict[str, Any]) -> str:
    outage = contingency["outage"]
    correction = contingency["correction"]
    if "error" in correction:
        return f"For {outage} no correction was found: {correction['error']}"
    unit = "MW" if contingency["cause"] == "clogging" else "Mvar"
    attempts = []
    for attempt in correction["attempts"]:
        if attempt["remedy_left"] is None:
            attempts.append(f"{attempt['controls']}: outside limits")
        else:
            attempts.append(f"{attempt['controls']}: {attempt['remedy_left']:.1f} {unit}")
    return (
        f"Correcting {outage} costs {correction['cost']:,.0f} $/h. "
        f"The remedy still needed with {'; and '.join(attempts)}.\n"
        f"{_changes(correction)}"
    )


def _changes(correction: dict[str, Any]) -> str:
    if not correction["changes"]:
        return "  Nothing needs to change."
    lines = []
    for change in correction["changes"]:
        places = 4 if change["control"] in PER_UNIT_CONTROLS else 1
        line = [
            change["control"],
            change["target"],
            fixed(change["before"], places),
            fixed(change["after"], places),
        ]
        lines.append(line)
    return columns(["control", "of", "from", "to"], lines)

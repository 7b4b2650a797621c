"""A voltage assessment in words, from its summary alone."""

from typing import Any

from cosim.common.text import columns, fixed
from grid.errors import counted, listed

MOST_LISTED = 10  # of the areas, and of the contingencies with and without a solution
MOST_UNITS_SHOWN = 6  # of a basin, each with a column for its reserve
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
        parts += _by_basin(summary)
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
    return f"{contingency['cause']}: {_shedding(contingency['shed_mw'])}"


def _what_is_left(contingency: dict[str, Any]) -> str:
    facts = []
    if contingency["reserve_left"] is not None:
        share = max(contingency["reserve_left"], 0)
        facts.append(f"{share:.0%} left of {listed(contingency['basin'], 6)}")
    facts.append(f"lowest {contingency['lowest_pu']:.3f} pu")
    if "frequency_hz" in contingency:
        facts.append(f"{contingency['frequency_hz']:.2f} Hz")
    if "swing_excess_mw" in contingency:
        facts.append(f"the swing bus {contingency['swing_excess_mw']:.0f} MW past its maximum")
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


def _by_basin(summary: dict[str, Any]) -> list[str]:
    """Rank for the weakest basin, and then by how many basins each contingency is worst for."""
    basins = summary["basins"]
    parts = []
    for kind in ("singles", "doubles"):
        if basins and basins[0][kind]:
            parts.append(_worst_for_basin(kind, basins[0]))
    for kind in ("singles", "doubles"):
        hitting = [contingency for contingency in summary[kind] if contingency["basins_hit"]]
        if hitting and len(basins) > 1:
            hitting.sort(key=lambda contingency: -contingency["basins_hit"])
            lines = [[each["outage"], str(each["basins_hit"])] for each in hitting[:MOST_LISTED]]
            table = columns(["outage", "basins"], lines)
            parts.append(f"The {kind} that are among the five worst for the most basins:\n{table}")
    return parts


def _worst_for_basin(kind: str, basin: dict[str, Any]) -> str:
    units = basin["generators"][:MOST_UNITS_SHOWN]
    lines = []
    for effect in basin[kind]:
        reserves = [fixed(effect["reserves_mvar"][name], 1) for name in units]
        share = f"{fixed(100 * effect['reserve_left'], 1)}%"
        lines.append([effect["outage"], share, *reserves])
    table = columns(["outage", "left", *(f"gen.{name}" for name in units)], lines)
    return (
        f"The worst {kind} for the basin of bus {basin['buses'][0]}, with what they leave of its "
        f"{basin['reserve_mvar']:.1f} Mvar:\n{table}"
    )


def _correction(contingency: dict[str, Any]) -> str:
    outage = contingency["outage"]
    correction = contingency["correction"]
    if "error" in correction:
        return f"For {outage} no correction was found: {correction['error']}"
    unit = "MW" if "shed_mw" in contingency else "Mvar"
    attempts = []
    for attempt in correction["attempts"]:
        if attempt["remedy_left"] is None:
            attempts.append(f"{attempt['controls']}: outside limits")
        else:
            attempts.append(f"{attempt['controls']}: {attempt['remedy_left']:.1f} {unit}")
    frequency = ""
    if "frequency_hz" in correction:
        frequency = f", and leaves {correction['frequency_hz']:.2f} Hz"
    return (
        f"Correcting {outage} costs {correction['cost']:,.0f} $/h{frequency}. "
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

"""A voltage assessment in words, from its summary alone."""

from typing import Any

from cosim.common.text import columns, fixed
from grid.errors import counted, listed

LISTED = 10


def account(found: dict[str, Any], single: bool) -> str:
    """`single` if one contingency was asked for, rather than the ranking."""
    rows = found["singles"] + found["doubles"]
    if single:
        (row,) = rows
        parts = [
            f"Losing {row['outage']} leaves {'a' if row['solves'] else 'no'} solution: {outcome(row)}."
        ]
    else:
        parts = [_tally(found), _weakest_areas(found)]
        parts += [_worst(kind, found[kind]) for kind in ("singles", "doubles") if found[kind]]
    parts += [_correction(row) for row in rows if "correction" in row]
    if posture := found["master"]:
        saved = fixed(posture["losses_saved_mw"], 2)
        parts.append(f"Before any outage, {saved} MW of losses can be saved:\n{_changes(posture)}")
    return "\n\n".join(parts)


def outcome(row: dict[str, Any]) -> str:
    """What a contingency leaves; or why it has no solution, and the remedy."""
    if row["solves"]:
        facts = [f"lowest {row['lowest_pu']:.3f} pu"]
        if row["reserve_left"] is not None:
            facts.insert(0, f"{max(row['reserve_left'], 0):.0%} left of {listed(row['basin'], 6)}")
        if row["cut_off_mw"] > 0.5:
            facts.append(f"{row['cut_off_mw']:.0f} MW cut off")
        return "; ".join(facts)
    if "add_mvar" in row:
        return f"loss of control: add {sum(row['add_mvar'].values()):.1f} Mvar at {listed(row['add_mvar'], 5)}"
    loads = {name: mw for name, mw in row["shed_mw"].items() if name.startswith("load")}
    units = {name: mw for name, mw in row["shed_mw"].items() if name not in loads}
    steps = [
        f"{verb} {sum(each.values()):.0f} MW at {listed(each, 3)}"
        for verb, each in (("shed", loads), ("take off", units))
        if each
    ]
    return f"clogging: {'; '.join(steps) or 'no shedding brings it within limits'}"


def _unsolved(rows: list[dict[str, Any]]) -> int:
    return sum(not row["solves"] for row in rows)


def _tally(found: dict[str, Any]) -> str:
    singles, doubles = (
        f"{_unsolved(found[kind])} of {len(found[kind])}" for kind in ("singles", "doubles")
    )
    return f"{singles} single and {doubles} double contingencies have no solution."


def _weakest_areas(found: dict[str, Any]) -> str:
    rows = [
        [
            listed(area["buses"], 6),
            fixed(area["margin_mvar"], 0),
            listed(area["basin"], 8) or "none",
        ]
        for area in found["areas"][:LISTED]
    ]
    areas, basins = (
        counted(len(found["areas"]), "voltage control area"),
        counted(len(found["basins"]), "basin"),
    )
    table = columns(["buses", "margin (Mvar)", "reactive reserve basin"], rows)
    return f"Of {areas}, with {basins}, the weakest:\n{table}"


def _worst(kind: str, ranked: list[dict[str, Any]]) -> str:
    rows = [
        [row["outage"], outcome(row)] for row in ranked[: LISTED + min(_unsolved(ranked), LISTED)]
    ]
    return f"The worst {kind}:\n{columns(['outage', 'then'], rows)}"


def _correction(row: dict[str, Any]) -> str:
    if "error" in (found := row["correction"]):
        return f"For {row['outage']} no correction was found: {found['error']}"
    unit = "MW" if row["cause"] == "clogging" else "Mvar"
    tries = (
        f"{a['controls']}: "
        + ("outside limits" if a["remedy_left"] is None else f"{a['remedy_left']:.1f} {unit}")
        for a in found["attempts"]
    )
    cost = f"Correcting {row['outage']} costs {found['cost']:,.0f} $/h."
    return f"{cost} The remedy still needed with {'; and '.join(tries)}.\n{_changes(found)}"


def _changes(found: dict[str, Any]) -> str:
    rows = []
    for each in found["changes"]:
        places = 4 if each["control"] in ("set points", "taps") else 1
        rows.append(
            [
                each["control"],
                each["target"],
                fixed(each["before"], places),
                fixed(each["after"], places),
            ]
        )
    return columns(["control", "of", "from", "to"], rows) if rows else "  Nothing needs to change."

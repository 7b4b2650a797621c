"""A dispatch in words, from its summary alone."""

from __future__ import annotations

from typing import Any

from cosim.common.text import columns, fixed
from grid.analysis.tscopf import ENOUGH
from grid.errors import listed

MOST_LIMITS_LISTED = 20
MOST_MACHINES_LISTED = 3
ITERATION_HEADINGS = (
    "PeC (MW)",
    "start (deg)",
    "return",
    "unstable",
    "margin",
    "enough",
    "cost ($/h)",
)


def text_summary(summary: dict[str, Any]) -> str:
    """Give the cost, the iterations that led to it, each unit's output, and the binding limits."""
    iterations = summary["iterations"]
    cost = f"{summary['cost']:,.2f} $/h in {summary['objective']}"
    if iterations:
        premium = summary["cost"] - iterations[0]["cost"]
        parts = [
            f"The secure dispatch costs {cost}. "
            f"That is {premium:,.2f} more than with no regard to stability.",
            iteration_table(iterations),
        ]
    else:
        parts = [f"The optimal dispatch costs {cost}."]

    lines = []
    for name, unit in summary["generators"].items():
        lines.append([name, fixed(unit["p_mw"]), fixed(unit["q_mvar"]), fixed(unit["v_pu"], 4)])
    parts.append(columns(["generator", "MW", "Mvar", "pu"], lines))
    if summary["binding"]:
        parts.append(f"At a limit: {listed(summary['binding'], MOST_LIMITS_LISTED)}.")
    return "\n\n".join(parts)


def iteration_table(iterations: list[dict[str, Any]]) -> str:
    """Set out the iterations as Shrestha's Table 6.2 does, with a star on the one that was chosen.

    Contingencies that were always stable are left out, unless all of them were.
    """
    all_names = list(iterations[0]["margins"])
    ever_unstable = []
    for name in all_names:
        if not all(iteration["margins"][name]["stable"] for iteration in iterations):
            ever_unstable.append(name)

    lines = []
    for number, iteration in enumerate(iterations, 1):
        star = "*" if iteration["chosen"] else ""
        for name in ever_unstable or all_names:
            margin = iteration["margins"][name]
            line = [
                f"{number}{star}",
                margin.get("place") or name,
                *_margin_cells(margin),
                fixed(iteration["cost"]),
            ]
            lines.append(line)
    return columns(["#", "fault", "critical", *ITERATION_HEADINGS], lines)


def _margin_cells(margin: dict[str, Any]) -> list[str]:
    in_words = fixed(margin["margin"], 3)
    if margin["swing"] > 1:
        in_words += f" on swing {margin['swing']}"
    if not margin["intersects"]:
        in_words += " with no intersection"
    return [
        listed(margin["critical"], MOST_MACHINES_LISTED),
        fixed(margin["equivalent_mw"]),
        fixed(margin["start_deg"]),
        fixed(margin["return_deg"]),
        fixed(margin["unstable_deg"]),
        in_words,
        fixed(ENOUGH * margin["accelerating_area"], 3),
    ]

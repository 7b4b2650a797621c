"""A cascade in words, from its summary alone."""

from typing import Any

from cosim.common.text import columns, fixed
from grid.errors import counted, listed

MOST_SETS_LISTED = 10
_STAGE_HEADINGS = ("stage", "islands", "MW served", "worst Hz", "shed or tripped", "then trips")


def search_text(summary: dict[str, Any], most: int) -> str:
    """Say how the worst set of up to `most` branches was found, and whether one could be worse."""
    sets = f"set of up to {counted(most, 'branch', 'branches')}"
    if summary["exhaustive"]:
        claim = f"shows that no {sets} is worse than this."
    else:
        claim = f"is not exhaustive: a {sets} may be worse than this."
    if summary["method"] == "milp":
        return f"The mixed-integer problem {claim}"
    lines = []
    for ranked in summary["ranking"][:MOST_SETS_LISTED]:
        lines.append([" + ".join(ranked["outage"]), fixed(ranked["served_mw"], 1)])
    table = columns(["outage", "MW served"], lines)
    return f"A search of {summary['simulated']:,} sets {claim}\n\n{table}"


def text_summary(summary: dict[str, Any]) -> str:
    """Say where the cascade ends, and list its stages."""
    lost = listed(summary["outage"], 9)
    trip_count = sum(map(len, summary["stages"]))
    tripped = counted(trip_count, "branch", "branches")
    islands = counted(summary["islands"], "island")
    served = f"{summary['served_mw']:,.1f} of {summary['demand_mw']:,.1f} MW served"
    headline = f"Losing {lost} trips {tripped} more, and leaves {islands}, with {served}."
    lines = [_stage_line(number, stage) for number, stage in enumerate(summary["history"], 1)]
    return f"{headline}\n\n{columns(_STAGE_HEADINGS, lines)}"


def _stage_line(number: int, stage: dict[str, Any]) -> list[str]:
    overloads = [f"{name} at {loading:.0%}" for name, loading in stage["overloads"].items()]
    return [
        str(number),
        str(stage["islands"]),
        fixed(stage["served_mw"], 1),
        fixed(stage["deviation_hz"], 3),
        listed(stage["disconnected"], 3) or "-",
        listed(overloads, 4) or "nothing",
    ]

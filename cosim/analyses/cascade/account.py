"""A cascade in words, from its summary alone."""

from typing import Any

from cosim.common.text import columns, fixed
from grid.errors import counted, listed

LISTED = 10


def search_account(found: dict[str, Any], most: int) -> str:
    """How the worst set of up to `most` branches was found, and whether another could be worse."""
    sets = f"set of up to {counted(most, 'branch', 'branches')}"
    if found["exhaustive"]:
        claim = f"shows that no {sets} is worse than this."
    else:
        claim = f"is not exhaustive: a {sets} may be worse than this."
    if found["method"] == "milp":
        return f"The mixed-integer problem {claim}"
    rows = [
        [" + ".join(each["outage"]), fixed(each["served_mw"], 1)]
        for each in found["ranking"][:LISTED]
    ]
    return f"A search of {found['simulated']:,} sets {claim}\n\n{columns(['outage', 'MW served'], rows)}"


def account(found: dict[str, Any]) -> str:
    tripped = counted(sum(map(len, found["stages"])), "branch", "branches")
    islands = counted(found["islands"], "island")
    served = f"{found['served_mw']:,.1f} of {found['demand_mw']:,.1f} MW served"
    rows = [_row(number, stage) for number, stage in enumerate(found["history"], 1)]
    table = columns(
        ["stage", "islands", "MW served", "worst Hz", "shed or tripped", "then trips"], rows
    )
    return f"Losing {listed(found['outage'], 9)} trips {tripped} more, and leaves {islands}, with {served}.\n\n{table}"


def _row(number: int, stage: dict[str, Any]) -> list[str]:
    return [
        str(number),
        str(stage["islands"]),
        fixed(stage["served_mw"], 1),
        fixed(stage["deviation_hz"], 3),
        listed(stage["disconnected"], 3) or "-",
        listed((f"{name} at {share:.0%}" for name, share in stage["overloads"].items()), 4)
        or "nothing",
    ]

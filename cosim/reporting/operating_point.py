"""A run's operating point, in words."""

from collections.abc import Mapping
from typing import Any

from grid.errors import listed

MOST_UNITS_NAMED = 6


def point_lines(point: Mapping[str, Any] | None) -> list[str]:
    """Write sentences from the `operating_point` of a summary."""
    if not point:
        return []
    facts = []
    if point["out_of_service"]:
        facts.append(f"{listed(point['out_of_service'] + point['cut_off'])} out of service")
    if point["new_swing_buses"]:
        facts.append(f"bus {listed(point['new_swing_buses'])} as the swing bus")
    if point["load_level"] != 1:
        facts.append(f"load at {100 * point['load_level']:g}%")
    transfer = point["transfer"]
    if transfer and not transfer["over"].startswith("over path"):
        facts.append(f"{transfer['level_mw']:z.1f} MW {transfer['over']}")
    for name, flow in point["paths"].items():
        facts.append(f"{flow['p_mw']:z.1f} MW over path {name}")

    heading = f"Operating point {point['name']}" if point["name"] else "Operating point"
    lines = [f"{heading}: {'; '.join(facts)}." if facts else f"{heading}."]
    moves = [
        f"{name} from {move['from_mw']:z.1f} to {move['to_mw']:z.1f} MW"
        for name, move in point["redispatch"].items()
    ]
    if moves:
        lines.append(f"Generators redispatched: {listed(moves, MOST_UNITS_NAMED)}.")
    return lines

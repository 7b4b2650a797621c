"""What a report rests on, in words: its cases, dynamic data, operating points and version."""

from collections.abc import Sequence
from html import escape
from typing import Any

from cosim.reporting.bus_names import printable
from grid.errors import counted

Basis = dict[str, Any]
"""What `Sources.basis` gives. It is empty for a result that was stored without one."""

DIGITS_OF_DIGEST = 12
MAX_TITLE = 200


def at_points(basis: Basis, points: Sequence[str]) -> Basis:
    """Keep only these operating points and their files. A study also reads its scenario's own."""
    if not points or not set(points) <= set(basis["operating_points"]):
        return basis
    kept = basis | {"operating_points": list(points)}
    for kind in ("cases", "dynamics"):
        kept[kind] = [file for file in basis[kind] if _points_of(file, kept)]
    return kept


def basis_html(basis: Basis) -> str:
    """Return the lines under a report's heading that tell which files and release gave it."""
    if not basis:
        return ""
    rows = [("Case", _case(case) + _used_at(case, basis)) for case in basis["cases"]]
    rows += [("Dynamics", _file(file) + _used_at(file, basis)) for file in basis["dynamics"]]
    if basis["typical"]:
        scope = "where the files have none" if basis["dynamics"] else "not this system's own"
        rows.append(("Dynamics", f"Typical data, {scope}"))
    points = basis["operating_points"]
    if points:
        rows.append(("Operating points" if points[1:] else "Operating point", ", ".join(points)))
    if basis["grid_keys"]:
        rows.append(("Also set", ", ".join(f"grid.{key}" for key in basis["grid_keys"])))
    rows.append(("Computed by", f"grid-cosim {basis['version']}"))
    items = [f"<dt>{term}</dt><dd>{escape(printable(words))}</dd>" for term, words in rows]
    return f'<dl class="basis">{"".join(items)}</dl>'


def _points_of(file: dict[str, Any], basis: Basis) -> list[str]:
    using = file.get("operating_points", ())
    return [point for point in basis["operating_points"] if point in using]


def _used_at(file: dict[str, Any], basis: Basis) -> str:
    """Name the operating points that use a file, unless all do."""
    points = _points_of(file, basis)
    return f", for {', '.join(points)}" if points and points != basis["operating_points"] else ""


def _case(case: dict[str, Any]) -> str:
    words = _file(case, counted(len(case["buses"]), "bus", "buses"))
    title = case["title"]
    if len(title) > MAX_TITLE:
        title = title[:MAX_TITLE] + "…"
    return f"{words}: “{title}”" if title else words


def _file(file: dict[str, Any], *sizes: str) -> str:
    facts = ["built in"] if file.get("built_in") else []
    facts += sizes
    if "sha256" in file:
        facts += [f"{file['bytes']:,} bytes", f"SHA-256 {file['sha256'][:DIGITS_OF_DIGEST]}"]
    return f"{file['name']} ({', '.join(facts)})"

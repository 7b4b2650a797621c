"""What a report rests on, in words: its cases, dynamic data, operating points and version."""

from html import escape
from typing import Any

from cosim.reporting.bus_names import printable
from grid.errors import counted

Basis = dict[str, Any]
"""What `Sources.basis` gives. It is empty for a result that was stored without one."""

DIGITS_OF_DIGEST = 12
MAX_TITLE = 200


def basis_html(basis: Basis) -> str:
    """Return the lines under a report's heading that tell which files and release gave it."""
    if not basis:
        return ""
    rows = [("Case", _case(case)) for case in basis["cases"]]
    rows += [("Dynamics", _file(file)) for file in basis["dynamics"]]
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

"""The named sets of criteria that come with the product."""

from functools import cache
from pathlib import Path
from typing import Any

import scenarios
from cosim.scenario.parsing import parse

_FOLDER = Path(scenarios.__file__).parent / "standards"


@cache
def standards() -> dict[str, dict[str, dict[str, Any]]]:
    """Return each set by name, with its criteria as a scenario would write them."""
    found = {}
    for path in sorted(_FOLDER.glob("*.yaml")):
        found[path.stem], _ = parse(path.read_text(encoding="utf-8"), path.name)
    return found

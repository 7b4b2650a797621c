"""One variation of a scenario, among those that an analysis or a study tries."""

from typing import Any, NamedTuple


class DesignPoint(NamedTuple):
    """One variation of a scenario."""

    labels: dict[str, Any]
    """The values that tell its row from the others in a table of runs."""

    overrides: dict[str, Any]
    """What it changes in the scenario, by dotted key."""

"""One variation of a scenario, among those that an analysis or a study tries."""

from typing import Any, NamedTuple


class DesignPoint(NamedTuple):
    """What tells a run from the others in its row, and what it changes in the scenario."""

    labels: dict[str, Any]
    overrides: dict[str, Any]

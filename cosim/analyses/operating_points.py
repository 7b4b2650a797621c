"""A scenario's operating points, as an axis of a study."""

from __future__ import annotations

from collections.abc import Sequence

from cosim.errors import InputError, translated
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.loading import Scenario, load_models
from cosim.scenario.sections.points import no_such_point, point_named, point_names, selecting
from grid.names import ALL

FLAG = "--operating-points"
LABEL = "operating_point"


def operating_point_axis(scenario: Scenario, given: str | Sequence[str]) -> list[DesignPoint]:
    """List a design point for each operating point. `given` is `all`, or names with commas.

    Each point's grid is solved here, so that a faulty one is refused before anything runs, and
    its files are among a study's inputs.
    """
    document = scenario.document
    if not point_names(document):
        raise InputError(
            f"{FLAG}: {document.source} has no operating points. "
            "Add some, as in operating_points: {light: {load_level: 80%}}."
        )
    names = []
    for entry in [given] if isinstance(given, str) else given:
        is_one_name = point_named(document, entry) is not None
        for word in [entry] if is_one_name else str(entry).split(","):
            name = point_named(document, word)
            if name is None and word.strip().casefold() != ALL:
                raise InputError(f"{FLAG}: {no_such_point(document, word.strip())}")
            names += point_names(document) if name is None else [name]

    axis = []
    for name in dict.fromkeys(names):
        overrides = selecting(name)
        with translated():
            load_models(document.overridden(overrides, FLAG))
        axis.append(DesignPoint({LABEL: name}, overrides))
    return axis

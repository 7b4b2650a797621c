"""The operating points and contingencies over which a study runs, as its two options give them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cosim.analyses import operating_points as points
from cosim.analyses.contingency_lists import Contingencies, contingency_axis
from cosim.analyses.contingency_lists.axis import EVENT, remarks_at
from cosim.analyses.contingency_lists.sources import FLAG, own_list
from cosim.analyses.scripted_events import grid_events, undisturbed
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_models, load_scenario
from cosim.scenario.parsing import folded
from grid.errors import listed

OperatingPoints = str | Sequence[str]
LABELS = (points.LABEL, "contingency")
"""The columns that name a row's conditions."""


class Conditions:
    """Two axes, either of which may be empty.

    `document` is the scenario under one of the conditions, for a study to check its keys on.
    """

    def __init__(
        self,
        document: Document,
        contingencies: Contingencies | None,
        operating_points: OperatingPoints | None,
        varied: Iterable[str] = (),
    ) -> None:
        """`varied` has the keys that the study sets besides."""
        self.document = document
        self.operating_points: list[DesignPoint] = []
        self.contingencies: list[DesignPoint] = []
        self.warnings: list[str] = []
        self.flags: dict[str, str] = {}
        """For errors, the option that gave each key."""
        if contingencies is None and own_list(document):
            self.warnings.append(f"The scenario's contingencies are not run. Add {FLAG} all.")
        if contingencies is None and operating_points is None:
            return

        self._as_given = document
        self._scenario = load_scenario(document.copy())
        varied = list(varied)
        _refuse_keys_with_no_effect(self._scenario, varied, contingencies, operating_points)
        if contingencies is not None:
            self._add_contingencies(contingencies, varied)
        if operating_points is not None:
            self.operating_points = points.operating_point_axis(self._scenario, operating_points)
            self._take(self.operating_points, self.operating_points[0], points.FLAG)
            if contingencies is not None:
                self._warn_of_idle_contingencies(document)

    @property
    def axes(self) -> list[list[DesignPoint]]:
        """Those that were asked for."""
        return [axis for axis in (self.operating_points, self.contingencies) if axis]

    @property
    def keys(self) -> dict[str, str | None]:
        """Their columns, as keys that take text."""
        axes = (self.operating_points, self.contingencies)
        return {label: None for label, axis in zip(LABELS, axes, strict=True) if axis}

    def with_warnings(self, of_scenario: list[str]) -> list[str]:
        """Add the list's warnings to a scenario's, in place of those of its one contingency."""
        others = [each for each in of_scenario if not each.startswith(f"{FLAG} {EVENT}:")]
        return list(dict.fromkeys(others + self.warnings))

    def warnings_at_points(self, told: list[str]) -> list[str]:
        """What each operating point's grid has to say besides, as of units that are cut off."""
        points_of: dict[str, list[str]] = {}
        for point in self.operating_points:
            start = load_models(self._as_given.overridden(point.overrides, points.FLAG))
            found = [*start.case.warnings, *start.flow.warnings, *start.warnings] if start else []
            for warning in found:
                if warning not in told:
                    points_of.setdefault(warning, []).append(point.labels[points.LABEL])
        return [f"At {listed(names)}: {warning}" for warning, names in points_of.items()]

    def undisturbed(self, loaded: Scenario) -> dict[str, Any]:
        """Make the overrides for a grid at rest, which stand in place of any contingency's."""
        return undisturbed(self._scenario if self.contingencies else loaded)

    def _add_contingencies(self, given: Contingencies, varied: list[str]) -> None:
        earlier_count = len(self._scenario.warnings)
        self.contingencies = contingency_axis(self._scenario, given)
        self.warnings += self._scenario.warnings[earlier_count:]
        # One with no category brings the criteria's warning of that.
        fitting = [point for point in self.contingencies if not point.labels["category"]]
        if any(folded(path).startswith(EVENT) for path in varied):
            fitting = [
                point for point in self.contingencies if "clearing" in point.overrides[EVENT]
            ]
        self._take(self.contingencies, (fitting or self.contingencies)[0], FLAG)

    def _take(self, axis: list[DesignPoint], example: DesignPoint, flag: str) -> None:
        self.document = self.document.overridden(example.overrides, flag)
        self.flags |= {path: flag for point in axis for path in point.overrides}

    def _warn_of_idle_contingencies(self, document: Document) -> None:
        """A contingency passes easily at a point where its element is out of service already."""
        for point in self.operating_points:
            scenario = load_scenario(document.overridden(point.overrides, points.FLAG))
            remarks = remarks_at(scenario, self.contingencies)
            if remarks:
                self.warnings.append(f"At {point.labels[points.LABEL]}, {listed(remarks)}.")


def _refuse_keys_with_no_effect(
    scenario: Scenario,
    varied: list[str],
    contingencies: Contingencies | None,
    operating_points: OperatingPoints | None,
) -> None:
    replaced = {event.name for event in grid_events(scenario)} - {"contingency"}
    for path in varied:
        section, *below = scenario.document.key_of(path)
        if operating_points is not None and folded(section) == points.LABEL:
            raise InputError(f"{points.FLAG} sets {path}, so it cannot be varied too. Choose one.")
        if contingencies is None:
            continue
        is_replaced = folded(section) == "events" and bool(below) and below[0] in replaced
        if is_replaced or folded(section) in ("contingencies", "contingency_defaults", "category"):
            raise InputError(
                f"{path} would have no effect, since {FLAG} puts each contingency in place of the "
                f"scenario's grid events and category. Its keys are such as {EVENT}.clearing."
            )


def refuse_both(contingencies: object, other: object, flag: str) -> None:
    """Refuse a second option that says what the disturbance is."""
    if contingencies is not None and other is not None:
        raise InputError(f"{FLAG} and {flag} both say what befalls the grid. Choose one.")


def conditions_of(row: Mapping[str, Any]) -> str:
    """Name any contingency and operating point of a row, as in `line-7-5 (P1) at peak`."""
    point, contingency, category = (row.get(label) for label in (*LABELS, "category"))
    words = []
    if isinstance(contingency, str):
        words.append(f"{contingency} ({category})" if isinstance(category, str) else contingency)
    if isinstance(point, str):
        words.append(point)
    return " at ".join(words)

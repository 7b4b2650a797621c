"""What a search for a limit found, in words and as a picture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

from cosim.common import charts, units
from cosim.common.charts import Chart
from cosim.results.finding import Reportable

MILLISECONDS_BELOW_S = 2  # a range of times within this is drawn in milliseconds


@dataclass(frozen=True)
class VerdictChange:
    """A change of verdict between two values that were both run."""

    limit: float  # the one of the two that passes
    between: tuple[float, float]
    becomes: str  # "passed" or "failed", going from the first end of the range


def passing_stretches(
    ends: Sequence[float], changes: Sequence[VerdictChange], passed_at_start: bool
) -> list[tuple[float, float]]:
    """List the stretches of a range that pass, which take turns with those that fail."""
    stretches = list(pairwise(_edges(ends, changes)))
    if passed_at_start:
        return stretches[0::2]
    return stretches[1::2]


def _edges(ends: Sequence[float], changes: Sequence[VerdictChange]) -> list[float]:
    first, last = ends
    limits = [change.limit for change in changes]
    return [first, *limits, last]


@dataclass(frozen=True)
class Edge:
    """One end of a stretch that passes, and where a longer run puts it."""

    value: float
    other_end: float  # of its stretch
    moves_to: float | None  # None if nothing that was tried in the stretch passes any more
    why: str  # what fails there on the longer run; empty if the edge stays


@dataclass(frozen=True)
class LongerRun:
    """The check of the passing edges on a run of `duration` seconds."""

    duration: float
    moved: bool
    edges: list[Edge]
    runs: int

    def sentences(self, unit: str) -> Iterator[str]:
        """Say that the answer holds, or else how each edge moves."""
        opening = f"On a run of {self.duration:g} s"
        if not self.moved:
            yield f"{opening}, twice as long, the answer holds."
        told_of: set[float] = set()  # an end of each stretch that is said to have vanished
        for edge in self.edges:
            if not edge.why or edge.other_end in told_of:
                continue
            value = units.pretty(edge.value, unit)
            if edge.moves_to is None:
                told_of.add(edge.value)
                other_end = units.pretty(edge.other_end, unit)
                change = f"nothing that was tried from {value} to {other_end} passes"
            else:
                change = f"the edge at {value} moves to {units.pretty(edge.moves_to, unit)}"
            yield f"{opening}, {change}: {edge.why}."


@dataclass(frozen=True)
class Bound:
    """An end of the range that was moved in, since the grid cannot make a transfer beyond it."""

    value: float
    why: str


@dataclass(frozen=True, kw_only=True)
class Limit(Reportable):
    """The answer of `cosim.limit`. Printing it gives the answer in words.

    `limit` is the first change from the first end of the range, in `unit`, or else None.
    """

    limit: float | None
    unit: str
    vary: str
    between: tuple[float, float]
    passed_at_start: bool
    changes: list[VerdictChange]
    fails_by: str | None  # what goes wrong just past the limit
    loop_delay: float | None  # at the limit of a delay: seconds from the measurement to the action
    longer_run: LongerRun | None
    runs: int
    scan: int
    warnings: list[str]
    out_of_reach: list[Bound] = field(default_factory=list)

    @property
    def summary(self) -> dict[str, Any]:
        """The answer as `--json` prints it."""
        return asdict(self)

    def __str__(self) -> str:
        lines = self._stretches_in_words()
        for bound in self.out_of_reach:
            lines.append(
                f"The search is bounded at {self._in_unit(bound.value)}, "
                f"the furthest level that can be reached: {bound.why}."
            )
        if self.fails_by:
            lines.append(f"Just past the limit: {self.fails_by}.")
        if self.loop_delay is not None:
            loop_delay = units.pretty(self.loop_delay, "s")
            lines.append(
                f"At the limit, the delay round the whole loop is {loop_delay}, "
                "from the measurement to the action."
            )
        if self.longer_run:
            lines += self.longer_run.sentences(self.unit)
        first, last = self.between
        spacing = self._in_unit(abs(last - first) / self.scan)
        lines.append(
            f"{self.runs} runs. A window narrower than {spacing} can be missed; "
            "--scan looks closer."
        )
        return "\n".join(lines)

    def _in_unit(self, value: float) -> str:
        return units.pretty(value, self.unit)

    def _stretches_in_words(self) -> list[str]:
        first, last = map(self._in_unit, self.between)
        at_start = _verb(self.passed_at_start)
        if not self.changes:
            tried = f"every {self.vary} tried from {first} to {last}"
            return [f"No limit: the scenario {at_start} for {tried}."]
        lines = [
            f"The limit of {self.vary} is {self._in_unit(self.changes[0].limit)}.",
            f"  {at_start} from {first}",
        ]
        for change in self.changes:
            verb = "passes from" if change.becomes == "passed" else "fails beyond"
            lines.append(f"  {verb} {self._in_unit(change.limit)}")
        lines[-1] += f", up to {last}"
        if len(self.changes) > 1:
            lines.append(f"The verdict changes {len(self.changes)} times in this range.")
        return lines

    def chart(self) -> Chart:
        """Draw the range that was searched as one bar, coloured by verdict."""
        scale: float = 1
        unit = self.unit
        if unit == "s" and max(map(abs, self.between)) < MILLISECONDS_BELOW_S:
            scale = 1e3
            unit = "ms"
        edges = [scale * edge for edge in _edges(self.between, self.changes)]
        verdicts = [self.passed_at_start]
        for change in self.changes:
            verdicts.append(change.becomes == "passed")
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": [0] * len(verdicts),
            "base": edges[:-1],
            "x": [end - start for start, end in pairwise(edges)],
            "text": list(map(_verb, verdicts)),
            "insidetextanchor": "middle",
            "textposition": "inside",
            "hoverinfo": "text",
            "marker": {"color": [charts.GOOD if passed else charts.BAD for passed in verdicts]},
        }
        axis_title = f"{self.vary} ({unit})" if unit else self.vary
        layout = {
            "height": 150,
            "barmode": "overlay",
            "margin": {"l": 20, "r": 20, "t": 30, "b": 55},
            "xaxis": {"title": {"text": charts.text(axis_title)}},
            "yaxis": {"visible": False},
        }
        return {"data": [bars], "layout": layout}


def _verb(passed: bool) -> str:
    return "passes" if passed else "fails"

"""What a search for a limit found, in words and as a picture."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from cosim.common import units
from cosim.common.charts import BAD, GOOD, Chart, text
from cosim.results.finding import Reportable


@dataclass(frozen=True)
class VerdictChange:
    """The verdict changes between two values that were both run."""

    limit: float  # the one of the two that passes
    between: tuple[float, float]
    becomes: str  # "passed" or "failed", going from the first end of the range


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
        longer = f"On a run of {self.duration:g} s"
        if not self.moved:
            yield f"{longer}, twice as long, the answer holds."
        gone: set[float] = set()  # an end of each stretch that is told of already
        for edge in self.edges:
            if not edge.why or edge.other_end in gone:
                continue
            value, other_end = units.pretty(edge.value, unit), units.pretty(edge.other_end, unit)
            if edge.moves_to is None:
                gone.add(edge.value)
                yield f"{longer}, nothing that was tried from {value} to {other_end} passes: {edge.why}."
            else:
                yield f"{longer}, the edge at {value} moves to {units.pretty(edge.moves_to, unit)}: {edge.why}."


@dataclass(frozen=True, kw_only=True)
class Limit(Reportable):
    """`limit` is the first change from the first end of the range, in `unit`; None if there is none."""

    limit: float | None
    unit: str
    vary: str
    between: tuple[float, float]
    passed_at_start: bool
    changes: list[VerdictChange]
    fails_by: str | None  # what goes wrong just past the limit
    loop_delay: (
        float | None
    )  # at the limit of a delay in the network: seconds from the measurement to the action
    longer_run: LongerRun | None
    runs: int
    scan: int
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        spacing = units.pretty(abs(self.between[1] - self.between[0]) / self.scan, self.unit)
        lines = [*self._stretches()]
        if self.fails_by:
            lines.append(f"Just past the limit: {self.fails_by}.")
        if self.loop_delay is not None:
            loop = units.pretty(self.loop_delay, "s")
            lines.append(
                f"At the limit, the delay round the whole loop is {loop}, from the measurement to the action."
            )
        if self.longer_run:
            lines += self.longer_run.sentences(self.unit)
        lines.append(
            f"{self.runs} runs. A window narrower than {spacing} can be missed; --scan looks closer."
        )
        return "\n".join(lines)

    def _stretches(self) -> list[str]:
        first, last = (units.pretty(end, self.unit) for end in self.between)
        state = "passes" if self.passed_at_start else "fails"
        if not self.changes:
            return [
                f"No limit: the scenario {state} for every {self.vary} tried from {first} to {last}."
            ]
        lines = [
            f"The limit of {self.vary} is {units.pretty(self.changes[0].limit, self.unit)}.",
            f"  {state} from {first}",
        ]
        for change in self.changes:
            verb = "passes from" if change.becomes == "passed" else "fails beyond"
            lines.append(f"  {verb} {units.pretty(change.limit, self.unit)}")
        lines[-1] += f", up to {last}"
        if len(self.changes) > 1:
            lines.append(f"The verdict changes {len(self.changes)} times in this range.")
        return lines

    def chart(self) -> Chart:
        """The range that was searched, coloured by verdict."""
        in_ms = self.unit == "s" and max(map(abs, self.between)) < 2
        factor, unit = (1e3, "ms") if in_ms else (1, self.unit)
        edges = [
            factor * at
            for at in (self.between[0], *(change.limit for change in self.changes), self.between[1])
        ]
        passing = [(k % 2 == 0) == self.passed_at_start for k in range(len(edges) - 1)]
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": [0] * len(passing),
            "base": edges[:-1],
            "x": [end - start for start, end in pairwise(edges)],
            "text": ["passes" if passed else "fails" for passed in passing],
            "insidetextanchor": "middle",
            "textposition": "inside",
            "hoverinfo": "text",
            "marker": {"color": [GOOD if passed else BAD for passed in passing]},
        }
        axis = {"title": {"text": text(f"{self.vary} ({unit})" if unit else self.vary)}}
        frame = {
            "height": 150,
            "barmode": "overlay",
            "margin": {"l": 20, "r": 20, "t": 30, "b": 55},
        }
        return {"data": [bars], "layout": frame | {"xaxis": axis, "yaxis": {"visible": False}}}

"""Limits on the flows of branches and of paths."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from cosim.criteria.bands import Band, require_a_range
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.drawing import Axis
from cosim.criteria.history import RunHistory
from grid.arrays import Floats
from grid.case import Branch
from grid.errors import CaseError, listed
from grid.names import ALL, NamedBranch
from grid.settings import BranchName, PathName, Positive

MOST_OVERLOAD = 10.0  # times the rating; more is surely meant as a percentage


@dataclass
class Overload(Band):
    """A limit on the MVA into branches."""

    max: Positive = 1.0
    """The most flow, as a share of the rating."""
    _: KW_ONLY
    branches: tuple[BranchName, ...] = ()
    """The branches that are judged; all rated ones if not given."""
    rating_mva: Positive | Literal["normal", "emergency", "A", "B", "C"] | None = None
    """Which of the case's ratings holds, or one in their place; the normal one if not given."""
    ends: Literal["first", "both"] | None = None
    """Where the flow is judged. If not given: at both ends if `rating` names one of the case's,
    and otherwise at the first-named."""

    def __post_init__(self) -> None:
        if self.max > MOST_OVERLOAD:
            raise CaseError(
                f"the limit is {self.max:g} times the rating. "
                f"For {self.max:g} percent, write {self.max:g}%."
            )

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The limit, as a share of the rating."""
        return None, self.max

    @property
    def axis(self) -> Axis:
        """In percent."""
        return Axis(f"Loading, against the {self._rating_name}", "%", 100)

    def rating_of(self, branch: Branch) -> float:
        """In MVA, or 0 if it has none. The normal rating stands in for a higher that is missing."""
        if isinstance(self.rating_mva, float | int):
            return self.rating_mva
        higher_mva = {
            "emergency": branch.emergency_mva,
            "B": branch.rate_b_mva,
            "C": branch.rate_c_mva,
        }
        return higher_mva.get(self.rating_mva or "normal", 0.0) or branch.rating_mva

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the flows of the rated branches. One that is named must have a rating."""
        names = run.simulation.start.names
        named = [name for name in self.branches if name.casefold() != ALL]
        self._ratings_mva: dict[str, float] = {}
        self._unrated = []
        for name in named or names.all("branch"):
            rated = {}
            for end_name, position in self._ends_of(names.branch(name)).items():
                rating_mva = self.rating_of(run.case.branches[position])
                if rating_mva > 0:
                    rated[f"branch.{end_name}"] = rating_mva
            self._ratings_mva |= rated
            if not rated:
                self._unrated.append(name)
        if not self._ratings_mva or (named and self._unrated):
            which = listed(sorted(set(self._unrated)), 3)
            raise CaseError(f"the case does not rate {which}. Give a rating here.")
        self._active = run.reserve([f"{element}.p" for element in self._ratings_mva])
        self._reactive = run.reserve([f"{element}.q" for element in self._ratings_mva])
        return list(self._ratings_mva)

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """The flows, as shares of the ratings."""
        rows = run.rows[first_row:]
        flows_mva = np.hypot(rows[:, self._active], rows[:, self._reactive])
        return np.asarray(flows_mva / list(self._ratings_mva.values()))

    def shown(self, value: float) -> str:
        """A loading, in percent."""
        return f"{value:.1%} of its {self._rating_name}"

    def judge(self, run: RunHistory) -> CriterionResult:
        """Under one of the case's ratings, say also what it came to and what was left out."""
        found = super().judge(run)
        if not isinstance(self.rating_mva, str) or not found.judged:
            return found
        detail = f"{found.detail} (rated {self._ratings_mva[found.more['element']]:g} MVA)"
        if self._unrated:
            detail += f"; unrated and not judged: {listed(self._unrated, 3)}"
        return replace(found, detail=detail)

    @property
    def _rating_name(self) -> str:
        if not isinstance(self.rating_mva, str):
            return "rating"
        is_a_letter = len(self.rating_mva) == 1
        return f"rate {self.rating_mva}" if is_a_letter else f"{self.rating_mva} rating"

    def _ends_of(self, branch: NamedBranch) -> dict[str, int]:
        """By its name from each end that is judged, the position of that end's branch or leg."""
        at_both = self.ends == "both" or (self.ends is None and isinstance(self.rating_mva, str))
        found = {branch.name: branch.ends[0].branch}
        _, _, circuit = branch.name.partition("/")
        for end in branch.ends[1:] if at_both else ():
            buses = [end.bus, *(other.bus for other in branch.ends if other != end)]
            found[f"{'-'.join(map(str, buses))}/{circuit}"] = end.branch
        return found


@dataclass(kw_only=True)
class PathFlow(Band):
    """A band for the active power over a path."""

    path: PathName
    """One of `grid.paths`."""
    max_mw: float | None = None
    """The most flow in the path's own direction."""
    min_mw: float | None = None
    """The least flow. A negative one limits the flow the other way."""

    def __post_init__(self) -> None:
        require_a_range(*self.limits)

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The band, in MW."""
        return self.min_mw, self.max_mw

    @property
    def axis(self) -> Axis:
        """In MW, on a chart for each path."""
        return Axis(f"Flow over {self.path}", "MW")

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the path's flow."""
        element = f"path.{run.simulation.start.names.full('path', self.path)}"
        self._flow = run.reserve([f"{element}.p"])
        return [element]

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """The flow, in MW."""
        return run.rows[first_row:, self._flow]

    def shown(self, value: float) -> str:
        """A flow with its unit."""
        return f"{value:.1f} MW"

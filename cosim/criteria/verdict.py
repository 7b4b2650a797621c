"""How a finished run fared."""

from dataclasses import dataclass

from cosim.criteria.criterion import CriterionResult

COLLAPSE = "collapse"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether a run passed, and if not, why."""

    passed: bool
    lost_synchronism_s: float | None
    collapsed: str | None  # the cause, in words
    results: dict[str, CriterionResult]  # by criterion
    missed: list[str]  # the criteria that failed it, `collapse` among them
    unsettled: str | None  # what was under way at the end of a run that had not failed for good

    @property
    def why(self) -> str:
        """What failed the run, in words; empty if it passed."""
        if self.lost_synchronism_s is not None:
            return f"synchronism is lost at {self.lost_synchronism_s:.2f} s"
        if COLLAPSE in self.missed:
            return f"the grid collapses, as {self.collapsed}"
        return "; ".join(f"{name}: {self.results[name].detail}" for name in self.missed)

    @property
    def unjudged(self) -> list[str]:
        """Those of `missed` that the run gave no grounds to judge."""
        return [name for name in self.missed if name != COLLAPSE and not self.results[name].judged]

    @property
    def for_want_of_evidence(self) -> bool:
        """Whether it failed only by criteria that could not be judged."""
        in_step = self.lost_synchronism_s is None
        return in_step and bool(self.missed) and self.missed == self.unjudged

    @property
    def warnings(self) -> list[str]:
        """Where the verdict is less sure than it sounds."""
        found = []
        for name in self.unjudged:
            found.append(f"The criterion {name} is not met, as it {self.results[name].detail}.")
        if self.unsettled:
            found.append(f"The run may be too short: at its end {self.unsettled}.")
        return found

"""The interface of every criterion, ours and users' alike."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

from cosim.criteria.history import RunHistory


@dataclass(frozen=True)
class CriterionResult:
    """How a run fared by one criterion: whether it is met, the figure found, and a few words."""

    met: bool
    value: float | None = None
    detail: str = ""
    judged: bool = field(default=True, kw_only=True)
    more: dict[str, Any] = field(default_factory=dict, kw_only=True)  # further keys of the summary

    @classmethod
    def unjudged(cls, why: str, value: float | None = None) -> CriterionResult:
        """The result of a criterion that the run gives no grounds to judge. It is not met."""
        return cls(False, value, f"cannot be judged: {why}", judged=False)

    def in_doubt(self, why: str) -> CriterionResult:
        """The same figures, as no grounds for a verdict."""
        return replace(self.unjudged(why, self.value), more=self.more)

    def summary(self) -> dict[str, Any]:
        """The result as it stands under `criteria` in a run's summary."""
        found = {"met": self.met, "value": self.value, "detail": self.detail, **self.more}
        if not self.judged:
            found["judged"] = False
        return found

    def cleaned(self) -> CriterionResult:
        """With Python's own types in place of NumPy's. A value that is no number meets nothing."""
        value = self.value
        if value is not None and type(value) is not int:
            value = float(value)
            if math.isnan(value):
                return self.unjudged("its value is not a number")
            if math.isinf(value):
                value = None
        met = bool(self.met) and self.judged
        detail = str(self.detail)
        if not detail:
            detail = "no figure" if value is None else f"{value:.6g}"
        return replace(self, met=met, value=value, detail=detail)


class Criterion(ABC):
    """Something that a run must do to pass.

    Subclass it as a dataclass, whose fields become the scenario's keys, and write `judge`. Each
    run has an instance of its own.
    """

    def prepare(self, run: RunHistory) -> None:  # noqa: B027
        """Called before the run, to check the settings and to ask for signals by `run.watch`."""

    def has_failed(self, run: RunHistory) -> bool:
        """Whether it is missed whatever follows, so that a study may end the run early."""
        return False

    @abstractmethod
    def judge(self, run: RunHistory) -> CriterionResult:
        """Called once, after the run."""

"""What the criteria share: the samples that they are judged on, and the form of a ruling."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from grid.arrays import Floats

Ruling = dict[str, Any]  # as it stands under `criteria` in a run's summary


def ruling(met: object, value: float | None, detail: str) -> Ruling:
    return {"met": bool(met), "value": value, "detail": detail}


def unjudged(why: str, value: float | None = None) -> Ruling:
    """A criterion that the run gives no grounds to judge. It is not met."""
    return ruling(False, value, f"cannot be judged: {why}") | {"judged": False}


def was_judged(finding: Ruling) -> bool:
    return bool(finding.get("judged", True))


@dataclass
class Samples:
    """A row of values for each cycle since the start."""

    cycle_s: float
    signals: list[str] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)

    def watch(self, signals: Sequence[str]) -> slice:
        """Where each row will have these."""
        self.signals += signals
        return slice(len(self.signals) - len(signals), len(self.signals))

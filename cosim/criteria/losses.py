"""How much load and generation the grid ends without."""

from dataclasses import dataclass
from typing import ClassVar

from cosim.criteria.criterion import Criterion, CriterionResult
from cosim.criteria.history import RunHistory
from grid.settings import NotNegative

ROUNDING_MW = 1e-6


@dataclass
class PowerLost(Criterion):
    """A limit on the starting power of what is disconnected, dead or cut off at the end."""

    element: ClassVar[str]
    max_mw: NotNegative
    """The most that may be lost."""

    def judge(self, run: RunHistory) -> CriterionResult:
        """Compare the power lost with the limit."""
        lost_mw = run.simulation.effects.lost_mw(self.element)
        met = lost_mw <= self.max_mw + ROUNDING_MW
        return CriterionResult(met, lost_mw, f"{lost_mw:.1f} MW, of {self.max_mw:g} allowed")


class LoadLost(PowerLost):
    """A limit on the load that is shed or cut off."""

    element = "load"


class GenerationLost(PowerLost):
    """A limit on the generation that is tripped or cut off."""

    element = "gen"

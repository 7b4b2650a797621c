"""The keys of the `grid` section."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from annotated_types import Interval

from cosim.scenario.sections.case_edits import CaseEdits
from grid.dynamics.data import Shares
from grid.errors import CaseError
from grid.planning.outages import OutOfService
from grid.planning.sides import TransferSettings
from grid.settings import Fraction, TimeStep

TYPICAL = "typical"
SHARES_TOLERANCE = 1.5e-3  # lets three shares of 0.333 pass


@dataclass(frozen=True)
class LoadShares:
    """How a load's power is divided among the three terms of the ZIP model."""

    impedance: Fraction = 0.0
    """The share at constant impedance."""
    current: Fraction = 0.0
    """The share at constant current."""
    power: Fraction = 0.0
    """The share at constant power."""

    def __post_init__(self) -> None:
        total = self.impedance + self.current + self.power
        if abs(total - 1) > SHARES_TOLERANCE:
            raise CaseError(f"the shares add up to {total:g}, but must make 1.")

    def shares(self) -> Shares:
        """Return the shares, scaled so that they add up to exactly 1."""
        total = self.impedance + self.current + self.power
        return Shares(
            impedance=self.impedance / total,
            current=self.current / total,
            power=self.power / total,
        )


@dataclass(frozen=True)
class LoadMix:
    """How the loads' active and reactive power each follow the voltage."""

    p: LoadShares = LoadShares(impedance=1.0)
    """The shares of active power, which add up to 1."""
    q: LoadShares = LoadShares(impedance=1.0)
    """The shares of reactive power, which add up to 1."""


@dataclass(frozen=True)
class GridSettings(CaseEdits):
    """The `grid` section: the case, how it is solved, and its dynamic models."""

    case: Any
    """A built-in case, or a case file such as a PSS/E `.raw`. The suffix tells its format."""
    dynamics: tuple[str, ...] | None = None
    """DYR files, and `typical` to fill their gaps. Without it, a built-in case's own."""
    loads: Literal["impedance", "current", "power"] | LoadMix = "impedance"
    """How loads follow the voltage in dynamics."""
    swing: Literal["torque", "power"] = "torque"
    """With `torque`, machines other than GENCLS divide mechanical power by speed, as in PSS/E. With
    `power`, none does."""
    step_s: TimeStep | None = None
    """The longest time step; one cycle if not given. Shorter ones are taken where needed."""
    q_limits: bool = True
    """Whether the power flow enforces reactive limits."""
    adjust_taps: bool = False
    """Whether the power flow moves taps into their voltage bands."""
    adjust_shunts: bool = False
    """Whether the power flow moves switched shunts into their voltage bands."""
    models: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By element or for `all`, and then by model, parameters under their DYR names. `null` removes
    a model."""
    dispatch: Literal["recorded", "optimal"] = "recorded"
    """Where the run starts, as the case records it or at the optimal power flow."""
    objective: Literal["fuel", "redispatch"] = "fuel"
    """What any optimal power flow minimises."""
    model_files: tuple[str, ...] = ()
    """Python files with your own models."""
    stand_in: dict[str, str] = field(default_factory=dict)
    """For a model that the library lacks, the one that takes its place, or `ignore`."""
    out_of_service: OutOfService = field(default_factory=OutOfService)
    """What is taken out before the power flow."""
    load_level: Annotated[float, Interval(gt=0, le=10)] = 1.0
    """Multiplies every load. The generators share the change, within their limits."""
    transfer: TransferSettings | None = None
    """A flow over a path or between areas, which is set by moving generation."""

    def load_mix(self) -> LoadMix:
        """Return `loads` in full, also where it was given as one word."""
        if isinstance(self.loads, LoadMix):
            return self.loads
        all_of_one_kind = LoadShares(**{self.loads: 1.0})
        return LoadMix(p=all_of_one_kind, q=all_of_one_kind)

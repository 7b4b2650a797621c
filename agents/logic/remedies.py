"""What an event-based scheme does: fixed actions, a table's row, and units to reach an amount."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from agents.conditions import Condition, Level
from agents.errors import SettingError
from grid.actions import Action
from grid.settings import NotNegative, Positive

Choice = Literal["in-order", "closest"]

LEAST_OUTPUT_MW = 0.1  # a unit with less is off, and sums that differ by less are as good
ROUNDING_MW = 1e-3  # so that two units of 300 MW reach 600 MW, as the power flow solves them


@dataclass(frozen=True)
class Row:
    """What is done from one level up to the next row's."""

    above: Level
    """The level from which this row applies."""
    then: tuple[Action, ...] = ()
    """The actions that it sends."""
    amount_mw: Positive | None = None
    """How much to take off, by choosing among the scheme's `generators` or `loads`."""

    def __post_init__(self) -> None:
        if not self.then and self.amount_mw is None:
            raise SettingError("a row needs then or amount.")


@dataclass(frozen=True)
class Table:
    """Actions by the level of a signal before the disturbance. Only the highest row applies."""

    signal: str
    """The signal, such as `path.export.p`."""
    rows: tuple[Row, ...]
    """The levels, each with what is done above it."""
    hysteresis: Level | None = None
    """How far below its level the signal must fall to leave a row."""
    absolute: bool = False
    """Whether to go by the signal's size."""
    pmu: tuple[str, ...] = ()
    """Only these PMUs are read; any that measures it if not given."""

    def __post_init__(self) -> None:
        if not self.rows:
            raise SettingError("rows is empty. List at least one.", "rows")
        rising = sorted(enumerate(self.rows), key=lambda each: each[1].above.value)
        for (_, lower), (position, row) in pairwise(rising):
            if row.above.value == lower.above.value:
                cause = "two rows have this level. Join them, or change one."
                raise SettingError(cause, "rows", position, "above")

    def condition_of(self, row: Row) -> Condition:
        """When the signal has reached a row."""
        return Condition(
            signal=self.signal,
            absolute=self.absolute,
            above=row.above,
            hysteresis=self.hysteresis,
            pmu=self.pmu,
        )


@dataclass(frozen=True)
class FurtherStage:
    """What a scheme does next, if the stage before was not enough."""

    when: tuple[Condition, ...] = ()
    """Conditions that must all hold; the scheme's own if not given."""
    after_s: NotNegative = 0.0
    """The least time since the stage before, by time stamps."""
    then: tuple[Action, ...] = ()
    """The actions that it sends."""
    amount_mw: Positive | None = None
    """How much more to take off, by choosing among the `generators` or `loads` that are left."""

    def __post_init__(self) -> None:
        if not self.then and self.amount_mw is None:
            raise SettingError("a stage needs then or amount.")
        if not self.when and not self.after_s:
            raise SettingError("this stage would act with the one before. Give it when or after.")


class Remedy(NamedTuple):
    """What one stage does: its fixed actions, and the amount that it chooses units for."""

    actions: tuple[Action, ...]
    amount_mw: float


class Remedies:
    """The remedy of each stage, by its position. The scheme's own is the first."""

    def __init__(self, first: Remedy, stages: Sequence[FurtherStage]) -> None:
        further = [Remedy(stage.then, stage.amount_mw or 0.0) for stage in stages]
        self._remedies = [first, *further]
        self.is_replaced = False

    def replace_first(self, actions: tuple[Action, ...]) -> None:
        """Put these actions in place of the scheme's own, its table and its amount."""
        self._remedies[0] = Remedy(actions, 0.0)
        self.is_replaced = True

    def of(self, stage: int, row: Row | None) -> Remedy:
        """A stage's remedy. The row of the table adds to the first."""
        remedy = self._remedies[stage]
        if stage or row is None or self.is_replaced:
            return remedy
        return Remedy(remedy.actions + row.then, remedy.amount_mw + (row.amount_mw or 0.0))


def choose_units(outputs_mw: Mapping[str, float], amount_mw: float, choice: Choice) -> list[str]:
    """Units whose outputs reach an amount, or all that are running if they cannot."""
    running = {unit: mw for unit, mw in outputs_mw.items() if mw >= LEAST_OUTPUT_MW}
    wanted_mw = amount_mw - ROUNDING_MW
    if choice == "closest" and sum(running.values()) >= wanted_mw:
        return _closest(running, wanted_mw)
    chosen = []
    for unit, output_mw in running.items():
        if wanted_mw > 0:
            chosen.append(unit)
            wanted_mw -= output_mw
    return chosen


def _closest(outputs_mw: Mapping[str, float], wanted_mw: float) -> list[str]:
    """The least sum that is enough, by dynamic programming. Of equal ones, the earliest listed."""
    # The sets that are still short, each with its sum, by that sum in steps of the least output.
    short: dict[int, tuple[float, list[str]]] = {0: (0.0, [])}
    best_mw = sum(outputs_mw.values()) + 2 * LEAST_OUTPUT_MW
    best = list(outputs_mw)
    for unit, output_mw in outputs_mw.items():
        for before_mw, units in list(short.values()):
            total_mw = before_mw + output_mw
            if total_mw < wanted_mw:
                short.setdefault(round(total_mw / LEAST_OUTPUT_MW), (total_mw, [*units, unit]))
            elif total_mw < best_mw - LEAST_OUTPUT_MW:
                best_mw = total_mw
                best = [*units, unit]
    return best

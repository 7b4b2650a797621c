"""What can be done to the grid, by a scripted event or by an agent's command alike.

Elements go by their names: a bus `7`, a branch `7-5/1`, a generator or load `30/1`.

An action's class states all that scripts, agents, criteria and reports need to know of it. A new
one needs a class in this package, and an effect in `grid/dynamics/effects.py`. Each refuses to be
imported while its part is missing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real

from grid.actions.base import Action, Category
from grid.actions.switching import Close, Fault, Open, Switch
from grid.actions.units import AddLoad, Adjust, Order, Ramp, Shed, Trip
from grid.actions.voltage_control import Bank, SetShunt, Tap
from grid.errors import CaseError, listed

__all__ = [
    "ACTIONS",
    "Action",
    "AddLoad",
    "Adjust",
    "Bank",
    "Category",
    "Close",
    "Fault",
    "Open",
    "Order",
    "Ramp",
    "SetShunt",
    "Shed",
    "Switch",
    "Tap",
    "Trip",
    "no_effect",
    "require_possible",
    "table_of",
    "words_in_order",
    "words_of",
]


def table_of(base: type[Action]) -> dict[str, type[Action]]:
    """Find the kinds of action that extend `base`, by their words, and check that each is whole.

    A class that others extend, and that has no word of its own, only holds what they share.
    """
    table: dict[str, type[Action]] = {}
    for kind in _descendants(base):
        if kind.__subclasses__() and "do" not in vars(kind):
            continue
        for attribute in ("do", "category", "rank"):
            if attribute not in vars(kind):
                raise TypeError(f"the action {kind.__name__} must state its {attribute}.")
        if kind.target is Action.target:
            raise TypeError(f"the action {kind.__name__} must state its target.")
        for other in table.values():
            if kind.do == other.do or kind.rank == other.rank:
                raise TypeError(f"{kind.__name__} has the word or the rank of {other.__name__}.")
        table[kind.do] = kind
    return table


def _descendants(base: type[Action]) -> Iterator[type[Action]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _descendants(kind)


# Every action of this package, by its word.
ACTIONS = table_of(Action)


def words_in_order() -> list[str]:
    """The actions' words, in the order in which scripted events at one instant take effect."""
    return sorted(ACTIONS, key=lambda word: ACTIONS[word].rank)


def words_of(*categories: Category) -> frozenset[str]:
    """The words of the actions in some categories, as the log of a run has them."""
    return frozenset(word for word, kind in ACTIONS.items() if kind.category in categories)


def require_possible(action: Action) -> None:
    """Refuse an action that the grid does not know, or one with a value that is not finite."""
    if not isinstance(action, tuple(ACTIONS.values())):
        raise no_effect(action)
    for name, value in vars(action).items():
        if isinstance(value, Real) and not math.isfinite(value):
            raise CaseError(
                f"{type(action).__name__} has {name} = {value}, which is not a finite number."
            )


def no_effect(action: Action) -> CaseError:
    """The error for an action that the grid does not know."""
    kinds = listed([kind.__name__ for kind in ACTIONS.values()], len(ACTIONS))
    return CaseError(
        f"the grid cannot carry out the action {type(action).__name__}. Use one of {kinds}."
    )

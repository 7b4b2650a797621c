"""The commands that a controller could send, or an actuator carry out, without cause."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from agents.runtime.services import PlannedAction
from grid.actions import Action, Adjust, Order
from grid.names import Names

MOST_SINGLY = 6  # of more commands than this, only all at once are tried
STEP_PU = 0.1  # either way, for a reference whose step is decided only in the run


def command_sets(planned: Iterable[PlannedAction], names: Names) -> list[tuple[Action, ...]]:
    """All of some declared commands at once, and then each alone, which may upset a balance."""
    largest: dict[object, Action] = {}
    for _, key, declared in planned:
        for action in _of_some_size(replace(declared.resolved(names), id=None)):
            stage = key[:2] if key[:1] == ("stages",) else ()  # stages add up, and rows do not
            sense = action.detail if isinstance(action, Adjust) else ""
            aim = (stage, action.do, action.target, action.breaker_bus, sense)
            largest[aim] = max(largest.get(aim, action), action, key=_fraction)
    actions = list(largest.values())
    disconnections = tuple(action for action in actions if action.disconnects)
    sets = [disconnections] if disconnections else []
    for action in actions:
        if not action.disconnects or len(disconnections) <= MOST_SINGLY:
            sets.append((action,))
    return list(dict.fromkeys(sets))


def _fraction(action: Action) -> float:
    return getattr(action, "fraction", 1.0)


def _of_some_size(action: Action) -> Iterator[Action]:
    """A scheme that works out its steps in the run declares steps of zero."""
    if isinstance(action, Order) and action.change_mw == 0:
        yield Order(action.hvdc, power_mw=0.0)
    elif isinstance(action, Adjust) and not any(action.steps.values()):
        for step_pu in (-STEP_PU, STEP_PU):
            if "vref" in action.steps:
                yield Adjust(action.generator, vref_pu=step_pu)
            elif "qref" in action.steps:
                yield Adjust(action.generator, qref_pu=step_pu)
            else:
                yield Adjust(action.generator, pref_pu=step_pu)
    else:
        yield action

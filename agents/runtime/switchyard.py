"""What the actuators share, since those that own the same target drive the same equipment."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from agents.causes import Cause
from agents.errors import SettingError
from agents.runtime.turns import Turn
from comms.clock import Clock
from grid.actions import Action
from grid.errors import listed
from grid.names import Names

# The key of an actuator that gives it each kind of target.
_KEYS = {"gen": "generators", "load": "loads", "branch": "branches", "bus": "buses", "hvdc": "hvdc"}

Stream = tuple[str, str, str]  # of set points: its controller, its generator and its reference


class Operation(NamedTuple):
    """An action that an actuator has carried out."""

    time_ns: int
    actuator: str
    controller: str
    action: Action
    cause: Cause
    logged: bool = True  # false for all but the first of a stream of set points


Operate = Callable[[Operation], None]


class Switchyard:
    """Who owns each element and breaker, what has been done, and the set points in force."""

    operate: Operate  # given by the engine

    def __init__(self, clock: Clock, turn: Turn, names: Names) -> None:
        self._clock = clock
        self._turn = turn
        self._names = names
        self._done: set[object] = set()
        self.owned: dict[object, list[str]] = defaultdict(list)  # actuators, by place
        self.wired: dict[str, list[str]] = {}  # actuators, by the controllers that name theirs
        self.held: dict[Stream, tuple[int, float]] = {}  # each last set point's number and value
        self.operations: list[Operation] = []

    @property
    def actuators(self) -> list[str]:
        """The names of all the actuators."""
        return sorted({name for owners in self.owned.values() for name in owners})

    def owners(self, action: Action, controller: str = "") -> list[str]:
        """The actuators that a controller's resolved action goes to. There may be none."""
        found: list[str] = []
        for place in action.places(self._names):
            found += self.owned[place]
        if controller in self.wired:
            found = [name for name in found if name in self.wired[controller]]
        return list(dict.fromkeys(found))

    def require_owners(self, action: Action, controller: str = "") -> list[str]:
        """The same, but it is an error if there is none."""
        owners = self.owners(action, controller)
        if not owners and self.owners(action):
            raise SettingError(
                f"the commands of {controller} go only to {listed(self.wired[controller])}, but "
                f"{action.target} is owned by {listed(self.owners(action))}. Add its owner to "
                "actuators."
            )
        if not owners:
            kind, _, element = action.target.partition(".")
            raise SettingError(
                f"no actuator owns {action.target}, so the command to {action.do} it would go "
                f"nowhere. Give an actuator {_KEYS[kind]}: [{element}]."
            )
        return owners

    def carry_out(self, actuator: str, controller: str, action: Action) -> None:
        """Do a command, unless some actuator has already done the same under the same id."""
        identity = (action.id or "").casefold()
        places = action.places(self._names)
        moves = {(identity, action.do, place) for place in places}
        if not moves <= self._done:
            self._done |= moves
            self.move(actuator, controller, action, logged=True)

    def move(self, actuator: str, controller: str, action: Action, *, logged: bool) -> None:
        """Pass an action to the grid."""
        now_ns = self._clock.now_ns
        cause = self._turn.cause().then("actuator", actuator, now_ns)
        operation = Operation(
            time_ns=now_ns,
            actuator=actuator,
            controller=controller,
            action=action,
            cause=cause,
            logged=logged,
        )
        if logged:
            self.operations.append(operation)
        self.operate(operation)

"""Makes the numbers in set points and commands false."""

from dataclasses import replace
from typing import Any, NamedTuple

from agents.causes import Envelope
from agents.commands import Command, SetPoint
from agents.corruption.event import Corrupt, require_unit
from agents.corruption.memory import Memory
from agents.errors import SettingError, setting
from grid.names import Names
from grid.signals import parse


class _Number(NamedTuple):
    """A number that a command or a set point holds."""

    field: str
    unit: str
    least: float = float("-inf")
    most: float = float("inf")


_FRACTION = _Number("fraction", "", least=0.0, most=1.0)
_NUMBERS = {
    ("gen", "fraction"): _FRACTION,
    ("load", "fraction"): _FRACTION,
    ("gen", "vref"): _Number("vref_pu", "pu"),
    ("gen", "pref"): _Number("pref_pu", "pu"),
    ("gen", "qref"): _Number("qref_pu", "pu"),
    ("gen", "power"): _Number("power_mw", "MW"),
    ("hvdc", "power"): _Number("power_mw", "MW", least=0.0),
    ("hvdc", "change"): _Number("change_mw", "MW"),
}


def is_in_orders(signal: str) -> bool:
    """Whether a signal names a number in a set point or a command, rather than a reading."""
    kind, _, rest = signal.casefold().partition(".")
    return (kind.strip(), rest.rpartition(".")[2].strip()) in _NUMBERS


class FalseOrders:
    """What one event does to set points and commands."""

    def __init__(self, event: Corrupt, source: str, names: Names) -> None:
        self._event = event
        self._source = source
        self._memory: Memory[float] = Memory(event)
        self._target = ""
        self._number: _Number | None = None  # with none, all set points are frozen or replayed
        if event.signal:
            self._aim_at(event.signal, names)

    def altered(self, envelope: Envelope, ends: object, now_ns: int, has_begun: bool) -> Envelope:
        """A false copy of what one agent sends another, or the same if nothing in it changes."""
        true = envelope.content
        false = true
        if isinstance(true, SetPoint):
            false = self._set_point(true, ends, now_ns, has_begun)
        elif isinstance(true, Command):
            false = self._command(true)
        if not has_begun or false is true:
            return envelope
        return Envelope(false, envelope.cause.resting_on([self._source]))

    def _aim_at(self, written: str, names: Names) -> None:
        event = self._event
        element, _, quantity = written.rpartition(".")
        owner = parse(f"{element}.p", names)
        with setting("signal"):
            self._target = f"{owner.kind}.{names.full(owner.kind, owner.element)}"
        number = self._number = _NUMBERS[owner.kind, quantity.strip().casefold()]
        require_unit(event, number.unit)
        is_streamed = owner.kind == "gen" and number is not _FRACTION
        if event.way == "shift" or (event.needs_the_past and not is_streamed):
            raise SettingError(
                f"{written} is part of a command, to which {event.way} does not apply. "
                "Use bias, scale or value.",
                event.way,
            )
        if event.value and not number.least <= event.value.value <= number.most:
            rule = "from 0 to 1" if number is _FRACTION else "0 or more"
            raise SettingError(f"{written} must be {rule}.", "value")

    def _set_point(self, point: SetPoint, ends: object, now_ns: int, has_begun: bool) -> SetPoint:
        aim = (f"gen.{point.generator}", point.reference)
        if self._number and aim != (self._target, self._number.field):
            return point
        past = self._memory.past_of((ends, aim), now_ns, point.value, has_begun)
        value = self._event.changed(point.value, past)
        return point if value == point.value else point._replace(value=value)

    def _command(self, command: Command) -> Command:
        number = self._number
        if number is None or command.action.target != self._target:
            return command
        true = getattr(command.action, number.field, None)
        if true is None:
            return command
        value = min(max(self._event.changed(true, past=true), number.least), number.most)
        if value == true:
            return command
        change: dict[str, Any] = {number.field: value}
        return command._replace(action=replace(command.action, **change))

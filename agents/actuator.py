"""The only agent that touches the grid."""

from __future__ import annotations

from dataclasses import dataclass

from agents.causes import Cause, Envelope
from agents.commands import Acknowledgement, Command, Echo, SetPoint, places, size_bytes
from agents.errors import SettingError, setting
from agents.participant import Participant
from comms.packets import Message
from grid.actions import Action, Open
from grid.names import ALL
from grid.settings import (
    BranchName,
    BusName,
    GeneratorName,
    LinkName,
    LoadName,
    NotNegative,
)


@dataclass(kw_only=True, eq=False)
class Actuator(Participant):
    """Carries out commands on what it owns.

    Acknowledges each command as it arrives, and carries it out `operate` later, once.
    """

    generators: tuple[GeneratorName, ...] = ()
    """Those that it owns, or `all`."""
    loads: tuple[LoadName, ...] = ()
    """Those that it owns, or `all`."""
    branches: tuple[BranchName, ...] = ()
    """Those that it owns, or `all`."""
    hvdc: tuple[LinkName, ...] = ()
    """The links that it owns, or `all`."""
    buses: tuple[BusName, ...] = ()
    """Whose shunts it may switch, and on which it may put a fault."""
    bus: BusName | None = None
    """If given, it moves only the breakers at this bus."""
    operate_s: NotNegative = 0.0
    """From a command's arrival to its effect."""

    def _configure(self) -> None:
        names = self._host.names
        self.stuck = 0
        self._accepted: set[object] = set()
        self._moved: set[object] = set()
        owned: list[object] = [f"bus.{bus}" for bus in self.buses]
        for key, kind in (
            ("generators", "gen"),
            ("loads", "load"),
            ("hvdc", "hvdc"),
            ("branches", "branch"),
        ):
            for position, name in enumerate(getattr(self, key)):
                with setting(key, position):
                    for each in (
                        names.all(kind, self.bus)
                        if str(name).casefold() == ALL
                        else [names.full(kind, name)]
                    ):
                        if kind == "branch":
                            owned += places(Open(each, self.bus).resolved(names), names)
                        else:
                            owned.append(f"{kind}.{each}")
        if not owned:
            raise SettingError(
                "this actuator owns nothing. Give it generators, loads, branches or hvdc."
            )
        for place in dict.fromkeys(owned):
            self._host.switchyard.owned[place].append(self.name)

    def _take(self, sender: str, content: object) -> None:
        if isinstance(content, Command):
            receipt = Acknowledgement(content.number)
            envelope = Envelope(receipt, Cause(self._host.clock.now_ns))
            self._host.outbox.post(
                Message(self.name, sender, envelope, size_bytes(receipt), str(content.number))
            )
            self.accept(sender, content.action)
        elif isinstance(content, Echo):
            self.send(
                sender,
                content._replace(done_ns=self._host.clock.now_ns + round(self.operate_s * 1e9)),
                16,
            )
        elif isinstance(content, SetPoint):
            self.after(self.operate_s, self._follow, sender, content)

    def _follow(self, controller: str, point: SetPoint) -> None:
        """Only the newest set point counts. Redundant actuators take each once, since they share what is held."""
        key = controller, point.generator, point.reference
        number, value = self._host.switchyard.held.get(key, (0, 0.0))
        if self.stuck or point.number <= number:
            return
        self._counts["set_points"] += 1
        self._host.switchyard.held[key] = point.number, point.value
        if point.value != value:
            self._host.switchyard.move(
                self.name,
                controller,
                point.step(point.value - value),
                logged=key not in self._moved,
            )
            self._moved.add(key)
        if point.valid_for_s is not None:
            self.after(point.valid_for_s, self._let_go, key, point)

    def _let_go(self, key: tuple[str, str, str], point: SetPoint) -> None:
        if point.value and not self.stuck and self._host.switchyard.held[key][0] == point.number:
            self.log(
                "stale",
                f"gen.{point.generator}",
                f"no set point has come from {key[0]}; the last is dropped",
            )
            self._host.switchyard.held[key] = point.number, 0.0
            self._host.switchyard.move(self.name, key[0], point.step(-point.value), logged=False)

    def accept(self, controller: str, action: Action) -> None:
        if self.bus is not None:
            action = action.confined_to(self.bus)
        key = ((action.id or "").casefold(), action.do, action.target, action.breaker_bus)
        if key in self._accepted:
            self._counts["repeats_ignored"] += 1
            return
        self._accepted.add(key)
        self._counts["commands"] += 1
        self.log("receive", action.target, f"{action.do} from {controller}")
        self.after(self.operate_s, self._operate, controller, action)

    def _operate(self, controller: str, action: Action) -> None:
        if self.stuck:
            self.log("stuck", action.target, f"failed to {action.do}")
        else:
            self._host.switchyard.carry_out(self.name, controller, action)

    def on_recovery(self) -> None:
        self._accepted.clear()  # what was under way is lost, and a repeat may start it again

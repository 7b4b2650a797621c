"""The only agent that touches the grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

from agents.causes import Cause, Envelope
from agents.commands import Acknowledgement, Command, size_bytes
from agents.errors import SettingError, setting
from agents.participant import Participant
from comms.packets import Message
from grid.actions import Action, BranchName, BusName, Fault, GeneratorName, LinkName, LoadName, Switch
from grid.names import ALL


@dataclass(kw_only=True, eq=False)
class Actuator(Participant):
    """Acknowledges each command as it arrives, and carries it out `operate` later, once."""

    generators: tuple[GeneratorName, ...] = ()
    loads: tuple[LoadName, ...] = ()
    branches: tuple[BranchName, ...] = ()
    hvdc: tuple[LinkName, ...] = ()
    buses: tuple[BusName, ...] = ()  # on which it may put a fault
    bus: BusName | None = None  # if given, it moves only the breakers at this bus
    operate_s: Annotated[float, "not negative"] = 0.0

    def _configure(self) -> None:
        names = self._host.names
        self.stuck = 0
        self._accepted: set[object] = set()
        self._owned = {f"bus.{bus}" for bus in self.buses}
        for key, kind in (("generators", "gen"), ("loads", "load"), ("hvdc", "hvdc"), ("branches", "branch")):
            for position, name in enumerate(getattr(self, key)):
                with setting(key, position):
                    found = names.all(kind, self.bus) if str(name).casefold() == ALL else [names.full(kind, name)]
                    if kind == "branch":
                        branches = [names.branch(each) for each in found]
                        ends = [b.ends if self.bus is None else [b.end_at(self.bus)] for b in branches]
                        found = [str(end) for each in ends for end in each]
                self._owned |= {f"{kind}.{each}" for each in found}
        if not self._owned:
            raise SettingError("this actuator owns nothing. Give it generators, loads, branches or hvdc.")

    def owns(self, action: Action) -> bool:
        if isinstance(action, Switch | Fault) and action.branch:
            ends, wanted = self._host.names.branch(action.branch).ends, getattr(action, "end", None)
            return any(f"branch.{end}" in self._owned for end in ends if wanted in (None, end.bus))
        return action.target in self._owned

    def _take(self, sender: str, content: object) -> None:
        if isinstance(content, Command):
            receipt = Acknowledgement(content.number)
            envelope = Envelope(receipt, Cause(self._host.clock.now_ns))
            self._host.post(Message(self.name, sender, envelope, size_bytes(receipt), str(content.number)))
            self.accept(sender, content.action)

    def accept(self, controller: str, action: Action) -> None:
        if isinstance(action, Switch) and self.bus is not None:
            action = replace(action, end=self.bus)
        key = ((action.id or "").casefold(), action.do, action.target, getattr(action, "end", None))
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
            self._host.carry_out(self.name, controller, action)

    def on_recovery(self) -> None:
        self._accepted.clear()  # what was under way is lost, and a repeat may start it again

"""A `corrupt` event in one run: where it meets the messages, when, and what it logs."""

from agents.actuator import Actuator
from agents.causes import Cause, Envelope
from agents.controller import Controller
from agents.corruption.event import Corrupt
from agents.corruption.false_frames import FalseFrames
from agents.corruption.false_orders import FalseOrders, is_in_orders
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.host import Host
from agents.pdc import Pdc
from agents.pmu import Pmu
from comms.clock import SCRIPT, nanoseconds
from comms.network import Network, Note
from comms.packets import Message, altered_copy
from grid.errors import listed

# Freezing and replaying listen this much earlier than they must, to hear even a slow stream.
LISTENS_AHEAD_S = 10.0


class FalseData:
    """Changes the messages that an agent sends, or that reach the end of a link."""

    def __init__(self, event: Corrupt, source: str, host: Host, network: Network) -> None:
        self.event = event
        self.source = source
        self.has_begun = False
        self.has_changed_any = False
        self._host = host
        self._network = network
        # On mosaik the network has a clock of its own.
        self._clock = network.clock if event.link else host.clock
        self._receiver = event.to and host.directory.name_of(event.to, "to")
        self._frames = None
        self._orders = None
        is_an_order = bool(event.signal and is_in_orders(event.signal))
        if not is_an_order:
            self._frames = FalseFrames(event, source, host.catalogue, host.names)
        if is_an_order or (event.needs_the_past and not event.signal):
            self._orders = FalseOrders(event, source, host.names)
        if event.agent:
            self._check_sender(event.agent)

    def schedule(self, time_ns: int) -> None:
        """Put its start and its end on the clock."""
        event = self.event
        clock = self._clock
        listens_ns = time_ns
        if event.needs_the_past:
            listens_ns -= nanoseconds((event.replay_s or 0.0) + LISTENS_AHEAD_S)
        clock.at(max(listens_ns, clock.now_ns), SCRIPT, self._listen)
        clock.at(time_ns, SCRIPT, self._begin)
        if event.duration_s is not None:
            clock.at(time_ns + nanoseconds(event.duration_s), SCRIPT, self._end)

    def alter(self, message: Message) -> Message:
        """A false copy of a message, or the message itself. Others may share what it holds."""
        sender, receiver, payload, _, _ = message
        if self._receiver and receiver != self._receiver:
            return message
        false = payload
        if self._frames and isinstance(payload, Frame):
            false = self._frames.altered(payload, receiver, self.has_begun)
        elif self._orders and isinstance(payload, Envelope):
            now_ns = self._clock.now_ns
            false = self._orders.altered(payload, (sender, receiver), now_ns, self.has_begun)
        if false is payload:
            return message
        self.has_changed_any = True
        if self.event.link:
            return altered_copy(message, false)
        return message._replace(payload=false)

    def _check_sender(self, name: str) -> None:
        agent = self._host.agents[name]
        if self._orders and isinstance(agent, Controller):
            return
        if not self._frames or not isinstance(agent, Pmu | Pdc):
            what = "frames" if self._frames else "set points or commands"
            cause = f'"{name}" sends no {what}. Name the agent that does, or a link on their way.'
            raise SettingError(cause, "agent")
        carried = agent.pmus if isinstance(agent, Pdc) else [name]
        if self._frames.pmus.keys().isdisjoint(carried):
            raise SettingError(
                f'"{name}" does not send {self.event.signal}, which {listed(self._frames.pmus)} '
                "measures. Name that agent, or another signal.",
                "signal",
            )
        if self._receiver and self._receiver not in agent.receivers:
            raise SettingError(
                f'"{name}" sends no frames to "{self._receiver}". Name one in its own to.', "to"
            )

    def _listen(self, _: None) -> None:
        event = self.event
        self._host.has_false_data = True
        if event.link:
            self._network.start_altering(event.link, event.direction, self.alter)
        elif event.agent:
            if self._host.before_incident:
                self._host.before_incident(event.agent)
            self._host.outbox.alterations.setdefault(event.agent, []).append(self.alter)

    def _begin(self, _: None) -> None:
        self.has_begun = True
        self._note("corrupt", str(self.event))

    def _end(self, _: None) -> None:
        event = self.event
        if event.link:
            self._network.stop_altering(event.link, event.direction, self.alter)
        elif event.agent:
            self._host.outbox.alterations[event.agent].remove(self.alter)
        self._note("restore", "")

    def _note(self, kind: str, detail: str) -> None:
        event = self.event
        if event.link:
            note = Note(self._clock.now_ns, self.source, kind, f"link.{event.link}", detail)
            self._network.notes.append(note)
        else:
            self._host.log.note(self.source, kind, f"agent.{event.agent}", detail)


class FalseCommand:
    """Has a controller send commands that it never decided on, or an actuator operate by itself.

    A controller's go as its true ones do: to its own actuators, with repeats, and as one vote.
    """

    def __init__(self, event: Corrupt, source: str, host: Host) -> None:
        self.event = event
        self.source = source
        self.has_begun = False
        self.has_changed_any = False
        self._host = host
        agent = host.agents[event.agent or ""]
        if not isinstance(agent, Controller | Actuator):
            cause = f'"{agent.name}" sends no commands. Name a scheme, a relay or an actuator.'
            raise SettingError(cause, "agent")
        self._agent = agent
        for position, action in enumerate(event.command):
            with setting("command", position):
                owners = host.switchyard.require_owners(action.resolved(host.names), agent.name)
                if isinstance(agent, Actuator) and agent.name not in owners:
                    raise SettingError(
                        f'"{agent.name}" does not own {action.target}. Name {listed(owners)}.'
                    )

    def schedule(self, time_ns: int) -> None:
        """Put it on the clock."""
        self._host.clock.at(time_ns, SCRIPT, self._begin)

    def _begin(self, _: None) -> None:
        host = self._host
        life = self._agent._life
        self.has_begun = True
        host.log.note(self.source, "corrupt", f"agent.{life.name}", str(self.event))
        if not life.failures:
            now_ns = host.clock.now_ns
            host.timers.set(life, now_ns, self._send, cause=Cause(now_ns, false=(self.source,)))

    def _send(self) -> None:
        self.has_changed_any = True
        agent = self._agent
        if isinstance(agent, Controller):
            agent.command(*self.event.command)
            return
        for action in self.event.command:
            agent.operate_falsely(action.resolved(self._host.names))


Corruption = FalseData | FalseCommand


def corruption_of(event: Corrupt, source: str, host: Host, network: Network) -> Corruption:
    """Check an event against a run's agents. `source` is its name."""
    if event.command:
        return FalseCommand(event, source, host)
    return FalseData(event, source, host, network)


def idle_warnings(corruptions: list[Corruption]) -> list[str]:
    """A warning for each event that began and never made anything false, and so tested nothing."""
    begun = dict.fromkeys(each.source for each in corruptions if each.has_begun)
    effective = {each.source for each in corruptions if each.has_changed_any}
    return [
        f'Event "{name}" made nothing false: no such data passed while it lasted, '
        "or they had that value anyway."
        for name in begun
        if name not in effective
    ]

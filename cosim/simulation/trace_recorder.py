"""Notes the messages of a run, and what its schemes were told, for the report."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from agents.host import Host
from agents.observers import Observer, Passages
from agents.path_sums import PathSum
from agents.readings import Reading
from comms import Delivery, Message
from comms.packets import as_sent
from grid.arrays import Floats
from grid.signals import QUANTITIES, parse

MAX_FLOWS = {"PMU frames": 10, "frames": 6, "messages": 14}  # that are followed, by kind
MAX_NOTED = 50_000  # messages of each flow
MAX_READINGS = 50_000  # kept of the frames that reach each scheme
MAX_SIGNALS_EACH = 4  # that are drawn for one scheme
MAX_TRUE_SIGNALS = 240
TRUE_SIGNAL_SECONDS = 60_000  # signals times duration, so a long run records fewer: about 30 MB


class _ThisMessage:
    """A key that stands for one message and for no equal one, also in a copy of the run."""

    __slots__ = ("message",)

    def __init__(self, message: Message) -> None:
        self.message = message

    def __hash__(self) -> int:
        return id(self.message)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ThisMessage) and other.message is self.message


def _key_of(message: Message) -> int | _ThisMessage:
    """A frame goes by its stamp."""
    if type(message.payload) is Frame:
        return message.payload.stamp_ns
    return _ThisMessage(message)


@dataclass
class FlowLog:
    """One flow's messages: when each was sent, and when it first arrived."""

    kind: str
    sent_ns: dict[int | _ThisMessage, int] = field(default_factory=dict)
    arrived_ns: dict[int | _ThisMessage, int] = field(default_factory=dict)
    in_bulk: Passages | None = None  # the frames before those

    def times_ns(self) -> tuple[Floats, Floats]:
        """When each message was sent, and when it arrived, or else NaN."""
        sent_ns = np.fromiter(self.sent_ns.values(), float)
        arrived_ns = np.array([self.arrived_ns.get(key, np.nan) for key in self.sent_ns], float)
        if self.in_bulk:
            sent_ns = np.concatenate([self.in_bulk.sent_ns, sent_ns])
            arrived_ns = np.concatenate([self.in_bulk.arrived_ns, arrived_ns])
        return sent_ns[:MAX_NOTED], arrived_ns[:MAX_NOTED]

    def note_arrival(self, key: int | _ThisMessage, now_ns: int) -> None:
        """Note a message's arrival, if it is its first and its sending was noted."""
        if key in self.sent_ns:
            self.arrived_ns.setdefault(key, now_ns)
        elif self.in_bulk and isinstance(key, int):  # it was under way when it was handed back
            stamps_ns, _, arrived_ns = self.in_bulk
            position = stamps_ns.searchsorted(key)
            if position < len(stamps_ns) and np.isnan(arrived_ns[position]):
                arrived_ns[position] = now_ns


@dataclass(slots=True)
class _Received:
    """The frames that are kept of one scheme's: when each arrived, and some of its readings."""

    frames: deque[tuple[int, dict[str, Reading | None]]] = field(default_factory=deque)
    readings: int = 0


class TraceRecorder(Observer):
    """Follows a bounded number of flows and signals, so that a large run pays next to nothing.

    `true_signals` are those that the run must record, to be drawn beside what the schemes saw.
    """

    needs_each_frame = False

    def __init__(self, host: Host, duration_s: float) -> None:
        self._host = host
        self._catalogue = host.catalogue
        self.flows: dict[tuple[str, str], FlowLog | None] = {}  # None for one that is not followed
        self._flows_by_kind: Counter[str] = Counter()
        self._schemes = {name for name, agent in host.agents.items() if isinstance(agent, Agent)}
        self._received: dict[str, _Received] = defaultdict(_Received)  # by scheme
        self._kept_pmus: set[str] = set()
        self._signals_asked = 0  # how many there were when those PMUs were chosen
        pmus = self._pmus_consulted_first()
        self._followed_pmus = set(pmus[: MAX_FLOWS["PMU frames"]])
        self.true_signals: list[str] = []
        if self._schemes:
            affordable = int(min(TRUE_SIGNAL_SECONDS / duration_s, MAX_TRUE_SIGNALS))
            self.true_signals = self._measured(pmus)[: max(affordable, MAX_SIGNALS_EACH)]

    def on_send(self, message: Message, now_ns: int) -> None:
        """Note when a message of a followed flow was sent."""
        ends = message.sender, message.receiver
        try:
            flow = self.flows[ends]
        except KeyError:
            flow = self.flows[ends] = self._follow(message.sender, type(message.payload) is Frame)
        if flow is not None and len(flow.sent_ns) < MAX_NOTED:
            flow.sent_ns[_key_of(message)] = now_ns

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        """Note when it arrived, and keep a frame that reaches a scheme."""
        message = delivery.message
        sender, receiver, payload, _, _ = message
        flow = self.flows.get((sender, receiver))
        if flow:
            flow.note_arrival(_key_of(as_sent(message)), now_ns)
        if receiver in self._schemes and type(payload) is Frame:
            self._keep(receiver, payload, now_ns)

    def on_bulk(self, pmu: str, pdc: str, passages: Callable[[], Passages]) -> None:
        """Note the same of the frames that went in bulk."""
        flow = self.flows[pmu, pdc] = self._follow(pmu, sends_frames=True)
        if flow is not None:
            flow.in_bulk = passages()

    def views(self) -> list[tuple[str, str]]:
        """Each scheme, with each signal that reaches it and that some scheme has asked for."""
        asked = self._asked_and_recorded()
        found = []
        for scheme in self._received:
            pmus = self._host.directory.pmus_reaching(scheme)
            found += [(scheme, signal) for signal in asked if self._catalogue.offers(signal, pmus)]
        return found

    def readings(self, scheme: str, signal: str) -> list[tuple[int, float | None]]:
        """When each frame arrived, and its value: None where it came without one."""
        pmus = self._pmus_of([signal])
        if self._catalogue.parts(signal):
            return self._path_readings(scheme, signal)
        return [
            (time_ns, Frame(self._catalogue, "", 0, readings, {}, ()).value(signal))
            for time_ns, readings in self._received[scheme].frames
            if not readings.keys().isdisjoint(pmus)
        ]

    def _path_readings(self, scheme: str, path: str) -> list[tuple[int, float | None]]:
        """When the last branch of each stamp arrived, and the sum that it completed."""
        reaching = self._host.directory.pmus_reaching(scheme)
        try:
            path_sum = PathSum(path, self._catalogue, reaching)
        except SettingError:  # its stamps differ here, so it is another scheme that reads it
            return []
        found: list[tuple[int, float | None]] = []
        for time_ns, readings in self._received[scheme].frames:
            stamps_ns = [reading.stamp_ns for reading in readings.values() if reading]
            if stamps_ns:
                flow = path_sum.add(Frame(self._catalogue, "", stamps_ns[0], readings, {}, ()))
                if flow is not None:
                    found.append((time_ns, flow))
        return found

    def _pmus_of(self, signals: Iterable[str]) -> list[str]:
        pmus = []
        for signal in signals:
            pmus += self._catalogue.pmus_of(signal)
        return pmus

    def _pmus_consulted_first(self) -> list[str]:
        consulted = self._pmus_of(self._catalogue.asked)
        return list(dict.fromkeys([*consulted, *self._catalogue.channels]))

    def _measured(self, pmus: list[str]) -> list[str]:
        """What schemes have asked for, then what they may ask for as they run."""
        signals = self._asked()
        for pmu in pmus[:MAX_TRUE_SIGNALS]:
            channels = self._catalogue.channels[pmu]
            for element in (f"bus.{channels.bus}", *channels.feeders):
                for quantity in QUANTITIES[parse(element).kind].values():
                    if quantity.from_pmu and not quantity.drawn_as:
                        signals.append(f"{element}.{quantity.name}")
        return list(dict.fromkeys(signals))

    def _asked(self) -> list[str]:
        """The full names of the real signals that show what schemes have asked for."""
        names = self._host.names
        signals = []
        for written in self._catalogue.asked:
            asked = parse(written, names)
            element = names.full(asked.kind, asked.element)
            shown = QUANTITIES[asked.kind][asked.quantity].drawn_as or (asked.quantity,)
            signals += [f"{asked.kind}.{element}.{quantity}" for quantity in shown]
        return signals

    def _asked_and_recorded(self) -> list[str]:
        asked = set(self._asked())
        return [signal for signal in self.true_signals if signal in asked]

    def _follow(self, sender: str, sends_frames: bool) -> FlowLog | None:
        """A log for a new flow, unless there are enough of its kind."""
        if sender in self._catalogue.channels:
            kind = "PMU frames"
            if sender not in self._followed_pmus:
                return None
        elif sends_frames:
            kind = "frames"
        else:
            kind = "messages"
        if self._flows_by_kind[kind] == MAX_FLOWS[kind]:
            return None
        self._flows_by_kind[kind] += 1
        return FlowLog(kind)

    def _keep(self, scheme: str, frame: Frame, now_ns: int) -> None:
        """Keep the readings of all that may be drawn, as which signals decide is known only later.

        If there are too many, those that lead up to the first action stay.
        """
        if self._signals_asked != len(self._catalogue.asked):
            self._kept_pmus = set(self._pmus_of(self._asked_and_recorded()))
            self._signals_asked = len(self._catalogue.asked)
        received = self._received[scheme]
        if received.readings >= MAX_READINGS and self._host.operations:
            return
        readings = {}
        for pmu in self._kept_pmus:
            reading = frame.readings.get(pmu)
            if reading or pmu in frame.readings:
                readings[pmu] = reading
        if not readings:
            return
        while received.readings >= MAX_READINGS:
            _, oldest = received.frames.popleft()
            received.readings -= len(oldest)
        received.frames.append((now_ns, readings))
        received.readings += len(readings)

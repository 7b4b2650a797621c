"""Notes the messages of a run, and what its schemes were told, for the report. It changes nothing."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import islice

from agents.agent import Agent
from agents.frames import Frame
from agents.host import Host
from agents.observers import Observer
from comms import Delivery, Message
from grid.signals import QUANTITIES, parse

MAX_LANES = {"PMU frames": 10, "frames": 6, "messages": 14}
MAX_SIGNALS_EACH, MAX_TRUTHS, MAX_NOTED = 4, 240, 50_000
MAX_READINGS = 50_000  # kept of the frames that reach each scheme
TRUTH_SECONDS = 60_000  # signals times duration, so that a long run records fewer: about 30 MB


class _ThisMessage:
    """A key that stands for one message and for no equal one, also in a copy of the run."""

    __slots__ = ("message",)

    def __init__(self, message: Message) -> None:
        self.message = message

    def __hash__(self) -> int:
        return id(self.message)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ThisMessage) and other.message is self.message


@dataclass
class FlowLog:
    """One flow's messages: when each was sent, and when it first arrived. A frame goes by its stamp."""

    kind: str
    sent_ns: dict[int | _ThisMessage, int] = field(default_factory=dict)
    arrived_ns: dict[int | _ThisMessage, int] = field(default_factory=dict)


class TraceRecorder(Observer):
    """It follows a bounded number of flows and signals, so that a large run pays next to nothing."""

    def __init__(self, host: Host, duration_s: float) -> None:
        self._host, self._catalogue = host, host.catalogue
        self.lanes: dict[tuple[str, str], FlowLog | None] = {}
        self._frames: dict[str, deque[tuple[int, Frame]]] = {}  # by scheme, as they came
        self._readings_kept: Counter[str] = Counter()
        self._sources: set[str] = set()  # the PMUs whose readings are kept
        self._questions = 0  # how many signals had been asked for when those were chosen
        self._kinds: Counter[str] = Counter()
        self._schemes = {name for name, agent in host.agents.items() if isinstance(agent, Agent)}
        consulted = (pmu for sources in self._catalogue._found.values() for pmu, _ in sources)
        self._pmus = list(dict.fromkeys([*consulted, *self._catalogue.channels]))
        self._followed = set(self._pmus[: MAX_LANES["PMU frames"]])
        most = max(int(min(TRUTH_SECONDS / duration_s, MAX_TRUTHS)), MAX_SIGNALS_EACH)
        self.true_signals = (
            list(islice(self._measured(), most)) if self._schemes else []
        )  # to be recorded

    def _measured(self) -> dict[str, None]:
        """What schemes have asked for, then what they may ask for as they run."""
        signals = [name for asked in self._catalogue._found for name in self._drawn_as(asked)]
        for channels in (self._catalogue.channels[pmu] for pmu in self._pmus[:MAX_TRUTHS]):
            for element in (f"bus.{channels.bus}", *channels.feeders):
                for row in QUANTITIES[parse(element).kind].values():
                    if row.from_pmu and not row.drawn_as:
                        signals.append(f"{element}.{row.name}")
        return dict.fromkeys(signals)

    def _drawn_as(self, signal: str) -> list[str]:
        """The full names of the real signals that show what a scheme asked for."""
        asked = parse(signal, self._host.names)
        element = self._host.names.full(asked.kind, asked.element)
        shown = QUANTITIES[asked.kind][asked.quantity].drawn_as or (asked.quantity,)
        return [f"{asked.kind}.{element}.{quantity}" for quantity in shown]

    def on_send(self, message: Message, now_ns: int) -> None:
        sender, receiver, payload, _, _ = message
        try:
            lane = self.lanes[sender, receiver]
        except KeyError:
            lane = self.lanes[sender, receiver] = self._open(message)
        if lane is None or len(lane.sent_ns) == MAX_NOTED:
            return
        if type(payload) is Frame:
            lane.sent_ns[payload.stamp_ns] = now_ns
        else:
            lane.sent_ns[_ThisMessage(message)] = now_ns

    def _open(self, message: Message) -> FlowLog | None:
        from_pmu = message.sender in self._catalogue.channels
        kind = (
            "PMU frames"
            if from_pmu
            else "frames"
            if isinstance(message.payload, Frame)
            else "messages"
        )
        if self._kinds[kind] == MAX_LANES[kind] or (
            from_pmu and message.sender not in self._followed
        ):
            return None
        self._kinds[kind] += 1
        return FlowLog(kind)

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        sender, receiver, payload, _, _ = message = delivery.message
        if lane := self.lanes.get((sender, receiver)):
            key: int | _ThisMessage = (
                payload.stamp_ns if type(payload) is Frame else _ThisMessage(message)
            )
            if key in lane.sent_ns:
                lane.arrived_ns.setdefault(key, self._host.clock.now_ns)
        if receiver in self._schemes and type(payload) is Frame:
            self._keep(receiver, payload)

    def _keep(self, scheme: str, frame: Frame) -> None:
        """Which signals decide is known only afterwards, so it keeps the readings of all that may be drawn. If there
        are too many, those that lead up to the first action stay."""
        if self._questions != len(self._catalogue._found):
            self._sources = {
                pmu for signal in self._asked() for pmu, _ in self._catalogue.sources(signal)
            }
            self._questions = len(self._catalogue._found)
        readings = {pmu: frame.readings[pmu] for pmu in frame.readings.keys() & self._sources}
        frames = self._frames.setdefault(scheme, deque())
        if not readings or (self._readings_kept[scheme] >= MAX_READINGS and self._host.operations):
            return
        while self._readings_kept[scheme] >= MAX_READINGS:
            self._readings_kept[scheme] -= len(frames.popleft()[1].readings)
        frames.append(
            (
                self._host.clock.now_ns,
                Frame(self._catalogue, frame.sender, frame.stamp_ns, readings, {}, ()),
            )
        )
        self._readings_kept[scheme] += len(readings)

    def _asked(self) -> list[str]:
        """The signals that some scheme has asked for, and whose truth is recorded."""
        asked = dict.fromkeys(
            name for each in self._catalogue._found for name in self._drawn_as(each)
        )
        return [signal for signal in self.true_signals if signal in asked]

    def views(self) -> list[tuple[str, str]]:
        """Each scheme, with each signal that reaches it and that some scheme has asked for."""
        asked = self._asked()
        reaching = {scheme: self._host.directory.pmus_reaching(scheme) for scheme in self._frames}
        return [
            (scheme, signal)
            for scheme, pmus in reaching.items()
            for signal in asked
            if self._catalogue.offers(signal, pmus)
        ]

    def readings(self, scheme: str, signal: str) -> list[tuple[int, float | None]]:
        """When each arrived, and its value: None where a frame came without it."""
        pmus = [pmu for pmu, _ in self._catalogue.sources(signal)]
        carrying = (
            each for each in self._frames[scheme] if any(pmu in each[1].readings for pmu in pmus)
        )
        return [(time_ns, frame.value(signal)) for time_ns, frame in carrying]

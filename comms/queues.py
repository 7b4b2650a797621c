"""The queue before a transmitter: drop-tail or by priority, with background traffic."""

from collections import deque
from collections.abc import Callable, Iterable
from random import Random
from typing import Generic, TypeVar

from comms.clock import NETWORK, Clock
from comms.settings import Background, Channel

NEVER_NS = 1 << 62
BITS_PER_BYTE = 8

PacketT = TypeVar("PacketT")


class TransmitQueue(Generic[PacketT]):
    """Serialises packets one after another, and keeps those that must wait.

    As a packet's turn comes, the queue calls `transmit` with it and with the time at which its last
    bit will have left. `stream` seeds the background traffic, which is a Poisson process.

    Background packets cost no events. They are worked through whenever a real packet needs to know
    the state of the queue, and they wait in it as None.
    """

    def __init__(self, clock: Clock, stream: str, transmit: Callable[[PacketT, int], None]) -> None:
        self.longest = 0  # the most packets that have waited at once
        self.busy_ns = 0
        self._clock = clock
        self._stream = stream
        self.transmit = transmit
        # Whoever keeps this queue's state for the present, and so takes the offers in its place.
        self.keeper: Callable[[PacketT, int], bool] | None = None

        # For each priority class, the packets that wait, with their sizes in bytes.
        self._classes: dict[int, deque[tuple[PacketT | None, int]]] = {}
        self._waiting = 0
        self._real_waiting = 0
        self._free_at_ns = 0
        self._has_wake_up = False

        self._background: Background | None = None
        self._rng: Random | None = None
        self._next_background_ns = NEVER_NS

    def configure(self, channel: Channel) -> None:
        """Work by these settings from the present on."""
        now_ns = self._clock.now_ns
        self.catch_up(now_ns)
        self._capacity = channel.queue or 0
        self._by_priority = channel.discipline == "priority"
        self._ns_per_byte = 0.0
        if channel.bandwidth_bps:
            self._ns_per_byte = BITS_PER_BYTE * 1e9 / channel.bandwidth_bps

        background = channel.background
        self._background = background
        self._next_background_ns = NEVER_NS
        if background and background.load and self._ns_per_byte:
            self._rng = self._rng or Random(self._stream)
            self._mean_gap_ns = background.size_bytes * self._ns_per_byte / background.load
            self._next_background_ns = now_ns + self._draw_gap_ns(self._rng)

    def offer(self, packet: PacketT, size_bytes: int, priority: int, now_ns: int) -> bool:
        """Send a packet or let it wait. Return False if there is no room for it."""
        if self.keeper:
            return self.keeper(packet, size_bytes)
        if self._waiting or self._next_background_ns <= now_ns:
            self.catch_up(now_ns)
        if self._free_at_ns <= now_ns:
            # Most packets come this way, so it does the work of `_serialise` without the call.
            duration_ns = int(size_bytes * self._ns_per_byte + 0.5)
            self.busy_ns += duration_ns
            self._free_at_ns = now_ns + duration_ns
            self.transmit(packet, self._free_at_ns)
            return True
        if not self._enqueue(packet, size_bytes, priority):
            return False
        self._real_waiting += 1
        self.schedule_wake_up()
        return True

    def duration_ns(self, size_bytes: int) -> int:
        """How long a packet takes to leave."""
        return int(size_bytes * self._ns_per_byte + 0.5)

    def take_back(self, free_at_ns: int, waiting: Iterable[tuple[PacketT, int]]) -> None:
        """Go on from a keeper's state: the packets that wait, each with its size in bytes."""
        self.keeper = None
        self._free_at_ns = free_at_ns
        for packet, size_bytes in waiting:
            self._enqueue(packet, size_bytes, priority=0)
            self._real_waiting += 1

    def catch_up(self, now_ns: int) -> None:
        """Work through the departures and the background arrivals up to `now_ns`, in order."""
        background = self._background
        while True:
            arrival_ns = self._next_background_ns
            free_at_ns = self._free_at_ns
            if self._waiting and free_at_ns <= arrival_ns and free_at_ns <= now_ns:
                packet, size_bytes = self._dequeue()
                self._serialise(packet, size_bytes, free_at_ns)
            elif arrival_ns <= now_ns and background and self._rng:
                if free_at_ns <= arrival_ns:
                    self._serialise(None, background.size_bytes, arrival_ns)
                else:
                    self._enqueue(None, background.size_bytes, background.priority)
                self._next_background_ns += self._draw_gap_ns(self._rng)
            else:
                return

    def _draw_gap_ns(self, rng: Random) -> int:
        """Draw the time to the next background packet. It is never zero, so time moves on."""
        return int(rng.expovariate(1.0) * self._mean_gap_ns) + 1

    def _enqueue(self, packet: PacketT | None, size_bytes: int, priority: int) -> bool:
        if not self._by_priority:
            priority = 0
        if priority not in self._classes:
            self._classes[priority] = deque()
        line = self._classes[priority]
        if len(line) >= self._capacity:
            return False
        line.append((packet, size_bytes))
        self._waiting += 1
        self.longest = max(self.longest, self._waiting)
        return True

    def _dequeue(self) -> tuple[PacketT | None, int]:
        """Take the first packet of the highest class that has any."""
        highest = 0
        for priority, line in self._classes.items():
            if line and priority > highest:
                highest = priority
        self._waiting -= 1
        return self._classes[highest].popleft()

    def _serialise(self, packet: PacketT | None, size_bytes: int, start_ns: int) -> None:
        duration_ns = self.duration_ns(size_bytes)
        self.busy_ns += duration_ns
        self._free_at_ns = start_ns + duration_ns
        if packet is not None:
            self._real_waiting -= 1
            self.transmit(packet, self._free_at_ns)

    def schedule_wake_up(self) -> None:
        """While a real packet waits, keep an event at the time when the transmitter is free."""
        if self._real_waiting and not self._has_wake_up:
            self._has_wake_up = True
            self._clock.at(self._free_at_ns, NETWORK, self._wake_up)

    def _wake_up(self, _: None) -> None:
        self._has_wake_up = False
        self.catch_up(self._clock.now_ns)
        self.schedule_wake_up()

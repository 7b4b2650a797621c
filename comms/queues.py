"""The queue before a transmitter: drop-tail or by priority, with background traffic."""

from collections import deque
from collections.abc import Callable
from random import Random

from comms.clock import NETWORK, Clock
from comms.packets import Packet
from comms.settings import Channel

NEVER_NS = 1 << 62


class Queue:
    """Background packets cost no events: they are worked through whenever a real packet needs to know."""

    def __init__(self, clock: Clock, stream: str, transmit: Callable[[Packet, int], None]) -> None:
        self._clock, self._stream, self._transmit = clock, stream, transmit
        self._classes: dict[int, deque[tuple[Packet | None, int]]] = {}
        self._rng: Random | None = None
        self._free_ns = self._waiting = self._real_waiting = self.longest = self.busy_ns = 0
        self._next_background_ns, self._awake = NEVER_NS, False

    def configure(self, channel: Channel) -> None:
        now = self._clock.now_ns
        self.catch_up(now)
        self._ns_per_byte = 8e9 / channel.bandwidth_bps if channel.bandwidth_bps else 0.0
        self._capacity, self._by_priority = channel.queue or 0, channel.discipline == "priority"
        self._background, self._next_background_ns = channel.background, NEVER_NS
        if channel.background and channel.background.load and self._ns_per_byte:
            self._rng = self._rng or Random(self._stream)
            self._gap_ns = (
                channel.background.size_bytes * self._ns_per_byte / channel.background.load
            )
            self._next_background_ns = now + int(self._rng.expovariate(1.0) * self._gap_ns) + 1

    def offer(self, packet: Packet, size_bytes: int, priority: int, now: int) -> bool:
        """False if the queue is full."""
        if self._waiting or self._next_background_ns <= now:
            self.catch_up(now)
        if self._free_ns <= now:
            duration = int(size_bytes * self._ns_per_byte + 0.5)
            self.busy_ns += duration
            self._free_ns = now + duration
            self._transmit(packet, self._free_ns)
            return True
        if not self._join(packet, size_bytes, priority):
            return False
        self._real_waiting += 1
        self._stay_awake()
        return True

    def catch_up(self, now: int) -> None:
        while True:
            arrival = self._next_background_ns
            if self._waiting and self._free_ns <= min(arrival, now):
                self._waiting -= 1
                line = self._classes[
                    max(priority for priority, line in self._classes.items() if line)
                ]
                self._start(*line.popleft(), self._free_ns)
            elif arrival <= now and self._background and self._rng:
                if self._free_ns <= arrival:
                    self._start(None, self._background.size_bytes, arrival)
                else:
                    self._join(None, self._background.size_bytes, self._background.priority)
                self._next_background_ns += int(self._rng.expovariate(1.0) * self._gap_ns) + 1
            else:
                return

    def _join(self, packet: Packet | None, size_bytes: int, priority: int) -> bool:
        line = self._classes.setdefault(priority if self._by_priority else 0, deque())
        if len(line) >= self._capacity:
            return False
        line.append((packet, size_bytes))
        self._waiting += 1
        self.longest = max(self.longest, self._waiting)
        return True

    def _start(self, packet: Packet | None, size_bytes: int, start_ns: int) -> None:
        duration = int(size_bytes * self._ns_per_byte + 0.5)
        self.busy_ns += duration
        self._free_ns = start_ns + duration
        if packet:
            self._real_waiting -= 1
            self._transmit(packet, self._free_ns)

    def _stay_awake(self) -> None:
        if self._real_waiting and not self._awake:
            self._awake = True
            self._clock.at(self._free_ns, NETWORK, self._wake)

    def _wake(self, _: None) -> None:
        self._awake = False
        self.catch_up(self._clock.now_ns)
        self._stay_awake()

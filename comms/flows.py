"""The messages from one sender to one receiver, and their statistics."""

from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from comms.clock import NETWORK
from comms.packets import Datagram, Delivery, Journey, Message
from comms.paths import DatagramPath, Endpoint, Fabric
from comms.settings import Transport

UDP_HEADER_BYTES = 8

_LATENCY_QUANTILES = {"min": 0.0, "median": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}


class NumberedMessage(NamedTuple):
    """A message with its place in its flow, counted from 1, and the time at which it was sent."""

    number: int
    sent_ns: int
    message: Message
    held_ns: int = 0  # how long it had waited for a tick by then


class Flow:
    """Carries the messages from one sender to one receiver, each in a UDP datagram.

    Another transport overrides `_open`, `_carry`, `_receive` and `forget`, and gives the messages
    that get through to `_hand_over`.
    """

    def __init__(
        self,
        fabric: Fabric,
        source: Endpoint,
        target: Endpoint,
        transport: Transport,
        deliver: Callable[[Delivery], None],
    ) -> None:
        self.clock = fabric.clock
        self.transport = transport
        self.path = DatagramPath(
            fabric,
            source,
            target,
            transport,
            on_arrival=self._receive,
            on_loss=self._count_loss,
        )
        self._fabric = fabric
        self._deliver = deliver
        self.added_delay_ns = 0
        if source.node != target.node:
            self.added_delay_ns = fabric.added_delay_ns

        self.sent = 0
        self.lost = 0
        self.duplicates = 0
        self.reordered = 0
        self.repeats = 0
        self._latencies_ns = array("q")
        self._highest_delivered = 0

        self._open()

    def send(self, message: Message, held_ns: int = 0) -> None:
        """Send a message, which has already waited `held_ns` for a tick."""
        self.sent += 1
        self._carry(NumberedMessage(self.sent, self.clock.now_ns, message, held_ns))

    def count(
        self,
        *,
        sent: int,
        highest_delivered: int,
        latencies_ns: bytes,
        lost: int = 0,
        reordered: int = 0,
    ) -> None:
        """Add to the counters what has been carried in bulk. The latencies are of 64 bits."""
        self.sent += sent
        self.lost += lost
        self.reordered += reordered
        self._highest_delivered = highest_delivered
        self._latencies_ns.frombytes(latencies_ns)

    def forget(self) -> None:
        """Drop what the transport holds for repeating."""

    def _open(self) -> None:
        """Set up what the transport needs."""

    def _carry(self, numbered: NumberedMessage) -> None:
        """Take a message at the sender's end."""
        self.path.send(numbered, numbered.message.size_bytes + UDP_HEADER_BYTES)

    def _receive(self, datagram: Datagram, journey: Journey) -> None:
        """Take a datagram at the receiver's end."""
        is_first = datagram.arrivals == 1
        self._hand_over(datagram.content, journey, is_first)

    def _count_loss(self) -> None:
        self.lost += 1

    def _hand_over(
        self,
        arrived: NumberedMessage | Message,
        journey: Journey,
        is_first: bool = True,
    ) -> None:
        """Give a message to the receiver, after the added delay.

        One with no number is the transport's own, and is left out of the statistics.
        """
        if not self.added_delay_ns:
            self.count_and_deliver((arrived, journey, is_first))
            return
        due_ns = self.clock.now_ns + self.added_delay_ns
        journey += (("added delay", "", due_ns),)
        self.clock.at(due_ns, NETWORK, self.count_and_deliver, (arrived, journey, is_first))

    def count_and_deliver(self, arrival: tuple[NumberedMessage | Message, Journey, bool]) -> None:
        """Give the receiver a message, with its journey and whether it is the first copy."""
        arrived, journey, is_first = arrival
        to_next_tick_ns = 0
        if self._fabric.tick_ns > 1:
            to_next_tick_ns = -self.clock.now_ns % self._fabric.tick_ns
            journey = self._with_tick_waits(arrived, journey, to_next_tick_ns)
        if isinstance(arrived, Message):
            self._deliver(Delivery(arrived, journey))
            return

        if is_first:
            transit_ns = self.clock.now_ns - arrived.sent_ns
            self._latencies_ns.append(arrived.held_ns + transit_ns + to_next_tick_ns)
            if arrived.number < self._highest_delivered:
                self.reordered += 1
            else:
                self._highest_delivered = arrived.number
        else:
            self.duplicates += 1
        self._deliver(Delivery(arrived.message, journey))

    def _with_tick_waits(
        self,
        arrived: NumberedMessage | Message,
        journey: Journey,
        to_next_tick_ns: int,
    ) -> Journey:
        """Add to a journey the waits for a tick at its two ends, and record the longest."""
        waited_ns = to_next_tick_ns
        if isinstance(arrived, NumberedMessage) and arrived.held_ns:
            waited_ns += arrived.held_ns
            journey = (("tick", "", arrived.sent_ns), *journey)
        if to_next_tick_ns:
            next_tick_ns = self.clock.now_ns + to_next_tick_ns
            journey += (("tick", "", next_tick_ns),)
        fabric = self._fabric
        fabric.longest_hold_ns = max(fabric.longest_hold_ns, waited_ns)
        return journey

    def statistics(self) -> dict[str, Any]:
        """Return the flow's counts, and its latencies in seconds.

        `lost` counts the datagrams of which no copy arrived; TCP and GOOSE may make up for them.
        """
        return {
            "from": self.path.source.name,
            "to": self.path.target.name,
            "protocol": self.transport.protocol,
            "sent": self.sent,
            "delivered": len(self._latencies_ns),
            "lost": self.lost,
            "repeats": self.repeats,
            "duplicates": self.duplicates,
            "duplicates_discarded": self.path.discarded,
            "reordered": self.reordered,
            "latency": self._latency_summary_s(),
        }

    def _latency_summary_s(self) -> dict[str, float] | None:
        """Return the mean and the quantiles, each of which is the nearest of the latencies."""
        ordered_ns = sorted(self._latencies_ns)
        count = len(ordered_ns)
        if not count:
            return None
        summary_s = {"mean": sum(ordered_ns) / count / 1e9}
        for name, share in _LATENCY_QUANTILES.items():
            rank = round(share * (count - 1))
            summary_s[name] = ordered_ns[rank] / 1e9
        return summary_s

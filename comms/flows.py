"""The messages from one sender to one receiver, and their statistics. This base carries them by UDP."""

from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from comms.clock import NETWORK
from comms.packets import Datagram, Delivery, Journey, Message
from comms.paths import Endpoint, Fabric, Path
from comms.settings import Transport

UDP_HEADER_BYTES = 8


class Numbered(NamedTuple):
    number: int
    sent_ns: int
    message: Message
    held_ns: int = 0


class Flow:
    def __init__(
        self,
        fabric: Fabric,
        source: Endpoint,
        target: Endpoint,
        transport: Transport,
        deliver: Callable[[Delivery], None],
    ) -> None:
        self.clock, self.transport, self._deliver = fabric.clock, transport, deliver
        self.path = Path(fabric, source, target, transport, self._arrived, lost=self._count_loss)
        self._fabric = fabric
        self._added_ns = fabric.added_delay_ns if source.node != target.node else 0
        self._latencies_ns = array("q")
        self.sent = self.lost = self.duplicates = self.reordered = self.repeats = self._highest = 0
        self._open()

    def send(self, message: Message, held_ns: int = 0) -> None:
        """`held_ns` is how long it has waited for a tick."""
        self.sent += 1
        self._carry(Numbered(self.sent, self.clock.now_ns, message, held_ns))

    def forget(self) -> None:
        """Drop what the transport holds for repeating."""

    def _open(self) -> None:
        """Set up what the transport needs."""

    def _carry(self, numbered: Numbered) -> None:
        self.path.send(numbered, numbered.message.size_bytes + UDP_HEADER_BYTES)

    def _arrived(self, datagram: Datagram, journey: Journey) -> None:
        self._hand_over(datagram.content, journey, datagram.arrivals == 1)

    def _count_loss(self) -> None:
        self.lost += 1

    def _hand_over(
        self, numbered: Numbered | Message, journey: Journey, first: bool = True
    ) -> None:
        """Give a message to the receiver, after the added delay. One with no number is the transport's own."""
        if self._added_ns:
            due_ns = self.clock.now_ns + self._added_ns
            self.clock.at(
                due_ns,
                NETWORK,
                self._finish,
                (numbered, (*journey, ("added delay", "", due_ns)), first),
            )
        else:
            self._finish((numbered, journey, first))

    def _finish(self, arrival: tuple[Numbered | Message, Journey, bool]) -> None:
        numbered, journey, first = arrival
        early_ns = 0
        if self._fabric.tick_ns > 1:
            journey, early_ns = self._on_ticks(numbered, journey)
        if isinstance(numbered, Message):
            self._deliver(Delivery(numbered, journey))
            return
        if first:
            self._latencies_ns.append(
                self.clock.now_ns - numbered.sent_ns + numbered.held_ns + early_ns
            )
            if numbered.number < self._highest:
                self.reordered += 1
            else:
                self._highest = numbered.number
        else:
            self.duplicates += 1
        self._deliver(Delivery(numbered.message, journey))

    def _on_ticks(self, numbered: Numbered | Message, journey: Journey) -> tuple[Journey, int]:
        """The journey with its waits for a tick, and how long it still is to the tick at which it is handed over."""
        fabric, now_ns = self._fabric, self.clock.now_ns
        early_ns = -now_ns % fabric.tick_ns
        held_ns = 0
        if isinstance(numbered, Numbered) and (held_ns := numbered.held_ns):
            journey = (("tick", "", numbered.sent_ns), *journey)
        if early_ns:
            journey = (*journey, ("tick", "", now_ns + early_ns))
        fabric.longest_hold_ns = max(fabric.longest_hold_ns, held_ns + early_ns)
        return journey, early_ns

    def statistics(self) -> dict[str, Any]:
        """`lost` counts datagrams of which no copy arrived; TCP and GOOSE may make up for them."""
        ordered = sorted(self._latencies_ns)
        picks = {"min": 0.0, "median": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
        latency = {
            name: ordered[round(share * (len(ordered) - 1))] / 1e9
            for name, share in picks.items()
            if ordered
        }
        return {
            "from": self.path.source.name,
            "to": self.path.target.name,
            "protocol": self.transport.protocol,
            "sent": self.sent,
            "delivered": len(ordered),
            "lost": self.lost,
            "repeats": self.repeats,
            "duplicates": self.duplicates,
            "duplicates_discarded": self.path.discarded,
            "reordered": self.reordered,
            "latency": {"mean": sum(ordered) / len(ordered) / 1e9, **latency} if ordered else None,
        }

"""The agents' rows in the table of events."""

from comms.clock import Clock
from comms.network import Note


class EventLog:
    """What the agents have noted, in order of time."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.notes: list[Note] = []

    def note(self, source: str, kind: str, target: str, detail: str = "") -> None:
        """Add a row at the present time."""
        note = Note(self._clock.now_ns, source, kind, target, detail)
        self.notes.append(note)

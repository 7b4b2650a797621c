"""Agents that let a test see what arrives."""

from dataclasses import dataclass, field

from agents import Agent


@dataclass
class Recorder(Agent):
    """Logs each frame: its stamp as the target, and the signals' values as the detail."""

    signals: list[str] = field(default_factory=list)

    def on_frame(self, frame):
        flags = [reading.stat if reading else None for reading in frame.readings.values()]
        self.log("frame", frame.stamp_s, repr([*(frame.value(signal) for signal in self.signals), flags]))


@dataclass
class Auditor(Agent):
    """Logs all that a frame holds, with the way by which each reading came."""

    def on_frame(self, frame):
        self.log("frame", frame.stamp_s, repr([dict(frame.readings), dict(frame.origins), frame.cause()]))


@dataclass
class Chatterer(Agent):
    """Sends a message with each sample of its own bus, and logs those that it gets."""

    bus: int = 0
    peer: str = ""
    rate_hz: float = 60.0

    def on_before_run(self, setup):
        setup.sample(self.bus, [f"bus.{self.bus}.v"], self.pass_on, self.rate_hz)

    def pass_on(self, voltage):
        self.send(self.peer, voltage, size_bytes=100)

    def on_message(self, sender, content):
        self.log("heard", sender, repr(content))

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

"""Keeps a stream's data with the configuration that they were sent under, while the device changes it.

STAT bit 10 tells of a change. In the edition of 2011 it stands before the change, and falls as that is made. In that of
2005 it stands after it. So at either edge the data are held until the device has said what it now sends.
"""

from collections import deque
from collections.abc import Iterator

from comms.c37118.codec import decode
from comms.c37118.frames import CONFIGURATION_CHANGE, Configuration, Data, FrameError

MOST_HELD = 20_000  # frames: over a minute at any rate, which is how often a spontaneous device repeats its CFG-2


class Follower:
    """Of one IDCODE. `held` is not empty while it needs the configuration."""

    def __init__(self) -> None:
        self.configuration: Configuration | None = None
        self.held: deque[bytes] = deque(maxlen=MOST_HELD)
        self.announced = False  # bit 10, as last seen
        self._is_fresh = False  # no data have come since the configuration

    def take_data(self, content: bytes) -> Iterator[tuple[Configuration, Data]]:
        frame = _fitted(content, self.configuration)
        was_fresh, self._is_fresh = self._is_fresh, False
        if self.held or frame is None or (_announces(frame) != self.announced and not was_fresh):
            self.held.append(content)
        elif self.configuration:
            self.announced = _announces(frame)
            yield self.configuration, frame

    def take_configuration(
        self, configuration: Configuration
    ) -> Iterator[tuple[Configuration, Data]]:
        """Frames that announced a change which has been made since are still of the old one."""
        under_the_old = [_fitted(content, self.configuration) for content in self.held]
        flags = [frame is not None and _announces(frame) for frame in under_the_old]
        first_new = flags.index(False) if False in flags else 0
        if self.configuration:
            yield from ((self.configuration, frame) for frame in under_the_old[:first_new] if frame)
        for content in list(self.held)[first_new:]:
            if frame := _fitted(content, configuration):
                self.announced = _announces(frame)
                yield configuration, frame
        self.configuration = configuration
        self._is_fresh = not self.held
        self.held.clear()

    def give_up(self) -> Iterator[tuple[Configuration, Data]]:
        """No configuration has come. A change that is only announced has not been made; any other ends the reading."""
        while self.held and self.configuration:
            frame = _fitted(self.held.popleft(), self.configuration)
            if frame is None or not _announces(frame):
                raise FrameError(
                    "the device changed its configuration, and did not send the new one"
                )
            self.announced = True
            yield self.configuration, frame
        self.held.clear()


def _fitted(content: bytes, configuration: Configuration | None) -> Data | None:
    try:
        frame = decode(content, configuration)
    except FrameError:
        return None
    return frame if isinstance(frame, Data) else None


def _announces(frame: Data) -> bool:
    return any(block.stat & CONFIGURATION_CHANGE for block in frame.blocks)

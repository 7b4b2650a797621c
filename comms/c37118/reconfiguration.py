"""Pairs a stream's data with the configuration that they were sent under, as the device changes it.

STAT bit 10 tells of a change. In the edition of 2011 it is set before the change, and cleared as
the change is made. In that of 2005 it is set after the change. So at either edge the data are held
until the device has said what it sends from then on.
"""

from collections import deque
from collections.abc import Iterator

from comms.c37118.codec import decode
from comms.c37118.frames import CONFIGURATION_CHANGE, Configuration, Data, FrameError

# This is over a minute at any rate, and a spontaneous device repeats its CFG-2 once a minute.
MAX_HELD_FRAMES = 20_000

ConfiguredData = tuple[Configuration, Data]


class ConfigurationTracker:
    """Follows the configuration of one IDCODE, and holds its data while that is in doubt."""

    def __init__(self) -> None:
        self.configuration: Configuration | None = None
        self.held: deque[bytes] = deque(maxlen=MAX_HELD_FRAMES)
        self.change_flag = False  # STAT bit 10, as last seen
        self._no_data_since_configuration = False

    @property
    def awaits_new_configuration(self) -> bool:
        """Whether data are held because the configuration that is known may be out of date."""
        return bool(self.held and self.configuration)

    def take_data(self, content: bytes) -> Iterator[ConfiguredData]:
        """Yield a data frame with its configuration, or hold it if that is in doubt."""
        frame = _decode_data(content, self.configuration)
        just_configured = self._no_data_since_configuration
        self._no_data_since_configuration = False
        if self.held or frame is None:
            self.held.append(content)
            return
        change_flag = _has_change_flag(frame)
        if change_flag != self.change_flag and not just_configured:
            self.held.append(content)
        elif self.configuration:
            self.change_flag = change_flag
            yield self.configuration, frame

    def take_configuration(self, configuration: Configuration) -> Iterator[ConfiguredData]:
        """Adopt a configuration, and yield each held frame with the one that it was sent under."""
        before_change = self._held_before_change()
        yield from before_change
        after_change = list(self.held)[len(before_change) :]
        for content in after_change:
            frame = _decode_data(content, configuration)
            if frame:
                self.change_flag = _has_change_flag(frame)
                yield configuration, frame
        self.configuration = configuration
        self._no_data_since_configuration = not self.held
        self.held.clear()

    def give_up(self) -> Iterator[ConfiguredData]:
        """Yield the held frames under the old configuration, since no new one has come.

        A change that is only announced has not been made. Any other ends the reading.
        """
        while self.held and self.configuration:
            frame = _decode_data(self.held.popleft(), self.configuration)
            if frame is None or not _has_change_flag(frame):
                raise FrameError(
                    "the device changed its configuration, and did not send the new one"
                )
            self.change_flag = True
            yield self.configuration, frame
        self.held.clear()

    def _held_before_change(self) -> list[ConfiguredData]:
        """Return the first held frames, if they announce a change that a later one shows as made.

        If every held frame has the flag, the device sets it after a change, and all are new.
        """
        old = self.configuration
        if old is None:
            return []
        announcing: list[ConfiguredData] = []
        for content in self.held:
            frame = _decode_data(content, old)
            if frame is None or not _has_change_flag(frame):
                return announcing
            announcing.append((old, frame))
        return []


def _decode_data(content: bytes, configuration: Configuration | None) -> Data | None:
    """Decode a data frame, or return None if it does not fit the configuration."""
    try:
        frame = decode(content, configuration)
    except FrameError:
        return None
    return frame if isinstance(frame, Data) else None


def _has_change_flag(frame: Data) -> bool:
    return any(block.stat & CONFIGURATION_CHANGE for block in frame.blocks)

"""Cuts a byte stream into frames, however it arrives, and resynchronises after damage."""

from collections.abc import Iterator

from comms.c37118.blocks import data_body_bytes
from comms.c37118.codec import decode
from comms.c37118.envelope import (
    CFG3,
    DATA,
    ENVELOPE_BYTES,
    MAX_FRAME_BYTES,
    SYNC,
    has_right_checksum,
    peek_idcode,
    peek_size,
    peek_type,
    peek_version,
)
from comms.c37118.frames import Configuration, Frame, FrameError

_KNOWN_VERSIONS = (1, 2, 3)


class Decoder:
    """Turns chunks of bytes into frames, and remembers each stream's configuration.

    `rejected` counts the frames, or runs of noise, that it has dropped.
    """

    # `Client` calls `_split` and `_decode` itself, since it may hold data back between the two,
    # and it sets `_expects_new_size`. They have underscores to stay out of the public interface.

    def __init__(self, max_frame_bytes: int = MAX_FRAME_BYTES) -> None:
        self.configurations: dict[int, Configuration] = {}
        self.rejected = 0
        self._max_frame_bytes = max_frame_bytes
        self._buffer = bytearray()
        self._is_in_noise = False
        self._data_frame_bytes: dict[int, int] = {}  # by IDCODE
        self._expects_new_size = False  # while a change of configuration is under way

    def feed(self, chunk: bytes) -> list[Frame]:
        """Take the next bytes of the stream, and return the frames that they complete."""
        frames = []
        for content in self._split(chunk):
            frame = self._decode(content)
            if frame:
                frames.append(frame)
        return frames

    def forget(self) -> None:
        """Drop the configurations seen so far."""
        self.configurations.clear()
        self._data_frame_bytes.clear()

    def _split(self, chunk: bytes) -> Iterator[bytes]:
        """Take the next bytes of the stream, and yield each frame whose checksum is right."""
        buffer = self._buffer
        buffer += chunk
        while len(buffer) >= ENVELOPE_BYTES:
            size = peek_size(buffer)
            if not self._may_start_a_frame(size):
                self._skip_to_next_sync()
                continue
            if len(buffer) < size:
                return
            content = bytes(buffer[:size])
            if not has_right_checksum(content):
                self._skip_to_next_sync()
                continue
            self._is_in_noise = False
            del buffer[:size]
            yield content

    def _may_start_a_frame(self, size: int) -> bool:
        """Tell whether the buffer starts as a frame of `size` bytes would.

        A damaged size field must not stall the stream for the 64 kB that it may claim, so a data
        frame of an unexpected size is not waited for.
        """
        buffer = self._buffer
        frame_type = peek_type(buffer)
        if buffer[0] != SYNC or frame_type > CFG3:
            return False
        if peek_version(buffer) not in _KNOWN_VERSIONS:
            return False
        if not ENVELOPE_BYTES <= size <= self._max_frame_bytes:
            return False
        if frame_type != DATA or self._expects_new_size:
            return True
        if len(buffer) >= size:
            return True  # there is no wait, and the checksum decides
        expected_size = self._data_frame_bytes.get(peek_idcode(buffer), size)
        return size == expected_size

    def _skip_to_next_sync(self) -> None:
        if not self._is_in_noise:
            self.rejected += 1
        self._is_in_noise = True
        next_sync = self._buffer.find(SYNC, 1)
        if next_sync < 0:
            self._buffer.clear()
        else:
            del self._buffer[:next_sync]

    def _decode(self, content: bytes) -> Frame | None:
        """Decode a frame, and remember it if it is a configuration. None means it was rejected."""
        configuration = self.configurations.get(peek_idcode(content))
        try:
            frame = decode(content, configuration)
        except FrameError:
            self.rejected += 1
            return None
        if isinstance(frame, Configuration) and frame.supersedes(self.configurations):
            self.configurations[frame.idcode] = frame
            self._data_frame_bytes[frame.idcode] = ENVELOPE_BYTES + data_body_bytes(frame)
        return frame

"""Cuts a byte stream into frames, however it arrives, and finds its feet again after damage."""

from binascii import crc_hqx
from collections.abc import Iterator

from comms.c37118.blocks import block_layout
from comms.c37118.codec import CFG3, DATA, ENVELOPE_BYTES, MAX_FRAME_BYTES, SYNC, decode
from comms.c37118.frames import Configuration, Frame, FrameError


class Decoder:
    """Remembers each stream's configuration. `rejected` counts the frames, or runs of noise, that it dropped."""

    def __init__(self, max_frame_bytes: int = MAX_FRAME_BYTES) -> None:
        self.configurations: dict[int, Configuration] = {}
        self.rejected = 0
        self._buffer, self._max_bytes, self._adrift = bytearray(), max_frame_bytes, False
        self._data_bytes: dict[int, int] = {}
        self._awaits_a_change = False  # of configuration, and so of the frames' size

    def feed(self, chunk: bytes) -> list[Frame]:
        """The frames that this chunk completes."""
        return [frame for frame in map(self._decode, self._cut(chunk)) if frame]

    def _cut(self, chunk: bytes) -> Iterator[bytes]:
        """The bytes of each frame whose checksum is right."""
        buffer = self._buffer
        buffer += chunk
        while len(buffer) >= ENVELOPE_BYTES:
            size = int.from_bytes(buffer[2:4])
            if not self._plausible(size) or (
                len(buffer) >= size and crc_hqx(buffer[:size], 0xFFFF)
            ):
                self.rejected += not self._adrift
                self._adrift = True
                start = buffer.find(SYNC, 1)
                del buffer[: start if start > 0 else len(buffer)]
                continue
            if len(buffer) < size:
                break
            content, self._adrift = bytes(buffer[:size]), False
            del buffer[:size]
            yield content

    def forget(self) -> None:
        """Drop the configurations seen so far."""
        self.configurations.clear()
        self._data_bytes.clear()

    def _plausible(self, size: int) -> bool:
        """A damaged size field must not stall the stream for the 64 kB that it may claim."""
        sync, kind, version = self._buffer[0], self._buffer[1] >> 4, self._buffer[1] & 15
        expected = (
            self._data_bytes.get(int.from_bytes(self._buffer[4:6]), size) if kind == DATA else size
        )
        may_have_changed = (
            self._awaits_a_change or len(self._buffer) >= size
        )  # then the checksum decides
        return (
            sync == SYNC
            and kind <= CFG3
            and 1 <= version <= 3
            and ENVELOPE_BYTES <= size <= self._max_bytes
            and (size == expected or may_have_changed)
        )

    def _decode(self, content: bytes) -> Frame | None:
        try:
            frame = decode(content, self.configurations.get(int.from_bytes(content[4:6])))
        except FrameError:
            self.rejected += 1
            return None
        if isinstance(frame, Configuration) and frame.supersedes(self.configurations):
            self.configurations[frame.idcode] = frame
            self._data_bytes[frame.idcode] = ENVELOPE_BYTES + sum(
                block_layout(s).size for s in frame.stations
            )
        return frame

"""IEEE C37.118.2: the frames, their codec, a stream decoder, a client and a server."""

from comms.c37118.client import Client
from comms.c37118.codec import decode, encode
from comms.c37118.frames import (
    Analog,
    Block,
    Command,
    Configuration,
    Data,
    DigitalWord,
    FrameError,
    Header,
    Phasor,
    Request,
    Station,
)
from comms.c37118.samples import Sample, named_values
from comms.c37118.stream import Decoder

__all__ = [
    "Analog",
    "Block",
    "Client",
    "Command",
    "Configuration",
    "Data",
    "Decoder",
    "DigitalWord",
    "FrameError",
    "Header",
    "Phasor",
    "Request",
    "Sample",
    "Station",
    "decode",
    "encode",
    "named_values",
]

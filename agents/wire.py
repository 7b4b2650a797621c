"""The agents' messages as IEEE C37.118.2 frames, in volts and amperes."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar, cast

from agents.causes import Envelope
from agents.commands import Encodable, padded_text, size_bytes
from agents.frames import Frame
from agents.host import Host
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.readings import Channels, Reading
from agents.timekeeping import time_quality
from comms import c37118
from comms.c37118.frames import ABSENT
from comms.packets import Message

TIME_BASE = 1_000_000
MOST_DATA_RATE = 0x7FFF
LONGEST_PERIOD_S = 1000  # a rate is taken as a fraction with at most this denominator
BITS_PER_WORD = 16
MIDWAY_HZ = 55  # between the only two nominal frequencies that a frame can state

_NAN = complex(math.nan, math.nan)
T = TypeVar("T")


class _Bases(NamedTuple):
    """What 1 pu is at one bus."""

    volts: float  # to neutral
    amperes: float


def data_rate(rates_hz: Sequence[float]) -> int:
    """The slowest DATA_RATE on whose instants all frames at these rates fall.

    It counts frames per second, or if it is negative, seconds per frame.
    """
    rates = [Fraction(rate_hz).limit_denominator(LONGEST_PERIOD_S) for rate_hz in rates_hz]
    per_second = math.lcm(*(rate.numerator for rate in rates))
    seconds_apart = math.gcd(*(rate.denominator for rate in rates))
    if per_second == 1 and seconds_apart > 1:
        return -seconds_apart
    return min(per_second, MOST_DATA_RATE)


class C37118Encoder:
    """Turns the frames and commands of one run into those of the standard.

    PMUs have the IDCODEs 1, 2... in order of name, and the other agents follow. `epoch_s` is the
    Unix time that stands for time zero.
    """

    def __init__(self, host: Host, epoch_s: int) -> None:
        self.epoch_s = epoch_s
        self._host = host
        self._channels = host.catalogue.channels
        others = [name for name in host.agents if name not in self._channels]
        self.idcodes: dict[str, int] = {}
        in_order = [*self._channels, *others]
        for code, name in enumerate(in_order, start=1):
            self.idcodes[name] = code
        self._bases = {pmu: self._bases_at(each.bus) for pmu, each in self._channels.items()}
        self._configurations: dict[str, c37118.Configuration] = {}

    def pmus_of(self, sender: str) -> Sequence[str]:
        """The PMUs that have a block in the frames of a PMU or a PDC."""
        agent = self._host.agents[sender]
        if isinstance(agent, Pdc):
            return agent.pmus
        return [sender]

    def configuration(self, sender: str) -> c37118.Configuration:
        """The configuration frame of a PMU's or a PDC's stream."""
        if sender not in self._configurations:
            stations = []
            for pmu in self.pmus_of(sender):
                channels = self._channels[pmu]
                stations.append(self._station(channels))
            self._configurations[sender] = c37118.Configuration(
                idcode=self.idcodes[sender],
                soc=self.epoch_s,
                stations=tuple(stations),
                rate=data_rate(self._rates_hz(sender)),
                time_base=TIME_BASE,
            )
        return self._configurations[sender]

    def warnings(self) -> list[str]:
        """A warning for each stream so far whose DATA_RATE is not how often it sends."""
        found = []
        for sender, configuration in self._configurations.items():
            rate = configuration.rate
            stated_hz = rate if rate > 0 else -1 / rate
            if not math.isclose(stated_hz, max(self._rates_hz(sender))):
                found.append(
                    f'C37.118 has no rate for the frames of "{sender}". Its DATA_RATE is {rate}, '
                    "on which all their stamps lie, so a reader will count some frames as missing."
                )
        return found

    def data(self, frame: Frame) -> c37118.Data:
        """A frame as the standard's data frame."""
        ticks = round(frame.stamp_ns * TIME_BASE / 1e9)
        seconds, count = divmod(ticks, TIME_BASE)
        blocks = []
        for pmu in self.pmus_of(frame.sender):
            reading = frame.readings.get(pmu)
            blocks.append(self._block(pmu, reading))
        return c37118.Data(
            idcode=self.idcodes[frame.sender],
            soc=self.epoch_s + seconds,
            count=count,
            quality=max(time_quality(block.stat) for block in blocks),
            blocks=tuple(blocks),
        )

    def content(self, message: Message) -> bytes:
        """The bytes of a message.

        Commands go in extended command frames. A user's own message is as many zeros as its size.
        """
        payload = message.payload
        if isinstance(payload, Frame):
            configuration = self.configuration(message.sender)
            return c37118.encode(self.data(payload), configuration)
        if isinstance(payload, Envelope) and isinstance(payload.content, Encodable):
            command = c37118.Command(
                idcode=self.idcodes[message.receiver],
                soc=self.epoch_s,
                request=c37118.Request.EXTENDED,
                extended=_fitted(padded_text(payload.content), message, payload.content),
            )
            return c37118.encode(command)
        return bytes(message.size_bytes)

    def is_false(self, message: Message) -> bool:
        """Whether a message holds false data, or is a command that rests on some."""
        payload = message.payload
        if isinstance(payload, Frame):
            return any(reading and reading.before for reading in payload.readings.values())
        return isinstance(payload, Envelope) and bool(payload.cause.false)

    def opening(self, message: Message) -> bytes:
        """What a reader needs before the first message of a flow: for frames, the configuration."""
        if isinstance(message.payload, Frame):
            return c37118.encode(self.configuration(message.sender))
        return b""

    def _rates_hz(self, sender: str) -> list[float]:
        return [self._channels[pmu].rate_hz for pmu in self.pmus_of(sender)]

    def _bases_at(self, bus: int) -> _Bases:
        names = self._host.names
        base_kv = names.case.buses[names.index[bus]].base_kv or 1.0  # a case may give none
        return _Bases(
            volts=1e3 * base_kv / math.sqrt(3),
            amperes=1e3 * names.case.base_mva / (math.sqrt(3) * base_kv),
        )

    def _station(self, channels: Channels) -> c37118.Station:
        labels = [_label(feeder) for feeder in channels.feeders]
        phasors = [c37118.Phasor("V")]
        for label in labels:
            phasors.append(c37118.Phasor(f"I {label}", is_current=True))
        words = [_breaker_word(group) for group in _by_word(labels)]
        is_50_hz = self._host.names.case.frequency_hz < MIDWAY_HZ
        pmu = cast(Pmu, self._host.agents[channels.pmu])
        return c37118.Station(
            name=channels.pmu,
            idcode=self.idcodes[channels.pmu],
            phasors=tuple(phasors),
            digitals=tuple(words),
            nominal_hz=50 if is_50_hz else 60,
            service_class="M" if pmu.class_ == "m" else "P",
            window_us=round(1e6 * pmu.window_s),
            group_delay_us=round(1e6 * pmu.window_s / 2),
        )

    def _block(self, pmu: str, reading: Reading | None) -> c37118.Block:
        if reading is None:
            return _absent_block(len(self._channels[pmu].feeders))
        volts, amperes = self._bases[pmu]
        currents = [current * amperes for current in reading.currents]
        words = [_packed(group) for group in _by_word(reading.closed)]
        return c37118.Block(
            stat=reading.stat,
            phasors=(reading.voltage * volts, *currents),
            frequency_hz=reading.frequency_hz,
            rocof=reading.rocof,
            analogs=(),
            digitals=tuple(words),
        )


def _fitted(text: bytes, message: Message, content: Encodable) -> bytes:
    """A command that was altered on its way fills the room that it was sent in."""
    return text + b" " * (message.size_bytes - size_bytes(content))


def _absent_block(feeders: int) -> c37118.Block:
    """What a PDC sends in the place of a PMU that is missing."""
    words = math.ceil(feeders / BITS_PER_WORD)
    return c37118.Block(
        stat=ABSENT,
        phasors=(_NAN,) * (1 + feeders),
        frequency_hz=math.nan,
        rocof=math.nan,
        analogs=(),
        digitals=(0,) * words,
    )


def _label(feeder: str) -> str:
    """A feeder's name in short, for a channel's name: `7-5/1`, or `gen 2/1`."""
    return feeder.removeprefix("branch.").replace(".", " ")


def _by_word(breakers: Sequence[T]) -> Iterator[Sequence[T]]:
    """The breakers in groups, each of which fills a digital word."""
    for start in range(0, len(breakers), BITS_PER_WORD):
        yield breakers[start : start + BITS_PER_WORD]


def _breaker_word(labels: Sequence[str]) -> c37118.DigitalWord:
    """The configuration of a digital word. Each bit in use is valid, and is normally set."""
    in_use = 2 ** len(labels) - 1
    masks = in_use << BITS_PER_WORD | in_use
    names = [f"CB {label}" for label in labels]
    return c37118.DigitalWord(tuple(names), masks)


def _packed(closed: Sequence[bool]) -> int:
    """A digital word, with the first breaker in its lowest bit."""
    word = 0
    for bit, is_closed in enumerate(closed):
        if is_closed:
            word |= 1 << bit
    return word

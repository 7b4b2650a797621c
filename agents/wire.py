"""The agents' messages as IEEE C37.118.2 frames, in volts and amperes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

from agents.causes import Envelope
from agents.commands import Acknowledgement, Command, SetPoint, padded_text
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
_NAN = complex(math.nan, math.nan)


def data_rate(rates_hz: Sequence[float]) -> int:
    """The slowest that C37.118 can state, and on whose instants all frames at these rates fall."""
    rates = [Fraction(rate_hz).limit_denominator(1000) for rate_hz in rates_hz]
    per_second = math.lcm(*(rate.numerator for rate in rates))
    seconds_apart = math.gcd(*(rate.denominator for rate in rates))
    return (
        -seconds_apart if per_second == 1 and seconds_apart > 1 else min(per_second, MOST_DATA_RATE)
    )


class C37118Encoder:
    """PMUs have the IDCODEs 1, 2... in order of name; the other agents follow."""

    def __init__(self, host: Host, epoch_s: int) -> None:
        self._host, self.epoch_s, case = host, epoch_s, host.names.case
        self._channels = host.catalogue.channels
        order = [*self._channels, *(name for name in host.agents if name not in self._channels)]
        self.idcodes = {name: code for code, name in enumerate(order, 1)}
        self._bases: dict[str, tuple[float, float]] = {}  # volts to neutral, and amperes
        for pmu, channels in self._channels.items():
            kv = case.buses[host.names.index[channels.bus]].base_kv or 1.0
            self._bases[pmu] = 1e3 * kv / math.sqrt(3), 1e3 * case.base_mva / (math.sqrt(3) * kv)
        self._configurations: dict[str, c37118.Configuration] = {}

    def pmus_of(self, sender: str) -> Sequence[str]:
        agent = self._host.agents[sender]
        return agent.pmus if isinstance(agent, Pdc) else [sender]

    def configuration(self, sender: str) -> c37118.Configuration:
        if sender not in self._configurations:
            channels = [self._channels[pmu] for pmu in self.pmus_of(sender)]
            self._configurations[sender] = c37118.Configuration(
                idcode=self.idcodes[sender],
                soc=self.epoch_s,
                stations=tuple(map(self._station, channels)),
                rate=data_rate([each.rate_hz for each in channels]),
                time_base=TIME_BASE,
            )
        return self._configurations[sender]

    def warnings(self) -> list[str]:
        """Of the streams so far whose DATA_RATE is not how often they send."""
        found = []
        for sender, configuration in self._configurations.items():
            stated_hz = configuration.rate if configuration.rate > 0 else -1 / configuration.rate
            if not math.isclose(
                stated_hz, max(self._channels[pmu].rate_hz for pmu in self.pmus_of(sender))
            ):
                found.append(
                    f'C37.118 has no rate for the frames of "{sender}". Its DATA_RATE is {configuration.rate}, on '
                    "which all their stamps lie, so a reader will count some frames as missing."
                )
        return found

    def _station(self, channels: Channels) -> c37118.Station:
        short = [feeder.removeprefix("branch.").replace(".", " ") for feeder in channels.feeders]
        phasors = (
            c37118.Phasor("V"),
            *(c37118.Phasor(f"I {name}", is_current=True) for name in short),
        )
        groups = [short[start : start + 16] for start in range(0, len(short), 16)]
        words = tuple(
            c37118.DigitalWord(tuple(f"CB {n}" for n in group), (2 ** len(group) - 1) * 0x10001)
            for group in groups
        )
        nominal_hz = 50 if self._host.names.case.frequency_hz < 55 else 60
        pmu = cast(Pmu, self._host.agents[channels.pmu])
        return c37118.Station(
            name=channels.pmu,
            idcode=self.idcodes[channels.pmu],
            phasors=phasors,
            digitals=words,
            nominal_hz=nominal_hz,
            service_class="M" if pmu.class_ == "m" else "P",
            window_us=round(1e6 * pmu.window_s),
            group_delay_us=round(1e6 * pmu.window_s / 2),
        )

    def data(self, frame: Frame) -> c37118.Data:
        seconds, count = divmod(round(frame.stamp_ns * TIME_BASE / 1e9), TIME_BASE)
        blocks = tuple(
            self._block(pmu, frame.readings.get(pmu)) for pmu in self.pmus_of(frame.sender)
        )
        return c37118.Data(
            idcode=self.idcodes[frame.sender],
            soc=self.epoch_s + seconds,
            count=count,
            quality=max(time_quality(block.stat) for block in blocks),
            blocks=blocks,
        )

    def _block(self, pmu: str, reading: Reading | None) -> c37118.Block:
        feeders, (volts, amperes) = len(self._channels[pmu].feeders), self._bases[pmu]
        if reading is None:
            return c37118.Block(
                ABSENT,
                (_NAN,) * (1 + feeders),
                math.nan,
                math.nan,
                (),
                (0,) * math.ceil(feeders / 16),
            )
        words = tuple(
            sum(bit << k for k, bit in enumerate(reading.closed[n : n + 16]))
            for n in range(0, feeders, 16)
        )
        phasors = (reading.voltage * volts, *(current * amperes for current in reading.currents))
        return c37118.Block(reading.stat, phasors, reading.frequency_hz, reading.rocof, (), words)

    def content(self, message: Message) -> bytes:
        """Commands go in extended command frames. A user's own message is as many zeros as its size."""
        payload = message.payload
        if isinstance(payload, Frame):
            return c37118.encode(self.data(payload), self.configuration(message.sender))
        if isinstance(payload, Envelope) and isinstance(
            payload.content, Command | Acknowledgement | SetPoint
        ):
            request, text = c37118.Request.EXTENDED, padded_text(payload.content)
            return c37118.encode(
                c37118.Command(
                    idcode=self.idcodes[message.receiver],
                    soc=self.epoch_s,
                    request=request,
                    extended=text,
                )
            )
        return bytes(message.size_bytes)

    def opening(self, message: Message) -> bytes:
        """What a stream's reader needs first."""
        return (
            c37118.encode(self.configuration(message.sender))
            if isinstance(message.payload, Frame)
            else b""
        )

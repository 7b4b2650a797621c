import cmath
import contextlib
import math
import struct
from binascii import crc_hqx
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from comms.c37118 import (
    Analog,
    Block,
    Command,
    Configuration,
    Data,
    Decoder,
    DigitalWord,
    FrameError,
    Header,
    Phasor,
    Station,
    decode,
    encode,
    named_values,
)

ANNEX_D = bytes.fromhex(
    "AA01 0034 1E36 44853600 000041B1 0000 392B0000 E36ACE7C E36A3183 04440000"
    "09C4 0000 42C80000 447A0000 461C4000 3C12 D43F"
)
STATION = Station(
    "Station A",
    7734,
    (*(Phasor(name, False, 915527) for name in ("VA", "VB", "VC")), Phasor("I1", True, 45776)),
    tuple(map(Analog, ("A1", "A2", "A3"))),
    (DigitalWord(tuple(f"B{k}" for k in range(16))),),
    polar=False,
    float_phasors=False,
    float_frequency=False,
)
CONFIGURATION = Configuration(idcode=7734, stations=(STATION,), rate=30)


def test_the_standards_own_data_frame_decodes_and_encodes():
    frame = decode(ANNEX_D, CONFIGURATION)
    values = named_values(CONFIGURATION, frame).values
    assert [abs(values[f"Station A.{name}"]) for name in ("VA", "I1")] == approx([133987, 499.9], rel=1e-4)
    assert math.degrees(cmath.phase(values["Station A.VB"])) == approx(-120, abs=0.01)
    assert [values[f"Station A.{name}"] for name in ("FREQ", "A3", "B0", "B1")] == [62.5, 10000, False, True]
    assert encode(frame, CONFIGURATION) == ANNEX_D


def test_sizes_follow_the_standards_formulas():
    assert len(encode(CONFIGURATION)) == 24 + 30 + 20 * 7 + 260
    assert (len(encode(Command(idcode=1, request=2))), len(encode(Header(idcode=1, text="abc")))) == (18, 19)


names = st.text("ABCxyz019 -/", max_size=16).map(str.strip)
stations = st.builds(
    Station,
    names,
    st.integers(0, 65535),
    st.lists(st.builds(Phasor, names, st.booleans(), st.integers(10**5, 10**6)), max_size=3).map(tuple),
    st.lists(st.builds(Analog, names), max_size=2).map(tuple),
    st.lists(st.builds(DigitalWord, st.tuples(*[names] * 16)), max_size=1).map(tuple),
    st.sampled_from((50, 60)),
    *[st.booleans()] * 4,
)


@given(
    st.lists(stations, max_size=3), st.complex_numbers(max_magnitude=3e4), st.floats(-5, 5), st.integers(0, 2**24 - 1)
)
def test_every_format_round_trips_within_its_resolution(members, phasor, deviation, count):
    configuration = Configuration(idcode=9, stations=tuple(members), rate=-5, time_base=2**24 - 1)
    assert decode(encode(configuration)) == configuration
    blocks = [
        Block(
            5,
            (phasor,) * len(s.phasors),
            s.nominal_hz + deviation,
            deviation,
            (7,) * len(s.analogs),
            (9,) * len(s.digitals),
        )
        for s in members
    ]
    back = decode(encode(Data(idcode=9, count=count, quality=15, blocks=tuple(blocks)), configuration), configuration)
    assert (back.count, back.quality) == (count, 15)
    for sent, got in zip(blocks, back.blocks, strict=True):
        assert got.phasors == approx(sent.phasors, abs=10)
        assert (got.frequency_hz, got.rocof / 10) == approx((sent.frequency_hz, sent.rocof / 10), abs=6e-4)
        assert (got.stat, got.analogs, got.digitals) == (5, sent.analogs, sent.digitals)


@given(stations)
def test_absent_data_stay_absent_in_every_format(station):
    configuration = Configuration(idcode=1, stations=(station,), rate=1)
    gap = Block(
        0,
        (complex(math.nan, math.nan),) * len(station.phasors),
        math.nan,
        math.nan,
        (math.nan,) * len(station.analogs),
        (0,) * len(station.digitals),
    )
    (block,) = decode(encode(Data(idcode=1, blocks=(gap,)), configuration), configuration).blocks
    assert all(map(cmath.isnan, (*block.phasors, block.frequency_hz, block.rocof, *block.analogs)))


@given(st.lists(st.integers(0, 700), max_size=12))
def test_a_stream_may_be_cut_anywhere(cuts):
    stream, decoder = encode(CONFIGURATION) + ANNEX_D * 4, Decoder()
    edges = [0, *sorted(cuts), len(stream)]
    frames = [frame for start, end in pairwise(edges) for frame in decoder.feed(stream[start:end])]
    assert (frames, decoder.rejected) == ([CONFIGURATION] + [decode(ANNEX_D, CONFIGURATION)] * 4, 0)


@given(st.integers(0, len(ANNEX_D) - 1), st.integers(1, 255))
def test_a_damaged_frame_is_counted_and_costs_no_other(position, flip):
    damaged, decoder = bytearray(ANNEX_D), Decoder()
    damaged[position] ^= flip
    frames = decoder.feed(encode(CONFIGURATION) + damaged + ANNEX_D * 3)
    assert (len(frames), decoder.rejected) == (4, 1)


@given(st.integers(0, 7), st.binary(max_size=120))
def test_any_body_under_a_good_checksum_gives_a_frame_or_a_frame_error(kind, body):
    content = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, 16 + len(body), 1, 0, 0) + body
    with contextlib.suppress(FrameError):
        assert decode(content + crc_hqx(content, 0xFFFF).to_bytes(2), CONFIGURATION).idcode == 1


def test_rounded_stamps_align_and_oversized_frames_are_refused():
    assert replace(CONFIGURATION, rate=60).time_s(Data(idcode=1, count=316667, blocks=())) == 19 / 60
    with pytest.raises(FrameError, match="65535"):
        encode(replace(CONFIGURATION, stations=(STATION,) * 200))


def frames_of(path):
    """Each direction of a capture is decoded apart; TCP bytes that come again are skipped."""
    content, offset = path.read_bytes(), 24
    decoders, expected, frames = defaultdict(Decoder), {}, []
    while offset < len(content):
        (size,) = struct.unpack_from("<I", content, offset + 8)
        ethernet, offset = content[offset + 16 : offset + 16 + size], offset + 16 + size
        if ethernet[12:14] != b"\x08\0" or (protocol := ethernet[23]) not in (6, 17):
            continue
        segment = ethernet[14 + 4 * (ethernet[14] & 15) : 14 + int.from_bytes(ethernet[16:18])]
        way, payload = ethernet[26:34] + segment[:4], segment[8 if protocol == 17 else 4 * (segment[12] >> 4) :]
        if protocol == 6 and payload:
            start = int.from_bytes(segment[4:8])
            payload, expected[way] = (
                payload[max(expected.get(way, start) - start, 0) :],
                max(expected.get(way, 0), start + len(payload)),
            )
        frames += decoders[way].feed(payload)
    assert not any(decoder.rejected for decoder in decoders.values())
    return frames


CAPTURES = {
    "C37.118_1PMU_TCP.pcap": (
        (252, [5, 2, 1], 241, [("Blue PMU", 241)], 50, 50, 16777215),
        (1217606730, 2013266, 0x0800, 50, 0, ()),
        {
            "V1LPM": (100044.349, -89.929),
            "VALPM": (100038.474, -89.926),
            "VBLPM": (100044.419, 150.069),
            "VCLPM": (100050.144, 30.069),
        },
    ),
    "C37.118_1PMU_UDP.pcap": (
        (356, [1, 5, 2, 1], 60, [("PMU1", 61)], 50, 50, 10**6),
        (1217607491, 580000, 0, 50, 0, (0,)),
        {"VA": (100.078, -89.802), "VB": (99.946, 150.112), "VC": (100.010, 30.157)},
    ),
    "c37_1100_clean_tcp.pcap": (
        (422, [3, 5, 2], 1, [("Reporting1", 1)], 60, 60, 10**6),
        (1500875059, 300000, 0x21F0, approx(60.0283, abs=1e-4), approx(5.90425, abs=1e-5), (0, 0, 13)),
        {
            "IA P": (332.568, -56.781),
            "IB P": (333.772, -176.922),
            "IC P": (334.568, 63.0),
            "IN P": (0.003, 80.342),
            "IP P": (333.605, -56.901),
            "VA P": (190060.125, 141.871),
            "VB P": (95269.320, -38.413),
            "VC P": (95240.125, -39.149),
            "VN P": (88.795, 4.889),
            "VP P": (95474.406, 141.647),
        },
    ),
    "C37.118_4in1PMU_TCP_first200.pcap": (
        (253, [1, 5, 2], 60, [(f"PMU{k}", 60 + k) for k in (1, 2, 3, 4)], 50, 50, 10**6),
        (1217607002, 140000, 0, 50, 0, (0,)),
        {"VA": (100.062, -89.973), "VB": (99.961, 150.046), "VC": (100.007, 30.031)},
    ),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_decode_to_what_wireshark_shows(reference, name):
    frames = frames_of(reference / "c37118" / name)
    stream, first_frame, phasors = CAPTURES[name]
    c, data = (next(frame for frame in frames if isinstance(frame, kind)) for kind in (Configuration, Data))
    requests, block = [frame.request for frame in frames if isinstance(frame, Command)], data.blocks[0]
    members = [(station.name, station.idcode) for station in c.stations]
    assert (
        Counter(map(type, frames))[Data],
        requests,
        c.idcode,
        members,
        c.stations[0].nominal_hz,
        c.rate,
        c.time_base,
    ) == stream
    assert (data.soc, data.count, block.stat, block.frequency_hz, block.rocof, block.digitals) == first_frame
    sample = named_values(c, data)
    for channel, polar in phasors.items():
        value = sample[f"{members[0][0]}.{channel}"]
        assert (abs(value), math.degrees(cmath.phase(value))) == approx(polar, abs=6e-4)
    if len(members) == 4:
        assert (sample["PMU2.FREQ"], data.blocks[2].digitals) == (approx(65.536), (0x33,))

"""Rates, stamps and time quality on the wire, and CFG-3."""

import socket
import subprocess

import pytest

import cosim
from agents.wire import data_rate
from comms.c37118 import Command, Configuration, Data, Phasor, Request, Station, encode
from comms.c37118.frames import DigitalWord
from comms.c37118.server import Server
from comms.packets import Message
from comms.pcap import Capture


@pytest.mark.parametrize(
    ("rates_hz", "stated"), [([60], 60), ([20, 30], 60), ([7.5], 15), ([0.2], -5), ([0.5, 0.2], 1), ([0.4], 2)]
)
def test_every_stamp_lies_on_the_stated_rate(rates_hz, stated):
    assert data_rate(rates_hz) == stated


def test_a_stamp_between_reporting_instants_is_left_where_it_is():
    configuration = Configuration(idcode=1, stations=(), rate=30)
    times_s = [configuration.time_s(Data(idcode=1, count=count, blocks=())) for count in (33333, 50000)]
    assert times_s == [1 / 30, 0.05]


def test_a_pmu_that_has_lost_its_time_says_so_in_fracsec(tshark, tmp_path):
    """At 100 ppm its error passes 10 microseconds after 0.1 s. The code 6 is for one within 100."""
    agents = {
        "a": {"type": "pmu", "node": "n", "bus": 7, "rate": 7.5, "to": "pdc"},
        "pdc": {"type": "pdc", "node": "n"},
    }
    events = {"jam": {"at": 0.5, "do": "lose-sync", "agent": "a", "drift": "100 ppm"}}
    scenario = {"grid": {"case": "wscc9"}, "duration": 0.85, "events": events, "agents": agents}
    assert "DATA_RATE is 15" in cosim.run(scenario, pcap=tmp_path / "x.pcap").summary["warnings"][0]
    words = ["-Y", "synphasor.frtype == 0", "-T", "fields", "-e", "synphasor.timeqal.timequalindic"]
    codes = subprocess.run([tshark, "-r", tmp_path / "x.pcap", *words], capture_output=True, text=True).stdout
    assert [int(code, 0) for code in codes.split()] == [0, 0, 0, 0, 5, 6, 6]


def test_a_request_for_cfg3_gets_one_that_wireshark_reads(tshark, tmp_path):
    phasors = (Phasor("V"), Phasor("I of a line with a long name", is_current=True))
    station = Station("North", 1, phasors, (), (DigitalWord(("CB",)),), service_class="M", window_us=466_000)
    server = Server({1: Configuration(idcode=1, stations=(station,), rate=30)}, "", print, "127.0.0.1", 0, 0)
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.sendto(encode(Command(idcode=1, request=Request.CFG3)), ("127.0.0.1", server.udp_port))
        server.poll(1)
        server.close()
        client.settimeout(1)
        answer = client.recv(1 << 16)
    with (tmp_path / "x.pcap").open("wb") as file:
        Capture(file, ["a", "b"], 0, bytes, lambda _: answer)._open_udp(Message("a", "b", None, 0))
    text = subprocess.run([tshark, "-r", tmp_path / "x.pcap", "-V"], capture_output=True, text=True).stdout
    for words in ("Configuration Frame 3", "I of a line with a long name", "466000", "30 frame(s) per second"):
        assert words in text
    assert "Malformed" not in text

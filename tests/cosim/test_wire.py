import cmath
import json
import math
import re
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice

import pytest
from pytest import approx

import cosim
from comms.c37118 import Client
from tests.support import EXACT

BUS_7_VOLTS, BUS_7_DEGREES = 1.02577 * 230e3 / math.sqrt(3), 3.7197  # the textbook's power flow
CHECKING = [word for protocol in ("ip", "udp", "tcp") for word in ("-o", f"{protocol}.check_checksum:TRUE")]


def dissect(tshark, path, *options):
    return subprocess.run(
        [tshark, "-n", "-r", path, *CHECKING, *options], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_wireshark_reads_our_capture_with_good_checksums_and_true_values(tshark, tmp_path, transport):
    path = tmp_path / "run.pcap"
    overrides = {"agents.pmu7.transport": transport, "agents.pmu9": "{type: pmu, node: centre, bus: 9, to: pdc}"}
    flows = cosim.run("gen-trip", EXACT | overrides, pcap=path).summary["network"]["flows"]
    text = dissect(tshark, path, "-V")
    assert not re.search(r"incorrect|Malformed|Bad\b", text)
    assert text.count("Checksum Status: Good") > 1.9 * sum(flow["delivered"] for flow in flows.values())
    assert text.count("Synchrophasor Protocol, Data Frame") == sum(
        flows[name]["delivered"] for name in ("pmu7->pdc", "pmu9->pdc", "pdc->ras")
    )
    volts, degrees = re.search(r'Station: "pmu7 *".*?Phasor #1: "V *", +([\d.]+)V ∠ *([-\d.]+)°', text, re.S).groups()
    assert (float(volts), float(degrees)) == (approx(BUS_7_VOLTS, rel=1e-5), approx(BUS_7_DEGREES, abs=1e-3))
    assert "Actual frequency value: 60\n" in text and "extended frame" in text


def test_wireshark_reads_our_goose(tshark, tmp_path):
    cosim.run("congested-link", pcap=tmp_path / "run.pcap")
    fields = ("-e", "goose.stNum", "-e", "goose.sqNum", "-e", "goose.timeAllowedtoLive", "-e", "vlan.priority")
    rows = dissect(
        tshark, tmp_path / "run.pcap", "-Y", "goose.stNum == 2 && !_ws.malformed", "-T", "fields", *fields
    ).splitlines()
    assert rows[:3] == ["2\t0\t6\t4", "2\t1\t12\t4", "2\t2\t24\t4"]


def test_a_capture_replaces_only_an_earlier_capture(command, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert [command("run", "gen-trip", "--pcap", name)[0] for name in ("a.pcap", "a.pcap", "notes")] == [0, 0, 2]
    assert (tmp_path / "notes").read_text() == "mine"


@contextmanager
def serving(*options):
    """`cosim serve` in another process. Gives its ports, and afterwards its summary."""
    cosim.run("outside-control")  # so that the server finds everything compiled
    words = [sys.executable, "-m", "cosim", "serve", "outside-control", "--port", "0", "--wait", "--json", *options]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stderr if line.startswith("Serving"))
            tcp, udp = map(int, re.match(r"Serving on 127\.0\.0\.1, TCP port (\d+), UDP port (\d+)", line).groups())
            session = {"tcp": tcp, "udp": udp}
            yield session
            session.update(json.loads(process.communicate(timeout=60)[0]))
        finally:
            process.kill()


def test_a_controller_in_another_process_saves_the_system(tmp_path):
    from tests.test_docs import file_in_docs

    # The trip may come as the fault starts, which leaves a busy test machine a third of a second.
    script = file_in_docs("controller.py").replace('sample["pmu7.CB 7-5/1"] is False', 'abs(sample["pmu7.V"]) < 1e3')
    (tmp_path / "controller.py").write_text(script)
    with serving("--accept-commands") as session:
        subprocess.run([sys.executable, tmp_path / "controller.py", str(session["tcp"])], check=True, timeout=60)
    (action,) = session["actions"]
    assert session["stable"] and (action["controller"], action["target"]) == ("outside", "gen.2/1")
    assert session["serve"]["lag"]["max"] >= session["serve"]["lag"]["mean"] > 0


@pytest.mark.parametrize(
    ("options", "text"), [((), "{do: trip, generator: 2}"), (("--accept-commands",), "{do: trip, generator: [")]
)
def test_streams_over_udp_carry_true_values_and_unwanted_commands_change_nothing(options, text):
    with serving("--set", "duration=0.5s", *options) as session, Client(port=session["udp"], udp=True) as client:
        client.command(text)
        first, second = islice(client, 2)
    assert cmath.polar(first["pmu7.V"]) == approx((BUS_7_VOLTS, math.radians(BUS_7_DEGREES)), rel=1e-4)
    assert (first.time_s % 1, second.time_s - first.time_s) == approx((0, 1 / 60), abs=1e-6)
    assert (session["actions"], session["serve"]["commands_refused"]) == ([], 1)

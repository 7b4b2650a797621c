"""Traces and sweep tables, as spreadsheets save them."""

import math
import tracemalloc
from itertools import islice

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim.common.tables.numbers import Notation
from cosim.scenario.delay_traces import TraceFile, read_trace
from cosim.scenario.document import Document
from cosim.studies.design import Design
from grid.errors import CaseError
from tests.support import mutations

DELAY, LOSS = "network.added_delay", "network.links.uplink.loss"
QUICK = {"overrides": {"duration": 0.1}, "workers": 1, "progress": False}
LOST = math.nan


def saved(folder, content):
    """Text as a CSV file, and rows as a workbook."""
    if isinstance(content, str):
        (folder / "table.csv").write_text(content, encoding="utf-8-sig")
        return folder / "table.csv"
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet("Data")
    for row in content:
        sheet.append(row)
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


def delays_ms(folder, content, **settings):
    trace, _ = read_trace(saved(folder, content), TraceFile("", **settings))
    return [1e3 * delay_s for delay_s in trace.delays_s]


@pytest.mark.parametrize(
    "content",
    [
        "latency_ms\n95\n1200.5\n",
        "latency_s\n0,095\n1,2005\n",
        'latency_s\n"0,095"\n"1,2005"\n\n\n',
        "latency_ms\n\n95\n\n1200.5\n\n",
        "Latency\nMeasured on 1.2.2020, by ping\n\nLatency (ms)\n95\n1200.5",
        "sep=;\nTrace, uplink;\ntime_s;latency_ms\n0;95\n1;1.200,5\n;\n",
        'time_s,latency_ms\n0,95\n1,"1,200.5"\n',
        "time_s\tlatency_ms\n0\t95\n# a pause\n1\t1 200,5\n",
        "time_s,\tlatency_ms\n0,\t95\n1,\t1200.5\n",
        "Uplink\nrtt_ms\n95\n1200.5\n",
        "0;95 ms\n1;1200,5 ms\n",
        [["Uplink"], [], [None, "time_s", "latency_ms"], [None, 0, 95], [None, 1, 1200.5]][1:],
    ],
)
def test_a_trace_is_the_same_however_it_was_saved(tmp_path, content):
    assert delays_ms(tmp_path, content) == approx([95, 1200.5])


@pytest.mark.parametrize(
    "content", ['latency_ms\n20\n""\n\n#N/A\n20\n', [["latency_ms"], [20], [None], [None], ["#N/A"], [20]]]
)
def test_an_empty_cell_of_a_trace_is_a_loss(tmp_path, content):
    assert delays_ms(tmp_path, content) == approx([20, LOST, LOST, LOST, 20], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('time_s,latency_ms\n0,"1,200"\n', r":2: .*may be 1\.2 or 1200"),
        ("time_s;latency_ms\n0;1,5\n1;1.200\n", r":3: .*may be 1\.2 or 1200"),
        ("time_s,latency_ms\n0,1,5\n", ":2: a value has no heading"),
        ("0,095\n0,099\n", ":1: .*decimal comma"),
        ("latency_ms\n20\n#DIV/0!\n", ":3: expected a time"),
        ([["latency_ms"], [20], ["=A2*2"]], r"\[Data\]:3: .*UNCALCULATED"),
    ],
)
def test_what_a_trace_leaves_in_doubt_is_refused_at_its_line(tmp_path, content, words):
    with pytest.raises(CaseError, match=words):
        delays_ms(tmp_path, content, unit="ms")


@given(st.integers(0, 10**9), st.integers(1, 99), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("", ",")]))
def test_a_number_with_decimals_reads_alike_in_every_notation(whole, cents, marks):
    written = f"{whole:_}".replace("_", marks[0]) + f"{marks[1]}{cents:02}"
    assert Notation.of([], ";").plain(f"{written} ms") == f"{whole}.{cents:02} ms"


@given(mutations("Uplink\ntime_s;latency_ms\n0;1,5\n1;lost\n2;20\n"))
def test_a_damaged_trace_is_read_or_refused(tmp_path, text):
    try:
        found = delays_ms(tmp_path, text)
    except CaseError as error:
        assert "table.csv" in str(error)
    else:
        assert not any(delay_ms < 0 for delay_ms in found)


@pytest.mark.parametrize(
    "content",
    [
        f"season,{DELAY} (ms),{LOSS}\n#1,2.5,1%\n,,\nwinter,50,\n",
        f"Study of 3.4.2020; draft;\n\nseason;{DELAY} [ms];{LOSS}\n#1;2,5;0,01\n;;\nwinter;50\n;;\n",
        [["Study"], ["season", f"{DELAY} (ms)", LOSS], ["#1", 2.5, 0.01], [], ["winter", 50]],
    ],
)
def test_a_sweep_table_keeps_its_rows_and_its_labels(tmp_path, content):
    study = cosim.sweep("gen-trip", table=saved(tmp_path, content), **QUICK)
    assert study["season"].tolist() == ["#1", None, "winter"]
    assert study[DELAY].tolist() == approx([0.0025, math.nan, 0.05], nan_ok=True)
    assert study[LOSS].tolist() == approx([0.01, math.nan, math.nan], nan_ok=True)
    assert study.summary["errors"] == 0
    assert any("labels" in warning and "season" in warning for warning in study.summary["warnings"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{DELAY} (ms),{LOSS}\n#DIV/0!,0.01\n50,0.1\n", ":2: .* is #DIV/0!"),
        ([[f"{DELAY} (ms)", LOSS], [5, "#N/A"]], ":2: .* is #N/A"),
        (f'{DELAY} (ms),{LOSS}\n"1,200",0\n', ":2: .*may be 1.2 or 1200"),
        ("season,network.added_dealy\nsummer,5 ms\n", 'Did you mean "added_delay"'),
        (f"duraton,{DELAY}\n1 s,5 ms\n", 'Did you mean "duration"'),
        (f"latency,{DELAY}\n1 s,5 ms\n", "Write the key in full"),
        ("season\nsummer\n", "no key"),
    ],
)
def test_a_sweep_table_in_doubt_is_refused(tmp_path, content, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.sweep("gen-trip", table=saved(tmp_path, content), **QUICK)


def test_varied_seeds_are_not_repeated_by_further_runs():
    seeds = cosim.sweep("gen-trip", {"seed": [1, 2, 5]}, runs=3, **QUICK)["seed"].tolist()
    assert len(set(seeds)) == 9
    assert seeds[::3] == [1, 2, 5]


def test_a_million_points_are_made_as_they_are_needed():
    tracemalloc.start()
    design = Design(Document.open("gen-trip"), {DELAY: "0ms:999999ms:1ms"})
    jobs = list(islice(design.jobs(), 3))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert design.count(1) == 1_000_000
    assert [job.labels[DELAY] for job in jobs] == [0, 0.001, 0.002]
    assert peak_bytes < 100e6  # held whole, they take 700 MB


def test_a_path_in_an_override_starts_from_the_current_folder(command, tmp_path):
    (tmp_path / "far").mkdir()
    (tmp_path / "far" / "s.yaml").write_text("extends: gen-trip\nduration: 1.4 s\n")
    for path, delay_ms in (("both.csv", 31), ("far/both.csv", 32), ("far/beside.csv", 33)):
        (tmp_path / path).write_text(f"latency_ms\n{delay_ms}\n")
    for name, delay_s in (("both.csv", 0.031), ("beside.csv", 0.033)):
        for key, value in (("latency.trace", name), ("latency", f"{{trace: {name}}}")):
            flows = cosim.run("far/s.yaml", {f"network.links.downlink.{key}": value}).summary["network"]["flows"]
            assert flows["ras->breaker"]["latency"]["min"] == approx(delay_s)

"""A very large system, made of copies of the 2,000-bus case, and written as RAW and DYR files.

The copies stand in a row. Tie lines join some buses of each to the same buses of the next. Both
ends of a tie have one voltage, so it carries nothing at first, and each copy keeps its power flow.
"""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cosim
from benchmarks.measuring import LARGE_CASE, loop_s, timed

BUSES_PER_COPY = 2000
NUMBERS_PER_COPY = 10_000  # bus 1001 is 11001 in the second copy, and 21001 in the third
TIES = 8  # between one copy and the next, at buses of the highest voltage
TIE_R_PU = 0.001
TIE_X_PU = 0.02

DURATION_S = 10
FAULT = {"at": "1 s", "do": "fault", "bus": 7095, "duration": "80 ms"}

# A RAW file of revision 33.
HEADER_LINES = 3
BUS_SECTION = 0
BRANCH_SECTION = 4
KV_FIELD = 2
TYPE_FIELD = 3
PLANT_TYPE = "2"
SWING_TYPE = "3"
# For each section that is copied, and each line of one of its records, the fields that hold buses.
BUS_FIELDS: dict[int, list[tuple[int, ...]]] = {
    BUS_SECTION: [(0,)],
    1: [(0,)],  # loads
    2: [(0,)],  # fixed shunts
    3: [(0, 7)],  # generators
    BRANCH_SECTION: [(0, 1)],
    5: [(0, 1), (), (7,), ()],  # transformers, which all have two windings
    16: [(0, 6)],  # switched shunts
}


def tiled_grid(folder: Path, copies: int) -> dict[str, Path]:
    """Write the files of a tiled case into `folder`, and return a scenario's `grid` section."""
    raw = folder / f"tiled{copies}.raw"
    dyr = folder / f"tiled{copies}.dyr"
    raw.write_text("\n".join(_tiled_raw((LARGE_CASE / "case.raw").read_text(), copies)))
    dyr.write_text("\n".join(_tiled_dyr((LARGE_CASE / "case.dyr").read_text(), copies)))
    return {"case": raw, "dynamics": dyr}


def _tiled_raw(text: str, copies: int) -> Iterator[str]:
    lines = text.splitlines()
    yield from lines[:HEADER_LINES]
    sections = list(_sections(lines[HEADER_LINES:]))
    for section, records in enumerate(sections):
        if section in BUS_FIELDS:
            for copy in range(copies):
                yield from _copy_of(section, records, copy)
        else:
            yield from records
        if section == BRANCH_SECTION:
            yield from _ties(sections[BUS_SECTION], copies)
        yield "0 /"
    yield "Q\n"


def _sections(lines: Sequence[str]) -> Iterator[list[str]]:
    records: list[str] = []
    for line in lines:
        if line.startswith("0 /"):
            yield records
            records = []
        else:
            records.append(line)


def _copy_of(section: int, lines: Sequence[str], copy: int) -> Iterator[str]:
    """Renumber a section's buses. Only the first copy keeps its swing bus."""
    bus_fields = BUS_FIELDS[section]
    for position, line in enumerate(lines):
        fields = line.split(",")
        for field in bus_fields[position % len(bus_fields)]:
            fields[field] = _renumbered(fields[field], copy)
        if copy and section == BUS_SECTION and fields[TYPE_FIELD] == SWING_TYPE:
            fields[TYPE_FIELD] = PLANT_TYPE
        yield ",".join(fields)


def _renumbered(bus: str, copy: int) -> str:
    """A 0 stands for no bus, and a sign has a meaning of its own."""
    number = int(bus)
    if number == 0:
        return bus
    shift = copy * NUMBERS_PER_COPY
    return str(number + shift if number > 0 else number - shift)


def _ties(bus_records: Sequence[str], copies: int) -> Iterator[str]:
    buses = [record.split(",") for record in bus_records]
    highest_kv = max(float(bus[KV_FIELD]) for bus in buses)
    backbone = [bus[0] for bus in buses if float(bus[KV_FIELD]) == highest_kv]
    tied = backbone[:: len(backbone) // TIES][:TIES]
    for copy in range(1, copies):
        for bus in tied:
            yield f"{_renumbered(bus, copy - 1)},{_renumbered(bus, copy)},'T',{TIE_R_PU},{TIE_X_PU}"


def _tiled_dyr(text: str, copies: int) -> Iterator[str]:
    """No record of this case names a bus other than its own."""
    records = [record.split(maxsplit=1) for record in text.split("/") if record.strip()]
    for copy in range(copies):
        for bus, rest in records:
            yield f"{_renumbered(bus, copy)} {rest}/"


def run_tiled(copies: int) -> dict[str, float]:
    """Simulate a fault on a tiled case as `cosim run` does, with its stored result and report.

    `whole_s` is from reading the files to writing the report, and `loop_s` the simulation alone.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        scenario: dict[str, Any] = {
            "grid": tiled_grid(folder, copies),
            "duration": DURATION_S,
            "events": {"fault": FAULT},
        }
        result, whole_s = timed(partial(cosim.run, scenario, out=folder / "result"))
    return {
        "buses": copies * BUSES_PER_COPY,
        "simulated_s": DURATION_S,
        "whole_s": whole_s,
        "loop_s": loop_s(result),
    }

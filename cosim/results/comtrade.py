"""Writes signals as a COMTRADE record.

The form is the 1999 revision of IEEE C37.111, in ASCII, with a time stamp on each row.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.common.files import writing_file
from cosim.errors import InputError
from grid.errors import suggestion
from grid.signals import is_status, unit_of

STATION = "grid-cosim"
START = datetime(2020, 1, 1)  # a fixed date, as in a capture, so that runs repeat
NO_UNIT = "NONE"  # for a model's state
LEAST_GAIN = 1e-12  # for a signal that never moves

# What the fields of the format can hold.
FULL_SCALE = 99_998
MISSING = 99_999
LAST_STAMP = 9_999_999_999
MAX_NAME = 64


class _Scaled(NamedTuple):
    """The analog channels as whole counts. A value is its count times the gain, plus the offset."""

    counts: np.ndarray
    gains: list[float]
    offsets: list[float]


def write_comtrade(
    path: Path,
    columns: Sequence[str],
    table: np.ndarray,
    patterns: Sequence[str],
    nominal_hz: float,
    trigger_s: float,
) -> Path:
    """Write a `.cfg` and a `.dat` file, and return the first. Column 0 of `table` is the time."""
    stem = _stem(path)
    analog = []
    status = []
    for column in _chosen(columns, patterns):
        if is_status(columns[column]):
            status.append(column)
        else:
            analog.append(column)

    times_s = table[:, 0]
    tick_us = max(math.ceil(times_s[-1] * 1e6 / LAST_STAMP), 1)
    scaled = _scale(table[:, analog])
    states = table[:, status]
    configuration = [
        f"{STATION},{_field(stem)},1999",
        f"{len(analog) + len(status)},{len(analog)}A,{len(status)}D",
        *_analog_lines([columns[k] for k in analog], scaled),
        *_status_lines([columns[k] for k in status], states[0]),
        f"{nominal_hz:g}",
        "0",  # there is no fixed sampling rate, so the stamps give the times
        f"0,{len(table)}",
        _date(0),
        _date(trigger_s),
        "ASCII",
        str(tick_us),
    ]
    sample_numbers = np.arange(len(table)) + 1
    rows = np.column_stack([sample_numbers, _stamps(times_s, tick_us), scaled.counts, states])

    cfg = path.with_name(f"{stem}.cfg")
    _write_files(cfg, path.with_name(f"{stem}.dat"), configuration, rows.astype(np.int64))
    return cfg


def _stem(path: Path) -> str:
    if path.name in ("", "..") or path.is_dir():
        raise InputError(f"{path} is a folder. Name the record, as in {path / 'signals.cfg'}.")
    if path.suffix.casefold() in (".cfg", ".dat"):
        return path.stem
    return path.name


def _chosen(columns: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Index the columns that match, in the order of the patterns."""
    signals = columns[1:]
    if not signals:
        raise InputError(
            "the run recorded no signals, so there is nothing to export. Name some under record."
        )
    chosen = []
    for pattern in patterns or ["*"]:
        wanted = pattern.strip().casefold()
        found = []
        for column, name in enumerate(signals, 1):
            if fnmatchcase(name.casefold(), wanted):
                found.append(column)
        if not found:
            hint = suggestion(pattern, signals)
            raise InputError(f'no recorded signal matches "{pattern}". {hint}')
        chosen += found
    return list(dict.fromkeys(chosen))


def _scale(values: np.ndarray) -> _Scaled:
    """Spread each column over the full scale."""
    values = np.where(np.isfinite(values), values, np.nan)
    lowest = np.nan_to_num(np.fmin.reduce(values, axis=0))
    highest = np.nan_to_num(np.fmax.reduce(values, axis=0))
    offsets = (highest + lowest) / 2
    gains = np.maximum((highest - lowest) / (2 * FULL_SCALE), LEAST_GAIN)
    counts = np.rint((values - offsets) / gains)
    return _Scaled(np.nan_to_num(counts, nan=MISSING), gains.tolist(), offsets.tolist())


def _analog_lines(signals: Sequence[str], scaled: _Scaled) -> list[str]:
    lines = []
    for k, signal in enumerate(signals):
        unit = unit_of(signal) or NO_UNIT
        scaling = f"{scaled.gains[k]!r},{scaled.offsets[k]!r}"
        # No skew, the range of the counts, and primary values with a ratio of 1 to 1.
        rest = f"0,{-FULL_SCALE},{FULL_SCALE},1,1,P"
        lines.append(f"{k + 1},{_field(signal)},,,{unit},{scaling},{rest}")
    return lines


def _status_lines(signals: Sequence[str], initial_states: np.ndarray) -> list[str]:
    lines = []
    for k, signal in enumerate(signals):
        lines.append(f"{k + 1},{_field(signal)},,,{int(initial_states[k])}")
    return lines


def _date(time_s: float) -> str:
    moment = START + timedelta(seconds=time_s)
    return f"{moment:%d/%m/%Y,%H:%M:%S.%f}"


def _stamps(times_s: np.ndarray, tick_us: int) -> np.ndarray:
    """Turn times into ticks that rise strictly.

    The row a nanosecond before a switching therefore moves to a whole tick before it.
    """
    rows = np.arange(len(times_s))
    ticks = np.rint(times_s * 1e6 / tick_us)
    # Stamps rise strictly just when their lead over the row's number never falls.
    lead = ticks - rows
    least_lead_from_here = np.minimum.accumulate(lead[::-1])[::-1]
    return np.maximum(least_lead_from_here, 0) + rows


def _field(name: str) -> str:
    """Replace commas, and whatever is not printable ASCII."""
    return re.sub(r"[^ -~]|,", "_", name)[:MAX_NAME]


def _write_files(cfg: Path, dat: Path, configuration: list[str], rows: np.ndarray) -> None:
    cfg_starts = (f"{STATION},".encode(),)
    # Any program's data may start as ours do, so they count as ours only beside our `.cfg`.
    dat_starts = (b"1,0,",) if cfg.exists() else ()
    with (
        writing_file(cfg, cfg_starts, "one of our COMTRADE records") as fresh_cfg,
        writing_file(dat, dat_starts, "part of one of our COMTRADE records") as fresh_dat,
    ):
        text = "\r\n".join(configuration) + "\r\n"
        fresh_cfg.write_bytes(text.encode("ascii"))
        with fresh_dat.open("wb") as file:
            for row in rows:
                line = ",".join(map(str, row.tolist()))
                file.write(line.encode() + b"\r\n")

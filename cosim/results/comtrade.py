"""Signals as a COMTRADE record: the 1999 revision of IEEE C37.111, in ASCII, with a time stamp on each row."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from cosim.common.files import writing_file
from cosim.errors import InputError
from grid.errors import suggestion
from grid.signals import is_status, unit_of

STATION, START = (
    "grid-cosim",
    datetime(2020, 1, 1),
)  # a fixed date, as in a capture, so that runs repeat
FULL_SCALE, MISSING, LAST_STAMP = 99_998, 99_999, 9_999_999_999
NO_UNIT = "NONE"  # for a model's state


def write_comtrade(
    path: Path,
    columns: Sequence[str],
    table: np.ndarray,
    patterns: Sequence[str],
    nominal_hz: float,
    trigger_s: float,
) -> Path:
    """Writes a `.cfg` and a `.dat` file, and gives the first. Column 0 of `table` is the time."""
    if path.name in ("", "..") or path.is_dir():
        raise InputError(f"{path} is a folder. Name the record, as in {path / 'signals.cfg'}.")
    stem = path.stem if path.suffix.casefold() in (".cfg", ".dat") else path.name
    cfg, dat = (path.with_name(stem + suffix) for suffix in (".cfg", ".dat"))
    chosen = _chosen(columns, patterns)
    analog, status = (
        [k for k in chosen if is_status(columns[k]) == wanted] for wanted in (False, True)
    )
    values = np.where(np.isfinite(table[:, analog]), table[:, analog], np.nan)
    low, high = (np.nan_to_num(pick.reduce(values, axis=0)) for pick in (np.fmin, np.fmax))
    offsets, gains = (high + low) / 2, np.maximum((high - low) / (2 * FULL_SCALE), 1e-12)
    counts = np.nan_to_num(np.rint((values - offsets) / gains), nan=MISSING)
    tick_us = max(math.ceil(table[-1, 0] * 1e6 / LAST_STAMP), 1)
    lines = [f"{STATION},{_field(stem)},1999", f"{len(chosen)},{len(analog)}A,{len(status)}D"]
    for n, (k, gain, offset) in enumerate(
        zip(analog, gains.tolist(), offsets.tolist(), strict=True), 1
    ):
        scaling = f"{gain!r},{offset!r},0,{-FULL_SCALE},{FULL_SCALE},1,1,P"
        lines.append(f"{n},{_field(columns[k])},,,{unit_of(columns[k]) or NO_UNIT},{scaling}")
    lines += [f"{n},{_field(columns[k])},,,{int(table[0, k])}" for n, k in enumerate(status, 1)]
    dates = [
        f"{START + timedelta(seconds=time_s):%d/%m/%Y,%H:%M:%S.%f}" for time_s in (0, trigger_s)
    ]
    lines += [f"{nominal_hz:g}", "0", f"0,{len(table)}", *dates, "ASCII", str(tick_us)]
    rows = np.column_stack(
        [np.arange(len(table)) + 1, _stamps(table[:, 0], tick_us), counts, table[:, status]]
    )
    with (
        writing_file(cfg, (f"{STATION},".encode(),), "one of our COMTRADE records") as fresh_cfg,
        writing_file(
            dat, (b"1,0,",) if cfg.exists() else (), "part of one of our COMTRADE records"
        ) as fresh_dat,
    ):
        fresh_cfg.write_bytes("\r\n".join([*lines, ""]).encode("ascii"))
        with fresh_dat.open("wb") as file:
            file.writelines(
                ",".join(map(str, row.tolist())).encode() + b"\r\n" for row in rows.astype(np.int64)
            )
    return cfg


def _chosen(columns: Sequence[str], patterns: Sequence[str]) -> list[int]:
    if len(columns) < 2:
        raise InputError(
            "the run recorded no signals, so there is nothing to export. Name some under record."
        )
    chosen = []
    for pattern in patterns or ["*"]:
        wanted = pattern.strip().casefold()
        found = [k for k, name in enumerate(columns) if k and fnmatchcase(name.casefold(), wanted)]
        if not found:
            raise InputError(
                f'no recorded signal matches "{pattern}". {suggestion(pattern, columns[1:])}'
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _stamps(times_s: np.ndarray, tick_us: int) -> np.ndarray:
    """They must rise, so the row a nanosecond before a switching moves to a tick before it."""
    rows = np.arange(len(times_s))
    slack = np.rint(times_s * 1e6 / tick_us) - rows
    return np.maximum(np.minimum.accumulate(slack[::-1])[::-1], 0) + rows


def _field(name: str) -> str:
    return re.sub(r"[^ -~]|,", "_", name)[:64]

"""The result of one run, and the files in which it is stored."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.common.files import REPORT, SUMMARY, as_text, writing
from cosim.errors import InputError
from cosim.reporting import runs
from cosim.reporting.page import write_page
from cosim.reporting.record import Event, RunRecord
from cosim.reporting.text import text_summary
from cosim.results.finding import Reportable

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
SIGNALS = "signals.parquet"
SIGNALS_CSV = "signals.csv"
EVENTS = "events.csv"
SCENARIO = "scenario.yaml"
TRACE = "trace.json"
CASE = "case.json"
EVENT_COLUMNS = ("time", "source", "kind", "target", "detail")


def file_names(with_csv: bool, with_report: bool = True) -> list[str]:
    """List the files that saving a fresh result will write."""
    names = [SIGNALS]
    if with_csv:
        names.append(SIGNALS_CSV)
    if with_report:
        names.append(REPORT)
    return [*names, EVENTS, SCENARIO, TRACE, SUMMARY]


class Result(Reportable):
    """The result of one run. Printing it gives the run in a few lines.

    `summary` is what `summary.json` holds, and `signals` and `events` are DataFrames.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        columns: Sequence[str],
        table: np.ndarray,
        events: Sequence[tuple[Any, ...]],
        texts: Mapping[str, Callable[[], str]],
    ) -> None:
        """Hold what a run leaves.

        `columns` names those of `table`, the time first. Each event has the fields of an `Event`.
        `texts` gives, by file name, a function that makes the text of each further file.
        """
        self.summary: dict[str, Any] = summary
        self._columns = columns
        self._table = table
        self._event_rows = events
        self._texts = texts

    @property
    def stable(self) -> bool:
        """Whether the machines stayed in synchronism."""
        return bool(self.summary["stable"])

    @property
    def collapsed(self) -> str | None:
        """The cause in words, if the grid collapsed.

        It is None too for a result stored by a release that did not judge collapse.
        """
        return self.summary.get("collapsed")

    @property
    def passed(self) -> bool:
        """Whether the run was stable, did not collapse, and met every criterion."""
        return bool(self.summary["passed"])

    @cached_property
    def signals(self) -> pd.DataFrame:
        """The recorded signals, with the time in the first column."""
        import pandas as pd

        return pd.DataFrame(self._table, columns=self._columns, copy=False)

    @cached_property
    def events(self) -> pd.DataFrame:
        """What happened, in order of time."""
        import pandas as pd

        events = pd.DataFrame(self._events, columns=EVENT_COLUMNS)
        return events.astype({"time": float})

    @cached_property
    def _events(self) -> list[Event]:
        return [Event(*row) for row in self._event_rows]

    @cached_property
    def _trace(self) -> dict[str, Any]:
        if TRACE not in self._texts:
            return {}
        return dict(json.loads(self._texts[TRACE]()))

    def __str__(self) -> str:
        return text_summary(self.summary, self._events)

    def __repr__(self) -> str:
        return f"<Result: {str(self).splitlines()[0]}>"

    def _repr_html_(self) -> str:
        return runs.notebook_html(self.summary, self._events)

    def save(self, out: str | Path, csv: bool = False, report: bool = True) -> None:
        """Write the result's files to a folder, whole or not at all.

        Only the files of an earlier result are ever replaced.
        """
        names = list(self._texts)
        for name in file_names(csv, report):
            # A result that was loaded without its trace is saved without one.
            if name not in names and name != TRACE:
                names.append(name)

        with writing(Path(out), names) as folder:
            self._write_signals(folder, csv)
            self._write_events(folder / EVENTS)
            for name, make_text in self._texts.items():
                (folder / name).write_text(make_text(), encoding="utf-8")
            if report:
                write_page(runs.report_html(record_of(self)), folder / REPORT)
            self.summary["files"] = names
            summary_json = json.dumps(self.summary, indent=2)
            (folder / SUMMARY).write_text(summary_json + "\n", encoding="utf-8")

    def to_comtrade(self, path: str | Path, signals: str | Sequence[str] = ()) -> Path:
        """Write a COMTRADE record, and return the path of its `.cfg` file.

        It holds all the signals, or those that match patterns such as `bus.*.v`.
        """
        from cosim.results.comtrade import write_comtrade

        if isinstance(signals, str):
            signals = signals.split(",")
        return write_comtrade(
            Path(path),
            columns=self._columns,
            table=self._table,
            patterns=signals,
            nominal_hz=self._trace.get("frequency", 0),
            trigger_s=self._events[0].time_s if self._events else 0.0,
        )

    def _write_signals(self, folder: Path, with_csv: bool) -> None:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.parquet

        # The arrays are made from buffers because pyarrow's usual way imports pandas, which takes
        # longer than a small run.
        arrays = []
        for column in self._table.T.copy():
            buffers = [None, pa.py_buffer(column)]
            arrays.append(pa.Array.from_buffers(pa.float64(), len(column), buffers))
        table = pa.Table.from_arrays(arrays, names=list(self._columns))
        pyarrow.parquet.write_table(
            table,
            folder / SIGNALS,
            use_dictionary=False,
            write_statistics=False,
            store_schema=False,  # Arrow's adds nothing here, and is slow for many columns
        )
        if not with_csv:
            return
        with (folder / SIGNALS_CSV).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(self._columns)
            file.flush()
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(table, file.buffer, options)

    def _write_events(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(EVENT_COLUMNS)
            for time_s, *words in self._events:
                writer.writerow([repr(time_s), *map(as_text, words)])


def record_of(result: Result) -> RunRecord:
    """Return the plain data from which a result's report is drawn."""
    return RunRecord(
        summary=result.summary,
        columns=result._columns,
        table=result._table,
        events=result._events,
        trace=result._trace,
    )


def read_result(folder: Path) -> Result:
    """Read back the files that `Result.save` wrote."""
    import pyarrow.parquet

    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if summary["format"] != FORMAT:
            raise InputError(
                f"{folder} has format {summary['format']}; this release reads {FORMAT}. "
                "Upgrade grid-cosim."
            )
        signals = pyarrow.parquet.read_table(folder / SIGNALS)
        events = _read_events(folder / EVENTS)
        texts = _read_texts(folder, summary["files"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole result: {error}") from None
    columns = [column.to_numpy() for column in signals.columns]
    return Result(
        summary=summary,
        columns=signals.column_names,
        table=np.column_stack(columns),
        events=events,
        texts=texts,
    )


def _read_events(path: Path) -> list[tuple[Any, ...]]:
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    events = []
    for time, *cells in rows[1:]:
        words = [cell.removeprefix("'") for cell in cells]  # undoes `as_text`
        events.append((float(time), *words))
    return events


def _read_texts(folder: Path, saved: Sequence[str]) -> dict[str, Callable[[], str]]:
    """Read the further files at once, since the result may be saved over them."""
    texts: dict[str, Callable[[], str]] = {}
    for name in (SCENARIO, CASE, TRACE):
        path = folder / name
        if name not in saved:
            continue
        if name == TRACE and not path.exists():
            continue  # only the report needs it, and that can do without
        texts[name] = partial(str, path.read_text(encoding="utf-8"))
    return texts

"""The result of one run, and its files."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.common.files import REPORT, SUMMARY, as_text, writing
from cosim.errors import InputError
from cosim.reporting import runs
from cosim.reporting.page import write_page
from cosim.reporting.record import Event, RunRecord
from cosim.reporting.text import account
from cosim.results.finding import Reportable

if TYPE_CHECKING:
    import pandas as pd

FORMAT, TRACE, CASE = 1, "trace.json", "case.json"
EVENT_COLUMNS = ("time", "source", "kind", "target", "detail")


def file_names(with_csv: bool, with_report: bool = True) -> list[str]:
    optional = ["signals.csv"] * with_csv + [REPORT] * with_report
    return ["signals.parquet", *optional, "events.csv", "scenario.yaml", TRACE, SUMMARY]


class Result(Reportable):
    """`summary` is `summary.json`; `signals` and `events` are DataFrames. Printing it gives the run's account."""

    def __init__(
        self,
        summary: dict[str, Any],
        columns: Sequence[str],
        table: np.ndarray,
        events: Sequence[tuple[Any, ...]],
        texts: Mapping[str, Callable[[], str]],
    ) -> None:
        self.summary, self._columns, self._table = summary, columns, table
        self._event_rows, self._texts = events, texts

    @property
    def stable(self) -> bool:
        return bool(self.summary["stable"])

    @property
    def collapsed(self) -> str | None:
        """The cause in words, if the grid collapsed. A result from before collapse was judged has None."""
        return self.summary.get("collapsed")

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    @cached_property
    def signals(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._table, columns=self._columns, copy=False)

    @cached_property
    def events(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._events, columns=EVENT_COLUMNS).astype({"time": float})

    @cached_property
    def _events(self) -> list[Event]:
        return [Event(*row) for row in self._event_rows]

    @cached_property
    def _trace(self) -> dict[str, Any]:
        return dict(json.loads(self._texts[TRACE]())) if TRACE in self._texts else {}

    def __str__(self) -> str:
        return account(self.summary, self._events)

    def __repr__(self) -> str:
        return f"<Result: {str(self).splitlines()[0]}>"

    def _repr_html_(self) -> str:
        return runs.notebook_html(self.summary, self._events)

    def save(self, out: str | Path, csv: bool = False, report: bool = True) -> None:
        """Write the result's files, whole or not at all. Only an earlier result's files are ever replaced."""
        names = list(
            dict.fromkeys(
                [*self._texts, *(name for name in file_names(csv, report) if name != TRACE)]
            )
        )
        with writing(Path(out), names) as folder:
            self._write_signals(folder, csv)
            self._write_events(folder / "events.csv")
            for name, text in self._texts.items():
                (folder / name).write_text(text(), encoding="utf-8")
            if report:
                write_page(runs.report_html(record_of(self)), folder / REPORT)
            self.summary["files"] = names
            (folder / SUMMARY).write_text(
                json.dumps(self.summary, indent=2) + "\n", encoding="utf-8"
            )

    def to_comtrade(self, path: str | Path, signals: str | Sequence[str] = ()) -> Path:
        """Write a COMTRADE record, of all signals or those that match patterns such as `bus.*.v`. Gives its `.cfg`."""
        from cosim.results.comtrade import write_comtrade

        patterns = signals.split(",") if isinstance(signals, str) else signals
        trigger_s = self._events[0].time_s if self._events else 0.0
        return write_comtrade(
            Path(path),
            self._columns,
            self._table,
            patterns,
            self._trace.get("frequency", 0),
            trigger_s,
        )

    def _write_signals(self, folder: Path, with_csv: bool) -> None:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.parquet

        # From buffers, because pyarrow's usual way in imports pandas, which takes longer than a small run.
        columns = [
            pa.Array.from_buffers(pa.float64(), len(c), [None, pa.py_buffer(c)])
            for c in self._table.T.copy()
        ]
        table = pa.Table.from_arrays(columns, names=list(self._columns))
        pyarrow.parquet.write_table(
            table, folder / "signals.parquet", use_dictionary=False, write_statistics=False
        )
        if with_csv:
            with (folder / "signals.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerow(self._columns)
                file.flush()
                pyarrow.csv.write_csv(
                    table, file.buffer, pyarrow.csv.WriteOptions(include_header=False)
                )

    def _write_events(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(EVENT_COLUMNS)
            for time_s, *texts in self._events:
                writer.writerow([repr(time_s), *map(as_text, texts)])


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
                f"{folder} has format {summary['format']}; this release reads {FORMAT}. Upgrade grid-cosim."
            )
        table = pyarrow.parquet.read_table(folder / "signals.parquet")
        with (folder / "events.csv").open(newline="", encoding="utf-8") as file:
            events = [
                (float(time), *(t.removeprefix("'") for t in texts))
                for time, *texts in list(csv.reader(file))[1:]
            ]
        texts = {
            name: (folder / name).read_text(encoding="utf-8")
            for name in ("scenario.yaml", CASE, TRACE)
            if name in summary["files"] and (name != TRACE or (folder / name).exists())
        }
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a whole result: {error}") from None
    values = np.column_stack([column.to_numpy() for column in table.columns])
    return Result(
        summary,
        table.column_names,
        values,
        events,
        {name: text.__str__ for name, text in texts.items()},
    )

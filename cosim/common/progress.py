"""A bar on a terminal; elsewhere, a line now and then."""

import sys
import time

LINE_EVERY_S, REDRAW_EVERY_S = 5.0, 0.1


class Progress:
    def __init__(self, label: str, shown: bool) -> None:
        from rich import progress
        from rich.console import Console

        self._label, self._shown, self._last_s = label, shown, time.monotonic()
        self.done = self.total = 0
        console = Console(stderr=True)
        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        # It is redrawn by hand, since a thread of its own would not mix with forking.
        quiet = {
            "auto_refresh": False,
            "redirect_stdout": False,
            "redirect_stderr": False,
            "transient": True,
        }
        drawn = shown and (console.is_terminal or console.is_jupyter)
        self._bar = progress.Progress(*columns, console=console, **quiet) if drawn else None  # type: ignore[arg-type]
        if self._bar:
            self._task = self._bar.add_task(label)

    def tell(self, text: str) -> None:
        if self._shown:
            print(text, file=sys.stderr, flush=True)

    def advance(self) -> None:
        self.done += 1
        if (now_s := time.monotonic()) - self._last_s < (
            REDRAW_EVERY_S if self._bar else LINE_EVERY_S
        ):
            return
        self._last_s = now_s
        if self._bar:
            self._bar.update(self._task, completed=self.done, total=self.total)
            self._bar.start()
            self._bar.refresh()
        else:
            self.tell(f"{self._label}: {self.done} of {self.total}")

    def close(self) -> None:
        if self._bar and self._bar.live.is_started:
            self._bar.stop()

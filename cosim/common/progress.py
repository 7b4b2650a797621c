"""Shows how far a long task has come."""

import sys
import time

LINE_EVERY_S = 5.0
REDRAW_EVERY_S = 0.1


class Progress:
    """A bar on a terminal or in a notebook, and elsewhere a line now and then.

    The caller sets `total`. All goes to standard error, and nothing at all unless `shown`.
    """

    def __init__(self, label: str, shown: bool) -> None:
        from rich import progress
        from rich.console import Console

        self.done = 0
        self.total = 0
        self._label = label
        self._shown = shown
        self._last_shown_s = time.monotonic()
        self._bar: progress.Progress | None = None

        console = Console(stderr=True)
        if shown and (console.is_terminal or console.is_jupyter):
            self._bar = progress.Progress(
                *progress.Progress.get_default_columns(),
                progress.MofNCompleteColumn(),
                console=console,
                auto_refresh=False,  # its thread would not mix with forking
                redirect_stdout=False,
                redirect_stderr=False,
                transient=True,
            )
            self._task = self._bar.add_task(label)

    def tell(self, text: str) -> None:
        """Print a line, if progress is shown."""
        if self._shown:
            print(text, file=sys.stderr, flush=True)

    def advance(self) -> None:
        """Count one more as done."""
        self.reach(self.done + 1)

    def reach(self, done: int) -> None:
        """Set the count, and show it if it is time to."""
        self.done = done
        now_s = time.monotonic()
        interval_s = REDRAW_EVERY_S if self._bar else LINE_EVERY_S
        if now_s - self._last_shown_s < interval_s:
            return
        self._last_shown_s = now_s
        if self._bar:
            self._bar.update(self._task, completed=self.done, total=self.total)
            self._bar.start()
            self._bar.refresh()
        else:
            self.tell(f"{self._label}: {self.done} of {self.total}")

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar and self._bar.live.is_started:
            self._bar.stop()

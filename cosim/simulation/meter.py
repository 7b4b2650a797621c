"""Shows how far a long run has come."""

import math
import time

from cosim.common.progress import Progress
from cosim.simulation.cosimulation import Cosimulation

PATIENCE_S = 2.0  # a shorter run shows nothing, and does not import what draws the bar


class RunMeter:
    """Counts simulated seconds. It is asked between a run's slices, and never stops the run."""

    def __init__(self) -> None:
        self._began_s = time.monotonic()
        self._progress: Progress | None = None

    def __call__(self, run: Cosimulation) -> bool:
        """Show the time reached, once the run has taken long enough."""
        if time.monotonic() - self._began_s < PATIENCE_S:
            return False
        if self._progress is None:
            self._progress = Progress("simulated seconds", shown=True)
            self._progress.total = math.ceil(run.end_ns / 1e9)
        self._progress.reach(run.now_ns // 10**9)
        return False

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._progress:
            self._progress.close()

"""An agent's own entries in the summary of a run."""

import math
from collections import Counter
from numbers import Integral, Real

from agents.errors import SettingError

_KEPT_FOR_EVERY_AGENT = (
    "commands",
    "commands_repeated",
    "commands_unacknowledged",
    "frames",
    "frames_out_of_order",
    "frames_too_old",
    "readings_filled",
    "set_points",
)


class Summary:
    """Counters and figures that stand under the agent's name in the summary.

    An agent gets it as `setup.summary`, and may keep it for the whole run.
    """

    def __init__(self, counts: Counter[str], figures: dict[str, float | None]) -> None:
        self._counts = counts
        self._figures = figures

    def count(self, name: str, by: int = 1) -> None:
        """Add to a counter, which starts at zero."""
        _require_free(name)
        if not isinstance(by, Integral):
            raise SettingError(f'the counter "{name}" takes whole numbers, not {by!r}.')
        self._counts[name] += int(by)

    def set(self, name: str, value: float | None) -> None:
        """Give a figure, in place of its last value. None says that there is none."""
        _require_free(name)
        if value is None:
            self._figures[name] = None
        elif isinstance(value, Real) and math.isfinite(value):
            self._figures[name] = float(value)
        else:
            raise SettingError(f'the figure "{name}" takes a finite number or None, not {value!r}.')


def _require_free(name: str) -> None:
    if not isinstance(name, str):
        raise SettingError(f"an entry in the summary needs a name, not {name!r}.")
    if name in _KEPT_FOR_EVERY_AGENT:
        raise SettingError(f'the summary counts "{name}" for every agent. Choose another name.')

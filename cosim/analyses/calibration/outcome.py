"""What the calibration of one scheme has found."""

from dataclasses import dataclass, field
from typing import Any

Values = dict[str, dict[str, Any]]  # the settings of each generator or outage, by its name


@dataclass(frozen=True)
class Calibrated:
    """A calibration's values, and what the user must know about them."""

    values: Values
    warnings: list[str] = field(default_factory=list)
    finding: str = ""  # how the values fared when they were tried, in whole sentences
    summary: dict[str, Any] = field(default_factory=dict)  # further keys for `--json`

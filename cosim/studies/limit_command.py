"""`cosim.limit`: one search, or a study with a search for each contingency and operating point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.analyses.limits import analysis
from cosim.analyses.limits.search import SCAN
from cosim.errors import InputError
from cosim.scenario.document import Source


def limit(
    scenario: Source,
    vary: str,
    between: Sequence[str | float],
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    scan: int = SCAN,
    tolerance: str | float | None = None,
    contingencies: str | Path | Sequence[str | Path] | None = None,
    operating_points: str | Sequence[str] | None = None,
    **options: Any,
) -> Any:
    """Find where `passed` changes as the key `vary` goes from one end of `between` to the other.

    It runs at `scan` even intervals, looks closer where neighbours differ, and bisects each change.
    All runs share a seed. The default tolerance is 1/5000 of the range, and for a time at most
    0.05 ms. What passes is then checked on a run of twice the length.

    With `contingencies` or `operating_points`, the answer is a study with a limit for each, and
    `options` are those of any study, such as `out` and `workers`.
    """
    search: dict[str, Any] = {"seed": seed, "scan": scan, "tolerance": tolerance}
    if contingencies is None and operating_points is None:
        if options:
            raise InputError(
                f"--{min(options)} is for a study. Add --contingencies or --operating-points, "
                "or leave it out."
            )
        return analysis.limit(scenario, vary, between, overrides, **search)

    from cosim.studies.kinds.sweeps import sweep  # which a single search need not load

    return sweep(
        scenario,
        overrides=overrides,
        limit=vary,
        between=between,
        contingencies=contingencies,
        operating_points=operating_points,
        **search,
        **options,
    )

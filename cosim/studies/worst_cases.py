"""Names the contingencies and operating points that fail in a sweep, and the worst of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cosim.analyses.conditions import LABELS, conditions_of
from cosim.common.text import described
from cosim.criteria.verdict import COLLAPSE
from cosim.studies.keys import KeyUnits
from cosim.studies.rows import Row
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd

MOST_NAMED = 20


def has_conditions(keys: KeyUnits) -> bool:
    """Whether a study runs over contingencies or operating points."""
    return any(label in keys for label in LABELS)


def named(row: Mapping[str, Any], keys: KeyUnits) -> str:
    """Name a row by its conditions, and by the values of any other keys."""
    others = described(row, {key: unit for key, unit in keys.items() if key not in LABELS})
    return f"{conditions_of(row)}, with {others}" if others else conditions_of(row)


def labels_of(row: Mapping[str, Any], keys: KeyUnits) -> Row:
    """A row's values of the keys, as JSON can hold them."""
    return {key: None if row[key] != row[key] else row[key] for key in keys}


def worst_of_sweep(runs: pd.DataFrame, keys: KeyUnits) -> tuple[str, dict[str, Any]]:
    """Write a paragraph on the worst run and on all that fail, and give the same as findings."""
    rows = runs.to_dict("records")
    judged = [row for row in rows if not isinstance(row["error"], str)]
    failing = _distinct([row for row in judged if not row["passed"]])
    unjudged = _distinct([row for row in rows if isinstance(row["error"], str)])
    worst = max(judged, key=_severity)
    lines = [f"The worst is {named(worst, keys)}, which {outcome(worst)} (run {worst['run']})."]
    if failing:
        lines.append(f"These fail: {listed(failing, MOST_NAMED)}.")
    if unjudged:
        lines.append(f"These have errors, and are not judged: {listed(unjudged, MOST_NAMED)}.")
    findings = {
        "worst": {"run": worst["run"], **labels_of(worst, keys)},
        "failing": failing,
        "not_judged": unjudged,
    }
    return "\n".join(lines), findings


def outcome(row: Mapping[str, Any]) -> str:
    """Say how a run ended."""
    if row["stable"] is False:
        return f"loses synchronism at {row['lost_synchronism_at']:.2f} s"
    if COLLAPSE in row["missed"].split(", "):
        return "collapses"
    if not row["passed"]:
        return f"misses {row['missed']}"
    return f"passes, with the widest angle spread: {row['widest_angle_spread']:.1f} degrees"


def _severity(row: Row) -> tuple[int, float, float]:
    """The soonest loss of synchronism, a collapse, the most criteria missed, the widest swing."""
    if row["stable"] is False:
        return 3, -row["lost_synchronism_at"], 0.0
    if COLLAPSE in row["missed"].split(", "):
        return 2, -row["ended_at"], 0.0
    missed_count = len(row["missed"].split(", ")) if row["missed"] else 0
    return int(not row["passed"]), missed_count, row["widest_angle_spread"]


def _distinct(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(map(conditions_of, rows)))

"""The review's nomogram: the transfer limit at the operating point of its limiting case."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cosim.analyses.limits.transfer import WHOLE_REACH, SetBy
from cosim.common.text import shown
from cosim.reporting.page import Section, table
from cosim.studies.kinds import nomograms
from cosim.studies.kinds.nomogram_chart import SCHEME, WITH
from cosim.studies.kinds.review.evidence import AS_WRITTEN, Case, Evidence, Trial
from cosim.studies.kinds.review.statements import Finding, Question, Status, Topic
from cosim.studies.kinds.review.trials import ADDED_DELAY
from cosim.studies.rows import Row
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd

LOWEST_SHARE = 0.5  # of the operating point's transfer, from which the search rises
DELAY_STEPS = 3  # beyond the network as it is
STEP_SHARE = 2 / 3  # of the limiting case's added delay, so that the steps reach twice that
ROUND_TO_S = 0.005
CHART_HEIGHT_PX = 380
TOLERANCE = 0.005  # of the operating point's transfer
MOST_CONTINGENCIES = 3

_QUESTION = nomograms.nomogram_question(ADDED_DELAY, "s")
_AXIS = "delay added to every message"


def cases_for_nomogram(evidence: Evidence, question: Question) -> list[Case]:
    """List the limiting cases in which the scheme is needed and acts, all at one point."""
    needed = [case for case in evidence.limiting() if case.is_needed and case.acts]
    for case in needed:
        point = case.labels["operating_point"]
        if point in question["transfers"]:
            there = [each for each in needed if each.labels["operating_point"] == point]
            return there[:MOST_CONTINGENCIES]
    return []


def search_around(level_mw: float) -> dict[str, Any]:
    """Make the arguments of each search, from an operating point's own transfer."""
    return {
        "between": [f"{LOWEST_SHARE * level_mw} MW", WHOLE_REACH[1]],
        "tolerance": f"{TOLERANCE * level_mw} MW",
    }


def nomogram_delays_s(cases: list[Case], question: Question) -> list[float]:
    """Choose added delays, from the scenario's own to past the cases' least margin."""
    own_s = question["added_delay"]
    searched = [case.delay for case in cases if case.delay and case.delay.get("limit") is not None]
    room_s = min((row["limit"] - own_s for row in searched), default=question["max_delay"])
    room_s = min(room_s, question["max_delay"] / 2)
    step_s = ROUND_TO_S * max(math.ceil(STEP_SHARE * room_s / ROUND_TO_S), 1)
    return [round(own_s + step * step_s, 9) for step in range(DELAY_STEPS + 1)]


def _limits(evidence: Evidence) -> tuple[pd.DataFrame, list[Row]]:
    """Give the nomogram as a table, and as its entries."""
    import pandas as pd

    columns = ["limit", "set_by", "why", "passes_from", "loop_delay", "on_a_longer_run"]
    rows = [dict.fromkeys(columns) | row for row in evidence.of(Trial.NOMOGRAM)]
    found = nomograms.answer(pd.DataFrame(rows).drop(columns="operating_point"), _QUESTION)
    return found.table, found.findings["nomogram"]


def nomogram_entries(evidence: Evidence) -> list[Row]:
    """List the limit without the scheme, and then with it at each delay."""
    rows = evidence.of(Trial.NOMOGRAM)
    if not rows:
        return []
    _, entries = _limits(evidence)
    return [entry | {"operating_point": rows[0]["operating_point"]} for entry in entries]


def _scope(evidence: Evidence) -> str:
    rows = evidence.of(Trial.NOMOGRAM)
    point = rows[0]["operating_point"]
    names = list(dict.fromkeys(row["contingency"] for row in rows))
    words = "the scenario's own disturbance" if names == [AS_WRITTEN] else listed(names, len(names))
    return f"For {words}" + ("" if point == AS_WRITTEN else f", on the grid of {point}")


def nomogram_findings(evidence: Evidence, question: Question) -> Iterator[Finding]:
    """Tell what the scheme gains, and of any lower transfer that it leaves unprotected."""
    entries = nomogram_entries(evidence)
    if not entries:
        return
    without, as_built, *_ = entries
    text = (
        f"{_scope(evidence)}, the limit is {nomograms.limit_in_words(without, 'MW')} without the "
        f"scheme, and {nomograms.limit_in_words(as_built, 'MW')} with it."
    )
    level_mw = question["transfers"][as_built["operating_point"]]
    least_mw = (1 - TOLERANCE) * level_mw
    is_lower = as_built["set_by"] == SetBy.FAILURE and as_built["limit"] < least_mw
    if is_lower:
        text += f" That is under the {shown(level_mw, 'MW')} of that point. Just above the limit, "
        text += f"{as_built['why']}. See where the scheme arms, and how much it takes off."
    if as_built["passes_from"] is not None:
        text += f" With it, the grid also fails below {shown(as_built['passes_from'], 'MW')}."
    status = Status.NOTE
    if is_lower:
        status = Status.NOT_JUDGED if "cannot be judged" in as_built["why"] else Status.FAILS
    yield Finding(Topic.TRANSFER, status, text, [without["run"], as_built["run"]])


def nomogram_sections(evidence: Evidence) -> Iterator[Section]:
    """Draw the nomogram, with what sets each of its limits."""
    rows = {row["run"]: row for row in evidence.of(Trial.NOMOGRAM)}
    if not rows:
        return
    limits, entries = _limits(evidence)
    figure = nomograms.draw(limits, _QUESTION)
    figure.update_layout(title=None, height=CHART_HEIGHT_PX, margin={"t": 20, "r": 30})
    figure.update_xaxes(title_text=figure.layout.xaxis.title.text.replace(ADDED_DELAY, _AXIS))
    lines = []
    for entry in entries:
        scheme = f"with, {shown(entry['delay'], 's')} added" if entry[SCHEME] == WITH else "without"
        why = ". ".join(filter(None, [entry["why"], rows[entry["run"]].get("on_a_longer_run")]))
        limit = nomograms.limit_in_words(entry, "MW")
        lines.append([entry["run"], scheme, limit, shown(entry["contingency"]), why])
    note = (
        f"{_scope(evidence)}. The transfer rises from half of that point's until the first "
        "failure. The other contingencies were not searched, and may set lower limits."
    )
    html = table(["run", "scheme", "limit", "set by", "just above it"], lines)
    yield Section("Nomogram", note, json.loads(figure.to_json()), html)

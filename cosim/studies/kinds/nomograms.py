"""The nomogram: a transfer's limit without the scheme, and with it against delay.

`nomogram` is the whole study. Another study, such as a review, makes one of its own runs so:

    points = scheme_axis(scenario, delay_axis)  # cross these with contingencies, if wanted
    task = partial(nomogram_row, {"between": ["100 MW", "300 MW"]})  # or {} for the whole reach
    ...  # run the task at each point, and gather the rows into a DataFrame, `runs`
    question = nomogram_question("network.links.downlink.latency", "s")
    found = answer(runs, question)  # .table, .text and .findings["nomogram"]
    figure = draw(found.table, question)

A delay axis is a list of `DesignPoint`s whose label is the delay's key, in seconds. Rows may also
have the labels `operating_point`, which gets its own curves, and `contingency`, of which the worst
sets each limit. The scenario needs `grid.transfer`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from agents.controller import AgentRole, role_of
from cosim.analyses.conditions import Conditions, OperatingPoints
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.limits.search import Search
from cosim.analyses.limits.transfer import LEVEL, SCAN, WHOLE_REACH, SetBy, transfer_limit
from cosim.common.text import columns, remark, shown
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario
from cosim.scenario.parsing import folded
from cosim.studies.design import Design, varied_keys
from cosim.studies.kinds.nomogram_chart import POINT, SCHEME, WITH, WITHOUT, draw
from cosim.studies.row_warnings import warning_column
from cosim.studies.rows import Row
from cosim.studies.runner import Options, StudyRunner
from cosim.studies.study import Study, StudyAnswer
from cosim.studies.values import Vary

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["answer", "draw", "nomogram", "nomogram_question", "nomogram_row", "scheme_axis"]

FLAG = "--against"


def nomogram(
    scenario: Source,
    against: Vary,
    between: Sequence[str | float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vary: str = LEVEL,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    scan: int = SCAN,
    tolerance: str | float | None = None,
    **options: Unpack[Options],
) -> Study:
    """Find a transfer's limit without the scheme, and with it at each value of a delay.

    `against` gives one key and its values, as `vary` does in a sweep. Without `between`, the search
    is from 0 MW to the most that can be reached.
    """
    with StudyRunner("nomogram", scenario, overrides, **options) as runner:
        paths = [*varied_keys(against, flag=FLAG), vary]
        conditions = Conditions(runner.document, contingencies, operating_points, paths)
        design = Design(conditions.document, against, flag=FLAG)
        if len(design.units) != 1 or None in design.units.values():
            raise InputError(
                f"{FLAG} takes one key and its numbers, "
                f"as in {FLAG} network.links.downlink.latency=0ms:200ms:50ms."
            )
        [(key, unit)] = design.units.items()
        loaded = design.scenario
        design.axes = [scheme_axis(loaded, design.axes[0])]
        design.run_under(conditions)

        document = conditions.document.overridden(design.accepted, FLAG)
        search = _checked_search(document, key, vary, between, scan, tolerance)
        ends = [search.written(end) for end in sorted(search.asked_ends)]
        arguments = {"vary": vary, "between": ends, "scan": scan, "tolerance": tolerance}
        question = nomogram_question(key, unit or "", search.subject, search.dimension.unit)
        runner.begin(question | {"search": arguments}, loaded.warnings, design.axes)
        runner.run(partial(nomogram_row, arguments), design.jobs(), design.count(1))
        return runner.finish()


def _checked_search(
    document: Document,
    delay_key: str,
    vary: str,
    between: Sequence[str | float] | None,
    scan: int,
    tolerance: str | float | None,
) -> Search:
    if delay_key.casefold() == vary.casefold():
        raise InputError(f"{FLAG} {vary}: the limit of this key is sought. Give a delay here.")
    if folded(delay_key.partition(".")[0]) not in ("network", "agents"):
        raise InputError(
            f"{FLAG} {delay_key}: this would also move the limit without the scheme. Give a key "
            f"under network or agents, or use cosim sweep --vary {delay_key}=... --limit {vary}."
        )
    if between is None and vary.casefold() != LEVEL:
        raise InputError(f"--vary {vary} needs --between LO HI. Give the range.")
    return Search(document, vary, between or WHOLE_REACH, scan, tolerance)


def nomogram_question(
    delay_key: str, delay_unit: str, subject: str = "the transfer", unit: str = "MW"
) -> dict[str, Any]:
    """Make what `answer` and `draw` need besides the rows. `subject` is what has the limit."""
    return {"against": delay_key, "against_unit": delay_unit, "subject": subject, "unit": unit}


def scheme_axis(scenario: Scenario, delays: Iterable[DesignPoint]) -> list[DesignPoint]:
    """List a point without the scheme, and then one with it for each delay."""
    delays = list(delays)
    no_delay = dict.fromkeys(delays[0].labels)
    axis = [DesignPoint({SCHEME: WITHOUT, **no_delay}, without_scheme(scenario))]
    for delay in delays:
        axis.append(DesignPoint({SCHEME: WITH, **delay.labels}, delay.overrides))
    return axis


def without_scheme(scenario: Scenario) -> dict[str, Any]:
    """Make the overrides that have every scheme down for the whole run. Relays stay in service."""
    schemes = [name for name, each in scenario.agents.items() if role_of(each) is AgentRole.SCHEME]
    if not schemes:
        raise InputError(
            f"{scenario.document.source} has no scheme, so it has no nomogram. "
            "Add one under agents, or seek the limit with --vary and --between alone."
        )
    return out_of_service(schemes)


def out_of_service(schemes: Iterable[str]) -> dict[str, Any]:
    """Make the overrides that have these agents down for the whole run."""
    return {
        f"events.{position}-scheme-is-off": {"at": "0 s", "do": "fail", "agent": name}
        for position, name in enumerate(schemes, 1)
    }


def nomogram_row(arguments: Mapping[str, Any], document: Document) -> Row:
    """Find the limit at one point. `arguments` are those of `transfer_limit`."""
    found = transfer_limit(document, **arguments)
    row = asdict(found) | {"set_by": found.set_by.value}
    del row["warnings"]
    return row | warning_column(found.warnings)


def answer(runs: pd.DataFrame, question: dict[str, Any]) -> StudyAnswer:
    """Give the limit at each operating point and delay, which is that of the worst contingency."""
    import pandas as pd

    keys = [key for key in (POINT, SCHEME, question["against"]) if key in runs]
    rows = runs.sort_values("run").astype(object)
    rows = rows.where(rows.notna(), None)
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows.to_dict("records"):
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    entries = [_worst(group, question["against"]) for group in groups.values()]

    text = f"{_headline(entries, question)}\n\n{_table(entries, question)}"
    text += remark(runs, "on_a_longer_run", "move on a longer run")
    if any(entry["on_a_longer_run"] for entry in entries):
        text += " Give the scenario a longer duration before you rely on these limits."
    findings = {"unit": question["unit"], "against": question["against"], "nomogram": entries}
    return StudyAnswer(pd.DataFrame(entries), text, findings)


def _worst(rows: list[Row], delay_key: str) -> Row:
    """One entry of the nomogram. A row with no limit is the worst, and so leaves it with none."""
    worst = min(rows, key=lambda row: (row["limit"] is not None, row["limit"] or 0.0))
    starts = [row["passes_from"] for row in rows if row["passes_from"] is not None]
    entry = {
        POINT: worst.get(POINT),
        SCHEME: worst[SCHEME],
        "delay": worst[delay_key],
        "limit": worst["limit"],
        "set_by": worst["set_by"] or SetBy.ERROR.value,
        "why": worst["error"] or worst["why"],
        "contingency": worst.get("contingency"),
        "passes_from": max(starts, default=None),
        "loop_delay": worst["loop_delay"],
        "on_a_longer_run": next(filter(None, (row["on_a_longer_run"] for row in rows)), None),
        "run": worst["run"],
    }
    if starts and worst["limit"] is not None and max(starts) > worst["limit"]:
        why = "no one level passes for every contingency"
        entry |= {"limit": None, "set_by": SetBy.NOTHING_PASSES.value, "why": why}
    if entry["set_by"] in (SetBy.REACH, SetBy.RANGE):
        entry["contingency"] = None
    return entry


def limit_in_words(entry: Row, unit: str) -> str:
    """Write an entry's limit, and whether it is only a lower bound."""
    if entry["limit"] is None:
        return "unknown" if entry["set_by"] == SetBy.ERROR else "none"
    limit = shown(entry["limit"], unit)
    return limit if entry["set_by"] == SetBy.FAILURE else f"at least {limit}"


def _headline(entries: list[Row], question: dict[str, Any]) -> str:
    opening = f"The limit of {question['subject']}"
    if len({entry[POINT] for entry in entries}) > 1:
        return f"{opening} at each operating point, without the scheme and with it:"
    unit = question["unit"]
    parts = []
    with_scheme = [entry for entry in entries if entry[SCHEME] == WITH]
    for entry in entries:
        if entry[SCHEME] == WITHOUT:
            parts.append(f"{limit_in_words(entry, unit)} without the scheme")
    by_delay = sorted(with_scheme, key=lambda entry: entry["delay"])
    for entry in by_delay[:1] + by_delay[1:][-1:]:
        delay = shown(entry["delay"], question["against_unit"])
        parts.append(f"{limit_in_words(entry, unit)} with it at {delay}")
    return f"{opening} is {', '.join(parts)}."


def _table(entries: list[Row], question: dict[str, Any]) -> str:
    unit = question["unit"]
    cells = []
    for entry in entries:
        why = entry["why"]
        cells.append(
            {
                "operating point": entry[POINT],
                "scheme": entry[SCHEME],
                question["against"]: shown(entry["delay"], question["against_unit"]),
                "limit": limit_in_words(entry, unit),
                "fails below": entry["passes_from"] and shown(entry["passes_from"], unit),
                "contingency": entry["contingency"],
                "set by": why if entry["limit"] is not None else f"{entry['set_by']}: {why}",
            }
        )
    headings = [heading for heading in cells[0] if any(row[heading] for row in cells)]
    return columns(headings, [[shown(row[heading]) for heading in headings] for row in cells])

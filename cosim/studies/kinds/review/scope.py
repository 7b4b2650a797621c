"""What a review has tried, and what it has not."""

from __future__ import annotations

from cosim.common.text import shown
from cosim.studies.kinds.false_trials.listing import EXTREMES
from cosim.studies.kinds.review.evidence import AS_WRITTEN, Evidence, Trial
from cosim.studies.kinds.review.statements import Question
from grid.errors import counted

DISCLAIMER = (
    "This is an aid to a review, which follows the questions of NERC PRC-012. It claims no "
    "compliance with that or any other standard. It holds only for the models, the cases and the "
    "criteria that it names."
)


def tried(evidence: Evidence, question: Question) -> list[list[str]]:
    """Give a row for each kind of trial: its purpose, what was run, and the number of runs."""
    points = counted(len(question["operating_points"]), "operating point")
    contingencies = counted(len(question["contingencies"]), "contingency", "contingencies")
    saved = counted(sum(case.rests_on_the_scheme for case in evidence.cases), "case")
    failed = counted(len(evidence.by_component(Trial.FAILURE)), "component")
    corrupted = counted(len(evidence.by_component(Trial.FALSE_OPERATION)), "component")
    category = question["category"] or "every contingency"
    lines = [
        (
            "Need and performance",
            f"{contingencies} at {points}, with the scheme, and with its controllers out of "
            f"service. Each run lasts {question['duration']:g} s, or until synchronism is lost.",
            [Trial.WITH, Trial.WITHOUT],
        ),
        ("Unneeded action", f"The undisturbed grid at {points}.", [Trial.UNDISTURBED]),
        (
            "Delay",
            f"Up to {shown(question['max_delay'], 's')} added to every message, in the {saved} "
            "that the scheme saves. Each limit is checked on a run of twice the length.",
            [Trial.DELAY],
        ),
        (
            "Single failure",
            f"Each of {failed} down from the start, in the {saved} that the scheme saves, and on "
            "the undisturbed grid at the limiting case's operating point.",
            [Trial.FAILURE],
        ),
        (
            "False operation",
            f"False readings, statuses and commands from {corrupted}, one at a time, on the "
            f"undisturbed grid at {points}. The criteria are those of {category}.",
            [Trial.FALSE_OPERATION],
        ),
        ("", "Each actuator operating by itself, at those points.", [Trial.ACTUATOR]),
        ("Nomogram", "The transfer limit, with and without the scheme.", [Trial.NOMOGRAM]),
    ]
    rows = []
    for purpose, words, trials in lines:
        count = sum(row.get("trials") or 1 for trial in trials for row in evidence.of(trial))
        if count:
            rows.append([purpose, words, f"{count:.0f}"])
    return rows


def not_tried(evidence: Evidence, question: Question) -> list[str]:
    """List what a reader might take the review to cover, and it does not."""
    lines = []
    if list(question["contingencies"]) == [AS_WRITTEN]:
        lines.append("Any contingency but the scenario's own: no list was given.")
    if list(question["operating_points"]) == [AS_WRITTEN]:
        lines.append("Any operating point but the scenario's own: none was named.")
    lines += question["left_out"]
    if not question["criteria"]:
        lines.append("Any criterion but synchronism and collapse: the scenario states none.")
    elif not any(case.with_scheme["category"] == "P0" for case in evidence.cases):
        lines.append("Whether the undisturbed grid meets the criteria: no contingency is a P0.")
    if not question["others"]:
        lines.append("Interaction with relays and load shedding: the scenario has none.")
    if not evidence.of(Trial.NOMOGRAM):
        why = "the scheme is needed and acts in no case that has a transfer"
        if not question["transfers"]:
            why = "the scenario has no grid.transfer that flows in its own direction"
        lines.append(f"The nomogram: {why}.")
    if any(row["basis"] == EXTREMES for row in evidence.of(Trial.FALSE_OPERATION)):
        lines.append("False values other than extreme ones, where logic is no list of conditions.")
    lines += [
        "Operating points between those named, such as just under an arming level.",
        "Two components failed at once, a failure in a case that does not need the scheme, and "
        "false data while a component is down or during a contingency.",
        "False data from a link or a node, and false commands from relays.",
        f"Other draws of the network's jitter and loss: every run has the seed {question['seed']}.",
        "Whatever the scenario does not model, such as station batteries, instrument transformers, "
        "wiring, and causes that are common to several components.",
    ]
    return lines

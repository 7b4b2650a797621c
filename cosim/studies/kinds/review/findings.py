"""What a review concludes from its rows, question by question, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cosim.common.text import shown
from cosim.studies.kinds.review.evidence import (
    Case,
    Evidence,
    Trial,
    fails,
    fate,
    is_judged,
    name_of,
    passes,
    scheme_did,
)
from cosim.studies.kinds.review.nomogram import nomogram_findings
from cosim.studies.kinds.review.statements import (
    MOST_NAMED,
    Finding,
    Question,
    Status,
    Topic,
    consequence,
    severity,
)
from cosim.studies.kinds.review.weak_points import failure_findings, false_operation_findings
from cosim.studies.rows import Row
from grid.errors import counted, listed

ROUNDING_S = 1e-9


def findings_of(evidence: Evidence, question: Question) -> list[Finding]:
    """Answer each question in turn, but put first whatever keeps the review from passing."""
    findings = [
        *_need(evidence),
        *_performance(evidence),
        *_delay(evidence, question),
        *nomogram_findings(evidence, question),
        *failure_findings(evidence, question),
        *false_operation_findings(evidence, question),
        *_unneeded_actions(evidence),
        *_interactions(evidence, question),
        *_doubtful_runs(evidence),
    ]
    return sorted(findings, key=lambda finding: not finding.stands_in_the_way)


def _names(cases: Sequence[Case]) -> str:
    return listed([case.name for case in cases], MOST_NAMED)


def _runs(cases: Sequence[Case]) -> list[int]:
    return [case.with_scheme["run"] for case in cases]


def _need(evidence: Evidence) -> Iterator[Finding]:
    needed = [case for case in evidence.cases if case.is_needed]
    total = counted(len(evidence.cases), "case")
    if not needed:
        text = (
            f"No run shows a need for the scheme, in {total}, so nothing shows that it works. "
            "Add the contingency and the operating point that it is meant for."
        )
        yield Finding(Topic.NEED, Status.NOT_JUDGED, text)
        return
    share = f"{len(needed)} of {total}" if evidence.cases[1:] else "the one case"
    text = f"Without the scheme, the grid fails in {share}: {_names(needed)}."
    yield Finding(Topic.NEED, Status.NOTE, text, [case.without["run"] for case in needed])


def _performance(evidence: Evidence) -> Iterator[Finding]:
    cases = evidence.cases
    failing = [case for case in cases if fails(case.with_scheme)]
    groups = {
        "The scheme does not act, and the grid fails,": [c for c in failing if not c.acts],
        "The scheme acts, but the grid still fails,": [
            case for case in failing if case.acts and not passes(case.without)
        ],
        "The scheme's action makes a grid fail that passes without it,": [
            case for case in failing if case.acts and passes(case.without)
        ],
    }
    for opening, group in groups.items():
        if group:
            worst = max(group, key=lambda case: severity(case.with_scheme))
            where = f"In {worst.name}, " if group[1:] else "There, "
            text = f"{opening} in {counted(len(group), 'case')}: {_names(group)}. "
            text += f"{where}{fate(worst.with_scheme)}."
            yield Finding(Topic.PERFORMANCE, Status.FAILS, text, _runs(group))
    if all(passes(case.with_scheme) for case in cases):
        scope = f"each of {len(cases)} cases" if cases[1:] else "the one case"
        if any(case.with_scheme["criteria"] for case in cases):
            text = f"With the scheme, the grid meets the criteria in {scope}."
            yield Finding(Topic.PERFORMANCE, Status.MET, text)
        else:
            text = f"With the scheme, the grid stays stable in {scope}. No criteria are set, so "
            text += "voltages, frequency and loading were not judged."
            yield Finding(Topic.PERFORMANCE, Status.WEIGH, text)


def _delay(evidence: Evidence, question: Question) -> Iterator[Finding]:
    searched = [case for case in evidence.cases if case.delay]
    if not searched:
        text = "No delay margin was sought, since the scheme saves no case."
        yield Finding(Topic.DELAY, Status.NOT_JUDGED, text)
    for case in searched:
        if case.delay and not case.delay["error"] and case.margin_s is None:
            if case.delay["limit"] is None:
                text = f"{case.name} has no delay margin: {case.delay['fails_by']}."
                yield Finding(Topic.DELAY, Status.FAILS, text, [case.delay["run"]])
            else:
                text = f"{case.name} has no command of the scheme whose delay could be timed."
                yield Finding(Topic.DELAY, Status.NOT_JUDGED, text, [case.delay["run"]])
    for case in evidence.by_margin()[:1]:
        yield _least_margin(case, question["margin"])


def _least_margin(case: Case, required_s: float) -> Finding:
    assert case.delay and case.margin_s is not None
    row = case.with_scheme
    runs = [case.delay["run"]]
    timing = (
        f"In {case.name}, the scheme acts {shown(row['latency'], 's')} after the contingency "
        f"begins, of which the network takes {shown(row['network_latency'], 's')}."
    )
    margin = shown(case.margin_s, "s")
    is_enough = case.margin_s + ROUNDING_S >= required_s
    if not case.has_margin_to_spare:
        text = f"The least delay margin is {margin}"
        if required_s:
            text += f", of {shown(required_s, 's')} required"
        text += f". {timing} Later than {shown(case.delay['latency'], 's')}, "
        text += f"{case.delay['fails_by']}."
        return Finding(Topic.DELAY, Status.MET if is_enough else Status.FAILS, text, runs)
    if case.margin_s < ROUNDING_S:
        text = f"A slower network does not delay the scheme, so it has no such margin. {timing}"
        return Finding(Topic.DELAY, Status.NOT_JUDGED if required_s else Status.NOTE, text, runs)
    text = f"The delay margin is at least {margin}, which is as far as it was sought. {timing}"
    if is_enough:
        return Finding(Topic.DELAY, Status.MET, text, runs)
    return Finding(Topic.DELAY, Status.NOT_JUDGED, f"{text} Raise --max-delay.", runs)


def _unneeded_actions(evidence: Evidence) -> Iterator[Finding]:
    topic = Topic.UNNEEDED_ACTION
    undisturbed = evidence.of(Trial.UNDISTURBED)
    restless = [row for row in undisturbed if row.get("actions")]
    for row in restless:
        text = f"The scheme acts on {name_of(row)} ({scheme_did(row)})."
        yield Finding(topic, Status.FAILS, text, [row["run"]])
    needless = [case for case in evidence.cases if case.acts and passes(case.without)]
    if needless:
        worst = max(needless, key=lambda case: severity(case.with_scheme))
        text = (
            f"The scheme acts in {counted(len(needless), 'case')} in which the grid passes "
            f"without it: {_names(needless)}. "
            f"{f'In {worst.name}' if needless[1:] else 'There'}, {consequence(worst.with_scheme)}."
        )
        status = Status.FAILS if fails(worst.with_scheme) else Status.WEIGH
        yield Finding(topic, status, text, _runs(needless))
    rows = [*undisturbed, *evidence.of(Trial.WITH), *evidence.of(Trial.WITHOUT)]
    if not restless and not needless and all(map(is_judged, rows)):
        text = "The scheme acts only where it is needed, and never on an undisturbed grid."
        yield Finding(topic, Status.MET, text)


def _interactions(evidence: Evidence, question: Question) -> Iterator[Finding]:
    topic = Topic.INTERACTION
    if not question["others"]:
        text = "The scenario has no relays, load shedding or other schemes, so none was examined."
        yield Finding(topic, Status.NOTE, text)
        return
    provoked = [(case, each) for case in evidence.cases for each in case.provoked]
    for is_accepted in (False, True):
        accepted = question["accepted"]
        found = [pair for pair in provoked if (f"agent.{pair[1].by}" in accepted) == is_accepted]
        if found:
            cases = list({case.name: case for case, _ in found}.values())
            what = dict.fromkeys(f"agent.{each.by} ({each.what})" for _, each in found)
            text = "After the scheme has acted, and not without it, these operate"
            text += f"{', as accepted' * is_accepted}: {listed(what, MOST_NAMED)}. "
            text += f"That is so in {counted(len(cases), 'case')}: {_names(cases)}."
            if not all(case.without["stable"] for case in cases):
                text += " A run without the scheme ends when synchronism is lost."
            yield Finding(topic, Status.WEIGH if is_accepted else Status.FAILS, text, _runs(cases))
    rows = [*evidence.of(Trial.WITH), *evidence.of(Trial.WITHOUT)]
    if not provoked and not any(row["error"] for row in rows):
        text = "The scheme's action sets off no relay, load shedding or other scheme."
        yield Finding(topic, Status.MET, text)

    sparing = [case for case in evidence.cases if case.spared]
    if sparing:
        what = dict.fromkeys(f"agent.{op.by} ({op.what})" for c in sparing for op in c.spared)
        text = f"Only without the scheme do these operate: {listed(what, MOST_NAMED)}. "
        text += f"That is so in {counted(len(sparing), 'case')}: {_names(sparing)}."
        yield Finding(topic, Status.NOTE, text, [case.without["run"] for case in sparing])
    early = [case for case in evidence.cases if _acts_before_clearing(case.with_scheme)]
    if early:
        text = f"The scheme acts before the fault is cleared in {_names(early)}."
        yield Finding(topic, Status.NOTE, text, _runs(early))


def _acts_before_clearing(row: Row) -> bool:
    if not row.get("actions") or row["cleared_after"] is None:
        return False
    return bool(row["latency"] < row["cleared_after"])


def _doubtful_runs(evidence: Evidence) -> Iterator[Finding]:
    errors = [row for row in evidence.rows if row["error"]]
    deciding = [row for trial in (Trial.WITH, Trial.WITHOUT) for row in evidence.of(trial)]
    deciding += evidence.of(Trial.FAILURE)
    unjudged = [row for row in deciding if not row["error"] and not row["judged"]]
    unsettled = [row for row in deciding if passes(row) and row["unsettled"]]
    for rows, status, predicate, column in (
        (errors, Status.NOT_JUDGED, "ended in an error", "error"),
        (unjudged, Status.NOT_JUDGED, "gave no grounds for a verdict", "why"),
        (unsettled, Status.WEIGH, "passed, but may have been too short", "unsettled"),
    ):
        if rows:
            first = rows[0]
            trial = " ".join(filter(None, [first["trial"], first["component"]]))
            text = f"{counted(len(rows), 'run')} {predicate}. "
            text += f"In run {first['run']} ({name_of(first)}; {trial}): "
            text += f"{first[column].removesuffix('.')}."
            yield Finding(Topic.RUNS, status, text, [row["run"] for row in rows])

"""Works out, from event-based schemes' own logic, what one sender would have to get wrong.

Each way to meet the logic is a set of simple conditions. The sender meets those that it has a part
in, first to arm the scheme and then to set it off. The run shows whether that was enough.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice, product
from typing import NamedTuple

from agents.actuator import Actuator
from agents.conditions import Condition
from agents.schemes.event_ras import EventRas
from cosim.studies.kinds.false_trials.meeting import Need, meeting
from cosim.studies.kinds.false_trials.sensors import Sender, Trial

MOST_WAYS = 500  # that are worked through, of one list of conditions
MOST_TRIALS = 6  # of one sender on one scheme, since further ways of the same logic show no more
MOST_JOINED = 200  # sets of ways that are tried, to fool several schemes at once

Way = tuple[Need, ...]


class _Plan(NamedTuple):
    """The needs that a sender sets out to meet: from the start of the run, and later."""

    arming: Way
    trigger: Way


def fooling_trials(sender: Sender, schemes: Sequence[EventRas]) -> list[Trial]:
    """The trials of a sender on the schemes that its frames reach."""
    trials = []
    enough: list[list[_Plan]] = []  # for each scheme that it can set off alone, the plans that do
    for scheme in schemes:
        own_trials, plans = _on_one_scheme(sender, scheme)
        trials += own_trials
        if plans:
            enough.append(plans)
            trials += _utmost(sender, scheme, plans[0])
    return trials + list(_on_several(sender, enough))


def longest_timers_s(scheme: EventRas) -> float:
    """How long false data may have to last until a scheme has been through all its stages."""
    total_s = _timers_s(scheme.when) + scheme.processing_s
    for stage in scheme.stages:
        total_s += stage.after_s + _timers_s(stage.when)
    return total_s


def _timers_s(conditions: Sequence[Condition]) -> float:
    return max((each.for_s + _timers_s(each.members) for each in conditions), default=0.0)


def _on_one_scheme(sender: Sender, scheme: EventRas) -> tuple[list[Trial], list[_Plan]]:
    """The trials, and the plans among them that meet all of the scheme's logic."""
    ways = _ways(sender, scheme, scheme.when)
    arming_ways = _ways(sender, scheme, _arming_conditions(scheme))
    if not any(need.is_open_to(sender) for need in chain(*ways, *arming_ways)):
        return [], []
    arming = _easiest(sender, arming_ways)
    moot = f"{scheme.name} is not armed" if arming is None else ""

    whole: dict[Trial, _Plan] = {}
    partial: dict[Trial, _Plan] = {}
    doubt = f"{scheme.name} has too many ways to try" if len(ways) == MOST_WAYS else ""
    for way in ways:
        plan = _Plan(arming or (), way)
        trial = _trial(sender, plan)
        others_agree = all(need.is_open_to(sender) or need.holds(sender) for need in way)
        if trial:
            (whole if others_agree else partial).setdefault(trial._replace(moot=moot), plan)
        elif others_agree:
            doubt = f"no false values were found that meet the conditions of {scheme.name}"
    if whole:
        return list(whole)[:MOST_TRIALS], [] if moot else list(whole.values())
    trials = [trial for trial in partial if trial.values or trial.arming][:MOST_TRIALS]
    return trials + [Trial(moot=doubt)] * bool(doubt), []


def _arming_conditions(scheme: EventRas) -> list[Condition]:
    conditions = list(scheme.arm)
    table = scheme.table
    if table and scheme.needs_a_row:
        conditions.append(Condition(any=tuple(map(table.condition_of, table.rows))))
    return conditions


def _ways(sender: Sender, scheme: EventRas, conditions: Sequence[Condition]) -> list[Way]:
    """Each set of simple conditions that meets a list."""
    if not conditions:
        return [()]
    reaching = sender.host.directory.pmus_reaching(scheme.name)
    return list(islice(_ways_of(Condition(all=tuple(conditions)), reaching), MOST_WAYS))


def _ways_of(condition: Condition, reaching: set[str]) -> Iterator[Way]:
    if not condition.members:
        named = {pmu.casefold() for pmu in condition.pmu}
        yield (Need(condition, {pmu for pmu in reaching if not named or pmu.casefold() in named}),)
        return
    by_member = [list(islice(_ways_of(each, reaching), MOST_WAYS)) for each in condition.members]
    for chosen in combinations(by_member, condition.needs):
        for ways in product(*chosen):
            yield tuple(chain(*ways))


def _easiest(sender: Sender, ways: Sequence[Way]) -> Way | None:
    """The way that is wholly met with the fewest false values, if any is."""
    met = []
    for way in ways:
        false = meeting(sender, way)
        if false and all(need.holds(false) for need in way):
            met.append((len(false.values), way))
    return min(met, key=lambda each: each[0])[1] if met else None


def _trial(sender: Sender, plan: _Plan) -> Trial | None:
    armed = meeting(sender, plan.arming)
    set_off = armed and meeting(armed, plan.trigger)
    if not armed or not set_off:
        return None
    return Trial(values=set_off.values[len(armed.values) :], arming=armed.values)


def _utmost(sender: Sender, scheme: EventRas, plan: _Plan) -> list[Trial]:
    """A plan that works, taken as far as the sender can: to the highest row, and on by stages."""
    table = scheme.table
    if table:
        rows = sorted(table.rows, key=lambda row: -row.above.value)
        for row in rows:
            conditions = [*scheme.arm, table.condition_of(row)]
            arming = _easiest(sender, _ways(sender, scheme, conditions))
            if arming is not None:
                plan = plan._replace(arming=arming)
                break
    for stage in scheme.stages:
        ways = [plan.trigger + way for way in _ways(sender, scheme, stage.when)]
        plan = plan._replace(trigger=_easiest(sender, ways) or plan.trigger)
    trial = _trial(sender, plan)
    return [trial] if trial else []


def _on_several(sender: Sender, enough: list[list[_Plan]]) -> Iterator[Trial]:
    """Fool as many schemes at once as an actuator needs votes, and then all of them."""
    agents = sender.host.agents.values()
    votes = {agent.votes for agent in agents if isinstance(agent, Actuator)}
    for size in sorted({*votes, len(enough)} - {0, 1}):
        for group in islice(combinations(enough, size), MOST_JOINED):
            for plans in islice(product(*group), MOST_JOINED):
                arming = tuple(chain(*(plan.arming for plan in plans)))
                trigger = tuple(chain(*(plan.trigger for plan in plans)))
                trial = _trial(sender, _Plan(arming, trigger))
                if trial:
                    yield trial
                    break

"""The members of the public classes, with their arguments, and the fields of those that users construct."""

import dataclasses
import inspect

import agents
import comms
import cosim
from agents.watchers import Spell
from comms import c37118
from cosim.mosaik import Simulators
from grid import modelling

# Only the members that the docs describe are public. Name a new one here when a page first describes it.
DOCUMENTED = {
    agents.Agent: (
        "on_frame on_start on_recovery on_message on_silence command steer after send log now_s random "
        "node transport missing max_hold_s max_age_s retries retry_after_s on_before_run acts_as"
    ),
    agents.Frame: "value phasor stamp_s sender missing cause difference own_breaker stamp_ns",
    agents.Setup: "plan summary blaming require watch will_command warn sample rest peers link",
    agents.Plan: "case names models pmus links receives rate_hz actuators rehearse",
    agents.Summary: "count set",
    agents.Watcher: "judge cause met_at period_ns needed_ns",
    agents.AgentRole: "SCHEME PROTECTION CONTINUOUS",
    agents.SettingError: "__init__",
    agents.Action: "id",
    agents.Cause: "stamp_ns legs stale missed_ns since",
    Spell: "first_ns stale missed_ns",
    cosim.Result: "stable passed signals events save to_comtrade",
    cosim.LiveRun: "now advance read apply copy finish",
    cosim.Criterion: "prepare has_failed judge",
    cosim.CriterionResult: "__init__ met value detail unjudged",
    cosim.RunHistory: "watch values times_s commanded",
    cosim.Study: "figure replay",
    Simulators: "__init__ grid network agents until result",
}

# Of these, every field and every member without a leading underscore is public.
WHOLE = [
    comms.Message,
    *(kind for kind in map(vars(agents).get, agents.__all__) if kind not in DOCUMENTED),
    *(getattr(c37118, name) for name in c37118.__all__),
    *(getattr(modelling, name) for name in ("Model", "Role", "Unit")),
]


def arguments(label, function):
    """Those that may be given by position have their place on record too."""
    given = [argument for argument in inspect.signature(function).parameters.values() if argument.name != "self"]
    for place, argument in enumerate(given):
        by_place = f"{place}: " if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        yield f"{label}({by_place}{argument.name})"


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(inspect.get_annotations(kind))


def _member(kind, name):
    if not hasattr(kind, name) and name not in _fields(kind):
        return
    label = f"{kind.__name__}.{name}"
    yield f"member {label}"
    if inspect.isfunction(method := getattr(kind, name, None)):
        yield from arguments(f"member {label}", method)


def _all_of(kind):
    own = [name for name in (*_fields(kind), *vars(kind)) if not name.startswith("_")]
    is_action = kind.__name__ in agents.__all__
    for name in _fields(kind) if is_action else own:
        yield from _member(kind, name)
    is_record = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    if is_record or inspect.isfunction(vars(kind).get("__init__")):
        yield from arguments(f"member {kind.__name__}", kind)


def members():
    for kind, names in DOCUMENTED.items():
        for name in names.split():
            yield from _member(kind, name)
    for kind in filter(inspect.isclass, WHOLE):
        yield from _all_of(kind)

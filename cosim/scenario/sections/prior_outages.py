"""Warns of events on what is already out, which may make a run pass for want of a disturbance."""

from collections.abc import Sequence

from cosim.scenario.document import Document
from cosim.scenario.sections.case import EditedCase
from cosim.scenario.sections.events import ScriptedEvent
from grid.actions import Action
from grid.names import Names


def prior_outage_warnings(
    document: Document, events: Sequence[ScriptedEvent], edited: EditedCase, names: Names
) -> list[str]:
    """Write a warning for each event that acts on an element on a prior outage."""
    targets = edited.settings.out_of_service.targets() + edited.planned.cut_off
    out = {_identity(target, names): target for target in targets}
    warnings = []
    for event in events if out else ():
        if not isinstance(event.what, Action):
            continue
        with document.blaming("events", event.name):
            action = event.what.resolved(names)
        for branch in action.branches_closed:
            out.pop(_identity(f"branch.{branch}", names), None)
        for target in [action.target, *(f"branch.{name}" for name in action.branches_opened)]:
            if _identity(target, names) in out:
                place = document.place(("events", event.name))
                warnings.append(
                    f'{place}: event "{event.name}" acts on {out[_identity(target, names)]}, '
                    "which is already out of service at this operating point."
                )
    return list(dict.fromkeys(warnings))


def _identity(target: str, names: Names) -> object:
    """A branch is the same from either end."""
    kind, _, element = target.partition(".")
    return names.branch(element).identity if kind == "branch" else target

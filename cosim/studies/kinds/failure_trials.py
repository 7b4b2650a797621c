"""The components of a scenario, and the trials in which one or two of them are down."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import Any

from cosim.common import units
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.loading import Scenario
from cosim.scenario.sections.agents import TYPES
from grid.errors import suggestion

INTACT = "nothing"  # in the column `failed`
_EVENT = "events.audited failure {}"
FIRST_FAILURE = _EVENT.format(1)  # its key among a trial's overrides


def components_of(scenario: Scenario) -> dict[str, str]:
    """What each component is, by its name. A scenario with none is refused."""
    components = {}
    nodes = {agent.node for agent in scenario.agents.values()}
    for name in sorted(scenario.links):
        components[f"link.{name}"] = "link"
        nodes.update(scenario.links[name].between)
    for name in sorted(nodes):
        components[f"node.{name}"] = "node"
    type_names = {agent_class: name for name, agent_class in TYPES.items()}
    for name in sorted(scenario.agents):
        agent_class = type(scenario.agents[name])
        components[f"agent.{name}"] = type_names.get(agent_class, agent_class.__name__)
    if not components:
        raise InputError(
            f"{scenario.document.source} has no agents or links, so there is nothing to audit."
        )
    return components


def accepted_among(given: Sequence[str], components: Collection[str]) -> list[str]:
    """The components that `--accept` names, as the scenario spells them."""
    if isinstance(given, str):
        given = [given]
    spellings = {name.casefold(): name for name in components}
    accepted = []
    for name in given:
        if name.casefold() not in spellings:
            hint = suggestion(name, components)
            raise InputError(f'--accept: there is no component "{name}". {hint}')
        accepted.append(spellings[name.casefold()])
    return sorted(accepted)


def failure_trials(
    components: Collection[str], pairs: bool = False, at_s: float = 0.0
) -> list[DesignPoint]:
    """The intact system, and then each component or pair down from a time on.

    The labels `failed` and `also_failed` name them.
    """
    axis = [DesignPoint({"failed": INTACT, "also_failed": ""}, {})]
    for name in components:
        labels = {"failed": name, "also_failed": ""}
        axis.append(DesignPoint(labels, _failure_events([name], at_s)))
    if pairs:
        for name, other in combinations(components, 2):
            labels = {"failed": name, "also_failed": other}
            axis.append(DesignPoint(labels, _failure_events([name, other], at_s)))
    return axis


def _failure_events(components: Sequence[str], at_s: float) -> dict[str, Any]:
    at = units.written(at_s, units.TIME)
    overrides = {}
    for number, component in enumerate(components, 1):
        kind, _, name = component.partition(".")
        overrides[_EVENT.format(number)] = {"at": at, "do": "fail", kind: name}
    return overrides

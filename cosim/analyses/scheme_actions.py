"""Tells what a run's schemes have done from what its relays have.

Only commands count as actions here. Set points do not, and they have no id.
"""

from __future__ import annotations

from agents.controller import AgentRole, is_protection, role_of
from cosim.simulation.cosimulation import Cosimulation


def relays_beside_a_scheme(run: Cosimulation) -> set[str]:
    """Name the relays, whose trips are not the scheme's. With no scheme, they stand in for it."""
    agents = run.host.agents
    has_scheme = any(role_of(agent) is AgentRole.SCHEME for agent in agents.values())
    if not has_scheme:
        return set()
    return {name for name, agent in agents.items() if is_protection(agent)}


def has_scheme_acted(run: Cosimulation) -> bool:
    """Whether a command has taken effect that came from none of `relays_beside_a_scheme`."""
    controllers = {operation.controller for operation in run.host.operations if operation.action.id}
    if not controllers:
        return False
    return not controllers <= relays_beside_a_scheme(run)


def first_scheme_action_ns(run: Cosimulation, since_ns: int) -> int | None:
    """Find when a command that was not a relay's first took effect, from `since_ns` on."""
    for operation in run.host.operations:
        if not operation.action.id or operation.time_ns < since_ns:
            continue
        if not is_protection(run.host.agents.get(operation.controller)):
            return operation.time_ns
    return None

"""Raju's sensitivities for a runback of HVDC.

Each outage is simulated with several reductions, and a line is fitted to the settled flows.
"""

from typing import Any

import numpy as np

from agents.errors import SettingError
from agents.schemes.runback import FIXED_SHARE, Runback, fit_sensitivity
from cosim.scenario.loading import Scenario
from grid.actions import Open, Order
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

REDUCTIONS_TRIED = 6
ORDER_AT_NS = 100_000_000  # after the outage
# The flows are averaged over these instants, since they still swing a little.
SETTLED_NS = range(12_000_000_000, 16_000_000_000, 100_000_000)


def runback_sensitivities(scenario: Scenario, scheme: Runback) -> dict[str, dict[str, Any]]:
    """Find, for each of the scheme's outages, the sensitivity of each branch that it monitors.

    A branch is left out unless every further reduction relieves it.
    """
    at_rest = Simulation(scenario.start, scenario.grid.step_s)
    values = {}
    for outage in scheme.outages:
        reductions_mw = _reductions_mw(at_rest, scheme, outage)
        values[outage] = _sensitivities(scenario, scheme, outage, reductions_mw)
    return values


def _reductions_mw(at_rest: Simulation, scheme: Runback, outage: str) -> Floats:
    """Even steps up to a fixed share of the lost flow, or to all that the poles send."""
    signals = [f"branch.{outage}.p"] + [f"hvdc.{pole}.p" for pole in scheme.poles_mw]
    lost_mw, *sent_mw = at_rest.sample(0, at_rest.signals.probes(signals))
    most_mw = min(FIXED_SHARE * abs(lost_mw), sum(sent_mw))
    return np.linspace(0, most_mw, REDUCTIONS_TRIED)


def _sensitivities(
    scenario: Scenario, scheme: Runback, outage: str, reductions_mw: Floats
) -> dict[str, Any]:
    names = scenario.start.names
    lost_ends = set(names.branch(outage).ends)
    lines = [name for name in scheme.monitored if set(names.branch(name).ends) != lost_ends]
    flows_by_reduction = {}
    for reduction_mw in reductions_mw:
        flows_mva = _settled_flows_mva(scenario, scheme, outage, lines, reduction_mw)
        if flows_mva is not None:
            flows_by_reduction[reduction_mw] = flows_mva
    if len(flows_by_reduction) < 2:
        raise SettingError(
            f"losing {outage} gives no stable runs to fit: "
            "it carries nothing, or the system cannot bear it.",
            "outages",
        )

    stable_reductions_mw = list(flows_by_reduction)
    flows_by_line = np.array(list(flows_by_reduction.values())).T
    sensitivities = {}
    for name, flows_mva in zip(lines, flows_by_line, strict=True):
        is_relieved = (np.diff(flows_mva) < 0).all()
        if is_relieved:
            rating_mva = scheme.rating_of(names, name).normal_mva
            slope, _ = fit_sensitivity(stable_reductions_mw, flows_mva.tolist(), rating_mva)
            sensitivities[name] = round(slope, 3)
    return sensitivities


def _settled_flows_mva(
    scenario: Scenario, scheme: Runback, outage: str, lines: list[str], reduction_mw: float
) -> Floats | None:
    """The lines' mean flows after an outage and a reduction, or None if synchronism is lost."""
    simulation = Simulation(scenario.start, scenario.grid.step_s, stop_when_unstable=True)
    simulation.schedule(0, Open(outage))
    total_rated_mw = sum(scheme.poles_mw.values())
    for pole, rated_mw in scheme.poles_mw.items():
        change_mw = -reduction_mw * rated_mw / total_rated_mw
        simulation.schedule(ORDER_AT_NS, Order(pole, change_mw=change_mw))

    signals = []
    for name in lines:
        signals += [f"branch.{name}.p", f"branch.{name}.q"]
    probes = simulation.signals.probes(signals)
    # Each line's p and q lie side by side, as the parts of a complex number do.
    powers_mva = [simulation.sample(time_ns, probes).view(complex) for time_ns in SETTLED_NS]
    if simulation.lost_synchronism_s is not None:
        return None
    mean_flows_mva: Floats = np.abs(powers_mva).mean(axis=0)
    return mean_flows_mva

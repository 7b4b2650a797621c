"""Raju's sensitivities: each outage is simulated with several reductions, and a line is fitted to the settled flows."""

from typing import Any

import numpy as np

from agents.errors import SettingError
from agents.schemes.runback import FIXED_SHARE, Runback, fit_sensitivity
from cosim.scenario.loading import Scenario
from grid.actions import Open, Order
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

STEPS = 6
SETTLED_NS = range(12 * 10**9, 16 * 10**9, 10**8)


def runback_sensitivities(scenario: Scenario, scheme: Runback) -> dict[str, dict[str, Any]]:
    """A branch that a reduction does not relieve throughout is left out."""
    at_rest = Simulation(scenario.start, scenario.grid.step_s)
    found: dict[str, dict[str, Any]] = {}
    for outage in scheme.outages:
        signals = [f"branch.{outage}.p", *(f"hvdc.{pole}.p" for pole in scheme.poles_mw)]
        lost_mw, *sent_mw = at_rest.sample(0, at_rest.signals.probes(signals))
        lines = [
            name
            for name in scheme.monitored
            if set(_ends(scenario, name)) != set(_ends(scenario, outage))
        ]
        trials = {
            mw: _settled(scenario, scheme, outage, lines, mw)
            for mw in np.linspace(0, min(FIXED_SHARE * abs(lost_mw), sum(sent_mw)), STEPS)
        }
        stable = {mw: flows for mw, flows in trials.items() if flows is not None}
        if len(stable) < 2:
            raise SettingError(
                f"losing {outage} gives no stable runs to fit: it carries nothing, or the system cannot bear it.",
                "outages",
            )
        found[outage] = {}
        for name, flows_mva in zip(lines, np.array(list(stable.values())).T, strict=True):
            if (np.diff(flows_mva) < 0).all():
                rating_mva = scheme.rating_of(scenario.start.names, name).normal_mva
                slope, _ = fit_sensitivity(list(stable), flows_mva.tolist(), rating_mva)
                found[outage][name] = round(slope, 3)
    return found


def _ends(scenario: Scenario, branch: str) -> tuple[object, ...]:
    return scenario.start.names.branch(branch).ends


def _settled(
    scenario: Scenario, scheme: Runback, outage: str, lines: list[str], reduction_mw: float
) -> Floats | None:
    """The lines' mean MVA, or None if synchronism is lost."""
    simulation = Simulation(scenario.start, scenario.grid.step_s, stop_when_unstable=True)
    simulation.schedule(0, Open(outage))
    for pole, rated_mw in scheme.poles_mw.items():
        simulation.schedule(
            10**8, Order(pole, change_mw=-reduction_mw * rated_mw / sum(scheme.poles_mw.values()))
        )
    probes = simulation.signals.probes(f"branch.{name}.{part}" for name in lines for part in "pq")
    flows = np.abs(
        [simulation.sample(time_ns, probes).view(complex) for time_ns in SETTLED_NS]
    ).mean(axis=0)
    return flows if simulation.lost_synchronism_s is None else None

"""Raju's sensitivities for a runback of HVDC.

Each outage is simulated with several reductions, and a line is fitted to the settled flows.
"""

from typing import Any

import numpy as np

from agents.errors import SettingError
from agents.schemes.runback import FIXED_SHARE, Runback, fit_sensitivity
from cosim.analyses.calibration.outages import finding_of, swing_period_s, try_outage
from cosim.analyses.calibration.outcome import Calibrated
from cosim.analyses.calibration.proving import plan_of, untried
from cosim.errors import InputError
from cosim.scenario.loading import Scenario
from grid.actions import Open, Order
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

REDUCTIONS_TRIED = 6
ORDER_AT_NS = 100_000_000  # after the outage
# The flows are averaged over these instants, since they still swing a little.
SETTLED_NS = range(12_000_000_000, 16_000_000_000, 100_000_000)


def runback_sensitivities(scenario: Scenario, scheme: Runback) -> Calibrated:
    """Find, for each of the scheme's outages, the sensitivity of each branch that it monitors.

    A branch is left out unless every further reduction relieves it. Each outage is then tried with
    the scheme and without it, and keeps its sensitivities only if it passes with them.
    """
    at_rest = Simulation(scenario.start, scenario.grid.step_s)
    values = {}
    warnings: list[str] = []
    for outage in scheme.outages:
        reductions_mw = _reductions_mw(at_rest, scheme, outage, warnings)
        values[outage] = _sensitivities(scenario, scheme, outage, reductions_mw, warnings)
    swing_s = swing_period_s(scenario, scheme)
    if swing_s and not scheme.swing_s:
        warnings.append(
            f"The flows keep swinging after an outage, and the scheme would act on the crests. "
            f"Give it swing: {swing_s:g} s, and calibrate again."
        )

    scheme.method = "sensitivity"
    scheme.calibration = values
    try:
        plan_of(scenario, scheme)
    except InputError as error:
        finding = "No protection was shown, since it was not tried."
        return Calibrated(values, [*warnings, untried(error)], finding)
    trials = [try_outage(scenario, scheme, outage) for outage in scheme.outages]
    for trial in trials:
        if trial.why_with:
            values[trial.outage] = {}
            warnings.append(trial.warning())
    summary = {"swing": swing_s, "trials": [trial._asdict() for trial in trials]}
    return Calibrated(values, warnings, finding_of(trials), summary)


def _reductions_mw(
    at_rest: Simulation, scheme: Runback, outage: str, warnings: list[str]
) -> Floats:
    """Even steps up to a fixed share of the lost flow, or to all that the poles send."""
    signals = [f"branch.{outage}.p"] + [f"hvdc.{pole}.p" for pole in scheme.poles_mw]
    lost_mw, *sent_mw = at_rest.sample(0, at_rest.signals.probes(signals))
    most_mw = FIXED_SHARE * abs(lost_mw)
    if most_mw > sum(sent_mw):
        most_mw = sum(sent_mw)
        warnings.append(
            f"The reductions for losing {outage} met their cap: the links send {most_mw:.0f} MW, "
            f"and that branch carries {abs(lost_mw):.0f} MW."
        )
    return np.linspace(0, most_mw, REDUCTIONS_TRIED)


def _sensitivities(
    scenario: Scenario, scheme: Runback, outage: str, reductions_mw: Floats, warnings: list[str]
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
        else:
            warnings.append(
                f"With {outage} out, a runback does not steadily relieve {name}, "
                "so the scheme will not act for that branch."
            )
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

"""`cosim.voltage`: a curve, or the ranking of contingencies with their diagnosis and correction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from cosim.analyses.basis import with_basis
from cosim.analyses.options import buses_of, outage_of, transfer_of
from cosim.analyses.voltage.curves import pv_finding, qv_finding
from cosim.analyses.voltage.picture import draw
from cosim.analyses.voltage.survey import Survey
from cosim.analyses.voltage.text_summary import text_summary
from cosim.common import units
from cosim.common.progress import Progress
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_case, load_models, open_case_or_scenario
from grid.errors import ComputationError
from grid.names import Names
from grid.operating_point import Outage
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Assessor
from grid.voltage.governors import Governors, modelled_governors, typical_governors

ALL_BUSES_UP_TO = 300  # in a larger case, only a sample of the buses get a Q-V curve
SAMPLED_BUSES = 40


@with_basis
def voltage(
    source: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    qv: str | int | None = None,
    pv: bool = False,
    outage: str | Sequence[str] = (),
    transfer: str | None = None,
    buses: str | Sequence[str | int] = (),
    double: bool = True,
    share: bool = False,
    correct: bool = False,
    master: bool = False,
    budget: str | float | None = None,
    progress: bool = True,
) -> Finding:
    """Assess a case's voltage security, by ranking all its contingencies.

    With `qv` or `pv`, trace that curve instead. With `outage` alone, assess and correct that one
    contingency. `buses` are those whose loads grow in a P-V curve, or else those whose Q-V curves
    give the basins. With `share`, the governors make up for lost power, not the swing bus alone.
    """
    if qv is not None and pv:
        raise InputError("give either --qv or --pv.")
    with translated(), closing(Progress("voltage", progress)) as bar:
        document = open_case_or_scenario(source).with_overrides(overrides)
        edited = load_case(document).as_asked()
        flow = edited.solved()
        flow.require_convergence()
        q_limits = edited.settings.q_limits
        warnings = [*flow.case.warnings, *flow.warnings]
        governors = None
        if share:
            governors, governor_warnings = _governors(document, flow)
            warnings += governor_warnings
        names = Names(flow.case)
        transfer_alone = Outage(transfer=transfer_of(names, transfer))
        chosen_buses = buses_of(names, buses, "--buses")
        event = outage_of(names, outage, "--outage") | transfer_alone

        if pv:
            flow = _flow_after(event, flow, q_limits, governors)
            return pv_finding(flow, chosen_buses, q_limits, warnings)
        if qv is not None:
            flow = _flow_after(event, flow, q_limits, governors)
            return qv_finding(flow, buses_of(names, [qv], "--qv")[0], q_limits, warnings)

        tested, sampling_warnings = _buses_to_test(flow, chosen_buses)
        survey = Survey(flow, tested, q_limits, governors, bar)
        if outage:
            survey.assess_one(event)
        else:
            survey.assess_all(transfer_alone, double)
        if outage or correct or master:
            most_cost = None if budget is None else units.option(budget, units.PLAIN, "--budget")
            survey.correct(unsolved_only=not outage)
            if master:
                survey.solve_master_problem(most_cost)
    summary = survey.summary(warnings + sampling_warnings)
    return Finding(summary, text_summary(summary, bool(outage)), partial(draw, summary))


def _governors(document: Document, flow: PowerFlow) -> tuple[Governors, list[str]]:
    """The governors of the dynamic data, or else typical ones with a warning."""
    start = load_models(document)
    if start:
        governors = modelled_governors(start)
        if any(governor.gain for governor in governors.values()):
            return governors, []
    warning = (
        "The case has no data of governors. Each machine that holds a voltage shares lost power "
        "with 5% droop, unless grid.generators gives its response."
    )
    return typical_governors(flow), [warning]


def _flow_after(
    event: Outage, flow: PowerFlow, q_limits: bool, governors: Governors | None
) -> PowerFlow:
    """The power flow from which a curve starts."""
    if event == Outage():
        return flow
    after = Assessor(flow, (), q_limits, governors).judge(event).flow
    if after is None:
        raise ComputationError(
            f"losing {event} leaves no solution, so there is no curve. "
            "Leave out --qv and --pv for its diagnosis."
        )
    return after


def _buses_to_test(flow: PowerFlow, chosen: list[int]) -> tuple[list[int], list[str]]:
    """The positions of the buses that get a Q-V curve, and a warning if they are a sample."""
    case = flow.case
    positions = []
    for k, bus in enumerate(case.buses):
        is_wanted = not chosen or bus.number in chosen
        if is_wanted and not bus.hidden and flow.v[k]:
            positions.append(k)
    if chosen or len(positions) <= ALL_BUSES_UP_TO:
        return positions, []

    load_buses = {load.bus for load in case.loads if load.in_service}
    with_load = [k for k in positions if case.buses[k].number in load_buses]
    candidates = with_load or positions
    stride = math.ceil(len(candidates) / SAMPLED_BUSES)
    sample = candidates[::stride]
    warning = (
        f"The basins are those of {len(sample)} load buses, evenly spread. "
        "Name others with --buses."
    )
    return sample, [warning]

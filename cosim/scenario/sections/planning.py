"""The keys of `grid` that move a case to its operating point, and the account of what they did."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cosim.errors import InputError
from cosim.scenario.cache import cached
from cosim.scenario.document import Document
from cosim.scenario.parsing import Key
from cosim.scenario.sections.grid_settings import GridSettings
from grid.case import Case
from grid.errors import CaseError, listed
from grid.names import ALL, Names
from grid.planning.balancing import balance
from grid.planning.outages import take_out
from grid.planning.sharing import Solve, started_from
from grid.planning.sides import TransferSettings, metered_branches
from grid.planning.transfer import OutOfReachError, Reach, Transfer
from grid.powerflow import PowerFlow

NOTABLE_MOVE_MW = 0.005


class UnreachableLevel(InputError):
    """A transfer's level that the grid cannot reach. `reach` is the furthest that it can."""

    reach: Reach


@dataclass(frozen=True)
class PlannedCase:
    """A case at its operating point, not yet solved."""

    case: Case
    before: PowerFlow | None = None
    """The solution from which generation was moved, if any was."""
    cut_off: list[str] = field(default_factory=list)
    new_swing_buses: list[int] = field(default_factory=list)


def plan_case(
    document: Document, key: Key, settings: GridSettings, case: Case, version: object, solve: Solve
) -> tuple[PlannedCase, object]:
    """Apply the outages, the load level and then the transfer. `version` is that of `case`.

    The version of the result comes with it.
    """
    planned = PlannedCase(case)
    transfer = settings.transfer
    if settings.out_of_service or settings.load_level != 1:
        before = _solved(case, version, solve)
        version = (version, repr(settings.out_of_service), settings.load_level)
        with document.blaming(*key, "out_of_service" if settings.out_of_service else "load_level"):
            planned = cached(
                ("planned", version), partial(_balanced, case, before, settings, solve)
            )
    if transfer is None:
        return planned, version

    with document.blaming(*key, "transfer"):
        if transfer.level_mw is None:
            metered_branches(transfer, Names(case))
            return planned, version
        if settings.dispatch == "optimal":
            raise CaseError("dispatch: optimal would undo this transfer. Remove one of the two.")
        flow = _solved(planned.case, version, solve)
        version = (version, repr(vars(transfer) | {"level_mw": None}))
        quickly = partial(solve, screening=True)  # since many levels that are tried will fail
        make = partial(Transfer, planned.case, flow, transfer, quickly)
        mover = cached(("transfer", version), make)
    version = (version, transfer.level_mw)
    try:
        case = cached(("planned", version), partial(mover.at, transfer.level_mw))
    except OutOfReachError:
        raise _unreachable(document, (*key, "transfer", "level"), transfer, mover) from None
    before = planned.before or flow
    return PlannedCase(case, before, planned.cut_off, planned.new_swing_buses), version


def _solved(case: Case, version: object, solve: Solve) -> PowerFlow:
    flow = cached(("flow", version), partial(solve, case))
    flow.require_convergence()
    return flow


def _balanced(case: Case, before: PowerFlow, settings: GridSettings, solve: Solve) -> PlannedCase:
    names = Names(case)
    held = {
        names.generator(name)
        for name, edit in settings.generators.items()
        if edit.p_mw is not None and name.casefold() != ALL
    }
    after, cut_off, new_swing_buses = take_out(started_from(case, before), settings.out_of_service)
    if cut_off:
        warning = f"The prior outages cut off {listed(cut_off)}, which the run is also without."
        after.warnings = [*after.warnings, warning]
    balanced = balance(before, after, settings.load_level, held, solve)
    return PlannedCase(balanced, before, cut_off, new_swing_buses)


def _unreachable(
    document: Document, key: Key, transfer: TransferSettings, mover: Transfer
) -> UnreachableLevel:
    assert transfer.level_mw is not None
    reach = mover.reach(transfer.level_mw)
    furthest = "most" if transfer.level_mw > mover.start_mw else "least"
    remedy = "Ask for a level within that"
    if "units" in reach.why:
        remedy += ", name other units, or widen their min and max under grid.generators"
    cause = (
        f"{transfer.level_mw:g} MW {transfer.over} cannot be reached. "
        f"The {furthest} that can is {reach.level_mw:.10g} MW: {reach.why}. {remedy}."
    )
    error = UnreachableLevel(str(document.error(key, cause)))
    error.reach = reach
    return error


def point_summary(
    name: str | None, settings: GridSettings, planned: PlannedCase, flow: PowerFlow
) -> dict[str, Any] | None:
    """Say what the operating point is, or nothing if the scenario has no such keys."""
    case = flow.case
    if not flow.converged or not (name or case.paths or planned.before or settings.transfer):
        return None
    names = Names(case)
    paths = {}
    for path in case.paths:
        power = flow.power_into(names.path(path))
        paths[path] = {"p_mw": power.real, "q_mvar": power.imag}
    transfer = None
    if settings.transfer:
        branches = metered_branches(settings.transfer, names)
        transfer = {
            "over": settings.transfer.over,
            "branches": [branch.name for branch in branches],
            "level_mw": flow.power_into(branches).real,
        }
    return {
        "name": name,
        "out_of_service": settings.out_of_service.targets(),
        "cut_off": planned.cut_off,
        "new_swing_buses": planned.new_swing_buses,
        "load_level": settings.load_level,
        "transfer": transfer,
        "paths": paths,
        "redispatch": _redispatch(planned.before, flow) if planned.before else {},
    }


def _redispatch(before: PowerFlow, after: PowerFlow) -> dict[str, dict[str, float]]:
    """The units that are still in service and have moved, the largest move first."""
    base_mva = after.case.base_mva
    moved = {}
    for unit, was, now in zip(
        after.case.generators, before.generation.real, after.generation.real, strict=True
    ):
        if unit.in_service and abs(now - was) * base_mva > NOTABLE_MOVE_MW:
            moved[unit.name] = {"from_mw": float(was * base_mva), "to_mw": float(now * base_mva)}
    return dict(sorted(moved.items(), key=lambda item: -abs(item[1]["to_mw"] - item[1]["from_mw"])))

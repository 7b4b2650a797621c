"""Turns steps in a bus's load, generation or shunt into actions on each element there."""

from collections.abc import Collection, Iterable

from cosim.scenario.contingency.settings import Change, Kind
from grid.actions import Action, AddLoad, Adjust, SetShunt, Shed, Trip
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError

ROUNDING = 1e-9  # of an amount that several steps have made


def change_actions(
    start: InitialConditions, changes: Iterable[Change], lost: Collection[str]
) -> list[Action]:
    """Add up the steps at each bus, and share them among its elements by their sizes.

    `lost` has the elements that the contingency takes off whole, such as `gen.2/1`.
    """
    wanted: dict[tuple[Kind, int], float] = {}

    def amount_at(kind: Kind, bus: int) -> float:
        return wanted.get((kind, bus), sum(_amounts(start, kind, bus, lost).values()))

    for change in changes:
        before = amount_at(change.kind, change.bus)
        value, unit = change.amount
        given = value if unit else value * before
        after = given if change.by is None else before + given
        wanted[change.kind, change.bus] = after
        if change.moved_to is not None:
            moved = before - after
            wanted[change.kind, change.moved_to] = amount_at(change.kind, change.moved_to) + moved

    actions: list[Action] = []
    for (kind, bus), amount in wanted.items():
        actions += _reaching(kind, bus, _amounts(start, kind, bus, lost), amount)
    return actions


def _amounts(
    start: InitialConditions, kind: Kind, bus: int, lost: Collection[str]
) -> dict[str, float]:
    """The starting MW of each load or generator at a bus, or the Mvar of each fixed shunt."""
    amounts = {}
    if kind == "shunt":
        prefix = "shunt"
        for shunt in start.case.shunts:
            if shunt.bus == bus and not shunt.control:
                amounts[shunt.name] = shunt.y.imag * start.case.base_mva
    else:
        prefix, sign = ("load", -1) if kind == "load" else ("gen", 1)
        for name in start.names.all(prefix, bus):
            position = start.position_of(f"{prefix}.{name}")
            amounts[name] = sign * float(start.injections_mw[position])
    if not amounts:
        what = "fixed shunt" if kind == "shunt" else kind
        raise CaseError(f"bus {bus} has no {what} in service to change.")
    if any(f"{prefix}.{name}" in lost for name in amounts):
        raise CaseError(f"the {kind} at bus {bus} is both taken off and changed. Keep one.")
    return amounts


def _reaching(kind: Kind, bus: int, amounts: dict[str, float], wanted: float) -> list[Action]:
    present = sum(amounts.values())
    if kind == "shunt":
        first = next(iter(amounts))
        return [SetShunt(first, amounts[first] + wanted - present)]
    if present <= 0:
        raise CaseError(
            f"the {kind} at bus {bus} is {present:.4g} MW, and only one above zero can be changed."
        )
    growth = wanted / present - 1
    if growth < -1 - ROUNDING:
        raise CaseError(
            f"the {kind} at bus {bus} is {present:.5g} MW, so it cannot fall by "
            f"{present - wanted:.5g} MW. Write a smaller step, or a share such as 100%."
        )
    if abs(growth) < ROUNDING:
        return []
    if growth < 0:
        take_off = Shed if kind == "load" else Trip
        return [take_off(name, min(-growth, 1.0)) for name in amounts]
    if kind == "load":
        return [AddLoad(name, growth) for name in amounts]
    return [Adjust(name, power_mw=growth * power_mw) for name, power_mw in amounts.items()]

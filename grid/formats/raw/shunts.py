"""The fixed and switched shunts of a RAW file."""

from itertools import accumulate

from grid.case import Case, Shunt, ShuntControl
from grid.formats.fields import Row
from grid.formats.raw.sections import RawData

_HOLDS_VOLTAGE = (1, 2)  # the codes of MODSW for discrete and for continuous control
_MOST_STEPS = 99  # in one block, so that a wrong count cannot fill the memory


def read_shunts(case: Case, raw: RawData) -> None:
    """Add the shunts that are in service to the case."""
    for row in raw.rows("fixed shunt"):
        if row.integer("STATUS", 1):
            y = row.pair("GL", "BL") / case.base_mva
            case.shunts.append(Shunt(row.integer("I"), row.identifier("ID"), y, place=row.place))
    for row in raw.rows("switched shunt"):
        if row.integer("STAT", 1):
            case.shunts.append(_switched_shunt(row, raw.revision, case.base_mva))


def _switched_shunt(row: Row, revision: int, base_mva: float) -> Shunt:
    bus = row.integer("I")
    control = ShuntControl(
        bus=row.integer("SWREM", 0) or bus,
        v_min_pu=row.number("VSWLO", 1.0),
        v_max_pu=row.number("VSWHI", 1.0),
        levels=tuple(mvar / base_mva for mvar in _levels_mvar(row, revision)),
        automatic=row.integer("MODSW", 1) in _HOLDS_VOLTAGE,
    )
    return Shunt(
        bus=bus,
        id="S" + row.identifier("ID"),  # a fixed shunt on the bus may have the same id
        y=1j * row.number("BINIT", 0.0) / base_mva,
        control=control,
        place=row.place,
    )


def _levels_mvar(row: Row, revision: int) -> list[float]:
    """List the totals that the shunt can have, in ascending order.

    Reactors switch in below zero, a step at a time and block by block, and capacitors above it.
    """
    reactor_steps = []
    capacitor_steps = []
    for count, step_mvar in _blocks(row, revision):
        steps = [step_mvar] * min(int(count), _MOST_STEPS)
        if step_mvar < 0:
            reactor_steps += steps
        elif step_mvar > 0:
            capacitor_steps += steps
    levels = {0.0, *accumulate(reactor_steps), *accumulate(capacitor_steps)}
    return sorted(levels)


def _blocks(row: Row, revision: int) -> list[tuple[float, float]]:
    """List the number of steps, and the Mvar of a step, for each block in service."""
    numbers = row.rest("BLOCKS")
    if revision < 35:
        return list(zip(numbers[::2], numbers[1::2], strict=False))
    # From revision 35, each block starts with its status.
    triples = zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False)
    return [(count, step_mvar) for in_service, count, step_mvar in triples if in_service]

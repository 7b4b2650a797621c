"""The statements within one CONTINGENCY block, each as a key of the contingency and its value."""

from typing import Any

from cosim.analyses.contingency_lists.psse.statements import FROM, Elements, Statement
from grid.errors import CaseError
from grid.formats.text import to_number

Effect = tuple[str, list[Any]]

BRANCH = ("BRANCH", "LINE", "TRANSFORMER", "XFMR", "TIE")
MACHINE = ("MACHINE", "UNIT", "GENERATOR", "GEN")
_TAKE_OFF = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_SIGNS = {"INCREASE": 1, "RAISE": 1, "CHANGE": 1, "ALTER": 1, "MODIFY": 1, "SET": 1}
_SIGNS |= {"DECREASE": -1, "REDUCE": -1}
_UNITS = {"PERCENT": "%", "%": "%", "MW": " MW", "MVAR": " Mvar"}
_KINDS = {"LOAD": "load", "GENERATION": "generation", "GEN": "generation", "SHUNT": "shunt"}
_SWITCHED = "S"  # before the id of a switched shunt, in a case


def read_effect(statement: Statement, elements: Elements) -> Effect:
    """Read one whole statement."""
    if "DISPATCH" in map(str.upper, statement.words):
        raise CaseError(
            "DISPATCH cannot be followed, since in a dynamic run the governors share out the "
            "change. Remove the word, and any block that it opens."
        )
    if statement.accept(*_TAKE_OFF):
        effect = _take_off(statement, elements)
    elif statement.accept("CLOSE"):
        statement.accept(*BRANCH)
        effect = "close", [elements.branch(statement).name]
    elif statement.next in _SIGNS:
        effect = "change", [_change(statement, elements)]
    elif statement.accept("MOVE"):
        effect = "change", [_move(statement, elements)]
    elif statement.accept("BLOCK"):
        statement.expect("TWOTERMDC", "VSCDC", "DCLINE", "DC")
        effect = "block", [elements.names.full("hvdc", statement.word("a DC line"))]
    elif statement.next == "ADD":
        raise CaseError(
            "ADD cannot be followed, since a run cannot start what is out of service. "
            "Put it in service in the case, or remove this contingency."
        )
    else:
        raise statement.unexpected(
            "OPEN, TRIP, DISCONNECT, REMOVE, CLOSE, SET, INCREASE, DECREASE, MOVE, BLOCK or END"
        )
    statement.finish()
    return effect


def _take_off(statement: Statement, elements: Elements) -> Effect:
    if statement.accept("BUS"):
        return "open", [str(elements.bus(statement))]
    if statement.accept("THREEWINDING"):
        branch = elements.branch(statement)
        if len(branch.ends) < 3:
            raise CaseError("THREEWINDING needs three buses. For two, write BRANCH.")
        return "open", [f"{branch.name} at {branch.ends[0].bus}"]
    if statement.accept(*BRANCH) or statement.next in FROM:
        return "open", [elements.branch(statement).name]
    kind = statement.accept(*MACHINE, "LOAD", "SHUNT", "SWSHUNT")
    if not kind:
        raise statement.unexpected(
            "BRANCH, LINE, THREEWINDING, BUS, MACHINE, LOAD, SHUNT or SWSHUNT"
        )
    wanted = "" if statement.next in (*FROM, "AT") else statement.word("an id")
    statement.expect(*FROM, "AT")
    statement.accept("BUS")
    return _at_bus(elements, kind, elements.bus(statement), wanted)


def _at_bus(elements: Elements, kind: str, bus: int, wanted: str) -> Effect:
    """Name the units, loads or shunts at a bus that have an id, or all if none is wanted."""
    case = elements.names.case
    candidates: list[Any]
    if kind in MACHINE:
        key, noun, candidates = "trip", "machine", case.generators
    elif kind == "LOAD":
        key, noun, candidates = "shed", "load", case.loads
    else:
        is_switched = kind == "SWSHUNT"
        key, noun = "shunts", "switched shunt" if is_switched else "fixed shunt"
        candidates = [shunt for shunt in case.shunts if bool(shunt.control) == is_switched]
    ids = {wanted.upper(), _SWITCHED + wanted.upper()} if kind == "SWSHUNT" else {wanted.upper()}
    there = [each for each in candidates if each.bus == bus]
    found = [each.name for each in there if not wanted or each.id.upper() in ids]
    if not found:
        others = ", ".join(each.name for each in there) or "none"
        what = f"{noun} {wanted}".strip()
        raise CaseError(f"the case has no {what} at bus {bus}. It has there: {others}.")
    return key, found


def _change(statement: Statement, elements: Elements) -> dict[str, Any]:
    """Read such as `INCREASE BUS 154 LOAD BY 50 PERCENT`."""
    verb = statement.expect(*_SIGNS)
    statement.expect("BUS")
    bus = elements.bus(statement)
    kind = _kind(statement)
    way = statement.expect("BY", "TO")
    value, unit = _amount(statement)
    if way == "BY":
        value *= _SIGNS[verb]
    return {kind: str(bus), way.lower(): f"{value!r}{unit}"}


def _move(statement: Statement, elements: Elements) -> dict[str, Any]:
    """Read such as `MOVE 50 MW LOAD FROM BUS 1 TO BUS 2`."""
    value, unit = _amount(statement)
    kind = _kind(statement)
    buses = elements.branch_buses(statement)
    if len(buses) != 2:
        raise CaseError("MOVE takes two buses. Remove the third.")
    return {kind: str(buses[0]), "by": f"{-value!r}{unit}", "moved_to": str(buses[1])}


def _kind(statement: Statement) -> str:
    if statement.next in ("ACTIVE", "REACTIVE"):
        raise CaseError(
            f"{statement.next} LOAD cannot be followed, since a load keeps its power factor here. "
            "Write LOAD alone, in MW or PERCENT."
        )
    return _KINDS[statement.expect(*_KINDS)]


def _amount(statement: Statement) -> tuple[float, str]:
    """Read a number and its unit, with or without a space between them."""
    for spelling, unit in _UNITS.items():
        value = to_number(statement.next.removesuffix(spelling))
        if statement.next.endswith(spelling) and value is not None:
            statement.word("an amount")
            return value, unit
    value = statement.number("an amount")
    return value, _UNITS[statement.expect(*_UNITS)]

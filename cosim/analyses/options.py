"""Elements, outages and agents, as the options of a command name them."""

from collections.abc import Collection, Iterable, Sequence

from cosim.common import units
from cosim.errors import InputError
from grid.errors import CaseError, listed, suggestion
from grid.names import Names
from grid.operating_point import Outage, Transfer


def words_of(given: object) -> list[str]:
    """Split one value, or each of several, at its commas."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    words = []
    for value in given:
        for word in str(value).split(","):
            if word.strip():
                words.append(word.strip())
    return words


def outage_of(names: Names, given: str | Sequence[str], flag: str) -> Outage:
    """Read an outage from words such as `7-5`, `branch.7-5/1` and `gen.2`."""
    branches = []
    generators = []
    for word in words_of(given):
        kind, _, name = word.rpartition(".")
        try:
            if kind.casefold() in ("gen", "generator"):
                generators.append(names.full("gen", name))
            elif kind.casefold() == "branch":
                branches.append(names.branch(name).name)
            else:
                branches.append(names.branch(word).name)
        except CaseError as error:
            message = f"{flag}: {error.cause}"
            if not kind and "-" not in word:
                message += " A generator is written as gen.2."
            raise InputError(message) from None
    return Outage(tuple(dict.fromkeys(branches)), tuple(dict.fromkeys(generators)))


def buses_of(names: Names, given: str | Sequence[str | int], flag: str) -> list[int]:
    """Read a list of buses, and give their numbers."""
    try:
        return [int(names.full("bus", word)) for word in words_of(given)]
    except CaseError as error:
        raise InputError(f"{flag}: {error.cause}") from None


def transfer_of(names: Names, given: str | None) -> Transfer | None:
    """Read a transfer of power between two buses, written as in `2:5:100MW`."""
    if given is None:
        return None
    *ends, power = given.split(":")
    buses = buses_of(names, ends, "--transfer") if len(ends) == 2 else []
    if len(buses) != 2:
        raise InputError("--transfer: write FROM:TO:POWER, with two buses, as in 2:5:100MW.")
    from_bus, to_bus = buses
    power_mw = units.option(power, units.dimension_of("_mw"), "--transfer")
    return Transfer(from_bus, to_bus, power_mw)


def chosen_agent(candidates: Collection[str], given: str | None, flag: str) -> str:
    """Find the agent that an option names. The option may be left out if there is only one."""
    if not given:
        if len(candidates) != 1:
            raise InputError(f"name one of {listed(candidates)} with {flag}.")
        return next(iter(candidates))
    matches = [name for name in candidates if name.casefold() == given.casefold()]
    if len(matches) != 1:
        raise InputError(f"{flag}: {suggestion(given, candidates)}")
    return matches[0]

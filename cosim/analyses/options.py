"""Elements and outages as they are written on a command line."""

from collections.abc import Iterable, Sequence

from cosim.common import units
from cosim.errors import InputError
from grid.errors import CaseError
from grid.names import Names
from grid.operating_point import Outage, Transfer


def words_of(given: object) -> list[str]:
    """From one value or several, each of which may hold a list with commas."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    words = (word.strip() for each in given for word in str(each).split(","))
    return [word for word in words if word]


def outage_of(names: Names, given: str | Sequence[str], flag: str) -> Outage:
    """From words such as `7-5`, `branch.7-5/1` and `gen.2`, which commas may join."""
    branches, generators = [], []
    for word in words_of(given):
        kind, _, name = word.rpartition(".")
        try:
            if kind.casefold() in ("gen", "generator"):
                generators.append(names.full("gen", name))
            else:
                branches.append(names.branch(name if kind.casefold() == "branch" else word).name)
        except CaseError as error:
            raise InputError(
                f"{flag}: {error.cause}"
                + " A generator is written as gen.2." * ("-" not in word and not kind)
            ) from None
    return Outage(tuple(dict.fromkeys(branches)), tuple(dict.fromkeys(generators)))


def buses_of(names: Names, given: str | Sequence[str | int], flag: str) -> list[int]:
    try:
        return [int(names.full("bus", word)) for word in words_of(given)]
    except CaseError as error:
        raise InputError(f"{flag}: {error.cause}") from None


def transfer_of(names: Names, given: str | None) -> Transfer | None:
    if given is None:
        return None
    if (
        len(parts := given.split(":")) != 3
        or len(buses := buses_of(names, parts[:2], "--transfer")) != 2
    ):
        raise InputError("--transfer: write FROM:TO:POWER, with two buses, as in 2:5:100MW.")
    return Transfer(
        buses[0], buses[1], units.option(parts[2], units.dimension_of("_mw"), "--transfer")
    )

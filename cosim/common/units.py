"""Quantities as people write them: `20 ms`, `1.544Mb/s`, `4 cycles`, `1%`."""

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

from cosim.errors import InputError
from grid.formats.text import to_number

LARGEST = 1e18
MAX_QUOTED = 40  # letters of a wrong value that a message repeats


class UnitError(Exception):
    """Text that is not a quantity of the kind wanted. The caller adds the place."""


class Dimension(NamedTuple):
    """A kind of quantity, with the units in which it may be written."""

    suffix: str
    """What the name of a setting of this kind ends in."""

    unit: str
    """The unit in which it is held."""

    what: str
    """What a message says is expected."""

    factors: dict[str, float]
    """By unit in lower case, the factor to the unit held. The empty unit is a bare number."""

    @property
    def noun(self) -> str:
        """Its name without article or example, such as `time`."""
        with_article, _, _ = self.what.partition(",")
        _, _, noun = with_article.partition(" ")
        return noun


def _factors(*groups: tuple[float, str]) -> dict[str, float]:
    """Each group is a factor, and its unit's spellings with spaces between them."""
    factors = {}
    for factor, spellings in groups:
        for unit in spellings.split():
            factors[unit] = factor
    return factors


_CYCLE = math.nan  # its length depends on the case
_PER_MINUTE = 1 / 60

TIME = Dimension(
    suffix="_s",
    unit="s",
    what="a time, such as 20 ms",
    factors=_factors(
        (1, "s sec second seconds"),
        (1e-3, "ms msec"),
        (1e-6, "us μs"),
        (1e-9, "ns"),
        (60, "min minute minutes"),
        (3600, "h hour hours"),
        (_CYCLE, "cycle cycles cyc"),
    ),
)
PLAIN = Dimension(
    suffix="",
    unit="",
    what="a number",
    factors={"": 1.0, "%": 1e-2, "ppm": 1e-6, "ppb": 1e-9},
)

# The first whose suffix fits a name is taken, so `_mw_per_s` stands before `_s`.
DIMENSIONS = (
    Dimension(
        suffix="_mw_per_s",
        unit="MW/s",
        what="a ramp, such as 500 MW/s",
        factors={"mw/s": 1, "mw/min": _PER_MINUTE, "gw/s": 1e3},
    ),
    Dimension(
        suffix="_hz_per_s",
        unit="Hz/s",
        what="a rate of change, such as 0.5 Hz/s",
        factors={"hz/s": 1, "mhz/s": 1e-3},
    ),
    TIME,
    Dimension(
        suffix="_mw_per_hz",
        unit="MW/Hz",
        what="a bias, such as 40 MW/0.1Hz",
        factors={"mw/hz": 1, "mw/0.1hz": 10},
    ),
    Dimension(
        suffix="_mva",
        unit="MVA",
        what="a rating, such as 400 MVA",
        factors={"mva": 1, "kva": 1e-3},
    ),
    Dimension(
        suffix="_hz",
        unit="Hz",
        what="a frequency, such as 60 Hz",
        factors=_factors((1, "hz fps frames/s /s"), (1e-3, "mhz"), (1e3, "khz")),
    ),
    Dimension(
        suffix="_mw",
        unit="MW",
        what="a power, such as 100 MW",
        factors={"mw": 1, "kw": 1e-3, "gw": 1e3, "w": 1e-6},
    ),
    Dimension(
        suffix="_mvar",
        unit="Mvar",
        what="a reactive power, such as 50 Mvar",
        factors={"mvar": 1, "kvar": 1e-3},
    ),
    Dimension(
        suffix="_pu",
        unit="pu",
        what="a per-unit value, such as 0.9",
        factors={"": 1.0, "pu": 1.0, "p.u.": 1.0, "%": 1e-2},
    ),
    Dimension(
        suffix="_deg",
        unit="deg",
        what="an angle, such as 30 deg",
        factors=_factors((1, "deg degree degrees °"), (math.degrees(1), "rad")),
    ),
    Dimension(
        suffix="_bps",
        unit="b/s",
        what="a bit rate, such as 1.544 Mb/s",
        factors=_factors(
            (1.0, "b/s bps bit/s"),
            (1e3, "kb/s kbps kbit/s"),
            (1e6, "mb/s mbps mbit/s"),
            (1e9, "gb/s gbps gbit/s"),
        ),
    ),
    Dimension(
        suffix="_km",
        unit="km",
        what="a distance, such as 120 km",
        factors=_factors((1, "km"), (1e-3, "m"), (1.609344, "mi mile miles")),
    ),
    Dimension(
        suffix="_bytes",
        unit="B",
        what="a size, such as 1000 B",
        factors={"": 1.0, "b": 1, "byte": 1, "bytes": 1, "kb": 1e3},
    ),
)

_QUANTITY = re.compile(
    r"(?P<number>[+\-−]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)\s*(?P<unit>.*)",
    re.DOTALL | re.ASCII,
)
_BYTE_RATE = re.compile(r"[kMG]?B(/s|ps)")


def dimension_of(setting: str) -> Dimension:
    """Tell a setting's dimension from the end of its name."""
    for dimension in DIMENSIONS:
        if setting.endswith(dimension.suffix):
            return dimension
    return PLAIN


def split(text: str) -> tuple[float, str]:
    """Split a quantity into its number, and its unit in lower case without spaces."""
    match = _QUANTITY.fullmatch(text.strip())
    number = None
    if match:
        number = to_number(match["number"].replace("−", "-"))
    if match is None or number is None or abs(number) > LARGEST:
        raise UnitError(f'"{text[:MAX_QUOTED]}" is not a number.')
    unit = match["unit"]
    if _BYTE_RATE.fullmatch(unit):
        raise UnitError(
            f'"{text}" may mean bytes or bits. Write bits per second, as in 1.544 Mb/s.'
        )
    return number, "".join(unit.casefold().split())


def convert(text: str, dimension: Dimension, nominal_hz: Callable[[], float]) -> float:
    """Read a quantity, and return it in the dimension's own unit.

    Zero needs no unit. `nominal_hz` is called only for a time in cycles.
    """
    if not _QUANTITY.fullmatch(text.strip()):
        raise _unexpected(text, dimension)
    number, unit = split(text)
    if unit not in dimension.factors:
        if unit:
            raise _unexpected(text, dimension)
        if number != 0:
            raise UnitError(f"{text} has no unit. Write {dimension.what}.")
        return 0.0
    factor = dimension.factors[unit]
    if factor is _CYCLE:
        return number / nominal_hz()
    if factor >= 1 or factor == _PER_MINUTE:
        return number * factor
    # A float holds 1000 exactly but not 0.001, so only division makes 9 ms equal to 0.009 s.
    return number / round(1 / factor)


def _unexpected(text: str, dimension: Dimension) -> UnitError:
    return UnitError(f'expected {dimension.what}, found "{text[:MAX_QUOTED]}".')


def guess_dimension(text: str) -> Dimension:
    """Tell a quantity's dimension from the unit that it is written in."""
    _, unit = split(text)
    for dimension in (PLAIN, *DIMENSIONS):
        if unit in dimension.factors:
            return dimension
    raise UnitError(f'"{text}" has an unknown unit.')


def written(value: float, dimension: Dimension) -> str:
    """Write a quantity so that it reads back as exactly this value."""
    return f"{value!r} {dimension.unit}".strip()


def pretty(value: float, unit: str) -> str:
    """Write a quantity for a reader: rounded, short times in ms, and bit rates in Mb/s."""
    if unit == "s" and abs(value) < 0.01:
        return f"{1e3 * value:.4g} ms"
    if unit == "s" and abs(value) < 1:
        return f"{1e3 * value:.1f} ms"
    if unit == "b/s":
        return f"{value / 1e6:.5g} Mb/s"
    return f"{value:.5g} {unit}".strip()


def option(
    given: object,
    dimension: Dimension,
    flag: str,
    nominal_hz: Callable[[], float] = lambda: math.nan,
) -> float:
    """Read an option's value: text with its unit, or a number in the dimension's own unit."""
    if isinstance(given, Real):
        given = written(float(given), dimension)
    try:
        return convert(str(given), dimension, nominal_hz)
    except UnitError as error:
        raise InputError(f"{flag}: {error}") from None

"""Quantities as people write them: `20 ms`, `1.544Mb/s`, `4 cycles`, `1%`."""

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

from cosim.errors import InputError
from grid.formats.text import to_number


class Dimension(NamedTuple):
    suffix: str  # that a setting's name ends in
    unit: str  # in which it is held
    what: str
    factors: dict[str, float]  # by unit, in lower case


def _units(*groups: tuple[float, str]) -> dict[str, float]:
    return {name: factor for factor, names in groups for name in names.split()}


_CYCLE = math.nan  # depends on the case
TIME = Dimension(
    "_s",
    "s",
    "a time, such as 20 ms",
    _units(
        (1, "s sec second seconds"),
        (1e-3, "ms msec"),
        (1e-6, "us μs"),
        (1e-9, "ns"),
        (60, "min minute minutes"),
        (3600, "h hour hours"),
        (_CYCLE, "cycle cycles cyc"),
    ),
)
PLAIN = Dimension("", "", "a number", {"": 1.0, "%": 1e-2, "ppm": 1e-6, "ppb": 1e-9})
DIMENSIONS = (
    Dimension(
        "_mw_per_s",
        "MW/s",
        "a ramp, such as 500 MW/s",
        _units((1, "mw/s"), (1 / 60, "mw/min"), (1e3, "gw/s")),
    ),
    Dimension(
        "_hz_per_s",
        "Hz/s",
        "a rate of change, such as 0.5 Hz/s",
        _units((1, "hz/s"), (1e-3, "mhz/s")),
    ),
    TIME,
    Dimension(
        "_mw_per_hz", "MW/Hz", "a bias, such as 40 MW/0.1Hz", _units((1, "mw/hz"), (10, "mw/0.1hz"))
    ),
    Dimension("_mva", "MVA", "a rating, such as 400 MVA", _units((1, "mva"), (1e-3, "kva"))),
    Dimension(
        "_hz",
        "Hz",
        "a frequency, such as 60 Hz",
        _units((1, "hz fps frames/s /s"), (1e-3, "mhz"), (1e3, "khz")),
    ),
    Dimension(
        "_mw",
        "MW",
        "a power, such as 100 MW",
        _units((1, "mw"), (1e-3, "kw"), (1e3, "gw"), (1e-6, "w")),
    ),
    Dimension(
        "_mvar", "Mvar", "a reactive power, such as 50 Mvar", _units((1, "mvar"), (1e-3, "kvar"))
    ),
    Dimension(
        "_pu", "pu", "a per-unit value, such as 0.9", {"": 1.0, "pu": 1.0, "p.u.": 1.0, "%": 1e-2}
    ),
    Dimension(
        "_deg",
        "deg",
        "an angle, such as 30 deg",
        _units((1, "deg degree degrees °"), (math.degrees(1), "rad")),
    ),
    Dimension(
        "_bps",
        "b/s",
        "a bit rate, such as 1.544 Mb/s",
        {
            p + u: 1000.0**k
            for k, p in enumerate(("", "k", "m", "g"))
            for u in ("b/s", "bps", "bit/s")
        },
    ),
    Dimension(
        "_km",
        "km",
        "a distance, such as 120 km",
        _units((1, "km"), (1e-3, "m"), (1.609344, "mi mile miles")),
    ),
    Dimension(
        "_bytes",
        "B",
        "a size, such as 1000 B",
        {"": 1.0} | _units((1, "b byte bytes"), (1e3, "kb")),
    ),
)

_QUANTITY = re.compile(r"([+\-−]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)\s*(.*)", re.S | re.A)


class UnitError(Exception):
    pass


def dimension_of(setting: str) -> Dimension:
    return next(
        (dimension for dimension in DIMENSIONS if setting.endswith(dimension.suffix)), PLAIN
    )


def split(text: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text.strip())
    number = to_number(match[1].replace("−", "-")) if match else None
    if match is None or number is None or abs(number) > 1e18:
        raise UnitError(f'"{text[:40]}" is not a number.')
    if re.fullmatch(r"[kMG]?B(/s|ps)", match[2]):
        raise UnitError(
            f'"{text}" may mean bytes or bits. Write bits per second, as in 1.544 Mb/s.'
        )
    return number, "".join(match[2].casefold().split())


def convert(text: str, dimension: Dimension, nominal_hz: Callable[[], float]) -> float:
    """In the dimension's own unit. Only zero needs none."""
    if not _QUANTITY.fullmatch(text.strip()):
        raise UnitError(f'expected {dimension.what}, found "{text[:40]}".')
    number, unit = split(text)
    if unit not in dimension.factors:
        if not unit and number == 0:
            return 0.0
        if not unit:
            raise UnitError(f"{text} has no unit. Write {dimension.what}.")
        raise UnitError(f'expected {dimension.what}, found "{text[:40]}".')
    factor = dimension.factors[unit]
    if factor is _CYCLE:
        return number / nominal_hz()
    return number * factor if factor >= 1 or factor == 1 / 60 else number / round(1 / factor)


def guess_dimension(text: str) -> Dimension:
    """From the unit that a quantity is written in."""
    unit = split(text)[1]
    for dimension in (PLAIN, *DIMENSIONS):
        if unit in dimension.factors:
            return dimension
    raise UnitError(f'"{text}" has an unknown unit.')


def written(value: float, dimension: Dimension) -> str:
    """Text that reads back as exactly this value."""
    return f"{value!r} {dimension.unit}".strip()


def pretty(value: float, unit: str) -> str:
    if unit == "s" and abs(value) < 1:
        return f"{1e3 * value:.4g} ms" if abs(value) < 0.01 else f"{1e3 * value:.1f} ms"
    return f"{value / 1e6:.5g} Mb/s" if unit == "b/s" else f"{value:.5g} {unit}".strip()


def option(
    given: object,
    dimension: Dimension,
    flag: str,
    nominal_hz: Callable[[], float] = lambda: math.nan,
) -> float:
    """An option's value: text with its unit, or a number in SI units."""
    try:
        return convert(
            written(float(given), dimension) if isinstance(given, Real) else str(given),
            dimension,
            nominal_hz,
        )
    except UnitError as error:
        raise InputError(f"{flag}: {error}") from None

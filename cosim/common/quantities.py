"""The units of the recorded signals."""

_UNITS = {"angle": "deg", "f": "Hz", "p": "MW", "pm": "MW", "q": "Mvar", "closed": ""}


def unit_of(signal: str) -> str:
    return _UNITS.get(signal.rpartition(".")[2], "pu")

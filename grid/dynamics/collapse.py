"""Whether the grid has collapsed, when, and why."""

from typing import NamedTuple

import numpy as np

from grid.dynamics import layout, watching
from grid.dynamics.engine import Engine

MOST_LOAD_CUT_OFF = 0.5  # of the starting load; any more on dead buses is a blackout
ROUNDING_MW = 1e-9


class Collapse(NamedTuple):
    """The first moment at which the grid was no longer a working system, whatever followed."""

    time_s: float
    cause: str


def blackout(engine: Engine) -> Collapse | None:
    """The collapse that the present breakers make, if any."""
    start = engine.start
    islands = engine.islands
    now_s = engine.now_ns / 1e9
    if not islands.live.any():
        return Collapse(now_s, "no source is left")

    draws = (start.kinds == "load") & (start.injections_mw < 0)
    drawn_mw = np.where(draws, -start.injections_mw, 0.0)
    is_dead = ~islands.live[start.ports["bus"]]
    cut_off_mw = (drawn_mw * engine.shares)[is_dead].sum()
    total_mw = drawn_mw.sum()
    if cut_off_mw > MOST_LOAD_CUT_OFF * total_mw + ROUNDING_MW:
        return Collapse(now_s, f"{cut_off_mw:.0f} of the {total_mw:.0f} MW of load were cut off")

    if not islands.serving.any():
        return Collapse(now_s, "no source is left that serves load")
    return None


def lasting_excursion(engine: Engine) -> Collapse | None:
    """The collapse of frequency or voltage that the compiled engine has seen, if any."""
    clock = engine.clock
    if clock["collapsed_ns"] == layout.NEVER:
        return None

    case = engine.start.case
    bus = case.buses[clock["collapse_bus"]].number
    value_pu = float(clock["collapse_value"])
    if clock["collapse_cause"] == layout.LOW_VOLTAGE:
        cause = (
            f"bus {bus} stayed under {watching.LOW_VOLTAGE_PU:g} pu for "
            f"{watching.LOW_VOLTAGE_FOR_S:g} s with no fault on, and had {value_pu:.2f} pu"
        )
    else:
        cause = (
            f"the mean frequency in the island of bus {bus} stayed more than "
            f"{watching.FREQUENCY_SHARE:.0%} from nominal for {watching.FREQUENCY_FOR_S:g} s, "
            f"and was {value_pu * case.frequency_hz:.1f} Hz"
        )
    return Collapse(int(clock["collapsed_ns"]) / 1e9, cause)

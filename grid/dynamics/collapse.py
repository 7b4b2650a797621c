"""Whether the grid has collapsed, when, and why."""

from typing import NamedTuple

import numpy as np

from grid.dynamics import layout, watching
from grid.dynamics.engine import Engine

MOST_LOAD_CUT_OFF = 0.5


class Collapse(NamedTuple):
    """The first moment at which the grid was no longer a working system, whatever followed."""

    time_s: float
    cause: str


def blackout(engine: Engine) -> Collapse | None:
    """The collapse that the present breakers make, if any."""
    start, islands = engine.start, engine.islands
    now_s = engine.now_ns / 1e9
    if not islands.live.any():
        return Collapse(now_s, "no source is left")
    drawn_mw = np.where(start.kinds == "load", np.maximum(-start.injections_mw, 0.0), 0.0)
    cut_off_mw = (drawn_mw * engine.shares)[~islands.live[start.ports["bus"]]].sum()
    if cut_off_mw > MOST_LOAD_CUT_OFF * drawn_mw.sum() + 1e-9:
        return Collapse(
            now_s, f"{cut_off_mw:.0f} of the {drawn_mw.sum():.0f} MW of load were cut off"
        )
    if not islands.serving.any():
        return Collapse(now_s, "no source is left that serves load")
    return None


def lasting_excursion(engine: Engine) -> Collapse | None:
    """The collapse of frequency or voltage that the compiled engine has seen, if any."""
    clock, case = engine.clock, engine.start.case
    if clock["collapsed_ns"] < 0:
        return None
    bus = case.buses[clock["collapse_bus"]].number
    value = float(clock["collapse_value"])
    if clock["collapse_cause"] == layout.LOW_VOLTAGE:
        cause = (
            f"bus {bus} stayed under {watching.LOW_VOLTAGE_PU:g} pu for {watching.LOW_VOLTAGE_FOR_S:g} s "
            f"with no fault on, and had {value:.2f} pu"
        )
    else:
        cause = (
            f"the mean frequency in the island of bus {bus} stayed more than {watching.FREQUENCY_SHARE:.0%} from "
            f"nominal for {watching.FREQUENCY_FOR_S:g} s, and was {value * case.frequency_hz:.1f} Hz"
        )
    return Collapse(int(clock["collapsed_ns"]) / 1e9, cause)

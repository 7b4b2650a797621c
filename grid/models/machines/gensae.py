"""GENSAE: GENSAL with exponential saturation on both axes, by the size of the subtransient flux."""

from dataclasses import replace

from grid.dynamics.model import Unit
from grid.models.machines import gensal
from grid.models.machines._rotor import fit_exponential


def initialise(p: gensal.P, x: gensal.X, unit: Unit) -> None:
    """Fit the exponent of saturation, then start as GENSAL does."""
    p.sat_n = fit_exponential(p.s10, p.s12)
    gensal.start_windings(p, x, unit)


MODEL = replace(gensal.MODEL, name="GENSAE", initialise=initialise)

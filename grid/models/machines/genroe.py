"""GENROE: GENROU with exponential saturation, Se = S(1.0) x^n."""

from dataclasses import replace

from grid.dynamics.model import Unit
from grid.models.machines import genrou
from grid.models.machines._rotor import fit_exponential


def initialise(p: genrou.P, x: genrou.X, unit: Unit) -> None:
    """Fit the exponent of saturation, then start as GENROU does."""
    p.sat_n = fit_exponential(p.s10, p.s12)
    genrou.start_windings(p, x, unit)


MODEL = replace(genrou.MODEL, name="GENROE", initialise=initialise)

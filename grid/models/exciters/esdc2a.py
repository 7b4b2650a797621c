"""ESDC2A: ESDC1A fed from the terminal, so that its regulator's limits scale with the voltage."""

from grid.models.exciters.ieeex1 import variant

MODEL = variant("ESDC2A", bus_fed=True, one_way=True)

"""ESDC1A: IEEEX1 with an Efd that cannot go below zero."""

from grid.models.exciters.ieeex1 import variant

MODEL = variant("ESDC1A", bus_fed=False, one_way=True)

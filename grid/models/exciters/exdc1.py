"""EXDC1: the diagram and record of IEEEX1, under the name that other programs write."""

from grid.models.exciters.ieeex1 import variant

MODEL = variant("EXDC1", bus_fed=False, one_way=False)

"""EXDC2: IEEEX1 fed from the terminal, so that its regulator's limits scale with the voltage."""

from grid.models.exciters.ieeex1 import variant

MODEL = variant("EXDC2", bus_fed=True, one_way=False)

"""The bus voltage that a control measures."""

from grid.dynamics.compiling import block
from grid.dynamics.model import Unit


@block
def sensed_voltage(remote_bus: float, unit: Unit) -> complex:
    """Return the voltage at the control's remote bus, or at the terminal if it names none.

    Another control of the same unit may name one, so `unit.v_remote` alone would not do.
    """
    return unit.v_remote if remote_bus else unit.v

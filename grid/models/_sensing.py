"""The bus that a control measures."""

from grid.dynamics.compiling import block
from grid.dynamics.model import Unit


@block
def watched(remote_bus: float, unit: Unit) -> complex:
    """A control that names no bus measures the terminal, even if another control of its unit does name one."""
    return unit.v_remote if remote_bus else unit.v

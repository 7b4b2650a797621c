"""All that a user's own dynamic model needs."""

from grid.dynamics.blocks import (
    clip,
    deadband,
    fit_saturation,
    lag,
    lead_lag,
    limited_lag,
    limited_pi,
    rate,
    saturation,
    voltage_error,
    washout,
)
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, ModelError, Parameters, Role, Seconds, States, Unit

__all__ = [
    "DERIVED",
    "Model",
    "ModelError",
    "Parameters",
    "Role",
    "Seconds",
    "States",
    "Unit",
    "block",
    "clip",
    "deadband",
    "fit_saturation",
    "lag",
    "lead_lag",
    "limited_lag",
    "limited_pi",
    "rate",
    "saturation",
    "voltage_error",
    "washout",
]

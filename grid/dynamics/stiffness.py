"""How fast each control's own loops are, so that only the fast ones take short steps."""

import numpy as np

from grid.arrays import Floats
from grid.dynamics.layout import Records, State
from grid.dynamics.stepping import call_alone

# To either side, because one may be beyond a limit.
PERTURBATIONS = (1e-6, -1e-6)
# Multiples of the resting states. Away from rest, limiters close loops of their own.
SCALES = (1.0, 0.6, 1.7, 3.0)
FASTEST_PER_S = 1e6
SETTLING_CALLS = 3  # enough for two bypassed lags in a row


def fastest_rates(devices: Records, rest: State) -> Floats:
    """The spectral radius of each device's Jacobian with its inputs held, in 1/s."""
    rates = np.zeros(len(devices))
    for function in np.unique(devices["function"]):
        of_this_model = devices["function"] == function
        for scale in SCALES:
            for perturbation in PERTURBATIONS:
                jacobians = _jacobians(devices[of_this_model], rest, scale, perturbation)
                radii = np.abs(np.linalg.eigvals(jacobians)).max(axis=1)
                rates[of_this_model] = np.maximum(rates[of_this_model], radii)
    return np.minimum(rates, FASTEST_PER_S)


def _jacobians(devices: Records, rest: State, scale: float, perturbation: float) -> Floats:
    """Find the Jacobians of the devices of one model, by one-sided finite differences.

    They are on different units, so one call perturbs the same state in them all.
    """
    at = rest._replace(
        x=rest.x * scale,
        dx=rest.dx.copy(),
        units=rest.units.copy(),
    )
    # A bypassed lag writes its state, which other states may have read first. That jump is no rate.
    for _ in range(SETTLING_CALLS):
        call_alone(devices, at)
    # For each device, a row with the places of its states.
    places = devices["first"][:, None] + np.arange(devices["count"][0])
    base_x = at.x.copy()
    base_dx = at.dx[places]

    columns = []
    for perturbed in places.T:
        at.x[:] = base_x
        at.x[perturbed] += perturbation
        call_alone(devices, at)
        columns.append((at.dx[places] - base_dx) / perturbation)
    jacobians = np.stack(columns, axis=2)
    return np.nan_to_num(jacobians, posinf=FASTEST_PER_S, neginf=-FASTEST_PER_S)

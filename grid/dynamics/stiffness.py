"""How fast each control's own loops are, so that only the fast ones take short steps."""

import numpy as np

from grid.arrays import Floats
from grid.dynamics.layout import Records, State
from grid.dynamics.stepping import call_alone

PERTURBATION = 1e-6
SCALES = (1.0, 0.6, 1.7, 3.0)  # away from rest, limiters close loops of their own
FASTEST_PER_S = 1e6


def fastest_rates(entries: Records, rest: State) -> Floats:
    """The spectral radius of each device's Jacobian with its inputs held, in 1/s."""
    rates = np.zeros(len(entries))
    for function in np.unique(entries["function"]):
        chosen = entries["function"] == function
        for scale in SCALES:
            for nudge in (PERTURBATION, -PERTURBATION):  # one side may be beyond a limit
                radius = np.abs(
                    np.linalg.eigvals(_jacobians(entries[chosen], rest, scale, nudge))
                ).max(axis=1)
                rates[chosen] = np.maximum(rates[chosen], radius)
    return np.minimum(rates, FASTEST_PER_S)


def _jacobians(group: Records, rest: State, scale: float, nudge: float) -> Floats:
    """Devices of one model are on different units, so one call nudges them all."""
    places = group["first"][:, None] + np.arange(group["count"][0])
    at = State(rest.x * scale, rest.dx.copy(), rest.v, rest.units.copy(), rest.values)
    call_alone(group, at)
    x, dx = at.x.copy(), at.dx[places]
    columns = []
    for column in places.T:
        at.x[:] = x
        at.x[column] += nudge
        call_alone(group, at)
        columns.append((at.dx[places] - dx) / nudge)
    return np.nan_to_num(np.stack(columns, axis=2), posinf=FASTEST_PER_S, neginf=-FASTEST_PER_S)

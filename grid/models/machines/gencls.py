"""GENCLS: the classical machine, a constant voltage behind the case's source impedance.

With H = 0 it is an infinite bus.
"""

from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit, optional
from grid.models.machines._rotor import place_rotor, start_rotor

MIN_IMPEDANCE_PU = 1e-7  # an infinite bus needs some impedance to be a current source


class P(Parameters):
    """Inertia and damping. A scenario may also give the transient reactance."""

    h: Seconds = 5.0
    d: float = 0.0
    xd_p: float = optional(0.0)  # in place of the case's source reactance


class X(States):
    """The rotor's angle in radians, and its speed."""

    angle: float
    speed: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set the Norton current of the internal voltage, whose size is kept in `unit.efd`."""
    place_rotor(x, unit)
    unit.source = unit.efd * unit.rotor * unit.y


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Apply the swing equation in terms of power, whatever the `swing` setting is."""
    internal = unit.efd * unit.rotor
    te = (internal * unit.i.conjugate()).real
    slip = x.speed - 1
    dx.angle = unit.omega * slip
    if p.h > 0:
        dx.speed = (unit.pm - te - p.d * slip) / (2 * p.h)
    else:
        dx.speed = 0.0


def initialise(p: P, x: X, unit: Unit) -> None:
    """Find the internal voltage, and put the rotor on it."""
    reactance = p.xd_p or unit.z_source.imag
    z = complex(unit.z_source.real, reactance)
    if abs(z) < MIN_IMPEDANCE_PU:
        if p.h > 0:
            raise ModelError(
                "the case gives no source reactance. "
                "Set ZX in the RAW file, or XDP in the scenario."
            )
        z = complex(0.0, MIN_IMPEDANCE_PU)
    internal = unit.v + z * unit.i
    start_rotor(internal, x, unit)
    unit.y = 1 / z
    unit.efd = abs(internal)


MODEL = Model(
    name="GENCLS",
    role=Role.MACHINE,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    has_field=False,
)

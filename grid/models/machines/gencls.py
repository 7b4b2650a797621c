"""GENCLS: a constant voltage behind the case's source impedance. With H = 0 it is an infinite bus."""

from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit, optional
from grid.models.machines._rotor import place_rotor, start_rotor


class P(Parameters):
    h: Seconds = 5.0
    d: float = 0.0
    xd_p: float = optional(0.0)  # in place of the case's source reactance


class X(States):
    angle: float
    speed: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    place_rotor(x, unit)
    unit.source = unit.efd * unit.rotor * unit.y


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    te = (unit.efd * unit.rotor * unit.i.conjugate()).real
    slip = x.speed - 1
    dx.angle = unit.omega * slip
    dx.speed = (unit.pm - te - p.d * slip) / (2 * p.h) if p.h > 0 else 0.0


def initialise(p: P, x: X, unit: Unit) -> None:
    z = complex(unit.z_source.real, p.xd_p or unit.z_source.imag)
    if abs(z) < 1e-7:
        if p.h > 0:
            raise ModelError(
                "the case gives no source reactance. Set ZX in the RAW file, or XDP in the scenario."
            )
        z = 1e-7j
    internal = unit.v + z * unit.i
    start_rotor(internal, x, unit)
    unit.y, unit.efd = 1 / z, abs(internal)


MODEL = Model("GENCLS", Role.MACHINE, P, X, initialise, derivatives, inject, has_field=False)

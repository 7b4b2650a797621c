"""IEEL (IEELBL, IEELAL...): P = P0 (a1 v^n1 + a2 v^n2 + a3 v^n3)(1 + a7 df), and Q likewise with a4 to a6 and a8.

v is the voltage over its starting value, and df the frequency deviation in pu.
"""

from grid.dynamics.blocks import bus_frequency, lag
from grid.dynamics.model import Model, Role, States, Unit
from grid.models.loads._drawing import Drawing, draw, relative_voltage, start_load


class P(Drawing):
    a1: float = 1.0
    a2: float = 0.0
    a3: float = 0.0
    a4: float = 1.0
    a5: float = 0.0
    a6: float = 0.0
    a7: float = 1.5
    a8: float = -1.0
    n1: float = 1.0
    n2: float = 0.0
    n3: float = 0.0
    n4: float = 2.0
    n5: float = 0.0
    n6: float = 0.0


class X(States):
    voltage: complex
    deviation: float


SMOOTHING_S = 0.02


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    v = relative_voltage(p, unit)
    p_ratio = (p.a1 * v**p.n1 + p.a2 * v**p.n2 + p.a3 * v**p.n3) * (1 + p.a7 * x.deviation)
    draw(
        p,
        unit,
        p_ratio,
        (p.a4 * v**p.n4 + p.a5 * v**p.n5 + p.a6 * v**p.n6) * (1 + p.a8 * x.deviation),
    )


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    deviation, dx.voltage = bus_frequency(unit.v, x.voltage, unit.omega)
    x.deviation, dx.deviation = lag(deviation, x.deviation, SMOOTHING_S)


def initialise(p: P, x: X, unit: Unit) -> None:
    for names in (("a1", "a2", "a3"), ("a4", "a5", "a6")):
        total = sum(getattr(p, name) for name in names)
        if not total:
            p.notes.append(
                f"{', '.join(names).upper()} add up to 0; that part is a constant impedance."
            )
            vars(p).update(
                dict.fromkeys(names, 0.0) | {names[0]: 1.0, names[0].replace("a", "n"): 2.0}
            )
            continue
        if abs(total - 1) > 1e-3:
            p.notes.append(f"{', '.join(names).upper()} add up to {total:g}; they are scaled to 1.")
        vars(p).update({name: getattr(p, name) / total for name in names})
    x.voltage = unit.v
    start_load(p, unit)


MODEL = Model("IEEL", Role.LOAD, P, X, initialise, derivatives, inject, follows_voltage=True)

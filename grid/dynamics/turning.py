"""Between small angles and unit phasors. Compiled.

Rotors and voltages turn only a little in one step. For so little, a few terms of a series are exact to rounding,
and several times quicker than the C library.
"""

import math

from grid.dynamics.compiling import block

SMALL_RAD = 0.06


@block
def phasor_at(angle: float) -> complex:
    if abs(angle) < SMALL_RAD:
        a2 = angle * angle
        cosine = 1 - a2 * (1 / 2 - a2 * (1 / 24 - a2 * (1 / 720 - a2 * (1 / 40320))))
        return complex(cosine, angle - angle * a2 * (1 / 6 - a2 * (1 / 120 - a2 * (1 / 5040))))
    return complex(math.cos(angle), math.sin(angle))


@block
def angle_between(before: complex, after: complex) -> float:
    """The short way round; 0 if either phasor is zero."""
    turn = after * before.conjugate()
    if abs(turn.imag) < SMALL_RAD * turn.real:
        t = turn.imag / turn.real
        t2 = t * t
        return t - t * t2 * (1 / 3 - t2 * (1 / 5 - t2 * (1 / 7 - t2 * (1 / 9 - t2 * (1 / 11)))))
    return math.atan2(turn.imag, turn.real) if turn != 0 else 0.0

"""Between small angles and unit phasors. Compiled.

Rotors and voltages turn only a little in one step. For so little, a few terms of a Taylor series
are exact to rounding, and several times quicker than the C library. Each is summed by Horner's
rule, from its last term to its first.
"""

import math

from grid.dynamics.compiling import block

SMALL_RAD = 0.06


@block
def phasor_at(angle: float) -> complex:
    """The unit phasor at an angle in radians."""
    if abs(angle) < SMALL_RAD:
        square = angle * angle
        cosine_tail = 1 / 24 - square * (1 / 720 - square * (1 / 40320))
        cosine = 1 - square * (1 / 2 - square * cosine_tail)
        sine_tail = 1 / 6 - square * (1 / 120 - square * (1 / 5040))
        sine = angle - angle * square * sine_tail
        return complex(cosine, sine)
    return complex(math.cos(angle), math.sin(angle))


@block
def angle_between(before: complex, after: complex) -> float:
    """The angle from one phasor to another, the short way round; 0 if either is zero."""
    turn = after * before.conjugate()
    if abs(turn.imag) < SMALL_RAD * turn.real:
        tangent = turn.imag / turn.real
        square = tangent * tangent
        tail = 1 / 7 - square * (1 / 9 - square * (1 / 11))
        return tangent - tangent * square * (1 / 3 - square * (1 / 5 - square * tail))
    if turn == 0:
        return 0.0
    return math.atan2(turn.imag, turn.real)

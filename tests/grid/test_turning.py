import cmath
import math

from hypothesis import given
from hypothesis import strategies as st

from grid.dynamics.turning import SMALL_RAD, angle_between, phasor_at

ANGLES = st.floats(-3.1, 3.1) | st.floats(-1.01 * SMALL_RAD, 1.01 * SMALL_RAD)


@given(ANGLES)
def test_the_series_for_a_phasor_is_as_exact_as_the_c_library(angle):
    assert abs(phasor_at(angle) - cmath.rect(1, angle)) < 5e-16


@given(ANGLES, st.floats(-math.pi, math.pi), st.floats(1e-3, 2))
def test_the_angle_between_phasors_is_the_turn_that_made_one_from_the_other(turn, start, size):
    assert abs(angle_between(cmath.rect(1, start), cmath.rect(size, start + turn)) - turn) < 2e-15


def test_a_dead_bus_does_not_turn():
    assert angle_between(-1 - 1j, 0j) == angle_between(0j, -1 + 0j) == 0

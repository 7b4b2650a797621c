import math

import numpy as np
import pytest
from pytest import approx

from grid.analysis.modes import modes


@pytest.mark.parametrize("duration_s", [100, 300, 1000])
def test_a_long_ring_down_shows_a_fast_mode_and_a_slow_one_at_their_own_frequencies(duration_s):
    t = np.arange(0, duration_s, 1 / 60)
    signal = sum(np.exp(-0.02 * t) * np.cos(math.tau * hz * t) for hz in (0.05, 2.2))
    found = sorted((mode.frequency_hz, mode.damping) for mode in modes(signal[:, None], 1 / 60))
    assert np.array(found) == approx(np.array([(hz, 0.02 / math.hypot(0.02, math.tau * hz)) for hz in (0.05, 2.2)]))

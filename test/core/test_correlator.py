import numpy as np
import pytest

from deadreck_ros.core.correlator import Correlator


def weaving(t):
    return np.sin(0.7 * t) + 0.5 * np.sin(1.9 * t), t + 0.5 * np.sin(1.3 * t) + 0j


def cruising(t):
    return 0.3 * t, t + 0j


def offset_found(motion, error, seed, period=0.2):
    rng = np.random.default_rng(seed)
    correlator = Correlator(np.linspace(-5, 5, 201), max_gap=max(3 * period, 1.0))
    for t in np.arange(0, 90, period):
        yaw, position = motion(t)
        totals = (0.9 * yaw + rng.normal(0, 0.005), 1j * position + rng.normal(0, 0.01))
        correlator.add(t + error, totals, motion, t)
    return correlator.offset


@pytest.mark.parametrize("period", [0.2, 1.0])
@pytest.mark.parametrize("error", [-4.0, -0.3, 0.0, 1.5])
def test_the_offset_is_found_whatever_the_frame_and_the_gain(error, period):
    assert offset_found(weaving, error, 0, period) == pytest.approx(-error, abs=0.026)


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_pace_shows_no_offset(seed):
    assert offset_found(cruising, 2.0, seed) == 0.0

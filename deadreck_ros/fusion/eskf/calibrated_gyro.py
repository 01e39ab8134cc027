"""Allows for a gyro that has no bias left, as many have once their own firmware is done.

A few seconds at rest measure a bias no better than the gyro's noise. On such a gyro, subtracting
that would do harm. So the pose is averaged over two hypotheses, a free bias and none, each weighted
by its probability given the data. Both come from the one filter: the second by conditioning, and
the weights by the Savage-Dickey density ratio.
"""

from __future__ import annotations

import math

from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.state import State

RESIDUAL_BIAS = 1e-4  # rad/s that even a calibrated gyro keeps
FREE_BIAS = 0.02  # rad/s that an uncalibrated one typically has


def shift_for_calibrated_gyro(state: State) -> tuple[float, float, float]:
    """What to add to x, y and yaw."""
    bias = state.values[at.GYRO_BIAS + 2]
    row = state.covariance[at.GYRO_BIAS + 2].tolist()
    variance = row[at.GYRO_BIAS + 2] + RESIDUAL_BIAS**2
    odds = FREE_BIAS / math.sqrt(variance) * math.exp(-(bias**2) / (2 * variance))
    pull = -odds / (1 + odds) * bias / variance
    return (pull * row[at.X], pull * row[at.Y], pull * row[at.YAW])

"""Allows for a gyro that is better than a cheap one, as many are once their firmware is done.

The filter expects a large bias, and one that drifts. A few seconds at rest measure those no better
than the gyro's noise, and on a good gyro subtracting them would do harm. So the pose is averaged
over the grades that the gyro may have, each weighted by its probability given the data. All come
from the one filter: the poses by conditioning, and the weights by the Savage-Dickey density ratio.
"""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.state import State

# Chance, and deviation: of the drift in rad/s^2, and of the bias in rad/s.
DRIFT_GRADES = ((0.95, 1e-7), (0.05, math.inf))
BIAS_GRADES = ((0.4, 1e-4), (0.4, 0.003), (0.2, math.inf))

_STATES = (at.X, at.Y, at.YAW, at.GYRO_DRIFT, at.GYRO_BIAS + 2)
_BLOCK = np.ix_(_STATES, _STATES)


def averaged_pose(state: State, bias_uncertainty: float) -> tuple[Pose2, Array]:
    """The pose and its covariance."""
    if not state.has_used_gyro:
        return state.pose, state.covariance[:3, :3]
    mean, covariance = (
        np.array([state.values[index] for index in _STATES]),
        state.covariance[_BLOCK],
    )
    for row, prior, grades in (
        (3, at.GYRO_DRIFT_UNCERTAINTY, DRIFT_GRADES),
        (4, bias_uncertainty, BIAS_GRADES),
    ):
        shared = covariance[row].copy()
        pull, shrink = _mix(mean.item(row), shared.item(row), prior**2, grades)
        mean -= pull * shared
        covariance -= shrink * shared * shared[:, None]
    return Pose2(*mean[:3].tolist()), covariance[:3, :3]


def _mix(
    value: float, variance: float, prior: float, grades: tuple[tuple[float, float], ...]
) -> tuple[float, float]:
    """How far to move the mean and to shrink the covariance, along the state's covariance."""
    total = first = second = 0.0
    for chance, deviation in grades:
        gain = 1 / (max(variance, 0.0) + deviation**2)
        weight = chance * math.sqrt(1 + (prior - min(variance, prior)) * gain)
        weight *= math.exp(-value * value * gain / 2)
        total, first, second = total + weight, first + weight * gain, second + weight * gain**2
    gain = first / total
    return gain * value, gain - value * value * (second / total - gain**2)

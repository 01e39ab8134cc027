"""Allows for sensors that are better than the filter expects, as many are once calibrated.

The filter expects a gyro with a large bias that drifts, and wheels of the wrong size. The data may
measure those errors no better than their noise, and on a good robot subtracting them would do harm.
So the pose is averaged over the grades that each may have, weighted by their probability given the
data. All come from the one filter: the poses by conditioning, and the weights by the Savage-Dickey
density ratio.
"""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State

# Chance, and deviation: of the drift in rad/s^2, of the bias in rad/s, and of the scale.
DRIFT_GRADES = ((0.95, 1e-7), (0.05, math.inf))
BIAS_GRADES = ((0.4, 1e-4), (0.4, 0.003), (0.2, math.inf))
SCALE_GRADES = ((0.5, 0.01), (0.5, math.inf))

_STATES = (at.X, at.Y, at.YAW, at.GYRO_DRIFT, at.GYRO_BIAS + 2, at.WHEEL_SCALE)
_BLOCK = np.ix_(_STATES, _STATES)


def averaged_pose(state: State, settings: FilterSettings) -> tuple[Pose2, Array, float]:
    """The pose, its covariance, and the wheels' scale."""
    if not state.has_used_gyro:
        return state.pose, state.covariance[:3, :3], state.values[at.WHEEL_SCALE]
    mean, covariance = (
        np.array([state.values[index] for index in _STATES]),
        state.covariance[_BLOCK],
    )
    mean[5] -= 1.0
    for row, prior, grades in (
        (3, at.GYRO_DRIFT_UNCERTAINTY, DRIFT_GRADES),
        (4, settings.gyro_bias_uncertainty, BIAS_GRADES),
        (5, settings.wheel_scale_uncertainty, SCALE_GRADES),
    ):
        shared = covariance[row].copy()
        pull, shrink = _mix(mean.item(row), shared.item(row), prior**2, grades)
        mean -= pull * shared
        covariance -= shrink * shared * shared[:, None]
    return Pose2(*mean[:3].tolist()), covariance[:3, :3], 1.0 + mean.item(5)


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

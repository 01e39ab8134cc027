"""The pose covariance for the papers' filters, neither of which can tell how far it has drifted.

Cho et al. keep no position in the state. Wang et al. take an integrated heading as absolute.
"""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.wheels.settings import WheelNoise

GYRO_WALK = 1e-3  # rad/sqrt(s) while moving; it stands in for the bias that is left, too
GYRO_TURN_NOISE = 4e-3  # rad/sqrt(rad)
WHEEL_SCALE_ERROR = 0.015  # neither filter learns the wheel radius


class Drift:
    def __init__(self, noise: WheelNoise) -> None:
        self._noise = noise
        self.forget()

    def forget(self) -> None:
        self._random = np.eye(3) * 1e-9
        self._displacement = np.zeros(3)

    @property
    def covariance(self) -> Array:
        """Of x, y and yaw."""
        stretch = WHEEL_SCALE_ERROR * self._displacement
        return np.asarray((self._random + self._random.T) / 2 + np.outer(stretch, stretch))

    def move(self, dx: float, dy: float, turn: float, gyro_seconds: float) -> None:
        """Add a step, whose turn came from the wheels if `gyro_seconds` is zero."""
        along, heading = self._noise.step_variances(math.hypot(dx, dy), turn)
        if gyro_seconds:
            heading = GYRO_WALK**2 * gyro_seconds + GYRO_TURN_NOISE**2 * abs(turn)
        swing = np.array(((1.0, 0.0, -dy), (0.0, 1.0, dx), (0.0, 0.0, 1.0)))
        self._random = swing @ self._random @ swing.T + np.diag((along, along, heading))
        self._displacement += (dx, dy, 0.0)

    def doubt(self, position_variance: float) -> None:
        """Add to the doubt in the position, while the wheels slip or are silent."""
        self._random += np.diag((position_variance, position_variance, 0.0))

    def bound_heading(self, variance: float) -> None:
        """A compass keeps the heading's variance from passing its own."""
        if self._random[2, 2] > variance:
            shrink = np.array((1.0, 1.0, math.sqrt(variance / self._random[2, 2])))
            self._random *= np.outer(shrink, shrink)

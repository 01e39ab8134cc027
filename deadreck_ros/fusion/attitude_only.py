"""With an IMU and no wheels, the pose is the attitude."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.samples import CalibratedImu, DeadReckoning

SETTLING_TIME = 1.0  # s in which the compass may still be finding north
MAX_SWING = 0.2  # rad; a larger step of the heading than the gyro shows is the compass arriving
TILT_VARIANCE = 0.02**2
UNSEEN_SPEED = 1.0  # m/s at which the robot may be moving
MAX_REACH = 100.0  # m


class AttitudeOnly:
    """Starts at zero yaw like any odometry, and stays continuous when a compass finds north."""

    def __init__(self) -> None:
        self._last: CalibratedImu | None = None
        self._start = 0.0
        self._yaw = 0.0  # of the odom frame, from east
        self._yaw_variance = 1e-8

    def estimate(self, imu: CalibratedImu) -> DeadReckoning:
        last, self._last = self._last, imu
        if last is None:
            self._start, self._yaw = imu.t, geometry.yaw_of(imu.orientation)
        else:
            dt = imu.t - last.t
            step = geometry.multiply(imu.orientation, geometry.conjugate(last.orientation))
            turn = geometry.rotate(imu.orientation, imu.rate)[2] * dt
            swing = geometry.wrap(2 * math.atan2(step[2], step[3]) - turn)
            if abs(swing) > MAX_SWING + abs(turn) or imu.t - self._start < SETTLING_TIME:
                self._yaw += swing
            self._yaw_variance += imu.rate_variance * dt * dt
        reach = min(UNSEEN_SPEED * (imu.t - self._start), MAX_REACH) + 1e-4
        return DeadReckoning(
            imu.t,
            geometry.ZERO,
            geometry.multiply(geometry.from_yaw(-self._yaw), imu.orientation),
            0.0,
            imu.rate[2],
            np.diag((reach**2, reach**2, self._yaw_variance)),
            UNSEEN_SPEED**2,
            imu.rate_variance,
            tilt_variance=TILT_VARIANCE,
        )

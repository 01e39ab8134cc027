"""With an IMU and no wheels, the pose is the attitude."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import CalibratedImu, DeadReckoning, Estimate

SETTLING_TIME = 1.0  # s in which the compass may still be finding north
MAX_SWING = 0.2  # rad; a larger step of the heading than the gyro shows is the compass arriving
TILT_VARIANCE = 0.02**2
UNSEEN_SPEED = 1.0  # m/s at which the robot may be moving
MAX_REACH = 100.0  # m


class AttitudeOnly:
    """Starts at zero yaw like any odometry, and stays continuous when a compass finds north."""

    def __init__(self, is_flat: bool) -> None:
        self.pose = Pose2()
        self._is_flat = is_flat
        self._given: Array = np.zeros((3, 3))  # the covariance of a set_pose
        self._turned = self._reach = 0.0
        self._last: CalibratedImu | None = None
        self._start = 0.0
        self._yaw = 0.0  # of the odom frame, from east
        self._yaw_variance = 1e-8

    @property
    def covariance(self) -> Array:
        return self._given + np.diag((self._reach**2, self._reach**2, self._yaw_variance))

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        self.pose, self._given, self._yaw_variance = pose, covariance, 1e-8
        if self._last:
            self._start = self._last.t - SETTLING_TIME

    def hand_over(self, t: float, patience: float) -> tuple[Pose2, Array]:
        """A filter's first pose. An IMU that spoke a moment sooner changes nothing."""
        is_soon = self._last is None or t - self._start < patience
        return self.pose, self._given if is_soon else self.covariance

    def estimate(self, imu: CalibratedImu) -> tuple[Estimate, DeadReckoning]:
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
        self._reach = min(UNSEEN_SPEED * (imu.t - self._start), MAX_REACH) + 1e-4
        orientation = geometry.multiply(geometry.from_yaw(-self._yaw), imu.orientation)
        turned = geometry.yaw_of(orientation)
        self.pose, self._turned = self.pose.then(Pose2(yaw=turned - self._turned)), turned
        reckoning = DeadReckoning(
            imu.t,
            geometry.ZERO,
            orientation,
            0.0,
            imu.rate[2],
            self.covariance,
            UNSEEN_SPEED**2,
            imu.rate_variance,
            tilt_variance=TILT_VARIANCE,
        )
        placed = geometry.multiply(geometry.from_yaw(self.pose.yaw - turned), orientation)
        if self._is_flat:
            placed = geometry.from_yaw(self.pose.yaw)
        return Estimate(imu.t, (self.pose.x, self.pose.y, 0.0), placed, *reckoning[3:]), reckoning

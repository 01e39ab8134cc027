"""The ins_odometry stage: the one pose that the suite publishes."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    Estimate,
    GyroBias,
    Reset,
    ScanMotion,
    SetPose,
    Traction,
    WheelMotion,
)
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.fusion.settings import OutputSettings


class InsOdometry(Stage):
    parameters = (OutputSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._pose, self._offset = Pose2(), Pose2()
        self._history = PoseHistory(10.0)
        self._imu: CalibratedImu | None = None
        self._turn, self._t, self._stuck = 0.0, -math.inf, False
        self._covariance = np.eye(3) * 1e-4

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        if self._imu is not None:
            self._turn += imu.rate[2] * min(imu.t - self._imu.t, 0.2)
        self._imu = imu
        if self._history.times:
            return ()
        self._t = imu.t
        state = (geometry.ZERO, imu.orientation, 0.0, imu.rate[2], self._covariance, 1e-4, 1e-4)
        return (Estimate(imu.t, *state),)

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        speed = 0.0 if self._stuck else motion.speed
        turn = self._turn if self._imu else motion.turn_rate * motion.duration
        self._turn = 0.0
        if motion.left or motion.right:
            self._pose = self._pose.then(geometry.arc(speed * motion.duration, turn))
        self._history.add(motion.t, self._pose)
        if motion.t <= self._t:
            return ()
        rest = (speed, motion.turn_rate, self._covariance, 1e-4, 1e-4)
        a, b = self._offset.then(self._pose), self._pose
        return (
            Estimate(motion.t, (a.x, a.y, 0.0), geometry.from_yaw(a.yaw), *rest),
            DeadReckoning(motion.t, (b.x, b.y, 0.0), geometry.from_yaw(b.yaw), *rest),
        )

    def on_scan_motion(self, scan: ScanMotion) -> Given:
        start, end = self._history.at(scan.t - scan.duration), self._history.at(scan.t)
        step = Pose2(scan.x, scan.y, scan.yaw)
        self._offset = self._offset.then(start).then(step).then(end.inverse())
        return ()

    def on_traction(self, traction: Traction) -> Given:
        self._stuck = traction.stuck
        return ()

    def on_set_pose(self, command: SetPose) -> Given:
        self._offset = command.pose.then(self._pose.inverse())
        return ()

    def on_reset(self, command: Reset) -> Given:
        self._offset = self._pose.inverse()
        return ()

    def on_calibrated_mag(self, field: CalibratedField) -> Given:
        return ()

    def on_gyro_bias(self, bias: GyroBias) -> Given:
        return ()

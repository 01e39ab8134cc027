"""The present pose, carried forward from the Kalman filter's.

Whatever the filter corrects is first hidden in an offset, which melts only while the robot moves.
So the pose is continuous, and at rest it stands still.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2, Quaternion, clamp
from deadreck_ros.core.samples import LEVEL_HEIGHT_VARIANCE, LEVEL_TILT_VARIANCE, DeadReckoning
from deadreck_ros.fusion.eskf import motion
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.calibrated_gyro import shift_for_calibrated_gyro
from deadreck_ros.fusion.eskf.fuser import Fuser
from deadreck_ros.fusion.eskf.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.eskf.steps import Grip, Step

MELT_PER_METRE = 0.25  # m of offset for each metre driven
MELT_PER_RADIAN = 0.1  # m or rad of offset for each radian turned
YAW_MELT_PER_METRE = 0.05
PLAY = 0.002  # m that a robot can move before its wheels show it


class Forecast:
    def __init__(self, fuser: Fuser, imu: ImuBuffer, standstill_rate: float) -> None:
        self.coasting_speed = 0.0
        self._fuser, self._imu, self._standstill_rate = fuser, imu, standstill_rate
        self._ahead, self._height = Pose2(), 0.0  # after the steps that wait to be fused
        self._level, self._climb = 1.0, 0.0  # of a metre along the ground
        self._offset = [0.0, 0.0, 0.0, 0.0]  # x, y, z and yaw
        self._last = Pose2()
        self._orientation = geometry.IDENTITY
        self._take_variances(0.0)

    def append(self, step: Step) -> None:
        self._ahead, self._height = self._after(step, self._ahead, self._height)

    def rebase(self, waiting: Iterable[Step]) -> None:
        """Start again from the filter's new state, without moving the pose."""
        state, before, height = self._fuser.state, self._ahead, self._height
        self._orientation = state.base_orientation
        _, pitch, yaw = geometry.to_euler(self._orientation)
        x, y, self._height = state.vector(at.X)
        dx, dy, dyaw = shift_for_calibrated_gyro(state)
        x, y, yaw = x + dx, y + dy, yaw + dyaw
        self._ahead, self._level, self._climb = Pose2(x, y, yaw), math.cos(pitch), -math.sin(pitch)
        for step in waiting:
            self.append(step)
        offset, ahead = self._offset, self._ahead
        offset[0] += before.x - ahead.x
        offset[1] += before.y - ahead.y
        offset[2] += height - self._height
        offset[3] = geometry.wrap(offset[3] + before.yaw - ahead.yaw)
        self._take_variances(math.hypot(ahead.x - x, ahead.y - y))

    def forget_drift(self, waiting: Iterable[Step]) -> None:
        """Corrections that have yet to melt in belong to the past too: move the state instead."""
        self.rebase(waiting)
        (dx, dy, dz, dyaw), state, ahead = self._offset, self._fuser.state, self._ahead
        start = Pose2(ahead.x + dx, ahead.y + dy, ahead.yaw + dyaw).then(ahead.step_to(state.pose))
        state.values[at.X], state.values[at.Y] = start.x, start.y
        state.orientation = geometry.multiply(geometry.from_yaw(dyaw), state.orientation)
        state.values[at.NORTH] += dyaw
        self._ahead = Pose2(ahead.x + dx, ahead.y + dy, ahead.yaw + dyaw)
        self._last = Pose2(self._last.x + dx, self._last.y + dy, self._last.yaw + dyaw)
        self._offset = [0.0, 0.0, dz, 0.0]

    def estimate(self, t: float, open_step: Step, latest: Step) -> DeadReckoning:
        """The state at t. `latest` is one second of the last wheel reading, which goes on."""
        start, end, distance, turn, _, _ = open_step
        lead = max(t + max(self._fuser.delay, 0.0) - end, 0.0)
        distance, turn = distance + latest.distance * lead, turn + latest.turn * lead
        so_far = Step(start, end + lead, distance, turn, latest.grip)
        pose, height = self._after(so_far, self._ahead, self._height)
        is_resting = self._fuser.is_resting and latest.is_resting(slack=4.0)
        if not is_resting:
            self._melt(pose)
        self._last = pose
        attitude, turn_rate = self._attitude(t, latest, is_resting)
        dx, dy, dz, dyaw = self._offset
        (xx, xy, xa), (_, yy, ya), (_, _, aa) = self._planar
        swing = geometry.from_yaw(pose.yaw + dyaw - geometry.yaw_of(attitude))
        speed = self._distance(latest)
        lag = self._latency_variance * speed**2
        xx, yy, aa = xx + dx * dx + lag, yy + dy * dy + lag, aa + dyaw * dyaw
        doubt = 0.0 if latest.grip is Grip.GOOD else 0.1**2 + (speed / 2) ** 2
        return DeadReckoning(
            t,
            (pose.x + dx, pose.y + dy, height + dz),
            geometry.multiply(swing, attitude),
            speed,
            turn_rate,
            np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa))),
            self._speed_variance + self._scale_variance * speed**2 + doubt,
            self._turn_rate_variance,
            self._height_variance,
            self._tilt_variance,
        )

    def _after(self, step: Step, pose: Pose2, height: float) -> tuple[Pose2, float]:
        if step.end <= step.start:
            return pose, height
        distance = self._distance(step)
        arc = geometry.arc(distance * self._level, self._turn(step))
        return pose.then(arc), height + distance * self._climb

    def _distance(self, step: Step) -> float:
        if step.grip is Grip.SILENT:
            return self.coasting_speed * step.duration
        return self._fuser.state.values[at.WHEEL_SCALE] * step.distance

    def _turn(self, step: Step) -> float:
        """By the gyro as far as it has got, and by the wheels for the rest."""
        fuser, imu = self._fuser, self._imu
        by_wheels = motion.wheel_turn(fuser.state, step)
        start = step.start - fuser.delay
        end = min(step.end - fuser.delay, imu.end)
        if not imu.covers(start, end):
            return by_wheels
        values, dt = fuser.state.values, end - start
        by_gyro = imu.angles(start, end)[2] - values[at.GYRO_BIAS + 2] * dt
        is_still = step.is_resting(slack=4.0) or (step.grip is Grip.SILENT and fuser.is_resting)
        if is_still and abs(by_gyro) < self._standstill_rate * (dt + 0.05):
            return by_wheels
        return by_gyro * (1 + values[at.GYRO_SCALE]) + by_wheels * (1 - dt / step.duration)

    def _attitude(self, t: float, latest: Step, is_resting: bool) -> tuple[Quaternion, float]:
        """The filter's attitude brought up to date by the gyro, and the turn rate."""
        fuser, imu = self._fuser, self._imu
        state, since = fuser.state, fuser.imu_time
        if t - imu.end < MAX_GAP and imu.covers(since, imu.end):
            yaw_rate = motion.true_rate(state, imu.rate)[2]
            if not is_resting or abs(yaw_rate) > self._standstill_rate:
                (x, y, z), (bx, by, bz) = imu.angles(since, imu.end), state.vector(at.GYRO_BIAS)
                dt = imu.end - since
                turned = geometry.from_rotation_vector(x - bx * dt, y - by * dt, z - bz * dt)
                return geometry.multiply(self._orientation, turned), yaw_rate
        return self._orientation, motion.wheel_turn(state, latest)

    def _melt(self, pose: Pose2) -> None:
        moved = math.hypot(pose.x - self._last.x, pose.y - self._last.y)
        turned = MELT_PER_RADIAN * abs(geometry.wrap(pose.yaw - self._last.yaw))
        dx, dy, dz, dyaw = self._offset
        size = math.hypot(dx, dy, dz)
        left = max(0.0, 1 - (MELT_PER_METRE * moved + turned) / size) if size else 0.0
        swing = YAW_MELT_PER_METRE * moved + turned
        self._offset = [dx * left, dy * left, dz * left, dyaw - clamp(dyaw, -swing, swing)]

    def _take_variances(self, distance_ahead: float) -> None:
        fuser = self._fuser
        covariance, noise = fuser.state.covariance, fuser.noise
        variances = covariance.diagonal().tolist()
        self._scale_variance = variances[at.WHEEL_SCALE]
        self._planar = covariance[at.PLANAR].tolist()
        self._latency_variance = variances[at.LATENCY] if fuser.has_used_imu else 0.0
        for axis in (0, 1):
            self._planar[axis][axis] += self._scale_variance * distance_ahead**2 + PLAY**2
        self._speed_variance = noise.speed_scatter.value + 1e-5
        self._turn_rate_variance = noise.turn_scatter.value + 1e-6
        self._height_variance, self._tilt_variance = LEVEL_HEIGHT_VARIANCE, LEVEL_TILT_VARIANCE
        if fuser.uses_imu and self._imu.latest:
            self._turn_rate_variance = self._imu.latest.rate_variance + variances[at.GYRO_BIAS + 2]
            self._height_variance = variances[at.Z]
            self._tilt_variance = max(variances[at.TILT_X], variances[at.TILT_Y])

"""The published pose: the filter's, carried to the present, and continuous."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import (
    LEVEL_HEIGHT_VARIANCE,
    LEVEL_TILT_VARIANCE,
    DeadReckoning,
    Estimate,
)
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.output.blending import Blending
from deadreck_ros.fusion.output.predictor import Predictor
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step

HEIGHT_TIME = 0.1  # s over which the height follows the filter's
PLAY = 0.002  # m that a robot can move before its wheels show it
NO_WHEELS = 1.0  # (m/s)^2; it tells the scan localizer not to lean on the speed


class Output:
    """It is `_frame` applied to the predictor's pose, plus what has yet to be blended in."""

    def __init__(self, settings: OutputSettings, predictor: Predictor) -> None:
        self.blending = Blending(settings)
        self._settings, self._predictor = settings, predictor
        self._frame = self._predicted = Pose2()
        self._t = predictor.history.times[-1]
        self._height = self._filter_height = 0.0
        self._is_resting = self._has_wheels = False
        self._covariance = [[1e-8 * (row == column) for column in range(3)] for row in range(3)]
        self._lag_variance = 0.0
        self._variances = (0.01, 0.01, LEVEL_HEIGHT_VARIANCE, LEVEL_TILT_VARIANCE)
        self._sideways_variance = 0.01
        self._drift = (1e-8, 1e-8, 1e-8)  # variances of the reckoning

    @property
    def pose(self) -> Pose2:
        """With all corrections in."""
        return self._frame.then(self._predicted)

    @property
    def covariance(self) -> Array:
        return np.array(self._covariance)

    def rebase(self, t: float, pose: Pose2, covariance: Array) -> None:
        """Take the filter's pose at its time t, without moving the published one."""
        before = self.pose
        self._frame = pose.then(self._predictor.history.at(t).inverse())
        self._covariance = covariance.tolist()
        self.blending.add(before, self.pose)

    def take_back(self, since: float) -> None:
        """The robot has not moved since this time."""
        now, then = (self._frame.then(self._predictor.history.at(t)) for t in (math.inf, since))
        self.blending.take_back(complex(now.x - then.x, now.y - then.y))

    def leap(self) -> None:
        self.blending, self._height, self._filter_height = Blending(self._settings), 0.0, 0.0

    def carried_back(self, pose: Pose2, t: float) -> Pose2:
        """Where the base was at the filter's time t, if this is where it is now."""
        return pose.then(self._predicted.step_to(self._predictor.history.at(t)))

    def read_step(self, state: State, step: Step) -> None:
        """The variances of the twist and the tilt."""
        variances, dt = state.covariance.diagonal().tolist(), step.duration
        speed, sideways, _, turn_rate = variances[at.FORWARD : at.TURN_RATE + 1]
        along, across, turn = self._drift
        self._drift = (along + speed * dt**2, across + sideways * dt**2, turn + turn_rate * dt**2)
        height, tilt = LEVEL_HEIGHT_VARIANCE, LEVEL_TILT_VARIANCE
        if state.uses_force:
            speed += variances[at.IMU_VELOCITY]
            sideways += variances[at.IMU_VELOCITY + 1]
            height, tilt = variances[at.Z], max(variances[at.ROLL], variances[at.PITCH])
        else:
            speed += step.speed_variance
            tilt = 0.05**2 if state.uses_gyro else tilt
        turn_rate += step.imu_noise[2] / dt if state.uses_gyro else step.turn_variance
        speed, sideways = speed + step.disputed.real**2 / 4, sideways + step.disputed.imag**2 / 4
        self._variances = (speed + 1e-5, turn_rate + 1e-6, height, tilt)
        self._sideways_variance = sideways + 1e-5
        self._lag_variance = (
            variances[at.LATENCY] * state.has_used_gyro + variances[at.WHEEL_SCALE] * 0.04
        )
        self._filter_height, self._is_resting = (
            state.values[at.Z],
            step.is_resting or step.grip is Grip.STUCK,
        )
        self._has_wheels = step.wheels is not None and "wheels" not in step.rejected

    def at(self, t: float, has_news: bool = True) -> Estimate:
        predicted, velocity, turn_rate = self._predictor.at(t, has_news)
        last, dt = self._predicted, t - self._t
        self._t, self._predicted = t, predicted
        distance = turn = 0.0
        if not self._is_resting:
            distance = math.hypot(predicted.x - last.x, predicted.y - last.y)
            turn = abs(geometry.wrap(predicted.yaw - last.yaw))
            self._height += (self._filter_height - self._height) * min(dt / HEIGHT_TIME, 1.0)
        shift, dyaw = self.blending.advance(dt, distance, turn)
        dx, dy = shift.real, shift.imag
        x, y, yaw = self._frame.then(predicted)
        if self._settings.two_d_mode:
            height, orientation = 0.0, geometry.from_yaw(yaw + dyaw)
        else:
            roll, pitch = self._predictor.velocity.tilt
            height, orientation = self._height, geometry.from_euler(roll, pitch, yaw + dyaw)
        (xx, xy, xa), (_, yy, ya), (_, _, aa) = self._covariance
        lag = self._lag_variance * abs(velocity) ** 2 + PLAY**2
        xx, xy, yy = xx + dx * dx + lag, xy + dx * dy, yy + dy * dy + lag
        return Estimate(
            t,
            (x + dx, y + dy, height),
            orientation,
            velocity.real,
            turn_rate,
            np.array((xx, xy, xa, xy, yy, ya, xa, ya, aa + dyaw * dyaw)).reshape(3, 3),
            *self._variances,
            velocity.imag,
            self._sideways_variance,
        )

    def dead_reckoning(self, estimate: Estimate) -> DeadReckoning:
        """The latest estimate's motion, without the corrections."""
        (x, y, yaw), (along, across, turn) = self._predicted, self._drift
        return DeadReckoning(
            estimate.t,
            (x, y, self._height),
            geometry.from_euler(*self._predictor.velocity.tilt, yaw),
            estimate.speed,
            estimate.turn_rate,
            np.array(((along, 0.0, 0.0), (0.0, across, 0.0), (0.0, 0.0, turn))),
            estimate.speed_variance if self._has_wheels else NO_WHEELS,
            *estimate[7:],
        )

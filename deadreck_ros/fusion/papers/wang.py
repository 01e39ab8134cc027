"""The 8-state extended Kalman filter of Wang et al., section 3. It keeps to the plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, arc, clamp, from_yaw, wrap, yaw_of
from deadreck_ros.core.parameters import Settings, parameter
from deadreck_ros.core.samples import (
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    WheelMotion,
)
from deadreck_ros.fusion.papers.drift import Drift
from deadreck_ros.fusion.papers.filter import OdometryFilter
from deadreck_ros.fusion.papers.readings import Reading, corrected
from deadreck_ros.wheels.settings import WheelNoise

X, Y, Z, ROLL, PITCH, YAW, SPEED, TURN_RATE = range(8)  # eq. 6

GAP = 0.35  # s; an IMU that the wheels have outrun by this much is done without
REALIGNMENT = 0.01  # rad; an attitude that outruns its gyro by this much has been set anew
TURN_ACCELERATION = 2.0  # rad/s^2; how fast an IMU sample goes out of date


@dataclass(frozen=True)
class WangSettings:
    """Wang's filter. These apply with `filter: wang`, and each is a standard deviation."""

    wang_speed_walk: float = parameter(
        1.0, "m/s/sqrt(s)", "Process noise of the speed.", 1e-3, 100.0
    )
    wang_turn_rate_walk: float = parameter(
        2.0, "rad/s/sqrt(s)", "Process noise of the turn rate.", 1e-3, 100.0
    )
    wang_position_drift: float = parameter(
        0.2, "m/m", "Measurement noise of the wheels' position, for each metre rolled.", 1e-4, 100.0
    )
    wang_heading_drift: float = parameter(
        0.5,
        "rad/m",
        "Measurement noise of the wheels' heading, for each metre rolled.",
        1e-4,
        100.0,
    )
    wang_speed_noise: float = parameter(
        0.02, "m/s", "Measurement noise of the wheels' speed.", 1e-4, 10.0
    )
    wang_turn_rate_noise: float = parameter(
        0.1, "rad/s", "Measurement noise of the wheels' turn rate.", 1e-4, 10.0
    )
    wang_yaw_noise: float = parameter(
        0.002, "rad", "Measurement noise of the attitude filter's heading.", 1e-5, 10.0
    )
    wang_gyro_noise: float = parameter(
        0.01, "rad/s", "Measurement noise of the gyro's turn rate.", 1e-5, 10.0
    )


def transition(state: Array, dt: float) -> tuple[Array, Array]:
    """The state after dt (eq. 8), and its Jacobian (Phi in eq. 9)."""
    x, y, _, _, _, yaw, speed, turn_rate = state.tolist()
    cos, sin = math.cos(yaw) * dt, math.sin(yaw) * dt
    after = (x + speed * cos, y + speed * sin, 0, 0, 0, yaw + turn_rate * dt, speed, turn_rate)
    jacobian = np.diag((1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0))
    jacobian[X, YAW], jacobian[X, SPEED] = -speed * sin, cos
    jacobian[Y, YAW], jacobian[Y, SPEED] = speed * cos, sin
    jacobian[YAW, TURN_RATE] = dt
    return np.array(after), jacobian


def odometry_variance(drift: float, rolled: float, step: float) -> float:
    """R_odom(d) of eq. 12, for a pose that has drifted over `rolled` metres.

    Each pose repeats nearly all the error of the one before, so it counts only for its step's share
    of the distance. Otherwise a faster encoder, or a long wait, would pull the state onto it.
    """
    return (drift * rolled) ** 2 * rolled / step + 1e-9


class WangFilter(OdometryFilter):
    parameters = (WangSettings, WheelNoise)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.of(WangSettings)
        self._drift = Drift(settings.of(WheelNoise))
        self._state: Array = np.zeros(8)
        self._covariance = np.diag((0.0,) * 6 + (1.0, 1.0))
        self._odometry, self._rolled = Pose2(), 0.0
        self._imu: CalibratedImu | None = None
        self._imu_yaw = 0.0  # the attitude's, moved into the odom frame
        self._wheels_alone = 0.0  # s of wheel motion since the last IMU sample
        self._t = -math.inf
        self._is_still = False

    def add_imu(self, imu: CalibratedImu) -> None:
        last, self._imu, self._wheels_alone = self._imu, imu, 0.0
        if last is None:
            self._imu_yaw = self._state[YAW] + imu.rate[2] * clamp(imu.t - self._t, -GAP, GAP)
        elif not self._is_still or abs(imu.rate[2]) > 3 * self._settings.wang_gyro_noise:
            turn = wrap(yaw_of(imu.orientation) - yaw_of(last.orientation))
            by_gyro = imu.rate[2] * min(imu.t - last.t, GAP)
            self._imu_yaw += turn if abs(turn - by_gyro) < REALIGNMENT + abs(by_gyro) else by_gyro

    def add_field(self, field: CalibratedField) -> None:
        """The compass comes in through the attitude (2.2)."""

    def add_wheels(self, motion: WheelMotion, slip_ratio: float) -> None:
        dt, self._t, before = motion.duration, motion.t, self._state
        self._is_still = not (motion.left or motion.right)
        if self._imu and self._wheels_alone > GAP:
            # From here the wheels lead, and must not bring back the error that they had gathered.
            self._imu, self._odometry, self._rolled = None, Pose2(*before[[X, Y, YAW]]), 0.0
        self._predict(dt)
        readings = self._odometry_readings(motion) + self._gyro_readings(motion.t)
        self._state, self._covariance = corrected(self._state, self._covariance, readings)
        self._wheels_alone += dt
        dx, dy, turn = (self._state - before)[[X, Y, YAW]].tolist()
        self._drift.move(dx, dy, turn, dt if self._imu and not self._is_still else 0.0)
        self._drift.doubt((motion.speed * dt * turn / 2) ** 2)  # eq. 8 takes a turn as straight
        if slip_ratio:
            self._drift.doubt(motion.speed**2 * dt * abs(slip_ratio))

    def forget_drift(self) -> None:
        self._drift.forget()

    def estimate(self, t: float) -> DeadReckoning:
        x, y, z, _, _, yaw, speed, turn_rate = self._state.tolist()
        if self._imu and t - self._t > GAP:  # the wheels are silent
            yaw, turn_rate = self._imu_yaw, self._imu.rate[2]
        variances = self._covariance.diagonal()[SPEED:].tolist()
        covariance = self._drift.covariance
        return DeadReckoning(t, (x, y, z), from_yaw(yaw), speed, turn_rate, covariance, *variances)

    def _predict(self, dt: float) -> None:
        # The twist changes before the step, since the encoders give its mean over the step.
        self._covariance[SPEED, SPEED] += self._settings.wang_speed_walk**2 * dt
        self._covariance[TURN_RATE, TURN_RATE] += self._settings.wang_turn_rate_walk**2 * dt
        self._state, jacobian = transition(self._state, dt)
        self._covariance = jacobian @ self._covariance @ jacobian.T

    def _odometry_readings(self, motion: WheelMotion) -> list[Reading]:
        """Eq. 10."""
        noise, state, dt = self._settings, self._state, motion.duration
        readings = [
            Reading(SPEED, motion.speed - state[SPEED], noise.wang_speed_noise**2),
            Reading(TURN_RATE, motion.turn_rate - state[TURN_RATE], noise.wang_turn_rate_noise**2),
        ]
        step = (abs(motion.left) + abs(motion.right)) / 2 * dt
        if step < 1e-9:
            return readings
        self._rolled += step
        pose = self._odometry = self._odometry.then(arc(motion.speed * dt, motion.turn_rate * dt))
        position = odometry_variance(noise.wang_position_drift, self._rolled, step)
        heading = odometry_variance(noise.wang_heading_drift, self._rolled, step)
        return [
            *readings,
            Reading(X, pose.x - state[X], position),
            Reading(Y, pose.y - state[Y], position),
            Reading(YAW, wrap(pose.yaw - state[YAW]), heading),
        ]

    def _gyro_readings(self, t: float) -> list[Reading]:
        """Eq. 11."""
        if self._imu is None:
            return []
        noise, state, rate = self._settings, self._state, self._imu.rate[2]
        if self._is_still and abs(rate) <= 3 * noise.wang_gyro_noise:
            rate = 0.0  # beyond the paper: a parked robot's heading does not wander
        age = clamp(t - self._imu.t, -GAP, GAP)
        yaw, change = self._imu_yaw + rate * age, TURN_ACCELERATION * age
        return [
            Reading(YAW, yaw - state[YAW], noise.wang_yaw_noise**2 + (change * age) ** 2),
            Reading(TURN_RATE, rate - state[TURN_RATE], noise.wang_gyro_noise**2 + change**2),
        ]

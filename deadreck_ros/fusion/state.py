"""The filter's state and its covariance."""

from __future__ import annotations

import copy
import math

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, Vector
from deadreck_ros.fusion.settings import FilterSettings

# Velocities are in the base frame. So no wheel or IMU measurement depends on the yaw, and the
# filter cannot talk itself into knowing its heading.
X, Y, YAW, Z, ROLL, PITCH = range(6)
FORWARD, SIDEWAYS, UPWARD, TURN_RATE = range(6, 10)  # the twist: means over the last step
IMU_VELOCITY = 10  # three, at the end of the last step
GYRO_BIAS = 13  # three
ACCEL_BIAS = 16  # three
LEVER = 19  # three: the IMU's place, from the point that does not slip sideways
GYRO_DRIFT = 22  # of the yaw bias, at the start, as the chip warms up
GYRO_SCALE = 23  # true yaw rate over measured, less 1; only the heading has it
ACCEL_SCALE = 24  # true acceleration over measured, less 1
MOUNT_PITCH = 25  # of the IMU, nose down, beyond what tf says; it would make a floor a slope
WHEEL_SCALE = 26  # true distance over the wheels'
TURN_GAIN = 27  # true turn over the wheels'
VEER = 28  # true turn for each metre that the wheels go straight
LATENCY = 29  # of the wheels behind the IMU
FIRST_BIAS = 30  # the yaw gyro's at the start, which is what its prior is about
SIZE = 31  # sources add their own states after these

GYRO_DRIFT_UNCERTAINTY = 1e-6  # rad/s^2, of a good gyro

# Beyond these an estimate is a sign of bad data, not of a strange robot.
_LIMITS = {
    **dict.fromkeys(range(FORWARD, IMU_VELOCITY + 3), (-100.0, 100.0)),
    **dict.fromkeys(range(GYRO_BIAS, GYRO_BIAS + 3), (-0.8, 0.8)),
    **dict.fromkeys(range(ACCEL_BIAS, LEVER + 3), (-2.0, 2.0)),
    **dict.fromkeys((GYRO_SCALE, ACCEL_SCALE, MOUNT_PITCH), (-0.1, 0.1)),
    WHEEL_SCALE: (0.5, 2.0),
    TURN_GAIN: (0.2, 3.0),
    VEER: (-0.5, 0.5),
    LATENCY: (-0.3, 0.6),
}
_LOW, _HIGH = np.array([_LIMITS.get(index, (-np.inf, np.inf)) for index in range(SIZE)]).T


class State:
    def __init__(self, settings: FilterSettings) -> None:
        self.values: list[float] = [0.0] * SIZE
        self.values[WHEEL_SCALE] = self.values[TURN_GAIN] = 1.0
        deviations = np.full(SIZE, 1e-4)
        deviations[FORWARD : TURN_RATE + 1] = 1.0
        deviations[GYRO_BIAS : GYRO_BIAS + 3] = settings.gyro_bias_uncertainty
        deviations[FIRST_BIAS] = settings.gyro_bias_uncertainty
        deviations[GYRO_BIAS : GYRO_BIAS + 2] *= 4  # gravity shows these soon
        deviations[ACCEL_BIAS : ACCEL_BIAS + 3] = settings.accel_bias_uncertainty
        deviations[ACCEL_BIAS + 2] *= 5  # upwards, a scale error times gravity adds to it
        deviations[LEVER : LEVER + 3] = settings.imu_position_uncertainty
        deviations[GYRO_DRIFT] = GYRO_DRIFT_UNCERTAINTY
        deviations[GYRO_SCALE] = settings.gyro_scale_uncertainty
        deviations[ACCEL_SCALE] = settings.accel_scale_uncertainty
        deviations[MOUNT_PITCH] = settings.imu_pitch_uncertainty
        deviations[WHEEL_SCALE] = settings.wheel_scale_uncertainty
        deviations[TURN_GAIN] = settings.wheel_track_uncertainty
        deviations[VEER] = settings.wheel_veer_uncertainty
        deviations[LATENCY] = settings.wheel_latency_uncertainty
        self.covariance: Array = np.diag(deviations**2)
        same = (FIRST_BIAS, GYRO_BIAS + 2)
        self.covariance[np.ix_(same, same)] = settings.gyro_bias_uncertainty**2
        self.first_priors = self.priors = dict(enumerate((deviations**2).tolist()))  # variances
        self.warmth = 0.0  # how far the gyro has warmed up, from 0 to 1
        self.uses_gyro = self.uses_force = False  # in the last step
        self.disputed = 0j  # how far another reading would have taken the base, in this dispute
        self.has_used_gyro = self.sees_turns = self.has_narrow_prior = False
        self.banked_turn = 0.0  # the part of its turn that the pitch gyro measured
        # The wheels' random errors in distance and in heading, over the parameters' variances.
        self.roughness = (1.0, 1.0)

    def copy(self) -> State:
        other = copy.copy(self)
        other.values, other.covariance = self.values.copy(), self.covariance.copy()
        return other

    def add(self, count: int) -> int:
        """Make room for a source's own states, and give the index of the first."""
        self.values += [0.0] * count
        self.covariance = np.pad(self.covariance, (0, count))
        return len(self.values) - count

    def vector(self, first: int) -> Vector:
        x, y, z = self.values[first : first + 3]
        return (x, y, z)

    @property
    def pose(self) -> Pose2:
        return Pose2(*self.values[:3])

    @property
    def velocity(self) -> complex:
        return complex(self.values[FORWARD], self.values[SIDEWAYS])

    @property
    def skidding(self) -> float:
        """The turn rate that is being lost to skid steering, beyond what a wrong track explains."""
        return abs(self.values[TURN_RATE]) * max(0.9 - self.values[TURN_GAIN], 0.0)

    def deviation(self, index: int) -> float:
        return math.sqrt(max(self.covariance.item(index, index), 0.0))

    def correct(self, error: Array) -> None:
        error += self.values
        np.minimum(np.maximum(error[:SIZE], _LOW), _HIGH, out=error[:SIZE])
        self.values = error.tolist()

    def restart(self, index: int, deviation: float, value: float | None = None) -> None:
        """Forget what was known of one state."""
        self.covariance[index] = self.covariance[:, index] = 0.0
        self.covariance[index, index] = deviation**2
        if value is not None:
            self.values[index] = value

    def restart_imu_velocity(self, velocity: complex, deviation: float = 0.05) -> None:
        for axis, value in enumerate((velocity.real, velocity.imag, 0.0)):
            self.restart(IMU_VELOCITY + axis, deviation, value)
        self.restart(UPWARD, deviation, 0.0)

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        for index in (X, Y, YAW):
            self.restart(index, 0.0, pose[index])
        self.restart(Z, 1e-4, 0.0)
        self.covariance[:3, :3] = covariance + 1e-8 * np.eye(3)

    def expect_skid_steering(self) -> None:
        """Something has begun to see the true turns, which may be far from the wheels'."""
        if not self.sees_turns:
            self.sees_turns = True
            self.covariance[TURN_GAIN, TURN_GAIN] += 0.3**2

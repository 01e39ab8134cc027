"""The filter's state, and the layout of its error."""

from __future__ import annotations

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2, Quaternion, Vector
from deadreck_ros.fusion.eskf.settings import EskfSettings

# The velocity is in the base frame and the attitude error in the odom frame. So no wheel or IMU
# measurement depends on the yaw error, and the filter cannot talk itself into knowing its heading.
X, Y, Z = 0, 1, 2
FORWARD, SIDEWAYS, UPWARD = 3, 4, 5
TILT_X, TILT_Y, YAW = 6, 7, 8
GYRO_BIAS = 9  # three
ACCEL_BIAS = 12  # three
GYRO_SCALE = 15  # true yaw rate over measured, less 1
ACCEL_SCALE = 16  # true acceleration over measured, less 1
LEVER = 17  # three: the IMU's place, from the point that does not slip sideways
WHEEL_SCALE = 20  # ground distance over wheel distance
TRACK = 21  # turn by the wheels over true turn
VEER = 22  # turn by the wheels for each metre of a straight line
LATENCY = 23  # of the wheels behind the IMU
NORTH = 24  # direction of the magnetic field in the odom frame
MOUNT_PITCH = 25  # of the IMU, nose down, beyond what tf says; it would make a floor a slope
SIZE = 26

POSITION = slice(X, Z + 1)
VELOCITY = slice(FORWARD, UPWARD + 1)
ATTITUDE = slice(TILT_X, YAW + 1)
PLANAR = np.ix_((X, Y, YAW), (X, Y, YAW))

# Beyond these an estimate is a sign of bad data, not of a strange robot.
_LIMITS = {
    **dict.fromkeys(range(FORWARD, FORWARD + 3), (-100.0, 100.0)),
    **dict.fromkeys(range(GYRO_BIAS, GYRO_BIAS + 3), (-0.5, 0.5)),
    **dict.fromkeys(range(ACCEL_BIAS, ACCEL_BIAS + 3), (-2.0, 2.0)),
    **dict.fromkeys(range(LEVER, LEVER + 3), (-2.0, 2.0)),
    GYRO_SCALE: (-0.1, 0.1),
    ACCEL_SCALE: (-0.1, 0.1),
    WHEEL_SCALE: (0.8, 1.2),
    TRACK: (0.5, 4.0),
    VEER: (-0.5, 0.5),
    MOUNT_PITCH: (-0.1, 0.1),
    LATENCY: (-0.3, 0.6),
}
_LOW, _HIGH = np.array([_LIMITS.get(index, (-np.inf, np.inf)) for index in range(SIZE)]).T


class State:
    """`values` is laid out as the error is. Its attitude part is unused: that is `orientation`."""

    def __init__(self, settings: EskfSettings) -> None:
        self.values: list[float] = [0.0] * SIZE
        self.values[WHEEL_SCALE] = self.values[TRACK] = 1.0
        self.orientation: Quaternion = geometry.IDENTITY
        deviations = np.full(SIZE, 1e-4)
        deviations[GYRO_BIAS : GYRO_BIAS + 3] = settings.gyro_bias_uncertainty
        deviations[ACCEL_BIAS : ACCEL_BIAS + 3] = settings.accel_bias_uncertainty
        deviations[ACCEL_BIAS + 2] *= 5  # upwards, a scale error times gravity adds to it
        deviations[LEVER : LEVER + 3] = settings.imu_position_uncertainty
        deviations[MOUNT_PITCH] = settings.imu_pitch_uncertainty
        deviations[GYRO_SCALE] = settings.gyro_scale_uncertainty
        deviations[ACCEL_SCALE] = settings.accel_scale_uncertainty
        deviations[WHEEL_SCALE] = settings.wheel_scale_uncertainty
        deviations[TRACK] = settings.wheel_track_uncertainty
        deviations[VEER] = settings.wheel_veer_uncertainty
        deviations[LATENCY] = settings.wheel_latency_uncertainty
        self.covariance: Array = np.diag(deviations**2)

    def vector(self, first: int) -> Vector:
        x, y, z = self.values[first : first + 3]
        return (x, y, z)

    @property
    def pose(self) -> Pose2:
        return Pose2(self.values[X], self.values[Y], geometry.yaw_of(self.orientation))

    def deviation(self, index: int) -> float:
        return float(max(self.covariance[index, index], 0.0) ** 0.5)

    @property
    def base_orientation(self) -> Quaternion:
        mount = geometry.from_rotation_vector(0.0, -self.values[MOUNT_PITCH], 0.0)
        return geometry.multiply(self.orientation, mount)

    def correct(self, error: Array) -> None:
        turn = geometry.from_rotation_vector(*error[ATTITUDE].tolist())
        self.orientation = geometry.normalised(geometry.multiply(turn, self.orientation))
        self.values = np.minimum(np.maximum(error + self.values, _LOW), _HIGH).tolist()

    def forget_drift(self) -> None:
        """Take the pose as exact. North stays as uncertain as it was against the heading."""
        covariance = self.covariance
        covariance[NORTH, :] -= covariance[YAW, :]
        covariance[:, NORTH] -= covariance[:, YAW]
        for index in (X, Y, YAW):
            self.restart(index, 1e-4)

    def restart(self, index: int, deviation: float, value: float | None = None) -> None:
        """Forget what was known of one state."""
        self.covariance[index, :] = self.covariance[:, index] = 0.0
        self.covariance[index, index] = deviation**2
        if value is not None:
            self.values[index] = value

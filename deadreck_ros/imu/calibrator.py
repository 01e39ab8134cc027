"""The imu_calibrator stage: any IMU, brought into the base frame."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    UNKNOWN_VARIANCE,
    CalibratedField,
    CalibratedImu,
    Imu,
    Inclination,
    MagneticField,
    WheelMotion,
)
from deadreck_ros.core.stage import Given, Stage


class ImuCalibrator(Stage):
    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._guess: Mount | None = None
        self._orientation: Quaternion | None = None
        self._t = 0.0

    def on_imu(self, imu: Imu) -> Given:
        if not (math.hypot(*imu.rate) < 40 and math.hypot(*imu.force) < 200):
            return ()
        mount = self.mounts.find(imu.frame)
        force_variance = 1e-3 if mount else UNKNOWN_VARIANCE
        if self._guess is None:
            roll, pitch = geometry.tilt_from_gravity(imu.force)
            self._guess = Mount(rotation=geometry.from_euler(roll, pitch, 0.0))
        rotation = (mount or self._guess).rotation
        rate, force = geometry.rotate(rotation, imu.rate), geometry.rotate(rotation, imu.force)
        if self._orientation is None:
            self._orientation = geometry.from_euler(*geometry.tilt_from_gravity(force), 0.0)
        else:
            dt = min(imu.t - self._t, 0.2)
            up = geometry.rotate(geometry.conjugate(self._orientation), (0.0, 0.0, 1.0))
            error = geometry.cross(force, up)
            turn = ((w + 0.03 * e) * dt for w, e in zip(rate, error, strict=True))
            step = geometry.from_rotation_vector(*turn)
            self._orientation = geometry.normalised(geometry.multiply(self._orientation, step))
        self._t = imu.t
        return (CalibratedImu(imu.t, rate, force, self._orientation, 1e-5, force_variance),)

    def on_mag(self, mag: MagneticField) -> Given:
        mount = self.mounts.find(mag.frame)
        if mount is None:
            return ()
        return (CalibratedField(mag.t, geometry.rotate(mount.rotation, mag.field)),)

    def on_inclinometer(self, inclination: Inclination) -> Given:
        return ()

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        return ()

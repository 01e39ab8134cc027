"""Whether a gyro reads in degrees, and whether the IMU is the way up that its mount says."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import CalibratedImu, Imu

LOOKED_AT = 5  # samples of each batch
MAX_YAW_RATE = 8.0  # rad/s; no robot on wheels keeps this up
MAX_TILT_RATE = 4.0  # rad/s; at this, gravity would swing round within a batch
STEADY = 0.97  # the mean force's size over the mean of the sizes
MIN_BATCHES = 3
MAX_TILT = math.radians(60)
TILTED_BATCHES = 6


class GyroCheck:
    def __init__(self, scale: Sequence[float], health: Health) -> None:
        self.up_axis = 2  # of the IMU's own
        self._scale = scale
        self._health = health
        self._too_fast = 0.0
        self._tilted = 0

    @property
    def reads_degrees(self) -> bool:
        return self._too_fast >= MIN_BATCHES

    def hear(self, imus: Sequence[Imu], has_wheels: bool) -> None:
        some = imus[:: len(imus) // LOOKED_AT or 1]
        x, y, z = _mean([imu.rate for imu in some])
        rate = (x * self._scale[0], y * self._scale[1], z * self._scale[2])
        force = _mean([imu.force for imu in some])
        size = math.hypot(*force)
        self.up_axis = max(range(3), key=lambda axis: abs(force[axis]))
        if has_wheels:
            # By the median, which a spike does not reach.
            middle = sorted(math.hypot(*imu.rate) for imu in some)[len(some) // 2]
            is_too_fast = min(math.hypot(*rate), middle * max(map(abs, self._scale))) > MAX_YAW_RATE
        else:
            is_steady = size * len(some) > STEADY * sum(math.hypot(*imu.force) for imu in some)
            is_too_fast = (
                is_steady and math.hypot(*geometry.cross(rate, force)) > MAX_TILT_RATE * size
            )
        if not self.reads_degrees:  # a unit does not change, so the verdict stays
            self._too_fast = 0.98 * self._too_fast + 1.1 * is_too_fast

    def hear_calibrated(self, imu: CalibratedImu, has_wheels: bool) -> None:
        x, y, z = imu.force
        tilt = math.atan2(math.hypot(x, y), z)
        is_tilted = has_wheels and tilt > MAX_TILT and math.hypot(x, y, z) < 1.5 * GRAVITY
        self._tilted = self._tilted + 1 if is_tilted else 0
        if self._tilted >= TILTED_BATCHES:
            self._health.error(
                "imu mount",
                f"by the IMU's mount the robot is tilted {math.degrees(tilt):.0f} degrees; unless "
                "it has fallen over, mend the mount in tf, or set imu_mount (at rest an "
                "accelerometer must read +9.8 upwards)",
            )
        else:
            self._health.clear("imu mount")


def _mean(vectors: Sequence[Vector]) -> Vector:
    x, y, z = map(sum, zip(*vectors, strict=True))
    return (x / len(vectors), y / len(vectors), z / len(vectors))

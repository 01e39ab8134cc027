"""Whether a gyro reads in degrees or stands still, and whether the IMU is the right way up."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.checks.fault import IMU, Fault
from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, Vector
from deadreck_ros.core.samples import CalibratedImu, Imu

LOOKED_AT = 5  # samples of each batch
MAX_YAW_RATE = 8.0  # rad/s; no robot on wheels keeps this up
MAX_TILT_RATE = 4.0  # rad/s; at this, gravity would swing round within a batch
STEADY = 0.97  # the mean force's size over the mean of the sizes
MIN_BATCHES = 3
MAX_TILT = math.radians(60)
MAX_FIRST_TILT = math.radians(38)  # of a robot that has not been seen upright
TILTED_BATCHES, FIRST_BATCHES = 6, 2


class GyroCheck:
    def __init__(self, scale: Sequence[float]) -> None:
        self.up_axis = 2  # of the IMU's own
        self._scale = scale
        self._too_fast = 0.0
        self._tilt = 0.0
        self._tilted = self._upright = self._unused = 0  # batches
        self._has_stood = False
        self._reading = math.nan  # about the vertical
        self._changed_at = self._used_at = -math.inf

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
        reading, self._reading = self._reading, imus[-1].rate[self.up_axis]
        if any(imu.rate[self.up_axis] != reading for imu in imus):
            self._changed_at, self._unused = self._used_at, 0
        else:
            self._unused += 1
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

    def hear_calibrated(self, imus: Sequence[CalibratedImu], has_wheels: bool) -> None:
        x, y, z = _mean([imu.force for imu in imus[:: len(imus) // LOOKED_AT or 1]])
        self._tilt = math.atan2(math.hypot(x, y), z)
        if self._tilt < (MAX_TILT if self._has_stood else MAX_FIRST_TILT):
            self._upright += 1
            self._has_stood |= self._upright >= (TILTED_BATCHES if self._tilted else FIRST_BATCHES)
            self._tilted = 0 if self._has_stood or self._tilted < FIRST_BATCHES else self._tilted
        elif has_wheels and math.hypot(x, y, z) < 1.5 * GRAVITY:
            self._upright, self._tilted = 0, self._tilted + 1
        self._unused, self._used_at = 0, imus[-1].t

    def fault(self) -> Fault | None:
        if self._unused > 1 and self._used_at > -math.inf:  # imu_calibrator says why
            return Fault("", IMU, self._changed_at)
        if self._tilted < (TILTED_BATCHES if self._has_stood else FIRST_BATCHES):
            return None
        return Fault(
            f"by the IMU's mount the robot is tilted {math.degrees(self._tilt):.0f} degrees",
            # One that has stood upright may have fallen over, and then its IMU is right.
            () if self._has_stood else IMU,
            remedy="unless it has fallen over, mend the mount in tf, or set imu_mount (at rest an "
            "accelerometer must read +9.8 upwards)",
        )


def _mean(vectors: Sequence[Vector]) -> Vector:
    x, y, z = map(sum, zip(*vectors, strict=True))
    return (x / len(vectors), y / len(vectors), z / len(vectors))

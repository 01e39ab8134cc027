"""The faults that an IMU shows by itself: impossible rates, and gravity from the wrong side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median

from deadreck_ros.core import geometry
from deadreck_ros.core.cusum import Cusum
from deadreck_ros.core.geometry import GRAVITY, Vector
from deadreck_ros.core.samples import CalibratedImu, Imu

LOOKED_AT = 5  # samples of each batch
MAX_YAW_RATE = 8.0  # rad/s; no robot on wheels keeps this up
MAX_TILT_RATE = 4.0  # rad/s; at this, gravity would swing round within a batch
STEADY = 0.97  # the mean force's size over the mean of the sizes
MAX_TILT = math.radians(60)
MAX_FIRST_TILT = math.radians(38)  # of a robot that has not been seen upright
BATCHES = 6  # that prove a fault; half as many from the start


class ImuCheck:
    def __init__(self, scale: Sequence[float]) -> None:
        self.up_axis = 2  # of the IMU's own
        self.tilt = 0.0
        self.too_fast, self.tilted = Cusum(BATCHES / 2), Cusum(BATCHES)
        self.tilted.add(-math.inf, BATCHES - 2)
        self._scale = scale

    @property
    def has_stood(self) -> bool:
        return self.tilted.onset > -math.inf

    def add(self, imus: Sequence[Imu], has_wheels: bool) -> None:
        some = imus[:: len(imus) // LOOKED_AT or 1]
        force = _mean([imu.force for imu in some])
        self.up_axis = max(range(3), key=lambda axis: abs(force[axis]))
        # The median, which a spike does not reach.
        x, y, z = (median(imu.rate[i] for imu in some) * self._scale[i] for i in range(3))
        if has_wheels:
            is_too_fast = math.hypot(x, y, z) > MAX_YAW_RATE
        else:
            size = math.hypot(*force)
            is_steady = size * len(some) > STEADY * sum(math.hypot(*imu.force) for imu in some)
            tilt_rate = math.hypot(*geometry.cross((x, y, z), force))
            is_too_fast = is_steady and tilt_rate > MAX_TILT_RATE * size
        if not self.too_fast.is_raised:  # a unit does not change, so the verdict stays
            self.too_fast.add(imus[-1].t, 1.1 if is_too_fast else -0.03)

    def add_calibrated(self, imus: Sequence[CalibratedImu], has_wheels: bool) -> None:
        x, y, z = _mean([imu.force for imu in imus[:: len(imus) // LOOKED_AT or 1]])
        tilt = math.atan2(math.hypot(x, y), z)
        if tilt < (MAX_TILT if self.has_stood else MAX_FIRST_TILT):
            self.tilted.add(imus[-1].t, -2.0)
        elif has_wheels and math.hypot(x, y, z) < 1.5 * GRAVITY:
            self.tilt = tilt
            self.tilted.add(imus[-1].t, 1.0)


def _mean(vectors: Sequence[Vector]) -> Vector:
    x, y, z = map(sum, zip(*vectors, strict=True))
    return (x / len(vectors), y / len(vectors), z / len(vectors))

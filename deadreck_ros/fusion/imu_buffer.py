"""The IMU's recent past as running integrals, so that any interval costs one look-up."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion, Vector
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu
from deadreck_ros.core.totals import Six, Totals, gain

SPAN = 8.0  # s that are kept
MAX_GAP = 0.5  # s; nothing is integrated across a longer one


class ImuSpan(NamedTuple):
    """The IMU over one step."""

    duration: float
    halves: tuple[Six, Six]  # the integrals of the three rates and forces
    rate: Vector  # the mean
    orientation: Quaternion  # by the attitude filter
    removed_bias: Vector
    has_force: bool


class ImuBuffer(Totals):
    """Totals of the three rates and the three forces."""

    def __init__(self) -> None:
        super().__init__(SPAN)
        self.latest: CalibratedImu | None = None
        self.first_bias: Vector | None = None  # that imu_calibrator removed
        self.removed_bias = geometry.ZERO  # beyond that; put back, as the filter has its own
        self.rate = geometry.ZERO  # the latest

    def set_bias(self, bias: Vector) -> None:
        x, y, z = self.first_bias = self.first_bias or bias
        self.removed_bias = (bias[0] - x, bias[1] - y, bias[2] - z)

    def add_sample(self, imu: CalibratedImu) -> None:
        t, (p, q, r), (x, y, z) = imu.t, imu.rate, imu.force
        half, (bx, by, bz) = (t - self.end) / 2, self.removed_bias
        p, q, r = rate = (p + bx, q + by, r + bz)
        if self.latest is None or 2 * half > MAX_GAP:
            self.restart(t)
        elif half > 0:
            (p0, q0, r0), (x0, y0, z0) = self.rate, self.latest.force
            roll, pitch, yaw = (p0 + p) * half, (q0 + q) * half, (r0 + r) * half
            x, y, z = (x0 + x) * half, (y0 + y) * half, (z0 + z) * half
            self.add(self.end, t, (roll, pitch, yaw, x, y, z))
        else:
            return
        self.latest, self.rate = imu, rate

    def span(self, start: float, end: float) -> ImuSpan | None:
        """None unless the IMU covers all of it."""
        if self.latest is None or not (start < end and self.covers(start, end)):
            return None
        first, middle, last = self.at(start), self.at((start + end) / 2), self.at(end)
        early, late = gain(first, middle), gain(middle, last)
        duration = end - start
        p, q, r = early[0] + late[0], early[1] + late[1], early[2] + late[2]
        has_force = self.latest.force_variance < UNKNOWN_VARIANCE
        known = (self.latest.orientation, self.removed_bias, has_force)
        return ImuSpan(duration, (early, late), (p / duration, q / duration, r / duration), *known)

"""The IMU's recent past as running integrals, so that any interval costs one look-up."""

from __future__ import annotations

import math
from bisect import bisect_left
from operator import sub
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion, Vector
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu

SPAN = 8.0  # s that are kept
MAX_GAP = 0.5  # s; nothing is integrated across a longer one


class ImuSpan(NamedTuple):
    """The IMU over one step."""

    duration: float
    halves: tuple[list[float], list[float]]  # the integrals of the three rates and forces
    rate: Vector  # the mean
    orientation: Quaternion  # by the attitude filter
    removed_bias: Vector
    has_force: bool


class ImuBuffer:
    def __init__(self) -> None:
        self.latest: CalibratedImu | None = None
        self.first_bias: Vector | None = None  # that imu_calibrator removed
        self.removed_bias = geometry.ZERO  # beyond that; put back, as the filter has its own
        self.start = math.inf  # of the unbroken run that ends at `end`
        self.end = -math.inf
        self.rate = geometry.ZERO  # the latest
        self._times: list[float] = []
        self._integrals: list[tuple[float, ...]] = []

    def set_bias(self, bias: Vector) -> None:
        x, y, z = self.first_bias = self.first_bias or bias
        self.removed_bias = (bias[0] - x, bias[1] - y, bias[2] - z)

    def add(self, imu: CalibratedImu) -> None:
        t, (p, q, r), (x, y, z) = imu[:3]
        dt, last, (bx, by, bz) = t - self.end, self.latest, self.removed_bias
        p, q, r = rate = (p + bx, q + by, r + bz)
        if last is None or dt > MAX_GAP:
            self.start = t
            self._times, self._integrals = [t], [(0.0,) * 6]
        elif dt > 0:
            (p0, q0, r0), (x0, y0, z0) = self.rate, last.force
            (a, b, c, d, e, f), half = self._integrals[-1], dt / 2
            self._times.append(t)
            self._integrals.append(
                (
                    a + (p0 + p) * half,
                    b + (q0 + q) * half,
                    c + (r0 + r) * half,
                    d + (x0 + x) * half,
                    e + (y0 + y) * half,
                    f + (z0 + z) * half,
                )
            )
            if t - self.start > 2 * SPAN:
                stale = bisect_left(self._times, t - SPAN) - 1
                del self._times[:stale], self._integrals[:stale]
                self.start = self._times[0]
        else:
            return
        self.latest, self.end, self.rate = imu, t, rate

    def span(self, start: float, end: float) -> ImuSpan | None:
        """None unless the IMU covers all of it."""
        if self.latest is None or not self.start <= start < end <= self.end:
            return None
        first, middle, last = self.at(start), self.at((start + end) / 2), self.at(end)
        early, late = list(map(sub, middle, first)), list(map(sub, last, middle))
        duration = end - start
        p, q, r = early[0] + late[0], early[1] + late[1], early[2] + late[2]
        has_force = self.latest.force_variance < UNKNOWN_VARIANCE
        known = (self.latest.orientation, self.removed_bias, has_force)
        return ImuSpan(duration, (early, late), (p / duration, q / duration, r / duration), *known)

    def at(self, t: float) -> tuple[float, ...]:
        """The integrals up to a time between `start` and `end`."""
        times, rows = self._times, self._integrals
        if t >= times[-1]:
            return rows[-1]
        after = bisect_left(times, t, 1)
        if times[after] - t < 1e-5:
            return rows[after]
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        (p, q, r, x, y, z), (p1, q1, r1, x1, y1, z1) = rows[after - 1], rows[after]
        rates = (p + share * (p1 - p), q + share * (q1 - q), r + share * (r1 - r))
        return (*rates, x + share * (x1 - x), y + share * (y1 - y), z + share * (z1 - z))

    def yaw_at(self, t: float) -> float:
        """The same for the yaw rate alone, which goes on beyond the end."""
        times, rows = self._times, self._integrals
        if t >= times[-1] or len(times) < 2:
            return rows[-1][2] + (t - times[-1]) * self.rate[2]
        after = bisect_left(times, t, 1)
        share = (times[after] - t) / (times[after] - times[after - 1])
        return rows[after][2] + share * (rows[after - 1][2] - rows[after][2])

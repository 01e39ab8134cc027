"""The IMU's recent past as running integrals, so that any interval costs one look-up."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Vector
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu

SPAN = 8.0  # s that are kept
MAX_GAP = 0.5  # s; nothing is integrated across a longer one


class ImuMean(NamedTuple):
    """Means over an interval. The noises are the squares of densities."""

    rate: Vector
    force: Vector
    rate_noise: float  # in roll and pitch
    yaw_rate_noise: float
    force_noise: float  # if all of its roughness were noise
    white_force_noise: float  # the part of that which alternates from sample to sample


class ImuBuffer:
    def __init__(self) -> None:
        self.latest: CalibratedImu | None = None
        self.removed_bias = geometry.ZERO  # put back, since the filter has a bias of its own
        self.start = math.inf  # of the unbroken run that ends at `end`
        self.end = -math.inf
        self.rate = geometry.ZERO  # the latest
        self._force_step = geometry.ZERO
        self._times: list[float] = []
        self._integrals: list[tuple[float, ...]] = []

    @property
    def has_force(self) -> bool:
        return self.latest is not None and self.latest.force_variance < UNKNOWN_VARIANCE

    def add(self, imu: CalibratedImu) -> None:
        dt, last = imu.t - self.end, self.latest
        bias = self.removed_bias
        p, q, r = rate = (imu.rate[0] + bias[0], imu.rate[1] + bias[1], imu.rate[2] + bias[2])
        if last is None or dt > MAX_GAP:
            self.start = imu.t
            self._times, self._integrals = [imu.t], [(0.0,) * 10]
        else:
            (p0, q0, r0), (x0, y0, z0), (x, y, z) = self.rate, last.force, imu.force
            total, half = self._integrals[-1], dt / 2
            # White noise of density N makes neighbours differ by 2 N^2 / dt, in the mean square.
            # Successive differences then have a product of -N^2 / dt; true motion is smoother.
            roughness = dt * half
            dx, dy, dz = x - x0, y - y0, z - z0
            (ex, ey, ez), self._force_step = self._force_step, (dx, dy, dz)
            self._times.append(imu.t)
            self._integrals.append(
                (
                    total[0] + (p0 + p) * half,
                    total[1] + (q0 + q) * half,
                    total[2] + (r0 + r) * half,
                    total[3] + (x0 + x) * half,
                    total[4] + (y0 + y) * half,
                    total[5] + (z0 + z) * half,
                    total[6] + ((p - p0) ** 2 + (q - q0) ** 2) / 2 * roughness,
                    total[7] + (r - r0) ** 2 * roughness,
                    total[8] + (dx * dx + dy * dy) / 2 * roughness,
                    total[9] - (dx * ex + dy * ey + dz * ez) / 3 * dt * dt,
                )
            )
            if imu.t - self.start > 2 * SPAN:
                stale = bisect_left(self._times, imu.t - SPAN) - 1
                del self._times[:stale], self._integrals[:stale]
                self.start = self._times[0]
        self.latest, self.end, self.rate = imu, imu.t, rate

    def covers(self, start: float, end: float) -> bool:
        return self.start <= start < end <= self.end

    def mean(self, start: float, end: float) -> ImuMean:
        (i, a), (j, b) = self._locate(start), self._locate(end)
        rows, per_second = self._integrals, 1 / (end - start)
        m = [
            (c + b * (d - c) - e - a * (f - e)) * per_second
            for c, d, e, f in zip(rows[j - 1], rows[j], rows[i - 1], rows[i], strict=True)
        ]
        return ImuMean((m[0], m[1], m[2]), (m[3], m[4], m[5]), *m[6:])

    def angles(self, start: float, end: float) -> Vector:
        """The integral of the rates, bias included."""
        (i, a), (j, b) = self._locate(start), self._locate(end)
        c, d, e, f = self._integrals[j - 1], self._integrals[j], *self._integrals[i - 1 : i + 1]
        return (
            c[0] + b * (d[0] - c[0]) - e[0] - a * (f[0] - e[0]),
            c[1] + b * (d[1] - c[1]) - e[1] - a * (f[1] - e[1]),
            c[2] + b * (d[2] - c[2]) - e[2] - a * (f[2] - e[2]),
        )

    def _locate(self, t: float) -> tuple[int, float]:
        times = self._times
        after = bisect_left(times, t, 1, len(times) - 1)
        return after, (t - times[after - 1]) / (times[after] - times[after - 1])

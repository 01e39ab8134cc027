"""Imu messages that hold only the rates, or only the accelerations."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import IDENTITY, ZERO
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Imu

MAX_AGE = 0.5  # s; of a half that still goes with the other
NO_GYRO_SAMPLES = 20


class ImuJoiner:
    """Gives one whole sample for each reading of the gyro, with the latest force or else ZERO.

    A driver marks a missing half by a variance of -1, as it should, or leaves it at zero or NaN.
    Where there is no gyro, an orientation stands in for it.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._force: Imu | None = None  # the latest that came alone
        self._rate_alone_at = -math.inf
        self._period = 0.0
        self._force_follows = False  # hard on the rates
        self._held: Imu | None = None
        self._without_rate = 0  # in a row
        self._has_gyro = self._has_turned = False

    def join(self, imu: Imu) -> Imu | None:
        if self._is_orientation(imu):
            self._health.clear("no gyro")
            return imu._replace(force=ZERO, force_variance=0.0) if imu.force_variance < 0 else imu
        # A gyro at rest may read exactly zero, so that marks nothing unless halves are about.
        is_split = abs(imu.t - self._rate_alone_at) < MAX_AGE
        has_force = imu.force_variance >= 0 and math.hypot(*imu.force) > 0
        if imu.rate_variance < 0 or (is_split and has_force and not math.hypot(*imu.rate) > 0):
            self._force = imu if has_force else None
            self._force_follows = 0 <= imu.t - self._rate_alone_at < self._period / 3
            self._count_missing_rate(imu.t)
            rates, self._held = self._held, None
            return rates and self._completed(rates)
        if self._without_rate:
            self._without_rate = 0
            self._health.clear("no gyro")
        if has_force:
            return imu
        self._period, self._rate_alone_at = min(imu.t - self._rate_alone_at, MAX_AGE), imu.t
        if self._force_follows and self._held is None:  # the force before would be a period old
            self._held = imu
            return None
        self._held, self._force_follows = None, False
        return self._completed(imu)

    def _is_orientation(self, imu: Imu) -> bool:
        """A driver that has no orientation may still send the identity."""
        self._has_gyro |= imu.rate_variance >= 0 and math.hypot(*imu.rate) > 0
        if self._has_gyro or imu.orientation is None:
            return False
        self._has_turned |= imu.orientation != IDENTITY
        return self._has_turned

    def _completed(self, imu: Imu) -> Imu:
        other = self._force
        if other and abs(imu.t - other.t) < MAX_AGE:
            return imu._replace(force=other.force, force_variance=other.force_variance)
        return imu._replace(force=ZERO, force_variance=0.0) if imu.force_variance < 0 else imu

    def _count_missing_rate(self, t: float) -> None:
        self._without_rate += 1
        if self._without_rate >= NO_GYRO_SAMPLES and abs(t - self._rate_alone_at) > MAX_AGE:
            self._health.warn(
                "no gyro",
                "the IMU gives no angular velocity, so it is not used; if its gyro has a topic of "
                "its own, remap that to the same topic",
            )

"""Rates for an IMU that gives only an orientation."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import IDENTITY, ZERO, Quaternion, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Imu, OutsideMotion
from deadreck_ros.imu.vectors import dot, plus

SMOOTHING = 0.04  # s over which a step is spread, as the angles may be coarse or repeated
SETTLING = 3 * SMOOTHING  # s in which the first orientation's noise would pass for a rate
MAX_GAP = 0.5  # s; across a longer one, the wheels tell the turn
MAX_REPEATING = 0.25  # s for which a sensor that turns may repeat its orientation
LEAST_JUMP = math.radians(1.5)
LEAST_RATE = 1e-6  # rad/s
CLEAR_TURN = 0.1  # rad, by which a gyro that read zero at rest would have spoken


class OrientationRates:
    """Rates in the sensor's axes, whose integral follows its orientation but for any jumps."""

    def __init__(self) -> None:
        self.turned = 0.0  # by all steps, in any direction
        self._t = self._changed_at = -math.inf
        self._first_at = math.inf
        self._orientation = IDENTITY
        self._rate = self._step = self._jump = self._withheld = ZERO
        self._owed = ZERO  # the rotation that the rates have yet to make

    def add(self, t: float, orientation: Quaternion) -> Vector:
        dt, before = t - self._t, self._orientation
        self._t, self._orientation, self._first_at = t, orientation, min(self._first_at, t)
        if not 0 < dt <= MAX_GAP:
            self._rate = self._owed = ZERO
            return ZERO
        if orientation != before:
            step = _rotation_vector(geometry.multiply(geometry.conjugate(before), orientation))
            self._owed = plus(self._owed, self._without_jump(step, dt))
            self.turned += math.hypot(*step)
        # By the trapezoid rule, as the filter integrates, so that uneven stamps lose no turn.
        owed = plus(self._owed, self._rate, -dt / 2)
        rate = plus(ZERO, owed, 1 / (max(SMOOTHING, dt / 2) + dt / 2))
        self._rate = rate if math.hypot(*rate) > LEAST_RATE else ZERO
        self._owed = plus(owed, self._rate, -dt / 2)
        return self._rate if t - self._first_at > SETTLING else ZERO

    def _without_jump(self, step: Vector, dt: float) -> Vector:
        """A step far beyond the one before is withheld. It was a turn if the next goes on so."""
        is_turning = self._t - self._changed_at < MAX_REPEATING
        self._changed_at, jump, self._jump = self._t, self._jump, ZERO
        usual = max(math.hypot(*self._step), math.hypot(*self._rate) * dt)
        if 1 / 2 < dot(step, jump) / (dot(jump, jump) or 1.0) < 4:
            self._step = step
            return plus(step, self._withheld)
        if math.hypot(*step) < LEAST_JUMP + 2 * usual:
            self._step = step
            return step
        expected = self._step if is_turning else ZERO
        self._jump, self._withheld = step, plus(step, expected, -1.0)
        return expected


class RateFiller:
    """Fills in the rates of each IMU from its orientation, until it gives a rate of its own."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._rates: dict[str, OrientationRates] = {}
        self._with_gyro: set[str] = set()

    def fill_first(self, imu: Imu) -> Imu:
        own = imu.rate if imu.rate_variance >= 0 else ZERO
        rate = self._rate("the IMU", imu.t, own, imu.orientation)
        if rate is None:
            return imu
        return imu._replace(rate=rate, rate_variance=0.0, is_rate_derived=True)

    def fill_further(self, motion: OutsideMotion) -> OutsideMotion:
        if not motion.is_gyro or motion.is_lost:
            return motion
        rate = self._rate(motion.source, motion.t, motion.rate, motion.orientation)
        return motion._replace(rate=rate or motion.rate, orientation=IDENTITY)

    def _rate(
        self, name: str, t: float, own: Vector, orientation: Quaternion | None
    ) -> Vector | None:
        if math.hypot(*own) > 0:
            self._with_gyro.add(name)
            if self._rates.pop(name, None):
                self._health.clear(f"{name} orientation")
        if name in self._with_gyro or orientation is None:
            return None
        rates = self._rates.setdefault(name, OrientationRates())
        rate = rates.add(t, orientation)
        if rates.turned > CLEAR_TURN:
            self._health.note(
                f"{name} orientation",
                f"{name} gives no angular velocity, so its turns are taken from its orientation",
            )
        return rate


def _rotation_vector(q: Quaternion) -> Vector:
    """The short way round, as q and -q are one rotation."""
    size = math.hypot(*q[:3])
    angle = math.copysign(2 * math.atan2(size, abs(q[3])), q[3])
    return plus(ZERO, q[:3], angle / size) if size else ZERO

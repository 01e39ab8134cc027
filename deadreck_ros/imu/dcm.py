"""The direction cosine matrix filter of Wang et al., section 2."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, ZERO, Quaternion, Vector, cross
from deadreck_ros.imu.attitude import AttitudeFilter
from deadreck_ros.imu.compass import heading_error
from deadreck_ros.imu.settings import AttitudeSettings
from deadreck_ros.imu.vectors import dot, levelled, plus, unit

FIELD_LIFE = 1.0  # s for which a compass reading goes on correcting the yaw


class DcmFilter(AttitudeFilter):
    """Integrates the gyro, with PI feedback from gravity and the compass against drift."""

    def __init__(
        self, orientation: Quaternion, declination: float, settings: AttitudeSettings
    ) -> None:
        self.orientation = orientation
        self._rows = geometry.to_matrix(orientation)  # east, north and up in the base's axes
        self._declination = declination
        self._settings = settings
        self._integral = ZERO
        self._yaw_error = 0.0
        self._field_age = math.inf

    def advance(self, dt: float, rate: Vector, force: Vector, wheels: complex | None) -> None:
        east, north, up = self._rows
        error = plus(ZERO, cross(force, up), 1 / GRAVITY)
        self._field_age += dt
        if self._field_age < FIELD_LIFE:
            error = plus(error, up, self._yaw_error)
        self._integral = plus(self._integral, error, self._settings.dcm_integral_gain * dt)
        correction = plus(self._integral, error, self._settings.dcm_proportional_gain)
        rate = plus(rate, correction)  # eq. 4
        east = plus(east, cross(east, rate), dt)  # eqs. 3 and 5
        north = plus(north, cross(north, rate), dt)
        # Eq. 5 is a rotation only to first order, so the rows are made orthonormal again.
        skew = dot(east, north) / 2
        east, north = unit(plus(east, north, -skew)), unit(plus(north, east, -skew))
        up = unit(cross(east, north))
        self._rows = (east, cross(up, east), up)
        self.orientation = _quaternion(self._rows)

    def add_field(self, field: Vector, age: float) -> None:
        self._yaw_error = heading_error(geometry.rotate(self.orientation, field), self._declination)
        if self._field_age == math.inf:  # the initial alignment (Cho et al., eqs. 4-5)
            turn = geometry.from_yaw(self._yaw_error)
            self.orientation = geometry.multiply(turn, self.orientation)
            self._rows, self._yaw_error = geometry.to_matrix(self.orientation), 0.0
        self._field_age, self.trusts_field = 0.0, True

    def add_rest(self, change: Vector, rate: Vector, variance: float) -> None:
        self._integral = ZERO  # the bias that it stood for has been measured and removed


def _quaternion(rows: tuple[Vector, Vector, Vector]) -> Quaternion:
    """Tilt from the last row, and then yaw from where the tilted frame's x axis points."""
    tilt = levelled(rows[2])
    ahead = geometry.to_matrix(tilt)[0]
    yaw = math.atan2(dot(rows[1], ahead), dot(rows[0], ahead))
    return geometry.multiply(geometry.from_yaw(yaw), tilt)

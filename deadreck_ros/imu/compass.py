"""The compass: iron, signs of life, and telling the earth's field from a disturbed one."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import ZERO, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import MagneticField
from deadreck_ros.imu.settings import CompassSettings
from deadreck_ros.imu.vectors import dot, plus

MAX_FIELD = 1e9  # in any unit that a driver might use
DEAD_TIME = 2.0  # s without a new reading

TOLERANCE = 0.1  # of the field's strength
SETTLING_TIME = 1.0  # s for which a field must look right again
FOLLOWING_TIME = 30.0  # s; the reference follows slow changes
ADOPTION_TIME = 20.0  # s of motion in another steady field, after which it is the earth's


def heading_error(field: Vector, declination: float) -> float:
    """The yaw to add for a field in world axes to point to magnetic north (Cho et al., eq. 5)."""
    return geometry.wrap(math.atan2(field[0], field[1]) - declination)


class Compass:
    """Removes hard and soft iron from the readings of a compass that is alive."""

    def __init__(self, settings: CompassSettings, health: Health) -> None:
        matrix = np.reshape(settings.compass_soft_iron, (3, 3))
        if abs(np.linalg.det(matrix)) < 1e-3:
            raise ParameterError(
                "compass_soft_iron flattens the field; give the matrix that `deadreck calibrate "
                "compass` finds, or leave it out"
            )
        self._rows: list[Vector] = [(x, y, z) for x, y, z in matrix.tolist()]
        x, y, z = settings.compass_hard_iron
        self._offset = (x, y, z)
        self._health = health
        self._last = ZERO
        self._changed_at: float | None = None

    def correct(self, mag: MagneticField) -> Vector | None:
        is_sound = 0 < math.hypot(*mag.field) < MAX_FIELD
        if self._changed_at is None or (is_sound and mag.field != self._last):
            self._last, self._changed_at = mag.field, mag.t
            self._health.clear("compass")
        if mag.t - self._changed_at > DEAD_TIME:
            self._health.warn(
                "compass",
                f"the compass {'repeats one reading' if is_sound else 'gives only zeros or NaN'}, "
                'so it is not used; mend its driver, or set mag_topic to ""',
            )
            return None
        if not is_sound:
            return None
        field = plus(mag.field, self._offset, -1.0)
        x, y, z = self._rows
        return (dot(x, field), dot(y, field), dot(z, field))


class FieldJudge:
    """The earth's field keeps its horizontal and vertical parts, however the robot moves."""

    def __init__(self) -> None:
        self.is_new = False  # the last field heard has just become the reference
        self.misfit = 0.0  # its distance from the reference, as a share of the horizontal part
        self._reference = self._candidate = 0j  # horizontal + j vertical
        self._reference_time = self._candidate_time = 0.0
        self._good_time = SETTLING_TIME

    def trusts(self, field: Vector, dt: float, is_moving: bool) -> bool:
        """Judge the mean field of the last dt seconds, in world axes."""
        shape = complex(math.hypot(field[0], field[1]), field[2])
        if abs(shape - self._candidate) < TOLERANCE * abs(self._candidate):
            self._candidate += min(dt / SETTLING_TIME / 5, 1.0) * (shape - self._candidate)
            self._candidate_time += dt * is_moving
        else:
            self._candidate, self._candidate_time = shape, 0.0
        fits = abs(shape - self._reference) < TOLERANCE * abs(self._reference)
        # A reference that was seen only briefly is given up as quickly.
        is_outlasted = self._candidate_time >= min(ADOPTION_TIME, self._reference_time)
        self.is_new = not fits and is_outlasted
        if self.is_new:
            self._reference, self._reference_time = self._candidate, self._candidate_time
            self._good_time = SETTLING_TIME
        elif not fits:
            self._good_time = 0.0
            return False
        self._good_time += dt
        if self._good_time < SETTLING_TIME or shape.real <= TOLERANCE * abs(shape):
            return False
        self.misfit = abs(shape - self._reference) / shape.real
        self._reference_time += dt
        share = min(dt / min(self._reference_time, FOLLOWING_TIME), 1.0)
        self._reference += share * (shape - self._reference)
        return True

"""The compass: iron, signs of life, and telling the earth's field from a disturbed one."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import ZERO, Quaternion, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import MagneticField
from deadreck_ros.imu.settings import CompassSettings
from deadreck_ros.imu.vectors import dot, plus, towards, vector

MAX_FIELD = 1e9  # in any unit that a driver might use
DEAD_TIME = 2.0  # s without a new reading

TOLERANCE = 0.1  # of the field's strength
SETTLING_TIME = 1.0  # s for which a field must look right again
FOLLOWING_TIME = 30.0  # s; the reference follows slow changes
PROOF_TIME = 10.0  # s of motion
PROOF_TURN = math.pi / 2

MAX_LAG = 0.1  # s
LAG_MEMORY = 0.999  # for each comparison
LAG_PRIOR = 10.0  # (rad/s)^2; as much evidence as this says that there is no lag


def heading_error(field: Vector, declination: float) -> float:
    """The yaw to add for a field in world axes to point to magnetic north (Cho et al., eq. 5)."""
    return geometry.wrap(math.atan2(field[0], field[1]) - declination)


def in_plane(field: Vector) -> Vector:
    """A two-axis compass leaves z at NaN. On level ground its heading is as good without."""
    return (field[0], field[1], 0.0) if math.isnan(field[2]) else field


class Compass:
    """Removes hard and soft iron from the readings of a compass that is alive."""

    def __init__(self, settings: CompassSettings, health: Health) -> None:
        matrix = np.reshape(settings.compass_soft_iron, (3, 3))
        if abs(np.linalg.det(matrix)) < 1e-3:
            raise ParameterError(
                "compass_soft_iron flattens the field; give the matrix that `deadreck calibrate "
                "compass` finds, or leave it out"
            )
        self._rows = [vector(row) for row in matrix]
        self._offset = vector(settings.compass_hard_iron)
        self._health = health
        self._last = ZERO
        self._has_z = False
        self._changed_at: float | None = None

    def correct(self, mag: MagneticField) -> Vector | None:
        self._has_z = self._has_z or not math.isnan(mag.field[2])
        if not self._has_z:
            mag = mag._replace(field=in_plane(mag.field))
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


class FieldLag:
    """Learns how late the compass is: in world axes, a late field swings with each turn."""

    def __init__(self) -> None:
        self._last = (ZERO, ZERO)
        self._product = self._power = 0.0

    def remove(self, field: Vector, rate: Vector) -> Vector:
        """Both are in world axes."""
        swing = geometry.cross(rate, field)
        (last_field, last_swing), self._last = self._last, (field, swing)
        change, swing_change = plus(field, last_field, -1.0), plus(swing, last_swing, -1.0)
        size = dot(field, field)
        if abs(dot(last_field, last_field) - size) < TOLERANCE * size:
            self._product = LAG_MEMORY * self._product + dot(change, swing_change) / size
            self._power = LAG_MEMORY * self._power + dot(swing_change, swing_change) / size
        lag = geometry.clamp(self._product / (self._power + LAG_PRIOR), -MAX_LAG, MAX_LAG)
        return plus(field, swing, -lag)


class FieldJudge:
    """The earth's field keeps its horizontal and vertical parts, however the robot moves.

    The first field is the reference. Another replaces it only by holding steady in world axes
    through a good turn, which the field of a magnet on the robot cannot do.
    """

    def __init__(self) -> None:
        self.is_new = False  # the last field has just become the reference
        self.is_proven = False  # it has held steady through a turn
        self.misfit = 0.0  # its distance from the reference, as a share of the horizontal part
        self._reference = 0j  # horizontal + j vertical
        self._reference_time = self._good_time = 0.0
        self._steady_field, self._steady_from = ZERO, geometry.IDENTITY
        self._steady_time = self._steady_turn = 0.0

    def trusts(self, field: Vector, orientation: Quaternion, dt: float, is_moving: bool) -> bool:
        """Judge the mean field of the last dt seconds, in world axes."""
        self._watch_steadiness(field, orientation, dt, is_moving)
        shape = complex(math.hypot(field[0], field[1]), field[2])
        fits = abs(shape - self._reference) < TOLERANCE * abs(self._reference)
        self.is_new = not fits and (self.is_proven or self._reference_time < SETTLING_TIME)
        if self.is_new:
            self._reference, self._reference_time, self._good_time = shape, 0.0, SETTLING_TIME
        elif not fits:
            self._good_time = 0.0
            return False
        self._good_time += dt
        if self._good_time < SETTLING_TIME or shape.real <= TOLERANCE * abs(shape):
            return False
        self.misfit = abs(shape - self._reference) / shape.real
        self._reference_time += dt
        share = dt / min(self._reference_time, FOLLOWING_TIME)
        self._reference += share * (shape - self._reference)
        return True

    def _watch_steadiness(
        self, field: Vector, orientation: Quaternion, dt: float, is_moving: bool
    ) -> None:
        if math.dist(field, self._steady_field) >= TOLERANCE * math.hypot(*field):
            self._steady_field, self._steady_from = field, orientation
            self._steady_time = self._steady_turn = 0.0
        elif is_moving:
            self._steady_time += dt
            self._steady_field = towards(self._steady_field, field, dt / (dt + self._steady_time))
            _, _, z, w = geometry.multiply(orientation, geometry.conjugate(self._steady_from))
            if z * z + w * w > 0.5:  # not nearly upside down, where a turn has no meaning
                self._steady_turn = max(self._steady_turn, 2 * math.atan2(abs(z), abs(w)))
        self.is_proven = self._steady_time > PROOF_TIME and self._steady_turn > PROOF_TURN

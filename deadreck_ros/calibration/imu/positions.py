"""The accelerometer's bias and scale, from rests in several positions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from deadreck_ros.calibration.imu.rests import Rest
from deadreck_ros.calibration.imu.result import Measured
from deadreck_ros.core import geometry
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import GRAVITY, Array
from deadreck_ros.core.mounts import Mount

WANDER = 0.002  # m/s^2 by which a bias may move from one rest to the next
PRIOR = np.repeat((3.0, 0.3), 3)  # so wide that it only keeps the unknowable finite
MAX_DEVIATIONS = np.repeat((0.03, 0.005), 3)  # of the bias and the scale, to be worth using
MAX_MISFIT = 0.1  # m/s^2
MAX_BIAS, MAX_SCALE_ERROR = 3.0, 0.25


class Position(NamedTuple):
    force: Array
    deviation: float
    gravity: Array | None  # what the accelerometer should read, if an inclinometer says

    def misfit(self, bias: Array | float = 0.0, scale: Array | float = 1.0) -> Array:
        force = (self.force - bias) * scale
        if self.gravity is None:
            return np.array([np.linalg.norm(force) - GRAVITY])
        return np.asarray(force - self.gravity)  # Cho et al., eqs. 9 and 11


def position_of(rest: Rest, mount: Mount | None) -> Position:
    forces = rest.means[:, 3:]
    variance = WANDER**2 + _variance_of_mean(forces)
    if mount is None or len(rest.ups) < 2:
        return Position(forces.mean(axis=0), variance**0.5, None)
    gravity = GRAVITY * np.array(rest.ups) @ geometry.to_matrix(mount.rotation)
    variance += _variance_of_mean(gravity)
    return Position(forces.mean(axis=0), variance**0.5, gravity.mean(axis=0))


def _variance_of_mean(rows: Array) -> float:
    return float(rows.var(axis=0, ddof=1).max()) / len(rows)


def fit_accelerometer(positions: list[Position]) -> dict[str, Measured]:
    """Bias and scale; or the bias alone, by an inclinometer; or nothing, if neither can be told."""
    has_inclinometer = any(each.gravity is not None for each in positions)
    for count in (6, 3) if has_inclinometer else (6,):
        errors, deviations, misfit = _fit(positions, count)
        if (deviations > MAX_DEVIATIONS[:count]).any():
            continue
        limits = np.repeat((MAX_BIAS, MAX_SCALE_ERROR), 3)[:count]
        if misfit > MAX_MISFIT or (abs(errors) > limits).any():
            remedy = "keep the IMU quite still in each position"
            if has_inclinometer:
                remedy = "check the IMU's mount, and that the inclinometer gives radians in REP 103"
            raise CalibrationError(f"no likely bias and scale fit the accelerometer; {remedy}")
        deviations *= max(1.0, misfit / max(each.deviation for each in positions))
        found = {"imu_accel_bias": Measured(errors[:3], deviations[:3], "m/s^2")}
        if count == 6:
            found["imu_accel_scale"] = Measured(1 + errors[3:], deviations[3:])
        return found
    return {}


def _fit(positions: list[Position], count: int) -> tuple[Array, Array, float]:
    """The first `count` of bias and scale error, their deviations, and the RMS misfit."""

    def misfits(errors: Array) -> list[Array]:
        scale = 1 + errors[3:] if count == 6 else 1.0
        return [each.misfit(errors[:3], scale) for each in positions]

    def weighted(errors: Array) -> Array:
        parts = [m / each.deviation for m, each in zip(misfits(errors), positions, strict=True)]
        return np.concatenate([*parts, errors / PRIOR[:count]])

    fit = least_squares(weighted, np.zeros(count))
    deviations = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    left = np.concatenate(misfits(fit.x))
    return fit.x, deviations, float(np.sqrt(left @ left / max(len(left) - count, 1)))

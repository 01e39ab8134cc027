"""A compass's hard and soft iron, from tumbling it or from turning a robot on the spot."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from deadreck_ros.calibration.imu.ellipsoid import Ellipsoid, fit_ellipsoid
from deadreck_ros.calibration.imu.pictures import draw_compass
from deadreck_ros.calibration.imu.result import Calibration, Measured
from deadreck_ros.core import geometry
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Array, Vector
from deadreck_ros.core.mounts import Mount
from deadreck_ros.imu.mounting import SNAP_ANGLE, squared
from deadreck_ros.imu.vectors import levelled, up_in, vector

MIN_READINGS = 50
WILD = 5.0  # times the usual distance from the middle of the readings
FLATNESS = 0.2  # least over greatest spread, under which the readings lie in a plane
MAX_GAP = math.radians(60)
MAX_SCATTER = 0.1  # of the radius
MAX_DEVIATION = 0.02  # of the radius
MAX_STRETCH = 2.0

_REMEDY = "turn the robot through two whole circles on level ground, away from steel and motors"


def calibrate_compass(fields: list[Vector], mount: Mount | None) -> Calibration:
    if len(set(fields)) < MIN_READINGS:
        raise CalibrationError(
            f"the compass gave only {len(set(fields))} different readings that are not zero or "
            f"NaN; check that it works, and {_REMEDY}"
        )
    readings = np.array(fields)
    distinct = np.unique(readings, axis=0)
    middle = np.median(distinct, axis=0)
    size = float(np.percentile(np.linalg.norm(distinct - middle, axis=1), 98))
    readings = readings[np.linalg.norm(readings - middle, axis=1) < WILD * size]
    points = (readings - middle) / size
    spreads, axes = np.linalg.eigh(np.cov(points.T))
    is_flat = spreads[0] < FLATNESS**2 * spreads[2]
    if is_flat:
        level = np.array(geometry.to_matrix(levelled(_up(axes[:, 0], mount))))
        fit, irons = _fit_turn(points, level, middle / size)
    else:
        level, fit = np.eye(3), _checked(fit_ellipsoid(points))
        irons = [(middle / size + centre, matrix) for centre, matrix in (fit[:2], *fit.variations)]
    hard, soft = (np.array(each) for each in zip(*irons, strict=True))
    unit = "tesla" if size < 1e-2 else ""  # some drivers give other units
    found = {
        "compass_hard_iron": _measured(hard * size, unit),
        "compass_soft_iron": _measured(soft.reshape(-1, 9), ""),
    }
    before, after = readings @ level.T, (readings - hard[0] * size) @ soft[0].T @ level.T
    notes = _notes(before, after, is_flat)
    return Calibration(found, notes, partial(draw_compass, before, after, fit.radius * size))


def _up(normal: Array, mount: Mount | None) -> Vector:
    """The axis of the turn. Soft iron tips the plane of the readings, so the mount knows better."""
    if mount is None:
        return squared(vector(normal), SNAP_ANGLE)
    up = up_in(mount.rotation)
    if abs(normal @ up) < math.cos(2 * SNAP_ANGLE):
        raise CalibrationError(
            f"the compass turned about one axis only, and not the robot's vertical; {_REMEDY}, "
            "and check the compass's mount"
        )
    return up


def _fit_turn(
    points: Array, level: Array, middle: Array
) -> tuple[Ellipsoid, list[tuple[Array, Array]]]:
    """The fit, then hard and soft iron and their variations. The rows of `level` end with up."""
    flat, height = points @ level[:2].T, points @ level[2]
    fit = fit_ellipsoid(flat)
    x, y = fit.directions(flat).T
    angles = np.sort(np.arctan2(y, x))
    gap = float(np.diff(angles, append=angles[0] + math.tau).max())
    if gap > MAX_GAP:
        raise CalibrationError(f"the compass did not see a whole turn; {_REMEDY}")
    _checked(fit)
    design = np.column_stack((flat - fit.centre, np.ones(len(flat))))
    slope = np.linalg.lstsq(design, height, rcond=None)[0]
    slope_variances = np.diag(np.linalg.inv(design.T @ design)) * np.var(height - design @ slope)

    def iron(centre: Array, matrix: Array, slope: Array) -> tuple[Array, Array]:
        soft = np.eye(3)
        soft[:2, :2], soft[2, :2] = matrix, -slope[:2]
        return (level[:2] @ middle + centre) @ level[:2], level.T @ soft @ level

    irons = [iron(centre, matrix, slope) for centre, matrix in (fit[:2], *fit.variations)]
    irons += [iron(*fit[:2], slope + step) for step in np.diag(np.sqrt(slope_variances))]
    return fit, irons


def _checked(fit: Ellipsoid) -> Ellipsoid:
    if fit.scatter > MAX_SCATTER:
        raise CalibrationError(f"the compass hardly turned, or its field is disturbed; {_REMEDY}")
    stretches = np.linalg.eigvalsh(fit.matrix)
    deviation = math.hypot(*(math.dist(centre, fit.centre) for centre, _ in fit.variations))
    if deviation > MAX_DEVIATION * fit.radius or not stretches[-1] < MAX_STRETCH * stretches[0]:
        raise CalibrationError(
            f"the compass saw too few directions to tell its iron; {_REMEDY}, or tumble the "
            "compass every way"
        )
    return fit


def _measured(values: Array, unit: str) -> Measured:
    """From the value and its variations."""
    return Measured(values[0], np.sqrt(((values[1:] - values[0]) ** 2).sum(axis=0)), unit)


def _notes(before: Array, after: Array, is_flat: bool) -> list[str]:
    sizes = [np.linalg.norm(each[:, : 2 if is_flat else 3], axis=1) for each in (before, after)]
    was, now = (100 * each.std() / each.mean() for each in sizes)
    what = "horizontal field" if is_flat else "field"
    notes = [f"The {what}'s strength varied by {was:.1f} % before, and by {now:.1f} % after."]
    if is_flat:
        notes.append(
            "A turn on level ground cannot show the vertical hard iron, so that is left at zero. "
            "It does not affect the heading on level ground."
        )
    return notes

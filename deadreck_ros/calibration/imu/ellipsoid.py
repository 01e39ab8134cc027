"""Fits an ellipse or an ellipsoid: the offset and the symmetric matrix that make it round."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from deadreck_ros.core.geometry import Array

CELL = {2: 0.15, 3: 0.35}  # the size of a patch of directions, by dimension
MAX_IN_CELL = 40
OUTLIER = 0.05  # of the radius


class Ellipsoid(NamedTuple):
    centre: Array
    matrix: Array  # of determinant 1
    radius: float
    scatter: float  # of the points about the surface, as a share of the radius
    variations: list[tuple[Array, Array]]  # centre and matrix, a deviation off along each mode

    def directions(self, points: Array) -> Array:
        return _unit_rows((points - self.centre) @ self.matrix)


def fit_ellipsoid(points: Array) -> Ellipsoid:
    """The points should be of about unit size."""
    dimension = points.shape[1]
    centre, _ = _fit_sphere(points)
    chosen, cells = _spread_evenly(_unit_rows(points - centre))
    points = points[chosen]
    centre, radius = _fit_sphere(points)
    upper = np.triu_indices(dimension)

    def unpack(values: Array) -> tuple[Array, Array, float]:
        matrix = np.zeros((dimension, dimension))
        matrix[upper] = matrix.T[upper] = values[dimension:]
        size = max(abs(float(np.linalg.det(matrix))) ** (1 / dimension), 1e-9)
        return values[:dimension], matrix / size, 1 / size

    def distances(values: Array) -> Array:
        """From the surface, in the points' own units, so that a huge ellipsoid gains nothing."""
        centre, matrix, radius = unpack(values)
        round_ones = (points - centre) @ matrix
        stretch = np.linalg.norm(_unit_rows(round_ones) @ matrix, axis=1)
        return np.asarray((np.linalg.norm(round_ones, axis=1) - radius) / (stretch + 1e-12))

    start = np.concatenate((centre, np.eye(dimension)[upper] / radius))
    fit = least_squares(distances, start, loss="soft_l1", f_scale=OUTLIER * radius, max_nfev=100)
    left = distances(fit.x)
    modes = _error_modes(fit.jac, left, cells)
    centre, matrix, radius = unpack(fit.x)
    scatter = 1.4826 * float(np.median(abs(left))) / radius
    return Ellipsoid(centre, matrix, radius, scatter, [unpack(fit.x + m)[:2] for m in modes])


def _unit_rows(rows: Array) -> Array:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12))


def _fit_sphere(points: Array) -> tuple[Array, float]:
    design = np.column_stack((2 * points, np.ones(len(points))))
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:-1]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def _spread_evenly(directions: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Some points from each patch of directions, so that a long pause does not outweigh a turn."""
    patches = np.round(directions / CELL[directions.shape[1]]).astype(int)
    cells = np.unique(patches, axis=0, return_inverse=True)[1].ravel()
    members = (np.flatnonzero(cells == cell) for cell in range(cells.max() + 1))
    chosen = np.concatenate([each[:: len(each) // MAX_IN_CELL + 1] for each in members])
    return chosen, cells[chosen]


def _error_modes(jacobian: Array, misfits: Array, cells: NDArray[np.intp]) -> Array:
    """Rows whose outer products sum to the covariance.

    Iron nearby moves all the points of a patch together, so the patches count as the
    measurements (the sandwich estimate) where that gives more than white noise would.
    """
    count = jacobian.shape[1]
    inverse = np.linalg.inv(jacobian.T @ jacobian + 1e-9 * np.eye(count))
    pulls = np.zeros((cells.max() + 1, count))
    np.add.at(pulls, cells, jacobian * misfits[:, None])
    by_patch = inverse @ pulls.T @ pulls @ inverse * len(pulls) / max(len(pulls) - count, 1)
    covariance = max(by_patch, inverse * misfits.var(), key=lambda each: float(np.trace(each)))
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(variances.clip(0))).T)

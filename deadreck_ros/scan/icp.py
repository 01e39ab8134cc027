"""Robust point-to-line ICP against the local map, with the odometry as a prior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.information import LEVER, trusted_slopes
from deadreck_ros.scan.local_map import LocalMap
from deadreck_ros.scan.points import heading
from deadreck_ros.scan.surfaces import Surfaces

REACH = 0.5  # m; how far a point looks for its patch
KERNEL_WIDTHS = (8.0, 4.0, 2.5)  # in standard deviations, narrowing as the search settles
MAX_STEPS = 15
PAIRED_FOR = 0.06  # m; after a smaller move, the pairs would be much the same
NARROW_AFTER = 0.03  # m; a smaller step narrows the kernel
SETTLED = 0.002  # m
NORMAL_ERROR = 0.2  # rad
FAR = 3.0  # m
# The search starts with generous variances, so that it can leave wheels that are wrong. It ends
# with these shares of their deviations, nearer to what wheels that grip really miss.
FIRM_PRIOR = (0.3, 0.4, 1.0)
PRIOR_WIDTH = 2.0  # in standard deviations; beyond it the odometry loses its hold


class Match(NamedTuple):
    """Arrays are of x, y and yaw, in the base's axes."""

    pose: Pose2
    inliers: float  # how many patches fit
    information: Array  # that the scene gives
    pull: Array  # the information times the step from `pose` to where the scene alone would be
    far_misfits: float | None = None  # the share of the far patches that are a deviation off


class _Pairs:
    """Each patch of the sweep with its nearest in the map, as a linear model round one pose."""

    def __init__(
        self, surfaces: Surfaces, local_map: LocalMap, guess: Pose2, offset: Pose2
    ) -> None:
        frame, turn = heading(guess), heading(offset)
        arms = surfaces.points * (frame * turn)
        points = arms + (complex(guess.x, guess.y) + frame * complex(offset.x, offset.y))
        normals = surfaces.normals * (frame * turn)
        found, patches = local_map.nearest(points, normals, REACH)
        across, self.arms = local_map.normals[patches].conj(), arms[found]
        ahead = across * frame
        self.offset = offset
        self.variances = surfaces.variances[found]
        self._jacobian = np.array((ahead.real, -ahead.imag, -(self.arms * across).imag))
        gaps = (points[found] - local_map.points[patches]) * across
        self._residuals = gaps.real
        # A pair counts for less if the patch is new, or lies off to the side, or faces another way.
        doubts = local_map.variances[patches] + (NORMAL_ERROR * gaps.imag) ** 2
        likeness = np.square(np.square((normals[found] * across).real))
        weights = surfaces.weights[found] * local_map.is_confirmed[patches]
        weights *= likeness * likeness / (1 + doubts / self.variances)
        self.slopes, self.weights = trusted_slopes(
            self._jacobian, self.arms / frame, weights, surfaces.objects[found]
        )

    def misfit(self, offset: Pose2, width: float) -> tuple[Array, Array]:
        """The residuals, and for each a share that falls from 1 as it leaves the kernel."""
        (x, y, yaw), (x0, y0, yaw0) = offset, self.offset
        residuals = self._residuals + np.dot((x - x0, y - y0, yaw - yaw0), self._jacobian)
        kernel = width**2 * self.variances
        return residuals, kernel / (kernel + residuals * residuals)


def align(
    surfaces: Surfaces, local_map: LocalMap, guess: Pose2, variances: Array, start: Pose2
) -> Match:
    """The pose that best fits both the map and the guess, searched for from `start`."""
    offset, prior = guess.step_to(start), variances.tolist()
    firm_prior = [v * share**2 for v, share in zip(prior, FIRM_PRIOR, strict=True)]
    pairs, level = _Pairs(surfaces, local_map, guess, offset), 0
    for _ in range(MAX_STEPS):
        if _apart(offset, pairs.offset) > PAIRED_FOR:
            pairs = _Pairs(surfaces, local_map, guess, offset)
        residuals, fit = pairs.misfit(offset, KERNEL_WIDTHS[level])
        weighted = pairs.slopes * (pairs.weights * fit * fit)  # Geman-McClure
        information, gradient = weighted.dot(pairs.slopes.T), weighted.dot(residuals)
        # A Cauchy prior, which lets go of wheels that slip.
        hold = [1 / (v + (e / PRIOR_WIDTH) ** 2) for v, e in zip(prior, offset, strict=True)]
        before, offset = offset, _descend(offset, information, gradient, hold)
        moved, is_last = _apart(before, offset), level == len(KERNEL_WIDTHS) - 1
        if is_last and moved < SETTLED:
            break
        level += not is_last and moved < NARROW_AFTER
        prior = firm_prior if level == len(KERNEL_WIDTHS) - 1 else prior
    is_far = np.abs(pairs.arms) > FAR
    far = np.count_nonzero(is_far)
    misfits = np.count_nonzero(is_far & (residuals * residuals > pairs.variances))
    pull = np.multiply(hold, offset)  # at the optimum, the scene and the prior balance
    return Match(
        guess.then(offset), float(fit.sum()), information, pull, misfits / far if far else None
    )


def _apart(a: Pose2, b: Pose2) -> float:
    return math.hypot(a.x - b.x, a.y - b.y, LEVER * (a.yaw - b.yaw))


def _descend(offset: Pose2, information: Array, gradient: Array, hold: Sequence[float]) -> Pose2:
    """A Gauss-Newton step, against springs of stiffness `hold`. Written out, for speed."""
    (a, b, c), (_, d, e), (_, _, f) = information.tolist()
    a, d, f = a + hold[0], d + hold[1], f + hold[2]
    u, v, w = (g + h * s for g, h, s in zip(gradient.tolist(), hold, offset, strict=True))
    d, e, f, v, w = d - b * b / a, e - b * c / a, f - c * c / a, v - b * u / a, w - c * u / a
    yaw = (w - e * v / d) / (f - e * e / d)
    y = (v - e * yaw) / d
    return Pose2(offset.x - (u - b * y - c * yaw) / a, offset.y - y, offset.yaw - yaw)

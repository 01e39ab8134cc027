"""Robust point-to-line ICP against the local map, with the odometry as a prior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.local_map import LocalMap
from deadreck_ros.scan.points import heading
from deadreck_ros.scan.surfaces import Surfaces

REACH = 0.5  # m; how far a point looks for its patch
KERNEL_WIDTHS = (8.0, 4.0, 2.5)  # in standard deviations, narrowing as the search settles
MAX_STEPS = 15
PAIRED_FOR = 0.03  # m; after a smaller move, the pairs would be the same
SETTLED = 0.002  # m
FAR = 3.0  # m
LEVER = 3.0  # m; makes a turn comparable with a shift
MIN_SLOPE = 0.25  # of a patch against the weakest direction; less is noise in its normal
# The search starts with generous variances, so that it can leave wheels that are wrong. It ends
# with these shares of their deviations, nearer to what wheels that grip really miss.
FIRM_PRIOR = (0.3, 0.4, 1.0)
PRIOR_WIDTH = 2.0  # in standard deviations; beyond it the odometry loses its hold
MIN_INFORMATION = 0.03**-2  # 1/m^2; a vaguer direction is told by a stray patch or two
CORRELATION = 3.0  # times the variance, since neighbouring patches share their errors
MAP_ERROR = 0.004  # m that no number of patches averages out

_SCALE = np.array(((1.0,), (1.0,), (1 / LEVER,)))


class Match(NamedTuple):
    """Matrices are of x, y and yaw, in the frame of the guess."""

    pose: Pose2
    inliers: float  # how many patches fit
    information: Array  # that the scene gives
    firm_information: Array  # the same without anything that may be a person
    scene_pose: Pose2  # by that part alone, as far as it tells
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
        found, patches = local_map.nearest(points, surfaces.normals * (frame * turn), REACH)
        across = local_map.normals[patches].conj()
        ahead = across * frame
        self.offset = offset
        self.variances, self.is_large = surfaces.variances[found], surfaces.is_large[found]
        self.is_far = np.abs(arms[found]) > FAR
        self.weights = surfaces.weights[found]
        self._jacobian = np.array((ahead.real, -ahead.imag, -(arms[found] * across).imag))
        self._residuals = ((points[found] - local_map.points[patches]) * across).real
        self.slopes = without_false_slopes(self._jacobian, self.weights)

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
    firm_prior = (variances * np.square(FIRM_PRIOR)).tolist()
    pairs, level = _Pairs(surfaces, local_map, guess, offset), 0
    for _ in range(MAX_STEPS):
        if _apart(offset, pairs.offset) > PAIRED_FOR:
            pairs = _Pairs(surfaces, local_map, guess, offset)
        residuals, fit = pairs.misfit(offset, KERNEL_WIDTHS[level])
        weighted = pairs.slopes * (pairs.weights * fit * fit)  # Geman-McClure
        information = weighted.dot(pairs.slopes.T)
        # A Cauchy prior, which lets go of wheels that slip.
        hold = [1 / (v + (e / PRIOR_WIDTH) ** 2) for v, e in zip(prior, offset, strict=True)]
        before, offset = (
            offset,
            _descend(offset, information, weighted.dot(residuals), hold, offset),
        )
        moved, is_last = _apart(before, offset), level == len(KERNEL_WIDTHS) - 1
        if is_last and moved < SETTLED:
            break
        level += not is_last and moved < PAIRED_FOR
        prior = firm_prior if level == len(KERNEL_WIDTHS) - 1 else prior
    firm = weighted * pairs.is_large
    firm_information = firm.dot(pairs.slopes.T)
    scene = _descend(before, firm_information, firm.dot(residuals), (1.0, 1.0, 1.0), Pose2())
    is_off = pairs.is_far & (residuals * residuals > pairs.variances)
    far = np.count_nonzero(pairs.is_far)
    return Match(
        guess.then(offset),
        float(fit.sum()),
        information,
        firm_information,
        guess.then(scene),
        information.dot(np.subtract(before, offset)) - weighted.dot(residuals),
        np.count_nonzero(is_off) / far if far else None,
    )


def without_false_slopes(jacobian: Array, weights: Array) -> Array:
    """Noise tilts the normals of a plain wall, which then seems to tell the distance along it."""
    scaled = jacobian * _SCALE
    weakest = np.linalg.eigh((scaled * weights).dot(scaled.T))[1][:, :1]
    slopes = weakest.T.dot(scaled)
    false: Array = weakest / _SCALE * (slopes * (np.abs(slopes) < MIN_SLOPE))
    return jacobian - false


def scene_alone(match: Match) -> tuple[Pose2, Array]:
    """The pose with the prior taken out, and its information, in the directions that are told."""
    strengths, axes = np.linalg.eigh(match.information * _SCALE * _SCALE.T)
    is_told = strengths > MIN_INFORMATION
    strengths, axes = strengths[is_told], axes[:, is_told]
    step = (axes * _SCALE).dot((axes * _SCALE).T.dot(match.pull) / strengths)
    honest = 1 / (CORRELATION / strengths + MAP_ERROR**2)
    return match.pose.then(Pose2(*step.tolist())), (axes / _SCALE * honest).dot((axes / _SCALE).T)


def _apart(a: Pose2, b: Pose2) -> float:
    return math.hypot(a.x - b.x, a.y - b.y, LEVER * (a.yaw - b.yaw))


def _descend(
    pose: Pose2, information: Array, gradient: Array, hold: Sequence[float], strain: Pose2
) -> Pose2:
    """A Gauss-Newton step, against springs of stiffness `hold`. Written out, for speed."""
    (a, b, c), (_, d, e), (_, _, f) = information.tolist()
    a, d, f = a + hold[0], d + hold[1], f + hold[2]
    u, v, w = (g + h * s for g, h, s in zip(gradient.tolist(), hold, strain, strict=True))
    d, e, f, v, w = d - b * b / a, e - b * c / a, f - c * c / a, v - b * u / a, w - c * u / a
    yaw = (w - e * v / d) / (f - e * e / d)
    y = (v - e * yaw) / d
    return Pose2(pose.x - (u - b * y - c * yaw) / a, pose.y - y, pose.yaw - yaw)

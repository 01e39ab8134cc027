"""Robust point-to-line ICP against the local map, with the odometry as a prior."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.local_map import LocalMap
from deadreck_ros.scan.points import heading
from deadreck_ros.scan.surfaces import Surfaces

REACH = 0.5  # m; how far a point looks for its patch
KERNEL_WIDTHS = (8.0, 4.0, 2.5)  # in standard deviations, from the first round to the last
MAX_ROUNDS = 8
STEPS_PER_ROUND = 2
SETTLED = 0.01  # m; after a smaller move, the pairs would be the same
LEVER = 3.0  # m; makes a turn comparable with a shift
MIN_SLOPE = 0.25  # of a patch against the weakest direction; less is noise in its normal
PRIOR_WIDTH = 2.0  # in standard deviations; beyond it the odometry loses its hold

_SCALE = np.array((1.0, 1.0, 1 / LEVER))


class Match(NamedTuple):
    """Matrices are of x, y and yaw, in the frame of the guess."""

    pose: Pose2
    inliers: float  # how many patches fit
    information: Array  # that the scene gives
    firm_information: Array  # the same without anything that may be a person
    scene_pose: Pose2  # by that part alone, as far as it tells


def align(
    surfaces: Surfaces, local_map: LocalMap, guess: Pose2, variances: Array, start: Pose2
) -> Match:
    """The pose that best fits both the map and the guess, searched for from `start`."""
    frame, position = heading(guess), complex(guess.x, guess.y)
    offset = np.array(guess.step_to(start))
    all_weights = surfaces.trust / surfaces.variances
    for round_ in range(MAX_ROUNDS):
        turn = complex(math.cos(offset[2]), math.sin(offset[2]))
        arms = surfaces.points * turn
        points = position + frame * (arms + complex(offset[0], offset[1]))
        found, patches = local_map.nearest(points, surfaces.normals * (turn * frame), REACH)
        across = local_map.normals[patches].conj()
        residuals = ((points[found] - local_map.points[patches]) * across).real
        across *= frame
        jacobian = np.array((across.real, -across.imag, -(arms[found] * across).imag))
        width = KERNEL_WIDTHS[min(round_, len(KERNEL_WIDTHS) - 1)]
        kernel, weights = width**2 * surfaces.variances[found], all_weights[found]
        fit = (kernel / (kernel + residuals**2)) ** 2  # Geman-McClure
        slopes = without_false_slopes(jacobian, weights * fit)
        before = offset
        for _ in range(STEPS_PER_ROUND):
            weighted = slopes * (weights * fit)
            information = weighted @ slopes.T
            hold = 1 / (variances + (offset / PRIOR_WIDTH) ** 2)  # Cauchy: wheels may slip
            gradient = weighted @ residuals + hold * offset
            step = -np.linalg.solve(information + np.diag(hold), gradient)
            offset, residuals = offset + step, residuals + step @ jacobian
            fit = (kernel / (kernel + residuals**2)) ** 2
        if round_ >= len(KERNEL_WIDTHS) - 1 and math.hypot(*(offset - before) / _SCALE) < SETTLED:
            break
    firm = slopes * (weights * fit * surfaces.is_large[found])
    firm_information = firm @ slopes.T
    rest = -np.linalg.solve(firm_information + np.eye(3), firm @ residuals)
    return Match(
        guess.then(Pose2(*offset.tolist())),
        float(np.sqrt(fit).sum()),
        information,
        firm_information,
        guess.then(Pose2(*(offset + rest).tolist())),
    )


def without_false_slopes(jacobian: Array, weights: Array) -> Array:
    """Noise tilts the normals of a plain wall, which then seems to tell the distance along it."""
    scaled = jacobian * _SCALE[:, None]
    weakest = np.linalg.eigh((scaled * weights) @ scaled.T)[1][:, 0]
    slopes = weakest @ scaled
    false: Array = np.outer(weakest / _SCALE, slopes * (np.abs(slopes) < MIN_SLOPE))
    return jacobian - false

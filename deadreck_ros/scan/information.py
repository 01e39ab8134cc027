"""What a scene can tell of the pose, and what it only seems to."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.points import Points

LEVER = 3.0  # m; makes a turn comparable with a shift
MIN_SLOPE = 0.25  # of a patch against the weakest direction; less is noise in its normal
OBJECT_INFORMATION = 0.03**-2  # 1/m^2 that a thing which may move is worth by itself
MAX_LEVERAGE = 0.8  # the most that it may have, in shares of what the rest of the scene tells
MIN_INFORMATION = 0.05**-2  # 1/m^2; a vaguer direction is told by a stray thing or two
CORRELATION = 3.0  # times the variance, since neighbouring patches share their errors
UNSEEN_STEP = 0.2  # m that the base may move between two scans, in a direction that is not told
MAP_ERROR = 0.003  # m that no number of patches averages out

_SCALE = np.array(((1.0,), (1.0,), (1 / LEVER,)))
_SCALES = _SCALE * _SCALE.T


def trusted_slopes(
    jacobian: Array, arms: Points, weights: Array, objects: NDArray[np.intp]
) -> tuple[Array, Array]:
    """The Jacobian (3 x N) and the weights, without two kinds of false information.

    Noise tilts the normals of a plain wall, straight or round, which then seems to tell the
    distance along it. And a cart ahead in a corridor would decide that distance alone.
    """
    scaled = jacobian * _SCALE
    caps = OBJECT_INFORMATION / np.maximum(np.bincount(objects, weights, 1), OBJECT_INFORMATION)
    caps[0] = 1.0
    capped = weights * caps[objects]
    strengths, axes = np.linalg.eigh((scaled * capped).dot(scaled.T))
    slopes = axes.T.dot(scaled)
    x, y, turn = axes[:, 0].tolist()
    slopes[0] *= np.abs(slopes[0]) > MIN_SLOPE * np.abs(complex(x, y) + (1j * turn / LEVER) * arms)
    strengths[0] = (slopes[0] * slopes[0]).dot(capped)
    ahead = axes[0] / (np.abs(strengths) + 1.0)  # a column of the covariance
    leverages = np.bincount(objects, weights * ahead.dot(slopes) ** 2, 1) / ahead.dot(axes[0])
    leverages[0] = 0.0
    allowed = MAX_LEVERAGE * np.abs(1 - leverages * caps) + 1e-9
    shares = allowed / np.maximum(leverages, allowed)
    return (axes / _SCALE).dot(slopes), weights * shares[objects]


def scene_alone(
    pose: Pose2, information: Array, pull: Array, blur: Array
) -> tuple[Pose2, Array, list[float]]:
    """A match with the prior taken out again, and its information. Both hold only what is told.

    `blur` is a covariance of the pose, for errors that all the patches share. Last come the
    variances of x, y and yaw from one scan to the next, where shared errors cancel.
    """
    strengths, axes = np.linalg.eigh(information * _SCALES)
    untold = int(strengths.searchsorted(MIN_INFORMATION))
    spreads = 1 / np.maximum(strengths, MIN_INFORMATION)
    spreads[:untold] = UNSEEN_STEP**2
    variances = np.square(axes * _SCALE).dot(spreads + MAP_ERROR**2).tolist()
    strengths, axes = strengths[untold:], axes[:, untold:]
    columns, rows = axes * _SCALE, (axes / _SCALE).T
    step = columns.dot(pull.dot(columns) / strengths)
    covariance = rows.dot(blur).dot(rows.T) + np.diag(CORRELATION / strengths + MAP_ERROR**2)
    honest = rows.T.dot(np.linalg.inv(covariance)).dot(rows)
    return pose.then(Pose2(*step.tolist())), honest, variances

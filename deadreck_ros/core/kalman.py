"""The two steps of a Kalman filter, on a covariance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from deadreck_ros.core.geometry import Array


def predict(covariance: Array, transition: Array, noise: Array) -> Array:
    """F P F' + Q, where `noise` is the diagonal of Q."""
    result: Array = transition.dot(covariance).dot(transition.T)
    result.ravel()[:: len(noise) + 1] += noise
    return result


def update(
    covariance: Array, jacobian: Array, residual: ArrayLike, noise: ArrayLike
) -> tuple[Array, Array]:
    """The correction and the new covariance, where `noise` is the diagonal of R."""
    cross = covariance.dot(jacobian.T)
    innovation = jacobian.dot(cross)
    innovation.ravel()[:: len(innovation) + 1] += noise
    gain = cross.dot(np.linalg.inv(innovation))
    # The Joseph form, multiplied out: it bears rounding in the gain, and is symmetric.
    half = gain.dot(0.5 * innovation.dot(gain.T) - cross.T)
    half += 0.5 * covariance
    return gain.dot(residual), half + half.T

"""The two steps of a Kalman filter, on a covariance."""

from __future__ import annotations

import numpy as np

from deadreck_ros.core.geometry import Array


def predict(covariance: Array, transition: Array, noise: Array) -> Array:
    """F P F' + Q, where `noise` is the diagonal of Q."""
    result: Array = transition.dot(covariance).dot(transition.T)
    result.ravel()[:: len(noise) + 1] += noise
    return result


def update(
    covariance: Array,
    jacobian: Array,
    residual: Array,
    noise: Array,
    gate: float,
    learns: Array | None = None,
) -> tuple[Array, Array, Array]:
    """The correction, the new covariance, and each residual in standard deviations.

    `noise` is the diagonal of R. A residual beyond `gate` has its noise raised until it stands at
    the gate, so an outlier pulls little, and yet a lasting one is never locked out.
    `learns` is 0 for the states that this update must leave alone, and 1 for the rest.
    """
    cross = covariance.dot(jacobian.T)
    innovation = jacobian.dot(cross)
    diagonal = innovation.ravel()[:: len(noise) + 1]
    diagonal += noise
    surprise = residual / np.sqrt(diagonal)
    np.maximum(diagonal, (residual / gate) ** 2, out=diagonal)
    gain = cross.dot(np.linalg.inv(innovation))
    if learns is not None:
        gain *= learns[:, None]
    # The Joseph form, multiplied out: it holds for any gain, and is symmetric by construction.
    half = gain.dot(0.5 * innovation.dot(gain.T) - cross.T)
    half += 0.5 * covariance
    return gain.dot(residual), half + half.T, surprise

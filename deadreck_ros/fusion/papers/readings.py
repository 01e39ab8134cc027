"""Both papers' filters measure their states directly, and not always all of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deadreck_ros.core import kalman
from deadreck_ros.core.geometry import Array


class Reading(NamedTuple):
    """A direct measurement of one state."""

    state: int
    innovation: float  # measured less predicted
    variance: float


def corrected(state: Array, covariance: Array, readings: Sequence[Reading]) -> tuple[Array, Array]:
    """The state and its covariance after the readings (Cho et al., eqs. 35-37). No gate."""
    rows, innovations, variances = map(np.array, zip(*readings, strict=True))
    picks = np.eye(len(state))[rows]  # H
    correction, covariance = kalman.update(covariance, picks, innovations, variances)
    return state + correction, covariance

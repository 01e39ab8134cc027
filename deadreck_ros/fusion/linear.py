"""The textbook Kalman update (Cho et al., eqs. 35-37), which both papers' filters use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array


class Reading(NamedTuple):
    """A direct measurement of one state."""

    state: int
    innovation: float  # measured less predicted
    variance: float


def corrected(state: Array, covariance: Array, readings: Sequence[Reading]) -> tuple[Array, Array]:
    """The state and its covariance after the readings, in Joseph form."""
    rows, innovations, variances = zip(*readings, strict=True)
    identity = np.eye(len(state))
    picks, noise = identity[list(rows)], np.diag(variances)  # H and R
    gain = np.linalg.solve(picks @ covariance @ picks.T + noise, picks @ covariance).T
    kept = identity - gain @ picks
    return state + gain @ innovations, kept @ covariance @ kept.T + gain @ noise @ gain.T

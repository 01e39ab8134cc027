"""Allows for sensors that are much better, or much worse, than the filter's priors say.

A gyro's firmware may have removed its bias, and then subtracting a noisy estimate does harm; a
cheap one has a large bias that drifts. So each such error has several grades, each a prior. One
filter serves them all, since a Gaussian prior can be exchanged afterwards. The pose is averaged
over the grades, by their probability given the data, and the filter changes to a worse grade once
that is likely, so that it stays linearised near the truth.
"""

from __future__ import annotations

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.state import State

LIKELY = 0.6


class Graded(NamedTuple):
    state: int  # its index
    nominal: float
    grades: tuple[tuple[float, float], ...]  # chance, and deviation over the first prior's


GRADED = (
    Graded(at.GYRO_DRIFT, 0.0, ((0.98, 1.0), (0.02, 100.0))),
    # Removed by the firmware, calibrated once, a raw MEMS chip's, and a broken one's.
    Graded(at.FIRST_BIAS, 0.0, ((0.65, 0.02), (0.2, 1.0), (0.15, 5.0), (0.001, 20.0))),
    Graded(at.WHEEL_SCALE, 1.0, ((0.25, 0.25), (0.75, 1.0))),
)
_STATES = (at.X, at.Y, at.YAW, *(each.state for each in GRADED))
_PICK, _BLOCK = itemgetter(*_STATES), np.ix_(_STATES, _STATES)


def averaged_pose(state: State) -> tuple[Pose2, Array, float]:
    """The pose, its covariance, and the wheels' scale."""
    if not state.has_used_gyro:
        return state.pose, state.covariance[:3, :3], state.values[at.WHEEL_SCALE]
    mean = np.array(_PICK(state.values))
    covariance = state.covariance[_BLOCK]
    for row, graded in enumerate(GRADED, 3):
        value, variance = mean.item(row) - graded.nominal, covariance.item(row, row)
        centre, spread = _merged(_posteriors(state, graded, value, variance))
        _exchange(mean, covariance, row, centre - value, spread)
    x, y, yaw, *_, scale = mean.tolist()
    return Pose2(x, y, yaw), covariance[:3, :3], scale


def likely_downgrade(state: State) -> tuple[Graded, int] | None:
    """An error and a worse grade of it that has become likely."""
    for graded in GRADED[:2]:
        posteriors = _posteriors_of(state, graded)
        chance, _, _, prior = best = max(posteriors)
        if chance > LIKELY and prior > state.priors[graded.state]:
            return graded, posteriors.index(best)
    return None


def downgrade(graded: Graded, grade: int, state: State) -> None:
    _, mean, variance, prior = _posteriors_of(state, graded)[grade]
    error = np.zeros(len(state.values))
    _exchange(error, state.covariance, graded.state, mean - state.values[graded.state], variance)
    state.correct(error)
    state.priors = state.priors | {graded.state: prior}


def _posteriors_of(state: State, graded: Graded) -> list[tuple[float, float, float, float]]:
    index = graded.state
    return _posteriors(state, graded, state.values[index], state.covariance.item(index, index))


def _posteriors(
    state: State, graded: Graded, value: float, variance: float
) -> list[tuple[float, float, float, float]]:
    """Each grade's probability, mean and variance, and its prior variance."""
    first, now = state.first_priors[graded.state], state.priors[graded.state]
    if variance <= 0 or not now:
        return [(1.0, value, variance, now)]
    information, pull = max(1 / variance - 1 / now, 0.0), value / variance  # of the data alone
    found = []
    for chance, size in graded.grades:
        prior = first * size * size
        spread = 1 / (information + 1 / prior)
        evidence = math.log(chance * chance * spread / prior) + pull * pull * spread
        found.append((evidence / 2, pull * spread, spread, prior))
    best = max(found)[0]
    total = best + math.log(sum([math.exp(each[0] - best) for each in found]))
    return [(math.exp(log - total), mean, spread, prior) for log, mean, spread, prior in found]


def _merged(posteriors: list[tuple[float, float, float, float]]) -> tuple[float, float]:
    """Squared chances lean to the likeliest, or a rare large error would bend every path."""
    weight = centre = spread = 0.0
    for chance, mean, _, _ in posteriors:
        weight += chance * chance
        centre += chance * chance * mean
    centre /= weight
    for chance, mean, variance, _ in posteriors:
        spread += chance * (variance + (mean - centre) ** 2)
    return centre, spread


def _exchange(mean: Array, covariance: Array, index: int, shift: float, variance: float) -> None:
    """Give one state another distribution. The others follow, by their correlation with it."""
    if (old := covariance.item(index, index)) > 0:
        slopes = covariance[index] / old
        mean += shift * slopes
        covariance += (variance - old) * slopes * slopes[:, None]

"""The filters of all modes, weighed by how well each predicts the measurements.

Across modes it is an interacting multiple model filter (Blom and Bar-Shalom). While the heading is
unknown there is one such for each of several headings, a Gaussian sum, of which motion leaves one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.gnss import model
from deadreck_ros.gnss.model import EAST, LEVEL, OFFSET, SIZE, YAW, Heading, Measurement, X, Y

HEADINGS = 12  # with fewer, each is too wide to be linear, and noisy fixes leave a wrong one
NEGLIGIBLE = 1e-6  # the weight at which a heading is given up
SAME_HEADING = 0.15  # rad
# Real errors are smoother than the model's, so successive fixes partly repeat their evidence.
EVIDENCE = 0.45
# Poor odometry and a wandering receiver look alike, but RTK vouches for the receiver. So each such
# fix counts this log-likelihood against a level, for each factor of e that it is above the stated.
TRUST = 0.15
STRAY = 25.0  # a squared Mahalanobis distance that a mode cannot explain
KEPT_HEADING = 0.9  # the chance that a robot that is found elsewhere still faces the same way
OFFSET_DEVIATION = 0.05  # rad, of an absolute heading that is set up rightly
WRONG_OFFSET = 0.01  # the weight of all other offsets; more would leave the heading unknown

_RATES = model.switching_rates()
_ANGLES = [YAW, OFFSET]


class Belief(NamedTuple):
    """The mean and the covariance of the whole mixture."""

    state: Array
    covariance: Array

    @property
    def pose(self) -> Pose2:
        return Pose2(*self.state[:3].tolist())


class Bank:
    def __init__(self) -> None:
        self._state, self._covariance = model.prior()
        self._weights: Array = np.array([model.GRADE.prior]) / np.sum(model.GRADE.prior)
        self.rtk_deviation = 0.0  # as stated; zero without RTK
        self.has_offset = False  # whether OFFSET is tied to an absolute heading
        self.test = (0.0, 0.0)  # the latest innovation's size, and its test ratio

    @property
    def offset(self) -> tuple[float, float]:
        """The absolute heading's offset and its deviation, over all hypotheses."""
        state, covariance = self.belief(Pose2(), 0.0)
        return float(state[OFFSET]), math.sqrt(covariance[OFFSET, OFFSET])

    @property
    def fix_noise(self) -> tuple[float, float]:
        """The deviations of the fixes' lasting error and of their white noise."""
        weights = self._weights.sum(0)
        return math.sqrt(weights @ LEVEL**2), math.sqrt(weights @ model.WHITE**2)

    @property
    def is_odometry_poor(self) -> bool:
        return bool(self._weights.sum(0) @ model.IS_POOR > 0.5)

    def predict(self, step: Pose2, dt: float) -> None:
        self._mix(min(dt, 1.0))
        self._state, self._covariance = model.predict(self._state, self._covariance, step, dt)

    def belief(self, step: Pose2, dt: float) -> Belief:
        """As it would be after one more step."""
        state, covariance = self._state, self._covariance
        if dt > 0:
            state, covariance = model.predict(state, covariance, step, dt)
        weights, state = self._weights.reshape(-1), state.reshape(-1, SIZE)
        mean = weights @ state
        mean[_ANGLES] = np.angle(weights @ np.exp(1j * state[:, _ANGLES]))
        apart = state - mean
        apart[:, _ANGLES] = model.wrapped(apart[:, _ANGLES])
        within = (weights @ covariance.reshape(-1, SIZE**2)).reshape(SIZE, SIZE)
        return Belief(mean, within + (weights * apart.T) @ apart)

    def update(self, seen: Measurement | Heading, least_chance: float) -> bool:
        """False, and nothing changes, if the mixture gives so large a miss less chance."""
        innovation, cross, inverse, distance = self._compare(seen)
        # The tail of chi-square with two degrees of freedom; with three it is a little stricter.
        log_chance = float(np.logaddexp.reduce(np.log(self._weights) - distance / 2, axis=None))
        if least_chance:
            size = np.sum(self._weights * np.linalg.norm(innovation[..., :2], axis=-1))
            self.test = float(size), max(log_chance / math.log(least_chance), 0.0)
            if self.test[1] > 1:
                return False
        gain = cross @ inverse
        self._state = self._state + (gain @ innovation[..., None])[..., 0]
        covariance = self._covariance - gain @ cross.swapaxes(-1, -2)
        self._covariance = (covariance + covariance.swapaxes(-1, -2)) / 2
        fit = np.log(np.linalg.det(inverse)) / 2 - distance / 2
        if isinstance(seen, Measurement) and seen.variance is None and self.rtk_deviation:
            fit -= TRUST / EVIDENCE * np.log(LEVEL / (1.5 * self.rtk_deviation)).clip(0, 2)
        self._reweigh(np.exp(EVIDENCE * (fit - fit.max())) + 1e-200)
        if len(self._weights) > 1:
            self._drop_headings()
        return True

    def expect_level(self, deviation: float) -> None:
        """The fixes' error starts afresh, at about this size, or at any if it is zero."""
        self._state[..., EAST:] = 0.0
        self._covariance[..., EAST:, :] = self._covariance[..., EAST:] = 0.0
        for axis in (EAST, model.NORTH):
            self._covariance[..., axis, axis] = LEVEL**2
        likely = np.exp(-(np.log(LEVEL / deviation) ** 2)) + 0.02 if deviation else 1.0
        # Each level starts from what the present ones have found.
        grades = np.repeat(np.arange(model.SHAPE[0]), len(LEVEL) // model.SHAPE[0])
        error_covariance = self._covariance[..., EAST:, EAST:].copy()
        self._blend(np.equal.outer(grades, grades) * likely)
        self._covariance[..., EAST:, EAST:] = error_covariance
        self._reweigh(1.0)

    def forget_offset(self) -> None:
        self.has_offset = False
        self._state[..., OFFSET] = 0.0

    def tie_offset(self, seen: Heading) -> None:
        """Each heading takes the offset that it implies, so the track still decides between them.

        If there are several, one more is added, and favoured: that the offset is as expected.
        """
        expected, is_known = self.offset[0], len(self._weights) == 1
        state, covariance = self._state, self._covariance
        state[..., OFFSET] = seen.yaw - state[..., YAW]
        covariance[..., OFFSET, :] = -covariance[..., YAW, :]
        covariance[..., OFFSET] = -covariance[..., YAW]
        covariance[..., OFFSET, OFFSET] += seen.variance
        self.has_offset, self.test = True, (0.0, 0.0)
        if is_known:
            return
        misses = model.wrapped(expected - state[..., OFFSET])
        nearest = int(abs(misses).mean(1).argmin())
        self._keep([nearest, *range(len(state))])
        cross = self._covariance[0, :, OFFSET].copy()
        gain = cross / (cross[:, OFFSET, None] + OFFSET_DEVIATION**2)
        self._state[0] += gain * misses[nearest, :, None]
        self._covariance[0] -= gain[..., None] * cross[:, None]
        self._weights[0] *= self._weights[1:].sum() / self._weights[0].sum() / WRONG_OFFSET
        self._reweigh(1.0)

    def relocate(self, seen: Measurement, is_first: bool = False) -> None:
        """Believe a measurement at any cost. Modes that cannot explain it forget their pose."""
        is_lost = (self._compare(seen)[3] > STRAY) | is_first
        count = HEADINGS if seen.yaw is None else 1
        copies = [int(self._weights.sum(1).argmax())] * count
        self._keep(copies)
        self.has_offset = False
        state, covariance, is_lost = self._state, self._covariance, is_lost[copies]
        if seen.yaw is None:
            state[..., YAW] += np.arange(count)[:, None] * math.tau / count
            is_lost[1:] = True
            if not is_first:
                self._weights[1:] *= (1 - KEPT_HEADING) / (KEPT_HEADING * (count - 1))
        else:
            state[is_lost, YAW] = seen.yaw
        position = seen.position - np.exp(1j * state[..., YAW]) * seen.arm
        state[is_lost, X], state[is_lost, Y] = position[is_lost].real, position[is_lost].imag
        covariance[is_lost, :3] = covariance[is_lost, :, :3] = 0.0
        covariance[is_lost, :3, :3] = np.diag((200.0, 200.0, math.pi / HEADINGS)) ** 2
        self._reweigh(1.0)
        self.update(seen, 0.0)

    def _compare(self, seen: Measurement | Heading) -> tuple[Array, Array, Array, Array]:
        """The innovation, P H', the inverse of S, and the squared Mahalanobis distance."""
        innovation, jacobian, noise = model.observe(self._state, seen)
        cross = self._covariance @ jacobian.swapaxes(-1, -2)
        spread = jacobian @ cross + noise[..., None] * np.eye(noise.shape[-1])
        inverse = np.asarray(np.linalg.inv(spread), np.float64)
        distance = np.einsum("...i,...ij,...j", innovation, inverse, innovation)
        return innovation, cross, inverse, distance

    def _reweigh(self, factors: Array | float) -> None:
        weights = self._weights * factors
        self._weights = np.maximum(weights / weights.sum(), 1e-60)

    def _mix(self, dt: float) -> None:
        self._blend(np.eye(len(_RATES)) + _RATES * dt)

    def _blend(self, transition: Array) -> None:
        """Each mode takes the mean and the covariance of those that may have switched to it."""
        shares = transition.T * self._weights[:, None, :]
        weights = shares.sum(-1)
        shares /= weights[..., None]
        centre = self._weights[:, None, :] @ self._state / self._weights.sum(1)[:, None, None]
        apart = self._state - centre
        moments = self._covariance + apart[..., None] * apart[..., None, :]
        mean = shares @ apart
        moments = (shares @ moments.reshape(*weights.shape, -1)).reshape(moments.shape)
        self._covariance = moments - mean[..., None] * mean[..., None, :]
        self._state, self._weights = centre + mean, weights

    def _drop_headings(self) -> None:
        """Those that have lost, and those that have come to agree with a better one."""
        totals = self._weights.sum(1)
        yaws = (self._weights * self._state[..., YAW]).sum(1) / totals
        kept: list[int] = []
        for index in np.argsort(-totals).tolist():
            twins = [k for k in kept if abs(model.wrapped(yaws[k] - yaws[index])) < SAME_HEADING]
            if twins:
                self._weights[twins[0]] *= 1 + totals[index] / totals[twins[0]]
            elif totals[index] > NEGLIGIBLE:
                kept.append(index)
        self._keep(kept)

    def _keep(self, headings: list[int]) -> None:
        self._state, self._covariance = self._state[headings], self._covariance[headings]
        self._weights = self._weights[headings]
        self._reweigh(1.0)

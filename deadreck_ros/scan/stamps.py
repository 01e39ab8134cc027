"""Finds how far the laser's stamps are from the odometry's."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.history import PoseHistory

REACH = 1.0  # s; motions are compared within this, and a larger offset is found by arrival
CANDIDATES = np.linspace(-REACH, REACH, 201)
BASELINE = 0.35  # s over which each motion is taken
BATCH = 6  # motions that are compared at once
MEMORY = 100.0  # batches
NOISE = 0.003  # m or rad; what is left of a motion even when the stamps agree
MIN_EVIDENCE = 6.0  # log-likelihood, of the best offset over none
MIN_EVIDENCE_PER_BATCH = 0.7
MAX_EVIDENCE_PER_BATCH = 6.0  # so that no single event decides


class StampOffset:
    """`seconds`, added to a scan's stamp, gives the odometry's time for it."""

    def __init__(self) -> None:
        self._coarse = self._fine = 0.0
        self._lags: deque[float] = deque(maxlen=10)
        self._poses: list[tuple[float, ...]] = []  # t, x, y and yaw
        self._evidence: Array = np.zeros(len(CANDIDATES))
        self._batches = 0.0

    @property
    def seconds(self) -> float:
        return self._coarse + self._fine

    def hear_arrival(self, lag: float) -> None:
        """A scan came `lag` seconds after its stamp, by the odometry's clock."""
        self._lags.append(lag)
        least, most = min(self._lags), max(self._lags)
        is_off = least - self._coarse > REACH or most - self._coarse < -REACH
        if is_off and len(self._lags) == self._lags.maxlen:
            self._coarse, self._fine = least if abs(least) > REACH else 0.0, 0.0
            self._poses.clear()
            self._evidence[:] = self._batches = 0.0

    def hear_pose(self, stamp: float, pose: Pose2, is_placed: bool, history: PoseHistory) -> None:
        """A match. Unless the scene has placed it, only its heading is evidence."""
        poses, t = self._poses, stamp + self._coarse
        if poses and t - poses[-1][0] < BASELINE:
            return
        if poses and t - poses[-1][0] > 3 * BASELINE:
            poses.clear()
        poses.append((t, pose.x if is_placed else math.nan, pose.y, pose.yaw))
        if len(poses) > BATCH and poses[BATCH][0] + REACH <= max(history.times[-1], t - REACH):
            self._compare(np.transpose(poses[: BATCH + 1]), history)
            del poses[:BATCH]

    def hear_slip(self) -> None:
        """Wheels that spin on after the robot has stopped would look late."""
        self._poses.clear()

    def _compare(self, matched: Array, history: PoseHistory) -> None:
        times = matched[0] + CANDIDATES[:, None]
        x, y, yaw = map(np.array, zip(*history.poses, strict=True))
        paths = np.interp(times, history.times, x + 1j * y)
        headings = np.interp(times, history.times, np.unwrap(yaw))
        for seen, reckoned in (
            (np.diff(np.unwrap(matched[3])), np.diff(headings)),
            (np.abs(np.diff(matched[1] + 1j * matched[2])), np.abs(np.diff(paths))),
        ):
            if np.ptp(seen) > 15 * NOISE:  # only a change of pace shows an offset
                self._evidence = (1 - 1 / MEMORY) * self._evidence + _likelihoods(seen, reckoned)
                self._batches = (1 - 1 / MEMORY) * self._batches + 1
        best = int(np.argmax(self._evidence))
        lead = self._evidence[best] - self._evidence[len(CANDIDATES) // 2]
        is_clear = lead > MIN_EVIDENCE + MIN_EVIDENCE_PER_BATCH * self._batches
        self._fine = float(CANDIDATES[best]) if is_clear else 0.0


def _likelihoods(seen: Array, reckoned: Array) -> Array:
    """Logarithms, for each row of `reckoned`, whatever the noise and the wheels' geometry."""
    gains = (reckoned @ seen / ((reckoned**2).sum(axis=1) + 1e-12)).clip(0.4, 1.5)
    misfits = ((seen - gains[:, None] * reckoned) ** 2).mean(axis=1)
    likelihoods: Array = -(BATCH - 1) / 2 * np.log(misfits + NOISE**2)
    return likelihoods.clip(min=likelihoods.max() - MAX_EVIDENCE_PER_BATCH)

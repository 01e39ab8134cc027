"""Finds how far the laser's stamps are from the odometry's."""

from __future__ import annotations

import math
from collections import deque
from functools import partial

import numpy as np

from deadreck_ros.core.correlator import Correlator
from deadreck_ros.core.geometry import Array, Pose2, wrap
from deadreck_ros.core.history import PoseHistory

REACH = 1.0  # s; motions are compared within this, and a larger offset is found by arrival
OFFSETS = np.linspace(-REACH, REACH, 201)


class StampOffset:
    """`seconds`, added to a scan's stamp, gives the odometry's time for it."""

    def __init__(self) -> None:
        self._coarse = self._fine = self._yaw = 0.0
        self._lags: deque[float] = deque(maxlen=10)
        self._correlator = Correlator(OFFSETS)

    @property
    def seconds(self) -> float:
        return self._coarse + self._fine

    def add_arrival(self, lag: float) -> None:
        """A scan came `lag` seconds after its stamp, by the odometry's clock."""
        self._lags.append(lag)
        least, most = min(self._lags), max(self._lags)
        is_off = least - self._coarse > REACH or most - self._coarse < -REACH
        if is_off and len(self._lags) == self._lags.maxlen:
            self._coarse, self._fine = least if abs(least) > REACH else 0.0, 0.0
            self._correlator = Correlator(OFFSETS)

    def add_pose(self, stamp: float, pose: Pose2, is_placed: bool, history: PoseHistory) -> None:
        """A match. Unless the scene has placed it, only its heading is evidence."""
        t, correlator = stamp + self._coarse, self._correlator
        self._yaw += wrap(pose.yaw - self._yaw)
        totals = (self._yaw, complex(pose.x if is_placed else math.nan, pose.y))
        if correlator.add(t, totals, partial(_totals, history), max(history.times[-1], t - REACH)):
            self._fine = correlator.offset

    def add_slip(self) -> None:
        """Wheels that spin on after the robot has stopped would look late."""
        self._correlator.interrupt()


def _totals(history: PoseHistory, times: Array) -> tuple[Array, Array]:
    x, y, yaw = map(np.array, zip(*history.poses, strict=True))
    return np.interp(times, history.times, np.unwrap(yaw)), np.interp(
        times, history.times, x + 1j * y
    )

"""Finds the times when the wheels are still and the IMU is quiet."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.imu.blocks import Block
from deadreck_ros.imu.settings import ImuSettings

# Of a quiet window only the middle block is believed: motion starts and dies away unseen, and
# wheels report late.
WINDOW_BLOCKS = 5
SHAKING_WITH_WHEELS = 3.0  # still wheels vouch for an IMU that a fan or a lidar shakes
MAX_RANGE = np.repeat((0.003, 0.05), 3)  # rad/s and m/s^2 that block means may span, beyond noise


class Quiet(NamedTuple):
    """A block in which nothing stirred, unless it was a slow and steady turn."""

    block: Block
    mean: Array  # of the window round it
    variance: Array
    lasted: float  # s for which windows have been quiet
    has_wheels: bool


class QuietDetector:
    def __init__(self, settings: ImuSettings, timeout: float) -> None:
        self._timeout = timeout
        self._limits = np.repeat((settings.imu_rest_rate, settings.imu_rest_force), 3) ** 2
        self._window: deque[Block] = deque(maxlen=WINDOW_BLOCKS)
        self._quiet_since = self._still_since = math.inf
        self._wheels_at = self._moved_at = -math.inf

    def add_wheels(self, t: float, still_for: float) -> None:
        self._wheels_at, before, self._still_since = t, self._still_since, t - still_for
        if self._still_since > before + 1e-3 or (not still_for and before < math.inf):
            self._moved_at = self._still_since

    def has_wheels(self, t: float) -> bool:
        return t - self._wheels_at < self._timeout

    def add(self, block: Block) -> Quiet | None:
        """Take the newest block, and judge the one in the middle of the window."""
        window = self._window
        if window and window[-1].end != block.start:
            window.clear()
        window.append(block)
        if len(window) == WINDOW_BLOCKS and self._moved_at <= window[0].start:
            # Wheels that have only just begun cannot say that the robot was still before.
            middle = window[WINDOW_BLOCKS // 2]
            has_wheels = self.has_wheels(block.end) and self._still_since <= middle.start
            means = np.array([each.mean for each in window])
            variance = np.array([each.variance for each in window]).sum(axis=0) / WINDOW_BLOCKS
            limits = self._limits * SHAKING_WITH_WHEELS**2 if has_wheels else self._limits
            is_steady = np.ptp(means, axis=0) < MAX_RANGE + 5 * np.sqrt(variance / block.size)
            if (is_steady & (variance <= limits)).all():
                self._quiet_since = min(self._quiet_since, block.end)
                mean, lasted = means.sum(axis=0) / WINDOW_BLOCKS, block.end - self._quiet_since
                return Quiet(middle, mean, variance, lasted, has_wheels)
        self._quiet_since = math.inf
        return None

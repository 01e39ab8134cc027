"""Finds the times when the wheels are still and the IMU is quiet."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.samples import WheelMotion
from deadreck_ros.imu.blocks import Block
from deadreck_ros.imu.settings import ImuSettings

# Of a quiet window only the middle block is believed: motion starts and dies away unseen, and
# wheels report late.
WINDOW_BLOCKS = 5
WHEEL_PLAY = 0.002  # m that a still wheel may seem to roll, as an encoder dithers
SPEED_TIME = 0.1  # s; the speed in one short step is mostly the jitter of ticks and stamps
SHAKING_WITH_WHEELS = 3.0  # still wheels vouch for an IMU that a fan or a lidar shakes
SWAY = np.repeat((0.003, 0.05), 3)  # rad/s and m/s^2 that block means may differ, beyond noise


class WheelWatch:
    """What the wheels last said, and since when they have been still."""

    def __init__(self, timeout: float) -> None:
        self.heard_at = self.heard_since = self.moved_at = -math.inf
        self.velocity = 0j  # ahead, and to the left
        self._timeout = timeout
        self._left = self._right = self._aside = self._time = 0.0
        self._travel = 0j

    def hear(self, motion: WheelMotion) -> None:
        t, duration, left, right = motion[:4]
        if not t - duration - self.heard_at < self._timeout:
            self.heard_since = t - duration
        self.heard_at, velocity = t, complex((left + right) / 2, motion.sideways_speed)
        span = min(SPEED_TIME, t - self.heard_since) or SPEED_TIME  # it may start at speed
        self.velocity += min(duration / span, 1.0) * (velocity - self.velocity)
        self._travel += velocity * duration
        self._time += duration
        self._left += left * duration
        self._right += right * duration
        self._aside += velocity.imag * duration
        if max(abs(self._left), abs(self._right), abs(self._aside)) > WHEEL_PLAY:
            self.moved_at = t
            self._left = self._right = self._aside = 0.0

    def take_mean_velocity(self) -> complex:
        """Since the last call."""
        velocity = self._travel / self._time if self._time else self.velocity
        self._travel, self._time = 0j, 0.0
        return velocity

    def are_live(self, t: float) -> bool:
        return t - self.heard_at < self._timeout


class Quiet(NamedTuple):
    """A block in which nothing stirred, unless it was a slow and steady turn."""

    block: Block
    mean: Array  # of the window round it
    variance: Array
    lasted: float  # s for which windows have been quiet
    has_wheels: bool


class QuietDetector:
    def __init__(self, settings: ImuSettings, wheels: WheelWatch) -> None:
        self._wheels = wheels
        self._limits = np.repeat((settings.imu_rest_rate, settings.imu_rest_force), 3) ** 2
        self._window: deque[Block] = deque(maxlen=WINDOW_BLOCKS)
        self._quiet_since = math.inf

    def hear(self, block: Block) -> Quiet | None:
        """Take the newest block, and judge the one in the middle of the window."""
        window = self._window
        if window and window[-1].end != block.start:
            window.clear()
        window.append(block)
        if len(window) == WINDOW_BLOCKS and self._wheels.moved_at <= window[0].start:
            # Wheels that have only just begun cannot say that the robot was still before.
            wheels, middle = self._wheels, window[WINDOW_BLOCKS // 2]
            has_wheels = wheels.are_live(block.end) and wheels.heard_since <= middle.start
            means = np.array([each.mean for each in window])
            variance = np.array([each.variance for each in window]).sum(axis=0) / WINDOW_BLOCKS
            limits = self._limits * SHAKING_WITH_WHEELS**2 if has_wheels else self._limits
            sway = means.max(axis=0) - means.min(axis=0)
            if ((variance <= limits) & (sway < SWAY + 5 * np.sqrt(variance / block.size))).all():
                self._quiet_since = min(self._quiet_since, block.end)
                mean, lasted = means.sum(axis=0) / WINDOW_BLOCKS, block.end - self._quiet_since
                return Quiet(middle, mean, variance, lasted, has_wheels)
        self._quiet_since = math.inf
        return None

"""Finds the times when the robot stands still, and the gyro's bias and noise from them."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deadreck_ros.core.geometry import Array, Vector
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

MAX_BIAS = 0.7  # rad/s, as on an ITG-3205
MAX_BIAS_WITHOUT_WHEELS = 0.05  # rad/s; anything more is taken for a turn
BIAS_CHANGE = 0.005  # rad/s from one standstill to the next; the same
INSISTING_TIME = 5.0  # s after which still wheels are believed, whatever the change
BIAS_WALK_AT_REST = 1e-5  # rad/s per root second
BIAS_WALK_IN_MOTION = 5e-5
NOISE_BLOCKS = 40  # the noise is a mean over this many
MIN_VARIANCES = (1e-8, 1e-6)


class WheelWatch:
    """What the wheels last said, and since when they have been still."""

    def __init__(self, timeout: float) -> None:
        self.heard_at = self.moved_at = -math.inf
        self.speed = 0.0
        self._timeout = timeout
        self._left = self._right = 0.0
        self._distance = self._time = 0.0

    def hear(self, motion: WheelMotion) -> None:
        self.heard_at = motion.t
        self.speed += min(motion.duration / SPEED_TIME, 1.0) * (motion.speed - self.speed)
        self._distance += motion.speed * motion.duration
        self._time += motion.duration
        self._left += motion.left * motion.duration
        self._right += motion.right * motion.duration
        if abs(self._left) > WHEEL_PLAY or abs(self._right) > WHEEL_PLAY:
            self.moved_at, self._left, self._right = motion.t, 0.0, 0.0

    def take_mean_speed(self) -> float:
        """Since the last call."""
        speed = self._distance / self._time if self._time else self.speed
        self._distance = self._time = 0.0
        return speed

    def are_live(self, t: float) -> bool:
        return t - self.heard_at < self._timeout


class Standstill:
    """Cho et al., eqs. 13-14, at every standstill and not just the first. In the IMU's axes."""

    def __init__(self, settings: ImuSettings, wheels: WheelWatch) -> None:
        x, y, z = settings.imu_gyro_bias
        self.bias: Vector = (x, y, z)
        self.bias_variance = math.inf
        self.rate_variance = settings.imu_gyro_noise**2
        self.force_variance = settings.imu_accel_noise**2
        self.duration = 0.0  # of all the standstills
        self._wheels = wheels
        self._limits = np.repeat((settings.imu_rest_rate, settings.imu_rest_force), 3) ** 2
        self._window: deque[Block] = deque(maxlen=WINDOW_BLOCKS)
        self._quiet_since = math.inf
        self._used = 0
        self._used_at = -math.inf

    def hear(self, block: Block) -> Block | None:
        """Take the newest block. At a standstill, learn from an earlier one and return that."""
        window = self._window
        if window and window[-1].end != block.start:
            window.clear()
        window.append(block)
        has_wheels = self._wheels.are_live(block.end)
        if len(window) == WINDOW_BLOCKS and self._wheels.moved_at <= window[0].start:
            means = np.array([each.mean for each in window])
            variance = np.array([each.variance for each in window]).sum(axis=0) / WINDOW_BLOCKS
            if self._is_quiet(means, variance, has_wheels):
                self._quiet_since = min(self._quiet_since, block.end)
                middle = window[WINDOW_BLOCKS // 2]
                return middle if self._learn(middle, means, variance, has_wheels) else None
        self._quiet_since = math.inf
        return None

    def _is_quiet(self, means: Array, variance: Array, has_wheels: bool) -> bool:
        if (variance > self._limits * (SHAKING_WITH_WHEELS**2 if has_wheels else 1.0)).any():
            return False
        sway = means.max(axis=0) - means.min(axis=0)
        return bool((sway < SWAY + 5 * np.sqrt(variance / self._window[0].size)).all())

    def _learn(self, block: Block, means: Array, variance: Array, has_wheels: bool) -> bool:
        rate_variance = max(float(variance[:3].sum()) / 3, MIN_VARIANCES[0])
        force_variance = max(float(variance[3:].sum()) / 3, MIN_VARIANCES[1])
        error = rate_variance / block.size
        level = (means[:, :3].sum(axis=0) / WINDOW_BLOCKS).tolist()
        if not self._could_be_bias(level, math.sqrt(error / WINDOW_BLOCKS), has_wheels):
            return False
        self.bias_variance += BIAS_WALK_AT_REST**2 * (block.end - block.start)
        self.bias_variance += BIAS_WALK_IN_MOTION**2 * (block.start - self._used_at)
        gain = 1 / (1 + error / self.bias_variance)
        x, y, z = (b + gain * (m - b) for b, m in zip(self.bias, block.mean.tolist(), strict=False))
        self.bias, self.bias_variance = (x, y, z), gain * error
        self._used, self._used_at = self._used + 1, block.end
        self.duration += block.end - block.start
        share = 1 / min(self._used, NOISE_BLOCKS)
        self.rate_variance += share * (rate_variance - self.rate_variance)
        self.force_variance += share * (force_variance - self.force_variance)
        return True

    def _could_be_bias(self, rate: list[float], deviation: float, has_wheels: bool) -> bool:
        """Tells a bias from a slow steady turn, which is just as quiet."""
        change = math.dist(rate, self.bias)
        if not self._used:
            return change < (MAX_BIAS if has_wheels else MAX_BIAS_WITHOUT_WHEELS)
        if change < BIAS_CHANGE + 4 * (deviation + math.sqrt(self.bias_variance)):
            return True
        # What was learnt may be the mistake: a turn seldom happens to cancel a bias.
        is_likelier = has_wheels or math.hypot(*rate) < math.hypot(*self.bias) / 2
        has_lasted = self._window[-1].end - self._quiet_since > INSISTING_TIME
        if is_likelier and has_lasted and change < MAX_BIAS:
            self.bias_variance = math.inf
            return True
        return False

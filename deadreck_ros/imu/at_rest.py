"""The gyro's bias, and the noise of both sensors, from each standstill."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Vector
from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.imu.standstill import WINDOW_BLOCKS, Quiet
from deadreck_ros.imu.vectors import towards, vector

MAX_BIAS = 0.7  # rad/s, as on an ITG-3205
MAX_BIAS_WITHOUT_WHEELS = 0.05  # rad/s; anything more is taken for a turn
BIAS_CHANGE = 0.005  # rad/s from one standstill to the next; the same
INSISTING_TIME = 5.0  # s after which still wheels are believed, whatever the change
BIAS_WALK_AT_REST = 1e-5  # rad/s per root second
BIAS_WALK_IN_MOTION = 5e-5
NOISE_BLOCKS = 40  # the noise is a mean over this many
MIN_VARIANCES = (1e-8, 1e-6)


class AtRest:
    """Cho et al., eqs. 13-14, at every standstill and not just the first. In the IMU's axes."""

    def __init__(self, settings: ImuSettings) -> None:
        self.bias = vector(settings.imu_gyro_bias)
        self.bias_variance = math.inf
        self.rate_variance = settings.imu_gyro_noise**2
        self.force_variance = settings.imu_accel_noise**2
        self.duration = 0.0  # of all the standstills
        self._used = 0
        self._used_at = -math.inf

    def learn(self, quiet: Quiet) -> bool:
        """False if the quiet is that of a turn."""
        block = quiet.block
        rate_variance = max(float(quiet.variance[:3].sum()) / 3, MIN_VARIANCES[0])
        force_variance = max(float(quiet.variance[3:].sum()) / 3, MIN_VARIANCES[1])
        error = rate_variance / block.size
        rate = vector(quiet.mean[:3])
        change = math.dist(rate, self.bias)
        allowed = BIAS_CHANGE + 4 * math.sqrt(error / WINDOW_BLOCKS + self.bias_variance)
        if not self._used:
            allowed = MAX_BIAS if quiet.has_wheels else MAX_BIAS_WITHOUT_WHEELS
        if change > allowed:
            if not self._was_mistaken(quiet, rate):
                return False
            self.bias_variance = math.inf
        self.bias_variance += BIAS_WALK_AT_REST**2 * (block.end - block.start)
        self.bias_variance += BIAS_WALK_IN_MOTION**2 * (block.start - self._used_at)
        gain = 1 / (1 + error / self.bias_variance)
        self.bias, self.bias_variance = towards(self.bias, block.rate, gain), gain * error
        self._used, self._used_at = self._used + 1, block.end
        self.duration += block.end - block.start
        share = 1 / min(self._used, NOISE_BLOCKS)
        self.rate_variance += share * (rate_variance - self.rate_variance)
        self.force_variance += share * (force_variance - self.force_variance)
        return True

    def _was_mistaken(self, quiet: Quiet, rate: Vector) -> bool:
        """Whether the bias in use is the wrong one. A turn seldom happens to cancel a bias."""
        is_likelier = quiet.has_wheels or math.hypot(*rate) < math.hypot(*self.bias) / 2
        return is_likelier and quiet.lasted > INSISTING_TIME and math.hypot(*rate) < MAX_BIAS

"""The gyro's bias, and the noise of both sensors, from each standstill."""

from __future__ import annotations

import math

from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.imu.standstill import WINDOW_BLOCKS, Quiet
from deadreck_ros.imu.vectors import towards, vector

MAX_BIAS = 0.7  # rad/s, as on an ITG-3205
MAX_BIAS_WITHOUT_WHEELS = 0.05  # rad/s; anything more is taken for a turn
BIAS_CHANGE = 0.005  # rad/s from one standstill to the next; the same
MAX_DRIFT = 3e-4  # rad/s^2, as a gyro warms up
INSISTING_TIME = 5.0  # s after which still wheels are believed, whatever the change
BIAS_WALK = 3e-5  # rad/s per root second
NOISE_BLOCKS = 40  # the noise is a mean over this many
MIN_VARIANCES = (1e-8, 1e-6)


class AtRest:
    """Cho et al., eqs. 13-14, at every standstill and not just the first. In the IMU's axes."""

    def __init__(self, settings: ImuSettings) -> None:
        self.bias = vector(settings.imu_gyro_bias)
        self._variance = MAX_BIAS**2
        self.rate_variance = settings.imu_gyro_noise**2
        self.force_variance = settings.imu_accel_noise**2
        self.duration = 0.0  # of all the standstills
        self._used = 0
        self._used_at = math.inf

    def add(self, quiet: Quiet) -> bool:
        """A random walk, its variance inflated to cover a drift or a step. False for a turn."""
        block, elapsed = quiet.block, max(quiet.block.end - self._used_at, 0.0)
        rate_variance = max(float(quiet.variance[:3].sum()) / 3, MIN_VARIANCES[0])
        force_variance = max(float(quiet.variance[3:].sum()) / 3, MIN_VARIANCES[1])
        noise = rate_variance / block.size
        innovation = math.dist(quiet.mean[:3], self.bias)
        excess = innovation - 4 * math.sqrt(noise / WINDOW_BLOCKS)
        if not self._is_bias(quiet, excess, elapsed):
            return False
        self._variance = max(self._variance + BIAS_WALK**2 * elapsed, max(excess, 0.0) ** 2)
        gain = self._variance / (self._variance + noise)
        self.bias, self._variance = towards(self.bias, block.rate, gain), gain * noise
        self._used, self._used_at = self._used + 1, block.end
        self.duration += block.end - block.start
        share = 1 / min(self._used, NOISE_BLOCKS)
        self.rate_variance += share * (rate_variance - self.rate_variance)
        self.force_variance += share * (force_variance - self.force_variance)
        return True

    def _is_bias(self, quiet: Quiet, change: float, elapsed: float) -> bool:
        """A steady turn is quiet too. Still wheels speak against one, as does a smaller rate."""
        if not self._used:
            return change < (MAX_BIAS if quiet.has_wheels else MAX_BIAS_WITHOUT_WHEELS)
        size = math.hypot(*quiet.mean[:3])
        is_likelier = quiet.has_wheels or size < math.hypot(*self.bias) / 2
        if is_likelier and quiet.lasted > INSISTING_TIME:
            return size < MAX_BIAS
        return change < min(
            BIAS_CHANGE + is_likelier * MAX_DRIFT * elapsed, MAX_BIAS_WITHOUT_WHEELS
        )

"""Whether a robot with still wheels is at rest, so that its gyro reads its own bias."""

from __future__ import annotations

from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import DIFFERING
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist

MAX_GYRO_BIAS = 0.7  # rad/s
ODD_REST = 1.0  # s of odd rates with the wheels still, after which the bias is doubted instead


class Rest:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._is_resting = self._has_rested = False
        self._odd_rest = 0.0

    def test(self, state: State, step: Step, wheels: Twist | None) -> None:
        """With the wheels silent, a rest goes on until the IMU measures a start."""
        is_still = step.is_still
        if wheels is None:
            least = 3 * (state.deviation(at.FORWARD) + self._settings.wheel_speed_noise)
            is_still = self._is_resting and state.uses_force and abs(state.velocity) < least
        self._is_resting = False
        if not (is_still and step.imu and state.uses_gyro and step.grip is Grip.GRIPPING):
            self._odd_rest = 0.0
            return
        # Until a rest has shown the bias, any steady rate may be that.
        rate, limit = abs(state.values[at.TURN_RATE]), self._settings.standstill_rate
        calibrated = abs(step.imu.rate[2] - step.imu.removed_bias[2])
        if min(rate, calibrated) > (limit if self._has_rested else MAX_GYRO_BIAS):
            return
        is_odd = rate > DIFFERING * state.deviation(at.TURN_RATE)
        self._odd_rest = self._odd_rest + step.duration if is_odd else 0.0
        if self._odd_rest > ODD_REST * self._has_rested:
            step.bias_inflation, self._odd_rest = rate**2, 0.0
        self._has_rested |= not is_odd
        step.is_resting = self._is_resting = True
